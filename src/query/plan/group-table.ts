import { RowHashes } from '../../synopsis/building/row-hashes.ts'
import type { Vector } from '../../synopsis/rows/batch.ts'

const tuples = new RowHashes()

/** A batch's rows sorted by group: group g has `order[starts[g]..starts[g + 1])`. */
export interface Grouping {
  readonly order: Int32Array
  readonly starts: Int32Array
}

/** Numbers the groups of a fragment in order of appearance. A group is identified by the 64-bit hash of its key. */
export class GroupTable {
  size = 0
  private readonly limit: number
  /**
   * An open-addressed hash table that is at most half full. A slot holds a group's number plus one, and the two words
   * of the group's hash.
   */
  private slots = new Int32Array(3 * 16)

  constructor(limit: number) {
    this.limit = limit
  }

  /** Sorts a batch's rows by group, or returns undefined if the groups exceed the limit. */
  sort(keys: readonly Vector[], rows: number): Grouping | undefined {
    const { words } = tuples.ofTuples(keys, rows)
    const groups = new Int32Array(rows)
    for (let row = 0; row < rows; row++) {
      const at = this.find(words[2 * row], words[2 * row + 1])
      if (this.slots[at] > 0) groups[row] = this.slots[at] - 1
      else if (this.size === this.limit) return undefined
      else groups[row] = this.insert(at, words[2 * row], words[2 * row + 1])
    }
    const starts = new Int32Array(this.size + 2)
    for (let row = 0; row < rows; row++) starts[groups[row] + 2]++
    for (let group = 2; group < starts.length; group++) starts[group] += starts[group - 1]
    const order = new Int32Array(rows)
    for (let row = 0; row < rows; row++) order[starts[groups[row] + 1]++] = row
    return { order, starts }
  }

  private find(high: number, low: number): number {
    const { slots } = this
    const mask = (slots.length / 3 - 1) | 0
    let slot = high & mask
    while (slots[3 * slot] > 0 && (slots[3 * slot + 1] !== high || slots[3 * slot + 2] !== low))
      slot = (slot + 1) & mask
    return 3 * slot
  }

  private insert(at: number, high: number, low: number): number {
    const old = this.slots
    old.set([++this.size, high, low], at)
    if (6 * this.size > old.length) {
      this.slots = new Int32Array(4 * old.length)
      for (let from = 0; from < old.length; from += 3) {
        if (old[from] > 0) this.slots.set(old.subarray(from, from + 3), this.find(old[from + 1], old[from + 2]))
      }
    }
    return this.size - 1
  }
}
