/** Finds whose rows an answer lacks, by comparing what was fetched with the member list or with a peak. */

import { counted, formatNumber } from '../format-number.ts'
import type { Membership } from '../overlay/members/membership.ts'
import { holdingOf, isProxy, type MemberRecord } from '../overlay/members/record.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { Absent } from '../query/answers.ts'
import { holdersIn, holdersLeftOut } from '../query/left-out.ts'
import type { TaskStep } from '../query/task.ts'
import { DEFAULT_BITMAPS } from '../sketch/packed.ts'
import type { Tally } from '../sketch/tally.ts'
import { compareNodes } from '../synopsis/by-node.ts'
import { hasWholeSynopses } from '../synopsis/definition/capabilities.ts'
import { protectedIn } from '../synopsis/outline.ts'
import type { HolderFailure } from '../synopsis/request.ts'
import { nodesOf, rowsOf } from '../synopsis/size.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'

export const MAX_NAMES = 20
/** A warning tells the story of this many absent holders, those with the most rows. */
const DESCRIBED_HOLDERS = 3
/** A live query tallies its holders at the default precision, which may differ by this share from a finer catalog's. */
const TALLY_SLACK = 0.03

/** One fetch of a question, and the synopsis that it brought. */
export interface Fetch {
  readonly step: TaskStep
  readonly synopsis: Synopsis
  /** The nodes that had marked the synopsis as behind. */
  readonly behind?: Tally
  readonly failures?: readonly HolderFailure[]
}

type Reason = 'missing' | 'declined' | 'outdated' | 'conflict' | 'refused' | 'protected'

/** The holders that an answer lacks of one relation. */
export interface Shortfall {
  readonly relation: string
  readonly answered: number
  readonly named: ReadonlyMap<MemberRecord, Reason>
  /** Further holders, which the member list does not name, and their rows. Both are estimates. */
  readonly unnamed: number
  readonly unnamedRows: number
}

/** Remembers the size of a catalog synopsis, if the member list cannot tell later who has gone from it. */
export function noteSize({ members, peaks }: Overlay, { step, synopsis }: Fetch): void {
  if (
    step.source !== 'catalog' ||
    !hasWholeSynopses(step.definition) ||
    !(synopsis.roster === 'crowd' || members.crowded)
  )
    return
  peaks.note(step.relation, { nodes: nodesOf(synopsis), rows: rowsOf(synopsis) })
}

/**
 * `fetches` are all of one relation. Holders with conflicting definitions count only if `withConflicts`, and those of which
 * the catalog has only an outline if also `withOutlines`.
 */
export function shortfallOf(
  overlay: Overlay,
  fetches: readonly Fetch[],
  withConflicts: boolean,
  withOutlines = false,
): Shortfall {
  const { members, peaks } = overlay
  const { relation } = fetches[0].step
  const holders = members.holdersOf(relation).filter(({ ephemeral }) => !ephemeral)
  const named = new Map<MemberRecord, Reason>()
  const peak = peaks.get(relation)
  let answered = Number.POSITIVE_INFINITY
  let estimated = 0
  for (const { step, synopsis, failures = [] } of fetches) {
    const { roster } = synopsis
    const outlined = withOutlines ? protectedIn(synopsis) : undefined
    const leftOut = withConflicts ? [...holdersLeftOut(step, synopsis), ...(outlined ? [outlined] : [])] : []
    const refusers = failures.filter(({ code }) => code === 'refused').map(({ holder }) => holder.id)
    for (const holder of holders) {
      const { peer, declinesLiveQueries } = holder
      const listed =
        roster === 'crowd' || (!hasWholeSynopses(step.definition) && synopsis.parts.size > 0)
          ? members.isOnline(holder)
          : roster.some((node) => compareNodes(node, peer) === 0)
      if (step.source === 'live' && declinesLiveQueries && members.isOnline(holder)) named.set(holder, 'declined')
      else if (!listed && step.source === 'live' && isProxy(holder) && members.isOnline(holder))
        named.set(holder, 'outdated')
      else if (!listed) named.set(holder, refusers.includes(peer.id) ? 'refused' : 'missing')
      else if (leftOut.some((tally) => tally.lists(peer.high, peer.low)))
        named.set(holder, outlined?.lists(peer.high, peer.low) ? 'protected' : 'conflict')
    }
    const all = holdersIn(step, synopsis)
    const uncounted = leftOut.filter(({ exact }) => !exact || members.crowded).map((tally) => tally.read().value)
    const unlisted = Math.round(Math.max(0, ...uncounted))
    const finer = step.source === 'live' && (step.definition?.bitmaps ?? 0) > DEFAULT_BITMAPS && roster === 'crowd'
    const belowPeak = peak && all < peak.nodes * (finer ? 1 - TALLY_SLACK : 1) ? peak.nodes - all : 0
    const conflicts = [...named.values()].filter((reason) => reason === 'conflict' || reason === 'protected').length
    answered = Math.min(answered, Math.max(0, all - Math.max(conflicts, unlisted)))
    estimated = Math.max(estimated, belowPeak + unlisted, named.size + Math.max(0, unlisted - conflicts))
  }
  const unnamed = Math.max(0, estimated - named.size)
  const listedRows = holders.reduce((sum, holder) => sum + rowsHeld(holder, relation), 0)
  const meanRows = peak ? peak.rows / peak.nodes : listedRows / Math.max(1, holders.length)
  return { relation, answered, named, unnamed, unnamedRows: Math.round(unnamed * meanRows) }
}

