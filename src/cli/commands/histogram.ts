import { writeFile } from 'node:fs/promises'
import { type Command, Option } from 'commander'
import type { WithCost } from '../../engine/engine.ts'
import { PeerstatError } from '../../errors.ts'
import {
  DEFAULT_BUCKETS,
  DEFAULT_BUCKETS_BY,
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
import { ask } from '../client.ts'
import { unwritable } from '../files.ts'
import { bars } from '../output/bars.ts'
import { csvLines, tabulateHistogram } from '../output/csv.ts'
import { formatEstimate, formatOrigin } from '../output/format.ts'
import { heatMap } from '../output/heat-map.ts'
import { dim, note, print, printJson, warn } from '../output/terminal.ts'

interface HistogramFlags
  extends QuestionFlags,
    Pick<HistogramRequest, 'by' | 'type' | 'buckets' | 'range' | 'where' | 'of'> {
  svg?: string
  csv?: boolean
}

export function histogramCommand(program: Command): void {
  const command = program
    .command('histogram')
    .description('draw a histogram of a column of numbers or times')
    .argument('<relation>')
    .argument('<column>')
    .option(
      '--by <column>',
      `a second column, which makes a heat map of --buckets (default: ${DEFAULT_BUCKETS_BY}) by as many cells`,
    )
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
      const { by, type, buckets, where, of } = flags
      const question = {
        relation,
        column,
        by,
        type,
        buckets,
        range: flags.range,
        where,
        of,
        ...questionOptionsOf(flags),
      }
      const answer = await ask<WithCost<HistogramAnswer>>(folder, '/v1/histogram', question)
      if (flags.svg) await save(answer, flags.svg)
      if (json) return printJson(answer)
      if (flags.csv) print(...csvOf(answer))
      else
        print(
          ...(answer.cells?.length
            ? heatMap(answer)
            : answer.buckets.length > 0
              ? bars(answer)
              : ['No row has a value there.']),
          dim(`${answer.nulls.value ? `NULL in ${formatEstimate(answer.nulls)} rows. ` : ''}${formatOrigin(answer)}`),
        )
      warn(answer.warnings)
    })
}

function csvOf(answer: HistogramAnswer): string[] {
  const { columns, rows } = tabulateHistogram(answer)
  return csvLines(columns, rows)
}

async function save(answer: HistogramAnswer, path: string): Promise<void> {
  const { histogramSvg } = await import('../../web/svg.ts')
  await writeFile(path, histogramSvg(answer)).catch((error) => Promise.reject(unwritable(path, error)))
  note(`Saved the plot as ${path}.`)
}
