import type { NodeId } from '../synopsis/by-node.ts'
import { resolveMeanings } from '../synopsis/definition/conflicts.ts'
import {
  type ColumnDefinition,
  classOf,
  idOf,
  type RelationDefinition,
  widerType,
} from '../synopsis/definition/definition.ts'
import { Claim } from '../synopsis/parts/claim.ts'
import { domainTag, keyTag, parseName, RELATION, topic } from '../synopsis/parts/names.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'

/** The parts that `settleDefinition` needs. */
export function claimTopics(variants: readonly RelationDefinition[]): string[] {
  const ids = new Set(variants.flatMap(({ columns }) => columns.map(({ name }) => idOf(name))))
  const ofColumns = [...ids].flatMap((id) => [topic(id, 'claim'), topic(id, 'nulls'), topic(id, 'trait')])
  return [topic(RELATION, 'claim'), topic(RELATION, 'nodes'), ...ofColumns]
}

/** One definition with the columns of all, in order of first appearance. Where they conflict, the first one counts. */
export function uniteDefinitions(variants: readonly RelationDefinition[]): RelationDefinition {
  if (variants.length === 1) return variants[0]
  const columns = new Map<string, ColumnDefinition>()
  for (const column of variants.flatMap((variant) => variant.columns)) {
    const known = columns.get(idOf(column.name))
    const wider = known && {
      ...(known.type === 'unknown' ? column : known),
      type: widerType(known.type, column.type) ?? known.type,
    }
    columns.set(idOf(column.name), wider ?? column)
  }
  return {
    ...variants[0],
    columns: [...columns.values()],
    bitmaps: Math.min(...variants.map(({ bitmaps }) => bitmaps)),
  }
}

/** The definition that the claims in a synopsis bear out: the winning key, types and domains, of columns still held. */
export function resolveDefinition(variants: readonly RelationDefinition[], synopsis: Synopsis): RelationDefinition {
  const meanings = resolveMeanings(synopsis)
  const winners = variants.filter((variant) => keyTag(variant) === meanings.key.winner)
  if (winners.length === 0 || meanings.columns.size === 0)
    return uniteDefinitions(winners.length > 0 ? winners : variants)
  const held = new Set(Array.from(synopsis.parts.keys(), (name) => parseName(name).subject))
  const domains = winners.flatMap(({ columns }) => columns.map(({ domain }) => domain))
  const borneOut = (column: ColumnDefinition): ColumnDefinition[] => {
    const verdict = meanings.columns.get(idOf(column.name))
    if (verdict === undefined) return held.has(idOf(column.name)) ? [{ name: column.name, type: 'unknown' }] : []
    if (column.type !== 'unknown' && classOf(column.type) !== verdict.class.winner) return []
    const domain = domains.find((candidate) => domainTag(candidate) === verdict.domain.winner)
    return [domain ? { ...column, domain } : { name: column.name, type: column.type }]
  }
  return uniteDefinitions(winners.map((variant) => ({ ...variant, columns: variant.columns.flatMap(borneOut) })))
}

/** The synopsis without the claims that only this node makes. */
export function withoutClaimsOf(node: NodeId, synopsis: Synopsis): Synopsis {
  const isNode = (high: number, low: number): boolean => high === node.high && low === node.low
  const parts = [...synopsis.parts].filter(([, part]) => !(part instanceof Claim && part.holders.without(isNode).empty))
  return { ...synopsis, parts: new Map(parts) }
}