function rowsHeld(holder: MemberRecord, relation: string): number {
  return holdingOf(holder, relation)?.rows ?? 0
}

/** A holder that is absent from several relations of a join counts once, with the rows of all. */
export function absentOf(members: Membership, shortfalls: readonly Shortfall[]): Absent {
  const rowsByHolder = new Map<MemberRecord, number>()
  for (const { relation, named } of shortfalls)
    for (const holder of named.keys())
      rowsByHolder.set(holder, (rowsByHolder.get(holder) ?? 0) + rowsHeld(holder, relation))
  const largest = [...rowsByHolder].sort(([, a], [, b]) => b - a)
  return {
    nodes: largest.length + Math.max(0, ...shortfalls.map(({ unnamed }) => unnamed)),
    rows: [...rowsByHolder.values(), ...shortfalls.map(({ unnamedRows }) => unnamedRows)].reduce((a, b) => a + b, 0),
    names: largest.slice(0, MAX_NAMES).map(([holder]) => members.list.nameOf(holder)),
  }
}

/** A sentence that says who is absent and why, or nothing if nobody is. */
export function warningOf(members: Membership, shortfall: Shortfall, namesRelation: boolean): string | undefined {
  const { relation, answered, named, unnamed, unnamedRows } = shortfall
  const absent = named.size + unnamed
  if (absent === 0) return undefined
  const largest = [...named].sort(([a], [b]) => rowsHeld(b, relation) - rowsHeld(a, relation))
  const stories = largest.slice(0, DESCRIBED_HOLDERS).map(([holder, reason]) => {
    // A holder with a policy lists no rows.
    const rows = rowsHeld(holder, relation) > 0 ? ` (about ${counted(rowsHeld(holder, relation), 'row')})` : ''
    return `${members.list.nameOf(holder)}${rows} ${whyAbsent(members, holder, reason)}`
  })
  const others = absent - stories.length
  const otherRows = largest
    .slice(stories.length)
    .reduce((sum, [holder]) => sum + rowsHeld(holder, relation), unnamedRows)
  const about = unnamed > 0 ? 'about ' : ''
  if (others > 0) {
    const who = `${about}${counted(others, stories.length > 0 ? 'other' : 'holder')}`
    stories.push(
      `${who}${otherRows > 0 ? ` (about ${counted(otherRows, 'row')})` : ''} ${others === 1 ? 'is' : 'are'} absent`,
    )
  }
  const share = `${formatNumber(answered)} of ${about}${counted(answered + absent, 'holder')}`
  const caveat =
    unnamed > 0
      ? ' That is an estimate, from the most holders that it has had. If they are gone for good, run "peerstat forget --absent".'
      : ''
  return `${share}${namesRelation ? ` of ${relation}` : ''} answered; ${stories.join('; ')}.${caveat}`
}

function whyAbsent(members: Membership, holder: MemberRecord, reason: Reason): string {
  if (reason === 'declined') return 'declines live queries'
  if (reason === 'outdated') return 'did not answer, and runs an older release that may lack what the query needs'
  if (reason === 'refused') return 'refuses this by its policy'
  if (reason === 'protected') return 'has a policy'
  if (reason === 'conflict') return 'loaded it with another key, type or domain'
  if (members.isOnline(holder)) return 'did not answer'
  return `was last seen ${timeAgo(members.wallMs() - members.lastSeenMs(holder))}`
}

const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
  ['second', 1000],
] as const

function timeAgo(ms: number): string {
  const [unit, size] = UNITS.find(([, length]) => ms >= 2 * length) ?? UNITS[3]
  return `${counted(Math.max(1, Math.round(ms / size)), unit)} ago`
}
