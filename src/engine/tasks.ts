/** The tasks that join the query layer to a node's directory: which definition holds, and a question under it. */

import { PeerstatError } from '../errors.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { PreparedQuestion } from '../query/prepare.ts'
import type { QueryTask } from '../query/task.ts'
import { countOf, type Estimate } from '../sketch/estimate.ts'
import { Tally } from '../sketch/tally.ts'
import { compareNodes } from '../synopsis/by-node.ts'
import { idOf, type RelationDefinition } from '../synopsis/definition/definition.ts'
import { keyTag, partName, RELATION, topic } from '../synopsis/parts/names.ts'
import type { SynopsisResult } from '../synopsis/request.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { claimTopics, resolveDefinition, uniteDefinitions } from './definitions.ts'

/** A relation that some node holds, under the definition that prevails among its holders. */
export interface ResolvedRelation {
  readonly definition: RelationDefinition
  readonly nodes: number
  readonly rows: Estimate
  /** Whether any node but this one holds the relation. */
  readonly shared: boolean
}

/**
 * Finds how the network holds a relation now, if it does. Of several placements, the one with the most holders wins.
 */
export function* resolveRelation(overlay: Overlay, relation: string): QueryTask<ResolvedRelation | undefined> {
  const variants = overlay.directory.variants().get(relation) ?? []
  let best: ResolvedRelation | undefined
  for (const placement of new Set(variants.map((variant) => variant.placement))) {
    if (!overlay.hasPlacement(placement)) continue
    const placed = variants.filter((variant) => variant.placement === placement)
    const topics = [...claimTopics(placed), topic(RELATION, 'rows')]
    const { synopsis } = yield { source: 'catalog', relation, topics, definition: uniteDefinitions(placed) }
    if (synopsis.parts.size === 0) continue
    const definition = resolveDefinition(placed, synopsis)
    const nodes = total(synopsis, definition, 'nodes').value ?? 0
    const { roster } = synopsis
    const shared =
      roster === 'crowd' ||
      (roster.length === 0 && nodes > 1) ||
      roster.some((node) => compareNodes(node, overlay.ports.self) !== 0)
    if (best === undefined || nodes > best.nodes)
      best = { definition, nodes, rows: total(synopsis, definition, 'rows'), shared }
  }
  return best
}

/** Resolves the relations that a question names, then runs the question and sends each fetch to the right placement. */
export function* answerQuestion<Answer>(overlay: Overlay, prepared: PreparedQuestion<Answer>): QueryTask<Answer> {
  const named = prepared.relations.map(idOf)
  const definitions: RelationDefinition[] = []
  for (const [name, variants] of overlay.directory.variants()) {
    const resolved = variants.length > 1 && named.includes(name) ? yield* resolveRelation(overlay, name) : undefined
    definitions.push(resolved?.definition ?? uniteDefinitions(variants))
  }
  const task = prepared(definitions)
  let next = task.next()
  while (!next.done) {
    const { relation } = next.value
    let result: SynopsisResult
    try {
      result = yield { ...next.value, definition: definitions.find(({ name }) => name === relation) }
    } catch (error) {
      next = task.throw(error)
      continue
    }
    const { synopsis, complete } = result
    const empty = synopsis.parts.size === 0 && synopsis.roster.length === 0
    next = empty ? task.throw(nobodyAnswers(relation, complete)) : task.next(result)
  }
  return next.value
}

function total(synopsis: Synopsis, definition: RelationDefinition, statistic: string): Estimate {
  const part = synopsis.parts.get(partName(RELATION, statistic, { key: keyTag(definition) }))
  const estimate = countOf(part instanceof Tally ? part.read() : { value: 0, standardError: 0 })
  return synopsis.roster === 'crowd' && definition.key.length === 0 ? { ...estimate, exact: false } : estimate
}

function nobodyAnswers(relation: string, complete: boolean): PeerstatError {
  if (complete) {
    return new PeerstatError(
      'not-found',
      `No node holds the relation "${relation}" now. Load it, or start a node that has it.`,
    )
  }
  return new PeerstatError(
    'unavailable',
    `No node answered for "${relation}" in time. Ask again, or allow more time with --timeout.`,
  )
}
