/**
 * A plan as bytes. Version 1 is a plan for a synopsis, and version 2 has the other fields of a plan after the same bytes.
 * Version 3 counts every copy of a row, and may end with a request for samples of keys.
 */

import { PeerstatError } from '../../errors.ts'
import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import { isBitmapCount } from '../../sketch/packed.ts'
import { MAX_FULL_PLAN_BYTES, MAX_PLAN_BYTES } from '../../synopsis/request.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { MAX_LARGEST } from '../../synopsis/subtotal/extremes.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { MAX_SAMPLE_COLUMNS, MAX_SAMPLE_KEYS, readCriteria, writeCriteria } from '../../synopsis/subtotal/key-sample.ts'
import { HASH_RANGE } from '../../synopsis/subtotal/sampled-items.ts'
import { readScalars } from '../../synopsis/subtotal/scalars.ts'
import { readListOrder, writeListOrder } from '../../synopsis/subtotal/top-list.ts'
import { STATE_NAMES, STATES } from '../aggregates/states.ts'
import type { Constant } from '../functions/operator.ts'
import { type Expression, literal, OPERATORS, type Operator, tryCall } from '../logical/expression.ts'
import { growsTooMuch } from './cost.ts'
import { type KeySampling, type Measure, OUTPUTS, type Plan, type Ranking, SCORE_KINDS } from './plan.ts'

/** Together with MAX_PLAN_BYTES, these limits bound a plan's work for each row and the stack that it needs. */
export const MAX_PLAN_DEPTH = 64
export const MAX_PLAN_TERMS = 2048
export const MAX_GROUP_KEYS = 16
const MAX_MEASURES = 256
/** Reading a plan compiles its regular expressions, so they may not fill the room that is meant for candidates. */
const MAX_PATTERN_CHARS = 4 * MAX_PLAN_BYTES
/** The bytes that a plan has for its candidates. The expressions of a ranking may repeat those of the keys twice. */
export const MAX_CANDIDATE_BYTES = MAX_FULL_PLAN_BYTES - 4 * MAX_PLAN_BYTES

const CLASSES: readonly TypeClass[] = ['number', 'time', 'boolean', 'text']
/** An encoded term starts with one of these codes, or with FIRST_OPERATOR plus its operator's code. */
const COLUMN = 0
const NULL = 1
const VALUE = 2
const FIRST_OPERATOR = 3
const BY_CODE = new Map(Object.entries(OPERATORS).map(([op, { code }]) => [code, op as Operator]))

function tooLarge(what: string): PeerstatError {
  return new PeerstatError('limit', `A live query takes at most ${what}. Simplify this one, or split it in two.`)
}

function patternCharsOf(op: Operator, [pattern]: readonly Constant[]): number {
  return op.startsWith('regexp-') ? String(pattern).length : 0
}

class PlanWriter extends ByteWriter {
  private terms = 0
  private patternChars = 0

  term(term: Expression, depth = 1): void {
    if (depth > MAX_PLAN_DEPTH) throw tooLarge(`${MAX_PLAN_DEPTH} levels of nesting`)
    if (++this.terms > MAX_PLAN_TERMS) throw tooLarge(`${MAX_PLAN_TERMS} terms`)
    if (term.op === 'column' || term.op === 'literal') {
      this.uint(term.op === 'column' ? COLUMN : term.value === null ? NULL : VALUE)
      this.uint(CLASSES.indexOf(term.class))
      if (term.op === 'column') this.text(term.id)
      else if (term.value !== null) this.constants([term.value, term.residual])
      return
    }
    this.patternChars += patternCharsOf(term.op, term.constants)
    if (this.patternChars > MAX_PATTERN_CHARS) throw tooLarge(`${MAX_PATTERN_CHARS} characters of regular expressions`)
    this.uint(FIRST_OPERATOR + OPERATORS[term.op].code)
    this.uint(term.args.length)
    for (const arg of term.args) this.term(arg, depth + 1)
    this.uint(2 * term.constants.length + (typeof term.constants[0] === 'string' ? 1 : 0))
    this.constants(term.constants)
  }

  private constants(values: readonly Constant[]): void {
    for (const value of values) {
      if (typeof value === 'string') this.text(value)
      else this.number(value)
    }
  }
}

class PlanReader extends ByteReader {
  private terms = 0
  private patternChars = 0

  expression(): Expression {
    const expression = this.term(1)
    if (growsTooMuch(expression)) throw malformed('an expression makes a text too long')
    return expression
  }

