/** Generated columns of numbers, and networks that hold them. */
import { type Random, shuffle } from '../src/sketch/random.ts'
import { BATCH_ROWS, type Batch } from '../src/synopsis/rows/batch.ts'
import { type Fragment, type Layout, localFragment } from './network.ts'

export type Sampler = () => number

function normal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
}

/** Integers in [0, size), whose frequencies fall as rank^-theta. `order` gives each rank its value. */
export function zipf(theta: number, size: number, random: Random, order: Random = random): Sampler {
  const values = shuffle(
    Array.from({ length: size }, (_, i) => i),
    order,
  )
  const cumulative = new Float64Array(size)
  for (let rank = 0, sum = 0; rank < size; rank++) {
    sum += (rank + 1) ** -theta
    cumulative[rank] = sum
  }
  return () => values[Math.min(rowsBelow(cumulative, random() * cumulative[size - 1]), size - 1)]
}

export const SHAPES: Record<string, (random: Random) => Sampler> = {
  uniform: (random) => () => 1000 * random(),
  normal: (random) => () => normal(random),
  'log-normal': (random) => () => Math.exp(2 * normal(random)),
  Pareto: (random) => () => Math.floor(100 / (1 - random()) ** 0.7),
  year: (random) => () => Math.round(1990 + 12 * normal(random)),
  'Zipf 1.0': (random) => zipf(1, 1000, random),
  'Zipf 1.0, 100,000 values': (random) => zipf(1, 100_000, random),
  'half zeros': (random) => () => (random() < 0.5 ? 0 : 50 * Math.exp(normal(random))),
}

export function column(rows: number, draw: Sampler): Float64Array {
  const values = new Float64Array(rows)
  for (let row = 0; row < rows; row++) values[row] = draw()
  return values
}

export function rowsBelow(sorted: Float64Array, value: number, orEqual = false): number {
  let low = 0
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >> 1
    if (sorted[middle] < value || (orEqual && sorted[middle] === value)) low = middle + 1
    else high = middle
  }
  return low
}

/**
 * Cuts a column `v` into one run of rows for each node. With `keyed`, rows get an `id`. The seed picks ids and nodes,
 * and so every hash that a sketch sees.
 */
export function spread(
  values: Float64Array,
  nodes: number,
  keyed: boolean,
  seed: number,
  layout: Layout = {},
): Fragment[] {
  const columns = (keyed ? ['v', 'id'] : ['v']).map((name) => ({ name, type: 'decimal' as const }))
  return Array.from({ length: nodes }, (_, n) => {
    const batches: Batch[] = []
    const end = Math.floor(((n + 1) * values.length) / nodes)
    for (let start = Math.floor((n * values.length) / nodes); start < end; start += BATCH_ROWS) {
      const v = values.subarray(start, Math.min(end, start + BATCH_ROWS))
      const vectors = columns.map(
        ({ name }) =>
          [name, { class: 'number', values: name === 'v' ? v : v.map((_, i) => seed * 2 ** 26 + start + i) }] as const,
      )
      batches.push({ length: v.length, columns: new Map(vectors) })
    }
    return localFragment(seed * 2 ** 14 + n, columns, batches, { ...layout, key: keyed ? ['id'] : [] })
  })
}
