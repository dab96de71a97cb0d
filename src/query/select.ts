/** Answers a SELECT: in one stage if it only aggregates one relation, and otherwise in several. */

import { PeerstatError } from '../errors.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { QueryAnswer, QueryRequest } from './answers.ts'
import { answerQuery } from './execute/select.ts'
import { columnTypeOf, findNode, type LogicalPlan, type TableScan } from './logical/plan.ts'
import { useOneStage } from './planner/use-one-stage.ts'
import { bindSelect } from './sql/bind-select.ts'
import type { Statement } from './sql/syntax.ts'
import { answerInStages } from './stages/answer.ts'
import type { Workspace } from './stages/workspace.ts'
import type { QueryTask } from './task.ts'

export function requireWorkspace(workspace: Workspace | undefined): Workspace {
  if (workspace) return workspace
  throw new PeerstatError(
    'unsupported',
    'This node has no DuckDB, so it can only aggregate one relation. For rows, joins, subqueries and windows, ask a node that "peerstat start" runs.',
  )
}

export function* answerSelect(
  request: QueryRequest,
  statement: Statement,
  relations: readonly RelationDefinition[],
  nowMs: number,
  workspace: Workspace | undefined,
): QueryTask<QueryAnswer> {
  const bound = bindSelect(statement, relations, nowMs)
  const plan = useOneStage(bound)
  if (plan === undefined)
    return (yield* answerInStages(statement, relations, nowMs, { request, workspace: requireWorkspace(workspace) }))
      .answer
  const { definition } = findNode(plan, 'scan') as TableScan
  const bindTo = (known: RelationDefinition): LogicalPlan =>
    known === definition ? plan : (useOneStage(bindSelect(statement, [known], nowMs)) as LogicalPlan)
  const answer = yield* answerQuery(request, bindTo, definition)
  return { ...answer, warnings: [...new Set([...answer.warnings, ...bound.warnings])] }
}

export function* columnsOfSelect(
  statement: Statement,
  relations: readonly RelationDefinition[],
  nowMs: number,
): QueryTask<QueryAnswer> {
  yield
  const { outputs } = bindSelect(statement, relations, nowMs)
  const [columns, types] = [outputs.map(({ name }) => name), outputs.map(({ value }) => columnTypeOf(value))]
  return { source: 'catalog', nodes: 0, complete: true, ageMs: 0, warnings: [], columns, types, rows: [] }
}
