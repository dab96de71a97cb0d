/**
 * Which cell a value falls in. A cell is named by a float64 key, so cells sort as numbers do.
 *
 *   number, time  the value with the low `shift` bits of its pattern cleared
 *   text          1 + its hash as a fraction, likewise cleared
 *   domain        the bucket's index: -1 below the domain, `buckets` above it. The shift stays 0.
 */
import { newFloats } from '../../sketch/arrays.ts'
import { floatOf, highWord, lowWord } from '../../sketch/float.ts'
import { type Domain, MAX_DOMAIN_BUCKETS } from '../definition/definition.ts'

export const MAX_CELLS = 1024
/** At this shift a key keeps only its sign and nine bits of exponent, so any column fits in MAX_CELLS. */
export const MAX_SHIFT = 54
const PRECISION_STEPS = 5

/** What the keys of a grid stand for. */
export type Axis = 'value' | 'text' | Domain

export function maxCells(axis: Axis): number {
  return typeof axis === 'string' ? MAX_CELLS : MAX_DOMAIN_BUCKETS + 2
}

/**
 * The bitmaps of each cell's tally. They halve as the cells double, which bounds a grid's size: 32 cells get 4,096
 * bitmaps, 64 get 2,048, down to 1,024 cells at 128. A relation with more than 4,096 bitmaps scales these up.
 */
export function cellBitmaps(relationBitmaps: number, cells: number, shift: number): number {
  const step = shift > 0 ? PRECISION_STEPS : Math.min(PRECISION_STEPS, 32 - Math.clz32(Math.max(cells - 1, 0) >> 5))
  return Math.min(relationBitmaps, Math.max(relationBitmaps, 4096) >> step)
}

export function highMask(shift: number): number {
  return shift > 32 ? -1 << (shift - 32) : -1
}

export function lowMask(shift: number): number {
  return shift >= 32 ? 0 : -1 << shift
}

/** The key of the cell that holds a value. Keys are rounded toward zero, which preserves the order of values. */
export function cellKey(value: number, shift: number): number {
  return shift === 0 ? value + 0 : floatOf(highWord(value) & highMask(shift), lowWord(value) & lowMask(shift)) + 0
}

/** The least and the greatest float64 in a cell of a value axis. */
export function cellRange(key: number, shift: number): [number, number] {
  const far = floatOf(highWord(key) | ~highMask(shift), lowWord(key) | ~lowMask(shift))
  const outer = Number.isFinite(far) ? far : Math.sign(key) * Number.MAX_VALUE
  if (key === 0) return shift === 0 ? [0, 0] : [-outer, outer]
  return key > 0 ? [key, outer] : [outer, key]
}

export function textKey(hashHigh: number, hashLow: number): number {
  return floatOf(0x3ff00000 | (hashHigh >>> 12), (hashHigh << 20) | (hashLow >>> 12))
}

/** Where bucket `index` starts. Edge `buckets` is the domain's end. */
export function domainEdge({ low, high, buckets }: Domain, index: number): number {
  return index === buckets ? high : low + ((high - low) * index) / buckets
}

export function domainKey(domain: Domain, value: number): number {
  const { low, high, buckets } = domain
  if (value < low) return -1
  if (value >= high) return value > high ? buckets : buckets - 1
  const index = Math.floor(((value - low) * buckets) / (high - low))
  if (value < domainEdge(domain, index)) return index - 1
  return value >= domainEdge(domain, index + 1) ? index + 1 : index
}

/** The union of the sources' keys, at the lowest shift at which it fits a grid. */
export function fitKeys(sources: readonly Cells[], axis: Axis): Omit<Cells, 'labels'> {
  let shift = Math.max(...sources.map((source) => source.shift))
  let keys: Float64Array = NONE
  for (const source of sources) {
    keys = unite(keys, source.keys, shift)
    while (keys.length > maxCells(axis)) keys = unite(NONE, keys, ++shift)
  }
  const whole = sources.find((source) => source.shift === shift && source.keys.length === keys.length)
  if (whole) return { keys: whole.keys, shift }
  const copy = newFloats(keys.length)
  copy.set(keys)
  return { keys: copy, shift }
}

const NONE = new Float64Array(0)
const buffers = [new Float64Array(2 * MAX_CELLS + 8), new Float64Array(2 * MAX_CELLS + 8)]

/** `kept` must already be at `shift`. Two buffers alternate, so the call after the next overwrites the result. */
function unite(kept: Float64Array, added: Float64Array, shift: number): Float64Array {
  const out = buffers.reverse()[0]
  let length = 0
  let at = 0
  for (let i = 0; i < added.length; i++) {
    const key = cellKey(added[i], shift)
    while (at < kept.length && kept[at] <= key) out[length++] = kept[at++]
    if (length === 0 || out[length - 1] !== key) out[length++] = key
  }
  while (at < kept.length) out[length++] = kept[at++]
  return out.subarray(0, length)
}

/** The cells of a grid, in ascending order of key. */
export interface Cells {
  readonly shift: number
  readonly keys: Float64Array
  /** The text value of each cell. Only a text grid at shift 0, where each cell holds one value, has labels. */
  readonly labels: readonly string[] | undefined
}

/** Writes to `out`, for each cell of `source`, the position among `keys` of the cell that contains it. */
export function positionsIn(keys: Float64Array, shift: number, source: Cells, out: Int32Array): void {
  for (let i = 0, at = 0; i < source.keys.length; i++) {
    const key = source.shift === shift ? source.keys[i] : cellKey(source.keys[i], shift)
    while (keys[at] < key) at++
    out[i] = at
  }
}

export function uniteLabels(keys: Float64Array, shift: number, sources: readonly Cells[]): string[] | undefined {
  if (shift > 0 || sources.some(({ labels }) => labels === undefined)) return undefined
  const united: string[] = new Array(keys.length)
  for (const source of sources) {
    let at = 0
    source.labels?.forEach((label, i) => {
      while (keys[at] < source.keys[i]) at++
      if (united[at] === undefined || label < united[at]) united[at] = label
    })
  }
  return united
}

export function sameNumbers(a: Float64Array, b: Float64Array): boolean {
  if (a === b) return true
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}

export function sameCells(a: Cells, b: Cells): boolean {
  return (
    a.shift === b.shift &&
    sameNumbers(a.keys, b.keys) &&
    (a.labels?.every((label, i) => label === b.labels?.[i]) ?? true)
  )
}

export function cellsMemoryBytes({ keys, labels }: Cells): number {
  return keys.byteLength + (labels?.reduce((sum, label) => sum + 16 + label.length, 0) ?? 0)
}
