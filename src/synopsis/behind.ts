/**
 * A node that is behind with its followed files says so in the synopsis that it publishes. The mark thus reaches every
 * reader in a network of any size, and passes through hosts of every release.
 */
import { Tally } from '../sketch/tally.ts'
import type { NodeId } from './by-node.ts'
import { partName, RELATION, topic } from './parts/names.ts'
import { type Synopsis, synopsisOf } from './synopsis.ts'

export const BEHIND_TOPIC = topic(RELATION, 'behind')
/** The part that marks a node as behind. Its name has no key, so the marks of holders with different keys merge. */
const BEHIND_PART = partName(RELATION, 'behind', { key: '' })

export function markBehind({ roster, parts, truncated }: Synopsis, { high, low }: NodeId): Synopsis {
  const self = Tally.build({ bitmaps: 4096, weighted: false }, (tally) => tally.count(high, low))
  return synopsisOf(roster, [...parts, [BEHIND_PART, self]], truncated)
}

/** Takes the marks out of a synopsis, which may then be empty. */
export function splitBehind(marked: Synopsis): { synopsis: Synopsis; behind?: Tally } {
  const behind = marked.parts.get(BEHIND_PART)
  if (!(behind instanceof Tally)) return { synopsis: marked }
  return { synopsis: { ...marked, parts: new Map([...marked.parts].filter(([name]) => name !== BEHIND_PART)) }, behind }
}
