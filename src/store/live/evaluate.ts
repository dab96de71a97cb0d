/**
 * Runs a live query's plan in DuckDB, which works on its own threads.
 *
 *   runner.ts                    Queues a plan, and runs it in this process or in another
 *   demand.ts, stored-rows.ts    What a plan can cost, which decides both
 *   isolate.ts, query-process.ts That other process, which can be killed
 *   compiler.ts, parameters.ts   An expression as SQL, and its constants
 *   prune.ts                     The segments whose times can match a plan's filter
 *   selection.ts                 The rows that pass a plan's filter, as a subquery
 *   aggregate.ts, rank.ts        A plan's groups, or its top list, from one statement or a few
 *   sample-keys.ts               A sample of each group's keys, from one more statement
 *   stream.ts                    Filtered rows for the evaluator, if keys are tallied or an operator has no SQL
 *
 * No text from a peer becomes SQL. Tables and columns have names that the store gave them, functions are written in
 * query/functions/ and query/aggregates/, and constants are bound parameters. No such function reads a file or a setting.
 */

import type { DuckDBConnection } from '@duckdb/node-api'
import { fitsPlan, partialAnswerOf } from '../../query/holder/partial-answer.ts'
import { expressionsOf, type Plan, talliesKeys } from '../../query/plan/plan.ts'
import type { PartialAnswer } from '../../synopsis/subtotal/subtotal.ts'
import { aggregate } from './aggregate.ts'
import { Compiler, type HeldFragment } from './compiler.ts'
import { segmentsFor } from './prune.ts'
import { rank } from './rank.ts'
import type { ScanContext } from './scan-context.ts'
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
  const scan: ScanContext = { connection, fragment, signal }
  const hasSql =
    fragment.segments.length > 0 &&
    !plan.besides &&
    expressionsOf(plan).every((expression) => compiler.tryCompile(expression))
  const outcome = await (hasSql && plan.ranking
    ? rank(scan, compiler, plan, plan.ranking)
    : hasSql && !talliesKeys(plan) && !plan.sampling?.only
      ? aggregate(scan, compiler, plan)
      : stream(scan, plan))
  return partialAnswerOf(plan, fragment, outcome, scan.rounded)
}
