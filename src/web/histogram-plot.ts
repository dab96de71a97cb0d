/** The one drawing of a histogram, for the dashboard, `histogram --svg` and the simulator's report. */
import * as Plot from '@observablehq/plot'
import type { HistogramAnswer } from '../query/answers.ts'

export interface HistogramLook {
  readonly width: number
  readonly height: number
  readonly barColor: string
  readonly intervalColor: string
}

/** Where buckets differ in width, a bar's area is its count, so its height is a density. */
export function histogramPlot(answer: HistogramAnswer, look: HistogramLook): Plot.PlotOptions {
  const { buckets, columnType } = answer
  const widths = buckets.map(({ from, to }) => to - from).filter((width) => width > 0)
  const even =
    widths.length === 0 || (widths.length === buckets.length && Math.max(...widths) < 1.001 * Math.min(...widths))
  const timed = columnType === 'date' || columnType === 'timestamp'
  const span = (buckets.at(-1)?.to ?? 0) - (buckets[0]?.from ?? 0)
  const pointWidth = columnType === 'integer' ? 1 : span / 200 || 1
  const unit = timed ? 86_400_000 : 1
  const bars = buckets.map(({ from, to, count }) => {
    const width = to - from || pointWidth
    const scale = even ? 1 : unit / width
    const [value, low, high] = [count.value, count.low, count.high].map((figure) => (figure ?? 0) * scale)
    return { from, to: from + width, middle: from + width / 2, value, low, high, exact: count.exact }
  })
  return {
    width: look.width,
    height: look.height,
    marginLeft: 56,
    marginTop: 28,
    marginBottom: 40,
    x: { type: timed ? 'utc' : 'linear', label: answer.column, ticks: Math.max(3, look.width / 90) },
    y: {
      label: even ? answer.of : `${answer.of} per ${timed ? 'day' : 'unit'}`,
      grid: true,
      tickFormat: '~s',
      nice: true,
    },
    marks: [
      Plot.rectY(bars, {
        x1: 'from',
        x2: 'to',
        y: 'value',
        fill: look.barColor,
        insetRight: bars.length < look.width / 6 ? 1 : 0,
      }),
      Plot.ruleX(
        bars.filter(({ exact }) => !exact),
        { x: 'middle', y1: 'low', y2: 'high', stroke: look.intervalColor, strokeWidth: bars.length > 60 ? 0.75 : 1.5 },
      ),
      Plot.ruleY([0]),
    ],
  }
}
