import type { Engine } from '../engine/engine.ts'
import type { Driver } from '../libp2p/driver.ts'
import type { Libp2pStack } from '../network/stack.ts'
import type { Store } from '../store/store.ts'
import type { Admin } from './admin.ts'
import type { AuditLog } from './audit.ts'
import type { Folder } from './folder.ts'
import type { Fragments } from './fragments.ts'
import type { NamedQueries } from './named-queries.ts'
import type { Policies } from './policies.ts'
import type { Settings } from './settings.ts'

export type Log = (message: string) => void

/** What the API's routes and metrics may use of the running node that serves them. */
export interface NodeContext {
  readonly folder: Folder
  readonly settings: Settings
  readonly store: Store
  readonly policies: Policies
  readonly stack: Libp2pStack
  readonly driver: Driver
  readonly engine: Engine
  readonly admin: Admin
  readonly audit: AuditLog
  readonly log: Log
  readonly startedMs: number
  /** The API's URL. */
  readonly api: string
  /** The URLs of the ports that only ask, if they are served. */
  readonly servers: { readonly remoteApi: string | undefined; readonly pg: string | undefined }
  readonly token: string
  /** Opens only the routes that ask. */
  readonly readToken: string
  readonly fragments: Fragments
  readonly namedQueries: NamedQueries
  /** The multiaddrs at which peers dial this node directly. */
  readonly addresses: string[]
  /** A message for each fragment of this node whose definition has lost to the network's. */
  conflicts(): Promise<string[]>
  stop(): Promise<void>
}
