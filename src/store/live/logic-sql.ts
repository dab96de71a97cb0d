import { COMPARISON_RESULTS } from '../../query/functions/number-vectors.ts'
import type { Literal } from '../../query/logical/expression.ts'
import { literal, type Operator } from '../../query/logical/expression.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { numberConstant, numberOf } from './number-sql.ts'
import {
  as,
  booleanTerm,
  commonType,
  isInteger,
  type Parameters,
  type SqlType,
  type Term,
  type Translation,
  textTerm,
  when,
} from './terms.ts'
import { timeConstant } from './time-sql.ts'

const NULL_TYPES: Record<TypeClass, SqlType> = {
  number: 'BIGINT',
  time: 'TIMESTAMP',
  boolean: 'BOOLEAN',
  text: 'VARCHAR',
}

export function constantTerm({ class: typeClass, value, residual }: Literal, bound: Parameters): Term | undefined {
  if (value === null) return { sql: `NULL::${NULL_TYPES[typeClass]}`, type: NULL_TYPES[typeClass], size: 0 }
  if (typeof value === 'string') return textTerm(bound.text(value))
  if (typeClass === 'boolean')
    return value === 0 || value === 1 ? booleanTerm(value === 1 ? 'true' : 'false') : undefined
  return typeClass === 'time' ? timeConstant(value, bound) : numberConstant(value, residual, bound)
}

/** An operator that gives one of these values. `sqlOf` gets a function that converts a value to the result's type. */
function choice(values: readonly Term[], sqlOf: (converted: (term: Term) => string) => string): Term {
  const type = commonType(values)
  return { sql: sqlOf((term) => as(type, term)), type, size: Math.max(...values.map(({ size }) => size)) }
}

const oneOfAll =
  (name: string): Translation =>
  (args) =>
    choice(args, (converted) => `${name}(${args.map(converted).join(', ')})`)

const connective =
  (word: string): Translation =>
  (args) =>
    booleanTerm(`(${args.map(({ sql }) => sql).join(` ${word} `)})`)

const isIn: Translation = ([given], constants, bound) => {
  const x = given.type === 'BOOLEAN' ? numberOf(given) : given
  const typeClass = x.type === 'VARCHAR' ? 'text' : x.type === 'TIMESTAMP' ? 'time' : 'number'
  const possible = constants.filter(
    (value) => !isInteger(x) || (Number.isInteger(value) && Math.abs(Number(value)) <= x.size),
  )
  const list = possible.flatMap((value) => constantTerm(literal(value, typeClass), bound) ?? [])
  if (list.length < possible.length) return undefined
  if (list.length === 0) return booleanTerm(when(`${x.sql} IS NOT NULL`, 'false'))
  return booleanTerm(`(${x.sql} IN (${list.map((term) => as(x.type, term)).join(', ')}))`)
}

export const LOGIC_SQL: Partial<Record<Operator, Translation>> = {
  ...Object.fromEntries(
    Object.keys(COMPARISON_RESULTS).map((op): [string, Translation] => [
      op,
      ([a, b]) => booleanTerm(`(${a.sql} ${op} ${b.sql})`),
    ]),
  ),
  and: connective('AND'),
  or: connective('OR'),
  not: ([x]) => booleanTerm(`(NOT ${x.sql})`),
  'is-null': ([x]) => booleanTerm(`(${x.sql} IS NULL)`),
  in: isIn,
  coalesce: oneOfAll('coalesce'),
  greatest: oneOfAll('greatest'),
  least: oneOfAll('least'),
  case: (args) => {
    const results = args.filter((_, i) => i % 2 === 1 || i === args.length - 1)
    if (args.length === 1) return args[0]
    return choice(results, (converted) => {
      const branches = results.slice(0, -1).map((result, i) => `WHEN ${args[2 * i].sql} THEN ${converted(result)}`)
      return `(CASE ${branches.join(' ')} ELSE ${converted(args[args.length - 1])} END)`
    })
  },
}
