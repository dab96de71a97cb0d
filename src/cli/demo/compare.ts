import { setTimeout as sleep } from 'node:timers/promises'
import type { WithCost } from '../../engine/engine.ts'
import { PeerstatError } from '../../errors.ts'
import type { Node } from '../../node/node.ts'
import type { Aggregated, HistogramAnswer, Plain } from '../../query/answers.ts'
import { suggest } from '../../query/names.ts'
import { identifier } from '../../store/export.ts'
import type { WholeTable } from '../../store/whole-table.ts'
import { type ColumnDefinition, classOf, findColumn } from '../../synopsis/definition/definition.ts'
import { bars } from '../output/bars.ts'
import { counted, formatEstimate, formatNumber, formatOrigin, formatPlain, isEstimate } from '../output/format.ts'
import { table } from '../output/table.ts'
import { bold, dim, print, safe } from '../output/terminal.ts'

export interface Comparison {
  relation: string
  column: string
  nodes: number
  rows: number
  aggregates: { sql: string; estimate: Aggregated; exact: Plain }[]
  /** `exact` has the true number of rows in each bucket. */
  histograms: (WithCost<HistogramAnswer> & { exact: number[] })[]
}

const BUCKETS = 10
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

/** Collects estimates and exact answers. The nodes are asked in turn, to show that any node can answer. */
export async function compare(
  nodes: readonly Node[],
  whole: WholeTable,
  relation: string,
  { name, type }: ColumnDefinition,
): Promise<Comparison> {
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
  const shown = /^[a-z_]\w*$/i.test(name) ? name : identifier(name)
  const asked: [(column: string) => string, Plain][] = [
    [() => 'COUNT(*)', truth.count],
    [(column) => `COUNT(DISTINCT ${column})`, truth.distinct],
    ...(classOf(type) === 'number' ? numeric : []).map(([aggregate, exact]): [(column: string) => string, Plain] => [
      (column) => `${aggregate}(${column})`,
      exact,
    ]),
  ]
  const aggregates: Comparison['aggregates'] = []
  for (const [i, [sql, exact]] of asked.entries()) {
    const [[estimate]] = (
      await nodes[i % nodes.length].engine.ask({
        kind: 'query',
        sql: `SELECT ${sql(identifier(name))} ${from}`,
      })
    ).rows
    if (isEstimate(estimate)) aggregates.push({ sql: sql(shown), estimate, exact })
  }
  const histograms: Comparison['histograms'] = []
  for (const [i, kind] of (['equi-width', 'average-shifted', 'equi-depth'] as const).entries()) {
    if (truth.min === null) break
    const answer = await nodes[i % nodes.length].engine.ask({
      kind: 'histogram',
      relation,
      column: name,
      type: kind,
      buckets: BUCKETS,
    })
    histograms.push({ ...answer, exact: await whole.countIn(name, answer.buckets) })
  }
  return { relation, column: name, nodes: nodes.length, rows: whole.rows, aggregates, histograms }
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

export function printComparison({ relation, nodes, rows, aggregates, histograms }: Comparison): void {
  const numberColumns = ['the network', 'exact', 'error'].map((title) => ({ title, align: 'right' }) as const)
  const lines = aggregates.map(({ sql, estimate, exact }) => [
    safe(sql),
    formatEstimate(estimate),
    formatPlain(exact, 12),
    errorOf(estimate, exact),
  ])
  print(
    '',
    bold(`${relation}: ${counted(rows, 'row')} on ${counted(nodes, 'node')}`),
    ...table([{ title: 'aggregate' }, ...numberColumns], lines),
    dim('~ marks an estimate, and its 95% interval follows it.'),
  )
  for (const histogram of histograms) {
    const smoothed = histogram.type === 'average-shifted' ? ' (smoothed on purpose; the exact rows are not)' : ''
    print(
      '',
      bold(`${histogram.type} histogram${smoothed}`),
      ...bars(histogram, histogram.exact),
      dim(formatOrigin(histogram)),
    )
  }
}
