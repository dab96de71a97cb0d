import { exactLimit, MAX_BITMAPS } from '../../sketch/packed.ts'
import { ColumnBuilder } from '../../synopsis/building/column-builder.ts'
import { RowHashes } from '../../synopsis/building/row-hashes.ts'
import { Total } from '../../synopsis/building/totals.ts'
import { MAX_CELLS } from '../../synopsis/grid/cells.ts'
import { type NumberVector, sliceOf, type Vector } from '../../synopsis/rows/batch.ts'
import type { Figure } from '../../synopsis/subtotal/figures.ts'
import { STATES, type StateBuilder, type StateName } from '../aggregates/states.ts'
import { type Plan, statesOf } from '../plan/plan.ts'
import type { Holder } from './partial-answer.ts'

/** The values of a batch's measures, with the rows of each group together. */
export interface SortedRows {
  readonly measures: readonly { readonly value: Vector; readonly other: Vector | undefined }[]
  /** The hashes of the rows' keys, if the relation has a key. */
  readonly keys: RowHashes | undefined
  readonly weights: Vector | undefined
}

/** This many groups count their distinct values exactly as long as a grid would have a cell for each value. */
const GROUPS_WITH_EXACT_DISTINCT = 1024
const BITMAPS_FOR_EXACT_DISTINCT = 16 * MAX_CELLS
/** The candidates for a top list are close to each other, so this many are counted as finely as a tally can. */
const MAX_SHORT_LIST = 200
const groupKeys = new RowHashes()

/** Builds the figures of one measure in one group. */
interface MeasureBuilder {
  readonly column: ColumnBuilder
  readonly states: readonly (readonly [StateName, StateBuilder | undefined])[]
}

/** Builds the figures of one group, in the order of `slotsOf`. */
export class GroupBuilder {
  private readonly rows: Total
  private readonly measures: readonly MeasureBuilder[]

  /** `number` says how many groups came before this one. */
  constructor(plan: Plan, { node, definition }: Holder, number: number) {
    const { bitmaps = definition.bitmaps, largest = 0 } = plan
    // Whoever chose fewer bitmaps than the default wants small answers more than exact ones.
    const finer = number < GROUPS_WITH_EXACT_DISTINCT && exactLimit(bitmaps) >= MAX_CELLS / 4
    const isShortList = plan.candidates !== undefined && plan.candidates.length <= MAX_SHORT_LIST
    const distinctBitmaps = !finer ? bitmaps : isShortList ? MAX_BITMAPS : Math.max(bitmaps, BITMAPS_FOR_EXACT_DISTINCT)
    this.rows = new Total(node, definition.bitmaps)
    this.measures = plan.measures.map(({ statistics }) => ({
      column: new ColumnBuilder({ node, bitmaps, distinctBitmaps, statistics }),
      states: statesOf(statistics).map((name) => [name, STATES[name].builder?.(largest)]),
    }))
  }

  add(sorted: SortedRows, start: number, end: number): void {
    const rows = end - start
    const keys = sorted.keys && groupKeys
    if (sorted.keys) {
      groupKeys.words = sorted.keys.words.subarray(2 * start, 2 * end)
      groupKeys.present = sorted.keys.present.subarray(start, end)
      groupKeys.presentCount = rows
    }
    const weights = sorted.weights && (sorted.weights as NumberVector).values.subarray(start, end)
    this.rows.count(keys, rows, rows)
    sorted.measures.forEach(({ value, other }, i) => {
      const own = sliceOf(value, start, end)
      const { column, states } = this.measures[i]
      column.add(own, rows, keys, weights)
      for (const [, builder] of states) builder?.add(own, other ? sliceOf(other, start, end) : own, rows, keys?.words)
    })
  }

  finish(): Figure[] {
    const figures = this.measures.flatMap(({ column, states }) =>
      states.map(([name, builder]) => (builder ? builder.finish() : column.resultOf(name))),
    )
    return [this.rows.result(), ...figures]
  }
}
