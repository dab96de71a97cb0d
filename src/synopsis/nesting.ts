/**
 * Without a key, each holder's total is one weighted item. Two versions of it travel by different parents while rows
 * arrive, and in a matrix their bits would add up. A holder therefore marks its totals as nested: the bits of a larger
 * total then include those of a smaller, and two versions merge to the larger.
 *
 * Releases before 0.3.0 turn every listed item into bits in the plain way. An item must set the same bits on every way
 * to the top, so such a host is never given a nested item that it could turn into bits.
 */
import { EXACT, listsNested } from '../sketch/packed.ts'
import { Tally } from '../sketch/tally.ts'
import { CountGrid } from './grid/grid.ts'
import { TallyGrid } from './grid/tally-grid.ts'
import type { Part } from './parts/part.ts'
import { Sample } from './parts/sample.ts'
import type { Synopsis } from './synopsis.ts'

const SIGN = 1 << 31

function isNested(part: Part | undefined): boolean {
  if (part instanceof Tally) return part.weighted && listsNested(part.words, 0, part.words.length)
  if (part instanceof CountGrid) return part.fragments.some(({ nested }) => nested)
  if (part instanceof Sample) return isNested(part.population)
  if (!(part instanceof TallyGrid && part.weighted)) return false
  return part.keys.some((_, i) => listsNested(part.words, part.offsets[i], part.offsets[i + 1]))
}

export function hasNestedItems({ parts }: Synopsis): boolean {
  for (const part of parts.values()) if (isNested(part)) return true
  return false
}

/** Parts that are one object stay so, and so does a part that `convert` has seen before if `done` is kept. */
function convertParts(synopsis: Synopsis, convert: (part: Part) => Part, done = new WeakMap<Part, Part>()): Synopsis {
  const convertOnce = (part: Part): Part => {
    const converted =
      done.get(part) ??
      (part instanceof Sample && part.population
        ? new Sample({ ...part, population: convertOnce(part.population) as Tally })
        : convert(part))
    done.set(part, converted)
    return converted
  }
  const { roster, parts, truncated } = synopsis
  return { roster, truncated, parts: new Map(Array.from(parts, ([name, part]) => [name, convertOnce(part)])) }
}

/** Sets or clears the marks of the weighted tally `words[start..end)`, in place. */
function markEntries(words: Int32Array, start: number, end: number, nested: boolean): void {
  for (let at = start + 3; words[start] === EXACT && at < end; at += 4)
    words[at] = nested ? words[at] | SIGN : words[at] & ~SIGN
}

function markPart(part: Part, nested: boolean): Part {
  if (part instanceof CountGrid)
    return new CountGrid(
      part.axis,
      part.relationBitmaps,
      part.fragments.map((fragment) => ({ ...fragment, nested })),
    )
  if (!(part instanceof Tally || part instanceof TallyGrid) || !part.weighted) return part
  const words = part.words.slice()
  const offsets = part instanceof TallyGrid ? part.offsets : [0, words.length]
  for (let i = 1; i < offsets.length; i++) markEntries(words, offsets[i - 1], offsets[i], nested)
  return part instanceof TallyGrid ? new TallyGrid(part, part, part.offsets, words) : new Tally(part, words)
}

/** The synopsis must be of one fragment without a key. */
export function nestTotals(synopsis: Synopsis): Synopsis {
  return convertParts(synopsis, (part) => markPart(part, true))
}

const unmarked = new WeakMap<Part, Part>()

/** For a node of an earlier release that only reads the synopsis, or whose network is too small to need a matrix. */
export function unnestTotals(synopsis: Synopsis): Synopsis {
  if (!hasNestedItems(synopsis)) return synopsis
  return convertParts(synopsis, (part) => (isNested(part) ? markPart(part, false) : part), unmarked)
}

function drawPart(part: Part): Part {
  if (!isNested(part)) return part
  if (part instanceof Tally) {
    return Tally.build(part, (tally) => {
      tally.unite(part.words, 0, part.words.length, part.bitmaps)
      tally.stopListing()
    })
  }
  const grid = part instanceof CountGrid ? part.tallies() : (part as TallyGrid)
  return TallyGrid.build(grid, grid, (i, tally) => {
    const [start, end] = [grid.offsets[i], grid.offsets[i + 1]]
    tally.unite(grid.words, start, end, grid.bitmaps)
    if (listsNested(grid.words, start, end)) tally.stopListing()
  })
}

const drawn = new WeakMap<Part, Part>()

/** For a host of an earlier release: every nested item is already bits, which that host only has to unite. */
export function drawNestedItems(synopsis: Synopsis): Synopsis {
  return convertParts(synopsis, drawPart, drawn)
}
