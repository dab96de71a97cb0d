import * as Plot from '@observablehq/plot'
import type { HistogramAnswer } from '../../query/answers.ts'
import { counted } from '../format.ts'
import { histogramPlot } from '../histogram-plot.ts'

const HEIGHT_PX = 224

interface Drawing {
  readonly answer: HistogramAnswer
  readonly log: boolean
}

/** Draws a histogram at its own width. It redraws only when the picture would differ, so a poll keeps a tip open. */
class HistogramChart extends HTMLElement {
  private readonly observer = new ResizeObserver(([{ contentRect }]) => {
    this.width = Math.floor(contentRect.width)
    this.draw()
  })
  private width = 0
  private wanted: Drawing | undefined
  private drawn = ''

  set drawing(drawing: Drawing) {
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
    const picture = JSON.stringify([width, log, answer.type, answer.columnType, answer.buckets])
    if (picture === this.drawn) return
    this.drawn = picture
    const colors = { barColor: 'var(--bar)', singleColor: 'var(--single)', intervalColor: 'var(--text)' }
    const svg = Plot.plot(histogramPlot(answer, { width, height: HEIGHT_PX, ...colors, log, interactive: true }))
    // The content security policy forbids Plot's inline style sheet. Its rules are in ours.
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
