/** What the terminal, the SVG and the dashboard share in drawing a histogram of two columns. */
import type { HistogramAnswer, HistogramCell } from '../query/answers.ts'
import { formatEdge, formatEstimate } from './format.ts'

export interface Tile {
  readonly x1: number
  readonly x2: number
  readonly y1: number
  readonly y2: number
  /** From 0 for no rows to 1 for the densest cell, on a logarithmic scale. */
  readonly shade: number
  readonly title: string
}

/** The densest cell is shown as at most this many times as dense as the palest. */
const CONTRAST = 1e4

/** A cell of one value, which only the last of a column can be, is drawn this share of the column wide. */
const POINT_SHARE = 1 / 40

export function tilesOf({ cells = [], columnType, byType = 'decimal', column, by }: HistogramAnswer): Tile[] {
  const [width, height] = (['x', 'y'] as const).map(
    (axis) => Math.max(...cells.map((cell) => cell[axis].to)) - Math.min(...cells.map((cell) => cell[axis].from)) || 1,
  )
  const endOf = ({ from, to }: HistogramCell['x'], size: number): number => (to > from ? to : from + POINT_SHARE * size)
  const tiles = cells.map(({ x, y, count }) => {
    const place = { x1: x.from, x2: endOf(x, width), y1: y.from, y2: endOf(y, height) }
    const title = `${column}: ${formatEdge(x.from, columnType)} to ${formatEdge(x.to, columnType)}\n${by}: ${formatEdge(y.from, byType)} to ${formatEdge(y.to, byType)}\n${formatEstimate(count)} rows`
    return {
      ...place,
      title,
      density: (count.value ?? 0) / ((place.x2 - place.x1) / width) / ((place.y2 - place.y1) / height),
    }
  })
  const densities = tiles.map(({ density }) => density).filter((density) => density > 0)
  const most = Math.max(...densities)
  const least = Math.max(Math.min(...densities), most / CONTRAST) / 2
  return tiles.map(({ density, ...tile }) => ({
    ...tile,
    shade: density > 0 ? Math.max(Math.log(density / least) / Math.log(most / least), 0.05) : 0,
  }))
}
