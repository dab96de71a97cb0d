import * as Plot from '@observablehq/plot'
import { parseHTML } from 'linkedom'
import type { HistogramAnswer } from '../query/answers.ts'
import { absentFrom, behindIn, counted } from './format.ts'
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

export function histogramSvg(answer: HistogramAnswer): string {
  const { relation, type, nodes, complete, buckets } = answer
  const absent = absentFrom(answer) > 0 ? ` (${absentFrom(answer)} absent)` : ''
  const behind = behindIn(answer) > 0 ? ` (${behindIn(answer)} behind)` : ''
  const options = histogramPlot(answer, answer.cells ? { ...STYLE, barColor: '#17407a' } : STYLE)
  const exact = (answer.cells ?? buckets).every(({ count }) => count.exact)
  const title = `${relation}: ${type} histogram over ${counted(nodes, 'node')}${complete ? '' : ' (incomplete)'}${absent}${behind}, ${exact ? 'exact' : answer.cells ? 'estimated' : 'with 95% intervals'}`
  const legend = barsOf(answer).bars.some(({ singleValue }) => singleValue) ? ['■ single values'] : []
  return svgOf({
    ...options,
    marks: [
      ...(options.marks ?? []),
      Plot.text([title], { frameAnchor: 'top-right', dy: -25 }),
      Plot.text(legend, { frameAnchor: 'top-right', dy: 6, fill: STYLE.singleColor }),
    ],
  })
}
