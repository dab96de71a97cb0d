import { writeFile } from 'node:fs/promises'
import { type Command, Option } from 'commander'
import type { WithCost } from '../../engine/engine.ts'
import { messageOf, PeerstatError } from '../../errors.ts'
import {
  DEFAULT_BUCKETS,
  HISTOGRAM_SUBJECTS,
  HISTOGRAM_TYPES,
  type HistogramAnswer,
  type HistogramRequest,
  MAX_BUCKETS,
} from '../../query/answers.ts'
import {
  globalFlagsOf,
  type QuestionFlags,
  questionOptionsOf,
  range,
  wholeNumber,
  withQuestionFlags,
} from '../arguments.ts'
import { call } from '../client.ts'
import { bars } from '../output/bars.ts'
import { csvLines } from '../output/csv.ts'
import { formatEdge, formatEstimate, formatOrigin } from '../output/format.ts'
import { dim, note, print, printJson, warn } from '../output/terminal.ts'

interface HistogramFlags extends QuestionFlags, Pick<HistogramRequest, 'type' | 'buckets' | 'range' | 'where' | 'of'> {
  svg?: string
  csv?: boolean
}

export function histogramCommand(program: Command): void {
  const command = program
    .command('histogram')
    .description('draw a histogram of a column of numbers or times')
    .argument('<relation>')
    .argument('<column>')
    .addOption(new Option('--type <type>', '(default: equi-width)').choices(HISTOGRAM_TYPES))
    .option(
      '--buckets <n>',
      `(default: ${DEFAULT_BUCKETS}, or those of the column's domain)`,
      wholeNumber(1, MAX_BUCKETS),
    )
    .option('--range <lo:hi>', 'only values from LO to HI', range)
    .option('--where <sql>', 'only rows that meet this condition')
    .addOption(new Option('--of <what>', 'what a bucket counts (default: rows)').choices(HISTOGRAM_SUBJECTS))
    .option('--svg <file>', 'also save a plot')
    .option('--csv', 'print CSV')
  withQuestionFlags(command)
    .addHelpText(
      'after',
      '\nExamples:\n  peerstat histogram flights delay --range -60:180\n  peerstat histogram flights distance --type equi-depth --where "delay > 60"',
    )
    .action(async (relation: string, column: string, flags: HistogramFlags) => {
      const { folder, json } = globalFlagsOf(command)
      if (json && flags.csv) throw new PeerstatError('usage', 'Give --json or --csv, not both.')
      const { type, buckets, where, of } = flags
      const options = questionOptionsOf(flags)
      const answer = await call<WithCost<HistogramAnswer>>(
        folder,
        'POST',
        '/v1/histogram',
        { relation, column, type, buckets, range: flags.range, where, of, ...options },
        options,
      )
      if (flags.svg) await save(answer, flags.svg)
      if (json) return printJson(answer)
      const timed = answer.columnType === 'date' || answer.columnType === 'timestamp'
      const edge = (value: number): number | string => (timed ? formatEdge(value, answer.columnType) : value)
      if (flags.csv)
        print(
          ...csvLines(
            ['from', 'to', 'count'],
            answer.buckets.map(({ from, to, count }) => [edge(from), edge(to), count]),
          ),
        )
      else
        print(
          ...(answer.buckets.length > 0 ? bars(answer) : ['No row has a value there.']),
          dim(`${answer.nulls.value ? `NULL in ${formatEstimate(answer.nulls)} rows. ` : ''}${formatOrigin(answer)}`),
        )
      warn(answer.warnings)
    })
}

async function save(answer: HistogramAnswer, path: string): Promise<void> {
  const { histogramSvg } = await import('../../web/svg.ts')
  await writeFile(path, histogramSvg(answer)).catch((error) => {
    throw new PeerstatError(
      'unavailable',
      `${path} cannot be written (${messageOf(error)}). Check the folder and its permissions.`,
    )
  })
  note(`Saved the plot as ${path}.`)
}
