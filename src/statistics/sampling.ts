/** Estimates from a uniform sample without replacement. */

import { type Estimate, exactly, Z95 } from '../sketch/estimate.ts'
import { nearestNumber, type Scalar } from '../synopsis/rows/scalar.ts'
import { clamp, exactNumber, type NumericEstimate, sumOf } from './arithmetic.ts'
import { placeOf } from './quantiles.ts'

/** Wilson's interval holds too rarely near zero. These are the ends of Poisson's for 0, 1 and 2 matches. */
const FEW_MATCHES = [
  [0, 3.69],
  [0.025, 5.58],
  [0.24, 7.23],
]

type Range = readonly [least: Scalar, most: Scalar]
const endsOf = (range: Range): number[] => range.map((end) => nearestNumber(end ?? 0))

export class SampleEstimator {
  private readonly sampled: number
  private readonly population: NumericEstimate
  /** The share of the rows that are not in the sample. Every variance is in proportion to it. */
  private readonly unseen: number

  /** `isWhole` says that the sample has every row. */
  constructor(sampled: number, population: NumericEstimate, isWhole: boolean) {
    this.sampled = sampled
    this.population = isWhole ? exactNumber(sampled) : population
    this.unseen = isWhole ? 0 : clamp(1 - sampled / population.high, 1e-9, 1)
  }

  /** The rows that one sampled row stands for. */
  get weight(): number {
    return Math.max(this.population.value / Math.max(this.sampled, 1), 1)
  }

  count(matches: number): NumericEstimate {
    const { sampled, population, unseen, weight } = this
    if (unseen === 0) return exactNumber(matches)
    if (sampled === 0) return { value: 0, low: 0, high: population.high, exact: false }
    const fewer = Math.min(matches, sampled - matches)
    const z2 = Z95 ** 2 * unseen
    const reach = Math.sqrt(z2 * (fewer * (1 - fewer / sampled) + z2 / 4))
    const wilson = [-reach, reach].map((side) => (fewer + z2 / 2 + side) / (1 + z2 / sampled))
    const [least, most] = FEW_MATCHES[fewer] ?? wilson
    const [low, high] = fewer === matches ? [least, most] : [sampled - most, sampled - least]
    const value = matches * weight
    const ofTotal = (value * (population.high - population.low)) / (2 * Math.max(population.value, 1))
    return {
      value: Math.round(value),
      low: Math.max(Math.floor(value - Math.hypot((matches - low) * weight, ofTotal)), matches),
      high: Math.min(
        Math.ceil(value + Math.hypot((high - matches) * weight, ofTotal)),
        Math.max(population.high, Math.round(value)),
      ),
      exact: false,
    }
  }

  /**
   * The range holds the values that a row is known to have. A sample that lacks the few largest values looks both small
   * and certain, so each end has room for one more row at that end of the range.
   */
  sum(values: readonly number[], range: Range): Estimate {
    const [least, most] = endsOf(range)
    const { sampled, population, unseen, weight } = this
    const total = sumOf(values, (value) => value)
    if (unseen === 0) return exactly(values.length > 0 ? total : null)
    const spread = Math.sqrt(
      unseen * Math.max(sumOf(values, (value) => value ** 2) - total ** 2 / Math.max(sampled, 1), 0),
    )
    const margin = Math.hypot(
      Z95 * spread,
      (total * (population.high - population.low)) / (2 * Math.max(population.value, 1)),
    )
    const rows = values.length < FEW_MATCHES.length ? FEW_MATCHES[0][1] : 1
    const [below, above] = [Math.min(least, 0), Math.max(most, 0)].map((end) => Math.hypot(margin, rows * unseen * end))
    const low = least >= 0 ? Math.max(weight * (total - below), total) : weight * (total - below)
    return { value: values.length > 0 ? weight * total : null, low, high: weight * (total + above), exact: false }
  }

  mean(values: readonly number[], range: Range): Estimate {
    const [least, most] = endsOf(range)
    const { length } = values
    const value = length > 0 ? sumOf(values, (one) => one) / length : null
    if (this.unseen === 0) return exactly(value)
    if (value === null || length < 3) return { value, low: least, high: most, exact: false }
    // The second term approximates Student's t.
    const margin =
      (Z95 + 2.5 / (length - 2)) *
      Math.sqrt((this.unseen * sumOf(values, (one) => (one - value) ** 2)) / (length * (length - 1)))
    const [below, above] = [least, most].map((end) => Math.hypot(margin, (this.unseen * (end - value)) / (length + 1)))
    return { value, low: Math.max(value - below, least), high: Math.min(value + above, most), exact: false }
  }

  /** The interval lies between two of the sorted values, whose ranks follow from the binomial distribution. */
  quantile(sorted: readonly number[], fraction: number, continuous: boolean, range: Range): Estimate {
    const [least, most] = endsOf(range)
    const place = placeOf(sorted.length, fraction, continuous)
    const [lower, upper] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]]
    const value = sorted.length > 0 ? lower + (upper - lower) * (place % 1) : null
    if (this.unseen === 0) return exactly(value)
    const reach = Z95 * Math.sqrt(this.unseen * sorted.length * fraction * (1 - fraction)) + 1
    return {
      value,
      low: sorted[Math.floor(place - reach)] ?? least,
      high: sorted[Math.ceil(place + reach)] ?? most,
      exact: false,
    }
  }

  /** The estimator of Charikar et al. (2000). No sample can do much better, so the interval is wide. */
  distinct(frequencies: readonly number[]): NumericEstimate {
    if (this.unseen === 0) return exactNumber(frequencies.length)
    const once = frequencies.filter((count) => count === 1).length
    const value = Math.round(frequencies.length + once * (Math.sqrt(this.weight) - 1))
    return {
      value,
      low: frequencies.length,
      high: Math.max(frequencies.length - once + this.count(once).high, value),
      exact: false,
    }
  }
}
