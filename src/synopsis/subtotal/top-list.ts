import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import { compareInOrder, type Direction, nearestNumber, type Scalar } from '../rows/scalar.ts'
import { MAX_TABLE_BYTES, MAX_TABLE_GROUPS } from './group-table.ts'
import { finite } from './moments.ts'
import { MAX_SCALARS_BYTES, readScalars, wireBytesOf } from './scalars.ts'

/**
 * How a group's scores on several holders bound its score on all of them.
 *
 *   sum     It is no better than their sum. The score is one number.
 *   best    It is the best of them, as for MAX in descending order, or for the group's key.
 *   worst   It is no better than any of them that is not NULL, as for MAX in ascending order.
 */
const COMBINATIONS = ['sum', 'best', 'worst'] as const
/** The GROUP BY keys, after as many expressions of them. */
export const MAX_SCORES = 32
const ENTRY_MEMORY_BYTES = 150

export interface ListOrder {
  readonly combine: (typeof COMBINATIONS)[number]
  /** A score has a value for each direction. */
  readonly directions: readonly Direction[]
  /** The most groups that a list keeps. */
  readonly limit: number
}

export type Score = readonly Scalar[]
/** `name` is the JSON of a group's key. */
export type Entry = readonly [name: string, score: Score]

/** The result is negative if `a` is the better score. */
export function compareScores(a: Score, b: Score, directions: readonly Direction[]): number {
  for (let i = 0; i < directions.length; i++) {
    const order = compareInOrder(a[i], b[i], directions[i])
    if (order !== 0) return order
  }
  return 0
}

export function writeListOrder(out: ByteWriter, { combine, directions, limit }: ListOrder): void {
  for (const field of [COMBINATIONS.indexOf(combine), limit, directions.length]) out.uint(field)
  for (const { descending, nullsFirst } of directions) out.uint(Number(descending) + 2 * Number(nullsFirst))
}

export function readListOrder(input: ByteReader): ListOrder {
  const combine = COMBINATIONS[input.uint(COMBINATIONS.length - 1)]
  const limit = input.uint(MAX_TABLE_GROUPS)
  const codes = Array.from({ length: input.uint(combine === 'best' ? MAX_SCORES : 1) }, () => input.uint(3))
  if (codes.length === 0) throw malformed('a list has no order')
  return { combine, limit, directions: codes.map((code) => ({ descending: code % 2 === 1, nullsFirst: code > 1 })) }
}

/**
 * The best groups of some holders. No group's score is better than its entry, or than `rest` if that is better. This
 * is the first phase of TPUT (Cao and Wang, 2004), except that hosts add the lists on the way and cut them again, as in
 * the mergeable summaries of Agarwal et al. (2012).
 */
export class TopList {
  readonly order: ListOrder
  /** The best entry comes first. */
  readonly entries: readonly Entry[]
  /** The bound on the groups that are not listed, or undefined if there are none. */
  readonly rest: Score | undefined
  /** An estimate, from the size on the wire. */
  readonly memoryBytes: number

  /** Keeps as many of the entries as the limits allow. */
  constructor(order: ListOrder, entries: readonly Entry[], rest: Score | undefined) {
    this.order = order
    const sorted = entries.toSorted((a, b) => this.compare(a[1], b[1]) || (a[0] < b[0] ? -1 : 1))
    let bytes = 0
    const cut = sorted.findIndex(([name, score], i) => {
      bytes += wireBytesOf(name) + wireBytesOf(JSON.stringify(score))
      return i === order.limit || bytes > MAX_TABLE_BYTES
    })
    this.entries = cut < 0 ? sorted : sorted.slice(0, cut)
    this.rest = this.better(rest, sorted[cut]?.[1])
    this.memoryBytes = ENTRY_MEMORY_BYTES * this.entries.length + 2 * bytes
  }

  static read(input: ByteReader): TopList {
    const order = readListOrder(input)
    const score = (): Score => readScalars(input, order.directions.length)
    const rest = input.uint(1) === 1 ? score() : undefined
    const entries = Array.from(
      { length: input.uint(order.limit) },
      (): Entry => [input.text(MAX_SCALARS_BYTES), score()],
    )
    return new TopList(order, entries, rest)
  }

  compare(a: Score, b: Score): number {
    return compareScores(a, b, this.order.directions)
  }

  /** The bound on all groups but the first `count` entries, or undefined if there are no others. */
  boundAfter(count: number): Score | undefined {
    return this.better(this.rest, this.entries[count]?.[1])
  }

  ranksLike({ combine, directions }: ListOrder): boolean {
    return JSON.stringify([combine, directions]) === JSON.stringify([this.order.combine, this.order.directions])
  }

  plus(other: TopList): TopList {
    const { order } = this
    const [own, others] = [new Map(this.entries), new Map(other.entries)]
    const names = [...new Set([...own.keys(), ...others.keys()])]
    if (order.combine !== 'sum') {
      const entries = names.map((name): Entry => [name, this.combined(own.get(name), others.get(name))])
      return new TopList(order, entries, this.better(this.rest, other.rest))
    }
    const [ownSlack, otherSlack] = [this.slack, other.slack]
    const sum = (a: Score | undefined, b: Score | undefined): Score => [
      finite((a ? nearestNumber(a[0] ?? 0) : ownSlack) + (b ? nearestNumber(b[0] ?? 0) : otherSlack)),
    ]
    // A group that neither list has may be on both sides, and is on at least one.
    const rest = ownSlack === 0 && otherSlack === 0 ? this.better(this.rest, other.rest) : sum(undefined, undefined)
    return new TopList(
      order,
      names.map((name) => [name, sum(own.get(name), others.get(name))]),
      rest,
    )
  }

  write(out: ByteWriter): void {
    writeListOrder(out, this.order)
    out.uint(this.rest ? 1 : 0)
    if (this.rest) out.text(JSON.stringify(this.rest))
    out.uint(this.entries.length)
    for (const [name, score] of this.entries) {
      out.text(name)
      out.text(JSON.stringify(score))
    }
  }

  /** The most that these holders add to the sum of a group that they do not list. They may not have the group at all. */
  private get slack(): number {
    return nearestNumber(this.better(this.rest, [0])?.[0] ?? 0)
  }

  private better(a: Score | undefined, b: Score | undefined): Score | undefined {
    return a && b ? (this.compare(a, b) <= 0 ? a : b) : (a ?? b)
  }

  private combined(a: Score | undefined, b: Score | undefined): Score {
    const best = this.better(a, b) as Score
    const worst = (best === a ? b : a) ?? best
    return this.order.combine === 'worst' && worst[0] !== null ? worst : best
  }
}