  private term(depth: number): Expression {
    if (depth > MAX_PLAN_DEPTH || ++this.terms > MAX_PLAN_TERMS) throw malformed('a plan has too many terms')
    const code = this.uint()
    if (code < FIRST_OPERATOR) {
      const typeClass = CLASSES[this.uint(CLASSES.length - 1)]
      if (code === COLUMN) return { op: 'column', class: typeClass, id: this.text(MAX_PLAN_BYTES) }
      if (code === NULL) return literal(null, typeClass)
      const [value, residual] = [this.constant(typeClass === 'text'), this.number()]
      if (residual !== 0 && ![value, residual].every(Number.isInteger)) throw malformed('a wide integer is not whole')
      return literal(value, typeClass, residual)
    }
    const op = BY_CODE.get(code - FIRST_OPERATOR)
    if (op === undefined) throw malformed('a plan has an unknown operator')
    const args = Array.from({ length: this.uint(MAX_PLAN_TERMS) }, () => this.term(depth + 1))
    const header = this.uint(2 * MAX_PLAN_BYTES)
    const constants = Array.from({ length: header >> 1 }, () => this.constant(header % 2 === 1))
    this.patternChars += patternCharsOf(op, constants)
    if (this.patternChars > MAX_PATTERN_CHARS) throw malformed('a plan has too many regular expressions')
    const made = tryCall(op, args, constants)
    if (made === undefined) throw malformed('an operator has the wrong operands')
    return made
  }

  private constant(isText: boolean): Constant {
    return isText ? this.text(MAX_PLAN_BYTES) : this.number()
  }
}

export function encodePlan(plan: Plan): Uint8Array {
  const { filter, groups, measures, output = 'synopsis', ranking, candidates, besides } = plan
  if (groups.length > MAX_GROUP_KEYS) throw tooLarge(`${MAX_GROUP_KEYS} GROUP BY keys`)
  if (measures.length > MAX_MEASURES) throw tooLarge(`${MAX_MEASURES} aggregated expressions`)
  const out = new PlanWriter()
  out.byte(output === 'synopsis' ? 1 : plan.perCopy ? 3 : 2)
  out.text(plan.key)
  for (const count of [filter ? 1 : 0, groups.length, measures.length]) out.uint(count)
  for (const term of [...(filter ? [filter] : []), ...groups, ...measures.map(({ value }) => value)]) out.term(term)
  for (const { statistics } of measures)
    out.uint(STATE_NAMES.reduce((bits, statistic, i) => bits | (statistics.has(statistic) ? 1 << i : 0), 0))
  if (out.length > MAX_PLAN_BYTES) throw tooLarge(`${MAX_PLAN_BYTES} bytes as a plan`)
  if (output === 'synopsis') return out.finish()

  for (const field of [OUTPUTS.indexOf(output), plan.bitmaps ?? 0, plan.largest ?? 0]) out.uint(field)
  for (const { other } of measures) {
    out.uint(other ? 1 : 0)
    if (other) out.term(other)
  }
  if (ranking) writeRanking(out, ranking)
  out.uint(candidates ? 1 + candidates.length : 0)
  if (candidates) out.uint(candidates[0]?.length ?? 1)
  for (const key of candidates ?? []) out.text(JSON.stringify(key))
  if (candidates) out.uint(besides ? 1 : 0)
  if (candidates && besides) out.term(besides)
  if (plan.perCopy) out.uint(plan.sampling ? 1 : 0)
  if (plan.perCopy && plan.sampling) writeSampling(out, plan.sampling)
  if (out.length > MAX_FULL_PLAN_BYTES) throw tooLarge(`${MAX_FULL_PLAN_BYTES} bytes as a plan with its groups' keys`)
  return out.finish()
}

