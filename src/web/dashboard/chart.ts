import * as Plot from '@observablehq/plot'

export const CHART_HEIGHT_PX = 224

export interface Drawing {
  /** What the chart shows. It is drawn again only if this changes. */
  readonly data: unknown
  readonly label: string
  plot(width: number): Plot.PlotOptions
}

/** Draws a plot at the element's width. An unchanged chart is not redrawn, so a poll does not close a tooltip. */
class PlotChart extends HTMLElement {
  private readonly observer = new ResizeObserver(([{ contentRect }]) => {
    this.width = Math.floor(contentRect.width)
    this.draw()
  })
  private width = 0
  private wanted: Drawing | undefined
  private drawnKey = ''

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
    const renderKey = JSON.stringify([width, wanted.data])
    if (renderKey === this.drawnKey) return
    this.drawnKey = renderKey
    const svg = Plot.plot(wanted.plot(width))
    // The content security policy forbids Plot's inline style sheet, so the dashboard's own CSS has the same rules.
    svg.querySelector('style')?.remove()
    svg.setAttribute('role', 'img')
    svg.setAttribute('aria-label', wanted.label)
    this.replaceChildren(svg)
  }
}

customElements.define('plot-chart', PlotChart)
