import { PeerstatError } from '../../errors.ts'
import { hashed, hashPair, hashText } from '../../sketch/hash.ts'
import type { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../by-node.ts'
import { hasWholeSynopses } from '../definition/capabilities.ts'
import type { RelationDefinition } from '../definition/definition.ts'
import { MAX_SAMPLE_CHARS, MAX_SAMPLE_ROWS, RANKS, Sample, type SampledRow } from '../parts/sample.ts'
import type { Batch } from '../rows/batch.ts'
import { scalarAt } from '../rows/scalar.ts'
import type { RowHashes } from './row-hashes.ts'

export interface Sampling {
  readonly size: number
  /** Rows without a key get their ranks from this. No two builds of one node's rows may share it. */
  readonly seed: string
}

export interface SampleOptions {
  /** Lets this node's rows enter the relation's standing sample of this many rows. Later loads inherit it, and 0 ends it. */
  readonly sample?: number
}

/** The size of a fragment's sample after a load, or undefined if it has none. */
export function adoptSample(
  { placement }: RelationDefinition,
  own: number | undefined,
  { sample = own }: SampleOptions,
): number | undefined {
  if (!sample) return undefined
  if (!Number.isInteger(sample) || sample < 0 || sample > MAX_SAMPLE_ROWS)
    throw new PeerstatError('usage', `A sample has up to ${MAX_SAMPLE_ROWS} rows, unlike ${sample}. Correct --sample.`)
  if (!hasWholeSynopses({ placement }))
    throw new PeerstatError(
      'unsupported',
      `The ${placement} placement holds only bits, and no sample. Leave out --sample.`,
    )
  return sample
}

export class SampleBuilder {
  private readonly size: number
  private readonly node: NodeId
  private readonly salt: readonly [number, number]
  private readonly holders: Tally
  private rows: SampledRow[] = []
  private limit = RANKS
  private chars = 0
  private seen = 0

  constructor({ size, seed }: Sampling, node: NodeId, holders: Tally) {
    hashText(`${node.high} ${node.low} ${seed}`)
    this.salt = [hashed[0], hashed[1]]
    this.size = size
    this.node = node
    this.holders = holders
  }

  add(batch: Batch, keys: RowHashes | undefined): void {
    const { high, low } = keys ? { high: 0, low: 0 } : this.node
    const [ids, vectors] = [[...batch.columns.keys()], [...batch.columns.values()]]
    const columns = JSON.stringify(ids)
    for (let row = 0; row < batch.length; row++, this.seen++) {
      // The key is hashed once more, so that the sample does not share its errors with the tallies.
      if (keys) hashPair(keys.words[2 * row], keys.words[2 * row + 1], 0x53414d50, 0x4c45)
      else hashPair(this.salt[0], this.salt[1], Math.floor(this.seen / 2 ** 32), this.seen | 0)
      const rank = (hashed[0] >>> 0) * 2 ** 16 + (hashed[1] >>> 16)
      if (rank >= this.limit) continue
      const values = JSON.stringify(vectors.map((vector) => scalarAt(vector, row)))
      this.chars += values.length
      if (this.rows.push({ high, low, rank, columns, values }) <= 2 * this.size && this.chars <= MAX_SAMPLE_CHARS)
        continue
      const { rows, limit } = this.finish(undefined)
      ;[this.rows, this.limit, this.chars] = [[...rows], limit, 0]
    }
  }

  finish(population: Tally | undefined): Sample {
    return new Sample({ size: this.size, limit: this.limit, rows: this.rows, holders: this.holders, population })
  }
}
