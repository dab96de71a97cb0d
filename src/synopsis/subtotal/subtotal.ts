/**
 * A subtotal is the part of a live query's answer that is added up, not merged.
 *
 *   group-table.ts, figures.ts   The figures of each group: plain totals, sketches, and those below
 *   moments.ts                   Means and sums of squares, for variances, correlations and regressions
 *   extremes.ts                  The row at which a value is least or greatest, and the largest values
 *   key-sample.ts,
 *   sampled-items.ts             Some keys of a group, with their copies
 *   protected-table.ts           The figures of holders that have a policy, as further groups of a table
 *   top-list.ts                  The best groups by some score, with a bound on all others
 *   row-table.ts                 Rows, for the asker to join or to list
 *
 * Adding is commutative and associative, but not idempotent. The overlay therefore hands each node's subtotal to one
 * parent only, which makes a spanning tree. In return, sums are exact for any number of holders.
 */

import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import { decodeSynopsis, encodeSynopsis } from '../codec/synopsis-codec.ts'
import { EMPTY_SYNOPSIS, MAX_SYNOPSIS_MEMORY_BYTES, mergeSynopses, type Synopsis } from '../synopsis.ts'
import { GroupTable, MAX_TABLE_BYTES } from './group-table.ts'
import { RowTable } from './row-table.ts'
import { TopList } from './top-list.ts'

export interface Subtotal {
  /** The roster of the holders that were added, and the parts that are about those holders. */
  readonly holders: Synopsis
  /** How many times a holder was added. It exceeds the roster's length only if one was added twice. */
  readonly count: number
  /** True if no node on the way had reason to think that a holder below it is missing. */
  readonly whole: boolean
  readonly content: GroupTable | TopList | RowTable | undefined
}

/** What a holder computes from a plan. */
export interface PartialAnswer extends Synopsis {
  readonly subtotal?: Subtotal
}

export const EMPTY_SUBTOTAL: Subtotal = { holders: EMPTY_SYNOPSIS, count: 0, whole: true, content: undefined }

const SUBTOTAL_VERSION = 1
/** The version of a subtotal that has samples of keys or rows, which releases before 0.3.0 cannot read. */
export const SECOND_VERSION = 2
/** Only a faulty peer gets near this count. A sum stops at it, so that the next node can still read the sum. */
const MAX_COUNT = 2 ** 32
const CONTENTS = [GroupTable, TopList, RowTable]

export function addSubtotals(a: Subtotal, b: Subtotal): Subtotal {
  const [first, second] = [a.content, b.content]
  let content = first ?? second
  if (first instanceof GroupTable && second instanceof GroupTable) content = first.plus(second)
  else if (first instanceof TopList && second instanceof TopList && first.ranksLike(second.order))
    content = first.plus(second)
  else if (first instanceof RowTable && second instanceof RowTable) content = first.plus(second)
  // Only a faulty peer answers in another form. Its holders are left out with its figures.
  else if (first && second) return { ...a, whole: false }
  return {
    holders: mergeSynopses([a.holders, b.holders]),
    count: Math.min(a.count + b.count, MAX_COUNT),
    whole: a.whole && b.whole,
    content,
  }
}

/** Whether each holder that the subtotal has is known to be in it once, and to be named in its roster or not missed. */
export function isExact({ holders: { roster }, count, whole }: Subtotal): boolean {
  return roster === 'crowd' ? whole : roster.length === count
}

/** `beside` is the synopsis in the same message. It names nearly the same holders, which then need not be written again. */
export function encodeSubtotal({ holders, count, whole, content }: Subtotal, beside?: Synopsis): Uint8Array {
  const out = new ByteWriter()
  const isNew = content instanceof RowTable || (content instanceof GroupTable && content.hasKeySamples)
  out.byte(isNew ? SECOND_VERSION : SUBTOTAL_VERSION)
  out.bytes(encodeSynopsis(holders, beside))
  out.uint(count)
  out.uint(Number(whole))
  out.uint(1 + CONTENTS.findIndex((kind) => content instanceof kind))
  content?.write(out)
  return out.finish()
}

/** Throws a `malformed` error for any bytes that `encodeSubtotal` could not have written within the bounds. */
export function decodeSubtotal(bytes: Uint8Array, beside?: Synopsis): Subtotal {
  const input = new ByteReader(bytes, 4 * MAX_SYNOPSIS_MEMORY_BYTES)
  if (![SUBTOTAL_VERSION, SECOND_VERSION].includes(input.byte()))
    throw malformed('the subtotal encoding has another version')
  const holders = decodeSynopsis(input.bytes(MAX_TABLE_BYTES), beside)
  const count = input.uint(MAX_COUNT)
  const whole = input.uint(1) === 1
  const content = CONTENTS[input.uint(CONTENTS.length) - 1]?.read(input)
  input.end()
  return { holders, count, whole, content }
}
