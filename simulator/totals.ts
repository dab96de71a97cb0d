/** Counts and sums as plain numbers, for a placement that adds numbers where the built-in ones merge synopses. */
import { PeerstatError } from '../src/errors.ts'
import { Tally } from '../src/sketch/tally.ts'
import { nodeTally } from '../src/synopsis/building/totals.ts'
import { classOf, idOf, type RelationDefinition } from '../src/synopsis/definition/definition.ts'
import { Claim } from '../src/synopsis/parts/claim.ts'
import { keyTag, partName, RELATION, type Statistic, topic, topicOf } from '../src/synopsis/parts/names.ts'
import type { Part } from '../src/synopsis/parts/part.ts'
import type { SynopsisRequest } from '../src/synopsis/request.ts'
import { type Synopsis, synopsisOf } from '../src/synopsis/synopsis.ts'

const OF_RELATION: readonly Statistic[] = ['nodes', 'rows']
const OF_COLUMN: readonly Statistic[] = ['present', 'positive', 'negative']
/** A count or a sum also asks for these, but is answered without them. Any other absent part would be read as empty. */
const DISPENSABLE: readonly Statistic[] = ['claim', 'scale', 'trait']
/** Stands for all holders together in a tally that lists nodes. */
const ALL_HOLDERS = { high: 0, low: 0 }

/** The names of the parts that hold the totals, in the order of the totals. */
function partNames({ columns }: RelationDefinition, key: string): string[] {
  const ofColumns = columns.flatMap(({ name, type }) =>
    OF_COLUMN.map((statistic) => partName(idOf(name), statistic, { key, class: classOf(type) })),
  )
  return [...OF_RELATION.map((statistic) => partName(RELATION, statistic, { key })), ...ofColumns.sort()]
}

/**
 * The counts and sums of a synopsis: the holders, the rows, and three numbers for each column. None is negative. The
 * lists of fragments with the same columns add element by element, and a row with copies then counts once for each.
 */
export function totalsOf(synopsis: Synopsis, definition: RelationDefinition): number[] {
  return partNames(definition, keyTag(definition)).map((name) => {
    const part = synopsis.parts.get(name)
    return part instanceof Tally ? part.read().value : 0
  })
}

/**
 * Makes the synopsis that answers a request from estimates of the totals that `totalsOf` lists, or returns nothing if
 * the request needs more than counts and sums. Figures read from it are never exact, and their intervals have no width.
 */
export function synopsisOfTotals(
  totals: readonly number[],
  definition: RelationDefinition,
  request: SynopsisRequest,
): Synopsis | undefined {
  // Added totals ignore any key, so the parts and the claim have none. Without a key, a crowd is never read as exact.
  const names = partNames(definition, '')
  if (totals.length !== names.length || !totals.every((total) => total >= 0))
    throw new PeerstatError('usage', `${definition.name} has ${names.length} totals, none negative. See totalsOf.`)
  const isServed = (wanted: string): boolean =>
    names.some((name) => topicOf(name) === wanted) ||
    DISPENSABLE.some((statistic) => wanted.endsWith(topic('', statistic)))
  if (request.source === 'live' || !request.topics?.every(isServed)) return undefined
  const parts = names.flatMap((name, i): [string, Part][] => {
    const tally = nodeTally(ALL_HOLDERS, definition.bitmaps, totals[i])
    return tally ? [[name, tally]] : []
  })
  return synopsisOf('crowd', [[partName(RELATION, 'claim', { key: '' }), Claim.of(ALL_HOLDERS, 0)], ...parts])
}
