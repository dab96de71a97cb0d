import { Accumulator } from '../../sketch/accumulator.ts'
import { HIGH, LOW } from '../../sketch/float.ts'
import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../by-node.ts'
import type { RowHashes } from './row-hashes.ts'

/**
 * A weighted tally whose only item is the node, weighted by its fragment's total. Merging such tallies adds the totals
 * of different nodes, and counts each node once.
 */
export function nodeTally(node: NodeId, bitmaps: number, total: number): Tally | undefined {
  if (total === 0) return undefined
  const weight = Number.isFinite(total) ? total : Number.MAX_VALUE
  return Tally.build({ bitmaps, weighted: true }, (tally) => tally.addWeighted(node.high, node.low, weight))
}

/** Weighted items are added this many at a time. Their total weight shows which planes need no points drawn. */
const MAX_PENDING_ITEMS = 8192
const NOTHING_PENDING = new Int32Array(0)

/** Builds a count or a sum. Without a key every row counts, and with a key each distinct key counts once. */
export class Total {
  private readonly node: NodeId
  private readonly bitmaps: number
  private items: Accumulator | undefined = undefined
  /** Weighted items that have yet to be added, laid out like an exact tally. */
  private pending = NOTHING_PENDING
  private pendingEnd = 1
  private sum = 0
  /** The rounding error that `sum` has accumulated (Neumaier, 1974). */
  private compensation = 0

  constructor(node: NodeId, bitmaps: number) {
    this.node = node
    this.bitmaps = bitmaps
  }

  /** Counts the rows whose entry in `flags` equals `flag`. The caller has found that `count` of the `rows` do. */
  count(keys: RowHashes | undefined, rows: number, count: number, flags?: Uint8Array, flag = 1): void {
    if (count === 0) return
    if (keys === undefined) {
      this.sum += count
      return
    }
    this.items ??= new Accumulator({ bitmaps: this.bitmaps, weighted: false })
    const { words } = keys
    if (flags === undefined || count === rows) this.items.countAll(words, rows)
    else
      for (let row = 0; row < rows; row++) if (flags[row] === flag) this.items.count(words[2 * row], words[2 * row + 1])
  }

  /** Sums the absolute values of the values that have this sign. */
  addWeighted(keys: RowHashes | undefined, values: Float64Array, sign: 1 | -1): void {
    if (keys) {
      const { words } = keys
      const bits = new Int32Array(values.buffer, values.byteOffset, 2 * values.length)
      for (let row = 0; row < values.length; row++) {
        if (!(sign * values[row] > 0)) continue
        if (this.pendingEnd + 4 > this.pending.length) this.makeRoom()
        const { pending, pendingEnd: at } = this
        pending[at] = words[2 * row]
        pending[at + 1] = words[2 * row + 1]
        pending[at + 2] = bits[2 * row + HIGH] & 0x7fffffff
        pending[at + 3] = bits[2 * row + LOW]
        this.pendingEnd += 4
      }
      return
    }
    let { sum, compensation } = this
    for (let row = 0; row < values.length; row++) {
      const size = sign * values[row]
      if (!(size > 0)) continue
      const next = sum + size
      compensation += sum >= size ? sum - next + size : size - next + sum
      sum = next
    }
    this.sum = sum
    this.compensation = compensation
  }

  /** The tally of the keys, or without a key the plain total. */
  result(): Tally | number | undefined {
    this.flush()
    const total = this.sum + this.compensation
    return this.items
      ? Tally.of(this.items)
      : total === 0
        ? undefined
        : Number.isFinite(total)
          ? total
          : Number.MAX_VALUE
  }

  finish(): Tally | undefined {
    const result = this.result()
    return typeof result === 'number' ? nodeTally(this.node, this.bitmaps, result) : result
  }

  private makeRoom(): void {
    if (this.pending.length > 4 * MAX_PENDING_ITEMS) {
      this.flush()
      return
    }
    const larger = new Int32Array(1 + Math.max(8, 4 * (this.pending.length - 1)))
    larger.set(this.pending)
    this.pending = larger
  }

  private flush(): void {
    if (this.pendingEnd === 1) return
    this.items ??= new Accumulator({ bitmaps: this.bitmaps, weighted: true })
    this.items.addAllWeighted(this.pending.subarray(0, this.pendingEnd))
    this.pendingEnd = 1
  }
}
