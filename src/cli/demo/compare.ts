import { setTimeout as sleep } from 'node:timers/promises'
import type { Engine, WithCost } from '../../engine/engine.ts'
import { PeerstatError } from '../../errors.ts'
import { identifier } from '../../ingest/sql.ts'
import type { Node } from '../../node/node.ts'
import type { Aggregated, HistogramAnswer, Plain, QueryAnswer } from '../../query/answers.ts'
import { suggest } from '../../query/names.ts'
import type { BucketLayout } from '../../statistics/histograms.ts'
import type { WholeTable } from '../../store/whole-table.ts'
import { type ColumnDefinition, classOf, findColumn } from '../../synopsis/definition/definition.ts'
import { bars } from '../output/bars.ts'
import {
  counted,
  formatEdge,
  formatEstimate,
  formatNumber,
  formatOrigin,
  formatPlain,
  isEstimate,
} from '../output/format.ts'
import { rightAligned, table } from '../output/table.ts'
import { bold, dim, print, safe, warn } from '../output/terminal.ts'
import { bulkOf, FRACTIONS } from './bulk.ts'

interface ComparedCount {
  estimate: Aggregated
  exact: number
}

/** A range, and the rows on each side of it. */
type ComparedBulk = BucketLayout & { below: ComparedCount; above: ComparedCount }

export interface Comparison {
  relation: string
  column: string
  nodes: number
  rows: number
  aggregates: { sql: string; estimate: Aggregated; exact: Plain }[]
  /** The range of the equi-width and the average-shifted histogram. Without it, they span all values. */
  bulk: ComparedBulk | undefined
  /** `exact` has the true number of rows in each bucket. */
  histograms: (WithCost<HistogramAnswer> & { exact: number[] })[]
  /** The most frequent values of a column. `exact` is the true list. */
  top: WithCost<QueryAnswer> & { sql: string; column: string; exact: { value: Plain; count: number }[] }
}

type Ask = Engine['ask']

const BUCKETS = 10
const TOP_GROUPS = 5
const SETTLE_MS = 15_000

export function chooseColumn(whole: WholeTable, file: string, wanted: string | undefined): ColumnDefinition {
  const { columns } = whole
  const first = (typeClass: string): ColumnDefinition | undefined =>
    columns.find(({ type }) => classOf(type) === typeClass)
  const column = wanted === undefined ? (first('number') ?? first('time') ?? columns[0]) : findColumn(whole, wanted)
  if (whole.rows === 0)
    throw new PeerstatError('unreadable', `${file} has no rows. Give a file that has some, or none.`)
  if (column) return column
  throw new PeerstatError(
    'not-found',
    `${file} has no column ${JSON.stringify(wanted)}. ${suggest(
      wanted ?? '',
      columns.map(({ name }) => name),
      'columns',
    )}`,
  )
}

/** A top list needs values that repeat. Text reads best, and then the column that the rest of the demo is about. */
export async function chooseGrouped(whole: WholeTable, column: ColumnDefinition): Promise<ColumnDefinition> {
  for (const candidate of new Set([...whole.columns.filter(({ type }) => type === 'text'), column, ...whole.columns])) {
    const { count, distinct } = await whole.exactAggregates(candidate.name)
    if (distinct > 1 && distinct <= count / 2) return candidate
  }
  return column
}

/** Collects estimates and exact answers. The nodes are asked in turn, to show that any node can answer. */
export async function compare(
  nodes: readonly Node[],
  whole: WholeTable,
  relation: string,
  column: ColumnDefinition,
  grouped: ColumnDefinition,
): Promise<Comparison> {
  const { name, type } = column
  let turn = 0
  const ask: Ask = (question) => nodes[turn++ % nodes.length].engine.ask(question)
  const from = `FROM ${identifier(relation)}`
  const counts = (): Promise<{ nodes: number }[]> =>
    Promise.all(nodes.map(({ engine }) => engine.ask({ kind: 'query', sql: `SELECT COUNT(*) ${from}` })))
  for (
    const deadlineMs = Date.now() + SETTLE_MS;
    Date.now() < deadlineMs && (await counts()).some((answer) => answer.nodes < nodes.length);
  )
    await sleep(200)

  const truth = await whole.exactAggregates(name)
  const numeric: [string, Plain][] = [
    ['SUM', truth.sum],
    ['AVG', truth.avg],
    ['MIN', truth.min],
    ['MEDIAN', truth.median],
    ['MAX', truth.max],
  ]
  const asked: [(column: string) => string, Plain][] = [
    [() => 'COUNT(*)', truth.count],
    [(column) => `COUNT(DISTINCT ${column})`, truth.distinct],
    ...(classOf(type) === 'number' ? numeric : []).map(([aggregate, exact]): [(column: string) => string, Plain] => [
      (column) => `${aggregate}(${column})`,
      exact,
    ]),
  ]
  const aggregates: Comparison['aggregates'] = []
  for (const [sql, exact] of asked) {
    const [[estimate]] = (await ask({ kind: 'query', sql: `SELECT ${sql(identifier(name))} ${from}` })).rows
    if (isEstimate(estimate)) aggregates.push({ sql: sql(shown(name)), estimate, exact })
  }
  const bulk = truth.min === null ? undefined : await compareBulk(ask, whole, relation, column)
  const histograms: Comparison['histograms'] = []
  for (const kind of truth.min === null ? [] : (['equi-width', 'average-shifted', 'equi-depth'] as const)) {
    const layout = bulk && kind !== 'equi-depth' && { range: { low: bulk.low, high: bulk.high }, buckets: bulk.buckets }
    const answer = await ask({ kind: 'histogram', relation, column: name, type: kind, buckets: BUCKETS, ...layout })
    histograms.push({ ...answer, exact: await whole.countIn(name, answer.buckets) })
  }
  const top = await compareTop(ask, whole, relation, grouped)
  return { relation, column: name, nodes: nodes.length, rows: whole.rows, aggregates, bulk, histograms, top }
}

