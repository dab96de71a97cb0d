/** How many holders and rows a catalog synopsis covers, under all definitions together. */
import { Tally } from '../sketch/tally.ts'
import type { NodeId } from './by-node.ts'
import { RELATION, topic } from './parts/names.ts'
import type { Synopsis } from './synopsis.ts'

export interface Size {
  readonly nodes: number
  readonly rows: number
}

const NODES = topic(RELATION, 'nodes')
const ROWS = topic(RELATION, 'rows')
export const SIZE_TOPICS: readonly string[] = [NODES, ROWS]

/** The parts about the whole relation sort first, so the search ends early. */
function talliesOf({ parts }: Synopsis, wanted: string): Tally[] {
  const tallies: Tally[] = []
  for (const [name, part] of parts) {
    if (!name.startsWith(topic(RELATION, ''))) break
    if (name.startsWith(`${wanted}\0`) && part instanceof Tally) tallies.push(part)
  }
  return tallies
}

function totalOf(tallies: readonly Tally[]): number {
  return Math.round(tallies.reduce((sum, tally) => sum + tally.read().value, 0))
}

export function nodesOf(synopsis: Synopsis): number {
  return totalOf(talliesOf(synopsis, NODES))
}

export function rowsOf(synopsis: Synopsis): number {
  return totalOf(talliesOf(synopsis, ROWS))
}

/** One holder's rows. With a key the synopsis does not tell them, and the holder is given an equal share. */
export function rowsOfHolder(synopsis: Synopsis, holder: NodeId): number {
  const listing = talliesOf(synopsis, ROWS).find((tally) => tally.weighted && tally.lists(holder.high, holder.low))
  if (listing) return totalOf([listing.without((high, low) => high !== holder.high || low !== holder.low)])
  return Math.round(rowsOf(synopsis) / Math.max(1, nodesOf(synopsis)))
}
