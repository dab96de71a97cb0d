/** The errands of a node's users: they settle which definitions hold, then run an inquiry against them. */
import { PeerstatError } from '../errors.ts'
import type { Prepared } from '../query/request.ts'
import { countOf, type Estimate } from '../sketch/estimate.ts'
import { Tally } from '../sketch/tally.ts'
import { compareNodes } from '../synopsis/by-node.ts'
import { idOf, type RelationDefinition } from '../synopsis/definition.ts'
import { keyTag, partName, RELATION, topic } from '../synopsis/names.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { claimTopics, settleDefinition, uniteDefinitions } from './catalog/settle.ts'
import { type Errand, fetch } from './errand.ts'
import type { Overlay } from './overlay.ts'
import type { Fetched } from './placement.ts'
import { anchorOf } from './position.ts'

export const DEFAULT_TIMEOUT_MS = 10_000

/** A relation that somebody holds. */
export interface Standing {
  readonly definition: RelationDefinition
  readonly nodes: number
  readonly rows: Estimate
  /** Whether any node but this one holds it. */
  readonly shared: boolean
}

function total(synopsis: Synopsis, definition: RelationDefinition, statistic: string): Estimate {
  const part = synopsis.parts.get(partName(RELATION, statistic, { key: keyTag(definition) }))
  const estimate = countOf(part instanceof Tally ? part.read() : { value: 0, standardError: 0 })
  return synopsis.roster === 'crowd' && definition.key.length === 0 ? { ...estimate, exact: false } : estimate
}

/** Of rival placements, the one with the most holders wins. */
function* settle(overlay: Overlay, variants: readonly RelationDefinition[]): Errand<Standing | undefined> {
  let best: Standing | undefined
  for (const placement of new Set(variants.map((variant) => variant.placement))) {
    if (!overlay.knows(placement)) continue
    const placed = variants.filter((variant) => variant.placement === placement)
    const topics = [...claimTopics(placed), topic(RELATION, 'rows')]
    const { synopsis } = yield* fetch({ source: 'catalog', relation: placed[0].name, topics }, uniteDefinitions(placed))
    if (synopsis.parts.size === 0) continue
    const definition = settleDefinition(placed, synopsis)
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

/** Catches up on listings that gossip has not brought yet. */
function* sync(overlay: Overlay, names: readonly string[]): Errand<void> {
  const positions = [...names.slice(0, 6).map(anchorOf), overlay.ports.self]
  yield {
    syncWith: [
      ...new Map(positions.flatMap((at) => overlay.ports.nearest(at, 2)).map((peer) => [peer.id, peer])).values(),
    ],
  }
}

/** How the network holds a relation now, if it does. */
export function* lookUp(overlay: Overlay, relation: string): Errand<Standing | undefined> {
  yield* sync(overlay, [relation])
  return yield* settle(overlay, overlay.catalog.variants().get(relation) ?? [])
}

/** The names in the catalog. Some may have lost their last holder. */
export function* listNames(overlay: Overlay): Errand<string[]> {
  yield* sync(overlay, [])
  return [...overlay.catalog.variants().keys()]
}

export function standingOf(overlay: Overlay, relation: string): Errand<Standing | undefined> {
  return settle(overlay, overlay.catalog.variants().get(relation) ?? [])
}

/** Answers a prepared request. An unknown name may only be news that has not arrived, so it is tried twice. */
export function* ask<Answer>(overlay: Overlay, prepared: Prepared<Answer>): Errand<Answer> {
  try {
    return yield* inquire(overlay, prepared)
  } catch (error) {
    if (!(error instanceof PeerstatError && error.code === 'not-found')) throw error
  }
  yield* sync(overlay, prepared.relations.map(idOf))
  return yield* inquire(overlay, prepared)
}

function* inquire<Answer>(overlay: Overlay, prepared: Prepared<Answer>): Errand<Answer> {
  const named = prepared.relations.map(idOf)
  const relations: RelationDefinition[] = []
  for (const [name, variants] of overlay.catalog.variants()) {
    const settled = variants.length > 1 && named.includes(name) ? yield* settle(overlay, variants) : undefined
    relations.push(settled?.definition ?? uniteDefinitions(variants))
  }
  const inquiry = prepared(relations)
  let next = inquiry.next()
  while (!next.done) {
    const { relation } = next.value
    let fetched: Fetched
    try {
      fetched = yield* fetch(
        next.value,
        relations.find(({ name }) => name === relation),
      )
    } catch (error) {
      next = inquiry.throw(error)
      continue
    }
    const { synopsis, complete } = fetched
    const nothing = synopsis.parts.size === 0 && synopsis.roster.length === 0
    next = nothing ? inquiry.throw(nobodyAnswers(relation, complete)) : inquiry.next(fetched)
  }
  return next.value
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
