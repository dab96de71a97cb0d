import { setTimeout as sleep } from 'node:timers/promises'
import { type Command, Option } from 'commander'
import type { WithCost } from '../../engine/engine.ts'
import { messageOf, PeerstatError } from '../../errors.ts'
import { ALL_DIGITS } from '../../format-number.ts'
import type { QueryAnswer } from '../../query/answers.ts'
import { coversAllData } from '../../web/format.ts'
import {
  duration,
  durationOf,
  globalFlagsOf,
  type QuestionFlags,
  questionOptionsOf,
  withParameters,
  withQuestionFlags,
} from '../arguments.ts'
import { call } from '../client.ts'
import { csvLines, valueIn } from '../output/csv.ts'
import { formatDuration, formatEstimate, formatOrigin, formatPlain, isEstimate } from '../output/format.ts'
import { table } from '../output/table.ts'
import { dim, note, print, printJson, safe, warn } from '../output/terminal.ts'

interface QueryFlags extends QuestionFlags {
  param?: string[]
  csv?: boolean
  values?: boolean
  strict?: boolean
  watch?: string | true
}

type OutputFormat = 'json' | 'csv' | 'table'

const DEFAULT_WATCH_MS = 2000

export function queryCommand(program: Command): void {
  const command = program
    .command('query')
    .summary('ask the network, in SQL')
    .description(
      'Answers from the catalog, the statistics that the network keeps, where it can. Otherwise it asks every node that holds rows, which is a live query. With no SQL it opens a prompt. ~ marks an estimate, and its 95% interval follows it.',
    )
    .argument('[sql]')
  withParameters(withQuestionFlags(command))
    .option('--csv', 'print CSV')
    .option('--values', 'with --csv, print one column for each figure, without its interval')
    .option(
      '--strict',
      'exit with status 1, after printing, if the answer is not complete or not proved, or a holder is absent or behind',
    )
    .addOption(new Option('--watch [interval]', 'ask again and again (default: every 2s)'))
    .addHelpText(
      'after',
      `\nExamples:\n  peerstat query "SELECT COUNT(*), AVG(delay), COUNT(DISTINCT origin) FROM flights"\n  peerstat query "SELECT origin, MEDIAN(delay) FROM flights WHERE distance > 500 GROUP BY 1"`,
    )
    .action(async (given: string | undefined, flags: QueryFlags) => {
      const { folder, json } = globalFlagsOf(command)
      if (json && flags.csv) throw new PeerstatError('usage', 'Give --json or --csv, not both.')
      if (flags.values && !flags.csv) throw new PeerstatError('usage', '--values shapes CSV. Add --csv.')
      const format = json ? 'json' : flags.csv ? 'csv' : 'table'
      const options = questionOptionsOf(flags)
      const ask = async (text: string): Promise<WithCost<QueryAnswer>> => {
        const answer = await call<WithCost<QueryAnswer>>(
          folder,
          'POST',
          '/v1/query',
          { sql: text, params: flags.param, ...options },
          options,
        )
        if (flags.strict && !coversAllData(answer)) process.exitCode = 1
        return flags.values ? { ...answer, rows: answer.rows.map((row) => row.map(valueIn)) } : answer
      }
      // In `query --watch SQL`, Commander takes the SQL as the flag's interval.
      const intervalIsSql =
        given === undefined && typeof flags.watch === 'string' && durationOf(flags.watch) === undefined
      const [sql, interval] = intervalIsSql ? [String(flags.watch), true] : [given, flags.watch]
      if (sql !== undefined && interval)
        return watch(() => ask(sql), interval === true ? DEFAULT_WATCH_MS : duration(String(interval)), format)
      if (sql !== undefined) return show(await ask(sql), format)
      if (interval) throw new PeerstatError('usage', '--watch needs the SQL to ask.')
      const { prompt } = await import('../prompt.ts')
      return prompt(folder, json, async (text) => show(await ask(text), format))
    })
}

function show(answer: WithCost<QueryAnswer>, format: OutputFormat): void {
  if (format === 'json') {
    printJson(answer)
    return
  }
  print(...(format === 'csv' ? csvLines(answer.columns, answer.rows) : [...tableOf(answer), dim(formatOrigin(answer))]))
  warn(
    format === 'csv' && !answer.complete
      ? ['The answer is incomplete: some holders are missing.', ...answer.warnings]
      : answer.warnings,
  )
}

function tableOf({ columns, rows }: QueryAnswer): string[] {
  const textual = (i: number): boolean => rows.some((row) => typeof row[i] === 'string')
  const cells = rows.map((row) =>
    row.map((cell) => (isEstimate(cell) ? formatEstimate(cell) : formatPlain(cell, ALL_DIGITS))),
  )
  return table(
    columns.map((title, i) => ({ title: safe(title), align: textual(i) ? 'left' : 'right' })),
    cells,
  )
}

/**
 * Repeats a query. A terminal is redrawn. A pipe gets each answer in turn, as JSON Lines or as CSV with a time column.
 * It ends only when `--strict` has set the exit status.
 */
async function watch(ask: () => Promise<WithCost<QueryAnswer>>, everyMs: number, format: OutputFormat): Promise<void> {
  let header: string | undefined
  for (let first = true; !process.exitCode; first = false) {
    if (!first) await sleep(everyMs)
    const [outcome] = await Promise.allSettled([ask()])
    const time = new Date().toISOString()
    if (outcome.status === 'rejected' && first) throw outcome.reason
    if (format === 'table')
      print(
        `${process.stdout.isTTY ? '\x1b[H\x1b[2J' : first ? '' : '\n'}${dim(`${time}, every ${formatDuration(everyMs)}`)}`,
      )
    if (outcome.status === 'rejected') {
      note(messageOf(outcome.reason))
    } else if (format === 'csv') {
      const { columns, rows, complete } = outcome.value
      const [names, ...lines] = csvLines(
        ['time', 'complete', ...columns],
        rows.map((row) => [time, complete, ...row]),
      )
      if (lines.length > 0) print(...(header === names ? lines : [names, ...lines]))
      if (lines.length > 0) header = names
      warn(outcome.value.warnings)
    } else {
      show(outcome.value, format)
    }
  }
}
