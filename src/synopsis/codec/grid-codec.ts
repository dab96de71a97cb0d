import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import { floatOf, highWord, lowWord } from '../../sketch/float.ts'
import type { TallyShape } from '../../sketch/packed.ts'
import { readPacked, readShape, sameShape, writePacked, writeShape } from '../../sketch/tally-codec.ts'
import { type EntryCodec, readByNode, sameByNode, writeByNode } from '../by-node.ts'
import { isDomain } from '../definition/definition.ts'
import { findCell } from '../grid/cell-links.ts'
import {
  type Axis,
  type Cells,
  cellBitmaps,
  cellKey,
  MAX_SHIFT,
  maxCells,
  sameCells,
  sameNumbers,
} from '../grid/cells.ts'
import { CountGrid, type FragmentCounts, fitsCountGrid, type Grid, sameAxis } from '../grid/grid.ts'
import { TallyGrid } from '../grid/tally-grid.ts'
import { MAX_CLIPPED_BYTES } from '../rows/text.ts'

/** The forms in which a list of cell keys is written. */
const INTEGERS = 0 // the first key, then the gaps between keys
const PATTERNS = 1 // the bits that the shift leaves, each as its distance from the one before
const NUMBERS = 2
/** Added to the header of a fragment's cells if its counts are nested. */
const NESTED = 256

/**
 * The sign and the remaining bits of a key as an integer, which is safe for a shift of 13 or more. Patterns sort in the
 * same order as keys.
 */
function patternOf(key: number, shift: number): number {
  return Math.sign(key) * (((highWord(key) & 0x7fffffff) * 2 ** 32) / 2 ** shift + (lowWord(key) >>> 0) / 2 ** shift)
}

function keyOfPattern(pattern: number, shift: number): number {
  const bits = Math.abs(pattern) * 2 ** shift
  return Math.sign(pattern) * floatOf(Math.floor(bits / 2 ** 32), bits % 2 ** 32)
}

function writeCells(out: ByteWriter, { shift, keys, labels }: Cells, nested = false): void {
  const integers = shift === 0 && keys.every((key) => Number.isInteger(key) && Math.abs(key) < 2 ** 50)
  const form = integers ? INTEGERS : shift >= 13 ? PATTERNS : NUMBERS
  out.uint(4 * shift + form + (nested ? NESTED : 0))
  out.uint(keys.length)
  for (let i = 0, previous = 0; i < keys.length; i++) {
    const code = form === PATTERNS ? patternOf(keys[i], shift) : keys[i]
    if (form === NUMBERS) out.number(code)
    else if (i === 0) out.int(code)
    else out.uint(code - previous)
    previous = code
  }
  for (const label of labels ?? []) out.text(label)
}

function readCells(input: ByteReader, axis: Axis, header = input.uint()): Cells {
  if (header > (typeof axis === 'string' ? 4 * MAX_SHIFT + NUMBERS : INTEGERS))
    throw malformed('cells have an unknown form')
  const shift = header >> 2
  const form = header & 3
  const keys = new Float64Array(input.uint(maxCells(axis)))
  input.reserve(256 + 24 * keys.length)
  if (keys.length === 0) throw malformed('a grid has no cells')
  for (let i = 0, code = 0; i < keys.length; i++) {
    code = form === NUMBERS ? input.number() : i === 0 ? input.int() : code + input.uint()
    const key = form === PATTERNS ? keyOfPattern(code, shift) : code
    const inAxis =
      axis === 'value' ? Number.isFinite(key) : axis === 'text' ? key >= 1 && key < 2 : key >= -1 && key <= axis.buckets
    if (!inAxis || cellKey(key, shift) !== key || (i > 0 && key <= keys[i - 1]))
      throw malformed('a cell is out of place')
    keys[i] = key
  }
  return {
    shift,
    keys,
    labels: axis === 'text' && shift === 0 ? Array.from(keys, () => input.text(MAX_CLIPPED_BYTES)) : undefined,
  }
}

function fragmentCodec(axis: Axis): EntryCodec<FragmentCounts> {
  return {
    same: (a, b) => !a.nested === !b.nested && sameNumbers(a.counts, b.counts) && sameCells(a, b),
    write(out, fragment) {
      writeCells(out, fragment, fragment.nested)
      // A faulty peer's count can take a sum past what the next node would read.
      for (const count of fragment.counts) out.uint(Math.min(count - 1, Number.MAX_SAFE_INTEGER))
    },
    read(input, high, low) {
      const header = input.uint(2 * NESTED - 1)
      const cells = readCells(input, axis, header % NESTED)
      const counts = cells.keys.map(() => 1 + input.uint())
      return { high, low, ...cells, counts, ...(header >= NESTED && { nested: true }) }
    },
  }
}

