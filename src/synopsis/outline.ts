/**
 * What a holder publishes of a relation that has a policy: that it holds it, and the types of the allowed columns. The
 * outline calls itself truncated, so that a reader of an earlier release, which knows no policy, calls its answer incomplete.
 */
import { Tally } from '../sketch/tally.ts'
import { BEHIND_TOPIC } from './behind.ts'
import type { NodeId } from './by-node.ts'
import { classOf, idOf, type RelationDefinition } from './definition/definition.ts'
import { Claim } from './parts/claim.ts'
import { domainTag, partName, RELATION, topic, topicOf } from './parts/names.ts'
import type { Part } from './parts/part.ts'
import { type Synopsis, synopsisOf } from './synopsis.ts'

export const PROTECTED_TOPIC = topic(RELATION, 'protected')
const PROTECTED_PART = partName(RELATION, 'protected', { key: '' })
/** The marks of being behind and of lost lines stay, since they say only that an answer may be short. */
const KEPT_TOPICS = [BEHIND_TOPIC, topic(RELATION, 'trait')]

export function outlineOf(definition: RelationDefinition, full: Synopsis, node: NodeId, version: number): Synopsis {
  const { high, low } = node
  const selfAt = (bitmaps: number): Tally =>
    Tally.build({ bitmaps, weighted: false }, (tally) => tally.count(high, low))
  const claim = Claim.of(node, definition.sinceMs)
  const parts: [string, Part][] = [
    [partName(RELATION, 'claim', { key: '' }), claim],
    [partName(RELATION, 'nodes', { key: '' }), selfAt(Math.max(definition.bitmaps, 4096))],
    [PROTECTED_PART, selfAt(4096)],
    ...[...full.parts].filter(([name]) => KEPT_TOPICS.includes(topicOf(name))),
  ]
  for (const { name, type, domain } of definition.columns)
    if (type !== 'unknown')
      parts.push([partName(idOf(name), 'claim', { key: '', class: classOf(type), domain: domainTag(domain) }), claim])
  return synopsisOf([{ high, low, oldest: version, newest: version }], parts, true)
}

/** The holders of which a catalog synopsis has only an outline. */
export function protectedIn({ parts }: Synopsis): Tally | undefined {
  const part = parts.get(PROTECTED_PART)
  return part instanceof Tally ? part : undefined
}
