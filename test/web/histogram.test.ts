import { SaxesParser } from 'saxes'
import { describe, expect, test } from 'vitest'
import type { HistogramAnswer } from '../../src/query/answers.ts'
import { exactly } from '../../src/sketch/estimate.ts'
import { formatBucket, formatShort } from '../../src/web/format.ts'
import { tilesOf } from '../../src/web/heat-map.ts'
import { barsOf } from '../../src/web/histogram-bars.ts'
import { histogramPlot } from '../../src/web/histogram-plot.ts'
import { histogramSvg, svgOf } from '../../src/web/svg.ts'

const DAY_MS = 86_400_000

/** Each bucket is [from, to, rows], and a margin if it is an estimate. */
function histogram(buckets: number[][], others: Partial<HistogramAnswer> = {}): HistogramAnswer {
  return {
    ...{ source: 'catalog', nodes: 3, complete: true, ageMs: 0, warnings: [], nulls: exactly(0) },
    ...{ relation: 'r', column: 'v', columnType: 'decimal', type: 'equi-width', of: 'rows' },
    buckets: buckets.map(([from, to, value, margin = 0]) => ({
      from,
      to,
      count: { value, low: value - margin, high: value + margin, exact: margin === 0 },
    })),
    ...others,
  }
}

/** Throws unless the SVG is well-formed XML. */
function parse(svg: string) {
  const found = { tags: [] as string[], texts: [] as string[] }
  const parser = new SaxesParser()
  parser.on('opentag', ({ name }) => found.tags.push(name))
  parser.on('text', (text) => found.texts.push(text))
  parser.write(svg).close()
  return found
}

// biome-ignore format: a bucket to a line would hide the shapes
const SHAPES = {
  even: histogram([[0, 5, 10, 2], [5, 10, 30]]),
  uneven: histogram([[0, 1, 100], [1, 11, 100]], { type: 'equi-depth' }),
  compressed: histogram([[0, 4, 8], [4, 9, 12], [7, 7, 50]], { type: 'compressed', columnType: 'integer' }),
  times: histogram([[0, DAY_MS, 6], [DAY_MS, 31 * DAY_MS, 60]], { type: 'maxdiff', columnType: 'timestamp' }),
  'one value': histogram([[5, 5, 9]]),
  'no rows': histogram([[0, 1, 0]]),
  'no buckets': histogram([]),
}

describe('bars', () => {
  const heights = (answer: HistogramAnswer) => barsOf(answer).bars.map(({ value }) => value)

  test('of equal buckets are counts', () => {
    expect(heights(SHAPES.even)).toEqual([10, 30])
    expect(barsOf(SHAPES.even).label).toBe('rows')
  })

  test('of unequal buckets have their counts as areas', () => {
    expect(heights(SHAPES.uneven)).toEqual([100, 10])
    expect(heights(SHAPES.times)).toEqual([6, 2])
    expect(barsOf(SHAPES.times).label).toBe('rows per day')
  })

  test('of nodes are never densities', () => {
    expect(heights({ ...SHAPES.uneven, of: 'nodes' })).toEqual([100, 100])
  })

  test('of integers include the closed end, and mark single values', () => {
    expect(heights(SHAPES.compressed)).toEqual([2, 2, 50])
    expect(barsOf(SHAPES.compressed).bars.map(({ singleValue }) => singleValue)).toEqual([false, false, true])
  })
})

test('the last range is closed, though a single value is listed after it', () => {
  expect([0, 1, 2].map((i) => formatBucket(SHAPES.compressed, i))).toEqual(['[0, 4)', '[4, 9]', '= 7'])
})

test('ticks are short', () => {
  expect([0, 2500, -12_000, 2.5e9, 0.25, 1.5e-6].map(formatShort).join(' ')).toBe('0 2500 -12k 2.5B 0.25 1.5e-6')
})

describe('an SVG', () => {
  test.each(Object.entries(SHAPES))('of %s is well-formed, on either scale', (_, answer) => {
    const look = { width: 400, height: 200, barColor: 'blue', intervalColor: 'black', log: true }
    for (const svg of [histogramSvg(answer), svgOf(histogramPlot(answer, look))]) {
      const rects = parse(svg).tags.filter((tag) => tag === 'rect')
      expect(rects).toHaveLength(answer.buckets.filter(({ count }) => count.value).length)
      expect(svg).not.toMatch(/NaN|Infinity/)
    }
  })

  test('of a heat map has a colour scale, and cells of integers are as dense as their counts say', () => {
    const cell = (from: number, to: number, rows: number) => ({
      x: { from, to },
      y: { from: 0, to: 1 },
      count: exactly(rows),
    })
    const answer = histogram([], {
      columnType: 'integer',
      by: 'w',
      cells: [cell(0, 2, 8), cell(2, 4, 80), cell(4, 4, 4)],
    })
    expect(tilesOf(answer).map(({ density }) => density)).toEqual([8, 80, 8])
    expect(parse(histogramSvg(answer)).texts).toEqual(expect.arrayContaining(['Rows per cell:', '8', '80']))
  })

  test('keeps markup in a name as text', () => {
    const { tags, texts } = parse(histogramSvg({ ...SHAPES.even, column: '</text><script>"a" &\u00a0b\u0001' }))
    expect(tags).not.toContain('script')
    expect(texts).toContain('</text><script>"a" &\u00a0b\ufffd')
  })
})
