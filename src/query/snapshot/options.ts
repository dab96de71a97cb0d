/**
 * The synopses that could stand for a column or a pair. An option's error is the mean of |ln(estimate / truth)| over
 * probes: the workload's own conditions, and generated ones so that it is not fitted to those alone.
 */
import { pick, type Random, seededRandom } from '../../sketch/random.ts'
import { nextUp, sum } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import { equalStarts, HISTOGRAMS } from '../../statistics/histograms.ts'
import { valueAt } from '../../statistics/quantiles.ts'
import { countRanges } from '../../statistics/range-count.ts'
import { placeOf, type Selection } from '../execute/ranges.ts'
import { sizeOf, writeSynopsis, writeTree } from './codec.ts'
import { type ColumnSynopsis, type PairTree, pairRows, rowsOf, runningTotals, type SnapshotColumn } from './model.ts'

export interface GatheredColumn extends Omit<SnapshotColumn, 'synopsis'> {
  readonly distribution: Distribution | undefined
  /** For text, the most common values first. */
  readonly common: readonly (readonly [label: string, rows: number])[]
  readonly weight: number
  /** What the workload selects of the column. */
  readonly selections: readonly Selection[]
}

export interface GatheredPair {
  readonly columns: readonly [number, number]
  readonly counts: readonly (readonly number[])[]
  readonly weight: number
}

export interface Option<Synopsis> {
  readonly synopsis: Synopsis
  /** The buckets, values or cells that it has. */
  readonly size: number
  readonly bytes: number
  readonly error: number
}

export const HISTOGRAM_KINDS = ['equi-width', 'equi-depth', 'maxdiff', 'compressed', 'wavelet'] as const
const SIZES = [1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 1024]
const PROBES = 200
/** A cut that raises the log-likelihood by less than this could be chance. */
const MIN_GAIN = 1

const errorOf = (estimate: number, truth: number): number =>
  Math.abs(Math.log(Math.max(estimate, 1) / Math.max(truth, 1)))

/** Rounds the inner edges to as few digits as their gaps allow, so that they take few bytes. */
export function shortened(edges: readonly number[], unit: number): number[] {
  const last = edges.length - 1
  const inner = edges.slice(1, last).map((edge, i) => {
    const digits = Math.floor(Math.log10(Math.min(edge - edges[i], edges[i + 2] - edge) / 8))
    if (unit > 0 && !(10 ** digits > unit)) return Math.ceil(edge / unit) * unit
    if (!Number.isFinite(digits)) return edge
    return digits < 0
      ? Math.round(edge * 10 ** -digits) / 10 ** -digits
      : Math.round(edge / 10 ** digits) * 10 ** digits
  })
  return [
    edges[0],
    ...[...new Set(inner)].filter((edge) => edge > edges[0] && edge <= edges[last]).sort((a, b) => a - b),
    edges[last],
  ]
}

export function histogramOf(
  distribution: Distribution,
  kind: (typeof HISTOGRAM_KINDS)[number],
  buckets: number,
): ColumnSynopsis {
  const { min: low, max: high, traits } = distribution
  const layout = { low, high, buckets }
  const found = kind === 'equi-width' ? [] : HISTOGRAMS[kind](distribution, layout)
  const known = new Map(distribution.points.map(({ from, count }) => [from, count]))
  const points =
    kind === 'compressed'
      ? [...new Set(found.filter(({ from, to }) => from === to && known.has(from)).map(({ from }) => from))]
      : []
  const rest = points.length > 0 ? distribution.without(new Set(points)) : distribution
  const starts =
    rest.total > 0
      ? [
          low,
          ...found
            .filter(({ from, to }) => from > low && (from < to || !points.includes(from)))
            .map(({ from }) => from),
        ]
      : []
  const edges =
    kind === 'equi-width'
      ? [...equalStarts(layout), high]
      : starts.length > 0
        ? shortened([...starts, high], traits.unit)
        : []
  const below = edges.map((edge, i) => Math.round(rest.below(i === edges.length - 1 ? nextUp(edge) : edge)))
  return {
    kind,
    points,
    pointRows: points.map((point) => Math.round(known.get(point) ?? 0)),
    edges,
    bucketRows: below.slice(1).map((rows, i) => Math.max(rows - below[i], 0)),
  }
}

