import type { Engine } from '../engine/engine.ts'
import type { Driver } from '../libp2p/driver.ts'
import type { Libp2pStack } from '../network/stack.ts'
import type { LoadReport, LoadRequest } from '../store/load-request.ts'
import type { Store, StoreLoadOptions } from '../store/store.ts'
import type { Folder } from './folder.ts'
import type { Settings } from './settings.ts'

export type Log = (message: string) => void

/** What the API's routes and metrics may use of the running node that serves them. */
export interface NodeContext {
  readonly folder: Folder
  readonly settings: Settings
  readonly store: Store
  readonly stack: Libp2pStack
  readonly driver: Driver
  readonly engine: Engine
  readonly log: Log
  readonly startedMs: number
  /** The API's URL. */
  readonly api: string
  readonly token: string
  /** The multiaddrs at which peers dial this node directly. */
  readonly addresses: string[]
  readonly invite: string
  load(
    relation: string,
    request: LoadRequest,
    options?: Pick<StoreLoadOptions, 'signal' | 'progress'>,
  ): Promise<LoadReport>
  drop(relation: string): Promise<{ relation: string; rows: number }>
  /** A message for each fragment of this node whose definition has lost to the network's. */
  conflicts(): Promise<string[]>
  stop(): Promise<void>
}
