import type { Role } from '../overlay/placement.ts'
import { rowCountOf } from '../store/record.ts'
import type { ColumnDefinition } from '../synopsis/definition/definition.ts'
import { VERSION } from '../version.ts'
import type { NodeContext } from './context.ts'

export interface Status {
  peerId: string
  version: string
  dir: string
  pid: number
  addresses: string[]
  api: string
  uptimeMs: number
  refreshMs: number
  liveQueries: boolean
  peers: { peerId: string; addresses: string[]; connected: boolean }[]
  /** What this node stores. */
  fragments: {
    relation: string
    rows: number
    key: readonly string[]
    placement: string
    columns: readonly ColumnDefinition[]
  }[]
  /** This node's place in the hosting of each relation that it holds or relays. */
  roles: Role[]
  /** Fragments that are left out of answers, with the fix. */
  warnings: string[]
}

export async function statusOf(node: NodeContext): Promise<Status> {
  const { ports, overlay } = node.driver
  return {
    peerId: ports.self.id,
    version: VERSION,
    dir: node.folder.path,
    pid: process.pid,
    addresses: node.addresses,
    api: node.api,
    uptimeMs: Date.now() - node.startedMs,
    refreshMs: node.settings.refreshMs,
    liveQueries: node.settings.liveQueries,
    peers: ports.members.all().map(({ id, peerId, addresses }) => ({
      peerId: id,
      addresses: addresses.map(String),
      connected: node.stack.libp2p.getConnections(peerId).length > 0,
    })),
    fragments: node.store.fragments().map(({ definition: { name, key, placement, columns }, segments }) => ({
      relation: name,
      rows: rowCountOf({ segments }),
      key,
      placement,
      columns,
    })),
    roles: overlay.roles(),
    warnings: await node.conflicts(),
  }
}
