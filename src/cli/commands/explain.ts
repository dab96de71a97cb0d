import type { Command } from 'commander'
import type { WithCost } from '../../engine/engine.ts'
import type { Folder } from '../../node/folder.ts'
import type { ExplainAnswer } from '../../query/answers.ts'
import { globalFlagsOf, type QuestionFlags, questionOptionsOf, withQuestionFlags } from '../arguments.ts'
import { call } from '../client.ts'
import { formatEstimate, formatOrigin } from '../output/format.ts'
import { table } from '../output/table.ts'
import { bold, dim, print, printJson, safe, warn } from '../output/terminal.ts'

export function explainCommand(program: Command): void {
  withQuestionFlags(
    program
      .command('explain')
      .description('estimate the rows of a filter or a join, and propose a join order')
      .argument('<sql>'),
  )
    .addHelpText(
      'after',
      '\nExample:\n  peerstat explain "SELECT * FROM flights f JOIN airports a ON f.origin = a.iata WHERE a.state = \'CA\'"',
    )
    .action((sql: string, flags: QuestionFlags, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      return explain(folder, sql, flags, json)
    })
}

export async function explain(folder: Folder, sql: string, flags: QuestionFlags, json: boolean): Promise<void> {
  const options = questionOptionsOf(flags)
  const answer = await call<WithCost<ExplainAnswer>>(folder, 'POST', '/v1/explain', { sql, ...options }, options)
  if (json) return printJson(answer)
  const numberColumns = ['its rows', 'rows so far', 'nodes'].map((title) => ({ title, align: 'right' }) as const)
  const steps = answer.steps.map(({ relation, input, rows, nodes, method }, i) => [
    String(i + 1),
    safe(relation),
    ...[input, rows, nodes].map(formatEstimate),
    safe(method),
  ])
  print(
    `${bold('Rows:')} ${formatEstimate(answer.rows)}`,
    '',
    ...table([{ title: 'step' }, { title: 'relation' }, ...numberColumns, { title: 'method' }], steps),
    dim(formatOrigin(answer)),
  )
  warn(answer.warnings)
}
