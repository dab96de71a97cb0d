/** What the terminal, the SVG and the dashboard share in drawing a histogram of two columns. */
import type { HistogramAnswer, HistogramCell } from '../query/answers.ts'
import type { ColumnType } from '../synopsis/definition/definition.ts'
import { formatEdge, formatEstimate, formatShort } from './format.ts'
import { stepOf } from './histogram-bars.ts'

export interface Tile {
  readonly x1: number
  readonly x2: number
  readonly y1: number
  readonly y2: number
  /** The rows that a cell would hold if it were as dense as this one, and as large as the largest. */
  readonly density: number
  /** From 0 for no rows to 1 for the densest cell, on a logarithmic scale. */
  readonly shade: number
  readonly title: string
}

export interface ColourScale {
  readonly label: string
  /** Some shades from the palest to the strongest, with the rows that each stands for. */
  readonly steps: readonly { readonly shade: number; readonly rows: string }[]
}

/** The densest cell is shown as at most this many times as dense as the palest. */
const CONTRAST = 1e4
const SCALE_STEPS = 5

/** A cell of one value, which only the last of a column can be, is drawn this share of the column wide. */
const POINT_SHARE = 1 / 40

type Span = HistogramCell['x']

/** Returns where a span's tile ends. The last span is closed, so of integers or dates it is one step wider than it seems. */
function findEnds(spans: readonly Span[], type: ColumnType): (span: Span) => number {
  const end = Math.max(...spans.map(({ to }) => to))
  const size = end - Math.min(...spans.map(({ from }) => from)) || 1
  const lastStart = Math.max(...spans.map(({ from }) => from))
  const step = stepOf(type)
  return ({ from, to }) => {
    const isClosed = to === end && (from === end || lastStart < end)
    return isClosed && step > 0 ? to + step : to > from ? to : from + POINT_SHARE * size
  }
}

export function tilesOf({ cells = [], columnType, byType = 'decimal', column, by }: HistogramAnswer): Tile[] {
  const [xs, ys] = [cells.map(({ x }) => x), cells.map(({ y }) => y)]
  const [xEnd, yEnd] = [findEnds(xs, columnType), findEnds(ys, byType)]
  const areas = cells.map(({ x, y }) => (xEnd(x) - x.from) * (yEnd(y) - y.from))
  const largest = Math.max(...areas)
  const densities = cells.map(({ count }, i) => (count.value ?? 0) * (largest / areas[i]))
  const most = Math.max(...densities)
  const least = Math.max(Math.min(...densities.filter((density) => density > 0)), most / CONTRAST) / 2
  return cells.map(({ x, y, count }, i) => ({
    x1: x.from,
    x2: xEnd(x),
    y1: y.from,
    y2: yEnd(y),
    density: densities[i],
    shade: densities[i] > 0 ? Math.max(Math.log(densities[i] / least) / Math.log(most / least), 0.05) : 0,
    title: `${column}: ${formatEdge(x.from, columnType)} to ${formatEdge(x.to, columnType)}\n${by}: ${formatEdge(y.from, byType)} to ${formatEdge(y.to, byType)}\n${formatEstimate(count)} rows`,
  }))
}

/** Takes its steps from the tiles themselves, so that the scale has no shade that the map lacks. */
export function findColourScale(answer: HistogramAnswer): ColourScale {
  const tiles = tilesOf(answer)
    .filter(({ shade }) => shade > 0)
    .sort((a, b) => a.density - b.density)
  const steps = new Map<string, number>()
  for (let i = 0; i < SCALE_STEPS && tiles.length > 0; i++) {
    const wanted = tiles[0].shade + ((1 - tiles[0].shade) * i) / (SCALE_STEPS - 1)
    const { density, shade } = tiles.find((tile) => tile.shade >= wanted) ?? tiles[tiles.length - 1]
    steps.set(formatShort(Number(density.toPrecision(3))), shade)
  }
  return {
    label: answer.type === 'equi-width' ? 'Rows per cell' : 'Rows per area of the largest cell',
    steps: Array.from(steps, ([rows, shade]) => ({ shade, rows })),
  }
}
