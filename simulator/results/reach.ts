/** Measures who is in an answer from the synopsis that it was read from, and not from what the answer says. */
import type { PreparedQuestion } from '../../src/query/prepare.ts'
import type { Provenance } from '../../src/query/task.ts'
import { Tally } from '../../src/sketch/tally.ts'
import type { NodeId } from '../../src/synopsis/by-node.ts'
import { RELATION, topic } from '../../src/synopsis/parts/names.ts'

/** The tally of holders in the last synopsis that a question got from each source. */
export type FetchedHolders = Partial<Record<Provenance['source'], Tally>>

const HOLDERS = `${topic(RELATION, 'nodes')}\0`

/** The same question, which also fills in `fetched` as it runs. */
export function noteHolders<Answer>(
  prepared: PreparedQuestion<Answer>,
  fetched: FetchedHolders,
): PreparedQuestion<Answer> {
  const start: (...given: Parameters<typeof prepared>) => ReturnType<typeof prepared> = function* (...given) {
    const task = prepared(...given)
    for (let next = task.next(); ; ) {
      if (next.done) return next.value
      const step = next.value instanceof Promise ? undefined : next.value
      let result: Parameters<typeof task.next>[0]
      try {
        result = yield next.value
      } catch (error) {
        next = task.throw(error)
        continue
      }
      for (const [name, part] of step && !step.optional ? result.synopsis.parts : [])
        if (step && name.startsWith(HOLDERS) && part instanceof Tally) fetched[step.source] = part
      next = task.next(result)
    }
  }
  return Object.assign(start, { relations: prepared.relations, namesColumns: prepared.namesColumns })
}

/** The share of the online holders that are in an answer. A placement that only counts its holders cannot tell which. */
export function measureReach(
  { nodes, source }: Provenance,
  fetched: FetchedHolders,
  online: readonly NodeId[],
): number {
  const answered = fetched[source]
  if (online.length === 0) return 1
  if (answered === undefined || answered.weighted) return Math.min(1, nodes / online.length)
  const present = Tally.build(answered, (tally) => {
    for (const { high, low } of online) tally.count(high, low)
  })
  const [inAnswer, inEither, all] = [answered, Tally.merge([answered, present]), present].map((one) => one.read().value)
  return Math.min(1, Math.max(0, 1 - (inEither - inAnswer) / all))
}
