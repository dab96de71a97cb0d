import type { Engine } from '../../src/engine/engine.ts'
import type { Statement } from '../../src/membership/statement.ts'
import type { StoredMembers } from '../../src/overlay/members/membership.ts'
import type { Peak } from '../../src/overlay/members/peaks.ts'
import type { Overlay } from '../../src/overlay/overlay.ts'
import type { Timer } from '../../src/overlay/ports.ts'
import type { Peer, Position } from '../../src/overlay/position.ts'
import type { RelationDefinition } from '../../src/synopsis/definition/definition.ts'
import type { Batch } from '../../src/synopsis/rows/batch.ts'
import type { Synopsis } from '../../src/synopsis/synopsis.ts'
import type { LinkQueue } from './link-queue.ts'

const NONE: readonly never[] = []

export interface Fragment {
  readonly definition: RelationDefinition
  readonly version: number
  readonly synopsis: Synopsis
  /** The fragment's rows, which a live query scans. */
  readonly batches: readonly Batch[]
}

/** What the rest of the simulator needs of the node that runs on a machine. `SimulatedNode` implements it. */
export interface MachineNode {
  readonly self: Machine
  readonly overlay: Overlay
  readonly engine: Engine
  readonly table: { has(machine: Machine): boolean }
  /** When the node joined. A founder's is minus infinity. */
  readonly joinedMs: number
  /** False once the node has crashed or left. A stopped node never runs again: a join starts a new node. */
  running: boolean
  /** False while the node is joining. A real node takes no questions until then. */
  ready: boolean
  /** A frozen node is a suspended process: messages and timers wait until it wakes. */
  readonly frozen: boolean
  freeze(): void
  wake(): void
  /** Offers one of the machine's fragments to the network. */
  publish(fragment: Fragment): void
  /** Runs an action now, or when the node wakes. */
  whenAwake(action: () => void): void
  /** Sets a timer, which does not fire if the node has stopped by then. */
  after(delayMs: number, action: () => void): Timer
  /** The peers in the node's routing table that are nearest to a position, nearest first. */
  nearest(position: Position, count: number): Machine[]
  /** Tells the node of a peer that it now has a connection to, as libp2p's identify protocol does. */
  addPeer(machine: Machine): void
  /** Whether a connection is open to a peer of the routing table. It ends when either node stops. */
  isConnectedTo(peer: Machine): boolean
  /** The peer through which other machines behind a NAT reach this node, or nothing if that peer has just gone. */
  relay(): Machine | undefined
}

/** A machine holds what outlives a crash of its node: identity, position in the DHT, fragments and counters. */
export class Machine implements Peer {
  readonly index: number
  readonly id: string
  readonly high: number
  readonly low: number
  /** The node that runs on the machine, or nothing while the machine is offline. */
  node: MachineNode | undefined = undefined
  leftMs = Number.NEGATIVE_INFINITY
  /** The machine's side of a network partition. Only machines on the same side reach each other. */
  side = 0
  /** Whether the machine can dial others but cannot be dialled. */
  behindNat = false
  fragments: readonly Fragment[] = NONE
  /** The peers that a real node would have saved in its data folder, and contacts when it restarts. */
  remembered: readonly Machine[] = NONE
  storedMembers: StoredMembers | undefined = undefined
  storedPeaks: readonly [relation: string, peak: Peak][] = NONE
  storedStatements: readonly Statement[] | undefined = undefined
  declinesLiveQueries = false

  /** The number of overlay requests that the machine has received, which the paper calls hits. */
  hits = 0
  /** The number of hits that served a read, as opposed to storing something. */
  readHits = 0
  /** The overlay bytes that the machine has sent and received, with those that it relayed. */
  bytes = 0
  /** The machine's own bandwidth, if that is not the network's. */
  bytesPerMs: number | undefined = undefined
  sending: LinkQueue | undefined = undefined
  receiving: LinkQueue | undefined = undefined

  constructor(index: number, high: number, low: number) {
    this.index = index
    this.id = String(index)
    this.high = high
    this.low = low
  }
}
