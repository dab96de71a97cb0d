import type { Node } from '../src/node/node.ts'
import type { QueryAnswer, Stage } from '../src/query/answers.ts'
import { parseStatement } from '../src/query/sql/parse.ts'
import { answerInStages } from '../src/query/stages/answer.ts'
import type { Hindrances } from '../src/query/stages/execution.ts'
import type { QueryTask } from '../src/query/task.ts'
import type { RelationDefinition } from '../src/synopsis/definition/definition.ts'

export type StagedAnswer = QueryAnswer & { readonly stages: readonly Stage[]; readonly replans: number }

const TIMEOUT_MS = 120_000

/** Has a node in this process run a query in stages, with its planner hindered. */
export async function askHindered({ engine, store }: Node, sql: string, hindrances: Hindrances): Promise<StagedAnswer> {
  const [statement, workspace] = [await parseStatement(sql), store.workspaces.open()]
  function* start(relations: readonly RelationDefinition[], nowMs: number): QueryTask<StagedAnswer> {
    const { answer, execution } = yield* answerInStages(statement, relations, nowMs, {
      request: {},
      workspace,
      hindrances,
    })
    return { ...answer, stages: execution.stages, replans: execution.replans }
  }
  try {
    return await new Promise((resolve, reject) =>
      engine.answer(Object.assign(start, { relations: statement.relations }), TIMEOUT_MS, (outcome) =>
        'error' in outcome ? reject(outcome.error) : resolve(outcome.value),
      ),
    )
  } finally {
    await workspace.close()
  }
}
