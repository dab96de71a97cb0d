import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../by-node.ts'
import { classOf, findColumn, type RelationDefinition } from '../definition/definition.ts'
import { type ColumnTraits, MAX_DECIMAL_UNITS } from '../definition/traits.ts'
import { Extent } from '../parts/extent.ts'
import { keyTag, parseName, partName, RELATION } from '../parts/names.ts'
import type { Part } from '../parts/part.ts'
import { type Synopsis, synopsisOf } from '../synopsis.ts'
import { nodeTally } from './totals.ts'

/** The counts of values that are set aside are exact up to 256 holders. */
const SET_ASIDE_BITMAPS = 4096

/** Has answers about a relation warn that this node has lost some lines. */
export function markLost({ roster, parts, truncated }: Synopsis, { high, low }: NodeId): Synopsis {
  const self = Tally.build({ bitmaps: 32, weighted: false }, (tally) => tally.count(high, low))
  return synopsisOf(roster, [...parts, [partName(RELATION, 'trait', { key: '', domain: 'lost' }), self]], truncated)
}

/** Puts the scale, the traits and the counts of set-aside values of a fragment's columns, by id, in its synopsis, in place of any that it has. */
export function withTraits(
  synopsis: Synopsis,
  definition: RelationDefinition,
  { high, low }: NodeId,
  columns: ReadonlyMap<string, ColumnTraits>,
  setAside: ReadonlyMap<string, number> = new Map(),
): Synopsis {
  const parts: [string, Part][] = [...synopsis.parts].filter(
    ([name]) => !['scale', 'trait'].includes(parseName(name).statistic),
  )
  const self = Tally.build({ bitmaps: 32, weighted: false }, (tally) => tally.count(high, low))
  // Each append adds to a fragment's sums. Rounding them to the scale keeps the errors of those additions from growing.
  const settled = (name: string, part: Part): Part => {
    const { subject, statistic, meaning } = parseName(name)
    const isSum = meaning.key === '' && (statistic === 'positive' || statistic === 'negative')
    const unit = 10 ** (columns.get(subject)?.scale ?? 0)
    if (!(isSum && unit > 1 && part instanceof Tally)) return part
    const units = Math.round(part.read().value * unit)
    return (units < MAX_DECIMAL_UNITS && nodeTally({ high, low }, part.bitmaps, units / unit)) || part
  }
  for (const [id, { scale, traits = [] }] of columns) {
    const meaning = { key: keyTag(definition), class: classOf(findColumn(definition, id)?.type ?? 'unknown') }
    if (scale !== undefined)
      parts.push([partName(id, 'scale', meaning), new Extent([{ high, low, min: scale, max: scale, unit: 1 }])])
    for (const trait of traits) parts.push([partName(id, 'trait', { ...meaning, domain: trait }), self])
  }
  for (const [id, count] of setAside) {
    const tally = nodeTally({ high, low }, SET_ASIDE_BITMAPS, count)
    if (tally) parts.push([partName(id, 'trait', { key: '', domain: 'aside' }), tally])
  }
  return synopsisOf(
    synopsis.roster,
    parts.map(([name, part]) => [name, settled(name, part)]),
    synopsis.truncated,
  )
}
