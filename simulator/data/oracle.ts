import type { HistogramRequest } from '../../src/query/answers.ts'
import type { ExactDatabase, ExactValue } from '../../src/store/exact-database.ts'
import { findColumn, idOf } from '../../src/synopsis/definition/definition.ts'
import type { Machine } from '../model/machine.ts'
import { concatBatches, RowRange } from './batches.ts'
import type { Dataset } from './dataset.ts'

/** The rows that were online at one moment. */
export interface Snapshot {
  readonly dataset: Dataset
  readonly version: number
  readonly batches: Dataset['shards']
  /** The indexes of the online shards. Without a key, a shard is listed once for each online copy. */
  readonly shards: readonly number[]
  readonly holders: readonly Machine[]
}

const PLAIN_COUNT = /^\s*select\s+count\(\*\)\s+from\s+\w+\s*;?\s*$/i

export function snapshotOf(dataset: Dataset, online: readonly Machine[]): Snapshot {
  const { definition, version } = dataset
  const copies = new Int32Array(dataset.shards.length)
  const holders: Machine[] = []
  for (const machine of online) {
    if (dataset.held[machine.index] === 0) continue
    holders.push(machine)
    for (const shard of dataset.shardsOf(machine)) copies[shard] = definition.key.length > 0 ? 1 : copies[shard] + 1
  }
  const shards: number[] = []
  for (let shard = 0; shard < copies.length; shard++)
    for (let copy = 0; copy < copies[shard]; copy++) shards.push(shard)
  return { dataset, version, batches: [...dataset.shards], shards, holders }
}

/** This function is outside the class because TypeScript 6.0 fails to rewrite the import's extension inside it. */
async function openReference(): Promise<ExactDatabase> {
  return (await import('../../src/store/exact-database.ts')).ExactDatabase.open()
}

/**
 * Computes exact answers. A plain count can mostly be taken from the shards' lengths, and a plain histogram of generated
 * rows from the shards' values. So most long runs never copy their rows into DuckDB, which answers everything else.
 */
export class Oracle {
  private reference: ExactDatabase | undefined = undefined
  private readonly stored = new Map<Dataset, number>()
  /** For each query, the last answer and the state of the data that it was computed from. */
  private readonly last = new Map<string, { state: string; answer: unknown }>()

  rows(snapshot: Snapshot, sql: string): Promise<ExactValue[][]> | ExactValue[][] {
    const { dataset, shards, batches } = snapshot
    if (PLAIN_COUNT.test(sql) && (dataset.generator || dataset.definition.key.length === 0)) {
      return [[shards.reduce((sum, shard) => sum + batches[shard].length, 0)]]
    }
    return this.cached(snapshot, sql, '', (reference) => reference.query(sql))
  }

  /** Counts the rows in each bucket. A value that has a bucket of its own is counted in that bucket only. */
  counts(
    snapshot: Snapshot,
    request: HistogramRequest,
    buckets: readonly { from: number; to: number }[],
  ): Promise<number[]> | number[] {
    const { definition } = snapshot.dataset
    const points = new Map(buckets.flatMap(({ from, to }, i) => (from === to ? [[from, i]] : [])))
    const ranges = buckets.flatMap(({ from, to }, i) => (from < to ? [{ from, to, i }] : []))
    const counts = buckets.map(() => 0)
    const count = (value: number): void => {
      let low = 0
      for (let high = ranges.length; high - low > 1; ) {
        const middle = (low + high) >> 1
        if (ranges[middle].from <= value) low = middle
        else high = middle
      }
      const range = ranges[low]
      const inside =
        range && value >= range.from && (value < range.to || (value === range.to && low === ranges.length - 1))
      const bucket = (points.size > 0 ? points.get(value) : undefined) ?? (inside ? range.i : -1)
      if (bucket >= 0) counts[bucket]++
    }
    if (snapshot.dataset.generator && request.where === undefined && request.of !== 'distinct') {
      for (const shard of snapshot.shards) {
        const vector = snapshot.batches[shard].columns.get(idOf(request.column))
        if (vector && vector.class !== 'text') vector.values.forEach(count)
      }
      return counts
    }
    return this.cached(
      snapshot,
      JSON.stringify(request),
      JSON.stringify(buckets.map(({ from, to }) => [from, to])),
      async (reference) => {
        const column = findColumn(definition, request.column) ?? { name: request.column, type: 'unknown' }
        await reference.values(definition.name, column, request.where ?? 'true', request.of === 'distinct', (values) =>
          values.forEach(count),
        )
        return counts
      },
    )
  }

  close(): void {
    this.reference?.close()
  }

  private async cached<T>(
    snapshot: Snapshot,
    cacheKey: string,
    detail: string,
    answer: (reference: ExactDatabase) => Promise<T>,
  ): Promise<T> {
    const { dataset, version, batches, shards } = snapshot
    const { name, columns, key } = dataset.definition
    const state = `${version} ${shards.join()} ${detail}`
    const last = this.last.get(cacheKey)
    if (last?.state === state) return last.answer as T
    this.reference ??= await openReference()
    if (this.stored.get(dataset) !== version) {
      const whole = RowRange.wholeOf(batches) ?? concatBatches(batches)
      const numbers = new Float64Array(whole.length)
      for (let shard = 0, at = 0; shard < batches.length; at += batches[shard++].length)
        numbers.fill(shard, at, at + batches[shard].length)
      await this.reference.store(name, columns, whole, numbers)
      this.stored.set(dataset, version)
    }
    await this.reference.expose(name, columns, shards, dataset.generator ? [] : key)
    const found = await answer(this.reference)
    this.last.set(cacheKey, { state, answer: found })
    return found
  }
}
