/**
 * The holder's side of a live query: from a plan and a fragment's rows to a partial answer.
 *
 *   aggregation.ts                     Filters batches, and evaluates the plan's expressions on them
 *   group-index.ts                     Numbers the groups
 *   group-builder.ts, ranker.ts        The figures of each group, or the best groups
 *   key-sampler.ts                     A sample of each group's keys
 *   row-collector.ts                   Rows, in place of groups
 *   lookup-join.ts                     A join to a table that the asker has sent
 *   partial-answer.ts                  Those as a synopsis, a subtotal, or both
 *
 * This is all that rows in memory need. A daemon has DuckDB do most of the work (store/live/), and uses these files
 * for the sketches and for the operators that DuckDB lacks.
 */
import { PeerstatError } from '../../errors.ts'
import type { Steps } from '../../steps.ts'
import type { Batch } from '../../synopsis/rows/batch.ts'
import type { PartialAnswer } from '../../synopsis/subtotal/subtotal.ts'
import { Evaluator } from '../execute/evaluate.ts'
import { decodePlan } from '../plan/plan-codec.ts'
import { Aggregation } from './aggregation.ts'
import { LookupJoin } from './lookup-join.ts'
import { fitsPlan, type Holder, partialAnswerOf } from './partial-answer.ts'

/** Throws a `malformed` error if the bytes are not a plan. */
export function* runPlanInSteps(bytes: Uint8Array, holder: Holder, batches: Iterable<Batch>): Steps<PartialAnswer> {
  const plan = decodePlan(bytes)
  if (!fitsPlan(plan, holder.definition)) return partialAnswerOf(plan, holder, 'mismatched')
  const aggregation = new Aggregation(plan, holder)
  const evaluator = new Evaluator(holder.node, holder.name)
  const joins = (plan.joins ?? []).map((join, position) => {
    if (!('relation' in join.source)) return new LookupJoin(join, join.source, position, evaluator)
    throw new PeerstatError(
      'unsupported',
      'Rows that a program holds in memory cannot be joined on _node. Join without it.',
    )
  })
  function* add(batch: Batch, position: number): Steps {
    if (position === joins.length) yield* aggregation.add(batch)
    else for (const joined of joins[position].apply(batch)) yield* add(joined, position + 1)
  }
  for (const batch of batches) yield* add(batch, 0)
  return partialAnswerOf(plan, holder, yield* aggregation.finish(), aggregation.rounded || evaluator.rounded)
}

export function runPlan(bytes: Uint8Array, holder: Holder, batches: Iterable<Batch>): PartialAnswer {
  const steps = runPlanInSteps(bytes, holder, batches)
  for (;;) {
    const step = steps.next()
    if (step.done) return step.value
  }
}
