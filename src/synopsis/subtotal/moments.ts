import type { ByteReader, ByteWriter } from '../../sketch/bytes.ts'

/** A sum that has overflowed stays at the largest float64, which can be encoded. */
export function finite(value: number): number {
  return Number.isFinite(value) ? value : value < 0 ? -Number.MAX_VALUE : Number.MAX_VALUE
}

/**
 * The means of pairs (y, x), and the sums of products of their distances from the means. Sums of plain squares would
 * cancel for values far from zero, and these do not.
 */
export class Moments {
  readonly count: number
  readonly meanY: number
  readonly meanX: number
  readonly yy: number
  readonly xx: number
  readonly xy: number

  /** Takes the fields in the order above. */
  constructor(fields: readonly number[]) {
    ;[this.count, this.meanY, this.meanX, this.yy, this.xx, this.xy] = fields.map(finite)
  }

  /** The moments of the rows in which neither value is NULL, or undefined if there are none. */
  static of(ys: Float64Array, xs: Float64Array): Moments | undefined {
    let [count, meanY, meanX, yy, xx, xy] = [0, 0, 0, 0, 0, 0]
    for (let row = 0; row < ys.length; row++) {
      if (Number.isNaN(ys[row]) || Number.isNaN(xs[row])) continue
      // Welford's update (1962).
      const fromY = ys[row] - meanY
      const fromX = xs[row] - meanX
      meanY += fromY / ++count
      meanX += fromX / count
      yy += fromY * (ys[row] - meanY)
      xx += fromX * (xs[row] - meanX)
      xy += fromX * (ys[row] - meanY)
    }
    return count > 0 ? new Moments([count, meanY, meanX, yy, xx, xy]) : undefined
  }

  static read(input: ByteReader): Moments {
    return new Moments([1 + input.uint(), ...Array.from({ length: 5 }, () => input.number())])
  }

  get overflowed(): boolean {
    return Math.max(Math.abs(this.yy), Math.abs(this.xx), Math.abs(this.xy)) === Number.MAX_VALUE
  }

  get wireBytes(): number {
    return 52
  }

  /** Combines the moments of two sets of rows (Chan, Golub and LeVeque, 1979). */
  plus(other: Moments): Moments {
    const count = this.count + other.count
    const share = other.count / count
    const [y, x] = [other.meanY - this.meanY, other.meanX - this.meanX]
    const weight = this.count * share
    return new Moments([
      count,
      this.meanY + y * share,
      this.meanX + x * share,
      this.yy + other.yy + y * y * weight,
      this.xx + other.xx + x * x * weight,
      this.xy + other.xy + x * y * weight,
    ])
  }

  write(out: ByteWriter): void {
    // A faulty peer's count can take a sum past what the next node would read.
    out.uint(Math.min(this.count - 1, Number.MAX_SAFE_INTEGER))
    for (const field of [this.meanY, this.meanX, this.yy, this.xx, this.xy]) out.number(field)
  }
}
