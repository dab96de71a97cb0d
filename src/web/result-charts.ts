/** Decides how a query's result is plotted: as lines over time, as bars, or not at all. */
import type { QueryAnswer } from '../query/answers.ts'
import { formatEstimate, formatKey, formatNumber, isEstimate, isTime } from './format.ts'
import { findMaxGapMs } from './time-gaps.ts'

const MAX_CHARTS = 4
const MAX_BARS = 40
/** The theme has a colour for each line. */
const MAX_LINES = 8
const MAX_POINTS = 5000

export interface Point {
  readonly timeMs: number
  /** The index in the chart's `groups`. */
  readonly group: number
  /** Points with the same number are joined by a line. It changes with the group, and after a time with no figure. */
  readonly stretch: number
  readonly value: number
  readonly low: number
  readonly high: number
  readonly title: string
}

export interface ResultChart {
  readonly kind: 'line' | 'bars'
  readonly column: string
  /** The label of each line or bar: a row's keys, other than the time. */
  readonly groups: readonly string[]
  readonly points: readonly Point[]
}

export interface ResultCharts {
  /** One chart for each of the first columns of figures, since their scales differ. */
  readonly charts: readonly ResultChart[]
  /** What the charts leave out, or why there is none. */
  readonly notes: readonly string[]
}

type Result = Pick<QueryAnswer, 'columns' | 'types' | 'rows'>
type Row = Result['rows'][number]

interface Group {
  readonly label: string
  readonly rows: Row[]
}

function numberIn(cell: Row[number]): number | undefined {
  return isEstimate(cell) && typeof cell.value === 'number' ? cell.value : undefined
}

function groupRows({ rows, types }: Result, keys: readonly number[]): Group[] {
  const groups = new Map<string, Group>()
  for (const row of rows) {
    const name = JSON.stringify(keys.map((i) => row[i]))
    const labels = keys.map((i) => (isEstimate(row[i]) ? '' : formatKey(row[i], types[i]) || '(empty)'))
    if (!groups.get(name)?.rows.push(row)) groups.set(name, { label: labels.join(', '), rows: [row] })
  }
  return [...groups.values()]
}

function keepLargest(groups: readonly Group[], figure: number): Group[] {
  const sizeOf = ({ rows }: Group): number => rows.reduce((sum, row) => sum + Math.abs(numberIn(row[figure]) ?? 0), 0)
  return groups.toSorted((a, b) => sizeOf(b) - sizeOf(a)).slice(0, MAX_LINES)
}

function buildChart(result: Result, groups: readonly Group[], figure: number, time: number | undefined): ResultChart {
  const timeOf = (row: Row): number => (time === undefined ? 0 : Date.parse(String(row[time])))
  const maxGapMs = findMaxGapMs(result.rows.map(timeOf).filter(Number.isFinite))
  const points: Point[] = []
  for (const [group, { label, rows }] of groups.entries()) {
    const dated = rows.filter((row) => Number.isFinite(timeOf(row))).sort((a, b) => timeOf(a) - timeOf(b))
    for (const row of dated) {
      const [cell, timeMs, last] = [row[figure], timeOf(row), points.at(-1)]
      if (!isEstimate(cell) || typeof cell.value !== 'number') continue
      const joins = last?.group === group && timeMs - last.timeMs <= maxGapMs
      const when = time === undefined ? '' : formatKey(String(row[time]), result.types[time])
      points.push({
        timeMs,
        group,
        stretch: (last?.stretch ?? 0) + (joins ? 0 : 1),
        value: cell.value,
        low: Number(cell.low ?? cell.value),
        high: Number(cell.high ?? cell.value),
        title: [when, label, formatEstimate(cell)].filter(Boolean).join('\n'),
      })
    }
  }
  const kind = time === undefined ? 'bars' : 'line'
  return { kind, column: result.columns[figure], groups: groups.map(({ label }) => label), points }
}

function hasBreak({ points }: ResultChart): boolean {
  return points.some((point, i) => point.group === points[i - 1]?.group && point.stretch !== points[i - 1].stretch)
}

export function planCharts(result: Result): ResultCharts {
  const { columns, types, rows } = result
  const figures = [...columns.keys()].filter((i) => rows.some((row) => numberIn(row[i]) !== undefined))
  if (rows.length < 2 || figures.length === 0) return { charts: [], notes: [] }
  const refuse = (why: string): ResultCharts => ({ charts: [], notes: [`There is no plot, because ${why}.`] })
  const keys = [...columns.keys()].filter((i) => !rows.some((row) => isEstimate(row[i])))
  const time = keys.find((i) => isTime(types[i]) && rows.some((row) => row[i] !== null))
  if (time !== undefined && rows.length > MAX_POINTS)
    return refuse(`the answer has over ${formatNumber(MAX_POINTS)} rows. Group by a longer period`)
  if (groupRows(result, keys).length < rows.length)
    return refuse('some rows have the same labels. Select every column that you group by')

  const all = groupRows(
    result,
    keys.filter((i) => i !== time),
  )
  const groups =
    time === undefined ? all.slice(0, MAX_BARS) : all.length > MAX_LINES ? keepLargest(all, figures[0]) : all
  const charts = figures
    .slice(0, MAX_CHARTS)
    .map((figure) => buildChart(result, groups, figure, time))
    .filter(({ points }) => points.length > 0)
  const total = formatNumber(all.length)
  const shown =
    time === undefined ? `the first ${MAX_BARS} of ${total} rows` : `the ${MAX_LINES} largest of ${total} lines`
  const notes = [
    groups.length < all.length && `The plot shows ${shown}, since more could not be read. The table has them all.`,
    figures.length > MAX_CHARTS && `Only the first ${MAX_CHARTS} columns of figures are plotted.`,
    charts.some(hasBreak) && 'A line breaks where the answer has no figure for a time.',
  ]
  return { charts, notes: notes.filter((note) => note !== false) }
}
