/** The one drawing of a histogram, for the dashboard, `histogram --svg` and the simulator's report. */
import * as Plot from '@observablehq/plot'
import type { HistogramAnswer } from '../query/answers.ts'
import { formatBucket, formatEstimate, formatNumber, isTime } from './format.ts'
import { type Bar, barsOf } from './histogram-bars.ts'

export interface HistogramLook {
  readonly width: number
  readonly height: number
  readonly barColor: string
  readonly intervalColor: string
  /** For the values that a compressed histogram counts apart. Default: `barColor`. */
  readonly singleColor?: string
  /** Heights on a logarithmic axis, which shows a long tail. */
  readonly log?: boolean
  /** Shows the bucket under the pointer. It needs a browser. */
  readonly tips?: boolean
}

const MARGINS = { marginLeft: 52, marginRight: 24, marginTop: 28, marginBottom: 44 }
const MAX_LABEL_LENGTH = 40

/** A bar narrower than this keeps no gap to the next, and gets an outline so that it shows at all. */
const THIN_PX = 4

const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 4 })

function shortNumber(value: number): string {
  const size = Math.abs(value)
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return Number(value.toPrecision(4)).toExponential()
  return size >= 10_000 ? compact.format(value).replace('K', 'k') : formatNumber(value, 4)
}

function valueAxis(answer: HistogramAnswer, from: number, to: number, widthPx: number): Plot.ScaleOptions {
  const name = [...answer.column]
  const label = name.length > MAX_LABEL_LENGTH ? `${name.slice(0, MAX_LABEL_LENGTH).join('')}…` : answer.column
  const axis = { label, labelAnchor: 'center', labelArrow: 'none', ticks: Math.max(3, widthPx / 80) } as const
  if (isTime(answer.columnType)) return { ...axis, type: 'utc' }
  // Short numbers cannot tell ticks apart that lie close together, far from zero.
  const crowded = to - from < Math.max(Math.abs(from), Math.abs(to)) / 10
  return crowded
    ? { ...axis, type: 'linear', ticks: Math.max(2, widthPx / 140), tickFormat: (tick) => formatNumber(tick, 12) }
    : { ...axis, type: 'linear', tickFormat: shortNumber }
}

/** A logarithmic axis has no zero, so its bars stand on the power of ten below the lowest. */
function heightAxis(bars: readonly Bar[], log: boolean): { floor: number; axis: Plot.ScaleOptions } {
  const top = Math.max(0, ...bars.map(({ high }) => high))
  const heights = bars.map(({ value }) => value).filter((value) => value > 0)
  if (!log || heights.length === 0) return { floor: 0, axis: { domain: [0, top || 1], nice: 5, ticks: 5 } }
  const first = Math.ceil(Math.log10(Math.min(...heights))) - 1
  const last = Math.ceil(Math.log10(top))
  const stride = Math.ceil((last - first) / 6)
  const ticks = Array.from({ length: Math.floor((last - first) / stride) + 1 }, (_, i) => 10 ** (first + i * stride))
  return { floor: 10 ** first, axis: { type: 'log', domain: [10 ** first, 10 ** last], ticks } }
}

export function histogramPlot(answer: HistogramAnswer, look: HistogramLook): Plot.PlotOptions {
  const { bars, label } = barsOf(answer)
  const { floor, axis } = heightAxis(bars, look.log ?? false)
  const [from, to] = [bars[0]?.from ?? 0, Math.max(...bars.map((bar) => bar.to))]
  const widthPx = look.width - MARGINS.marginLeft - MARGINS.marginRight
  const isThin = (bar: Bar): boolean => ((bar.to - bar.from) / (to - from)) * widthPx < THIN_PX
  const middle = (bar: Bar): number => bar.from / 2 + bar.to / 2
  const height = (field: 'value' | 'low' | 'high') => (bar: Bar) => Math.max(bar[field], floor)
  const rects = (apart: boolean, fill: string): Plot.Markish[] => {
    const shown = bars.filter((bar) => bar.apart === apart && bar.value > 0)
    const place = { x1: 'from', x2: 'to', y1: floor, y2: 'value', fill }
    const [wide, thin] = [shown.filter((bar) => !isThin(bar)), shown.filter(isThin)]
    return [
      Plot.rect(wide, { ...place, insetRight: 1 }),
      Plot.rect(thin, { ...place, stroke: fill, strokeWidth: 0.75 }),
    ]
  }
  const tip = ({ index }: Bar): string =>
    `${formatBucket(answer, index)}\n${formatEstimate(answer.buckets[index].count)} ${answer.of}`
  return {
    width: look.width,
    height: look.height,
    ...MARGINS,
    x: { ...valueAxis(answer, from, to, widthPx), domain: bars.length > 0 ? [from, to] : [0, 1] },
    y: { ...axis, label, labelArrow: 'none', grid: true, tickSize: 0, tickFormat: shortNumber },
    marks: [
      rects(false, look.barColor),
      rects(true, look.singleColor ?? look.barColor),
      Plot.ruleX(
        bars.filter(({ exact }) => !exact),
        {
          x: middle,
          y1: height('low'),
          y2: height('high'),
          stroke: look.intervalColor,
          strokeWidth: widthPx / bars.length < 10 ? 0.75 : 1.5,
        },
      ),
      Plot.ruleY([floor], { strokeOpacity: 0.6 }),
      look.tips
        ? Plot.tip(bars, Plot.pointerX({ x: middle, y: height('value'), title: tip, maxRadius: widthPx }))
        : null,
    ],
  }
}
