import type { HistogramAnswer } from '../../query/answers.ts'
import { formatBucket, formatEstimate, formatNumber } from './format.ts'
import { rightAligned, table } from './table.ts'
import { accent, safe } from './terminal.ts'

const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉']

function bar(share: number, width: number): string {
  const eighths = share > 0 ? Math.max(1, Math.round(8 * share * width)) : 0
  return '█'.repeat(eighths >> 3) + EIGHTHS[eighths & 7]
}

/** Renders a histogram as a table with bars, and with a column of exact counts if those are given. */
export function bars(histogram: HistogramAnswer, exact?: readonly number[]): string[] {
  const { buckets } = histogram
  const cells = buckets.map(({ count }, i) => [
    formatBucket(histogram, i),
    formatEstimate(count),
    ...(exact ? [formatNumber(exact[i])] : []),
  ])
  // Equi-depth buckets have equal counts, so their bars show density instead.
  const dense = histogram.type === 'equi-depth' && buckets.every(({ from, to }) => to > from)
  const heights = buckets.map(({ from, to, count }) => (count.value ?? 0) / (dense ? to - from : 1))
  const tallest = Math.max(...heights)
  const columns = [safe(histogram.column), ...rightAligned(histogram.of, ...(exact ? ['exact'] : []))]
  const used = columns.reduce<number>((sum, _, i) => sum + 2 + Math.max(5, ...cells.map((row) => row[i].length)), 0)
  const width = Math.min(50, Math.max(10, (process.stdout.columns || 100) - used - 1))
  return table(
    [...columns, { title: dense ? 'density' : '', style: accent }],
    cells.map((row, i) => [...row, bar(heights[i] / tallest, width)]),
  )
}
