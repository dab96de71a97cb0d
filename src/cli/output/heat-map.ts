import type { HistogramAnswer } from '../../query/answers.ts'
import { tilesOf } from '../../web/heat-map.ts'
import { formatEdge } from './format.ts'
import { accent, dim, safe } from './terminal.ts'

const SHADES = ' ·░▒▓█'
const [COLUMNS, LINES] = [64, 16]

/** Draws a histogram of two columns. A character shows the densest cell that it covers, so that a thin one stays visible. */
export function heatMap(answer: HistogramAnswer): string[] {
  const tiles = tilesOf(answer)
  const [left, right] = [Math.min(...tiles.map(({ x1 }) => x1)), Math.max(...tiles.map(({ x2 }) => x2))]
  const [bottom, top] = [Math.min(...tiles.map(({ y1 }) => y1)), Math.max(...tiles.map(({ y2 }) => y2))]
  const covered = (from: number, to: number, count: number): [number, number] => {
    const first = Math.min(Math.round(from * count), count - 1)
    return [first, Math.max(Math.round(to * count), first + 1)]
  }
  const shades = Array.from({ length: LINES }, () => new Array<number>(COLUMNS).fill(0))
  for (const { x1, x2, y1, y2, shade } of tiles) {
    const [x0, xEnd] = covered((x1 - left) / (right - left), (x2 - left) / (right - left), COLUMNS)
    for (const line of shades.slice(...covered((y1 - bottom) / (top - bottom), (y2 - bottom) / (top - bottom), LINES)))
      for (let x = x0; x < xEnd; x++) line[x] = Math.max(line[x], shade)
  }
  const labels = shades.map((_, y) =>
    y % 4 === 0 ? formatEdge(bottom + ((top - bottom) * y) / LINES, answer.byType ?? 'decimal') : '',
  )
  const margin = Math.max(...labels.map(({ length }) => length))
  const [first, last] = [left, Math.max(...(answer.cells ?? []).map(({ x }) => x.to))].map((edge) =>
    formatEdge(edge, answer.columnType),
  )
  return [
    safe(answer.by ?? ''),
    ...shades
      .map(
        (line, y) =>
          `${labels[y].padStart(margin)} ${labels[y] ? '┤' : '│'}${accent(line.map((shade) => SHADES[Math.ceil(shade * (SHADES.length - 1))]).join(''))}`,
      )
      .reverse(),
    `${' '.repeat(margin)} └${'─'.repeat(COLUMNS)}`,
    `${' '.repeat(margin + 2)}${first}${last.padStart(COLUMNS - first.length)}  ${safe(answer.column)}`,
    dim(`${SHADES.slice(1)} from sparse to dense, on a logarithmic scale. --csv gives the counts.`),
  ]
}
