import { totalWeight } from './accumulator.ts'
import { powerOfTwo } from './float.ts'
import { countBits, EXACT, type TallyShape } from './packed.ts'

/** A total as read from a sketch, with its standard error. A standard error of 0 means that the value is exact. */
export interface Reading {
  readonly value: number
  readonly standardError: number
}

/** The maximum-likelihood estimator, and the two that Ntarmos et al. use. */
export type Estimator = 'likelihood' | 'pcsa' | 'superloglog'

/**
 * The likelihood estimate's first-order relative bias over its relative variance: ζ(3) / ζ(2) (Ertl, "ExaLogLog",
 * 2024).
 */
const BIAS_PER_VARIANCE = 0.731
/** The likelihood uses this many full planes below the floor. Lower planes would not change the estimate. */
const FULL_PLANES_USED = 3

/** Estimates the total of the packed tally `words`. */
export function read(words: Int32Array, shape: TallyShape, estimator: Estimator = 'likelihood'): Reading {
  if (words[0] === EXACT) {
    return { value: shape.weighted ? totalWeight(words, 1, words.length) : (words.length - 1) / 2, standardError: 0 }
  }
  if (estimator === 'likelihood') return likelihood(words, shape)
  return estimator === 'pcsa' ? pcsa(words, shape.bitmaps) : superLogLog(words, shape.bitmaps)
}

/**
 * With k set bits of m in a plane where each bit expects z = x * share points, the likelihood peaks where
 * Σ k z / (e^z - 1) = Σ (m - k) z. The difference is convex and falls in x, so Newton's method climbs to it from 0.
 */
function likelihood(words: Int32Array, { bitmaps, weighted }: TallyShape): Reading {
  const width = bitmaps >> 5
  const floor = words[0] >> 1
  const full = weighted ? FULL_PLANES_USED : Math.min(floor, FULL_PLANES_USED)
  const setBits: number[] = new Array(full).fill(bitmaps)
  for (let at = 1; at < words.length; at += width) setBits.push(countBits(words, at, at + width))

  let unset = bitmaps * 2 ** -setBits.length
  setBits.forEach((k, plane) => {
    unset += (bitmaps - k) * 2 ** -(plane + 1)
  })
  let x = 0
  for (let round = 0, step = 1; round < 100 && step > 1e-9 * x; round++) {
    let excess = -unset * x
    let slope = unset
    for (let plane = 0, share = 0.5; plane < setBits.length; plane++, share /= 2) {
      const z = x * share
      const ratio = z < 1e-5 ? 1 - z / 2 : z / Math.expm1(z)
      excess += setBits[plane] * ratio
      slope += setBits[plane] * share * (z < 1e-5 ? 0.5 : (ratio * (z + ratio - 1)) / z)
    }
    step = excess / slope
    x += step
  }
  if (x === 0) return { value: 0, standardError: 0 }

  let information = 0
  for (let z = x / 2; z > 1e-6 * Math.min(x, 1); z /= 2) information += (bitmaps * z * z) / Math.expm1(z)
  const peak = x * bitmaps * powerOfTwo(floor - full)
  // The model lets the number of items vary as a Poisson variable. The size of a counted set is fixed, so that part of
  // the variance is subtracted.
  const variance = Math.max(1 / information - (weighted ? 0 : 1 / peak), 0.1 / bitmaps)
  const value = Math.min(peak / (1 + BIAS_PER_VARIANCE * variance), Number.MAX_VALUE)
  return { value, standardError: value * Math.sqrt(variance) }
}

function isSet(words: Int32Array, width: number, plane: number, bitmap: number): boolean {
  return ((words[1 + plane * width + (bitmap >> 5)] >>> bitmap) & 1) === 1
}

/** Flajolet and Martin (1985): the mean position of each bitmap's lowest unset bit. */
function pcsa(words: Int32Array, bitmaps: number): Reading {
  const width = bitmaps >> 5
  const height = (words.length - 1) / width
  let total = 0
  for (let bitmap = 0; bitmap < bitmaps; bitmap++) {
    let plane = 0
    while (plane < height && isSet(words, width, plane, bitmap)) plane++
    total += plane
  }
  const value = ((bitmaps / 0.77351) * 2 ** ((words[0] >> 1) + total / bitmaps)) / (1 + 0.31 / bitmaps)
  return { value, standardError: (value * 0.78) / Math.sqrt(bitmaps) }
}

/**
 * Durand and Flajolet give no value for this constant. The value here makes the mean of 2^(truncated mean rank)
 * unbiased over an octave of set sizes.
 */
const SUPERLOGLOG_ALPHA = 0.7684

/** Durand and Flajolet (2003): the mean position of each bitmap's highest set bit, over the lowest 70% of them. */
function superLogLog(words: Int32Array, bitmaps: number): Reading {
  const width = bitmaps >> 5
  const ranks = new Int32Array(bitmaps)
  for (let bitmap = 0; bitmap < bitmaps; bitmap++) {
    let rank = (words.length - 1) / width
    while (rank > 0 && !isSet(words, width, rank - 1, bitmap)) rank--
    ranks[bitmap] = rank
  }
  const kept = ranks.sort().subarray(0, Math.floor(0.7 * bitmaps))
  const meanRank = (words[0] >> 1) + kept.reduce((sum, rank) => sum + rank, 0) / kept.length
  const value = SUPERLOGLOG_ALPHA * bitmaps * 2 ** meanRank
  return { value, standardError: (value * 1.05) / Math.sqrt(bitmaps) }
}
