import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import { Tally } from '../../sketch/tally.ts'
import { readTally, writeTally } from '../../sketch/tally-codec.ts'
import { readGrid, sameGrid, writeGrid } from '../codec/grid-codec.ts'
import { CountGrid, type Grid, mergeGrids, sameAxis, talliesOf } from '../grid/grid.ts'
import { type Change, updateGrid } from '../grid/grid-update.ts'
import { TallyGrid } from '../grid/tally-grid.ts'
import type { IsStale } from '../roster.ts'
import { Claim } from './claim.ts'
import { Extent } from './extent.ts'
import { Sample } from './sample.ts'

/** One statistic of a synopsis. Parts never change, and merging them is commutative, associative and idempotent. */
export type Part = Tally | Grid | Extent | Claim | Sample

interface PartType<P extends Part> {
  is(part: Part | undefined): part is P
  /** Two parts of the same name can always merge, unless a faulty peer sent one of them. */
  canMerge(a: P, b: P): boolean
  merge(parts: readonly P[]): P
  /** Removes the entries of the stale nodes. Returns undefined if nothing is left. */
  without(part: P, stale: IsStale): P | undefined
  equal(a: P, b: P): boolean
  write(out: ByteWriter, part: P, base: P | undefined): void
  read(input: ByteReader, base: P | undefined): P
}

const tally: PartType<Tally> = {
  is: (part) => part instanceof Tally,
  canMerge: (a, b) => a.weighted === b.weighted,
  merge: Tally.merge,
  without(part, stale) {
    const rest = part.without(stale)
    return rest.empty ? undefined : rest
  },
  equal: (a, b) => a.equals(b),
  write: writeTally,
  read: readTally,
}

const grid: PartType<Grid> = {
  is: (part) => part instanceof TallyGrid || part instanceof CountGrid,
  canMerge: (a, b) => a.weighted === b.weighted && sameAxis(a.axis, b.axis),
  merge: mergeGrids,
  without: (part, stale) => (part instanceof CountGrid ? part.without(stale) : part),
  equal: sameGrid,
  write: writeGrid,
  read: readGrid,
}

/** A part whose class implements the operations of `PartType` as its own methods. */
interface SelfContained<P> {
  without(stale: IsStale): P | undefined
  equals(other: P): boolean
  write(out: ByteWriter, base: P | undefined): void
}

function typeOfClass<P extends Part & SelfContained<P>>(
  owner: (abstract new (...fields: never[]) => P) & Pick<PartType<P>, 'merge' | 'read'>,
): PartType<P> {
  return {
    is: (part): part is P => part instanceof owner,
    canMerge: () => true,
    merge: owner.merge,
    without: (part, stale) => (part as SelfContained<P>).without(stale),
    equal: (a, b) => (a as SelfContained<P>).equals(b),
    write: (out, part, base) => (part as SelfContained<P>).write(out, base),
    read: owner.read,
  }
}

/** A type's position is its tag on the wire. A sample has no tag, since it travels apart (codec/sample-codec.ts). */
const TYPES: readonly PartType<Part>[] = [
  tally,
  grid,
  typeOfClass<Extent>(Extent),
  typeOfClass<Claim>(Claim),
  typeOfClass<Sample>(Sample),
]

export const PART_TAGS = TYPES.length - 1

export function tagOf(part: Part): number {
  return TYPES.findIndex((type) => type.is(part))
}

export function isGrid(part: Part | undefined): part is Grid {
  return grid.is(part)
}

/** Merges parts of one name. A part that cannot merge with the first part is left out. */
export function mergeParts(parts: readonly Part[]): Part {
  const first = parts[0]
  if (parts.length === 1) return first
  const type = TYPES[tagOf(first)]
  const fitting = [...new Set(parts)].filter((part) => type.is(part) && type.canMerge(first, part))
  return fitting.length === 1 ? first : type.merge(fitting)
}

/** If the sources of a merged tally have only gained items, those items are all that need be added. */
function grownTally(parts: readonly Part[], merged: Tally, changes: readonly Change<Part>[]): Tally | undefined {
  const fits = (part: Part | undefined): part is Tally => part instanceof Tally && part.weighted === merged.weighted
  if (merged.exact || !parts.every(fits)) return undefined
  const tallies = [merged]
  for (const { before, after } of changes) {
    const added = fits(after) && (before === undefined ? after : fits(before) && after.growthSince(before))
    if (!added) return undefined
    tallies.push(added)
  }
  return Tally.merge(tallies)
}

/** Gives the same result as `mergeParts(parts)`, but reuses the earlier merge where that saves work. */
export function updatePart(parts: readonly Part[], merged: Part, changes: readonly Change<Part>[]): Part {
  if (changes.length === 0) return merged
  if (merged instanceof Tally) return grownTally(parts, merged, changes) ?? mergeParts(parts)
  const fits = (part: Part | undefined): part is Grid => isGrid(part) && isGrid(merged) && grid.canMerge(merged, part)
  const grids = parts.filter(fits)
  const allFit =
    grids.length === parts.length &&
    changes.every(({ before, after }) => [before, after].every((part) => !part || fits(part)))
  if (
    !(merged instanceof TallyGrid) ||
    !allFit ||
    grids.length === 1 ||
    grids.every((part) => part instanceof CountGrid)
  )
    return mergeParts(parts)
  const tallies = (part: Part | undefined): TallyGrid | undefined => (fits(part) ? talliesOf(part) : undefined)
  return updateGrid(
    grids.map(talliesOf),
    merged,
    changes.map(({ before, after }) => ({ before: tallies(before), after: tallies(after) })),
  )
}

export function partWithout(part: Part, stale: IsStale): Part | undefined {
  return TYPES[tagOf(part)].without(part, stale)
}

export function samePart(a: Part, b: Part): boolean {
  const type = TYPES[tagOf(a)]
  return a === b || (type.is(b) && type.equal(a, b))
}

export function partMemoryBytes(part: Part): number {
  return 64 + (part instanceof Tally ? part.words.byteLength : part.memoryBytes)
}

/** Writes a part without its type tag, which the caller writes. */
export function writePart(out: ByteWriter, part: Part, base: Part | undefined): void {
  const type = TYPES[tagOf(part)]
  type.write(out, part, type.is(base) ? base : undefined)
}

export function readPart(input: ByteReader, tag: number, base: Part | undefined): Part {
  const type = TYPES[tag]
  if (type === undefined) throw malformed('a part has an unknown type')
  return type.read(input, type.is(base) ? base : undefined)
}
