/** What a live query asks of every holder, as typed data of bounded size. */

import { PeerstatError } from '../../errors.ts'
import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import type { Statistic } from '../../synopsis/parts/names.ts'
import { MAX_PLAN_BYTES } from '../../synopsis/request.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { MAX_PARTS } from '../../synopsis/synopsis.ts'
import { MAX_GROUPS } from '../answers.ts'
import { type Constant, type Expression, literal, OPERATORS, tryCall } from './expression.ts'

export interface Measure {
  readonly value: Expression
  readonly statistics: ReadonlySet<Statistic>
}

export interface Plan {
  /** The `keyTag` that a holder must share for its rows to count. */
  readonly key: string
  readonly filter: Expression | undefined
  readonly groups: readonly Expression[]
  /** Every group gets these measures, and a count of its rows. */
  readonly measures: readonly Measure[]
}

const PLAN_VERSION = 1
/** Together with MAX_PLAN_BYTES, these limits bound a plan's work for each row and the stack that it needs. */
export const MAX_PLAN_DEPTH = 64
export const MAX_PLAN_TERMS = 1024
const MAX_GROUP_KEYS = 16
const MAX_MEASURES = 64
/** A part's name has room for this much of a group's key, as JSON. */
export const MAX_GROUP_KEY_BYTES = 2000

const CLASSES: readonly TypeClass[] = ['number', 'time', 'boolean', 'text']
const STATISTICS: readonly Statistic[] = ['present', 'nulls', 'distinct', 'positive', 'negative', 'extent', 'grid']
/** An encoded term starts with one of these codes, or with FIRST_OPERATOR plus its operator's position. */
const COLUMN = 0
const NULL = 1
const VALUE = 2
const FIRST_OPERATOR = 3

/** The names of the parts of a partial answer. Parts about the holders sort first, so truncation never drops them. */
export const PARTS = {
  nodes: '\0nodes\0',
  /** Holders whose key or column types are not the plan's. Their rows are left out. */
  mismatched: '\0misfits\0',
  /** Holders whose arithmetic lost digits. */
  rounded: '\0rounded\0',
  /** Holders that met a group whose key is too long to name a part. */
  overlong: '\0overlong\0',
  /** `group` is the JSON of the group's key. */
  rows: (group: string): string => `${group}\0rows\0`,
  measure: (group: string, index: number, statistic: Statistic): string => `${group}\0${index}${statistic}\0`,
}

export function expressionsOf({ filter, groups, measures }: Omit<Plan, 'key'>): Expression[] {
  return [...(filter ? [filter] : []), ...groups, ...measures.map(({ value }) => value)]
}

/** How many groups an answer has room for, given the parts that each one takes. */
export function groupLimit({ measures }: Pick<Plan, 'measures'>): number {
  const parts = measures.reduce((sum, { statistics }) => sum + statistics.size, 1)
  return Math.min(MAX_GROUPS, Math.floor((MAX_PARTS - 8) / parts))
}

function tooLarge(what: string): PeerstatError {
  return new PeerstatError('limit', `A live query takes at most ${what}. Simplify this one, or split it in two.`)
}

export function encodePlan(plan: Plan): Uint8Array {
  if (plan.groups.length > MAX_GROUP_KEYS) throw tooLarge(`${MAX_GROUP_KEYS} GROUP BY keys`)
  if (plan.measures.length > MAX_MEASURES) throw tooLarge(`${MAX_MEASURES} aggregated expressions`)
  const out = new ByteWriter()
  let terms = 0
  const constant = (value: Constant): void => (typeof value === 'string' ? out.text(value) : out.number(value))
  const write = (term: Expression, depth: number): void => {
    if (depth > MAX_PLAN_DEPTH) throw tooLarge(`${MAX_PLAN_DEPTH} levels of nesting`)
    if (++terms > MAX_PLAN_TERMS) throw tooLarge(`${MAX_PLAN_TERMS} terms`)
    if (term.op === 'column' || term.op === 'literal') {
      out.uint(term.op === 'column' ? COLUMN : term.value === null ? NULL : VALUE)
      out.uint(CLASSES.indexOf(term.class))
      if (term.op === 'column') out.text(term.id)
      else if (term.value !== null) for (const field of [term.value, term.residual]) constant(field)
      return
    }
    out.uint(FIRST_OPERATOR + OPERATORS.indexOf(term.op))
    out.uint(term.args.length)
    for (const arg of term.args) write(arg, depth + 1)
    out.uint(2 * term.constants.length + (typeof term.constants[0] === 'string' ? 1 : 0))
    term.constants.forEach(constant)
  }
  out.byte(PLAN_VERSION)
  out.text(plan.key)
  for (const count of [plan.filter ? 1 : 0, plan.groups.length, plan.measures.length]) out.uint(count)
  for (const expression of expressionsOf(plan)) write(expression, 1)
  for (const { statistics } of plan.measures) {
    out.uint(STATISTICS.reduce((bits, statistic, i) => bits | (statistics.has(statistic) ? 1 << i : 0), 0))
  }
  if (out.length > MAX_PLAN_BYTES) throw tooLarge(`${MAX_PLAN_BYTES} bytes as a plan`)
  return out.finish()
}

/** Throws a `malformed` error for anything but a well-typed plan within the bounds. */
export function decodePlan(bytes: Uint8Array): Plan {
  if (bytes.length > MAX_PLAN_BYTES) throw malformed('a plan is too long')
  const input = new ByteReader(bytes)
  let terms = 0
  const constant = (isText: boolean): Constant => (isText ? input.text(MAX_PLAN_BYTES) : input.number())
  const read = (depth: number): Expression => {
    if (depth > MAX_PLAN_DEPTH || ++terms > MAX_PLAN_TERMS) throw malformed('a plan has too many terms')
    const code = input.uint(FIRST_OPERATOR + OPERATORS.length - 1)
    if (code < FIRST_OPERATOR) {
      const typeClass = CLASSES[input.uint(CLASSES.length - 1)]
      if (code === COLUMN) return { op: 'column', class: typeClass, id: input.text(MAX_PLAN_BYTES) }
      return code === NULL
        ? literal(null, typeClass)
        : literal(constant(typeClass === 'text'), typeClass, input.number())
    }
    const args = Array.from({ length: input.uint(MAX_PLAN_TERMS) }, () => read(depth + 1))
    const header = input.uint(2 * MAX_PLAN_BYTES)
    const constants = Array.from({ length: header >> 1 }, () => constant(header % 2 === 1))
    const made = tryCall(OPERATORS[code - FIRST_OPERATOR], args, constants)
    if (made === undefined) throw malformed('an operator has the wrong operands')
    return made
  }
  if (input.byte() !== PLAN_VERSION) throw malformed('the plan encoding has another version')
  const key = input.text(64)
  const [filters, groups, values] = [1, MAX_GROUP_KEYS, MAX_MEASURES]
    .map((most) => input.uint(most))
    .map((length) => Array.from({ length }, () => read(1)))
  if (filters.some((filter) => filter.class !== 'boolean')) throw malformed('a filter is not a condition')
  const measures = values.map((value) => {
    const bits = input.uint(2 ** STATISTICS.length - 1)
    return { value, statistics: new Set(STATISTICS.filter((_, i) => (bits >> i) & 1)) }
  })
  input.end()
  return { key, filter: filters[0], groups, measures }
}
