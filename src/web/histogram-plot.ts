/** The dashboard, `histogram --svg` and the simulator's report all draw histograms with this file. */

import * as Plot from '@observablehq/plot'
import type { HistogramAnswer } from '../query/answers.ts'
import type { ColumnType } from '../synopsis/definition/definition.ts'
import { formatBucket, formatEstimate, formatNumber, formatShort, isTime } from './format.ts'
import { tilesOf } from './heat-map.ts'
import { type Bar, barsOf } from './histogram-bars.ts'
import { clip } from './labels.ts'

export interface HistogramStyle {
  readonly width: number
  readonly height: number
  readonly barColor: string
  readonly intervalColor: string
  /** The colour of the values that a compressed histogram counts separately. The default is `barColor`. */
  readonly singleColor?: string
  /** If true, heights are on a logarithmic axis, which shows a long tail. */
  readonly log?: boolean
  /** If true, the bucket under the pointer gets a tooltip, and the column's name is left to the surrounding page. */
  readonly interactive?: boolean
}

const MARGINS = { marginLeft: 52, marginRight: 24, marginTop: 28 }
const MAX_LABEL_LENGTH = 40

/** A bar narrower than this has no gap to the next bar, and gets an outline so that it stays visible. */
const THIN_PX = 4

function valueAxis(type: ColumnType, from: number, to: number, widthPx: number): Plot.ScaleOptions {
  const domain = [from, to]
  if (isTime(type)) return { type: 'utc', domain, ticks: Math.max(3, widthPx / 80) }
  // Ticks that lie close together and far from zero need all their digits to be told apart.
  const crowded = to - from < Math.max(Math.abs(from), Math.abs(to)) / 10
  const fitting = crowded ? Math.max(1, widthPx / (60 + 8 * formatNumber(to).length)) : Math.max(4, widthPx / 80)
  return {
    type: 'linear',
    domain,
    ticks: type === 'integer' ? Math.min(fitting, to - from) : fitting,
    tickFormat: crowded ? (tick) => formatNumber(tick, 12) : formatShort,
  }
}

/**
 * Plot picks the point nearest to the pointer. A point just inside each edge of a bar makes it pick the bar underneath.
 */
function tips(answer: HistogramAnswer, bars: readonly Bar[], floor: number, widthPx: number): Plot.Markish {
  const points = bars.flatMap(({ index, from, to, value }) => {
    const title = `${formatBucket(answer, index)}\n${formatEstimate(answer.buckets[index].count)} ${answer.of}`
    const tip = { x: from / 2 + to / 2, y: Math.max(value, floor), title }
    return [0.001, 0.999].map((share) => ({ ...tip, px: from + share * (to - from) }))
  })
  return Plot.tip(points, Plot.pointerX({ px: 'px', x: 'x', y: 'y', title: 'title', maxRadius: widthPx }))
}

/** A logarithmic axis has no zero, so bars start at the power of ten below the lowest height. */
function heightAxis(bars: readonly Bar[], log: boolean): { floor: number; axis: Plot.ScaleOptions } {
  const top = Math.max(0, ...bars.map(({ high }) => high))
  const heights = bars.map(({ value }) => value).filter((value) => value > 0)
  if (!log || heights.length === 0) return { floor: 0, axis: { domain: [0, top || 1], nice: 5, ticks: 5 } }
  const first = Math.ceil(Math.log10(Math.min(...heights))) - 1
  const last = Math.max(first + 1, Math.floor(Math.log10(top)))
  const stride = Math.ceil((last - first) / 6)
  const ticks = Array.from({ length: Math.floor((last - first) / stride) + 1 }, (_, i) => 10 ** (first + i * stride))
  return { floor: 10 ** first, axis: { type: 'log', domain: [10 ** first, Math.max(top, 10 ** last)], ticks } }
}

function heatMapPlot(answer: HistogramAnswer, { width, height, barColor }: HistogramStyle): Plot.PlotOptions {
  const tiles = tilesOf(answer)
  const axis = (type: ColumnType, name: string, ends: number[], px: number): Plot.ScaleOptions => ({
    ...valueAxis(type, Math.min(...ends), Math.max(...ends), px),
    label: clip(name, MAX_LABEL_LENGTH),
    labelArrow: 'none',
  })
  const [xs, ys] =
    tiles.length > 0
      ? [tiles.flatMap(({ x1, x2 }) => [x1, x2]), tiles.flatMap(({ y1, y2 }) => [y1, y2])]
      : [
          [0, 1],
          [0, 1],
        ]
  return {
    width,
    height,
    ...MARGINS,
    marginBottom: 44,
    x: { ...axis(answer.columnType, answer.column, xs, width), labelAnchor: 'center' },
    y: axis(answer.byType ?? 'decimal', answer.by ?? '', ys, height),
    opacity: { type: 'identity' },
    marks: [
      Plot.rect(tiles, {
        x1: 'x1',
        x2: 'x2',
        y1: 'y1',
        y2: 'y2',
        fill: barColor,
        fillOpacity: 'shade',
        title: 'title',
      }),
      Plot.frame({ strokeOpacity: 0.3 }),
    ],
  }
}

export function histogramPlot(answer: HistogramAnswer, style: HistogramStyle): Plot.PlotOptions {
  if (answer.cells) return heatMapPlot(answer, style)
  const { bars, label } = barsOf(answer)
  const { floor, axis } = heightAxis(bars, style.log ?? false)
  const [from, to] =
    bars.length > 0 ? [Math.min(...bars.map((bar) => bar.from)), Math.max(...bars.map((bar) => bar.to))] : [0, 1]
  const widthPx = style.width - MARGINS.marginLeft - MARGINS.marginRight
  const isThin = (bar: Bar): boolean => ((bar.to - bar.from) / (to - from)) * widthPx < THIN_PX
  const middle = (bar: Bar): number => bar.from / 2 + bar.to / 2
  const height = (field: 'value' | 'low' | 'high') => (bar: Bar) => Math.max(bar[field], floor)
  const rects = (singleValue: boolean, fill: string): Plot.Markish[] => {
    const shown = bars.filter((bar) => bar.singleValue === singleValue && bar.value > 0)
    const place = { x1: 'from', x2: 'to', y1: floor, y2: 'value', fill }
    const [wide, thin] = [shown.filter((bar) => !isThin(bar)), shown.filter(isThin)]
    return [
      Plot.rect(wide, { ...place, insetRight: 1 }),
      Plot.rect(thin, { ...place, stroke: fill, strokeWidth: 0.75 }),
    ]
  }
  const roomy = widthPx / bars.length >= 10
  return {
    width: style.width,
    height: style.height,
    ...MARGINS,
    marginBottom: style.interactive ? 34 : 48,
    x: {
      ...valueAxis(answer.columnType, from, to, widthPx),
      label: style.interactive ? null : clip(answer.column, MAX_LABEL_LENGTH),
      labelAnchor: 'center',
      labelArrow: 'none',
    },
    y: { ...axis, label, labelArrow: 'none', grid: true, tickSize: 0, tickFormat: formatShort },
    marks: [
      rects(false, style.barColor),
      rects(true, style.singleColor ?? style.barColor),
      Plot.ruleX(
        bars.filter(({ low, high }) => low < high),
        {
          x: middle,
          y1: height('low'),
          y2: height('high'),
          stroke: style.intervalColor,
          strokeWidth: roomy ? 1 : 0.75,
          marker: roomy ? 'tick' : 'none',
        },
      ),
      Plot.ruleY([floor], { strokeOpacity: 0.6 }),
      style.interactive ? tips(answer, bars, floor, widthPx) : null,
    ],
  }
}
