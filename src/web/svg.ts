import * as Plot from '@observablehq/plot'
import { parseHTML } from 'linkedom'
import type { HistogramAnswer } from '../query/answers.ts'
import { histogramPlot } from './histogram-plot.ts'

/** Characters that XML does not allow at all. */
const NOT_XML = /[^\P{Cc}\t\n\r]|[\ufffe\uffff]/gu

/** Draws a plot with no browser, as an SVG that stands alone. */
export function svgOf(options: Plot.PlotOptions): string {
  const { document } = parseHTML('<html><body></body></html>')
  const svg = Plot.plot({ ...options, document, style: 'background:#fff;color:#222;font-size:12px' })
  svg.setAttribute('xmlns', 'http://www.w3.org/2000/svg')
  return svg.outerHTML.replace(NOT_XML, '\ufffd')
}

export function histogramSvg(answer: HistogramAnswer): string {
  const options = histogramPlot(answer, { width: 800, height: 420, barColor: '#4269d0', intervalColor: '#222' })
  const title = `${answer.relation}: ${answer.type} histogram over ${answer.nodes} nodes${answer.complete ? '' : ' (incomplete)'}, with 95% intervals`
  return svgOf({
    ...options,
    marks: [...(options.marks ?? []), Plot.text([title], { frameAnchor: 'top-right', dy: -25 })],
  })
}
