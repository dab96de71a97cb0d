import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../by-node.ts'
import { classOf, findColumn, type RelationDefinition } from '../definition/definition.ts'
import type { ColumnTraits } from '../definition/traits.ts'
import { Extent } from '../parts/extent.ts'
import { keyTag, parseName, partName } from '../parts/names.ts'
import type { Part } from '../parts/part.ts'
import { type Synopsis, synopsisOf } from '../synopsis.ts'

/** Puts the scale and the traits of a fragment's columns, by id, in its synopsis, in place of any that it has. */
export function withTraits(
  synopsis: Synopsis,
  definition: RelationDefinition,
  { high, low }: NodeId,
  columns: ReadonlyMap<string, ColumnTraits>,
): Synopsis {
  const parts: [string, Part][] = [...synopsis.parts].filter(
    ([name]) => !['scale', 'trait'].includes(parseName(name).statistic),
  )
  const self = Tally.build({ bitmaps: 32, weighted: false }, (tally) => tally.count(high, low))
  for (const [id, { scale, traits = [] }] of columns) {
    const meaning = { key: keyTag(definition), class: classOf(findColumn(definition, id)?.type ?? 'unknown') }
    if (scale !== undefined)
      parts.push([partName(id, 'scale', meaning), new Extent([{ high, low, min: scale, max: scale, unit: 1 }])])
    for (const trait of traits) parts.push([partName(id, 'trait', { ...meaning, domain: trait }), self])
  }
  return synopsisOf(synopsis.roster, parts, synopsis.truncated)
}
