/** Decides, before a plan runs, which queue it waits in and whether it is safe in the node's own process. */

import { rowCountOf } from '../../holder/fragment.ts'
import { DAY_MS, PERIOD_MS } from '../../query/functions/calendar.ts'
import { type Lane, laneOf } from '../../query/lanes.ts'
import type { Call, Expression } from '../../query/logical/expression.ts'
import { costOf, planNs, type Rows, sizeOfValues, sketchesOf } from '../../query/plan/cost.ts'
import { expressionsOf, groupLimit, type Plan, slotsOf } from '../../query/plan/plan.ts'
import { Tally } from '../../sketch/tally.ts'
import { Extent } from '../../synopsis/parts/extent.ts'
import { MAX_SAMPLE_NUMBERS } from '../../synopsis/subtotal/key-sample.ts'
import { VALUES } from '../../synopsis/subtotal/sampled-items.ts'
import { Compiler } from './compiler.ts'
import type { HeldFragment } from './joins.ts'
import { segmentsFor } from './prune.ts'
import { costliestChunk, costliestRows } from './stored-rows.ts'

export interface Demand {
  readonly ns: number
  readonly lane: Lane
  /** True if DuckDB could not be stopped soon enough, or if memory that its limit does not cover could grow large. */
  readonly needsProcess: boolean
}

const MAX_CHUNK_NS = 500e6
const MAX_CHUNK_TEXT_BYTES = 24e6
/** DuckDB cannot be interrupted while it plans a statement, which takes longer the longer the statement is. */
const MAX_SQL_LENGTH = 65_536
const MAX_KEPT_BYTES = 128e6
/** A plan whose hash table may be larger than this is heavy, so that it never runs beside a large process. */
const MAX_HASH_TABLE_BYTES = 200e6

/** The memory of a group and of a figure as JavaScript objects, and of a sketch: for each row, and at most. */
const GROUP_BYTES = 200
const FIGURE_BYTES = 60
const SKETCH_ROW_BYTES = 24
const MAX_SKETCH_BYTES = 65_536
/** A number of a sample of keys, in an array that has room to grow. */
const SAMPLE_NUMBER_BYTES = 12

/** An upper bound on the distinct values of an expression, from the fragment's own synopsis. */
export function boundDistinctValues(value: Expression, compiler: Compiler): number {
  if (value.op === 'literal') return 1
  if (value.class === 'boolean') return 3
  if (value.op === 'column') {
    const tally = compiler.partOf(value, 'distinct')
    return tally instanceof Tally
      ? tally.read().value + 1
      : (compiler.lookupRowsOf(value) ?? Number.POSITIVE_INFINITY) + 1
  }
  if (value.op === 'draw') return Number.POSITIVE_INFINITY
  const ofOperands = value.args.reduce((product, arg) => product * boundDistinctValues(arg, compiler), 1)
  return Math.min(ofOperands, boundBuckets(value, compiler))
}

function boundBuckets({ op, args: [operand], constants }: Call, compiler: Compiler): number {
  if (op === 'bucket') return constants.length + 2
  if ((op !== 'truncate' && op !== 'time-bucket') || operand.op !== 'column') return Number.POSITIVE_INFINITY
  const extent = compiler.partOf(operand, 'extent')
  const widthMs = (op === 'truncate' ? PERIOD_MS[constants[0] as 'day'] : Number(constants[1])) || DAY_MS
  return extent instanceof Extent
    ? (Number(extent.span.max) - Number(extent.span.min)) / widthMs + 3
    : Number.POSITIVE_INFINITY
}

function boundGroups(groups: readonly Expression[], rows: Rows, compiler: Compiler): number {
  return Math.min(
    rows.count,
    groups.reduce((product, key) => product * boundDistinctValues(key, compiler), 1),
  )
}

