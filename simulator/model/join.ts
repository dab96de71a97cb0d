import { countdown, ignore } from '../../src/overlay/placement.ts'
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
export function peersToRemember({ self, table }: MachineNode): Machine[] {
  return [...new Set([...table.nearest(self, REMEMBERED_PEERS), ...self.remembered])].slice(0, REMEMBERED_PEERS)
}

/**
 * Joins as src/network/join.ts does. The node calls the peers that it remembers and the members that it has stored, and
 * keeps calling those that do not answer. Through the first that does, it looks up its own id and greets its
 * neighbours. Then it publishes its fragments.
 */
export function joinNetwork(environment: NodeEnvironment, node: MachineNode): void {
  const { self, overlay } = node
  const publish = countdown(1, () => {
    node.ready = true
    for (const { definition, synopsis } of self.fragments) overlay.publish(definition, synopsis, ignore)
  })
  const findNeighbours = countdown(1, () =>
    lookUp(environment, node, self, (_answered, named) => {
      const strangers = nearestOf(named, self, BUCKET_SIZE + 1).filter((peer) => peer !== self && !node.table.has(peer))
      const greeted = countdown(strangers.length, publish)
      for (const peer of strangers) overlay.greet(peer, greeted)
    }),
  )
  const listed = self.storedMembers?.records.flatMap(({ peer, state }) =>
    state === 'forgotten' ? [] : [peer as Machine],
  )
  const contacts = [...new Set([...self.remembered, ...(listed ?? [])])].filter((peer) => peer !== self)
  for (const peer of contacts.slice(0, REMEMBERED_PEERS))
    overlay.greet(peer, (answered) => (answered ? findNeighbours() : overlay.lostPeers.add(peer)))
  node.after(JOIN_WAIT_MS, publish)
}
