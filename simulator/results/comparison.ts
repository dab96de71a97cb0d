/** The files that compare the points of a sweep: a figure for each query, and one table as CSV and as LaTeX. */
import * as Plot from '@observablehq/plot'
import { csvLine } from '../../src/cli/output/csv.ts'
import { formatNumber } from '../../src/format-number.ts'
import { svgOf } from '../../src/web/svg.ts'
import { legendEntryOf } from './figures.ts'
import { marginOf, mean } from './measures.ts'
import { parameterText, pointLabel, queryLabel } from './tables.ts'
import type { QueryRecord, Result } from './types.ts'

export interface Series {
  readonly point: number
  readonly queryRecords: readonly QueryRecord[]
}

const LEGEND_ROW = 15
/** The piece of a line that the legend shows before its label. */
const LINE_SAMPLE: Plot.VectorShapeImplementation = {
  draw(path, length) {
    path.moveTo(0, 0)
    path.lineTo(length, 0)
  },
}
const LATEX_ESCAPES: Readonly<Record<string, string>> = {
  '\\': '\\textbackslash{}',
  '~': '\\textasciitilde{}',
  '^': '\\textasciicircum{}',
  '<': '\\textless{}',
  '>': '\\textgreater{}',
  '|': '\\textbar{}',
}

/** The mean error over the seeds at each time, in percent, with its 95% confidence interval and the failures. */
function errorsOverTime(
  records: readonly QueryRecord[],
): { time: number; y: number; y1: number; y2: number; failed: boolean }[] {
  const byTime = new Map<number, QueryRecord[]>()
  for (const record of records) if (!byTime.get(record.timeMs)?.push(record)) byTime.set(record.timeMs, [record])
  return Array.from(byTime, ([timeMs, all]) => {
    const errors = all.flatMap(({ error }) => (error === undefined ? [] : 100 * error))
    const y = errors.length > 0 ? mean(errors) : Number.NaN
    const margin = errors.length > 1 ? marginOf(errors) : 0
    return { time: timeMs / 1000, y, y1: Math.max(0, y - margin), y2: y + margin, failed: errors.length < all.length }
  }).sort((a, b) => a.time - b.time)
}

/** The legend is inside the picture, so that the file can go into a paper as it is. */
function drawErrors({ sweep }: Result, series: readonly Series[], query: number): string {
  const marks = sweep.flatMap(({ parameters, queries }, point) => {
    const { failed, asked } = queries[query]
    const { label, color, dash } = legendEntryOf(`${pointLabel(parameters)} (${failed} of ${asked} failed)`, point)
    const errors = errorsOverTime(
      series.flatMap((run) => (run.point === point ? run.queryRecords.filter((one) => one.query === query) : [])),
    )
    const key = { frameAnchor: 'top-left', dy: LEGEND_ROW * (point - sweep.length) - 6 } as const
    const stroke = { stroke: color, strokeDasharray: dash, strokeWidth: 1.5 }
    return [
      Plot.areaY(errors, { x: 'time', y1: 'y1', y2: 'y2', fill: color, fillOpacity: 0.15 }),
      Plot.line(errors, { x: 'time', y: 'y', ...stroke, marker: errors.length === 1 && 'dot' }),
      Plot.dot(
        errors.filter((one) => one.failed),
        { x: 'time', frameAnchor: 'bottom', symbol: 'times', stroke: color },
      ),
      Plot.vector([label], { ...key, ...stroke, shape: LINE_SAMPLE, length: 32, anchor: 'start' }),
      Plot.text([label], { ...key, dx: 40, lineAnchor: 'middle' }),
    ]
  })
  const marginTop = 20 + LEGEND_ROW * sweep.length
  return svgOf({
    width: 640,
    height: 280 + marginTop,
    marginTop,
    marginLeft: 56,
    marginBottom: 42,
    x: { label: 'time (seconds)' },
    y: { label: 'mean error (%)', labelAnchor: 'center', grid: true, nice: true, zero: true },
    marks: [...marks, Plot.frame({ anchor: 'bottom' })],
  })
}

function latexOf([header, ...rows]: readonly (readonly (string | number | undefined)[])[]): string {
  const cell = (value: string | number | undefined): string =>
    typeof value === 'number'
      ? formatNumber(value, 3)
      : (value ?? '').replace(/\s+/g, ' ').replace(/[\\~^<>|#$%&_{}]/g, (char) => LATEX_ESCAPES[char] ?? `\\${char}`)
  // The braces keep a row that begins with [ or * from being read as an option of the line break before it.
  const line = (values: (typeof rows)[number]): string => `{}${values.map(cell).join(' & ')} \\\\`
  const alignment = header.map((_, i) => (rows.some((row) => typeof row[i] === 'string') ? 'l' : 'r')).join('')
  const lines = [`\\begin{tabular}{${alignment}}`, '\\hline', line(header), '\\hline', ...rows.map(line), '\\hline']
  return `${lines.join('\n')}\n\\end{tabular}\n`
}

/** By file name. A run without a sweep has none. */
export function comparisonFiles(result: Result, series: readonly Series[]): Record<string, string> {
  const { sweep, queries } = result
  if (sweep.length < 2 || queries.length === 0) return {}
  const figures = [
    'asked',
    'failed',
    'silently short',
    'mean error (%)',
    'margin (%)',
    'in interval (%)',
    'hops',
    'bytes',
  ]
  const table = [
    ['query', ...Object.keys(sweep[0].parameters), ...figures, 'latency (ms)', 'sent by a node (B/s)'],
    ...queries.flatMap((_, i) =>
      sweep.map(({ parameters, queries: all, errorMargins, load }) => {
        const { asked, failed, silentlyShort, meanError, withinInterval, meanHops, meanBytes, meanLatencyMs } = all[i]
        const ofAnswers = [
          100 * meanError,
          errorMargins && 100 * errorMargins[i],
          100 * withinInterval,
          meanHops,
          meanBytes,
          meanLatencyMs,
        ]
        return [
          queryLabel(queries, i),
          ...Object.values(parameters).map(parameterText),
          asked,
          failed,
          silentlyShort,
          ...ofAnswers.map((figure) => (failed < asked ? figure : undefined)),
          load.bytesPerNodeSecond,
        ]
      }),
    ),
  ]
  return {
    ...Object.fromEntries(queries.map((_, i) => [`error-${i}.svg`, drawErrors(result, series, i)])),
    'comparison.csv': table.map((values) => `${csvLine(values, false)}\n`).join(''),
    'comparison.tex': latexOf(table),
  }
}
