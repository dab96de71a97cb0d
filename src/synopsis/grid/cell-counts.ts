import { newFloats } from '../../sketch/arrays.ts'
import { floatOf, HIGH, highWord, LOW, lowWord } from '../../sketch/float.ts'
import type { TextVector } from '../rows/batch.ts'
import { clippedTextAt } from '../rows/text.ts'
import {
  type Axis,
  type Cells,
  cellKey,
  fitKeys,
  highMask,
  lowMask,
  MAX_SHIFT,
  maxCells,
  positionsIn,
  uniteLabels,
} from './cells.ts'

/** How many rows lie in each cell. */
export interface CellCounts extends Cells {
  readonly counts: Float64Array
}

/**
 * The arrays below form an open-addressed hash table from a key's two words to its cell. The table has four times as
 * many slots as cells, which keeps probes short.
 */
const SLOT_BITS = 12
const slotCell = new Int32Array(1 << SLOT_BITS).fill(-1)
const CAPACITY = 1032
const cellSlot = new Int32Array(CAPACITY)
const cellHigh = new Int32Array(CAPACITY)
const cellLow = new Int32Array(CAPACITY)
const cellCount = new Float64Array(CAPACITY)
const cellFirstRow = new Int32Array(CAPACITY)
const cellPosition = new Int32Array(CAPACITY)
let cells = 0

function cellOf(high: number, low: number, row: number): number {
  if (high === -0x80000000 && low === 0) high = 0
  let slot =
    Math.imul(Math.imul(low ^ (low >>> 15), 0x2c1b3c6d) ^ high ^ (high >>> 11), 0x9e3779b1 | 0) >>> (32 - SLOT_BITS)
  for (let cell = slotCell[slot]; cell >= 0; cell = slotCell[slot]) {
    if (cellHigh[cell] === high && cellLow[cell] === low) return cell
    slot = (slot + 1) & ((1 << SLOT_BITS) - 1)
  }
  slotCell[slot] = cells
  cellSlot[cells] = slot
  cellHigh[cells] = high
  cellLow[cells] = low
  cellCount[cells] = 0
  cellFirstRow[cells] = row
  return cells++
}

/** Empties the table, and returns how many cells it had. The cells' fields stay readable until they are overwritten. */
function clear(): number {
  const had = cells
  for (; cells > 0; cells--) slotCell[cellSlot[cells - 1]] = -1
  return had
}

function coarsen(shift: number): void {
  for (let old = 0, had = clear(); old < had; old++) {
    const count = cellCount[old]
    const cell = cellOf(cellHigh[old] & highMask(shift), cellLow[old] & lowMask(shift), 0)
    cellCount[cell] += count
  }
}

/**
 * Counts rows by cell, at the lowest shift from `shift` on at which the cells fit a grid. `keys` has each row's key at
 * shift 0, or NaN for NULL. If `positions` is given, it receives the position of each row's cell, or -1. With
 * `weights`, row i stands for `weights[i]` rows.
 */
export function countCells(
  keys: Float64Array,
  shift: number,
  axis: Axis,
  text?: TextVector,
  positions?: Int32Array,
  weights?: Float64Array,
): CellCounts {
  const words = new Int32Array(keys.buffer, keys.byteOffset, 2 * keys.length)
  const limit = maxCells(axis)
  let high = highMask(shift)
  let low = lowMask(shift)
  clear()
  for (let row = 0; row < keys.length; row++) {
    if (Number.isNaN(keys[row])) continue
    cellCount[cellOf(words[2 * row + HIGH] & high, words[2 * row + LOW] & low, row)] += weights ? weights[row] : 1
    while (cells > limit) {
      coarsen(++shift)
      high = highMask(shift)
      low = lowMask(shift)
    }
  }

  const sorted = newFloats(cells)
  for (let cell = 0; cell < cells; cell++) sorted[cell] = floatOf(cellHigh[cell], cellLow[cell])
  sorted.sort()
  const counts = new Float64Array(cells)
  const labels: string[] | undefined = text && shift === 0 ? [] : undefined
  for (let position = 0; position < sorted.length; position++) {
    const cell = cellOf(highWord(sorted[position]), lowWord(sorted[position]), 0)
    cellPosition[cell] = position
    counts[position] = cellCount[cell]
    if (text) labels?.push(clippedTextAt(text, cellFirstRow[cell]))
  }
  for (let row = 0; positions && row < keys.length; row++) {
    positions[row] = Number.isNaN(keys[row])
      ? -1
      : cellPosition[cellOf(words[2 * row + HIGH] & high, words[2 * row + LOW] & low, 0)]
  }
  return { shift, keys: sorted, labels, counts }
}

/** Adds two sets of counts, and coarsens the cells if their union does not fit a grid. */
export function addCounts(a: CellCounts, b: CellCounts, axis: Axis): CellCounts {
  const { keys, shift } = fitKeys([a, b], axis)
  const counts = new Float64Array(keys.length)
  for (const source of [a, b]) {
    positionsIn(keys, shift, source, cellPosition)
    for (let i = 0; i < source.keys.length; i++) counts[cellPosition[i]] += source.counts[i]
  }
  return { shift, keys, labels: uniteLabels(keys, shift, [a, b]), counts }
}

/** Coarsens the counts of a value axis until they have at most `limit` cells, or cannot be coarsened further. */
export function coarsenCounts(source: CellCounts, limit: number): CellCounts {
  const cellsAt = (shift: number): number[] =>
    Array.from(source.keys, (key) => cellKey(key, shift)).filter((key, i, all) => key !== all[i - 1])
  let shift = source.shift
  for (let fits = MAX_SHIFT; shift < fits; ) {
    const middle = (shift + fits) >> 1
    if (cellsAt(middle).length <= limit) fits = middle
    else shift = middle + 1
  }
  return countCells(source.keys, shift, 'value', undefined, undefined, source.counts)
}
