import type { Libp2pStack } from '../network/stack.ts'
import { type PeerStat, type PeerStatInit, Stats } from './stats.ts'

/** A member of a private network that the library runs itself. */
export interface PeerStatNode extends PeerStat {
  readonly peerId: string
  /** Leaves the network. The node's rows leave the answers at once. */
  stop(): Promise<void>
}

type NetworkModules = [
  typeof import('../network/invite.ts'),
  typeof import('../network/stack.ts'),
  typeof import('../network/join.ts'),
  typeof import('../libp2p/identity.ts'),
]

/** The stack is imported late, so an application with a libp2p node of its own does not load a second one. */
function importNetwork(): Promise<NetworkModules> {
  return Promise.all([
    import('../network/invite.ts'),
    import('../network/stack.ts'),
    import('../network/join.ts'),
    import('../libp2p/identity.ts'),
  ])
}

class JoinedNode extends Stats implements PeerStatNode {
  peerId = ''
  #stack: Libp2pStack | undefined

  async join(invite: string): Promise<void> {
    const [{ contactsOf, decodeInvite }, { startStack }, { join }, { newIdentity }] = await importNetwork()
    const decoded = decodeInvite(String(invite))
    this.#stack = await startStack({
      ...this.driverInit,
      identity: await newIdentity(),
      networkKey: decoded.networkKey,
      ticket: decoded.ticket,
      listen: [],
      relay: false,
    })
    this.peerId = this.#stack.driver.ports.self.id
    this.runOn(this.#stack.driver)
    await join(this.#stack, contactsOf(decoded))
  }

  async stop(): Promise<void> {
    await this.#stack?.libp2p.stop()
    this.runOn(undefined)
  }
}

/**
 * Joins the network of an invite from "peerstat invite", in a page or on Node. The node listens nowhere and has a new
 * identity, and other members reach it through those that it has dialled. A page needs an invite with a /ws address.
 */
export async function joinNetwork(invite: string, init: PeerStatInit = {}): Promise<PeerStatNode> {
  const node = new JoinedNode(init)
  try {
    await node.join(invite)
    return node
  } catch (error) {
    await node.stop()
    throw error
  }
}