export function commonValuesOf({ common, distribution, type }: GatheredColumn, size: number): ColumnSynopsis {
  const kept = common
    .slice(0, size)
    .map(([label, rows]) => ({ label, rows: Math.round(rows), place: placeOf(label) }))
    .sort((a, b) => a.place - b.place)
  const pointRows = kept.map(({ rows }) => rows)
  const bucketRows = type === 'text' ? [Math.max(Math.round(distribution?.total ?? 0) - sum(pointRows), 0)] : []
  return {
    kind: 'common values',
    points: kept.map(({ place }) => place),
    labels: type === 'text' ? kept.map(({ label }) => label) : undefined,
    pointRows,
    edges: [],
    bucketRows,
  }
}

const single = (place: number): Selection => ({ ranges: [[place, nextUp(place)]], nulls: false })

/** A range of ranks from 0 to 1. Its share is between 1% and all, evenly on a logarithmic scale. */
function randomRanks(random: Random): [number, number] {
  const share = 0.01 ** random()
  const from = pick([0, 1 - share, random() * (1 - share)], random)
  return [from, from + share]
}

function probesOf(column: GatheredColumn, distribution: Distribution): [Selection, number][] {
  const random = seededRandom(1, column.name)
  const { total } = distribution
  const at = (rank: number): number => valueAt(distribution, Math.min(Math.floor(rank * total), Math.max(total - 1, 0)))
  const totals = runningTotals(column.common.map(([, rows]) => rows))
  const generated = Array.from({ length: PROBES }, (_, i): Selection | undefined => {
    const rank = random()
    if (column.type === 'text') {
      const common = column.common[totals.findIndex((rows) => rows > rank * total) - 1]
      return common && single(placeOf(common[0]))
    }
    const [from, to] = randomRanks(random).map(at)
    return i % 4 === 0 && !distribution.isInterpolated(at(rank))
      ? single(at(rank))
      : { ranges: [[from, nextUp(to)]], nulls: false }
  })
  const finest = { ...column, synopsis: commonValuesOf(column, column.common.length) }
  const truthOf = (probe: Selection): number =>
    column.type === 'text'
      ? rowsOf(finest, probe).value
      : countRanges(distribution, probe.ranges, total / Math.max(column.distinct, 1)).value +
        (probe.nulls ? column.nulls : 0)
  return [...column.selections.slice(0, PROBES), ...generated.filter((probe) => probe !== undefined)].map((probe) => [
    probe,
    truthOf(probe),
  ])
}

export function* columnOptions(column: GatheredColumn): Generator<Option<ColumnSynopsis>> {
  const { distribution } = column
  const probes = distribution ? probesOf(column, distribution) : []
  const optionOf = (synopsis: ColumnSynopsis): Option<ColumnSynopsis> => {
    const summarized = { ...column, synopsis }
    return {
      synopsis,
      size: synopsis.points.length + (synopsis.labels ? 0 : synopsis.bucketRows.length),
      bytes: sizeOf((out) => writeSynopsis(out, synopsis)),
      error:
        sum(probes.map(([probe, truth]) => errorOf(rowsOf(summarized, probe).value, truth))) /
        Math.max(probes.length, 1),
    }
  }
  if (distribution === undefined || column.type === 'text') {
    for (const [i, size] of [0, ...SIZES].entries())
      if (i === 0 || (SIZES[i - 2] ?? 0) < column.common.length) yield optionOf(commonValuesOf(column, size))
    return
  }
  for (const kind of HISTOGRAM_KINDS)
    for (const [i, size] of SIZES.entries())
      if ((SIZES[i - 1] ?? 0) <= column.distinct) yield optionOf(histogramOf(distribution, kind, size))
}

interface Leaf {
  readonly box: readonly number[]
  readonly rows: number
  /** The cut that departs most from independence within the leaf, and by how much. */
  readonly best: { readonly axis: 0 | 1; readonly at: number; readonly gain: number }
  halves?: [Leaf, Leaf]
}

function treeOf({ rows, best: { axis, at }, halves }: Leaf): PairTree {
  return halves ? { axis, at, halves: [treeOf(halves[0]), treeOf(halves[1])] } : rows
}

