import { RowHashes } from '../../synopsis/building/row-hashes.ts'
import type { Vector } from '../../synopsis/rows/batch.ts'

const tuples = new RowHashes()

/** Sorts rows by the numbers of their groups: group g has the rows `order[starts[g]..starts[g + 1])`. */
export function sortByGroup(numbers: Int32Array, groups: number): { order: Int32Array; starts: Int32Array } {
  const starts = new Int32Array(groups + 2)
  for (let row = 0; row < numbers.length; row++) starts[numbers[row] + 2]++
  for (let group = 2; group < starts.length; group++) starts[group] += starts[group - 1]
  const order = new Int32Array(numbers.length)
  for (let row = 0; row < numbers.length; row++) order[starts[numbers[row] + 1]++] = row
  return { order, starts }
}

/** Numbers the groups of a fragment in order of appearance. A group is identified by the 64-bit hash of its key. */
export class GroupIndex {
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

  /** Returns the number of each row's group, or undefined if the groups exceed the limit. */
  add(keys: readonly Vector[], rows: number): Int32Array | undefined {
    const { words } = tuples.ofTuples(keys, rows)
    const groups = new Int32Array(rows)
    for (let row = 0; row < rows; row++) {
      const at = this.find(words[2 * row], words[2 * row + 1])
      if (this.slots[at] > 0) groups[row] = this.slots[at] - 1
      else if (this.size === this.limit) return undefined
      else groups[row] = this.insert(at, words[2 * row], words[2 * row + 1])
    }
    return groups
  }

  /** The rows whose groups have been added, and those for which `also` is 1. */
  matching(keys: readonly Vector[], rows: number, also?: Float64Array): Int32Array {
    const { words } = tuples.ofTuples(keys, rows)
    const found = new Int32Array(rows)
    let count = 0
    for (let row = 0; row < rows; row++)
      if (also?.[row] === 1 || this.slots[this.find(words[2 * row], words[2 * row + 1])] > 0) found[count++] = row
    return found.subarray(0, count)
  }

  /** The number of each row's group, or -1 if that has not been added. */
  numbersOf(keys: readonly Vector[], rows: number): Int32Array {
    const { words } = tuples.ofTuples(keys, rows)
    return Int32Array.from({ length: rows }, (_, row) => this.slots[this.find(words[2 * row], words[2 * row + 1])] - 1)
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
