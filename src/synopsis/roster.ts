import { type ByteReader, type ByteWriter, malformed } from '../sketch/bytes.ts'
import {
  compareNodes,
  type EntryCodec,
  type NodeId,
  readByNode,
  sameByNode,
  uniteByNode,
  writeByNode,
} from './by-node.ts'

/**
 * The range of versions of one node's fragment that were merged into a synopsis. Entries that are listed by node always
 * come from the newest version.
 */
export interface Versions extends NodeId {
  readonly oldest: number
  readonly newest: number
}

/** The nodes whose fragments a synopsis covers, sorted by node, or 'crowd' when there are more than MAX_NAMED_NODES. */
export type Roster = readonly Versions[] | 'crowd'

/** Says whether a node's entries are outdated. */
export type IsStale = (high: number, low: number) => boolean

const codec: EntryCodec<Versions> = {
  same: (a, b) => a.oldest === b.oldest && a.newest === b.newest,
  write(out, { oldest, newest }) {
    out.uint(oldest)
    out.uint(newest - oldest)
  },
  read(input, high, low) {
    const oldest = input.uint()
    return { high, low, oldest, newest: oldest + input.uint(Number.MAX_SAFE_INTEGER - oldest) }
  },
}

/**
 * Merges rosters. `stale[i]` tests for the nodes of which another input has a newer version than input i has, and is
 * undefined if there are no such nodes.
 */
export function mergeRosters(rosters: readonly Roster[]): { roster: Roster; stale: (IsStale | undefined)[] } {
  const lists = rosters.filter((roster) => roster !== 'crowd')
  const united = lists.length < rosters.length ? undefined : uniteByNode(lists, combine)
  if (united === undefined) return { roster: 'crowd', stale: [] }
  const changed = united.filter(({ oldest, newest }) => oldest < newest)
  const stale = lists.map((roster): IsStale | undefined => {
    if (changed.length === 0) return undefined
    const outdated = roster.filter((own) =>
      changed.some((all) => compareNodes(own, all) === 0 && own.newest < all.newest),
    )
    if (outdated.length === 0) return undefined
    return (high, low) => outdated.some((node) => node.high === high && node.low === low)
  })
  return { roster: united, stale }
}

function combine(a: Versions, b: Versions): Versions {
  if (codec.same(a, b)) return a
  return { high: a.high, low: a.low, oldest: Math.min(a.oldest, b.oldest), newest: Math.max(a.newest, b.newest) }
}

/** Whether parts that cannot tell nodes apart, such as a distinct tally, may hold two versions of one fragment. */
export function hasMixedVersions(roster: Roster): boolean {
  return roster !== 'crowd' && roster.some(({ oldest, newest }) => oldest < newest)
}

export function sameRoster(a: Roster, b: Roster): boolean {
  return a === 'crowd' || b === 'crowd' ? a === b : sameByNode(a, b, codec)
}

export function writeRoster(out: ByteWriter, roster: Roster, base: Roster): void {
  out.byte(roster === 'crowd' ? 1 : 0)
  if (roster !== 'crowd') writeByNode(out, roster, base === 'crowd' ? [] : base, codec)
}

export function readRoster(input: ByteReader, base: Roster): Roster {
  const form = input.byte()
  if (form > 1) throw malformed('a roster has an unknown form')
  return form === 1 ? 'crowd' : readByNode(input, base === 'crowd' ? [] : base, codec)
}