/** Grows a tree by the cut that raises the likelihood most (after Whang et al., 1994). The first option is to have no tree. */
export function* pairOptions({ counts }: GatheredPair): Generator<Option<PairTree | undefined>> {
  const table = [runningTotals(counts[0]).map(() => 0)]
  for (const slab of counts) table.push(runningTotals(slab).map((total, y) => total + table[table.length - 1][y]))
  const rowsIn = ([x0, x1, y0, y1]: readonly number[]): number =>
    table[x1][y1] - table[x0][y1] - table[x1][y0] + table[x0][y0]
  const all = [table.map((totals) => totals[totals.length - 1]), table[table.length - 1]]
  const fitOf = (box: readonly number[]): number => {
    const rows = rowsIn(box)
    return rows === 0
      ? 0
      : rows * Math.log(rows / ((all[0][box[1]] - all[0][box[0]]) * (all[1][box[3]] - all[1][box[2]])))
  }
  const cutsOf = (box: readonly number[], axis: 0 | 1): number[] =>
    Array.from({ length: box[2 * axis + 1] - box[2 * axis] - 1 }, (_, i) => box[2 * axis] + 1 + i)
  const halvesOf = (box: readonly number[], axis: number, at: number): number[][] => [
    box.with(2 * axis + 1, at),
    box.with(2 * axis, at),
  ]
  const leafOf = (box: readonly number[]): Leaf => {
    let best: Leaf['best'] = { axis: 0, at: 0, gain: 0 }
    const before = fitOf(box)
    const offer = (axis: 0 | 1, at: number, parts: number[][]): void => {
      const gain = (sum(parts.map(fitOf)) - before) / (parts.length - 1)
      if (gain > best.gain) best = { axis, at, gain }
    }
    for (const axis of [0, 1] as const) {
      const other = cutsOf(box, axis === 0 ? 1 : 0)
      const across = new Set(
        other.length > 0 ? [0, 0.25, 0.5, 0.75].map((share) => other[Math.floor(share * other.length)]) : [],
      )
      for (const at of rowsIn(box) > 0 ? cutsOf(box, axis) : []) {
        const halves = halvesOf(box, axis, at)
        offer(axis, at, halves)
        // No single cut of the whole grid shows any dependence, so each is also judged with a cut across it.
        for (const second of across)
          offer(
            axis,
            at,
            halves.flatMap((half) => halvesOf(half, 1 - axis, second)),
          )
      }
    }
    return { box, rows: rowsIn(box), best }
  }

  const random = seededRandom(1, 'pairs')
  const probes = Array.from({ length: PROBES }, () => {
    const box = all.flatMap((totals) => {
      const [from, to] = randomRanks(random).map(
        (rank) => totals[1] + Math.min(rank, 1 - 1e-9) * (totals[totals.length - 1] - totals[1]),
      )
      return [totals.findLastIndex((total) => total <= from), totals.findLastIndex((total) => total <= to) + 1].map(
        (at) => Math.min(at, totals.length - 1),
      )
    })
    return {
      truth: rowsIn(box),
      selected: all.map((totals, axis) =>
        totals.map((_, at) => totals[Math.min(Math.max(at, box[2 * axis]), box[2 * axis + 1])]),
      ),
    }
  })
  const meanError = (tree: PairTree): number =>
    sum(probes.map(({ truth, selected }) => errorOf(pairRows(tree, selected, all), truth))) / PROBES
  const root = leafOf([0, counts.length, 0, counts[0].length])
  yield { synopsis: undefined, size: 0, bytes: 0, error: meanError(root.rows) }
  const leaves = [root]
  for (let leaf = root; leaf.best.gain > MIN_GAIN && leaves.length < SIZES[SIZES.length - 1]; ) {
    const [left, right] = halvesOf(leaf.box, leaf.best.axis, leaf.best.at).map(leafOf)
    leaf.halves = [left, right]
    leaves.splice(leaves.indexOf(leaf), 1, left, right)
    leaf = leaves.reduce((a, b) => (b.best.gain > a.best.gain ? b : a))
    if (!SIZES.includes(leaves.length) && leaf.best.gain > MIN_GAIN) continue
    const synopsis = treeOf(root)
    yield {
      synopsis,
      size: leaves.length,
      bytes: 2 + sizeOf((out) => writeTree(out, synopsis)),
      error: meanError(synopsis),
    }
  }
}