export function sameGrid(a: Grid, b: Grid): boolean {
  if (!sameAxis(a.axis, b.axis) || a.relationBitmaps !== b.relationBitmaps) return false
  if (a instanceof TallyGrid) return b instanceof TallyGrid && a.equals(b)
  return b instanceof CountGrid && sameByNode(a.fragments, b.fragments, fragmentCodec(a.axis))
}

const AXES = ['value', 'text'] as const
/** The forms in which a grid is written. */
const COUNTS = 0
const TALLIES = 1
const TALLIES_IN_SAME_CELLS = 2

/** Writes a grid. If `base` is a grid of the same kind, only the change from `base` is written. */
export function writeGrid(out: ByteWriter, grid: Grid, base: Grid | undefined): void {
  const { axis } = grid
  out.uint(typeof axis === 'string' ? AXES.indexOf(axis) : AXES.length)
  if (typeof axis !== 'string') for (const field of [axis.low, axis.high, axis.buckets]) out.number(field)
  writeShape(out, { bitmaps: grid.relationBitmaps, weighted: grid.weighted })
  if (base && !sameAxis(base.axis, axis)) base = undefined
  if (grid instanceof CountGrid) {
    out.uint(COUNTS)
    writeByNode(out, grid.fragments, base instanceof CountGrid ? base.fragments : [], fragmentCodec(axis))
    return
  }
  const kept = base instanceof TallyGrid && sameCells(base, grid)
  out.uint(kept ? TALLIES_IN_SAME_CELLS : TALLIES)
  if (!kept) writeCells(out, grid)
  const old = baseCells(grid, grid, base)
  if (old.grid === undefined) {
    for (let i = 0; i < grid.keys.length; i++) writePacked(out, grid, grid.packedCell(i))
    return
  }
  const changed = grid.cellsChangedSince(old.grid)
  // One bit for each cell says whether it has changed.
  let written = 0
  for (const i of changed) {
    out.unary(i - written)
    written = i + 1
  }
  out.zeros(grid.keys.length - written)
  out.align()
  for (const i of changed) writePacked(out, grid, grid.packedCell(i), old.tallyAt(i))
}

export function readGrid(input: ByteReader, base: Grid | undefined): Grid {
  const axis: Axis = AXES[input.uint(AXES.length)] ?? {
    low: input.number(),
    high: input.number(),
    buckets: input.number(),
  }
  if (typeof axis !== 'string' && !isDomain(axis)) throw malformed('a domain is impossible')
  const { bitmaps: relationBitmaps, weighted } = readShape(input)
  if (base && !sameAxis(base.axis, axis)) base = undefined
  const form = input.uint(TALLIES_IN_SAME_CELLS)
  if (form === COUNTS) {
    const fragments = readByNode(input, base instanceof CountGrid ? base.fragments : [], fragmentCodec(axis))
    if (fragments.length === 0 || !fitsCountGrid(fragments)) throw malformed('a grid has too few or too many cells')
    return new CountGrid(axis, relationBitmaps, fragments)
  }
  const cells = form === TALLIES ? readCells(input, axis) : base
  if (cells === undefined || cells instanceof CountGrid)
    throw malformed('a change does not fit the grid that it changes')
  const old = baseCells(
    cells,
    { bitmaps: cellBitmaps(relationBitmaps, cells.keys.length, cells.shift), weighted },
    base,
  )
  const changed = Array.from(cells.keys, () => old.grid === undefined || input.bits(1) === 1)
  input.align()
  return TallyGrid.filled({ axis, weighted, relationBitmaps }, cells, (i, out, shape) => {
    const before = old.tallyAt(i)
    if (changed[i]) readPacked(input, shape, out, before)
    else if (before) out.append(before, 0, before.length)
    else throw malformed('a cell is kept that was not there')
  })
}

/** Finds each cell's tally in `base`, if it has one. A base with another shift or shape has no matching cells. */
function baseCells(
  { keys, shift }: Cells,
  shape: TallyShape,
  base: Grid | undefined,
): { grid?: TallyGrid; tallyAt(i: number): Int32Array | undefined } {
  if (!(base instanceof TallyGrid && base.shift === shift && sameShape(base, shape)))
    return { tallyAt: () => undefined }
  const tallyAt = (i: number): Int32Array | undefined => {
    const at = base.keys === keys ? i : findCell(base, keys[i], shift)
    return base.keys[at] === keys[i] ? base.packedCell(at) : undefined
  }
  return { grid: base, tallyAt }
}
