/** Runs a query for `explain`, which then shows the stages. */

import { PeerstatError } from '../../errors.ts'
import { exactIf, exactNumber } from '../../statistics/arithmetic.ts'
import type { ExplainAnswer } from '../answers.ts'
import { jointProvenance } from '../execute/live.ts'
import type { answerInStages } from '../stages/answer.ts'
import type { QueryTask } from '../task.ts'

const NO_ESTIMATE = 'This query has no estimate, so "rows" is the size of its result.'

export function* explainRun(
  estimate: QueryTask<ExplainAnswer>,
  running: ReturnType<typeof answerInStages>,
): QueryTask<ExplainAnswer> {
  const { answer, execution } = yield* running
  const { stages, replans, order } = execution
  try {
    const explained = yield* estimate
    return { ...explained, ...jointProvenance([explained, answer]), stages, replans }
  } catch (error) {
    if (!(error instanceof PeerstatError) || (error.code !== 'unsupported' && error.code !== 'limit')) throw error
    return {
      ...jointProvenance([answer, { ...answer, warnings: [NO_ESTIMATE] }]),
      rows: exactIf(answer.warnings.length === 0, exactNumber(answer.rows.length)),
      order: [...order],
      steps: [],
      assumptions: [],
      heavyValues: [],
      stages,
      replans,
    }
  }
}
