import { sha256 } from '@noble/hashes/sha2.js'
import { fromString } from 'uint8arrays/from-string'
import { BoundedMap } from '../bounded-map.ts'
import type { NodeId } from '../synopsis/by-node.ts'

/** A place in the DHT: the first 64 bits of a SHA-256. */
export type Position = NodeId

/** Another node, or this one: its id and its place in the DHT. */
export interface Peer extends Position {
  readonly id: string
}

/** A relation's place, and the DHT key that hashes to it. */
export interface Anchor extends Position {
  readonly key: Uint8Array
}

export function positionOfKey(key: Uint8Array): Position {
  const digest = sha256(key)
  const view = new DataView(digest.buffer, digest.byteOffset)
  return { high: view.getInt32(0), low: view.getInt32(4) }
}

const MAX_CACHED_ANCHORS = 1024
/** All nodes of a process share this cache, since a simulation has many nodes and few relations. */
const anchors = new BoundedMap<string, Anchor>(MAX_CACHED_ANCHORS)

export function anchorOf(relation: string): Anchor {
  let anchor = anchors.get(relation)
  if (anchor === undefined) {
    const key = fromString(`/peerstat/relation/${relation}`)
    anchor = { ...positionOfKey(key), key }
    anchors.set(relation, anchor)
  }
  return anchor
}

/** The XOR distance, to the 53 bits that a number holds. */
export function distance(a: Position, b: Position): number {
  return ((a.high ^ b.high) >>> 0) * 2 ** 32 + ((a.low ^ b.low) >>> 0)
}

/** The position at this distance from `from`. */
export function atDistance(from: Position, away: number): Position {
  return { high: from.high ^ Math.floor(away / 2 ** 32), low: from.low ^ (away % 2 ** 32) }
}

/** The `count` peers nearest to a position, nearest first, each once. */
export function nearestOf<P extends Peer>(peers: readonly P[], to: Position, count: number): P[] {
  const sorted = [...peers].sort((a, b) => distance(a, to) - distance(b, to))
  return sorted.filter((peer, i) => i === 0 || peer.id !== sorted[i - 1].id).slice(0, count)
}

/** The number of leading bits that two positions share, up to 32. */
export const sharedBitsOf = (a: Position, b: Position): number => Math.clz32(a.high ^ b.high)