/** Throws a `malformed` error for anything but a well-typed plan within the bounds. */
export function decodePlan(bytes: Uint8Array): Plan {
  const input = new PlanReader(bytes)
  const version = input.byte()
  if (version < 1 || version > 3) throw malformed('the plan encoding has another version')
  if (bytes.length > (version === 1 ? MAX_PLAN_BYTES : MAX_FULL_PLAN_BYTES)) throw malformed('a plan is too long')
  const key = input.text(64)
  const [[filter], groups, values] = [1, MAX_GROUP_KEYS, MAX_MEASURES]
    .map((most) => input.uint(most))
    .map((length) => Array.from({ length }, () => input.expression()))
  if (filter && filter.class !== 'boolean') throw malformed('a filter is not a condition')
  const measures = values.map((value) => {
    const bits = input.uint(2 ** STATE_NAMES.length - 1)
    const states = STATE_NAMES.filter((_, i) => (bits >> i) & 1)
    if (version === 1 && states.some((name) => !STATES[name].idempotent))
      throw malformed('a synopsis cannot hold a state')
    return { value, statistics: new Set(states) }
  })
  const plan = { key, filter, groups, measures }
  const full: Plan = version === 1 ? plan : readOtherFields(input, plan)
  const sampling = version === 3 && input.uint(1) === 1 ? readSampling(input) : undefined
  input.end()
  if (version < 3) return full
  if (full.output !== 'table') throw malformed('only a table can count every copy')
  return { ...full, perCopy: true, sampling }
}

function readOtherFields(input: PlanReader, plan: Plan): Plan {
  const output = OUTPUTS[input.uint(OUTPUTS.length - 1)]
  const bitmaps = input.uint() || undefined
  const largest = input.uint(MAX_LARGEST) || undefined
  const measures = plan.measures.map((one) => (input.uint(1) === 1 ? { ...one, other: input.expression() } : one))
  const ranking = output === 'top-list' ? readRanking(input) : undefined
  const count = input.uint(1 + MAX_TABLE_GROUPS)
  const keys = count > 0 ? input.uint(plan.groups.length) : 1
  const candidates = count > 0 ? Array.from({ length: count - 1 }, () => readScalars(input, keys)) : undefined
  const besides = candidates && input.uint(1) === 1 ? input.expression() : undefined
  const fits =
    measures.every(isWellTyped) &&
    (besides?.class ?? 'boolean') === 'boolean' &&
    keys > 0 &&
    (!ranking || plan.groups.length > 0)
  if (!fits || (bitmaps && !isBitmapCount(bitmaps))) throw malformed('a plan asks for something impossible')
  return { ...plan, measures, output, ranking, candidates, besides, bitmaps, largest }
}

function isWellTyped({ value, other, statistics }: Measure): boolean {
  return [...statistics].every((name) => STATES[name].accepts?.(value, other) ?? true)
}

function writeSampling(out: PlanWriter, { hash, values, criteria, size, rows, mostGroups, only }: KeySampling): void {
  out.term(hash)
  out.uint(values.length)
  for (const value of values) out.term(value)
  writeCriteria(out, criteria)
  for (const field of [size, rows, mostGroups ?? 0, only ? 1 + only.length : 0]) out.uint(field)
  for (const [i, one] of only?.entries() ?? []) out.uint(one - (only?.[i - 1] ?? 0))
}

function readSampling(input: PlanReader): KeySampling {
  const hash = input.expression()
  const values = Array.from({ length: input.uint(MAX_SAMPLE_COLUMNS) }, () => input.expression())
  const criteria = readCriteria(input, values.length)
  const [size, rows, mostGroups, count] = [MAX_SAMPLE_KEYS, 2 ** 50, MAX_TABLE_GROUPS, 1 + MAX_SAMPLE_KEYS].map(
    (most) => input.uint(most),
  )
  let last = 0
  const only =
    count > 0 ? Array.from({ length: count - 1 }, () => (last += input.uint(HASH_RANGE - 1 - last))) : undefined
  if (hash.op !== 'hash' || size * rows === 0 || values.some((value) => value.class === 'text'))
    throw malformed('a plan asks for an impossible sample')
  return { hash, values, criteria, size, rows, mostGroups: mostGroups || undefined, only }
}

function writeRanking(out: PlanWriter, ranking: Ranking): void {
  writeListOrder(out, ranking)
  for (const { kind, value } of ranking.scores) {
    out.uint(SCORE_KINDS.indexOf(kind))
    out.term(value)
  }
  out.uint(ranking.floor === undefined ? 0 : 1)
  if (ranking.floor !== undefined) out.number(ranking.floor)
}

function readRanking(input: PlanReader): Ranking {
  const order = readListOrder(input)
  const scores = order.directions.map(() => ({
    kind: SCORE_KINDS[input.uint(SCORE_KINDS.length - 1)],
    value: input.expression(),
  }))
  if (scores.some(({ kind, value }) => kind === 'sum' && value.class !== 'number'))
    throw malformed('a sum is not of numbers')
  return { ...order, scores, floor: input.uint(1) === 1 ? input.number() : undefined }
}
