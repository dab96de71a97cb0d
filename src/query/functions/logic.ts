/** Comparisons, connectives and choices. */
import { isNullAt, type NumberVector, type TextVector, type Vector } from '../../synopsis/rows/batch.ts'
import { calculate, searchConstants } from './number-vectors.ts'
import { type OperatorDefinition, sharedType } from './operator.ts'
import {
  as,
  booleanTerm,
  commonType,
  constantTerm,
  dateColumnOf,
  isInteger,
  numberOf,
  type Term,
  when,
} from './terms.ts'
import { chooseTexts, compareTexts, textsIn } from './text-vectors.ts'
import { mayTieWrongly } from './wide-integers.ts'

/** The result of a comparison when its left side is less, equal and greater. */
const COMPARISON_RESULTS = {
  '=': [0, 1, 0],
  '<>': [1, 0, 1],
  '<': [1, 0, 0],
  '<=': [1, 1, 0],
  '>': [0, 0, 1],
  '>=': [0, 1, 1],
} as const

export type Comparison = keyof typeof COMPARISON_RESULTS

export function isComparison(op: string): op is Comparison {
  return Object.hasOwn(COMPARISON_RESULTS, op)
}

function compare(op: Comparison, a: Vector, b: Vector, rows: number): Float64Array {
  const [less, equal, greater] = COMPARISON_RESULTS[op]
  const out = new Float64Array(rows)
  if (a.class === 'text' && b.class === 'text') {
    for (let row = 0; row < rows; row++) {
      const order = a.starts[row] < 0 || b.starts[row] < 0 ? Number.NaN : compareTexts(a, row, b, row)
      out[row] = order < 0 ? less : order > 0 ? greater : order === 0 ? equal : Number.NaN
    }
    return out
  }
  const { values: left, residuals: leftRest } = a as NumberVector
  const { values: right, residuals: rightRest } = b as NumberVector
  const wide = leftRest !== undefined || rightRest !== undefined
  for (let row = 0; row < rows; row++) {
    let order = left[row] - right[row]
    if (wide && order === 0) order = (leftRest?.[row] ?? 0) - (rightRest?.[row] ?? 0)
    out[row] = order < 0 ? less : order > 0 ? greater : order === 0 ? equal : Number.NaN
  }
  return out
}

/**
 * Rounding preserves order, so the digits that the last operation on each side has lost matter only in rows where the
 * two sides then tie.
 */
function comparison(code: number, op: Comparison): OperatorDefinition {
  return {
    code,
    names: op,
    takes: (classes) => classes.length === 2 && classes[0] === classes[1],
    gives: 'boolean',
    sql(terms) {
      const [a, b] = terms.map((term) => (terms.every(dateColumnOf) ? dateColumnOf(term) : term.sql))
      return booleanTerm(`(${a} ${op} ${b})`)
    },
    evaluate(inputs) {
      const [a, b] = [inputs.computed(0), inputs.computed(1)]
      if (a.class !== 'text' && b.class !== 'text' && mayTieWrongly(a, b, a.mayRound || b.mayRound))
        inputs.reportLostDigits()
      return compare(op, a, b, inputs.rows)
    },
  }
}

/** Follows SQL's three-valued logic. `decisive` is the value of one operand that settles the result. */
function connective(code: number, word: string, decisive: number): OperatorDefinition {
  return {
    code,
    takes: (classes) => classes.length > 0 && classes.every((one) => one === 'boolean'),
    sql: (args) => booleanTerm(`(${args.map(({ sql }) => sql).join(` ${word} `)})`),
    evaluate(inputs) {
      const out = inputs.numbers(0).slice(0, inputs.rows)
      for (let i = 1; i < inputs.count; i++) {
        const next = inputs.numbers(i)
        for (let row = 0; row < out.length; row++)
          if (out[row] !== decisive && next[row] !== 1 - decisive) out[row] = next[row]
      }
      return out
    },
  }
}

/** Builds a vector that takes row i from `sources[choices[i]]`. */
function choose(sources: readonly Vector[], choices: Int32Array): Vector {
  if (sources[0].class === 'text') return chooseTexts(sources as TextVector[], choices)
  const numbers = sources as NumberVector[]
  const values = new Float64Array(choices.length)
  for (let row = 0; row < choices.length; row++) values[row] = numbers[choices[row]].values[row]
  const wide = numbers.some(({ residuals }) => residuals)
  const residuals = wide ? values.map((_, row) => numbers[choices[row]].residuals?.[row] ?? 0) : undefined
  return { class: sources[0].class, values, residuals }
}

/** An operator that gives one of these values. `sqlOf` gets a function that converts a value to the result's type. */
function choice(values: readonly Term[], sqlOf: (converted: (term: Term) => string) => string): Term {
  const type = commonType(values)
  return { sql: sqlOf((term) => as(type, term)), type, size: Math.max(...values.map(({ size }) => size)) }
}

/**
 * An operator that gives one of its operands. They are visited from the last to the first, so that only two are in
 * memory at a time. `prevails` says in which rows an operand replaces the result so far.
 */
