/**
 * The only file that names the gossipsub package: @libp2p/gossipsub, which is ChainSafe's implementation for libp2p 3.
 */

import { type GossipSub, gossipsub, type Message } from '@libp2p/gossipsub'
import type { PeerId } from '@libp2p/interface'
import { sha256 } from '@noble/hashes/sha2.js'
import { WIRE_VERSION } from '../overlay/wire/codec.ts'

export type { GossipSub }

const TOPIC = `/peerstat/catalog/${WIRE_VERSION}`
/** A gossip message holds the largest definition several times over. */
const MAX_GOSSIP_BYTES = 2 ** 20

/** Gossipsub as a peerstat node runs it. */
export function directoryGossip(): ReturnType<typeof gossipsub> {
  return gossipsub({
    allowedTopics: [TOPIC],
    maxInboundDataLength: MAX_GOSSIP_BYTES,
    maxOutboundBufferSize: 4 * MAX_GOSSIP_BYTES,
    allowPublishToZeroTopicPeers: true,
    ignoreDuplicatePublishError: true,
    // A message is known by its content, so that a thousand holders who renew one listing make one message.
    msgIdFn: ({ data }) => sha256(data),
    // Many members on one machine or behind one NAT are no sign of an attack here.
    scoreParams: { IPColocationFactorWeight: 0 },
  })
}

/** Subscribes to the directory's topic, and returns the function that ends the subscription. */
export function subscribe(pubsub: GossipSub, listener: (author: PeerId, data: Uint8Array) => void): () => void {
  const onMessage = ({ detail }: CustomEvent<{ propagationSource: PeerId; msg: Message }>): void => {
    const { msg, propagationSource } = detail
    if (msg.topic === TOPIC) listener(msg.type === 'signed' ? msg.from : propagationSource, msg.data)
  }
  pubsub.addEventListener('gossipsub:message', onMessage)
  pubsub.subscribe(TOPIC)
  return () => {
    pubsub.removeEventListener('gossipsub:message', onMessage)
    pubsub.unsubscribe(TOPIC)
  }
}

export async function publish(pubsub: GossipSub, data: Uint8Array): Promise<void> {
  await pubsub.publish(TOPIC, data)
}
