import { Accumulator } from '../../sketch/accumulator.ts'
import { newWords } from '../../sketch/arrays.ts'
import { type Estimator, type Reading, read } from '../../sketch/estimators.ts'
import { compareWords, EXACT, type TallyShape, WordList } from '../../sketch/packed.ts'
import type { CellCounts } from './cell-counts.ts'
import { cellLinks } from './cell-links.ts'
import { type Axis, type Cells, cellBitmaps, cellsMemoryBytes, fitKeys, sameCells, uniteLabels } from './cells.ts'

/** Two grids merge only if they agree on `axis` and `weighted`. The merge takes the lower `relationBitmaps`. */
export interface GridKind {
  readonly axis: Axis
  readonly weighted: boolean
  readonly relationBitmaps: number
}

/** Appends the packed tally of cell i to `out`. */
type FillCell = (i: number, out: WordList, shape: TallyShape) => void

/** A longer list of changed cells is not worth its memory. */
const MAX_KEPT_CHANGES = 256

const accumulator = new Accumulator({ bitmaps: 32, weighted: false })
const packed = new WordList()
let lastSerial = 0

/**
 * A grid with a tally in each cell. The tallies are packed into one array, because a host may hold a million tallies.
 */
export class TallyGrid implements Cells, GridKind, TallyShape {
  readonly axis: Axis
  readonly weighted: boolean
  readonly relationBitmaps: number
  readonly shift: number
  readonly keys: Float64Array
  readonly labels: readonly string[] | undefined
  /** The bitmaps of each cell's tally. */
  readonly bitmaps: number
  /** Cell i is `words[offsets[i]..offsets[i + 1])`. */
  readonly offsets: Int32Array
  readonly words: Int32Array
  /** Names this grid in another's `#difference`, where a reference would keep it in memory. */
  readonly #serial = ++lastSerial
  /** The last result of `cellsChangedSince`. A host's encoder and each of its parents ask for the same one. */
  #difference: { readonly serial: number; readonly cells: readonly number[] } | undefined = undefined

  constructor(kind: GridKind, cells: Cells, offsets: Int32Array, words: Int32Array) {
    this.axis = kind.axis
    this.weighted = kind.weighted
    this.relationBitmaps = kind.relationBitmaps
    this.shift = cells.shift
    this.keys = cells.keys
    this.labels = cells.labels
    this.bitmaps = cellBitmaps(kind.relationBitmaps, cells.keys.length, cells.shift)
    this.offsets = offsets
    this.words = words
  }

  /** `fill` is called for each cell in turn. */
  static filled(kind: GridKind, cells: Cells, fill: FillCell): TallyGrid {
    const shape = {
      bitmaps: cellBitmaps(kind.relationBitmaps, cells.keys.length, cells.shift),
      weighted: kind.weighted,
    }
    const offsets = newWords(cells.keys.length + 1)
    packed.length = 0
    for (let i = 0; i < cells.keys.length; i++) {
      fill(i, packed, shape)
      offsets[i + 1] = packed.length
    }
    return new TallyGrid(kind, cells, offsets, packed.take())
  }

  /** Builds a grid by calling `add` for each cell i, with an empty accumulator for that cell's items. */
  static build(kind: GridKind, cells: Cells, add: (i: number, accumulator: Accumulator) => void): TallyGrid {
    return TallyGrid.filled(kind, cells, (i, out, shape) => {
      accumulator.reset(shape.bitmaps, shape.weighted)
      add(i, accumulator)
      accumulator.pack(out)
    })
  }

  /** Counts the item `hashes[2r], hashes[2r + 1]` of each row r in the cell at `positions[r]`, if that is not -1. */
  static ofItems(
    kind: GridKind,
    cells: CellCounts,
    positions: Int32Array,
    hashes: Int32Array,
    rows: number,
  ): TallyGrid {
    const ends = new Int32Array(cells.keys.length + 1)
    for (let i = 0; i < cells.keys.length; i++) ends[i + 1] = ends[i] + 2 * cells.counts[i]
    const sorted = new Int32Array(2 * rows)
    for (let row = 0; row < rows; row++) {
      if (positions[row] < 0) continue
      const at = ends[positions[row]]
      sorted[at] = hashes[2 * row]
      sorted[at + 1] = hashes[2 * row + 1]
      ends[positions[row]] = at + 2
    }
    return TallyGrid.build(kind, cells, (i, tally) => {
      for (let at = ends[i] - 2 * cells.counts[i]; at < ends[i]; at += 2) tally.count(sorted[at], sorted[at + 1])
    })
  }

