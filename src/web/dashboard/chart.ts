import * as Plot from '@observablehq/plot'
import type { HistogramAnswer } from '../../query/answers.ts'
import { counted } from '../format.ts'
import { histogramPlot } from '../histogram-plot.ts'

const HEIGHT_PX = 224

interface ChartInput {
  readonly answer: HistogramAnswer
  readonly log: boolean
}

/** Draws a histogram at the element's width. An unchanged chart is not redrawn, so a poll does not close a tooltip. */
class HistogramChart extends HTMLElement {
  private readonly observer = new ResizeObserver(([{ contentRect }]) => {
    this.width = Math.floor(contentRect.width)
    this.draw()
  })
  private width = 0
  private wanted: ChartInput | undefined
  private drawnKey = ''

  set drawing(drawing: ChartInput) {
    this.wanted = drawing
    this.draw()
  }

  connectedCallback(): void {
    this.observer.observe(this)
  }

  disconnectedCallback(): void {
    this.observer.disconnect()
  }

  private draw(): void {
    const { wanted, width } = this
    if (wanted === undefined || width === 0) return
    const { answer, log } = wanted
    const renderKey = JSON.stringify([width, log, answer.type, answer.columnType, answer.buckets])
    if (renderKey === this.drawnKey) return
    this.drawnKey = renderKey
    const colors = { barColor: 'var(--bar)', singleColor: 'var(--single)', intervalColor: 'var(--text)' }
    const svg = Plot.plot(histogramPlot(answer, { width, height: HEIGHT_PX, ...colors, log, interactive: true }))
    // The content security policy forbids Plot's inline style sheet, so the dashboard's own CSS has the same rules.
    svg.querySelector('style')?.remove()
    svg.setAttribute('role', 'img')
    svg.setAttribute(
      'aria-label',
      `${answer.type} histogram of ${answer.column}, ${counted(answer.buckets.length, 'bucket')}`,
    )
    this.replaceChildren(svg)
  }
}

customElements.define('histogram-chart', HistogramChart)
