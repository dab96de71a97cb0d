import type { Change } from './grid/grid-update.ts'
import { topicOf } from './parts/names.ts'
import { mergeParts, type Part, partMemoryBytes, partWithout, samePart, updatePart } from './parts/part.ts'
import { hasMixedVersions, mergeRosters, type Roster, sameRoster } from './roster.ts'

/**
 * The statistics of some fragments of one relation. It never changes, so hosts and caches share it freely. A part that
 * would be empty is absent.
 */
export interface Synopsis {
  readonly roster: Roster
  /** In rising order of name (see names.ts). */
  readonly parts: ReadonlyMap<string, Part>
  /** Parts were dropped to stay within the bounds, so an absent part need not be empty. */
  readonly truncated: boolean
}

/** Room for 256 columns in a few rival meanings, or for thousands of groups of a live query. */
export const MAX_PARTS = 32_768
/** 256 columns with full grids take about half of it. */
export const MAX_SYNOPSIS_MEMORY_BYTES = 96 * 2 ** 20

export const EMPTY_SYNOPSIS: Synopsis = { roster: [], parts: new Map(), truncated: false }

/** Puts parts in order, and keeps as many as the bounds allow. */
export function synopsisOf(roster: Roster, parts: Iterable<readonly [string, Part]>, truncated = false): Synopsis {
  const kept = new Map<string, Part>()
  let bytes = 0
  for (const [name, part] of [...parts].sort(([a], [b]) => (a < b ? -1 : 1))) {
    bytes += partMemoryBytes(part)
    if (kept.size === MAX_PARTS || bytes > MAX_SYNOPSIS_MEMORY_BYTES) return { roster, parts: kept, truncated: true }
    kept.set(name, part)
  }
  return { roster, parts: kept, truncated }
}

export function isEmpty(synopsis: Synopsis): boolean {
  return synopsis.roster.length === 0 && synopsis.parts.size === 0 && !synopsis.truncated
}

export function memoryBytes(synopsis: Synopsis): number {
  let bytes = 0
  for (const part of synopsis.parts.values()) bytes += partMemoryBytes(part)
  return bytes
}

export type { Change }

/** An earlier merge, and how its sources have changed since. It only saves work: the result is the same without it. */
export interface EarlierMerge {
  readonly merged: Synopsis
  readonly changes: readonly Change<Synopsis>[]
}

/** Commutative, associative and idempotent. Of two versions of a fragment, the newer replaces the older's entries. */
export function mergeSynopses(all: readonly Synopsis[], earlier?: EarlierMerge): Synopsis {
  const synopses = [...new Set(all)].filter((synopsis) => !isEmpty(synopsis))
  if (synopses.length <= 1) return synopses[0] ?? EMPTY_SYNOPSIS
  const { roster, stale } = mergeRosters(synopses.map((synopsis) => synopsis.roster))
  const named = new Map<string, Part[]>()
  synopses.forEach((synopsis, i) => {
    const outdated = stale[i]
    for (const [name, whole] of synopsis.parts) {
      const part = outdated ? partWithout(whole, outdated) : whole
      if (part && !named.get(name)?.push(part)) named.set(name, [part])
    }
  })
  const usable =
    earlier && !earlier.merged.truncated && !hasMixedVersions(earlier.merged.roster) && !hasMixedVersions(roster)
      ? earlier
      : undefined
  // A column without NULLs shares the relation's row tally, and all columns share a claim, so lists of parts repeat.
  const done = new Map<Part, { parts: readonly Part[]; part: Part }>()
  const merged = Array.from(named, ([name, parts]) => {
    const duplicate = done.get(parts[0])
    const repeats = duplicate?.parts.length === parts.length && duplicate.parts.every((part, i) => part === parts[i])
    const part = repeats ? duplicate.part : mergeNamed(name, parts, usable)
    done.set(parts[0], { parts, part })
    return [name, part] as const
  })
  return synopsisOf(
    roster,
    merged,
    synopses.some(({ truncated }) => truncated),
  )
}

/** A part that comes out as it was keeps its identity, which tells the next host that it has not changed. */
function mergeNamed(name: string, parts: readonly Part[], earlier: EarlierMerge | undefined): Part {
  const old = earlier?.merged.parts.get(name)
  if (earlier === undefined || old === undefined) return mergeParts(parts)
  const changes = earlier.changes.map(({ before, after }) => ({
    before: before?.parts.get(name),
    after: after?.parts.get(name),
  }))
  const part = updatePart(
    parts,
    old,
    changes.filter(({ before, after }) => before !== after),
  )
  return samePart(part, old) ? old : part
}

/** The parts with these topics; all of them if there is no list. */
export function selectTopics(synopsis: Synopsis, topics: readonly string[] | undefined): Synopsis {
  if (topics === undefined) return synopsis
  const wanted = new Set(topics)
  return { ...synopsis, parts: new Map([...synopsis.parts].filter(([name]) => wanted.has(topicOf(name)))) }
}

export function sameSynopsis(a: Synopsis, b: Synopsis): boolean {
  if (a === b) return true
  if (a.truncated !== b.truncated || a.parts.size !== b.parts.size || !sameRoster(a.roster, b.roster)) return false
  for (const [name, part] of a.parts) {
    const other = b.parts.get(name)
    if (other === undefined || !samePart(part, other)) return false
  }
  return true
}
