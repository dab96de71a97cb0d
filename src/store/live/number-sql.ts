import type { Operator } from '../../query/logical/expression.ts'
import {
  as,
  doubleTerm,
  integerTerm,
  integerType,
  isInteger,
  type Parameters,
  type Term,
  type Translation,
  when,
} from './terms.ts'

const double = (term: Term): string => as('DOUBLE', term)

export function numberConstant(value: number, residual: number, bound: Parameters): Term {
  const size = Math.abs(value)
  const integral = Number.isInteger(value) && Number.isInteger(residual) && Math.abs(residual) <= size / 2 ** 52
  const type = integral && (size <= 2 ** 64 || residual !== 0) ? integerType(size) : 'DOUBLE'
  const sql = type === 'DOUBLE' ? bound.double(value) : bound.integer(BigInt(value) + BigInt(residual))
  return { sql, type, size, value }
}

function arithmetic(op: '+' | '-' | '*'): Translation {
  return ([a, b]) => {
    const size = (op === '*' ? a.size * b.size : a.size + b.size) * (1 + 2 ** -50)
    const type = isInteger(a) && isInteger(b) ? integerType(Math.max(size, a.size, b.size)) : 'DOUBLE'
    const sql = `(${as(type, a)} ${op} ${as(type, b)})`
    return type === 'DOUBLE' ? doubleTerm(sql, size) : { sql, type, size }
  }
}

/** A function that leaves an integer as it is. */
function rounding(sqlOf: (x: string) => string): Translation {
  return ([x]) => (isInteger(x) ? x : { sql: sqlOf(x.sql), type: 'DOUBLE', size: x.size + 1 })
}

function logarithm(name: string): Translation {
  return ([x]) => doubleTerm(when(`${x.sql} > 0`, `${name}(${double(x)})`), 1100)
}

const divisor = (term: Term, sql: string): string => (term.value ? sql : `nullif(${sql}, 0)`)

export const NUMBER_SQL: Partial<Record<Operator, Translation>> = {
  '+': arithmetic('+'),
  '-': arithmetic('-'),
  '*': arithmetic('*'),
  '/': ([a, b]) =>
    doubleTerm(`(${double(a)} / ${divisor(b, double(b))})`, a.size / Math.abs(b.value || (isInteger(b) ? 1 : 0))),
  '%': ([a, b]) => {
    const type = isInteger(a) && isInteger(b) ? integerType(Math.max(a.size, b.size)) : 'DOUBLE'
    return { sql: `(${as(type, a)} % ${divisor(b, as(type, b))})`, type, size: Math.min(a.size, b.size) }
  },
  power: ([a, b]) => doubleTerm(`pow(${double(a)}, ${double(b)})`),
  exp: ([x]) => doubleTerm(`exp(${double(x)})`),
  round: ([x, { value }], _, bound) => {
    if (value === undefined || Math.abs(value) > 300) return undefined
    if (isInteger(x) && value >= 0) return x
    if (isInteger(x) && x.size > Number.MAX_SAFE_INTEGER / 2) return undefined
    const places = Math.trunc(value)
    const size = x.size + 10 ** -places
    if (places < 0 || places > 22 || x.size > 1e280)
      return doubleTerm(`round(${double(x)}, ${bound.integer(places)}::INTEGER)`, size)
    // DuckDB's own rounding to some places computes the power of ten for each row.
    return doubleTerm(`(round(${double(x)} * 1e${places}) / 1e${places})`, size)
  },
  abs: ([x]) => ({ sql: `abs(${x.sql})`, type: x.type, size: x.size }),
  floor: rounding((x) => `floor(${x})`),
  ceil: rounding((x) => `ceil(${x})`),
  trunc: rounding((x) => `trunc(${x})`),
  'round-even': rounding((x) => `(CASE WHEN abs(${x}) < 1e18 THEN ${x}::BIGINT::DOUBLE ELSE ${x} END)`),
  sign: ([x]) => integerTerm(`sign(${x.sql})`, 1),
  sqrt: ([x]) => doubleTerm(when(`${x.sql} >= 0`, `sqrt(${double(x)})`), Math.sqrt(x.size) + 1),
  ln: logarithm('ln'),
  log10: logarithm('log10'),
  log2: logarithm('log2'),
  number: ([x]) => numberOf(x),
}

/** A boolean as 0 or 1, or a time in milliseconds. */
export function numberOf(x: Term): Term {
  if (x.type === 'BOOLEAN') return integerTerm(x.sql, 1)
  return x.type === 'TIMESTAMP' ? doubleTerm(`(epoch_us(${x.sql})::DOUBLE / 1000)`, x.size) : x
}

/** The sum of a column of numbers, as a DOUBLE that is finite or NULL. */
export function sumSql(x: Term): string {
  if (isInteger(x) && x.size < 2 ** 80) return `sum(${x.sql})::DOUBLE`
  const sum = `fsum(${double(x)})`
  return `(CASE WHEN isfinite(${sum}) THEN ${sum} WHEN ${sum} < 0 THEN -${Number.MAX_VALUE} WHEN ${sum} > 0 THEN ${Number.MAX_VALUE} END)`
}
