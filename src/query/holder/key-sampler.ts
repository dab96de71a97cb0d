import { mix } from '../../sketch/hash.ts'
import type { Steps } from '../../steps.ts'
import { isPicked, KeySample, MAX_SAMPLE_NUMBERS, type SampleShape } from '../../synopsis/subtotal/key-sample.ts'
import { fractionOf, HASH, MAX_UNSORTED_ITEMS, VALUES } from '../../synopsis/subtotal/sampled-items.ts'
import type { KeySampling } from '../plan/plan.ts'

/**
 * A key that has a large share of a holder's rows is no likelier to be picked than any other, and would go unseen. So rows
 * are also drawn by their places, at this share of their chance, only to be counted towards the sample's `mostCopies`.
 */
export const DRAWN_SHARE = 0.25
const MIN_PENDING_ITEMS = 256

interface Group {
  sample: KeySample | undefined
  scales: readonly number[]
  /** The rows that have yet to enter the sample, as items of one copy. */
  pending: number[]
}

/** Builds the samples of keys of a holder's groups, which it knows by their numbers. */
export class KeySampler {
  private readonly shape: SampleShape
  private readonly width: number
  private readonly groups: Group[]
  /** True if the caller has picked and drawn the rows, by scales of its own. */
  private readonly isPicked: boolean
  /** The keys that a group keeps for each criterion. It falls if the groups need too much memory. */
  private size: number
  private numbers = 0
  private rowsSeen = 0

  constructor({ size, rows, values, criteria }: KeySampling, scales?: readonly (readonly number[])[]) {
    this.shape = { size, columns: values.length, criteria }
    this.width = VALUES + values.length
    this.size = Math.min(size, rows)
    this.groups = scales?.map((own) => ({ sample: undefined, scales: own, pending: [] })) ?? []
    this.isPicked = scales !== undefined
  }

  /** Without `numbers` all rows are of group 0. */
  *add(
    numbers: ArrayLike<number> | undefined,
    hashes: Float64Array,
    values: readonly Float64Array[],
    rows: number,
  ): Steps {
    for (let row = 0; row < rows; ) {
      row = this.addUntilFull(numbers, hashes, values, row, rows)
      yield
    }
    while (this.numbers > 2 * MAX_SAMPLE_NUMBERS && this.size > 0) {
      for (const group of this.groups) if (group) yield this.flush(group)
      if (this.numbers > MAX_SAMPLE_NUMBERS) this.size >>= 1
      if (this.numbers > MAX_SAMPLE_NUMBERS) for (const group of this.groups) if (group) yield this.flush(group)
    }
  }

  finish(number: number): KeySample {
    const { sample, scales, pending } = this.groupOf(number)
    const rest = KeySample.of(this.shape, scales, new Float64Array(pending))
    // The caller's scales pick about as many keys as are wanted, which saves choosing among them.
    return sample ? sample.plus(rest, this.size) : this.isPicked ? rest : rest.reducedTo(this.size)
  }

  /** Returns the next row to add. It stops early after the work of a flush. */
  private addUntilFull(
    numbers: ArrayLike<number> | undefined,
    hashes: Float64Array,
    values: readonly Float64Array[],
    start: number,
    end: number,
  ): number {
    const { shape, width } = this
    const room = Math.max(MIN_PENDING_ITEMS, 2 * this.size * (1 + shape.criteria.length))
    const full = width * Math.min(room, MAX_UNSORTED_ITEMS)
    const item = new Float64Array(width).fill(1)
    for (let row = start; row < end; row++) {
      const group = this.groupOf(numbers ? numbers[row] : 0)
      const { pending } = group
      item[HASH] = hashes[row]
      for (let i = 0; i < values.length; i++) item[VALUES + i] = values[i][row] + 0
      if (!this.isPicked || group.sample) {
        const drawn = (mix(++this.rowsSeen) >>> 0) / (2 ** 32 * DRAWN_SHARE)
        if (!isPicked(shape, group.scales, item, 0, Math.min(drawn, fractionOf(hashes[row])))) continue
      }
      for (let i = 0; i < width; i++) pending.push(item[i])
      this.numbers += width
      if (pending.length < full) continue
      this.flush(group)
      return row + 1
    }
    return end
  }

  private groupOf(number: number): Group {
    this.groups[number] ??= { sample: undefined, scales: [0, ...this.shape.criteria.map(() => 0)], pending: [] }
    return this.groups[number]
  }

  private flush(group: Group): undefined {
    const { sample, scales, pending } = group
    const added = KeySample.of(this.shape, scales, new Float64Array(pending))
    group.sample = sample ? sample.plus(added, this.size) : added.reducedTo(this.size)
    group.scales = group.sample.scales
    group.pending = []
    this.numbers += group.sample.items.length - (sample?.items.length ?? 0) - pending.length
  }
}
