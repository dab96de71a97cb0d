/** What an answer lacks besides absent holders: rows not loaded yet, holders that failed, and columns that some lack. */

import { counted } from '../format-number.ts'
import { defaultName, holdingOf, type MemberRecord } from '../overlay/members/record.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { Behind, FailedHolder, Protected } from '../query/answers.ts'
import { PARTS } from '../query/plan/synopsis-form.ts'
import type { TaskStep } from '../query/task.ts'
import { Tally } from '../sketch/tally.ts'
import { compareNodes, type NodeId } from '../synopsis/by-node.ts'
import { findColumn, idOf } from '../synopsis/definition/definition.ts'
import { Claim } from '../synopsis/parts/claim.ts'
import { Extent } from '../synopsis/parts/extent.ts'
import { RELATION, topic, topicOf } from '../synopsis/parts/names.ts'
import type { Part } from '../synopsis/parts/part.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { type Fetch, MAX_NAMES } from './absence.ts'

/** A warning names this many holders, and counts the others. */
const NAMES_IN_WARNING = 5

/** `total` holders in words, of which these have names. */
function listNames(names: readonly string[], total = names.length): string {
  const shown = names.slice(0, NAMES_IN_WARNING)
  const others = total - shown.length
  const all = others > 0 ? [...shown, counted(others, shown.length > 0 ? 'other' : 'holder')] : shown
  return all.length > 1 ? `${all.slice(0, -1).join(', ')} and ${all.at(-1)}` : all[0]
}

function listedMembers({ members }: Overlay): MemberRecord[] {
  return members.dormant ? [] : members.list.members()
}

export function findBehind(overlay: Overlay, fetches: readonly Fetch[]): Behind {
  return nodesIn(
    overlay,
    fetches.flatMap(({ behind }) => behind ?? []),
  )
}

/** The holders that answered a live query under a policy. */
export function findProtected(overlay: Overlay, fetches: readonly Fetch[]): Protected {
  const marks = fetches.map(({ synopsis }) => synopsis.parts.get(PARTS.protected))
  return nodesIn(
    overlay,
    marks.filter((mark) => mark instanceof Tally),
  )
}

export function nodesIn(overlay: Overlay, marks: readonly Tally[]): Behind {
  if (marks.length === 0) return { nodes: 0, names: [] }
  const all = Tally.merge(marks)
  const names = listedMembers(overlay)
    .filter(({ peer }) => marks.some((mark) => mark.lists(peer.high, peer.low)))
    .map((record) => overlay.members.list.nameOf(record))
  return { nodes: Math.max(1, Math.round(all.read().value)), names: names.sort().slice(0, MAX_NAMES) }
}

export function warnOfBehind({ nodes, names }: Behind, relation?: string): string | undefined {
  if (nodes === 0) return undefined
  const [is, its] = nodes === 1 ? ['is', 'its'] : ['are', 'their']
  return `${listNames(names, nodes)} ${is} behind with ${its} followed files, so the newest rows${relation ? ` of ${relation}` : ''} are missing. "peerstat status" there says why.`
}

/** A holder that failed at first and then answered by another way has not failed. */
export function findFailures({ members }: Overlay, fetches: readonly Fetch[]): FailedHolder[] {
  const byHolder = new Map<string, FailedHolder>()
  for (const { synopsis, failures = [] } of fetches) {
    for (const { holder, code, message } of failures) {
      const answered = synopsis.roster !== 'crowd' && synopsis.roster.some((node) => compareNodes(node, holder) === 0)
      if (answered || byHolder.has(holder.id)) continue
      const record = members.dormant ? undefined : members.list.get(holder)
      byHolder.set(holder.id, { node: record ? members.list.nameOf(record) : defaultName(holder), code, message })
    }
  }
  return [...byHolder.values()].sort((a, b) => (a.node < b.node ? -1 : 1)).slice(0, MAX_NAMES)
}

/** One sentence for each cause. That a holder declines is part of the sentence on absent holders. */
export function warnOfFailures(failures: readonly FailedHolder[]): string[] {
  const causes = new Set(failures.filter(({ code }) => code !== 'declined').map(({ message }) => message))
  return Array.from(causes, (cause) => {
    const names = failures.filter(({ message }) => message === cause).map(({ node }) => node)
    return `At ${listNames(names)}: ${cause}`
  })
}

/** The ids of the columns that a read of the catalog is about, and that some holder's definition does not have. */
export function findUnevenColumns({ directory }: Overlay, step: TaskStep): string[] {
  const variants = directory.variants().get(step.relation) ?? []
  if (step.source === 'live' || variants.length < 2) return []
  return (step.definition?.columns ?? [])
    .map(({ name }) => idOf(name))
    .filter((id) => step.topics?.includes(topic(id, 'claim')) && variants.some((variant) => !findColumn(variant, id)))
}

/** The parts that show which holders have a column. */
export function presenceTopics(id: string): string[] {
  return [topic(id, 'extent'), topic(id, 'nulls')]
}

function partsOf({ parts }: Synopsis, subject: string, statistic: string): Part[] {
  return [...parts].flatMap(([name, part]) => (topicOf(name) === topic(subject, statistic) ? [part] : []))
}

/**
 * The holders that have rows but not this column. It is undefined if there are some that cannot be named. `fetch` has the
 * `presenceTopics` of the column.
 */
export function findHoldersWithout(
  overlay: Overlay,
  { step, synopsis }: Fetch,
  id: string,
): MemberRecord[] | undefined {
  const { roster } = synopsis
  const extents = partsOf(synopsis, id, 'extent').filter((part) => part instanceof Extent)
  if (roster === 'crowd' || roster.length === 0 || extents.some(({ collapsed }) => collapsed)) {
    const [all, having] = [RELATION, id].map((subject) => {
      const claims = partsOf(synopsis, subject, 'claim').filter((part) => part instanceof Claim)
      return claims.length > 0 ? Claim.merge(claims).holders.read().value : 0
    })
    return having < all ? undefined : []
  }
  const nulls = partsOf(synopsis, id, 'nulls').filter((part) => part instanceof Tally)
  const has = (node: NodeId): boolean =>
    extents.some(({ spans }) => spans.some((span) => compareNodes(span, node) === 0)) ||
    nulls.some((tally) => tally.lists(node.high, node.low))
  const listed = listedMembers(overlay)
  const lacking = roster
    .filter((node) => !has(node))
    .map((node) => listed.find(({ peer }) => compareNodes(peer, node) === 0))
    .filter((record) => !record || holdingOf(record, step.relation)?.rows !== 0)
  return lacking.every((record) => record !== undefined) ? lacking : undefined
}

export function warnOfLackedColumn(
  { members }: Overlay,
  { definition, relation }: TaskStep,
  id: string,
  holders: readonly MemberRecord[] | undefined,
): string {
  const names = holders?.map((record) => members.list.nameOf(record)).sort()
  const column = JSON.stringify((definition && findColumn(definition, id)?.name) ?? id)
  const [has, its] = names?.length === 1 ? ['has', 'its'] : ['have', 'their']
  return `${names ? listNames(names) : 'Some holders'} ${has} no column ${column} in ${relation}, so it is NULL in all ${its} rows.`
}
