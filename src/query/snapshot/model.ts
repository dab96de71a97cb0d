/**
 * A snapshot is a small file of statistics, from which filters and joins are estimated with no network.
 *
 *   prepare.ts, gather.ts   Fetch each column's distribution, and a fine grid of each pair of columns
 *   options.ts              The synopses that could stand for a column or a pair, each with its size and its error
 *   choose.ts               Picks those that give the least error within the budget (König and Weikum, 2002)
 *   codec.ts                The file
 *   estimate.ts             The rows of a filter or a join
 *
 * This file has the synopses, and the rows that they give for ranges of values.
 */
import { firstIndex, nextUp, sum } from '../../statistics/arithmetic.ts'
import type { Range } from '../../statistics/range-count.ts'
import type { ColumnType } from '../../synopsis/definition/definition.ts'
import type { Selection } from '../execute/ranges.ts'

export const COLUMN_KINDS = ['equi-width', 'equi-depth', 'maxdiff', 'compressed', 'wavelet', 'common values'] as const

/** Values are places on the axis of the column's grid, where text is a hash. */
export interface ColumnSynopsis {
  readonly kind: (typeof COLUMN_KINDS)[number]
  /** Values that are counted by themselves, in ascending order. Text has its labels. */
  readonly points: readonly number[]
  readonly labels?: readonly string[]
  readonly pointRows: readonly number[]
  /** Bucket i has the other values in [edges[i], edges[i + 1]). The last bucket is closed. Text has no edges and one bucket. */
  readonly edges: readonly number[]
  readonly bucketRows: readonly number[]
}

export interface SnapshotColumn {
  readonly name: string
  readonly type: ColumnType
  readonly nulls: number
  readonly distinct: number
  /** Every value is a multiple of this, unless it is 0. */
  readonly unit: number
  readonly synopsis: ColumnSynopsis
  /** How the column's pairs bin it. Bin 0 is NULL, and bin 1 has the values before the first edge, or the text that is not listed. */
  readonly axis?: readonly number[] | readonly string[]
}

/** A tree that cuts the bins of two columns in two at each level. */
export type PairTree =
  number | { readonly axis: 0 | 1; readonly at: number; readonly halves: readonly [PairTree, PairTree] }

export interface SnapshotPair {
  readonly columns: readonly [number, number]
  readonly tree: PairTree
}

export interface SnapshotRelation {
  readonly name: string
  readonly rows: number
  readonly nodes: number
  readonly columns: readonly SnapshotColumn[]
  readonly pairs: readonly SnapshotPair[]
}

export interface SnapshotContent {
  readonly takenMs: number
  /** False if some holder's rows are not in it. */
  readonly complete: boolean
  readonly relations: readonly SnapshotRelation[]
}

export interface Rows {
  value: number
  low: number
  high: number
}

/** The rows of a value that is not among the points, if it has any. */
export function usualRows({ distinct, synopsis }: SnapshotColumn): number {
  return sum(synopsis.bucketRows) / Math.max(distinct - synopsis.points.length, 1)
}

function addRange(rows: Rows, column: SnapshotColumn, [from, to]: Range): void {
  const { unit, synopsis } = column
  const { points, pointRows, edges, bucketRows } = synopsis
  const first = firstIndex(points.length, (i) => points[i] >= from)
  for (let i = first; i < points.length && points[i] < to; i++) {
    rows.value += pointRows[i]
    rows.low += pointRows[i]
    rows.high += pointRows[i]
  }
  const isSingle = nextUp(from) === to
  if (isSingle && points[first] === from) return
  const onUnit = (value: number): number => {
    const nearest = unit > 0 ? Math.round(value / unit) * unit : value
    return nearest < value ? nearest + unit : nearest
  }
  for (
    let i = firstIndex(Math.max(bucketRows.length - 1, 0), (at) => edges[at + 1] > from);
    i < bucketRows.length && edges[i] < to;
    i++
  ) {
    const [start, end] = [onUnit(edges[i]), onUnit(i === bucketRows.length - 1 ? nextUp(edges[i + 1]) : edges[i + 1])]
    const overlap = onUnit(Math.min(to, end)) - onUnit(Math.max(from, start))
    if (!(overlap > 0)) continue
    const share = overlap / (end - start)
    // Where a bucket has room for far more values than it holds, a value that is asked for is taken to be among them.
    const isSparse = isSingle && !(end - start < 64 * unit)
    rows.value += Math.max(share * bucketRows[i], isSparse ? Math.min(usualRows(column), bucketRows[i]) : 0)
    rows.low += share === 1 ? bucketRows[i] : 0
    rows.high += bucketRows[i]
  }
}

/** The rows of a selection. Its ends hold whatever the rows within a bucket are. */
export function rowsOf(column: SnapshotColumn, { ranges, nulls }: Selection): Rows {
  const { points, pointRows, bucketRows } = column.synopsis
  const start = nulls ? column.nulls : 0
  const rows = { value: start, low: start, high: start }
  if (column.type !== 'text') for (const range of ranges) addRange(rows, column, range)
  else {
    // A selection of text is some single values, or all but some.
    const isOpen = ranges.some(([from, to]) => nextUp(from) !== to)
    const named = isOpen ? ranges.slice(1).map((_, i) => ranges[i][1]) : ranges.map(([from]) => from)
    const found = named.map((place) => points.indexOf(place)).filter((at) => at >= 0)
    const ofNamed = sum(found.map((at) => pointRows[at]))
    const [listed, rest] = [isOpen ? sum(pointRows) - ofNamed : ofNamed, sum(bucketRows)]
    const others = Math.min((named.length - found.length) * usualRows(column), rest)
    rows.value += listed + (isOpen ? rest - others : others)
    rows.low += listed + (isOpen && others === 0 ? rest : 0)
    rows.high += listed + (isOpen || others > 0 ? rest : 0)
  }
  return rows
}

/**
 * The rows of a pair whose columns each keep the rows `selected` of the rows `all`, by bin. Within a leaf the columns
 * are taken to be independent. The lists are running totals that begin with 0.
 */
export function pairRows(
  tree: PairTree,
  selected: readonly (readonly number[])[],
  all: readonly (readonly number[])[],
): number {
  const [[xs, ys], [allX, allY]] = [selected, all]
  const within = (part: PairTree, x0: number, x1: number, y0: number, y1: number): number => {
    const both = (xs[x1] - xs[x0]) * (ys[y1] - ys[y0])
    if (both <= 0) return 0
    if (typeof part === 'number') return part * Math.min(both / ((allX[x1] - allX[x0]) * (allY[y1] - allY[y0])), 1)
    const { axis, at, halves } = part
    return axis === 0
      ? within(halves[0], x0, at, y0, y1) + within(halves[1], at, x1, y0, y1)
      : within(halves[0], x0, x1, y0, at) + within(halves[1], x0, x1, at, y1)
  }
  return within(tree, 0, allX.length - 1, 0, allY.length - 1)
}

export function runningTotals(values: readonly number[]): number[] {
  const totals = [0]
  for (const value of values) totals.push(totals[totals.length - 1] + value)
  return totals
}
