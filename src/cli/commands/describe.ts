import { type Command, Option } from 'commander'
import type { RelationSummary, WithCost } from '../../engine/engine.ts'
import type { Folder } from '../../node/folder.ts'
import type { Aggregated, ColumnDescription, DescribeAnswer } from '../../query/answers.ts'
import type { Estimate } from '../../sketch/estimate.ts'
import { DEFAULT_BITMAPS } from '../../sketch/packed.ts'
import { duration, globalFlagsOf, type QuestionFlags, questionOptionsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { formatEstimate, formatNumber, formatOrigin, formatPlain } from '../output/format.ts'
import { rightAligned, table } from '../output/table.ts'
import { bold, dim, print, printJson, safe, warn } from '../output/terminal.ts'

const MAX_VALUE_WIDTH = 24
const COMMON_SHOWN = 5

export function describeCommand(program: Command): void {
  program
    .command('describe')
    .description("list the network's relations, or show one relation's columns and statistics")
    .argument('[relation]')
    .addOption(
      new Option(
        '--live',
        'ask the holders for the most common values of text and the copies of a row, however large the relation',
      ).conflicts('catalog'),
    )
    .option('--catalog', 'read the catalog only')
    .option('--timeout <duration>', 'the time for asking the holders (default: 10s)', duration)
    .action((relation: string | undefined, flags: QuestionFlags, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      return describe(folder, relation, json, flags)
    })
}

export async function describe(
  folder: Folder,
  relation: string | undefined,
  json: boolean,
  flags: QuestionFlags = {},
): Promise<void> {
  if (relation) {
    const { mode = 'auto', timeoutMs } = questionOptionsOf(flags)
    const path = `/v1/relations/${encodeURIComponent(relation)}?mode=${mode}${timeoutMs ? `&timeoutMs=${timeoutMs}` : ''}`
    const answer = await call<WithCost<DescribeAnswer>>(folder, 'GET', path, undefined, { timeoutMs })
    return json ? printJson(answer) : printRelation(answer)
  }
  const answer = await call<{ relations: RelationSummary[]; warnings?: string[] }>(folder, 'GET', '/v1/relations')
  if (json) return printJson(answer)
  warn(answer.warnings ?? [])
  if (answer.relations.length === 0 && answer.warnings?.length) return
  if (answer.relations.length === 0)
    return print('The network holds no relation yet. Add one with "peerstat load RELATION FILE".')
  const rows = answer.relations.map(({ name, rows: count, nodes, key, columns }) => [
    name,
    formatEstimate(count),
    formatNumber(nodes),
    safe(key.join(', ')),
    clip(safe(columns.map((column) => column.name).join(', ')), 60),
  ])
  print(...table(['relation', ...rightAligned('rows', 'nodes'), 'key', 'columns'], rows))
}

function clip(text: string, width = MAX_VALUE_WIDTH): string {
  const characters = [...text]
  return characters.length > width ? `${characters.slice(0, width - 1).join('')}…` : text
}

function formatBrief(estimate: Aggregated | null): string {
  return estimate === null || estimate.value === null
    ? ''
    : (estimate.exact ? '' : '~') + clip(formatPlain(estimate.value))
}

function nullsOf({ nulls, nullFraction }: ColumnDescription): string {
  return nulls.value
    ? `${formatBrief(nulls)} (${formatNumber(100 * (nullFraction.value ?? 0), 2)}%)`
    : formatBrief(nulls)
}

function percentOf({ value, exact }: Estimate): string {
  return `${exact ? '' : '~'}${formatNumber(100 * (value ?? 0), 3)}%`
}

function printRelation(answer: WithCost<DescribeAnswer>): void {
  const { name, key, rows, copies, columns } = answer
  const profile = columns.map((column) => [
    safe(column.name),
    column.type,
    nullsOf(column),
    ...[column.distinct, column.min, column.median, column.mean, column.max].map(formatBrief),
  ])
  const common = columns.map(({ name: column, selfJoinSize, mostCommon }) => [
    safe(column),
    formatBrief(selfJoinSize),
    mostCommon
      .slice(0, COMMON_SHOWN)
      .map(({ value, count }) => `${clip(formatPlain(value))} (${formatBrief(count)})`)
      .join(', '),
  ])
  const choices = [
    answer.bitmaps === DEFAULT_BITMAPS ? '' : `, loaded with --bitmaps ${answer.bitmaps}`,
    answer.placement === 'funnel' ? '' : `, placement ${answer.placement}`,
  ]
  print(
    `${bold(name)}: ${formatEstimate(rows)} rows, ${key.length > 0 ? `key (${safe(key.join(', '))})` : 'no key'}${choices.join('')}`,
    ...(copies
      ? [`Copies of a row: one ${percentOf(copies.one)}, two ${percentOf(copies.two)}, more ${percentOf(copies.more)}`]
      : []),
    '',
    ...table(['column', 'type', ...rightAligned('nulls', 'distinct', 'min', 'median', 'mean', 'max')], profile),
    '',
    ...table(['column', ...rightAligned('self-join size'), 'most common values'], common),
    '',
    dim(`${formatOrigin(answer)} ~ marks an estimate; --json has the intervals.`),
  )
  warn(answer.warnings)
}
