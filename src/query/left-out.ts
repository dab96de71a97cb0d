/** The holders that are in a fetched synopsis, but whose rows an answer leaves out for a conflict of definitions. */
import { Tally } from '../sketch/tally.ts'
import { resolveMeanings } from '../synopsis/definition/conflicts.ts'
import { topic } from '../synopsis/parts/names.ts'
import type { SynopsisRequest } from '../synopsis/request.ts'
import { nodesOf } from '../synopsis/size.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { PARTS } from './plan/synopsis-form.ts'

export function holdersLeftOut(request: SynopsisRequest, synopsis: Synopsis): readonly Tally[] {
  if (request.source === 'live') return [synopsis.parts.get(PARTS.mismatched)].filter((part) => part instanceof Tally)
  const { key, columns } = resolveMeanings(synopsis)
  const ofColumns = [...columns].flatMap(([id, conflicts]) => [
    ...conflicts.class.losing,
    ...((request.topics?.includes(topic(id, 'grid')) ?? true) ? conflicts.domain.losing : []),
  ])
  return [...key.losing, ...ofColumns]
}

/** How many holders a fetched synopsis has, those that are left out included. */
export function holdersIn(request: Pick<SynopsisRequest, 'source'>, synopsis: Synopsis): number {
  if (request.source === 'catalog') return nodesOf(synopsis)
  const tallies = [PARTS.nodes, PARTS.mismatched].map((name) => synopsis.parts.get(name))
  return Math.round(tallies.reduce((sum, part) => sum + (part instanceof Tally ? part.read().value : 0), 0))
}
