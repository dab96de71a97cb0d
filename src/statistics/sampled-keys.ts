/**
 * Estimates a total over the keys of a group, from the exact total over all copies and a sample of the keys.
 *
 * The sample alone gives an estimate Y of the total over keys, and an estimate X of the total over copies, which is known to
 * be U. Their errors go together, so Y + b * (U - X) has a smaller one. That is the regression estimator of survey sampling.
 * If every key has m copies, b is 1 / m and no error is left.
 *
 * A key whose copies disagree has the greatest of their values. Its versions may have different chances of being picked, so
 * each version is counted for what it adds to the likelier ones, at its own chance.
 */

import { Z95 } from '../sketch/estimate.ts'
import type { Reading } from '../sketch/estimators.ts'
import type { KeySample } from '../synopsis/subtotal/key-sample.ts'
import { COPIES, fractionOf, greaterOf, HASH, VALUES } from '../synopsis/subtotal/sampled-items.ts'

/** What a key adds to a total. Its values begin at `at`, and NULL is NaN. */
export type Term = (values: Float64Array, at: number) => number

/** An interval allows for this many keys, in units of the sample, that differ from all that were picked. */
const UNSEEN_EXCEPTIONS = 3

export interface KeyTotal extends Reading {
  /** The part of the standard error that the sample shows. It is 0 if all its keys have as many copies as each other. */
  readonly seenError: number
  /** The factor b in the estimate Y + b * (U - X). */
  readonly slope: number
  /** An estimate of the total of the terms' sizes. */
  readonly size: number
}

/** A key whose copies disagree, and the chance that the sample would show that. */
export type Disagreement = readonly [hash: number, chance: number]

export class SampledKeys {
  readonly sample: KeySample
  /** The places of the items. The versions of a key are together, the likeliest first. */
  readonly places: Int32Array
  readonly chances: Float64Array
  /** The items, each with the greatest values of its key's versions so far. */
  readonly settled: Float64Array
  readonly disagreements: Disagreement[] = []
  /** The keys that the first criterion picked. */
  readonly evenKeys: number
  /** By how many copies some key that is not in the sample exceeds all that were picked by chance. */
  private readonly unseenCopies: number

  constructor(sample: KeySample) {
    const { items, width, scales } = sample
    const places = new Int32Array(items.length / width)
    const chances = new Float64Array(places.length)
    this.sample = sample
    this.places = places
    this.chances = chances
    this.settled = items
    let mostCopies = 0
    let evenKeys = 0
    for (let start = 0, end = 0; start < places.length; start = end) {
      const hash = items[start * width + HASH]
      let copies = 0
      for (; end < places.length && items[end * width + HASH] === hash; end++) {
        copies += items[end * width + COPIES]
        places[end] = end * width
        chances[end] = sample.chanceOf(end * width)
      }
      if (copies > mostCopies && chances[start] < 1) mostCopies = copies
      if (fractionOf(hash) * scales[0] < 1) evenKeys++
      if (end === start + 1) continue
      if (this.settled === items) this.settled = items.slice()
      this.settleVersions(start, end)
    }
    this.evenKeys = evenKeys
    this.unseenCopies = Math.max(0, sample.mostCopies - mostCopies)
  }

  /** Orders the versions of one key, which are at these positions, and gives each the greatest values so far. */
  private settleVersions(start: number, end: number): void {
    const { sample, places, chances, settled } = this
    places.subarray(start, end).sort((a, b) => sample.chanceOf(b) - sample.chanceOf(a))
    for (let i = start; i < end; i++) {
      chances[i] = sample.chanceOf(places[i])
      for (let field = VALUES; i > start && field < sample.width; field++)
        settled[places[i] + field] = greaterOf(settled[places[i - 1] + field], settled[places[i] + field])
    }
    this.disagreements.push([settled[places[start] + HASH], chances[start + 1]])
  }

  /** Whether the sample has every key of the group. */
  get isWhole(): boolean {
    return this.sample.scales[0] <= 1
  }

  /** Whether the sample has every copy in which a column is not NULL, or with `nonzero` every one in which it is not 0. */
  hasAll(column: number, nonzero = false): boolean {
    const { shape, scales } = this.sample
    const leavesNoneOut = (power: number, scale: number): boolean => (power === 0 ? scale <= 1 : nonzero && scale === 0)
    return (
      this.isWhole || shape.criteria.some((one, i) => one.column === column && leavesNoneOut(one.power, scales[1 + i]))
    )
  }

  /** The value of each key of the sample. */
  valuesOf(column: number): number[] {
    const { places, settled } = this
    const lastVersions = places.filter((_, i) => i + 1 === places.length || !this.continuesKey(i + 1))
    return Array.from(lastVersions, (at) => settled[at + VALUES + column])
  }

  /** Whether the item at this position among `places` is a further version of the key before it. */
  continuesKey(position: number): boolean {
    const { places, settled } = this
    return position > 0 && settled[places[position - 1] + HASH] === settled[places[position] + HASH]
  }

  /** `ofCopies` is the exact total of the term over all copies. The slope is fitted unless it is given. */
  total(term: Term, ofCopies: number, givenSlope?: number): KeyTotal {
    const { places, chances, settled } = this
    const { items, folded } = this.sample
    // y and x are the two estimates, and the products their variances and covariance.
    let y = 0
    let x = 0
    let yy = 0
    let xy = 0
    let xx = 0
    let size = 0
    let uncertain = 0
    let uncertainSquares = 0
    let missedSquares = 0
    for (let i = places.length - 1, laterY = 0, laterX = 0; i >= 0; i--) {
      const at = places[i]
      const weight = 1 / chances[i]
      const missed = 1 - chances[i]
      const own = term(items, at + VALUES)
      const continues = settled !== items && this.continuesKey(i)
      const ownY = weight * (continues ? term(settled, at + VALUES) - term(settled, places[i - 1] + VALUES) : own)
      const ownX = weight * own * items[at + COPIES]
      y += ownY
      x += ownX
      yy += missed * ownY * (ownY + 2 * laterY)
      xy += missed * (ownY * (ownX + laterX) + ownX * laterY)
      xx += missed * ownX * (ownX + 2 * laterX)
      size += Math.abs(ownY)
      uncertain += missed * Math.abs(ownY)
      uncertainSquares += missed * ownY * ownY
      missedSquares += missed * missed * ownY * ownY
      laterY = continues ? laterY + ownY : 0
      laterX = continues ? laterX + ownX : 0
    }
    // What one more copy of a picked key adds to x, and the part of that which stands for keys that were not picked.
    const [step, missedStep] = [uncertainSquares, missedSquares].map((squares) => squares / uncertain || 0)
    // A key with very many copies that was not picked makes x fall short of its total.
    const unseen = (this.unseenCopies * step) ** 2
    const slope =
      folded && givenSlope === undefined ? 0 : (givenSlope ?? (xx > 0 ? Math.max(xy, 0) / (xx + unseen) : 0))
    const left = yy - 2 * slope * xy + slope * slope * (xx + unseen)
    const seenError = left > 1e-12 * yy ? Math.sqrt(left) : 0
    const standardError = Math.hypot(seenError, (UNSEEN_EXCEPTIONS * missedStep) / Z95)
    return { value: slope * ofCopies + (y - slope * x), standardError, seenError, slope, size }
  }

  /** The error in a count that is owed to keys unlike all that were picked, wherever among the values they may lie. */
  get unseenCountError(): number {
    return (UNSEEN_EXCEPTIONS * Math.max(this.sample.scales[0] - 1, 0)) / Z95
  }
}
