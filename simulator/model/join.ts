import { countdown } from '../../src/overlay/placement.ts'
import { nearestOf } from '../../src/overlay/position.ts'
import { BUCKET_SIZE } from './kademlia.ts'
import { lookUp } from './lookup.ts'
import type { Machine, MachineNode } from './machine.ts'
import type { NodeEnvironment } from './node.ts'

/** As many peers as a real node's data folder keeps. */
const REMEMBERED_PEERS = 32
/** A real node waits at most this long for the lookup of its own id before it publishes. */
const JOIN_WAIT_MS = 1500

/** The peers that a node would find in its data folder after a restart: its nearest, then those from before. */
export function peersToRemember(node: MachineNode): Machine[] {
  const { self } = node
  return [...new Set([...node.nearest(self, REMEMBERED_PEERS), ...self.remembered])].slice(0, REMEMBERED_PEERS)
}

/**
 * Joins as a restarted node does (src/network/join.ts). The node calls the peers that it remembers and the members that
 * it has stored, and keeps calling those that do not answer. It is ready soon, whether or not one has.
 */
export function rejoin(environment: NodeEnvironment, node: MachineNode): void {
  const { self, overlay } = node
  const answered = countdown(1, finishJoining(environment, node))
  const listed = self.storedMembers?.records.flatMap(({ peer, state }) =>
    state === 'forgotten' ? [] : [peer as Machine],
  )
  const contacts = [...new Set([...self.remembered, ...(listed ?? [])])].filter((peer) => peer !== self)
  for (const peer of contacts.slice(0, REMEMBERED_PEERS))
    overlay.greet(peer, (alive) => (alive ? answered() : overlay.lostPeers.add(peer)))
}

/** A new node does not start until its inviter has answered. If that fails, `retry` stands for the operator's next try. */
export function joinByInvite(
  environment: NodeEnvironment,
  node: MachineNode,
  inviter: Machine,
  retry: () => void,
): void {
  node.overlay.greet(inviter, (alive) => {
    if (!alive) return retry()
    node.self.remembered = [inviter]
    finishJoining(environment, node)()
  })
}

/**
 * Makes the node ready and publishes its fragments, after a short wait at the latest. The returned function is for when
 * a contact has answered: it looks up the node's own id and greets the neighbours, which ends the wait.
 */
function finishJoining(environment: NodeEnvironment, node: MachineNode): () => void {
  const { self, overlay } = node
  const publish = countdown(1, () => {
    node.ready = true
    for (const fragment of self.fragments) node.publish(fragment)
  })
  node.after(JOIN_WAIT_MS, publish)
  return () =>
    lookUp(environment, node, self, (_answered, named) => {
      const strangers = nearestOf(named, self, BUCKET_SIZE + 1).filter((peer) => peer !== self && !node.table.has(peer))
      const greeted = countdown(strangers.length, publish)
      for (const peer of strangers) overlay.greet(peer, greeted)
    })
}
