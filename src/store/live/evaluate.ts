/**
 * Runs a live query's plan in DuckDB, which works on its own threads.
 *
 *   runner.ts                    Queues a plan, and runs it in this process or in another
 *   demand.ts, stored-rows.ts    What a plan can cost, which decides both
 *   isolate.ts, query-process.ts That other process, which can be killed
 *   terms.ts, compiler.ts        Typed pieces of SQL, and an expression as such a piece
 *   logic-sql.ts, number-sql.ts,
 *   time-sql.ts, text-sql.ts     The SQL of each operator
 *   prune.ts                     The segments whose times can match a plan's filter
 *   selection.ts                 The rows that pass a plan's filter, as a subquery
 *   aggregate.ts, rank.ts        A plan's groups, or its top list, from one statement or a few
 *   stream.ts                    Filtered rows for the sketches, if the relation has a key or an operator has no SQL
 *
 * No text from a peer becomes SQL. Tables and columns have names that the store gave them, functions are written in
 * these files, and constants are bound parameters. No such function reads a file or a setting.
 *
 * The SQL of an operator gives what the evaluator gives (query/plan/evaluate.ts), and raises no error: a result that is
 * undefined or not finite is NULL. Only integers differ, which keep all of their digits here.
 */

import type { DuckDBConnection } from '@duckdb/node-api'
import { fitsPlan, partialAnswerOf } from '../../query/holder/partial-answer.ts'
import { expressionsOf, type Plan } from '../../query/plan/plan.ts'
import type { PartialAnswer } from '../../synopsis/subtotal/subtotal.ts'
import { aggregate } from './aggregate.ts'
import { Compiler, type HeldFragment } from './compiler.ts'
import { segmentsFor } from './prune.ts'
import { rank } from './rank.ts'
import { stream } from './stream.ts'

export async function evaluatePlan(
  connection: DuckDBConnection,
  plan: Plan,
  held: HeldFragment,
  signal: AbortSignal,
): Promise<PartialAnswer> {
  const fragment = { ...held, segments: segmentsFor(plan, held.segments) }
  if (!fitsPlan(plan, fragment.definition)) return partialAnswerOf(plan, fragment, 'mismatched')
  const compiler = new Compiler(fragment)
  const scan = { connection, fragment, signal }
  if (
    fragment.segments.length > 0 &&
    !plan.besides &&
    expressionsOf(plan).every((expression) => compiler.tryCompile(expression))
  ) {
    if (plan.ranking) return partialAnswerOf(plan, fragment, await rank(scan, compiler, plan, plan.ranking))
    if (plan.key === '') return partialAnswerOf(plan, fragment, await aggregate(scan, compiler, plan))
  }
  const { outcome, rounded } = await stream(scan, plan)
  return partialAnswerOf(plan, fragment, outcome, rounded)
}
