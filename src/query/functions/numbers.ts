/** Arithmetic, and the functions of numbers. */

import type { NumberVector } from '../../synopsis/rows/batch.ts'
import { type Arithmetic, calculate, round, searchConstants, transform } from './number-vectors.ts'
import { areNumbers, integer, type OperatorDefinition, sharedType } from './operator.ts'
import {
  as,
  commonType,
  double,
  doubleTerm,
  integerTerm,
  integerType,
  isInteger,
  numberOf,
  type Term,
  when,
} from './terms.ts'
import { absolute, calculateIntegers, type IntegerOperator } from './wide-integers.ts'

const NUMBER = ['number'] as const
const TWO_NUMBERS = ['number', 'number'] as const

const divisor = (term: Term, sql: string): string => (term.value ? sql : `nullif(${sql}, 0)`)

/** The SQL of `bucket`, as a binary search. The evaluator is faster, but takes no part in a query under a policy. */
export const bucketSql: NonNullable<OperatorDefinition['sql']> = ([given], constants, bound) => {
  const [x, edges] = [double(numberOf(given)), constants.map(Number).sort((a, b) => a - b)]
  const search = (low: number, high: number): string => {
    const middle = (low + high) >> 1
    return low === high
      ? String(low)
      : `if(${x} < ${bound.double(edges[middle])}, ${search(low, middle)}, ${search(middle + 1, high)})`
  }
  return integerTerm(when(`${given.sql} IS NOT NULL`, search(0, edges.length)), edges.length)
}

function arithmeticTerm(op: '+' | '-' | '*', a: Term, b: Term): Term {
  const size = (op === '*' ? a.size * b.size : a.size + b.size) * (1 + 2 ** -50)
  const type = isInteger(a) && isInteger(b) ? integerType(Math.max(size, a.size, b.size)) : 'DOUBLE'
  const sql = `(${as(type, a)} ${op} ${as(type, b)})`
  const least = Number(a.least) + (op === '-' ? -b.size : Number(b.least))
  return {
    ...(type === 'DOUBLE' ? doubleTerm(sql, size) : { sql, type, size }),
    least: least >= 0 ? (op === '*' ? 0 : least) : undefined,
  }
}

function remainderTerm(a: Term, b: Term): Term {
  const type = commonType([a, b])
  return { sql: `(${as(type, a)} % ${divisor(b, as(type, b))})`, type, size: Math.min(a.size, b.size) }
}

/** Integers are calculated with all of their digits. A plan has no types, so a holder knows them by their residuals. */
function arithmetic(code: number, op: IntegerOperator, names?: string): OperatorDefinition {
  return {
    code,
    names,
    takes: TWO_NUMBERS,
    type: sharedType,
    sql: ([a, b]) => (op === '%' ? remainderTerm(a, b) : arithmeticTerm(op, a, b)),
    evaluate({ vector, numbers, isInteger: isKnownInteger, rows }) {
      const [a, b] = [vector(0), vector(1)] as NumberVector[]
      const exact = [a, b].every((one, i) => one.residuals || isKnownInteger(i)) && calculateIntegers(op, a, b, rows)
      return exact || { class: 'number', values: calculate(op, numbers(a), numbers(b), rows), mayRound: op !== '%' }
    },
  }
}

function ofTwo(op: Arithmetic): Pick<OperatorDefinition, 'takes' | 'evaluate'> {
  return { takes: TWO_NUMBERS, evaluate: ({ numbers, rows }) => calculate(op, numbers(0), numbers(1), rows) }
}

function ofOne(code: number, names: string, of: (x: number) => number, sql: (x: Term) => Term): OperatorDefinition {
  return {
    code,
    names,
    takes: NUMBER,
    sql: ([x]) => sql(x),
    evaluate: ({ numbers, rows }) => transform(numbers(0), rows, of),
  }
}

/** The SQL of a function that leaves an integer as it is. */
function rounding(sqlOf: (x: string) => string): (x: Term) => Term {
  return (x) => (isInteger(x) ? x : { sql: sqlOf(x.sql), type: 'DOUBLE', size: x.size + 1 })
}

