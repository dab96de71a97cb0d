import { PeerstatError } from '../../errors.ts'
import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../by-node.ts'
import { idOf, type RelationDefinition } from '../definition/definition.ts'
import { addCounts } from '../grid/cell-counts.ts'
import { CountGrid } from '../grid/grid.ts'
import { Claim } from '../parts/claim.ts'
import { domainTag, keyTag, parseName, partName, RELATION } from '../parts/names.ts'
import { mergeParts, type Part, samePart } from '../parts/part.ts'
import { Sample } from '../parts/sample.ts'
import type { Batch } from '../rows/batch.ts'
import { type Synopsis, synopsisOf } from '../synopsis.ts'
import { ColumnBuilder } from './column-builder.ts'
import { RowHashes } from './row-hashes.ts'
import { SampleBuilder, type Sampling } from './sample-builder.ts'
import { nodeTally, Total } from './totals.ts'

const keyHashes = new RowHashes()

function missingKey(key: readonly string[]): PeerstatError {
  return new PeerstatError(
    'conflict',
    `Some rows have no value in the key (${key.join(', ')}), so they would count as one row. Fill it in, or choose another key.`,
  )
}

/**
 * Refuses new rows that have a NULL in any column of the key. The first release took those with a value in some column,
 * and the rows that it stored still count.
 */
export function requireKeyValues(key: readonly string[], { columns, length }: Batch): void {
  for (const id of key) {
    const vector = columns.get(id)
    if (length > 0 && (vector === undefined || keyHashes.presenceOf(vector, length).presentCount < length))
      throw missingKey(key)
  }
}

/** Hashes the key of each row, or returns undefined if the relation has no key. The next call overwrites the result. */
export function hashKeys(key: readonly string[], batch: Batch): RowHashes | undefined {
  if (key.length === 0) return undefined
  keyHashes.ofTuples(
    key.map((id) => batch.columns.get(id)),
    batch.length,
  )
  if (keyHashes.presentCount === batch.length) return keyHashes
  throw missingKey(key)
}

/** Builds the catalog synopsis of one node's fragment. The order and batching of the rows do not affect the result. */
export class SynopsisBuilder {
  private readonly definition: RelationDefinition
  private readonly node: NodeId
  private readonly rows: Total
  private readonly columns: { id: string; domain: string; builder: ColumnBuilder }[]
  private readonly sample: SampleBuilder | undefined

  constructor(definition: RelationDefinition, node: NodeId, sampling?: Sampling) {
    const { bitmaps } = definition
    this.definition = definition
    this.node = node
    this.rows = new Total(node, bitmaps)
    this.sample = sampling && new SampleBuilder(sampling, node, this.self())
    this.columns = definition.columns.map(({ name, domain }) => ({
      id: idOf(name),
      domain: domainTag(domain),
      builder: new ColumnBuilder({ node, bitmaps, domain }),
    }))
  }

  add(batch: Batch): this {
    const keys = hashKeys(this.definition.key, batch)
    this.rows.count(keys, batch.length, batch.length)
    this.sample?.add(batch, keys)
    for (const { id, builder } of this.columns) builder.add(batch.columns.get(id), batch.length, keys)
    return this
  }

  /** `version` must rise whenever the fragment changes. */
  finish(version: number): Synopsis {
    const { high, low } = this.node
    const key = keyTag(this.definition)
    const claim = Claim.of(this.node, this.definition.sinceMs)
    const parts: [string, Part][] = [
      [partName(RELATION, 'claim', { key }), claim],
      [partName(RELATION, 'nodes', { key }), this.self()],
    ]
    const rows = this.rows.finish()
    if (rows) parts.push([partName(RELATION, 'rows', { key }), rows])
    if (this.sample) parts.push([partName(RELATION, 'sample', { key }), this.sample.finish(rows)])
    for (const { id, domain, builder } of this.columns) {
      if (builder.class) parts.push([partName(id, 'claim', { key, class: builder.class, domain }), claim])
      for (const [statistic, part] of builder.finish()) {
        const meaning = {
          key,
          class: statistic === 'nulls' ? undefined : builder.class,
          domain: statistic === 'grid' ? domain : '',
        }
        parts.push([partName(id, statistic, meaning), rows && samePart(part, rows) ? rows : part])
      }
    }
    return synopsisOf([{ high, low, oldest: version, newest: version }], parts)
  }

  private self(): Tally {
    const { high, low } = this.node
    return Tally.build({ bitmaps: Math.max(this.definition.bitmaps, 4096), weighted: false }, (tally) =>
      tally.count(high, low),
    )
  }
}

/**
 * Combines a fragment's synopsis with the synopsis of appended rows. A merge would not do: without a key, a node's
 * counts and sums must be added, whereas a merge keeps only one of two entries that look alike.
 */
export function appendSynopsis(fragment: Synopsis, added: Synopsis, node: NodeId): Synopsis {
  const parts = new Map(fragment.parts)
  for (const [name, part] of added.parts) {
    const old = parts.get(name)
    if (old instanceof Tally && part instanceof Tally && part.weighted && parseName(name).meaning.key === '') {
      parts.set(name, nodeTally(node, part.bitmaps, old.read().value + part.read().value) ?? part)
    } else if (old instanceof CountGrid && part instanceof CountGrid) {
      const counts = addCounts(old.fragments[0], part.fragments[0], part.axis)
      parts.set(name, new CountGrid(part.axis, part.relationBitmaps, [{ high: node.high, low: node.low, ...counts }]))
    } else {
      parts.set(name, old ? mergeParts([old, part]) : part)
    }
  }
  for (const [name, part] of parts) {
    const population = part instanceof Sample && parts.get(partName(RELATION, 'rows', parseName(name).meaning))
    if (population instanceof Tally) parts.set(name, new Sample({ ...(part as Sample), population }))
  }
  return synopsisOf(added.roster, parts, fragment.truncated || added.truncated)
}

/** Stamps the claims of a fragment's synopsis with the time at which the fragment was first offered to the network. */
export function withOfferTime(synopsis: Synopsis, sinceMs: number): Synopsis {
  const stamp = (part: Part): Part => (part instanceof Claim ? new Claim(part.holders, sinceMs) : part)
  return { ...synopsis, parts: new Map(Array.from(synopsis.parts, ([name, part]) => [name, stamp(part)])) }
}
