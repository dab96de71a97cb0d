import * as Plot from '@observablehq/plot'
import { parseHTML } from 'linkedom'
import type { HistogramAnswer } from '../query/answers.ts'
import { absentFrom, behindIn, counted } from './format.ts'
import { findColourScale } from './heat-map.ts'
import { barsOf } from './histogram-bars.ts'
import { histogramPlot } from './histogram-plot.ts'

/** XML does not allow these characters, even when escaped. */
const NOT_XML = /[^\P{Cc}\t\n\r]|[\ufffe\uffff]/gu

/** Draws a plot without a browser, as a standalone SVG. */
export function svgOf(options: Plot.PlotOptions): string {
  const { document } = parseHTML('<html><body></body></html>')
  const svg = Plot.plot({ ...options, document })
  // Plot's own option assigns to `style`, which linkedom does not allow.
  svg.setAttribute('style', 'background:#fff;color:#222;font-size:12px')
  svg.setAttribute('xmlns', 'http://www.w3.org/2000/svg')
  return svg.outerHTML.replace(NOT_XML, '\ufffd')
}

const STYLE = { width: 800, height: 440, barColor: '#6f9bd8', singleColor: '#d98324', intervalColor: '#222' }

const HEAT_COLOR = '#17407a'
const SCALE_STEP_PX = 52

/** Draws a heat map's colour scale in a row, in a margin below the plot. */
function drawColourScale(answer: HistogramAnswer): Plot.Markish[] {
  const { label, steps } = findColourScale(answer)
  const place = (i: number, dx = 0) =>
    ({ frameAnchor: 'bottom-right', dx: (i - steps.length) * SCALE_STEP_PX + dx, dy: 56 }) as const
  return [
    Plot.text([`${label}:`], place(0)),
    steps.map(({ shade, rows }, i) => [
      Plot.text(['■'], { ...place(i, 18), fill: HEAT_COLOR, fillOpacity: shade }),
      Plot.text([rows], { ...place(i, 20), textAnchor: 'start' }),
    ]),
  ]
}

export function histogramSvg(answer: HistogramAnswer): string {
  const { relation, type, nodes, complete, buckets } = answer
  const absent = absentFrom(answer) > 0 ? ` (${absentFrom(answer)} absent)` : ''
  const behind = behindIn(answer) > 0 ? ` (${behindIn(answer)} behind)` : ''
  const options = histogramPlot(answer, answer.cells ? { ...STYLE, barColor: HEAT_COLOR } : STYLE)
  const exact = (answer.cells ?? buckets).every(({ count }) => count.exact)
  const title = `${relation}: ${type} histogram over ${counted(nodes, 'node')}${complete ? '' : ' (incomplete)'}${absent}${behind}, ${exact ? 'exact' : answer.cells ? 'estimated' : 'with 95% intervals'}`
  const legend = barsOf(answer).bars.some(({ singleValue }) => singleValue) ? ['■ single values'] : []
  return svgOf({
    ...options,
    ...(answer.cells && { marginBottom: 64, x: { ...options.x, labelOffset: 36 } }),
    marks: [
      ...(options.marks ?? []),
      Plot.text([title], { frameAnchor: 'top-right', dy: -25 }),
      Plot.text(legend, { frameAnchor: 'top-right', dy: 6, fill: STYLE.singleColor }),
      answer.cells ? drawColourScale(answer) : null,
    ],
  })
}
