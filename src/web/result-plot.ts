/** Draws a chart of a query's result, in the colours of the dashboard's theme. */
import * as Plot from '@observablehq/plot'
import { formatShort } from './format.ts'
import { CHAR_PX, clip, shortenLabels } from './labels.ts'
import type { Point, ResultChart } from './result-charts.ts'

const BAR_PX = 22
const LABEL_LINE_PX = 14
/** With more points than this, only those that no line touches get a dot. */
const MAX_DOTS = 60

function figureAxis(column: string, widthPx: number): Plot.ScaleOptions {
  const label = clip(column, Math.floor(widthPx / CHAR_PX))
  return { label, labelArrow: 'none', grid: true, zero: true, tickSize: 0, tickFormat: formatShort }
}

/** Labels that would take over a third of the width go above their bars, where they have all of it. */
function plotBars({ column, groups, points }: ResultChart, width: number): Plot.PlotOptions {
  const labelPx = 16 + CHAR_PX * Math.max(...groups.map(({ length }) => length))
  const above = labelPx > width / 3
  const marginLeft = above ? 10 : labelPx
  const labels = shortenLabels(groups, Math.floor((width - 20) / CHAR_PX))
  const insetTop = above ? LABEL_LINE_PX : 0
  const indexes = [...groups.keys()]
  const text = (group: number): string => labels[group]
  return {
    width,
    height: 50 + (BAR_PX + insetTop) * groups.length,
    marginLeft,
    marginBottom: 40,
    x: { ...figureAxis(column, width - marginLeft - 20), ticks: Math.max(2, width / 120) },
    y: { type: 'band', domain: indexes, label: null, tickSize: 0, tickFormat: text, axis: above ? null : 'left' },
    marks: [
      Plot.barX(points, { x: 'value', y: 'group', insetTop, fill: 'var(--bar)', title: 'title' }),
      Plot.ruleY(
        points.filter(({ low, high }) => low !== high),
        { y: 'group', x1: 'low', x2: 'high', dy: insetTop / 2, stroke: 'var(--text)' },
      ),
      above ? Plot.text(indexes, { y: indexes, text, frameAnchor: 'left', dy: -9 }) : null,
    ],
  }
}

function plotLines({ column, groups, points }: ResultChart, width: number, height: number): Plot.PlotOptions {
  const color = ({ group }: Point): string => (groups.length > 1 ? `var(--series-${group})` : 'var(--accent)')
  const place = { x: 'timeMs', y: 'value' }
  const alone = points.filter(({ stretch }, i) => ![i - 1, i + 1].some((j) => points[j]?.stretch === stretch))
  const isEstimated = ({ low, high }: Point): boolean => low !== high
  return {
    width,
    height,
    marginLeft: 52,
    marginTop: 28,
    marginRight: 24,
    marginBottom: 34,
    x: { type: 'utc', label: null, ticks: Math.max(3, width / 100) },
    y: { ...figureAxis(column, width), ticks: 5 },
    color: { type: 'identity' },
    marks: [
      points.some(isEstimated)
        ? Plot.areaY(points, { x: 'timeMs', z: 'stretch', y1: 'low', y2: 'high', fill: color, fillOpacity: 0.2 })
        : null,
      Plot.ruleX(alone.filter(isEstimated), { x: 'timeMs', y1: 'low', y2: 'high', stroke: color }),
      Plot.line(points, { ...place, z: 'stretch', stroke: color }),
      Plot.dot(points.length <= MAX_DOTS ? points : alone, { ...place, fill: color, r: 2.5 }),
      Plot.tip(points, Plot.pointer({ ...place, title: 'title' })),
    ],
  }
}

export function resultPlot(chart: ResultChart, width: number, height: number): Plot.PlotOptions {
  return chart.kind === 'bars' ? plotBars(chart, width) : plotLines(chart, width, height)
}
