/** Plots a query's result, if its shape suggests a line over time or bars. */
import * as Plot from '@observablehq/plot'
import type { QueryAnswer } from '../query/answers.ts'
import { formatEstimate, formatPlain, formatShort, isEstimate } from './format.ts'

const MAX_CHARTS = 4
const MAX_BARS = 40
const MAX_LINES = 8
const MAX_POINTS = 5000
const BAR_PX = 22
const MAX_LABEL_CHARS = 24
const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/

interface Point {
  readonly time: Date
  /** The row's keys, other than the time. */
  readonly group: string
  readonly value: number
  readonly low: number
  readonly high: number
  readonly title: string
}

export interface ResultChart {
  readonly kind: 'line' | 'bars'
  readonly column: string
  readonly points: readonly Point[]
}

/** One chart for each of the first columns of figures, since their scales differ. */
export function chartsOf({ columns, rows }: Pick<QueryAnswer, 'columns' | 'rows'>): ResultChart[] {
  if (rows.length < 2 || rows.length > MAX_POINTS) return []
  const keys = [...columns.keys()].filter((i) => !isEstimate(rows[0][i]))
  const time = keys.find(
    (i) => rows.some((row) => row[i] !== null) && rows.every((row) => row[i] === null || ISO_TIME.test(String(row[i]))),
  )
  const groupOf = (row: QueryAnswer['rows'][number]): string =>
    row.flatMap((cell, i) => (isEstimate(cell) || i === time ? [] : formatPlain(cell))).join(', ')
  const groups = new Set(rows.map(groupOf)).size
  if (time === undefined ? groups !== rows.length || groups > MAX_BARS : groups > MAX_LINES) return []
  const charts = columns.map((column, i): ResultChart => {
    const points = rows.flatMap((row): Point[] => {
      const cell = row[i]
      if (!isEstimate(cell) || typeof cell.value !== 'number' || (time !== undefined && row[time] === null)) return []
      const [at, group] = [time === undefined ? '' : String(row[time]), groupOf(row)]
      const title = [at, group, formatEstimate(cell)].filter(Boolean).join('\n')
      return [
        { time: new Date(at || 0), group, value: cell.value, low: Number(cell.low), high: Number(cell.high), title },
      ]
    })
    return time === undefined
      ? { kind: 'bars', column, points }
      : { kind: 'line', column, points: points.sort((a, b) => Number(a.time) - Number(b.time)) }
  })
  return charts.filter(({ points }) => points.length > 1).slice(0, MAX_CHARTS)
}

const clipped = (text: string): string =>
  text.length > MAX_LABEL_CHARS ? `${text.slice(0, MAX_LABEL_CHARS).toWellFormed()}…` : text

export function resultPlot({ kind, column, points }: ResultChart, width: number, height: number): Plot.PlotOptions {
  const groups = [...new Set(points.map(({ group }) => group))]
  const labelPx = 16 + 7 * Math.max(...groups.map((group) => clipped(group).length))
  const figures = {
    label: clipped(column),
    labelArrow: 'none',
    grid: true,
    zero: true,
    tickSize: 0,
    tickFormat: formatShort,
  } as const
  const estimated = points.filter(({ low, high }) => low !== high)
  if (kind === 'bars') {
    return {
      width,
      height: 50 + BAR_PX * points.length,
      marginLeft: labelPx,
      marginBottom: 40,
      x: { ...figures, ticks: Math.max(2, width / 120) },
      y: { domain: groups, label: null, tickSize: 0, tickFormat: clipped },
      marks: [
        Plot.barX(points, { x: 'value', y: 'group', fill: 'var(--bar)', title: 'title' }),
        Plot.ruleY(estimated, { y: 'group', x1: 'low', x2: 'high', stroke: 'var(--text)' }),
      ],
    }
  }
  const color = groups.length > 1 ? 'group' : 'var(--bar)'
  const line = { x: 'time', y: 'value', z: 'group' }
  return {
    width,
    height,
    marginLeft: 52,
    marginTop: 28,
    marginRight: groups.length > 1 ? labelPx : 24,
    x: { type: 'utc', label: null, ticks: Math.max(3, width / 100) },
    y: { ...figures, ticks: 5 },
    marks: [
      estimated.length > 0
        ? Plot.areaY(points, { x: 'time', z: 'group', y1: 'low', y2: 'high', fill: color, fillOpacity: 0.2 })
        : null,
      Plot.line(points, { ...line, stroke: color, marker: points.length <= 60 ? 'dot' : 'none' }),
      groups.length > 1
        ? Plot.text(
            points,
            Plot.selectLast({ ...line, text: ({ group }) => clipped(group), fill: color, textAnchor: 'start', dx: 6 }),
          )
        : null,
      Plot.tip(points, Plot.pointer({ x: 'time', y: 'value', title: 'title' })),
    ],
  }
}
