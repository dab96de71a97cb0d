/** The members of the network, as `peerstat nodes` lists them and `peerstat forget` removes them. */

import { PeerstatError } from '../errors.ts'
import type { MemberRole } from '../membership/roles.ts'
import type { Admitted } from '../membership/statement-set.ts'
import { estimateSize } from '../overlay/members/network-size.ts'
import { twinMessage } from '../overlay/members/own-record.ts'
import { isGone, type MemberRecord } from '../overlay/members/record.ts'
import type { Overlay } from '../overlay/overlay.ts'
import { countdown } from '../overlay/placement.ts'
import { suggest } from '../query/names.ts'
import { type Estimate, exactly } from '../sketch/estimate.ts'

export interface NodeSummary {
  name: string
  peerId: string
  state: 'online' | 'absent'
  /** An ISO time. */
  lastSeen: string
  /** Whether others reach the node through a relay. */
  relayed: boolean
  version: string
  /** The relations of which it holds a fragment. */
  relations: string[]
  ephemeral: boolean
  /** In a network that is not locked, every node is a `member`. */
  role: MemberRole
}

export interface NodeList {
  /** The members that are online. */
  size: Estimate
  /** Every member while there are at most 256. Past that, those that are known here. */
  nodes: NodeSummary[]
  locked: boolean
  revoked: Omit<Admitted, 'role'>[]
  /** The members of a locked network that are not among `nodes`, such as forgotten ones. They can still come back. */
  unlisted: Admitted[]
}

/** In a large network, this many of the nearest peers are asked who they are. */
const NEIGHBOURS = 20
const NEIGHBOURS_WAIT_MS = 1500
/** The node that stays cannot tell when its twin has been given another identity, so it warns for this long. */
const TWIN_WARNING_MS = 3_600_000

export function listNodes(overlay: Overlay, done: (list: NodeList) => void): void {
  const { members, ports, admissions } = overlay
  const summarise = (record: MemberRecord, name: string, online: boolean, seenMs: number): NodeSummary => ({
    name,
    peerId: record.peer.id,
    state: online ? 'online' : 'absent',
    lastSeen: new Date(seenMs).toISOString(),
    relayed: record.relayed,
    version: record.version,
    relations: record.holdings.map(({ relation }) => relation).sort(),
    ephemeral: record.ephemeral,
    role: admissions.roleOf(record.peer) ?? 'reader',
  })
  const finish = (nodes: NodeSummary[]): void => {
    const online = nodes.filter(({ state }) => state === 'online').length
    const size = members.crowded ? estimateSize(ports, online) : exactly(online)
    const { statements } = admissions
    const listed = new Set(nodes.map(({ peerId }) => peerId))
    done({
      size,
      nodes: nodes.sort((a, b) => (a.name < b.name ? -1 : 1)),
      locked: statements !== undefined,
      revoked: statements?.revoked() ?? [],
      unlisted: statements?.members().filter(({ peerId }) => !listed.has(peerId)) ?? [],
    })
  }
  if (members.dormant) {
    describeNeighbours(overlay, (records) =>
      finish(records.map((one) => summarise(one, one.name, true, members.wallMs()))),
    )
    return
  }
  const others = members.list.members().filter(({ peer }) => peer.id !== ports.self.id)
  const shown = [members.own, ...others].filter((record) => !record.ephemeral || members.isOnline(record))
  finish(shown.map((one) => summarise(one, members.list.nameOf(one), members.isOnline(one), members.lastSeenMs(one))))
}

/** Gets the records of this node and of its nearest peers, which a node with a dormant list does not have. */
function describeNeighbours(overlay: Overlay, done: (records: MemberRecord[]) => void): void {
  const { ports, members } = overlay
  const records = [members.own]
  const peers = ports.nearest(ports.self, NEIGHBOURS)
  const answered = countdown(peers.length, () => done(records))
  for (const peer of peers) {
    ports.request(peer, { ...overlay.hello(), memberDigest: 0 }, NEIGHBOURS_WAIT_MS, (hello) => {
      // A node of the first release says nothing of its list, and does not know the next request.
      if ((hello?.kind !== 'ok' && hello?.kind !== 'listings') || hello.memberList === undefined) answered()
      else
        ports.request(peer, { kind: 'members', members: [] }, NEIGHBOURS_WAIT_MS, (reply) => {
          if (reply?.kind === 'members')
            records.push(...reply.members.filter((one) => one.peer.id === peer.id).slice(0, 1))
          answered()
        })
    })
  }
}

function memberNamed({ members }: Overlay, given: string): MemberRecord {
  const { list } = members
  const all = list.members()
  const exact = all.filter((record) => record.peer.id === given || list.nameOf(record) === given)
  const found = exact.length > 0 ? exact : all.filter(({ name }) => name === given)
  if (found.length === 1) return found[0]
  if (found.length > 1) {
    const names = found.map((record) => list.nameOf(record)).join(', ')
    throw new PeerstatError(
      'usage',
      `${found.length} members are named ${JSON.stringify(given)}. Give one of ${names}.`,
    )
  }
  const gone = list.records().some((record) => isGone(record) && [record.name, record.peer.id].includes(given))
  const hint = gone
    ? 'It is forgotten already.'
    : suggest(
        given,
        all.map((record) => list.nameOf(record)),
        'members',
      )
  throw new PeerstatError('not-found', `The network has no member ${JSON.stringify(given)}. ${hint}`)
}

/** Forgets a member, by name or id, unless it answers. Throws, or calls one of the two callbacks. */
export function forgetNode(
  overlay: Overlay,
  given: string,
  done: (forgotten: { name: string; peerId: string }) => void,
  fail: (error: PeerstatError) => void,
): void {
  const { members, liveness, ports } = overlay
  checkMayHold(overlay, 'forget members')
  const record = memberNamed(overlay, given)
  const { peer } = record
  const name = members.list.nameOf(record)
  const decide = (alive: boolean): void => {
    if (alive)
      fail(new PeerstatError('conflict', `${name} is online, and would be listed again at once. Stop it first.`))
    else members.forget([members.list.get(peer) ?? record], () => done({ name, peerId: peer.id }))
  }
  if (peer.id === ports.self.id) decide(true)
  else if (record.state === 'absent') decide(false)
  else liveness.check(peer, decide)
}

/** Forgets every listed member that is absent, and the holders that a large network only counts. Gives the names. */
export function forgetAbsent(overlay: Overlay, done: (result: { forgotten: string[] }) => void): void {
  checkMayHold(overlay, 'forget members')
  const { members } = overlay
  const absent = members.dormant ? [] : members.list.members().filter(({ state }) => state === 'absent')
  const forgotten = absent.map((record) => members.list.nameOf(record)).sort()
  overlay.restartPeaks()
  members.forget(absent, () => done({ forgotten }))
}

/** The warning that another process has this node's identity, while that is worth saying. */
export function twinWarning({ members, ports }: Overlay): string | undefined {
  const { twin } = members
  const current = twin && (twin.yields || members.wallMs() - twin.foundMs < TWIN_WARNING_MS)
  return current ? twinMessage(twin, ports.self.id) : undefined
}

/** Throws if this node is a reader, which may only ask. `what` is what it was about to do. */
export function checkMayHold({ admissions, ports }: Overlay, what = 'hold rows'): void {
  if (admissions.roleOf(ports.self) !== 'reader') return
  throw new PeerstatError(
    'conflict',
    `This node is a reader, so it cannot ${what}. An admin can change that with "peerstat role".`,
  )
}
