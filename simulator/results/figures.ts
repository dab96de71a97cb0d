/** The report's plots. Series differ in dash as well as colour, so they survive print and colour blindness. */

import * as Plot from '@observablehq/plot'
import { sum } from '../../src/statistics/arithmetic.ts'
import { svgOf } from '../../src/web/svg.ts'
import type { Protocol } from '../model/links.ts'
import { max } from './measures.ts'
import { parameterName, pointLabel, queryLabel } from './tables.ts'
import type { Point, Result, Run } from './types.ts'

export interface LegendEntry {
  readonly label: string
  readonly color: string
  readonly dash: string
}

export interface Figure {
  readonly caption: string
  readonly svg: string
  readonly keys: readonly LegendEntry[]
  readonly wide?: boolean
}

/** Okabe and Ito's palette. */
const COLORS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000000']
const DASHES = ['none', '6 3', '2 2', '8 3 2 3']
const HALF = { width: 440, height: 260, marginLeft: 56, marginTop: 28, marginBottom: 42, marginRight: 16 }
const WIDE = { ...HALF, width: 900, height: 280 }

type Line = readonly (readonly [x: number, y: number])[]

export const legendEntryOf = (label: string, i: number): LegendEntry => ({
  label,
  color: COLORS[i % COLORS.length],
  dash: DASHES[i % DASHES.length],
})

function lines(
  caption: string,
  series: ReadonlyMap<string, Line>,
  scales: Pick<Plot.PlotOptions, 'x' | 'y'>,
  extra: { dots?: boolean; marks?: Plot.Markish[] } = {},
): Figure {
  const keys = [...series.keys()].map(legendEntryOf)
  const marks = keys.flatMap(({ label, color, dash }) => {
    const data = series.get(label)
    return [
      Plot.line(data, { stroke: color, strokeDasharray: dash, strokeWidth: 1.5 }),
      ...(extra.dots ? [Plot.dot(data, { fill: color, r: 3 })] : []),
    ]
  })
  const y = { grid: true, nice: true, zero: scales.y?.type !== 'log', ...scales.y }
  return {
    caption,
    keys: keys.length > 1 ? keys : [],
    svg: svgOf({
      ...HALF,
      x: scales.x,
      y,
      marks: [...(extra.marks ?? []), ...marks, Plot.frame({ anchor: 'bottom' })],
    }),
  }
}

function timeAxis(run: Run): { at(timeMs: number): number; x: Plot.ScaleOptions } {
  const endMs = max([...run.samples, ...run.queryRecords].map(({ timeMs }) => timeMs))
  const [unitMs, unit] =
    endMs > 3 * 3_600_000 ? [3_600_000, 'hours'] : endMs > 240_000 ? [60_000, 'minutes'] : [1000, 'seconds']
  return { at: (timeMs) => timeMs / unitMs, x: { label: `time (${unit})`, domain: [0, endMs / unitMs] } }
}

/** Plots each query's estimate against the truth over time, and each histogram against the exact histogram. */
export function answerFigures(run: Run, of: string): Figure[] {
  const { at, x } = timeAxis(run)
  const estimate = legendEntryOf('estimate, with its 95% interval', 0)
  return run.queries.flatMap((_, i): Figure[] => {
    const caption = `${queryLabel(run.queries, i)}${of}`
    const histogram = run.histograms.find((candidate) => candidate.query === i)
    if (histogram) {
      const { answer, exact } = histogram
      const bars = answer.buckets.map(({ from, to, count }, at) => ({
        ...count,
        from,
        to: to > from ? to : from + 1,
        truth: exact[at],
      }))
      const middle = ({ from, to }: { from: number; to: number }): number => (from + to) / 2
      const marks = [
        Plot.rectY(bars, {
          x1: 'from',
          x2: 'to',
          y: 'value',
          fill: estimate.color,
          fillOpacity: 0.3,
          insetRight: bars.length > 200 ? 0 : 1,
        }),
        Plot.ruleX(bars, {
          x: middle,
          y1: 'low',
          y2: 'high',
          stroke: estimate.color,
          strokeWidth: bars.length > 200 ? 0.6 : 1.5,
        }),
        Plot.ruleY(bars, { x1: 'from', x2: 'to', y: 'truth', stroke: '#000', strokeWidth: 1.2 }),
        Plot.ruleY([0]),
      ]
      const y: Plot.ScaleOptions = { grid: true, nice: true, label: answer.of, tickFormat: '~s' }
      const timed = answer.columnType === 'date' || answer.columnType === 'timestamp'
      const options: Plot.PlotOptions = {
        ...WIDE,
        x: { label: answer.column, type: timed ? 'utc' : 'linear' },
        y,
        marks,
      }
      return [
        {
          caption: `The last ${caption}.`,
          wide: true,
          svg: svgOf(options),
          keys: [estimate, { label: 'exact', color: '#000', dash: 'none' }],
        },
      ]
    }
    const answered = run.queryRecords
      .filter((record) => record.query === i && record.truth !== undefined)
      .map((record) => ({ ...record, time: at(record.timeMs) }))
    const failed = run.queryRecords
      .filter((record) => record.query === i && record.failure)
      .map(({ timeMs }) => at(timeMs))
    if (answered.length < 2) return []
    const marks = [
      Plot.areaY(answered, { x: 'time', y1: 'low', y2: 'high', fill: estimate.color, fillOpacity: 0.2 }),
      Plot.line(answered, { x: 'time', y: 'value', stroke: estimate.color, strokeWidth: 1.5 }),
      Plot.line(answered, { x: 'time', y: 'truth', stroke: '#000', strokeWidth: 1.2, strokeDasharray: '4 3' }),
      Plot.tickX(failed, { stroke: COLORS[1], insetTop: WIDE.height - 80 }),
      Plot.frame({ anchor: 'bottom' }),
    ]
    const keys = [
      estimate,
      { label: 'truth', color: '#000', dash: '4 3' },
      ...(failed.length > 0 ? [{ label: 'no answer', color: COLORS[1], dash: 'none' }] : []),
    ]
    return [
      {
        caption: `${caption}, over time.`,
        wide: true,
        keys,
        svg: svgOf({ ...WIDE, x, y: { grid: true, nice: true, label: 'answer', tickFormat: '~s' }, marks }),
      },
    ]
  })
}