function oneOfAll(
  code: number,
  name: string,
  prevails: (operand: Vector, result: Vector, rows: number) => (row: number) => boolean,
): OperatorDefinition {
  return {
    code,
    names: name,
    takes: 'alike',
    type: sharedType,
    sql: (args) => choice(args, (converted) => `${name}(${args.map(converted).join(', ')})`),
    evaluate(inputs) {
      let result = inputs.vector(inputs.count - 1)
      for (let i = inputs.count - 2; i >= 0; i--) {
        const operand = inputs.vector(i)
        result = chooseWhere(prevails(operand, result, inputs.rows), operand, result, inputs.rows)
      }
      return result
    },
  }
}

function chooseWhere(holds: (row: number) => boolean, then: Vector, otherwise: Vector, rows: number): Vector {
  const choices = new Int32Array(rows)
  for (let row = 0; row < rows; row++) if (!holds(row)) choices[row] = 1
  return choose([then, otherwise], choices)
}

/** GREATEST and LEAST skip NULLs. */
function beats(op: '<' | '>'): Parameters<typeof oneOfAll>[2] {
  return (operand, result, rows) => {
    const wins = compare(op, operand, result, rows)
    return (row) => wins[row] === 1 || isNullAt(result, row)
  }
}

/** The operands of CASE alternate between conditions and results, and end with the result if no condition holds. */
export const isCondition = (operand: number, count: number): boolean => operand % 2 === 0 && operand < count - 1

/** An end of a figure's interval (execute/ends.ts). Any other value is both of its own ends. */
function intervalEnd(code: number, names: string): OperatorDefinition {
  return {
    code,
    names,
    takes: (classes) => classes.length === 1,
    type: ([type]) => type,
    sql: ([value]) => value,
    evaluate: (inputs) => inputs.vector(0),
  }
}

export const LOGIC = {
  low: intervalEnd(73, 'low'),
  high: intervalEnd(74, 'high'),
  '=': comparison(0, '='),
  '<>': comparison(1, '<>'),
  '<': comparison(2, '<'),
  '<=': comparison(3, '<='),
  '>': comparison(4, '>'),
  '>=': comparison(5, '>='),
  and: connective(6, 'AND', 0),
  or: connective(7, 'OR', 1),
  not: {
    code: 8,
    names: 'not',
    takes: ['boolean'],
    sql: ([x]) => booleanTerm(`(NOT ${x.sql})`),
    evaluate: (inputs) => calculate('-', new Float64Array(inputs.rows).fill(1), inputs.numbers(0), inputs.rows),
  },
  'is-null': {
    code: 9,
    names: 'is-null',
    takes: (classes) => classes.length === 1,
    gives: 'boolean',
    sql: ([x]) => booleanTerm(`(${x.sql} IS NULL)`),
    evaluate(inputs) {
      const [operand, out] = [inputs.vector(0), new Float64Array(inputs.rows)]
      for (let row = 0; row < out.length; row++) if (isNullAt(operand, row)) out[row] = 1
      return out
    },
  },
  /** Whether the operand is among the constants. */
  in: {
    code: 10,
    takes: (classes) => classes.length === 1,
    gives: 'boolean',
    accepts: (list, [typeClass]) => list.every((value) => (typeof value === 'string') === (typeClass === 'text')),
    sql([given], constants, bound) {
      const x = given.type === 'BOOLEAN' ? numberOf(given) : given
      const typeClass = x.type === 'VARCHAR' ? 'text' : x.type === 'TIMESTAMP' ? 'time' : 'number'
      const possible = constants.filter(
        (value) => !isInteger(x) || (Number.isInteger(value) && Math.abs(Number(value)) <= x.size),
      )
      const list = possible.flatMap((value) => constantTerm(value, typeClass, bound) ?? [])
      if (list.length < possible.length) return undefined
      if (list.length === 0) return booleanTerm(when(`${x.sql} IS NOT NULL`, 'false'))
      return booleanTerm(`(${x.sql} IN (${list.map((term) => as(x.type, term)).join(', ')}))`)
    },
    evaluate({ vector, rows, constants }) {
      const operand = vector(0)
      if (operand.class === 'text') return textsIn(operand, rows, constants as string[])
      return searchConstants(operand, rows, constants as number[], true)
    },
  },
  case: {
    code: 31,
    takes: (classes) =>
      classes.length % 2 === 1 &&
      classes.every((one, i) => one === (isCondition(i, classes.length) ? 'boolean' : classes.at(-1))),
    type: sharedType,
    sql(args) {
      const results = args.filter((_, i) => !isCondition(i, args.length))
      if (args.length === 1) return args[0]
      return choice(results, (converted) => {
        const branches = results.slice(0, -1).map((result, i) => `WHEN ${args[2 * i].sql} THEN ${converted(result)}`)
        return `(CASE ${branches.join(' ')} ELSE ${converted(args[args.length - 1])} END)`
      })
    },
    evaluate({ vector, numbers, count, rows }) {
      let result = vector(count - 1)
      for (let i = count - 2; i > 0; i -= 2) {
        const truths = numbers(i - 1)
        result = chooseWhere((row) => truths[row] === 1, vector(i), result, rows)
      }
      return result
    },
  },
  coalesce: { ...oneOfAll(32, 'coalesce', (operand) => (row) => !isNullAt(operand, row)), names: 'coalesce ifnull' },
  greatest: oneOfAll(38, 'greatest', beats('>')),
  least: oneOfAll(39, 'least', beats('<')),
} satisfies Record<string, OperatorDefinition>
