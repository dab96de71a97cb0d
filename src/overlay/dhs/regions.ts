/**
 * Where a relation's bits live. Plane r belongs to region r, the 2^-(r+1) of the id space that shares exactly r leading
 * bits with the relation's anchor. The paper lays all relations' regions out from id 0, so that one probe can read
 * them all, and the same few nodes hold every high plane. A read here is of one relation, so each has its own layout.
 */
import type { Peer, Ports } from '../ports.ts'
import { anchorOf, distance, type Position } from '../position.ts'

/** Ids are aimed at to 32 bits, as in the paper. Higher planes share the last region. */
export const REGIONS = 32

export function regionOfPlane(plane: number): number {
  return Math.min(plane, REGIONS - 1)
}

/** An aim is the first 32 bits of an id's distance from the anchor. It is never 0. */
export function regionOfAim(aim: number): number {
  return Math.clz32(aim)
}

export function randomAim(ports: Ports, region: number): number {
  return Math.floor(2 ** (REGIONS - 1 - region) * (1 + ports.random()))
}

function positionOf(relation: string, aim: number): Position {
  const { high, low } = anchorOf(relation)
  return { high: high ^ aim, low }
}

function nearestBut(ports: Ports, target: Position, count: number, silent: readonly Peer[]): Peer[] {
  const known = ports.nearest(target, count + silent.length)
  return known.filter((peer) => !silent.some(({ id }) => id === peer.id)).slice(0, count)
}

/** The next hop toward an aim. With none, this node is responsible for it. */
export function nextHop(ports: Ports, relation: string, aim: number, silent: readonly Peer[]): Peer | undefined {
  const target = positionOf(relation, aim)
  return nearestBut(ports, target, 1, silent).find((peer) => distance(peer, target) < distance(ports.self, target))
}

/**
 * For the node responsible for an aim: the nearest peers that are responsible for other ids of the same region. They
 * agree with it on the bits that define the region, which also holds when the region has no node of its own.
 */
export function neighbours(
  ports: Ports,
  relation: string,
  aim: number,
  count: number,
  silent: readonly Peer[],
): Peer[] {
  const nearest = nearestBut(ports, positionOf(relation, aim), count, silent)
  return nearest.filter(({ high }) => Math.clz32(high ^ ports.self.high) > regionOfAim(aim))
}
