/**
 * The sum of integers or fixed-point values, with more digits than float64 has. The holders sum the values' remainders
 * by several primes. Those sums are small enough to be exact, and together they fix the sum itself, by the Chinese
 * remainder theorem. This takes only states and operators that every release can compute and pass on.
 */

import type { CatalogReader } from '../catalog.ts'
import { call, literal, onlyIf } from '../logical/expression.ts'
import type { AggregateCall, Cell, Measurement } from './aggregate.ts'
import type { ColumnState } from './states.ts'

export const SUM_STATISTICS: readonly ColumnState[] = ['present', 'positive', 'negative']
/** The remainders of 2^33 rows add up exactly, and all of these together fix a sum of 54 digits. */
const PRIMES = [1048573, 1048571, 1048559, 1048549, 1048517, 1048507, 1048447, 1048433, 1048423]
const PRIME_BITS = 20

/** The integer nearest to zero that has these remainders by the first primes. */
function integerWith(remainders: readonly number[]): bigint {
  let [integer, modulus] = [0n, 1n]
  for (const [i, remainder] of remainders.entries()) {
    const prime = BigInt(PRIMES[i])
    // By Fermat's little theorem, the inverse of the modulus is its power of prime - 2.
    let inverse = 1n
    for (const bit of (prime - 2n).toString(2)) inverse = (inverse * inverse * (bit === '1' ? modulus : 1n)) % prime
    integer += modulus * (((((BigInt(remainder) - integer) * inverse) % prime) + prime) % prime)
    modulus *= prime
  }
  return 2n * integer > modulus ? integer - modulus : integer
}

/** `rough` are the sums so far. `cellOf` takes the sum in units of the last place, the scale, and the count. */
export function measureWholeSum(
  { value, scale }: AggregateCall,
  rough: readonly Cell[],
  catalog: CatalogReader,
  cellOf: (units: bigint, scale: number, count: number) => Cell,
): Measurement | undefined {
  if (scale === undefined || catalog.context.keyed) return undefined
  const unit = 10 ** scale
  const size = rough.reduce((most, { low, high }) => Math.max(most, -Number(low), Number(high)), 1) * unit
  // One prime more than the rough sum needs leaves room for the rows that have arrived since it was read.
  const primes = PRIMES.slice(0, Math.ceil(Math.log2(2 * size) / PRIME_BITS) + 1)
  const units = scale === 0 ? value : call('round', [call('*', [value, literal(unit)]), literal(0)])
  const remainders = primes.map((prime) => call('%', [units, literal(prime)]))
  const hasMorePlaces = scale === 0 ? [] : [onlyIf(call('<>', [call('/', [units, literal(unit)]), value]), literal(1))]
  return {
    measures: [
      ...[value, ...remainders].map((one) => [one, SUM_STATISTICS] as const),
      ...hasMorePlaces.map((one) => [one, ['present']] as const),
    ],
    read(group) {
      const sums = remainders.map((one) => group.of(one).sum(0))
      const isSure = sums.every((sum) => sum.exact && Number.isSafeInteger(sum.value))
      if (!isSure || hasMorePlaces.some((one) => group.figure(one, 'present'))) return undefined
      const whole = integerWith(sums.map((sum) => Number(sum.value)))
      const { low, high } = group.of(value).sum(scale)
      const [nearest, slack] = [Number(whole) / unit, (Math.abs(Number(high)) + 1) * 1e-9]
      const isNear = nearest >= Number(low) - slack && nearest <= Number(high) + slack
      return isNear ? cellOf(whole, scale, group.of(value).count.value) : undefined
    },
  }
}
