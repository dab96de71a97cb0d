import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import { readCounts, splitCounts, writeCounts } from './count-table.ts'
import { addFigures, cellsOf, type Figure, readFigure, wireBytesOfFigure, withCells, writeFigure } from './figures.ts'
import { KeySample, MAX_SAMPLE_KEYS, MAX_SAMPLE_NUMBERS } from './key-sample.ts'
import { MAX_SCALARS_BYTES, wireBytesOf } from './scalars.ts'

export const MAX_TABLE_GROUPS = 100_000
/** The figures of all groups together. */
export const MAX_TABLE_FIGURES = 4_000_000
/** A table of this size fits in a frame. */
export const MAX_TABLE_BYTES = 28 * 2 ** 20
/** If the grids of all groups have more cells than this, each is coarsened to its share. */
const MAX_TABLE_CELLS = 2_000_000
const MIN_GRID_CELLS = 16
const GROUP_MEMORY_BYTES = 200
const MEMORY_PER_WIRE_BYTE = 4

/** The figures of each group, by the JSON of the group's key. */
export type Groups = ReadonlyMap<string, readonly Figure[]>

/** Coarsens the groups' grids, if they have too many cells in all. */
export function withinCellLimit(groups: Groups): Groups {
  let [grids, cells] = [0, 0]
  for (const figures of groups.values()) {
    for (const figure of figures) {
      cells += cellsOf(figure)
      if (cellsOf(figure) > 0) grids++
    }
  }
  if (cells <= MAX_TABLE_CELLS) return groups
  const share = Math.max(MIN_GRID_CELLS, Math.floor(MAX_TABLE_CELLS / grids))
  return new Map(Array.from(groups, ([name, figures]) => [name, figures.map((figure) => withCells(figure, share))]))
}

/** Thins the groups' samples of keys, if they are too large in all. A sample is its group's last figure. */
function withinSampleLimit(given: Groups): Groups {
  for (let groups = given, size = MAX_SAMPLE_KEYS; ; ) {
    let [numbers, largest] = [0, 0]
    for (const figures of groups.values()) {
      const sample = figures.at(-1)
      if (!(sample instanceof KeySample)) continue
      numbers += sample.items.length
      largest = Math.max(largest, sample.items.length / sample.width)
    }
    if (numbers <= MAX_SAMPLE_NUMBERS) return groups
    size = Math.floor(Math.min(size, largest) * Math.min(0.8, MAX_SAMPLE_NUMBERS / numbers))
    const thinned = (figure: Figure): Figure => (figure instanceof KeySample ? figure.reducedTo(size) : figure)
    groups = new Map(Array.from(groups, ([name, figures]) => [name, figures.map(thinned)]))
    if (size === 0) return groups
  }
}

/** The bytes of some groups on the wire, and the number of their figures. */
function measure(groups: Groups): { bytes: number; count: number } {
  let [bytes, count] = [0, 0]
  for (const [name, figures] of groups) {
    bytes += 2 + wireBytesOf(name)
    count += figures.length
    for (const figure of figures) bytes += wireBytesOfFigure(figure)
  }
  return { bytes, count }
}

/** All groups of some holders, or none if they are too many. A table never changes. */
export class GroupTable {
  static readonly OVERFLOW = new GroupTable(undefined)
  /** Undefined if the groups exceed a bound. */
  readonly groups: Groups | undefined

  private constructor(groups: Groups | undefined) {
    this.groups = groups
  }

  static of(given: Groups): GroupTable {
    if (given.size > MAX_TABLE_GROUPS) return GroupTable.OVERFLOW
    const groups = withinSampleLimit(withinCellLimit(given))
    const { bytes, count } = measure(groups)
    return bytes > MAX_TABLE_BYTES || count > MAX_TABLE_FIGURES ? GroupTable.OVERFLOW : new GroupTable(groups)
  }

  static read(input: ByteReader): GroupTable {
    if (input.uint(1) === 1) return GroupTable.OVERFLOW
    const groups = readCounts(input, MAX_TABLE_GROUPS)
    for (
      let left = input.uint(MAX_TABLE_GROUPS - groups.size), room = MAX_TABLE_FIGURES - groups.size;
      left > 0;
      left--
    ) {
      const name = input.text(MAX_SCALARS_BYTES)
      if (groups.has(name)) throw malformed('a group is listed twice')
      const figures = new Array<Figure>(input.uint(room))
      room -= figures.length
      for (let i = 0; i < figures.length; i++) figures[i] = readFigure(input)
      groups.set(name, figures)
    }
    return new GroupTable(groups)
  }

  /** An estimate, from the size on the wire. */
  get memoryBytes(): number {
    return this.groups ? GROUP_MEMORY_BYTES * this.groups.size + MEMORY_PER_WIRE_BYTE * measure(this.groups).bytes : 0
  }

  get hasKeySamples(): boolean {
    for (const figures of this.groups?.values() ?? []) if (figures.some((one) => one instanceof KeySample)) return true
    return false
  }

  plus(other: GroupTable): GroupTable {
    if (this.groups === undefined || other.groups === undefined) return GroupTable.OVERFLOW
    const sum = new Map(this.groups)
    for (const [name, figures] of other.groups)
      sum.set(name, sum.get(name)?.map((own, i) => addFigures(own, figures[i])) ?? figures)
    return GroupTable.of(sum)
  }

  write(out: ByteWriter): void {
    out.uint(this.groups ? 0 : 1)
    if (this.groups === undefined) return
    const [counted, others] = splitCounts(this.groups)
    writeCounts(out, counted)
    out.uint(others.length)
    for (const [name, figures] of others) {
      out.text(name)
      out.uint(figures.length)
      for (const figure of figures) writeFigure(out, figure)
    }
  }
}
