/**
 * Chooses the order in which the parts of a join are asked, for the fewest bytes moved. Each part is gathered, filtered
 * first by the keys of earlier parts where that pays. The last may instead be sent the others as lookup tables.
 *
 * Keys are taken to be spread evenly, and independently of every filter.
 */

import { MAX_FULL_PLAN_BYTES } from '../../synopsis/request.ts'
import { MAX_TABLE_BYTES } from '../../synopsis/subtotal/group-table.ts'

export interface Key {
  /** The number of the key's different values among the part's rows. `domain` is the same among all rows of its relation. */
  readonly distinct: number
  readonly domain: number
  readonly bytes: number
}

export interface PartSize {
  /** The rows that pass its own conditions. */
  readonly rows: number
  readonly keys: ReadonlyMap<string, Key>
  readonly holders: number
  /** The bytes to gather all of those rows, and to send them to one holder. */
  readonly gatheredBytes: number
  readonly sentBytes: number
  /** The share of its rows that is left once it is at the asker, as after HAVING. */
  readonly kept: number
  readonly isLocal: boolean
  readonly givesKeys: boolean
  readonly takesKeys: boolean
  readonly takesLookups: boolean
}

export interface Problem {
  readonly parts: readonly PartSize[]
  /** The most rows that one holder would give of the whole join, and the bytes of each. */
  readonly resultRows: number
  readonly resultRowBytes: number
}

export interface Step {
  readonly part: number
  readonly filters: readonly { readonly source: number; readonly keys: readonly string[] }[]
  readonly sendsAll: boolean
  /** The share of the part's rows that its holders will find. */
  readonly share: number
}

export interface Order {
  readonly steps: readonly Step[]
  readonly bytes: number
  /** For each part that is at the asker, the share of its rows that can still be in the result. */
  readonly left: readonly (number | undefined)[]
}

/** The orders that are kept at each step of the search. */
const BEAM = 12
/** What any further table in a plan costs. */
const TABLE_BYTES = 100
/** An estimate above a bound may be wrong, so such a step is only made dear. */
const PENALTY = 50
export const MAX_SENT_BYTES = 0.6 * MAX_FULL_PLAN_BYTES

/** How many different values are left in `kept` of `all` rows, if each of the values is in equally many of all. */
export function valuesKept(values: number, all: number, kept: number): number {
  return values >= all || kept === 0 ? kept : values * (1 - (1 - Math.min(1, kept / all)) ** (all / values))
}

function keysLeft({ keys, rows }: PartSize, name: string, left: number): number {
  return valuesKept((keys.get(name) as Key).distinct, rows, rows * left)
}

/** For each key of a part, the earlier part that has the least share of its values. */
function sourcesOf({ parts }: Problem, { left }: Order, { keys }: PartSize) {
  const sources = new Map<number, { source: number; keys: string[]; share: number; count: number; bytes: number }>()
  for (const [name, { domain, bytes }] of keys) {
    let best: { source: number; share: number; count: number } | undefined
    for (const [source, other] of parts.entries()) {
      const [kept, key] = [left[source], other.keys.get(name)]
      if (kept === undefined || !key || !other.givesKeys) continue
      const count = keysLeft(other, name, kept)
      const share = Math.min(1, count / Math.max(domain, key.domain, 1))
      if (!best || share < best.share) best = { source, share, count }
    }
    if (best === undefined) continue
    const known = sources.get(best.source) ?? { source: best.source, keys: [], share: 1, count: 1, bytes: 0 }
    const count = Math.min(known.count * best.count, parts[best.source].rows * (left[best.source] ?? 1))
    sources.set(best.source, {
      ...known,
      keys: [...known.keys, name],
      share: known.share * best.share,
      count,
      bytes: known.bytes + bytes,
    })
  }
  return [...sources.values()].sort((a, b) => a.share - b.share)
}

function extend(problem: Problem, order: Order, at: number): Order {
  const { parts, resultRows, resultRowBytes } = problem
  const part = parts[at]
  const filters: Step['filters'][number][] = []
  let [share, matching, sent] = [1, 1, 0]
  for (const source of sourcesOf(problem, order, part)) {
    const bytes = source.count * source.bytes + TABLE_BYTES
    matching *= source.share
    const pays = part.gatheredBytes * share * (1 - source.share) > bytes * part.holders
    if (!part.takesKeys || !pays || sent + bytes > MAX_SENT_BYTES) continue
    filters.push(source)
    share *= source.share
    sent += bytes
  }
  const gathered = part.gatheredBytes * share
  let [step, bytes] = [
    { part: at, filters, sendsAll: false, share },
    sent * part.holders + gathered * (gathered > MAX_TABLE_BYTES / 2 ? PENALTY : 1),
  ]
  if (part.takesLookups && order.left.every((kept, i) => kept !== undefined || i === at)) {
    // A part that is still to be gathered and has no key in common with this one will have been joined to another.
    const isSent = (other: PartSize): boolean =>
      other !== part &&
      (order.steps.length === 0 || other.keys.size === 0 || [...other.keys.keys()].some((name) => part.keys.has(name)))
    const lookups = parts.reduce(
      (sum, other, i) => sum + (isSent(other) ? other.sentBytes * (order.left[i] ?? 0) + TABLE_BYTES : 0),
      0,
    )
    const all = lookups * part.holders + Math.min(part.rows * matching, resultRows * part.holders) * resultRowBytes
    if (lookups <= MAX_SENT_BYTES && all < bytes)
      [step, bytes] = [{ part: at, filters: [], sendsAll: true, share: matching }, all]
  }
  const own = matching * part.kept
  const left = order.left.map((kept, i) => {
    if (i === at || kept === undefined || !part.givesKeys) return i === at ? own : kept
    const shares = Array.from(part.keys.keys(), (name) =>
      parts[i].keys.has(name) ? keysLeft(part, name, own) / (keysLeft(parts[i], name, kept) || 1) : 1,
    )
    return kept * Math.min(1, ...shares)
  })
  return { steps: [...order.steps, step], bytes: order.bytes + bytes, left }
}

/** The best order that begins with the parts at these positions. */
export function chooseOrder(problem: Problem, start: readonly number[] = []): Order {
  const none: Order = { steps: [], bytes: 0, left: problem.parts.map(({ isLocal }) => (isLocal ? 1 : undefined)) }
  let orders = [start.reduce((order, at) => extend(problem, order, at), none)]
  while (orders[0].left.includes(undefined)) {
    const bySet = new Map<string, Order>()
    const longer = orders.flatMap((order) =>
      order.left.flatMap((kept, at) => (kept === undefined ? [extend(problem, order, at)] : [])),
    )
    for (const order of longer.sort((a, b) => a.bytes - b.bytes)) {
      const set = order.left.map((kept) => Number(kept === undefined)).join('')
      if (bySet.size < BEAM && !bySet.has(set)) bySet.set(set, order)
    }
    orders = [...bySet.values()]
  }
  return orders[0]
}
