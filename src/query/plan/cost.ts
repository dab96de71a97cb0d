/**
 * The most that expressions can cost on some rows, known before they run. Neither DuckDB nor the evaluator can stop in
 * the middle of a batch, so this decides how many rows may go into one, where a plan runs, and what it waits for.
 *
 * Times are nanoseconds of one core in DuckDB, on the worst input of the given size. They are good to a small factor.
 */

import { PeerstatError } from '../../errors.ts'
import type { Batch } from '../../synopsis/rows/batch.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { STATES } from '../aggregates/states.ts'
import { BYTE_NS, INPUT_LENGTH } from '../functions/operator.ts'
import { type Call, conjuncts, type Expression, OPERATORS } from '../logical/expression.ts'
import { expressionsOf, type Plan, type PlanJoin, talliesKeys } from './plan.ts'

/** The size of a column of texts, in bytes. */
export interface TextSize {
  readonly bytes: number
  readonly longest: number
}

/** What is known of the rows. */
export interface Rows {
  readonly count: number
  sizeOf(column: string): TextSize
  /** How often an operator's operand is computed, if that may be more than once. */
  usesOf?(call: Call, operand: Expression): number
}

export interface Cost {
  readonly ns: number
  /** The texts that are made on the way, all together. */
  readonly textBytes: number
}

const ROW_NS = 3
/** What one row costs to be grouped, to enter a plain total, and to enter a sketch. */
const GROUP_NS = 30
const TOTAL_NS = 3
const SKETCH_NS = 150
const NO_TEXT: TextSize = { bytes: 0, longest: 0 }

export const MAX_TEXT_GROWTH = 128

/** How many inputs long the value of a term can be, given how many its operands are. */
function growthOf(term: Expression, operands: readonly number[]): number {
  if (term.op === 'column' || term.class !== 'text') return 1
  if (term.op === 'literal') return String(term.value).length / INPUT_LENGTH
  const longest = Math.max(1, ...operands)
  return OPERATORS[term.op].growth?.(term.constants as string[], longest, operands) ?? longest
}

/** The growth of a term's own value, or infinity if that of any part is past the limit. */
function checkedGrowth(term: Expression): number {
  const operands = 'args' in term ? term.args.map(checkedGrowth) : []
  const growth = growthOf(term, operands)
  const fits = operands.every(Number.isFinite) && (term.op === 'literal' || growth <= MAX_TEXT_GROWTH)
  return fits ? growth : Number.POSITIVE_INFINITY
}

/** Nested replacements multiply the length of a text, so their growth has a limit. */
export function growsTooMuch(term: Expression): boolean {
  return !Number.isFinite(checkedGrowth(term))
}

function termCost(term: Expression, rows: Rows): Cost & { readonly size: TextSize } {
  if (term.op === 'column' || term.op === 'literal') {
    if (term.class !== 'text') return { ns: 0, textBytes: 0, size: NO_TEXT }
    const longest = term.op === 'literal' ? String(term.value).length : 0
    const size = term.op === 'column' ? rows.sizeOf(term.id) : { bytes: longest * rows.count, longest }
    return { ns: 0, textBytes: 0, size }
  }
  const operands = term.args.map((arg) => termCost(arg, rows))
  const sizes = operands.map(({ size }) => size)
  const grown = (field: keyof TextSize, unit: number): number =>
    unit *
    growthOf(
      term,
      sizes.map((size) => size[field] / unit),
    )
  const size =
    term.class === 'text'
      ? { bytes: grown('bytes', INPUT_LENGTH * Math.max(1, rows.count)), longest: grown('longest', INPUT_LENGTH) }
      : NO_TEXT
  const { rowNs = ROW_NS, byteNs } = OPERATORS[term.op]
  const firstByteNs =
    byteNs?.(
      term.constants as string[],
      sizes.map(({ longest }) => longest),
    ) ?? BYTE_NS
  let ns = rows.count * rowNs + size.bytes
  let textBytes = size.bytes
  for (const [i, operand] of operands.entries()) {
    const uses = 'args' in term.args[i] ? (rows.usesOf?.(term, term.args[i]) ?? 1) : 1
    ns += uses * operand.ns + operand.size.bytes * (i === 0 ? firstByteNs : BYTE_NS)
    textBytes += uses * operand.textBytes
  }
  return { ns, textBytes, size }
}

