/**
 * Discrete Laplace noise in integer arithmetic (Canonne, Kamath and Steinke, 2020). Noise in floating point would show the
 * true value in its last bits (Mironov, 2012).
 */

const pool = new Uint32Array(1024)
let used = pool.length

function randomWord(): number {
  if (used === pool.length) {
    crypto.getRandomValues(pool)
    used = 0
  }
  return pool[used++]
}

/** A uniform integer from 0 to `bound` - 1, from the system's secure source. */
function randomBelow(bound: bigint): bigint {
  const bits = (bound - 1n).toString(2).length
  for (;;) {
    let drawn = 0n
    for (let have = 0; have < bits; have += 32) drawn = (drawn << 32n) | BigInt(randomWord())
    drawn = BigInt.asUintN(bits, drawn)
    if (drawn < bound) return drawn
  }
}

/** True with the probability exp(-numerator / denominator). The fraction is at most 1. */
function flipExponential(numerator: bigint, denominator: bigint): boolean {
  let k = 1n
  while (randomBelow(denominator * k) < numerator) k++
  return k % 2n === 1n
}

/** The distribution on the integers whose probabilities fall as exp(-|x| / scale). */
export class DiscreteLaplace {
  readonly scale: number
  readonly variance: number
  private readonly numerator: bigint
  private readonly denominator: bigint

  /** The scale is the given fraction. */
  constructor(numerator: bigint, denominator: bigint) {
    this.numerator = numerator
    this.denominator = denominator
    this.scale = Number(numerator) / Number(denominator)
    this.variance = (2 * Math.exp(-1 / this.scale)) / Math.expm1(-1 / this.scale) ** 2
  }

  draw(): bigint {
    const { numerator, denominator } = this
    for (;;) {
      const remainder = randomBelow(numerator)
      if (!flipExponential(remainder, numerator)) continue
      let wholes = 0n
      while (flipExponential(1n, 1n)) wholes++
      const size = (remainder + wholes * numerator) / denominator
      const isNegative = randomWord() % 2 === 1
      if (!isNegative || size > 0n) return isNegative ? -size : size
    }
  }
}
