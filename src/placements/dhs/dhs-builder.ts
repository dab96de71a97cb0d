import { highWord, lowWord } from '../../sketch/float.ts'
import { hashed, hashPair, hashWords } from '../../sketch/hash.ts'
import { DEFAULT_BITMAPS } from '../../sketch/packed.ts'
import { Tally } from '../../sketch/tally.ts'
import { hashKeys } from '../../synopsis/building/builder.ts'
import { ColumnBuilder } from '../../synopsis/building/column-builder.ts'
import { RowHashes } from '../../synopsis/building/row-hashes.ts'
import { Total } from '../../synopsis/building/totals.ts'
import type { NodeId } from '../../synopsis/by-node.ts'
import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { domainTag, keyTag, partName, RELATION, type Statistic } from '../../synopsis/parts/names.ts'
import type { Part } from '../../synopsis/parts/part.ts'
import type { Batch } from '../../synopsis/rows/batch.ts'
import { type Synopsis, synopsisOf } from '../../synopsis/synopsis.ts'
import { Summation } from './summation.ts'

const COUNTED: readonly Statistic[] = ['nulls', 'present', 'distinct']

interface Column {
  readonly id: string
  readonly domain: string
  readonly builder: ColumnBuilder
  readonly sums: Map<'positive' | 'negative', Summation>
}

const ordinals = new RowHashes()

/**
 * Builds the synopsis that a fragment puts into a DHS: counting tallies only, and a grid only on a declared domain.
 * Every row is an item. Without a key, a row is identified by its node and its position in the fragment.
 */
export class DhsBuilder {
  private readonly definition: RelationDefinition
  private readonly node: NodeId
  private readonly rows: Total
  private readonly columns: readonly Column[]
  private rowsSeen = 0

  constructor(definition: RelationDefinition, node: NodeId) {
    const { bitmaps } = definition
    this.definition = definition
    this.node = node
    this.rows = new Total(node, bitmaps)
    this.columns = definition.columns.map(({ name, type, domain }) => {
      const statistics = new Set<Statistic>(domain && type !== 'text' ? [...COUNTED, 'grid'] : COUNTED)
      const builder = new ColumnBuilder({ node, bitmaps, domain, statistics })
      return { id: idOf(name), domain: domainTag(domain), builder, sums: new Map() }
    })
  }

  add(batch: Batch): this {
    const items = hashKeys(this.definition.key, batch) ?? this.numberRows(batch.length)
    this.rows.count(items, batch.length, batch.length)
    for (const column of this.columns) {
      const vector = batch.columns.get(column.id)
      column.builder.add(vector, batch.length, items)
      if (vector?.class === 'number' || vector?.class === 'boolean')
        this.sum(column, items, vector.values.subarray(0, batch.length))
    }
    return this
  }

  finish(version: number): Synopsis {
    const { high, low } = this.node
    const key = keyTag(this.definition)
    const nodes = Tally.build({ bitmaps: DEFAULT_BITMAPS, weighted: false }, (tally) => tally.count(high, low))
    const parts: [string, Part | undefined][] = [
      [partName(RELATION, 'nodes', { key }), nodes],
      [partName(RELATION, 'rows', { key }), this.rows.finish()],
    ]
    for (const { id, domain, builder, sums } of this.columns) {
      for (const [statistic, sum] of sums)
        parts.push([partName(id, statistic, { key, class: builder.class }), sum.finish()])
      for (const [statistic, part] of builder.finish()) {
        const meaning = statistic === 'nulls' ? { key } : { key, class: builder.class }
        parts.push([partName(id, statistic, statistic === 'grid' ? { ...meaning, domain } : meaning), part])
      }
    }
    const present = parts.filter((entry): entry is [string, Part] => entry[1] !== undefined)
    return synopsisOf([{ high, low, oldest: version, newest: version }], present)
  }

  private numberRows(rows: number): RowHashes {
    const { words } = ordinals.of(undefined, rows)
    for (let row = 0; row < rows; row++, this.rowsSeen++) {
      hashWords(Math.floor(this.rowsSeen / 2 ** 32), this.rowsSeen | 0)
      hashPair(this.node.high, this.node.low, hashed[0], hashed[1])
      words[2 * row] = hashed[0]
      words[2 * row + 1] = hashed[1]
    }
    return ordinals
  }

  private sum({ sums }: Column, { words }: RowHashes, values: Float64Array): void {
    for (let row = 0; row < values.length; row++) {
      const value = values[row]
      if (value === 0 || Number.isNaN(value)) continue
      const sign = value > 0 ? 'positive' : 'negative'
      if (!sums.has(sign)) sums.set(sign, new Summation(this.definition.bitmaps))
      hashPair(words[2 * row], words[2 * row + 1], highWord(value), lowWord(value))
      sums.get(sign)?.add(hashed[0], hashed[1], Math.abs(value))
    }
  }
}
