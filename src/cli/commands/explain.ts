import type { Command } from 'commander'
import type { WithCost } from '../../engine/engine.ts'
import { PeerstatError } from '../../errors.ts'
import type { Folder } from '../../node/folder.ts'
import { type ExplainAnswer, type ExplainRequest, MAX_PARTITIONS } from '../../query/answers.ts'
import { formatPlain } from '../../web/format.ts'
import { formatBound, formatHeavyValue, planLines } from '../../web/plan-tree.ts'
import {
  globalFlagsOf,
  type QuestionFlags,
  questionOptionsOf,
  wholeNumber,
  withParameters,
  withQuestionFlags,
} from '../arguments.ts'
import { ask } from '../client.ts'
import { readGiven } from '../files.ts'
import { counted, formatBytes, formatDuration, formatEstimate, formatNumber, formatOrigin } from '../output/format.ts'
import { rightAligned, table } from '../output/table.ts'
import { bold, dim, print, printJson, safe, warn } from '../output/terminal.ts'

type ExplainFlags = QuestionFlags &
  Pick<ExplainRequest, 'bound' | 'partitions' | 'run' | 'ordered'> & { snapshot?: string; param?: string[] }

export function explainCommand(program: Command): void {
  const command = program
    .command('explain')
    .description('estimate the rows of a filter or a join, and propose a join order')
    .argument('<sql>')
  withParameters(withQuestionFlags(command))
    .option('--run', 'also run the query, and show the rows and the bytes of each stage')
    .option('--ordered', 'also give the query with explicit joins in the proposed order, for PostgreSQL')
    .option('--bound', 'also give a number that the true count cannot exceed')
    .option(
      '--partitions <n>',
      "also give ranges of the join's key that share the result evenly",
      wholeNumber(1, MAX_PARTITIONS),
    )
    .option('--snapshot <file>', 'estimate from this file alone, with no node')
    .addHelpText(
      'after',
      '\nExample:\n  peerstat explain "SELECT * FROM flights f JOIN airports a ON f.origin = a.iata WHERE a.state = \'CA\'"',
    )
    .action((sql: string, flags: ExplainFlags) => {
      const { folder, json } = globalFlagsOf(command)
      return explain(folder, sql, flags, json)
    })
}

async function fromSnapshot(
  path: string,
  sql: string,
  { bound, partitions, live, run, ordered, param }: ExplainFlags,
): Promise<WithCost<ExplainAnswer>> {
  if (partitions || live)
    throw new PeerstatError('usage', '--partitions and --live ask the holders. Leave out --snapshot.')
  if (run || ordered || param)
    throw new PeerstatError('usage', '--run, --ordered and --param need a node. Leave out --snapshot.')
  const [{ openSnapshot }, { withoutBound }] = await Promise.all([
    import('../../query/snapshot/estimate.ts'),
    import('../../query/explain/explain.ts'),
  ])
  const startedMs = performance.now()
  const answer = await openSnapshot(await readGiven(path)).explain(sql)
  const cost = { requests: 0, bytes: 0, ms: Math.round(performance.now() - startedMs) }
  return {
    ...(bound ? withoutBound(answer, 'a snapshot has only estimates') : answer),
    absent: { nodes: 0, rows: 0, names: [] },
    behind: { nodes: 0, names: [] },
    protected: { nodes: 0, names: [] },
    coversAllData: answer.complete,
    cost,
  }
}

export async function explain(folder: Folder, sql: string, flags: ExplainFlags, json: boolean): Promise<void> {
  const { bound, partitions, run, ordered, param: params } = flags
  const question = { sql, params, ...questionOptionsOf(flags), bound, partitions, run, ordered }
  const answer = flags.snapshot
    ? await fromSnapshot(flags.snapshot, sql, flags)
    : await ask<WithCost<ExplainAnswer>>(folder, '/v1/explain', question)
  if (json) return printJson(answer)
  const hasBound = answer.bound !== undefined
  const lines = planLines(answer.steps).map(({ prefix, label, rows, bound: most, nodes, method }) => [
    prefix + safe(label),
    formatEstimate(rows),
    ...(hasBound ? [formatBound(most)] : []),
    nodes ? formatEstimate(nodes) : '',
    safe(method),
  ])
  print(
    `${bold('Rows:')} ${formatEstimate(answer.rows)}${typeof answer.bound === 'number' ? `, and at most ${formatBound(answer.bound)}` : ''}`,
  )
  if (lines.length > 0)
    print('', ...table(['plan', ...rightAligned('rows', ...(hasBound ? ['at most'] : []), 'nodes'), 'method'], lines))
  const stages = answer.stages?.map(({ description, estimated, actual, bytes }) => [
    safe(description),
    formatNumber(Math.round(estimated.value ?? 0)),
    formatNumber(actual),
    formatBytes(bytes),
  ])
  if (stages?.length) print('', ...table(['stage', ...rightAligned('estimated', 'rows', 'moved')], stages))
  if (answer.replans) print(`The order was changed ${counted(answer.replans, 'time')} as sizes became known.`)
  if (answer.sql) print('', ...answer.sql.split('\n').map(safe), '')
  if (answer.heavyValues?.length > 0) print('', ...answer.heavyValues.map((heavy) => safe(formatHeavyValue(heavy))))
  const ranges = answer.partitions?.map(({ from, to, rows }) => [
    ...[from, to].map((edge) => safe(formatPlain(edge, 15))),
    formatEstimate(rows),
  ])
  if (ranges) print('', ...table(rightAligned('from', 'to', 'rows'), ranges))
  print(
    dim(
      flags.snapshot
        ? `From ${safe(flags.snapshot)}, which is ${formatDuration(answer.ageMs)} old.`
        : formatOrigin(answer),
    ),
  )
  warn(answer.warnings)
}
