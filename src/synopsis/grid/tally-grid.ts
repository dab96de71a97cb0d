import { Accumulator } from '../../sketch/accumulator.ts'
import { newWords } from '../../sketch/arrays.ts'
import { type Estimator, type Reading, read } from '../../sketch/estimators.ts'
import { compareWords, EXACT, sameWords, type TallyShape, WordList } from '../../sketch/packed.ts'
import type { CellCounts } from './cell-counts.ts'
import {
  type Axis,
  type Cells,
  cellBitmaps,
  cellsMemoryBytes,
  fitKeys,
  positionsIn,
  sameCells,
  uniteLabels,
} from './cells.ts'

/** Two grids merge only if they agree on `axis` and `weighted`. The merge takes the lower `relationBitmaps`. */
export interface GridKind {
  readonly axis: Axis
  readonly weighted: boolean
  readonly relationBitmaps: number
}

const accumulator = new Accumulator({ bitmaps: 32, weighted: false })
const packed = new WordList()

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

  /** `fill` appends the packed tally of cell i to `out`. It is called for each cell in turn. */
  static filled(kind: GridKind, cells: Cells, fill: (i: number, out: WordList, shape: TallyShape) => void): TallyGrid {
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
    const { keys, shift, firsts, next, owners, starts } = alignCells(grids, axis)
    return TallyGrid.filled(kind, { shift, keys, labels: uniteLabels(keys, shift, grids) }, (i, out, shape) => {
      const sources: CellRef[] = []
      for (let link = firsts[i]; link >= 0; link = next[link])
        sources.push({ grid: grids[owners[link]], cell: link - starts[owners[link]] })
      uniteCells(sources, shape, out)
    })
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
    return (
      sameKind && sameWords(this.words, other.words) && sameWords(this.offsets, other.offsets) && sameCells(this, other)
    )
  }
}

export interface CellRef {
  readonly grid: TallyGrid
  readonly cell: number
}

/**
 * Appends the merge of these cells' tallies to `out`. Matrices go first, because most exact entries then fall in full
 * planes and are skipped.
 */
export function uniteCells(sources: readonly CellRef[], shape: TallyShape, out: WordList): void {
  if (sources.length === 1 && sources[0].grid.bitmaps === shape.bitmaps) {
    const { grid, cell } = sources[0]
    out.append(grid.words, grid.offsets[cell], grid.offsets[cell + 1])
    return
  }
  accumulator.reset(shape.bitmaps, shape.weighted)
  for (let pass = 0; pass < 2; pass++) {
    for (let i = 0; i < sources.length; i++) {
      const { words, offsets, bitmaps } = sources[i].grid
      const start = offsets[sources[i].cell]
      if ((words[start] === EXACT) === (pass === 1))
        accumulator.unite(words, start, offsets[sources[i].cell + 1], bitmaps)
    }
  }
  accumulator.pack(out)
}

export function sameCell(grid: TallyGrid, cell: number, other: TallyGrid, otherCell: number): boolean {
  const length = grid.offsets[cell + 1] - grid.offsets[cell]
  if (length !== other.offsets[otherCell + 1] - other.offsets[otherCell]) return false
  return compareWords(grid.words, grid.offsets[cell], other.words, other.offsets[otherCell], length) === 0
}

/**
 * The cells of a union of grids. Each cell has a linked list of the source cells that fall in it, which starts in
 * `firsts` and continues in `next`. Source cells are numbered across all sources.
 */
export interface Alignment {
  readonly keys: Float64Array
  readonly shift: number
  readonly firsts: Int32Array
  readonly next: Int32Array
  /** Link l is cell `l - starts[owners[l]]` of source `owners[l]`. */
  readonly owners: Int32Array
  readonly starts: readonly number[]
}

export function alignCells(sources: readonly Cells[], axis: Axis): Alignment {
  const { keys, shift } = fitKeys(
    sources.map((source) => source.keys),
    Math.max(...sources.map((source) => source.shift)),
    axis,
  )
  const total = sources.reduce((sum, source) => sum + source.keys.length, 0)
  const firsts = new Int32Array(keys.length).fill(-1)
  const next = new Int32Array(total)
  const owners = new Int32Array(total)
  let link = 0
  const starts = sources.map((source, owner) => {
    const start = link
    positionsIn(keys, shift, source, next, start)
    for (; link < start + source.keys.length; link++) {
      const position = next[link]
      owners[link] = owner
      next[link] = firsts[position]
      firsts[position] = link
    }
    return start
  })
  return { keys, shift, firsts, next, owners, starts }
}
