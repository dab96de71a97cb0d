/**
 * A synopsis holds the statistics of a relation's fragments in a form that merges. Nodes exchange synopses, and no
 * rows but those that a holder lets into a sample.
 *
 *   definition/             A relation's columns and key, and which definition wins when holders conflict
 *   rows/                   Rows as batches of column vectors
 *   building/               From batches to the synopsis of one fragment
 *   parts/                  The named statistics of a synopsis. Each is a tally, a grid, an extent, a claim or a sample.
 *   grid/                   The grid, a histogram whose cells coarsen as needed, so that nodes need not agree on edges
 *   roster.ts, by-node.ts   Which nodes' fragments a synopsis covers, and in which versions
 *   nesting.ts              Totals whose versions merge to the larger, and their forms for earlier releases
 *   behind.ts               The mark of a node whose followed files have rows that it has not loaded
 *   outline.ts              What a holder with a policy publishes in place of its synopsis
 *   codec/                  A synopsis as bytes, whole or as a change to an earlier synopsis
 *   request.ts              How the query layer asks the overlay for a synopsis
 *
 * A holder feeds its batches to a `SynopsisBuilder`. The overlay encodes the result and sends it to hosts, which
 * combine synopses by `mergeSynopses`, part by part. A reader fetches the parts that it needs by topic. The partial
 * answers of a live query are synopses too, and merge in the same way.
 *
 * Synopses and parts are immutable. Merging is commutative, associative and idempotent, so a fragment that arrives by
 * two paths counts once. Parts that were built under different keys, type classes or domains have different names, and
 * never merge. Bytes come from other nodes, so every decoder checks its input and bounds its memory.
 */

import type { Change } from './grid/grid-update.ts'
import { topicOf } from './parts/names.ts'
import { mergeParts, type Part, partMemoryBytes, partWithout, samePart, updatePart } from './parts/part.ts'
import { Sample } from './parts/sample.ts'
import { hasMixedVersions, mergeRosters, type Roster, sameRoster } from './roster.ts'

/**
 * The statistics of some fragments of one relation. A synopsis is immutable, so hosts and caches share it freely. A
 * part that would be empty is absent.
 */
export interface Synopsis {
  readonly roster: Roster
  /** The parts in ascending order of name (see parts/names.ts). */
  readonly parts: ReadonlyMap<string, Part>
  /** True if parts were dropped to stay within the bounds. An absent part then need not be empty. */
  readonly truncated: boolean
}

/** This many parts allow for 256 columns under a few conflicting meanings, or for thousands of live query groups. */
export const MAX_PARTS = 32_768
/** A relation of 256 columns with full grids takes about half of this limit. */
export const MAX_SYNOPSIS_MEMORY_BYTES = 96 * 2 ** 20

export const EMPTY_SYNOPSIS: Synopsis = { roster: [], parts: new Map(), truncated: false }

/** Builds a synopsis. The parts are sorted by name, and those past the bounds are dropped. */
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

/**
 * Merging is commutative, associative and idempotent. If two versions of a fragment meet, the newer version's entries
 * replace those of the older version.
 */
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
  // A column without NULLs shares the relation's row tally, and all columns share a claim. The same list of parts
  // therefore recurs under several names, and is merged only once.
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

/**
 * If the merged part equals the earlier part, the earlier object is returned. The next host can then see by identity
 * that the part has not changed.
 */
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

/** Keeps only the parts that have these topics, or all parts but the sample if there is no list. */
export function selectTopics(synopsis: Synopsis, topics: readonly string[] | undefined): Synopsis {
  if (topics === undefined) return withoutSamples(synopsis)
  const wanted = new Set(topics)
  return { ...synopsis, parts: new Map([...synopsis.parts].filter(([name]) => wanted.has(topicOf(name)))) }
}

export function samplesIn({ parts }: Synopsis): [name: string, Sample][] {
  const samples: [string, Sample][] = []
  // The parts of the whole relation sort first.
  for (const [name, part] of parts) {
    if (!name.startsWith('\0')) break
    if (part instanceof Sample) samples.push([name, part])
  }
  return samples
}

export function withoutSamples(synopsis: Synopsis): Synopsis {
  if (samplesIn(synopsis).length === 0) return synopsis
  return { ...synopsis, parts: new Map([...synopsis.parts].filter(([, part]) => !(part instanceof Sample))) }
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
