/**
 * A plan as bytes. Version 1 is a plan for a synopsis, and version 2 has the other fields of a plan after the same bytes.
 * Version 3 counts every copy of a row, and may end with a request for samples of keys. Version 4 says whether it
 * counts every copy, and adds joins and a request for rows.
 *
 * `readsProtected` is written as a last measure with no statistics, for which a holder of 0.2.0 computes nothing.
 */

import { malformed } from '../../sketch/bytes.ts'
import { isBitmapCount } from '../../sketch/packed.ts'
import { MAX_FULL_PLAN_BYTES, MAX_PLAN_BYTES } from '../../synopsis/request.ts'
import { MAX_LARGEST } from '../../synopsis/subtotal/extremes.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { MAX_SAMPLE_COLUMNS, MAX_SAMPLE_KEYS, readCriteria, writeCriteria } from '../../synopsis/subtotal/key-sample.ts'
import { HASH_RANGE } from '../../synopsis/subtotal/sampled-items.ts'
import { readScalars } from '../../synopsis/subtotal/scalars.ts'
import { readListOrder, writeListOrder } from '../../synopsis/subtotal/top-list.ts'
import { STATE_NAMES, STATES } from '../aggregates/states.ts'
import { fingerprint, literal } from '../logical/expression.ts'
import { readJoins, readRowRequest, writeJoins, writeRowRequest } from './join-codec.ts'
import { type KeySampling, type Measure, OUTPUTS, type Plan, type Ranking, SCORE_KINDS } from './plan.ts'
import { PlanReader, PlanWriter, tooLarge } from './term-codec.ts'

export const MAX_GROUP_KEYS = 16
const MAX_MEASURES = 256
/** The bytes that a plan has for its candidates. The expressions of a ranking may repeat those of the keys twice. */
export const MAX_CANDIDATE_BYTES = MAX_FULL_PLAN_BYTES - 4 * MAX_PLAN_BYTES
const READS_PROTECTED: Measure = { value: literal('protected 1', 'text'), statistics: new Set() }

export function encodePlan(plan: Plan): Uint8Array {
  const { filter, groups, output = 'synopsis', ranking, candidates, besides } = plan
  const measures = plan.readsProtected ? [...plan.measures, READS_PROTECTED] : plan.measures
  if (groups.length > MAX_GROUP_KEYS) throw tooLarge(`${MAX_GROUP_KEYS} GROUP BY keys`)
  if (measures.length > MAX_MEASURES) throw tooLarge(`${MAX_MEASURES} aggregated expressions`)
  const out = new PlanWriter()
  const version = plan.joins?.length || plan.rows ? 4 : output === 'synopsis' ? 1 : plan.perCopy ? 3 : 2
  out.byte(version)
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
  if (version === 4) out.uint(plan.perCopy ? 1 : 0)
  if (plan.perCopy) out.uint(plan.sampling ? 1 : 0)
  if (plan.perCopy && plan.sampling) writeSampling(out, plan.sampling)
  if (version === 4) writeJoins(out, plan.joins ?? [])
  if (plan.rows) writeRowRequest(out, plan.rows)
  if (out.length > MAX_FULL_PLAN_BYTES)
    throw tooLarge(`${MAX_FULL_PLAN_BYTES} bytes as a plan with its groups' keys and lookup tables`)
  return out.finish()
}

/** Throws a `malformed` error for anything but a well-typed plan within the bounds. */
export function decodePlan(bytes: Uint8Array): Plan {
  const input = new PlanReader(bytes)
  const version = input.byte()
  if (version < 1 || version > 4) throw malformed('the plan encoding has another version')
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
  const perCopy = version === 3 || (version === 4 && input.uint(1) === 1)
  const sampling = perCopy && input.uint(1) === 1 ? readSampling(input) : undefined
  const joins = version === 4 ? readJoins(input) : undefined
  const rows = full.output === 'rows' ? readRowRequest(input) : undefined
  input.end()
  if (perCopy && full.output !== 'table' && !rows) throw malformed('only a table or rows can count every copy')
  if (rows && (version < 4 || !perCopy || sampling || full.candidates || groups.length + measures.length > 0))
    throw malformed('a plan asks for rows and for groups')
  if (joins && (full.output === 'synopsis' || full.output === 'both')) throw malformed('a synopsis cannot be of a join')
  const last = full.measures.at(-1)
  const isMarked = last?.statistics.size === 0 && fingerprint(last.value) === fingerprint(READS_PROTECTED.value)
  return {
    ...full,
    ...(isMarked && { measures: full.measures.slice(0, -1), readsProtected: true }),
    ...(perCopy && { perCopy, sampling }),
    ...(joins?.length && { joins }),
    ...(rows && { rows }),
  }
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
