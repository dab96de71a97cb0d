import type { Random } from '../../src/sketch/random.ts'
import type { Distribution } from './values.ts'

export type Sampler = (random: Random) => number

/** Draws from the standard normal distribution by the Box-Muller transform. */
export function standardNormal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
}

/** A Pareto distribution's scale is its least value. */
export function samplerOf({ fixed = 0, uniform, exponential, weibull, pareto, lognormal }: Distribution): Sampler {
  if (uniform) return (random) => uniform.min + (uniform.max - uniform.min) * random()
  if (exponential) return (random) => -exponential.mean * Math.log(1 - random())
  if (weibull) return (random) => weibull.scale * (-Math.log(1 - random())) ** (1 / weibull.shape)
  if (pareto) return (random) => pareto.scale / (1 - random()) ** (1 / pareto.shape)
  if (lognormal) return (random) => lognormal.median * Math.exp(lognormal.sigma * standardNormal(random))
  return () => fixed
}

/** Draws an index with a chance in proportion to its weight. */
export function weightedSampler(weights: Float64Array): Sampler {
  let total = 0
  const cumulative = weights.map((weight) => (total += weight))
  return (random) => {
    const target = random() * total
    let low = 0
    for (let high = cumulative.length - 1; low < high; ) {
      const middle = (low + high) >> 1
      if (cumulative[middle] > target) high = middle
      else low = middle + 1
    }
    return low
  }
}

const SAMPLES = 65_536

/**
 * Returns a sampler of the time that remains of a period already under way, and the mean length of whole periods. A
 * random moment falls in a long period more often than in a short one. Starting every node on a fresh period instead
 * would cause a burst of churn that no real network has.
 */
export function remainderOf(whole: Sampler, random: Random): { remainder: Sampler; mean: number } {
  const periods = Float64Array.from({ length: SAMPLES }, () => whole(random))
  const draw = weightedSampler(periods)
  return {
    remainder: (random) => periods[draw(random)] * random(),
    mean: periods.reduce((sum, period) => sum + period, 0) / SAMPLES,
  }
}
