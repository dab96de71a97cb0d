/** The tables of a result, which both the terminal and the HTML report show. */
import { formatBytes, formatDuration, formatNumber } from '../../src/cli/output/format.ts'
import type { Point, QuerySummary, Result, Spread, Verdict } from './types.ts'

export interface Table {
  readonly caption: string
  readonly columns: readonly { readonly title: string; readonly align?: 'right' }[]
  readonly rows: readonly (readonly string[])[]
}

export const percent = (share: number): string => `${formatNumber(100 * share, 3)}%`

/** Queries that would have one label are told apart by their positions, which count from 0 as in the JSON. */
export function queryLabel(queries: readonly QuerySummary[], at: number): string {
  const labels = queries.map(
    ({ sql, histogram, estimator }) => `${sql ?? histogram}${estimator ? ` (${estimator})` : ''}`,
  )
  return labels.filter((label) => label === labels[at]).length > 1 ? `${labels[at]} (query ${at})` : labels[at]
}

export function parameterText(value: unknown): string {
  return typeof value === 'object' ? JSON.stringify(value) : String(value)
}

/** Shortens a parameter's path to its last key: `relations.r.bitmaps` becomes `bitmaps`. */
export function parameterName(path: string): string {
  return path.slice(path.lastIndexOf('.') + 1)
}

export function pointLabel(parameters: Point['parameters']): string {
  return Object.entries(parameters)
    .map(([path, value]) => (path === 'placement' ? value : `${parameterName(path)} ${parameterText(value)}`))
    .join(', ')
}

function tableOf(caption: string, { sweep }: Result, figures: Record<string, (point: Point) => string>): Table {
  const swept = Object.keys(sweep[0].parameters)
  return {
    caption,
    columns: [
      ...swept.map((path) => ({ title: parameterName(path) })),
      ...Object.keys(figures).map((title) => ({ title, align: 'right' }) as const),
    ],
    rows: sweep.map((point) => [
      ...swept.map((path) => parameterText(point.parameters[path])),
      ...Object.values(figures).map((figure) => figure(point)),
    ]),
  }
}

export function tablesOf(result: Result): Table[] {
  const queries = result.queries.map((query, i) => {
    const measured = (show: (summary: QuerySummary) => string) => (point: Point) =>
      point.queries[i].answered > 0 ? show(point.queries[i]) : ''
    return tableOf(queryLabel(result.queries, i), result, {
      asked: ({ queries: all }) => formatNumber(all[i].asked),
      failed: ({ queries: all }) => formatNumber(all[i].failed),
      incomplete: ({ queries: all }) => formatNumber(all[i].incomplete),
      'with absent': ({ queries: all }) => formatNumber(all[i].withAbsent),
      'silently short': ({ queries: all }) => formatNumber(all[i].silentlyShort),
      'mean error': measured(({ meanError }) => percent(meanError)),
      ...(result.sweep[0].errorMargins && { '±': ({ errorMargins = [] }: Point) => percent(errorMargins[i]) }),
      worst: measured(({ worstError }) => percent(worstError)),
      'least reach': measured(({ leastReach }) => percent(leastReach)),
      'in interval': measured(({ withinInterval }) => percent(withinInterval)),
      ...(query.meanRecall !== undefined && {
        recall: measured(({ meanRecall }) => (meanRecall === undefined ? '' : percent(meanRecall))),
      }),
      hops: measured(({ meanHops }) => formatNumber(meanHops, 3)),
      received: measured(({ meanBytes }) => formatBytes(meanBytes)),
      latency: measured(({ meanLatencyMs }) => formatDuration(meanLatencyMs)),
    })
  })
  const spread = (of: (point: Point) => Spread): Record<string, (point: Point) => string> => ({
    mean: (point) => formatNumber(of(point).meanRequests, 3),
    busiest: (point) => formatNumber(Math.round(of(point).maxRequests)),
    Gini: (point) => of(point).gini.toFixed(3),
    fairness: (point) => of(point).fairness.toFixed(3),
  })
  return [
    ...queries,
    tableOf(
      'Requests that a node received while the rows were first inserted',
      result,
      spread(({ load }) => load.insertion),
    ),
    tableOf(
      'Requests that a node received for queries',
      result,
      spread(({ load }) => load.reads),
    ),
    tableOf('All requests that a node received, and its traffic after the warm-up', result, {
      ...spread(({ load }) => load),
      'most children': ({ load }) => String(load.maxChildren),
      'sent by a node': ({ load }) => `${formatBytes(load.bytesPerNodeSecond)}/s`,
      'for the member list': ({ load }) => `${formatBytes(load.memberBytesPerNodeSecond)}/s`,
      'on its sockets': ({ load }) => `${formatBytes(load.socketBytesPerNodeSecond)}/s`,
      'moved by the busiest': ({ load }) => formatBytes(load.maxBytes),
    }),
    ...(result.expectations.length > 0 ? [expectationTable(result.expectations)] : []),
  ]
}

function expectationTable(verdicts: readonly Verdict[]): Table {
  const bounds = ({ atLeast, atMost }: Verdict): string =>
    [atLeast === undefined ? [] : `at least ${atLeast}`, atMost === undefined ? [] : `at most ${atMost}`]
      .flat()
      .join(', ')
  const named = (verdict: Verdict): string =>
    [verdict.metric, pointLabel(verdict.parameters)].filter(Boolean).join(', ')
  return {
    caption: 'Expectations',
    columns: [{ title: 'figure' }, { title: 'expected' }, { title: 'measured', align: 'right' }, { title: 'verdict' }],
    rows: verdicts.map((verdict) => [
      named(verdict),
      bounds(verdict),
      formatNumber(verdict.value, 4),
      verdict.met ? 'met' : 'NOT MET',
    ]),
  }
}

export function runsText({ sweep, virtualMs, wallMs, fingerprint }: Result): string {
  const runs = sweep.length * sweep[0].seeds.length
  const what =
    runs === 1
      ? `Seed ${sweep[0].seeds[0]}`
      : `${runs} runs (${sweep[0].seeds.length} seed${sweep[0].seeds.length === 1 ? '' : 's'} for each row)`
  const certainty = sweep[0].errorMargins
    ? '± is the 95% confidence interval over seeds.'
    : "One seed's answers share their sketch errors, so they are nearly one sample. Set seeds for a confidence interval."
  return `${what}: ${formatDuration(virtualMs)} of virtual time in ${formatDuration(wallMs)}. Fingerprint ${fingerprint}. ${certainty}`
}
