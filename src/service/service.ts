/**
 * The library: peerstat inside an application, on Node or in a page.
 *
 *   service.ts            `peerstat()`, a service of the application's own libp2p node
 *   join-network.ts       `joinNetwork()`, which makes the libp2p node too, from an invite
 *   stats.ts              The methods that both give the application
 *   memory-fragments.ts   The application's rows, as typed columns
 *
 * The `Driver` (libp2p/) runs the overlay on the node, and the `Engine` answers questions. A load builds the fragment's
 * synopsis and publishes it, and a live query scans the same columns.
 *
 * Nothing here touches the disk, loads DuckDB or imports a module of Node, and a stop forgets all rows. What
 * src/index.ts exports from this folder is released, so it may only be added to.
 */
import '../libp2p/with-resolvers.ts'
import { type Startable, serviceCapabilities, serviceDependencies } from '@libp2p/interface'
import type { PeerStatComponents } from '../libp2p/components.ts'
import { Driver } from '../libp2p/driver.ts'
import { type PeerStat, type PeerStatInit, Stats } from './stats.ts'

class PeerStatService extends Stats implements Startable {
  readonly [serviceCapabilities] = ['peerstat']
  readonly [serviceDependencies] = ['@libp2p/identify', '@libp2p/kad-dht', '@libp2p/pubsub']
  readonly #components: PeerStatComponents
  readonly #invite: string | undefined
  #driver: Driver | undefined

  constructor(components: PeerStatComponents, init: PeerStatInit) {
    super(init)
    this.#invite = init.invite
    this.#components = components
  }

  get [Symbol.toStringTag](): string {
    return 'peerstat'
  }

  async start(): Promise<void> {
    const { ticket } = this.#invite ? (await import('../network/invite.ts')).decodeInvite(this.#invite) : {}
    this.#driver = new Driver(this.#components, { ...this.driverInit, ticket })
    this.runOn(this.#driver)
    await this.#driver.register()
  }

  afterStart(): void {
    this.#driver?.start()
  }

  async beforeStop(): Promise<void> {
    await this.#driver?.stop()
  }

  stop(): void {
    this.runOn(undefined)
  }
}

/**
 * The service, for `services: { stats: peerstat() }`. The node also needs identify, and services named `dht` and
 * `pubsub`.
 */
export function peerstat(init: PeerStatInit = {}): (components: PeerStatComponents) => PeerStat {
  return (components) => new PeerStatService(components, init)
}
