/** Turns the bits that a probe found into a synopsis, and judges whether the bits are dense enough to trust. */
import { allWordsAre, countBits, popCount, WordList } from '../../sketch/packed.ts'
import { Tally } from '../../sketch/tally.ts'
import { nodeTally } from '../../synopsis/building/totals.ts'
import type { NodeId } from '../../synopsis/by-node.ts'
import { TallyGrid } from '../../synopsis/grid/tally-grid.ts'
import { parseName } from '../../synopsis/parts/names.ts'
import { mergeParts, type Part } from '../../synopsis/parts/part.ts'
import { type Synopsis, synopsisOf } from '../../synopsis/synopsis.ts'
import { type Bits, cellsOf, type MetricPlanes } from './bits.ts'

/** Below this many items for each bit of the highest sampled plane, a fifth of the bitmaps rest on sampled planes. */
const SPARSE_ITEMS_PER_BIT = 1.6
/** At this many items for each bit, fewer than 1 bit in 20 is truly unset. */
const FULL_ITEMS_PER_BIT = 3

export interface Assembly {
  readonly synopsis: Synopsis
  /** Whether some sketch's estimate depends on planes of which the probe saw only a part. */
  readonly sparse: boolean
}

/** Whether a sketch counts the holders. That sketch is always sparse, so it is no reason to retry or to warn. */
function countsNodes({ metric }: MetricPlanes): boolean {
  return parseName(metric.name).statistic === 'nodes'
}

/** Whether every bitmap of every sketch, and of every bucket, has been found set in this plane. */
export function isFull(bits: Bits, plane: number): boolean {
  const sketches = bits.all().filter((sketch) => !countsNodes(sketch))
  const full = ({ metric, planes }: MetricPlanes): boolean => {
    const words = planes.get(plane)
    const outside = metric.domain ? metric.bitmaps >> 5 : 0
    return words !== undefined && allWordsAre(-1, words, outside, words.length - outside)
  }
  return sketches.length > 0 && sketches.every(full)
}

/** The probe saw every node of the regions from `sampled` up, and only some nodes of those below. */
export function assemble(bits: Bits, sampled: number): Assembly {
  const named = new Map<string, Part[]>()
  let sparse = false
  for (const sketch of bits.all()) {
    const cells = countsNodes(sketch) ? [] : cellsIn(sketch, sampled)
    const part = countsNodes(sketch) ? holdersIn(sketch, sampled) : partOf(sketch, cells)
    if (part) named.set(sketch.metric.name, [...(named.get(sketch.metric.name) ?? []), part])
    sparse ||= cells.some((cell) => cell.sparse)
  }
  const parts = Array.from(named, ([name, sameName]) => [name, mergeParts(sameName)] as const)
  return { synopsis: synopsisOf([], parts, bits.truncated), sparse }
}

/**
 * Whether another node may have set some of the bits. Bits do not record their holder, but a node knows which bit it
 * sets in the sketch that counts holders.
 */
export function isShared(bits: Bits, { high, low }: NodeId): boolean {
  const holders = bits.all().filter(countsNodes)
  const onlyOwn = ({ metric, planes }: MetricPlanes): boolean => {
    const words = planes.size === 1 ? planes.get(Math.clz32(high)) : undefined
    const bitmap = low & (metric.bitmaps - 1)
    return words?.every((word, i) => word === (i === bitmap >> 5 ? 1 << bitmap : 0)) ?? false
  }
  return !bits.empty && !(holders.length > 0 && holders.every(onlyOwn))
}

interface Cell {
  readonly index: number
  /** The cell's bits, as a packed matrix. */
  readonly words: Int32Array
  readonly sparse: boolean
}

function cellsIn({ metric, planes }: MetricPlanes, sampled: number): Cell[] {
  const width = metric.bitmaps >> 5
  const height = Math.max(sampled, ...planes.keys()) + 1
  const out = new WordList()
  const cells: Cell[] = []
  for (let index = 0; index < cellsOf(metric); index++) {
    const matrix = new Int32Array(height * width)
    for (const [plane, words] of planes) matrix.set(words.subarray(index * width, (index + 1) * width), plane * width)
    if (allWordsAre(0, matrix, 0, matrix.length)) continue
    const itemsPerBit = fillSampledPlanes(matrix, width, sampled)
    out.appendMatrix(matrix, matrix.length, 0, metric.bitmaps)
    cells.push({ index, words: out.take(), sparse: sampled > 0 && itemsPerBit < SPARSE_ITEMS_PER_BIT })
  }
  return cells
}

/**
 * A probe misses bits in the low planes. The paper's superLogLog reads only each bitmap's highest bit, so the gaps do
 * not affect it, but the other estimators would take them for a small set. So in the sampled planes that the planes
 * above show to be full, this function sets the bits below each bitmap's highest. superLogLog's estimate is unchanged.
 *
 * Returns the items for each bit of the highest sampled plane, which are as many as in all planes above it together.
 */
function fillSampledPlanes(matrix: Int32Array, width: number, sampled: number): number {
  const above = new Int32Array(width)
  for (let at = sampled * width; at < matrix.length; at++) above[at % width] |= matrix[at]
  const itemsPerBit = -Math.log(1 - countBits(above, 0, width) / (32 * width + 0.5))
  for (let plane = sampled - 1, rate = itemsPerBit; plane >= 0; plane--, rate *= 2) {
    for (let i = 0; i < width; i++) {
      above[i] |= matrix[plane * width + i]
      if (rate >= FULL_ITEMS_PER_BIT) matrix[plane * width + i] = above[i]
    }
  }
  return itemsPerBit
}

function partOf({ metric: { bitmaps, domain } }: MetricPlanes, cells: readonly Cell[]): Part | undefined {
  if (cells.length === 0) return undefined
  if (domain === undefined) return new Tally({ bitmaps, weighted: false }, cells[0].words)
  const keys = Float64Array.from(cells, ({ index }) => index - 1)
  return TallyGrid.build(
    { axis: domain, weighted: false, relationBitmaps: bitmaps },
    { shift: 0, keys, labels: undefined },
    (i, tally) => tally.unite(cells[i].words, 0, cells[i].words.length, bitmaps),
  )
}

/**
 * Estimates the number of holders. One holder in 2^sampled has its bit in the planes that were seen whole. Only about
 * ten holders do, so the estimate is rough.
 */
function holdersIn({ metric, planes }: MetricPlanes, sampled: number): Part | undefined {
  let found = 0
  let scaled = 0
  for (const [plane, words] of planes) {
    const count = words.reduce((sum, word) => sum + popCount(word), 0)
    found += count
    if (plane >= sampled) scaled += count * 2 ** sampled
  }
  return nodeTally({ high: 0, low: 0 }, metric.bitmaps, Math.max(found, scaled))
}