export function costOf(expressions: readonly (Expression | undefined)[], rows: Rows): Cost {
  const costs = expressions.flatMap((expression) => (expression ? termCost(expression, rows) : []))
  return {
    ns: costs.reduce((sum, { ns, size }) => sum + ns + size.bytes, 0),
    textBytes: costs.reduce((sum, { textBytes }) => sum + textBytes, 0),
  }
}

/** The size of an expression's own values, which is 0 unless they are texts. */
export function sizeOfValues(expression: Expression, rows: Rows): TextSize {
  return termCost(expression, rows).size
}

/** How many sketches each group of a plan has. Where keys are tallied, every count and sum is one. */
export function sketchesOf(plan: Plan): number {
  const statistics = plan.measures.flatMap((measure) => [...measure.statistics])
  return talliesKeys(plan) ? 1 + statistics.length : statistics.filter((name) => !STATES[name].sql).length
}

/** What a join costs for each row. Without an equality, a row may be compared with every row of the other side. */
function joinNs({ source, on }: PlanJoin): number {
  const others = 'relation' in source ? MAX_TABLE_GROUPS : source.length
  return conjuncts(on).some(({ op }) => op === '=') ? GROUP_NS : GROUP_NS + others
}

/** The time that a whole plan may take, with its grouping and aggregating. */
export function planNs(plan: Plan, rows: Rows): number {
  const sketches = sketchesOf(plan) + (plan.sampling ? 1 : 0)
  const rowNs = GROUP_NS * plan.groups.length + TOTAL_NS * (1 + plan.measures.length) + SKETCH_NS * sketches
  const ofRows = plan.rows ? GROUP_NS * plan.rows.values.length : 0
  const ofJoins = (plan.joins ?? []).reduce((sum, join) => sum + joinNs(join), 0)
  return costOf(expressionsOf(plan), rows).ns + rows.count * (rowNs + ofRows + ofJoins)
}

/** Rows of which only the number is known, with texts of a common length. */
export function typicalRows(count: number): Rows {
  return { count, sizeOf: () => ({ bytes: count * INPUT_LENGTH, longest: INPUT_LENGTH }) }
}

export function rowsOfBatches(batches: readonly Batch[]): Rows {
  const sizes = new Map<string, TextSize>()
  const measure = (column: string): TextSize => {
    let [bytes, longest] = [0, 0]
    for (const { columns, length } of batches) {
      const vector = columns.get(column)
      for (let row = 0; vector?.class === 'text' && row < length; row++) {
        const size = vector.ends[row] - vector.starts[row]
        bytes += size
        if (size > longest) longest = size
      }
    }
    sizes.set(column, { bytes, longest })
    return { bytes, longest }
  }
  return {
    count: batches.reduce((sum, { length }) => sum + length, 0),
    sizeOf: (column) => sizes.get(column) ?? measure(column),
  }
}

/** An asker evaluates a batch with no pause, on the thread that serves the network, so it takes none that costs more. */
const MAX_ASKER_NS = 250e6

/**
 * Returns what is left of `budgetNs` once the asker has evaluated these expressions on this batch. Throws an error for
 * which `isTooCostly` holds if they would take more.
 */
export function checkAskerCost(
  expressions: readonly (Expression | undefined)[],
  batch: Batch,
  budgetNs = MAX_ASKER_NS,
): number {
  const rows = rowsOfBatches([batch])
  const calls = expressions.filter((expression) => expression && 'args' in expression)
  // The work that does not depend on the lengths of texts is bounded by the limits on groups and on terms.
  const ns = costOf(calls, rows).ns - costOf(calls, { ...rows, sizeOf: () => NO_TEXT }).ns
  if (ns <= budgetNs) return budgetNs - ns
  throw new PeerstatError(
    'limit',
    'A text function could take too long at the node that asks. Have the holders compute it: ask with --live, and put it in GROUP BY or inside an aggregate.',
    { cause: 'too-costly' },
  )
}

export function isTooCostly(error: unknown): boolean {
  return error instanceof PeerstatError && error.cause === 'too-costly'
}
