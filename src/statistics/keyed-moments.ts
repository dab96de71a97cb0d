import { Moments } from '../synopsis/subtotal/moments.ts'
import { exactIf, exactNumber, type NumericEstimate, toEstimate } from './arithmetic.ts'
import type { ColumnTotals } from './column-totals.ts'
import type { Term } from './sampled-keys.ts'

/**
 * A function of the moments of two expressions over keys, given those of all copies. Its error is that of its linear
 * part, whose slopes are found by moving each moment a little.
 */
export function estimateOfMoments(
  formula: (moments: Moments) => number,
  copies: Moments,
  { keys, column }: ColumnTotals,
  { column: other }: ColumnTotals,
): NumericEstimate {
  if (keys.hasAll(column) && keys.hasAll(other)) {
    const moments = Moments.of(Float64Array.from(keys.valuesOf(column)), Float64Array.from(keys.valuesOf(other)))
    return exactNumber(moments && !moments.overflowed ? formula(moments) : Number.NaN)
  }
  const combined =
    (weights: readonly number[]): Term =>
    (values, at) => {
      const [y, x] = [values[at + column] - copies.meanY, values[at + other] - copies.meanX]
      const [one, ofY, ofX, ofYY, ofXX, ofXY] = weights
      return one + y * (ofY + y * ofYY + x * ofXY) + x * (ofX + x * ofXX) || 0
    }
  const ofCopies = [copies.count, 0, 0, copies.yy, copies.xx, copies.xy]
  const only = (i: number): Term => combined(ofCopies.map((_, j) => Number(i === j)))
  const { slope } = keys.total(only(0), copies.count)
  const sums = ofCopies.map((sum, i) => keys.total(only(i), sum, slope).value)
  const evaluate = ([n, y, x, yy, xx, xy]: readonly number[]): number => {
    const [spreadY, spreadX] = [Math.max(yy - (y * y) / n, 0), Math.max(xx - (x * x) / n, 0)]
    return formula(new Moments([n, copies.meanY + y / n, copies.meanX + x / n, spreadY, spreadX, xy - (x * y) / n]))
  }
  const [n, , , yy, xx] = sums.map(Math.abs)
  const steps = [n, Math.sqrt(n * yy), Math.sqrt(n * xx), yy, xx, Math.sqrt(yy) * Math.sqrt(xx)].map(
    (size) => size * 1e-5,
  )
  const movedBy = (i: number, step: number): number => evaluate(sums.map((sum, j) => (i === j ? sum + step : sum)))
  const slopes = steps.map((step, i) => (movedBy(i, step) - movedBy(i, -step)) / (2 * step) || 0)
  const { standardError } = keys.total(combined(slopes), 0, slope)
  return exactIf(false, toEstimate({ value: evaluate(sums), standardError }))
}