  /** Merges at the lowest shift at which the union fits, so that every order of merging gives the same grid. */
  static merge(grids: readonly TallyGrid[]): TallyGrid {
    if (grids.length === 1) return grids[0]
    const { axis, weighted } = grids[0]
    const kind = { axis, weighted, relationBitmaps: Math.min(...grids.map((grid) => grid.relationBitmaps)) }
    const { keys, shift } = fitKeys(grids, axis)
    cellLinks.linkAll(grids, { keys, shift })
    return TallyGrid.filled(kind, { shift, keys, labels: uniteLabels(keys, shift, grids) }, linkedCellsOf(grids))
  }

  /**
   * This grid with other `cells` of the same shift and bitmaps. `fill` gives the tallies at `positions`, which must rise
   * and include every new cell. The other tallies are copied.
   */
  refilled(cells: Cells, positions: readonly number[], fill: FillCell): TallyGrid {
    const { keys } = cells
    const offsets = newWords(keys.length + 1)
    packed.length = 0
    for (let i = 0, old = 0, next = 0; i < keys.length; ) {
      const stop = next < positions.length ? positions[next] : keys.length
      if (i === stop) {
        fill(positions[next++], packed, this)
        offsets[++i] = packed.length
        continue
      }
      while (this.keys[old] < keys[i]) old++
      const start = this.offsets[old]
      const moved = packed.length - start
      do offsets[++i] = this.offsets[++old] + moved
      while (i < stop && (keys === this.keys || this.keys[old] === keys[i]))
      packed.append(this.words, start, this.offsets[old])
    }
    const grid = new TallyGrid(this, cells, offsets, packed.take())
    if (keys === this.keys)
      grid.#difference = { serial: this.#serial, cells: positions.filter((i) => !sameCell(grid, i, this, i)) }
    return grid
  }

  /** The positions of the cells that `earlier` lacks or has another tally in. It must have this shift and shape. */
  cellsChangedSince(earlier: TallyGrid): readonly number[] {
    if (this.#difference?.serial === earlier.#serial) return this.#difference.cells
    const cells: number[] = []
    for (let i = 0, old = 0; i < this.keys.length; i++) {
      while (old < earlier.keys.length - 1 && earlier.keys[old] < this.keys[i]) old++
      if (earlier.keys[old] !== this.keys[i] || !sameCell(this, i, earlier, old)) cells.push(i)
    }
    if (cells.length <= MAX_KEPT_CHANGES) this.#difference = { serial: earlier.#serial, cells }
    return cells
  }

  get memoryBytes(): number {
    return cellsMemoryBytes(this) + this.offsets.byteLength + this.words.byteLength
  }

  packedCell(i: number): Int32Array {
    return this.words.subarray(this.offsets[i], this.offsets[i + 1])
  }

  read(i: number, estimator?: Estimator): Reading {
    return read(this.packedCell(i), this, estimator)
  }

  equals(other: TallyGrid): boolean {
    const sameKind = this.relationBitmaps === other.relationBitmaps && this.weighted === other.weighted
    if (!sameKind || this.words.length !== other.words.length || !sameCells(this, other)) return false
    return this.cellsChangedSince(other).length === 0
  }
}

/** Three words for each link: where its cell's tally starts and ends, and the tally's first word. */
let spans = new Int32Array(0)

/** Fills a cell with the merge of the tallies that `cellLinks` lists for it. */
export function linkedCellsOf(grids: readonly TallyGrid[]): FillCell {
  const { firsts, next, owners, cells, length } = cellLinks
  if (spans.length < 3 * length) spans = new Int32Array(6 * length)
  // No load in this loop waits for an earlier link's, so the CPU fetches many cold cells at once.
  for (let link = 0; link < length; link++) {
    const { words, offsets } = grids[owners[link]]
    spans[3 * link] = offsets[cells[link]]
    spans[3 * link + 1] = offsets[cells[link] + 1]
    spans[3 * link + 2] = words[offsets[cells[link]]]
  }
  return (i, out, shape) => {
    const first = firsts[i]
    if (next[first] < 0 && grids[owners[first]].bitmaps === shape.bitmaps) {
      out.append(grids[owners[first]].words, spans[3 * first], spans[3 * first + 1])
      return
    }
    accumulator.reset(shape.bitmaps, shape.weighted)
    // Matrices go first, because most exact entries then fall in full planes and are skipped.
    for (let pass = 0; pass < 2; pass++) {
      for (let link = first; link >= 0; link = next[link]) {
        if ((spans[3 * link + 2] === EXACT) !== (pass === 1)) continue
        const { words, bitmaps } = grids[owners[link]]
        accumulator.unite(words, spans[3 * link], spans[3 * link + 1], bitmaps)
      }
    }
    accumulator.pack(out)
  }
}

function sameCell(grid: TallyGrid, cell: number, other: TallyGrid, otherCell: number): boolean {
  const length = grid.offsets[cell + 1] - grid.offsets[cell]
  if (length !== other.offsets[otherCell + 1] - other.offsets[otherCell]) return false
  return compareWords(grid.words, grid.offsets[cell], other.words, other.offsets[otherCell], length) === 0
}
