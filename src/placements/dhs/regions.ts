/**
 * Divides the id space into a relation's regions. Plane r belongs to region r, the 2^-(r+1) of the id space that shares
 * exactly r leading bits with the relation's anchor. The paper lays out all relations' regions from id 0, so one probe
 * can read them all, and the same few nodes hold every high plane. Here a read is of one relation, so each relation has
 * its own layout.
 */
import type { Ports } from '../../overlay/ports.ts'

/**
 * Messages are routed by 32 bits of id, as in the paper, which gives 32 regions. Higher planes share the last region.
 */
export const REGIONS = 32

export function regionOfPlane(plane: number): number {
  return Math.min(plane, REGIONS - 1)
}

/**
 * An aim is the id that a message is routed to, given as the first 32 bits of that id's distance from the anchor. An
 * aim is never 0.
 */
export function regionOfAim(aim: number): number {
  return Math.clz32(aim)
}

export function randomAim(ports: Ports, region: number): number {
  return Math.floor(2 ** (REGIONS - 1 - region) * (1 + ports.random()))
}
