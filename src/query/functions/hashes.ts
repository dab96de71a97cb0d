/** The operators by which the asker samples rows and tells nodes apart. None has a name in SQL. */

import { hashed, hashPair } from '../../sketch/hash.ts'
import { RowHashes } from '../../synopsis/building/row-hashes.ts'
import type { Vector } from '../../synopsis/rows/batch.ts'
import { repeat } from '../../synopsis/rows/scalar.ts'
import { HASH_RANGE } from '../../synopsis/subtotal/sampled-items.ts'
import { areNumbers, type OperatorDefinition } from './operator.ts'

const tuples = new RowHashes()

/** Cuts a hash of 64 bits to an integer below HASH_RANGE. */
export function shortenHash(high: number, low: number): number {
  return (high >>> 0) * (HASH_RANGE / 2 ** 32) + (low >>> 17)
}

/** The short hash of each row's tuple of values. */
export function shortHashesOf(vectors: readonly Vector[], rows: number): Float64Array {
  const { words } = tuples.ofTuples(vectors, rows)
  const out = new Float64Array(rows)
  for (let row = 0; row < rows; row++) out[row] = shortenHash(words[2 * row], words[2 * row + 1])
  return out
}

export const HASHES = {
  /** An integer below HASH_RANGE that stands for the tuple of operands. It is never NULL. */
  hash: {
    code: 34,
    takes: (classes) => classes.length > 0,
    gives: 'number',
    evaluate: ({ vector, count, rows }) =>
      shortHashesOf(
        Array.from({ length: count }, (_, i) => vector(i)),
        rows,
      ),
  },
  /** An integer below HASH_RANGE that stands for the node that evaluates the plan. */
  node: {
    code: 35,
    takes: [],
    gives: 'number',
    evaluate: ({ node, rows }) => new Float64Array(rows).fill(shortenHash(node.high, node.low)),
  },
  /** The name of the node that evaluates the plan. */
  'node-name': { code: 37, takes: [], gives: 'text', evaluate: ({ node, rows }) => repeat(node.name, 'text', rows) },
  /** A pseudo-random number in [0, 1) that is unrelated to the row's values. The constant is the seed. */
  draw: {
    code: 36,
    takes: [],
    gives: 'number',
    accepts: (seeds) => seeds.length === 1 && areNumbers(seeds),
    evaluate({ node, rows, constants: [seed], takeRowNumbers }) {
      const first = takeRowNumbers()
      return new Float64Array(rows).map((_, row) => {
        hashPair(node.high, node.low, Number(seed) | 0, (first + row) | 0)
        return (hashed[0] >>> 0) / 2 ** 32
      })
    },
  },
} satisfies Record<string, OperatorDefinition>