function logarithm(code: number, name: string, of: (x: number) => number): OperatorDefinition {
  return ofOne(code, name, of, (x) => doubleTerm(when(`${x.sql} > 0`, `${name}(${double(x)})`), 1100))
}

/** Rounds a half to the even neighbour, as DuckDB's cast of a DOUBLE to an integer does. */
function roundToEven(value: number): number {
  const rounded = Math.round(value)
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded
}

export const NUMBERS = {
  '+': arithmetic(12, '+'),
  '-': arithmetic(13, '-'),
  '*': arithmetic(14, '*', '*'),
  '%': arithmetic(16, '%', '% mod'),
  '/': {
    code: 15,
    names: '/',
    ...ofTwo('/'),
    type: ([a, b]) => (a === 'interval' && b !== 'interval' ? a : undefined),
    sql: ([a, b]) =>
      doubleTerm(`(${double(a)} / ${divisor(b, double(b))})`, a.size / Math.abs(b.value || (isInteger(b) ? 1 : 0))),
  },
  power: {
    code: 17,
    names: '^ pow power',
    ...ofTwo('power'),
    sql: ([a, b]) => doubleTerm(`pow(${double(a)}, ${double(b)})`),
  },
  round: {
    code: 18,
    ...ofTwo('round'),
    type: sharedType,
    sql([x, { value }], _, bound) {
      if (value === undefined || Math.abs(value) > 300) return undefined
      if (isInteger(x) && value >= 0) return x
      if (isInteger(x) && x.size > Number.MAX_SAFE_INTEGER / 2) return undefined
      const places = Math.trunc(value)
      const size = x.size + 10 ** -places
      if (places < 0 || places > 22 || x.size > 1e280)
        return doubleTerm(`round(${double(x)}, ${bound.integer(places)}::INTEGER)`, size)
      // DuckDB's own rounding to some places computes the power of ten for each row.
      return {
        ...doubleTerm(`(round(${double(x)} * 1e${places}) / 1e${places})`, size),
        least: x.least && round(x.least, places),
      }
    },
  },
  abs: {
    code: 19,
    names: 'abs',
    takes: NUMBER,
    type: sharedType,
    sql: ([x]) => ({ sql: `abs(${x.sql})`, type: x.type, size: x.size, least: 0 }),
    evaluate: ({ vector }) => absolute(vector(0) as NumberVector),
  },
  floor: ofOne(
    20,
    'floor',
    Math.floor,
    rounding((x) => `floor(${x})`),
  ),
  ceil: ofOne(
    21,
    'ceil ceiling',
    Math.ceil,
    rounding((x) => `ceil(${x})`),
  ),
  sqrt: ofOne(22, 'sqrt', Math.sqrt, (x) =>
    doubleTerm(when(`${x.sql} >= 0`, `sqrt(${double(x)})`), Math.sqrt(x.size) + 1),
  ),
  ln: logarithm(23, 'ln', Math.log),
  log10: logarithm(40, 'log10', Math.log10),
  log2: logarithm(41, 'log2', Math.log2),
  exp: ofOne(42, 'exp', Math.exp, (x) => doubleTerm(`exp(${double(x)})`)),
  sign: { ...ofOne(43, 'sign', Math.sign, (x) => integerTerm(`sign(${x.sql})`, 1)), type: integer },
  trunc: {
    ...ofOne(
      44,
      'trunc',
      Math.trunc,
      rounding((x) => `trunc(${x})`),
    ),
    type: sharedType,
  },
  'round-even': {
    ...ofOne(
      45,
      '',
      roundToEven,
      rounding((x) => `(CASE WHEN abs(${x}) < 1e18 THEN ${x}::BIGINT::DOUBLE ELSE ${x} END)`),
    ),
    type: integer,
  },
  /** How many of the constants are at or below the operand. */
  bucket: {
    code: 33,
    takes: (classes) => classes.length === 1 && classes[0] !== 'text',
    gives: 'number',
    accepts: areNumbers,
    evaluate: ({ vector, rows, constants }) =>
      searchConstants(vector(0) as NumberVector, rows, constants as number[], false),
  },
} satisfies Record<string, OperatorDefinition>
