/**
 * Where a relation's bits live. Plane r belongs to region r, the 2^-(r+1) of the id space that shares exactly r leading
 * bits with the relation's anchor. The paper lays all relations' regions out from id 0, so that one probe can read
 * them all, and the same few nodes hold every high plane. A read here is of one relation, so each has its own layout.
 */
import type { Ports } from '../ports.ts'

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