function lorenz(hits: readonly number[]): Line {
  const sorted = hits.toSorted((a, b) => a - b)
  const total = sum(sorted) || 1
  let below = 0
  const all = sorted.map((count, i) => {
    below += count
    return [(100 * (i + 1)) / sorted.length, (100 * below) / total] as const
  })
  return [
    [0, 0],
    ...all.filter((_, i) => (sorted.length - 1 - i) % Math.ceil(sorted.length / 400) === 0 || i > sorted.length - 50),
  ]
}

function ranked(hits: readonly number[]): Line {
  const sorted = hits.filter((count) => count > 0).sort((a, b) => b - a)
  return sorted.flatMap((count, i) =>
    count !== sorted[i - 1] || count !== sorted[i + 1] ? [[i + 1, count] as const] : [],
  )
}

/** Plots the nodes online, the traffic and the load distribution, with a line for each run. */
export function networkFigures(runs: ReadonlyMap<string, Run>): Figure[] {
  const [first] = runs.values()
  const { at, x } = timeAxis(first)
  const each = (line: (run: Run) => Line): Map<string, Line> =>
    new Map(Array.from(runs, ([label, run]) => [label, line(run)]))
  const rates = (protocol: Protocol) => (run: Run) =>
    run.samples.map(({ timeMs, byteRates }) => [at(timeMs), byteRates[protocol]] as const)
  const traffic =
    runs.size > 1
      ? each(rates('overlay'))
      : new Map([
          ['overlay', rates('overlay')(first)],
          ['member list', rates('members')(first)],
          ['DHT lookups', rates('dht')(first)],
          ['gossip', rates('gossip')(first)],
        ])
  const equal = Plot.line(
    [
      [0, 0],
      [100, 100],
    ],
    { stroke: '#999', strokeWidth: 1 },
  )
  return [
    lines(
      'Nodes online.',
      each((run) => run.samples.map(({ timeMs, online }) => [at(timeMs), online])),
      { x, y: { label: 'nodes' } },
    ),
    lines(`${runs.size > 1 ? 'Overlay traffic' : 'Traffic'} that an online node sends.`, traffic, {
      x,
      y: { label: 'bytes a second', tickFormat: '~s' },
    }),
    lines(
      'Requests that each node received, busiest first.',
      each(({ hits }) => ranked(hits.all)),
      { x: { type: 'log', ticks: 3, label: 'rank of the node' }, y: { type: 'log', ticks: 3, label: 'requests' } },
    ),
    lines(
      'Lorenz curve of those requests. On the grey line all nodes are equal.',
      each(({ hits }) => lorenz(hits.all)),
      { x: { label: 'least busy nodes (%)' }, y: { label: 'their requests (%)' } },
      { marks: [equal] },
    ),
  ]
}

/** Plots results against the first numeric parameter of the sweep, with a line for each combination of the others. */
export function sweepFigures({ sweep, queries }: Result): Figure[] {
  const valuesOf = (path: string): unknown[] => [...new Set(sweep.map(({ parameters }) => parameters[path]))]
  const path = Object.keys(sweep[0].parameters).find(
    (candidate) => valuesOf(candidate).length > 1 && valuesOf(candidate).every((value) => typeof value === 'number'),
  )
  if (path === undefined) return []
  const ticks = valuesOf(path).map(Number)
  const x: Plot.ScaleOptions = {
    label: parameterName(path),
    ticks,
    tickFormat: String,
    inset: 12,
    type: Math.min(...ticks) > 0 && max(ticks) >= 8 * Math.min(...ticks) ? 'log' : 'linear',
  }
  const figure = (caption: string, label: string, value: (point: Point) => number): Figure => {
    const series = new Map<string, Line>()
    for (const point of sweep) {
      const { [path]: at, ...others } = point.parameters
      series.set(pointLabel(others), [...(series.get(pointLabel(others)) ?? []), [Number(at), value(point)]])
    }
    const values = sweep.map(value)
    const type = Math.min(...values) > 0 && max(values) > 30 * Math.min(...values) ? 'log' : 'linear'
    return lines(caption, series, { x, y: { label, type } }, { dots: true })
  }
  return [
    ...queries.map((_, i) =>
      figure(`Error of ${queryLabel(queries, i)}.`, 'mean error (%)', (point) => 100 * point.queries[i].meanError),
    ),
    ...queries
      .slice(0, 1)
      .map(() => figure(`Hops of ${queryLabel(queries, 0)}.`, 'mean hops', (point) => point.queries[0].meanHops)),
    figure(
      'Requests that a node received during insertion, on average.',
      'requests',
      ({ load }) => load.insertion.meanRequests,
    ),
    figure(
      'Requests that the busiest node received during insertion.',
      'requests',
      ({ load }) => load.insertion.maxRequests,
    ),
    figure('Inequality of the insertion load.', 'Gini coefficient', ({ load }) => load.insertion.gini),
  ]
}
