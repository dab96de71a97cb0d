import { twinWarning } from '../engine/nodes.ts'
import { rowCountOf } from '../holder/fragment.ts'
import { type PolicyStatus, visibleDefinition } from '../holder/policy.ts'
import type { MemberRole } from '../membership/roles.ts'
import type { Reached } from '../network/reachability.ts'
import { circuitsCarried } from '../network/relay.ts'
import type { Role } from '../overlay/placement.ts'
import type { SourceStatus } from '../store/follow/source-status.ts'
import type { ColumnDefinition } from '../synopsis/definition/definition.ts'
import { VERSION } from '../version.ts'
import type { NodeContext } from './context.ts'

export interface Status {
  peerId: string
  name: string
  ephemeral: boolean
  locked: boolean
  /** Null if the network does not admit this node. */
  role: MemberRole | null
  version: string
  dir: string
  pid: number
  addresses: string[]
  api: string
  /** The URLs of the API for other machines, and of PostgreSQL's protocol. */
  remoteApi: string | null
  pg: string | null
  uptimeMs: number
  refreshMs: number
  liveQueries: boolean
  /** How the members that this node has dialled reach it. */
  reached: Reached
  /** The ids of the members through which it is reached. */
  relays: string[]
  /** Whether this node carries traffic between others, and how many connections it carries now. */
  relay: boolean
  circuits: number
  peers: { peerId: string; addresses: string[]; connected: boolean; relayed: boolean }[]
  /** The other members: how many are online, and the names of the absent ones that hold rows. */
  members: { online: number; absentHolders: string[] }
  /** What this node stores. */
  fragments: {
    relation: string
    /** Null for the read token, if the relation has a policy. */
    rows: number | null
    key: readonly string[]
    placement: string
    columns: readonly ColumnDefinition[]
    /** How long rows are kept, if not for ever. */
    keepMs?: number
  }[]
  policies: PolicyStatus[]
  /** The relations whose files are followed. */
  sources: SourceStatus[]
  /** This node's place in the hosting of each relation that it holds or relays. */
  roles: Role[]
  /** What keeps this node's rows out of answers, with the fix. */
  warnings: string[]
}

const BLOCKED =
  'Some members cannot dial this node, and none of them relays. Open its port, or start a member that all can dial with --relay.'

const READER = 'This node is a reader, so its rows are in no answer. An admin can change that with "peerstat role".'

function warnOfLosses({ relation, losses }: SourceStatus): string[] {
  if (losses.length === 0) return []
  const end = `Answers about ${relation} warn of this until you follow it again with --accept-losses.`
  return [...losses.map(({ time, message }) => `${time.slice(0, 19)}Z: ${message}`), end]
}

const SHOWN_TO_OWNER = 'Its policy keeps the details from the read token. "peerstat status" shows them.'

/** A followed relation with a policy shows the read token only whether all is well. */
export function visibleSource(source: SourceStatus, { policies }: NodeContext): SourceStatus {
  if (!policies.find(source.relation)) return source
  const note = (details: readonly unknown[]): string[] =>
    details.length > 0 ? [`Following ${source.relation} needs attention. ${SHOWN_TO_OWNER}`] : []
  const counts = { files: Math.sign(source.files), lagBytes: 0, unreadLines: 0, unreadValues: 0, lossCount: 0 }
  const lists = {
    paths: [],
    waitingFor: [],
    lastUnread: [],
    setAside: [],
    losses: [],
    errors: note(source.errors),
    warnings: note(source.losses),
  }
  return { relation: source.relation, behind: source.behind, lagMs: source.lagMs, ...counts, ...lists }
}

/** Only the owner, who has api.token, sees anything of the rows that a policy covers. */
export async function statusOf(node: NodeContext, isOwner: boolean): Promise<Status> {
  const { ports, overlay, gate } = node.driver
  const { reached, relayIds } = node.stack.presence.reachability
  const { members } = overlay
  const others = members.dormant ? [] : members.list.after(ports.self)
  const sources = node.fragments.sources().map((source) => (isOwner ? source : visibleSource(source, node)))
  const role = overlay.admissions.roleOf(ports.self)
  const { refusal } = node.driver.admission
  const twin = twinWarning(overlay)
  const fault = await node.store.health.findFault()
  const policies = node.policies.list()
  const ofRows = [...(fault ? [fault] : []), ...node.store.warnings(), ...(await node.conflicts())]
  const isHidden = !isOwner && policies.length > 0 && ofRows.length > 0
  return {
    peerId: ports.self.id,
    name: overlay.members.name,
    ephemeral: node.settings.ephemeral,
    locked: overlay.admissions.statements !== undefined,
    role: role ?? null,
    version: VERSION,
    dir: node.folder.path,
    pid: process.pid,
    addresses: node.addresses,
    api: node.api,
    remoteApi: node.servers.remoteApi ?? null,
    pg: node.servers.pg ?? null,
    uptimeMs: Date.now() - node.startedMs,
    refreshMs: node.settings.refreshMs,
    liveQueries: node.settings.liveQueries,
    reached,
    relays: relayIds,
    relay: node.settings.relay,
    circuits: circuitsCarried(ports.connections.all()),
    peers: ports.members.all().map(({ id, peerId, addresses }) => ({
      peerId: id,
      addresses: addresses.map(String),
      connected: ports.connections.to(peerId).length > 0,
      relayed: ports.connections.to(peerId)[0]?.direct === false,
    })),
    members: {
      online: others.filter((record) => members.isOnline(record)).length,
      absentHolders: members
        .absentHolders()
        .map((record) => members.list.nameOf(record))
        .sort(),
    },
    fragments: node.store.fragments().map(({ definition, segments, retention }) => {
      const policy = isOwner ? undefined : node.policies.find(definition.name)
      const { name: relation, key, placement, columns } = policy ? visibleDefinition(definition, policy) : definition
      const stored = rowCountOf({ segments })
      const rows = isOwner ? stored : policy ? null : gate.release('rows', stored, { relation, audience: 'client' })
      return { relation, rows, key, placement, columns, keepMs: retention?.keepMs }
    }),
    policies,
    sources,
    roles: overlay.roles(),
    warnings: [
      ...(twin ? [twin] : []),
      ...(refusal ? [refusal] : []),
      ...(role === 'reader' && node.store.fragments().length > 0 ? [READER] : []),
      ...(isHidden ? [`The stored rows need attention. ${SHOWN_TO_OWNER}`] : ofRows),
      ...node.policies.warnings(),
      ...(reached === 'blocked' ? [BLOCKED] : []),
      ...sources.flatMap(({ errors }) => errors),
      ...sources.flatMap(warnOfLosses),
    ],
  }
}
