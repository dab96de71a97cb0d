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
 *   gather.ts                    Its rows, in place of groups
 *   joins.ts                     The lookup tables and the other fragments that it joins
 *   sample-keys.ts               A sample of each group's keys, from one more statement
 *   guarded-rows.ts              The rows of a query that a policy covers
 *   least-group.ts, thinning.ts,
 *   unit-totals.ts               Its groups under a least group size
 *   private-totals.ts            Its groups under differential privacy
 *   stream.ts                    Filtered rows for the evaluator, if keys are tallied or an operator has no SQL
 *
 * No text from a peer becomes SQL. Tables and columns have names that the store gave them, functions are written in
 * query/functions/ and query/aggregates/, and constants are bound parameters. No such function reads a file or a setting.
 */

import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../../errors.ts'
import { fitsPlan, hasColumns, partialAnswerOf } from '../../query/holder/partial-answer.ts'
import { expressionsOf, type Plan, talliesKeys } from '../../query/plan/plan.ts'
import type { PartialAnswer } from '../../synopsis/subtotal/subtotal.ts'
import { createTemporaryTable } from '../temporary-table.ts'
import { aggregate } from './aggregate.ts'
import { Compiler } from './compiler.ts'
import { gatherRows } from './gather.ts'
import { columnsOfJoin, type HeldFragment } from './joins.ts'
import { aggregateByLeastGroup } from './least-group.ts'
import { aggregatePrivately } from './private-totals.ts'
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
  const joinsFit = (plan.joins ?? []).every(({ source }, i) => {
    const joined = fragment.joins?.[i].fragment
    return !joined || !('relation' in source) || hasColumns(joined.definition, source.key, columnsOfJoin(plan, i))
  })
  if (!joinsFit || !fitsPlan(plan, fragment.definition)) return partialAnswerOf(plan, fragment, 'mismatched')
  const scan: ScanContext = { connection, fragment, signal }
  if (fragment.guard) {
    const { guard } = fragment
    const { minGroup } = guard.terms
    const groups = await (minGroup ? aggregateByLeastGroup(scan, guard, minGroup) : aggregatePrivately(scan, guard))
    return partialAnswerOf(plan, fragment, groups, scan.rounded)
  }
  const compiler = new Compiler(fragment)
  if (!compiler.canJoin)
    throw new PeerstatError(
      'unsupported',
      'A condition of the join has a function that a holder cannot join by. Simplify it.',
    )
  for (const { lookup } of fragment.joins ?? [])
    if (lookup) await createTemporaryTable(connection, lookup.table, lookup.columns, lookup.blocks, signal)
  const hasSql =
    fragment.segments.length > 0 &&
    !plan.besides &&
    expressionsOf(plan).every((expression) => compiler.tryCompile(expression))
  const outcome = await (hasSql && plan.ranking
    ? rank(scan, compiler, plan, plan.ranking)
    : hasSql && plan.rows
      ? gatherRows(scan, compiler, plan, plan.rows)
      : hasSql && !talliesKeys(plan) && !plan.sampling?.only
        ? aggregate(scan, compiler, plan)
        : stream(scan, plan))
  return partialAnswerOf(plan, fragment, outcome, scan.rounded)
}