/** The most text that `count` values of each of these expressions have together. */
function boundTextBytes(values: readonly (Expression | undefined)[], count: number, rows: Rows): number {
  return values
    .flatMap((value) => (value ? sizeOfValues(value, rows) : []))
    .reduce((sum, { bytes, longest }) => sum + Math.min(bytes, count * longest), 0)
}

/**
 * The memory that a plan keeps outside DuckDB's buffer manager: its groups and sketches in JavaScript, and the texts that
 * DuckDB keeps as each group's least or greatest.
 */
function boundKeptBytes(plan: Plan, rows: Rows, groups: number, ranksInMemory: boolean): number {
  const { ranking, measures } = plan
  const extremes = [
    ...measures
      .filter(({ statistics }) => (['extent', 'arg-min', 'arg-max'] as const).some((one) => statistics.has(one)))
      .flatMap(({ value, other }) => [value, other]),
    ...(ranking?.scores ?? plan.rows?.totals ?? [])
      .filter(({ kind }) => kind === 'min' || kind === 'max')
      .map(({ value }) => value),
  ]
  const listed = Math.min(groups, ranking ? (ranksInMemory ? groups : ranking.limit) : groupLimit(plan))
  const pairs = ranksInMemory ? (ranking?.scores.filter(({ kind }) => kind === 'distinct').length ?? 0) : 0
  const sketchBytes = Math.min(rows.count * SKETCH_ROW_BYTES, listed * MAX_SKETCH_BYTES)
  const sampled = plan.sampling
    ? Math.min(rows.count * (VALUES + plan.sampling.values.length), 2 * MAX_SAMPLE_NUMBERS)
    : 0
  return (
    SAMPLE_NUMBER_BYTES * sampled +
    2 * (boundTextBytes(extremes, groups, rows) + boundTextBytes(plan.groups, listed, rows)) +
    listed * (GROUP_BYTES + FIGURE_BYTES * slotsOf(plan).length) +
    (ranking ? pairs * rows.count * FIGURE_BYTES : sketchesOf(plan) * sketchBytes)
  )
}

export function demandOf(plan: Plan, held: HeldFragment): Demand {
  const segments = segmentsFor(plan, held.segments)
  const compiler = new Compiler({ ...held, segments })
  // The SQL of some operators names an operand several times, and DuckDB may then compute it as often.
  const usesOf = (call: Call, operand: Expression): number => {
    const [outer, inner] = [call, operand].map((expression) => compiler.tryCompile(expression)?.sql)
    return outer && inner ? Math.max(1, outer.split(inner).length - 1) : 1
  }
  const rows = { ...costliestRows(segments, Number.POSITIVE_INFINITY, held.joins), usesOf }
  const expressions = expressionsOf(plan)
  const terms = expressions.map((expression) => compiler.tryCompile(expression))
  const chunk = costOf(expressions, { ...costliestChunk(segments, held.joins), usesOf })
  const keys = plan.rows?.totals ? plan.rows.values : plan.groups
  const groups = boundGroups(keys, rows, compiler)
  const hashTableBytes = groups * FIGURE_BYTES + boundTextBytes(keys, groups, rows)
  const needsMemory =
    chunk.textBytes > MAX_CHUNK_TEXT_BYTES ||
    boundKeptBytes(plan, rows, groups, !!plan.besides || terms.includes(undefined)) > MAX_KEPT_BYTES
  const needsProcess =
    needsMemory ||
    chunk.ns > MAX_CHUNK_NS ||
    terms.reduce((length, term) => length + (term?.sql.length ?? 0), 0) > MAX_SQL_LENGTH
  const joinedRows = (held.joins ?? []).reduce((sum, { fragment }) => sum + (fragment ? rowCountOf(fragment) : 0), 0)
  const ns = planNs(plan, { ...rows, count: rows.count + joinedRows })
  const isHeavy = needsMemory || hashTableBytes > MAX_HASH_TABLE_BYTES
  return { ns, needsProcess, lane: isHeavy ? 'heavy' : laneOf(needsProcess ? Math.max(ns, MAX_CHUNK_NS) : ns) }
}