/** The range comes from the network's own quantiles, as it would for a user who has no whole table. */
async function compareBulk(
  ask: Ask,
  whole: WholeTable,
  relation: string,
  { name, type }: ColumnDefinition,
): Promise<Comparison['bulk']> {
  const select = async (expressions: readonly string[]): Promise<Aggregated[]> => {
    const { rows } = await ask({ kind: 'query', sql: `SELECT ${expressions.join(', ')} FROM ${identifier(relation)}` })
    return rows[0].filter(isEstimate)
  }
  const isTime = classOf(type) === 'time'
  const quantiles = await select(FRACTIONS.map((fraction) => `QUANTILE_DISC(${identifier(name)}, ${fraction})`))
  const bulk = bulkOf(
    quantiles.map(({ value }) => (isTime ? Date.parse(String(value)) : Number(value))),
    type,
  )
  if (bulk === undefined) return undefined
  const count = (operator: string, edge: number): string =>
    `COUNT(*) FILTER (WHERE ${identifier(name)} ${operator} ${isTime ? `'${new Date(edge).toISOString()}'` : edge})`
  const estimates = await select([count('<', bulk.low), count('>', bulk.high)])
  const exact = await whole.countOutside(name, bulk.low, bulk.high)
  const [below, above] = estimates.map((estimate, i) => ({ estimate, exact: exact[i] }))
  return { ...bulk, below, above }
}

async function compareTop(
  ask: Ask,
  whole: WholeTable,
  relation: string,
  { name }: ColumnDefinition,
): Promise<Comparison['top']> {
  const sqlWith = (quote: (name: string) => string): string =>
    `SELECT ${quote(name)}, COUNT(*) FROM ${quote(relation)} GROUP BY 1 ORDER BY COUNT(*) DESC LIMIT ${TOP_GROUPS}`
  const answer = await ask({ kind: 'query', sql: sqlWith(identifier) })
  const listed = answer.rows.flatMap(([key]) => (isEstimate(key) ? [] : [key]))
  return { ...answer, sql: sqlWith(shown), column: name, exact: await whole.mostFrequent(name, TOP_GROUPS, listed) }
}

/** A name as a reader would write it in SQL. */
function shown(name: string): string {
  return /^[a-z_]\w*$/i.test(name) ? name : identifier(name)
}

function errorOf({ value }: Aggregated, exact: Plain): string {
  if (typeof value !== 'number' || typeof exact !== 'number') return ''
  const error = Math.abs(value - exact)
  return error <= 1e-12 * Math.abs(exact)
    ? 'none'
    : exact === 0
      ? formatNumber(error, 2)
      : `${formatNumber((100 * error) / Math.abs(exact), 2)}%`
}

const NUMBER_COLUMNS = rightAligned('the network', 'exact', 'error')

export function printComparison({ relation, nodes, rows, aggregates, bulk, histograms, top }: Comparison): void {
  const lines = aggregates.map(({ sql, estimate, exact }) => [
    safe(sql),
    formatEstimate(estimate),
    formatPlain(exact, 12),
    errorOf(estimate, exact),
  ])
  print(
    '',
    bold(`${relation}: ${counted(rows, 'row')} on ${counted(nodes, 'node')}`),
    ...table(['aggregate', ...NUMBER_COLUMNS], lines),
    dim('~ marks an estimate, and its 95% interval follows it.'),
  )
  print('', bold(safe(top.sql)), ...topLines(top), dim(formatOrigin(top)))
  warn(top.warnings)
  for (const histogram of histograms) {
    const smoothed = histogram.type === 'average-shifted' ? ' (smoothed on purpose; the exact rows are not)' : ''
    print(
      '',
      bold(`${histogram.type} histogram${smoothed}`),
      ...bars(histogram, histogram.exact),
      ...(bulk && histogram.type !== 'equi-depth' ? outsideLines(bulk, histogram) : []),
      dim(formatOrigin(histogram)),
    )
  }
}

/** Each place of the network's list is set beside the same place of the true list. */
export function topLines({ column, rows, exact }: Comparison['top']): string[] {
  const lines = exact.map(({ value, count }, i) => {
    const [key, estimate] = rows[i] ?? []
    const truth = [formatPlain(value, 12), formatNumber(count)]
    if (key === undefined || isEstimate(key) || !isEstimate(estimate)) return ['', '', truth.join(': '), 'missing']
    return key === value
      ? [truth[0], formatEstimate(estimate), truth[1], errorOf(estimate, count)]
      : [formatPlain(key, 12), formatEstimate(estimate), truth.join(': '), 'another value']
  })
  return table([safe(column), ...NUMBER_COLUMNS], lines)
}

function outsideLines({ low, high, below, above }: ComparedBulk, { columnType }: HistogramAnswer): string[] {
  const side = ({ estimate, exact }: ComparedCount, where: string, edge: number): string[] =>
    exact === 0 && estimate.value === 0
      ? []
      : [`${formatEstimate(estimate)} ${where} ${formatEdge(edge, columnType)} (exact: ${formatNumber(exact)})`]
  const sides = [...side(below, 'below', low), ...side(above, 'above', high)]
  return sides.length > 0 ? [`Rows outside this range: ${sides.join(', and ')}.`] : []
}
