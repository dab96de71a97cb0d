/**
 * A short encoding for the tables that joins ask for: groups with integer keys and only a count of rows. The groups are
 * sorted by their first key, which is written as a gap, so a group takes about three bytes instead of twelve.
 */
import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import type { Figure } from './figures.ts'

const INTEGER_KEYS = /^\[(?:(?:0|-?[1-9]\d{0,14}|null)(?:,|\]$)){1,4}$/
const MAX_KEY = 1e15

export interface CountedGroup {
  readonly key: readonly (number | null)[]
  readonly count: number
}

/** Splits groups into those that the short encoding takes, and the others. */
export function splitCounts(
  groups: ReadonlyMap<string, readonly Figure[]>,
): [CountedGroup[], [string, readonly Figure[]][]] {
  const counted: CountedGroup[] = []
  const others: [string, readonly Figure[]][] = []
  for (const [name, figures] of groups) {
    const [count] = figures
    const key =
      figures.length === 1 && Number.isSafeInteger(count) && INTEGER_KEYS.test(name) ? JSON.parse(name) : undefined
    if (key && key[0] !== null && key.length === (counted[0]?.key.length ?? key.length))
      counted.push({ key, count: count as number })
    else others.push([name, figures])
  }
  return [counted.sort((a, b) => Number(a.key[0]) - Number(b.key[0])), others]
}

export function writeCounts(out: ByteWriter, counted: readonly CountedGroup[]): void {
  out.uint(counted.length)
  if (counted.length > 0) out.uint(counted[0].key.length)
  let previous = -MAX_KEY
  for (const { key, count } of counted) {
    // Most counts are 1, which the gap's lowest bit says.
    out.uint(2 * (Number(key[0]) - previous) + Number(count !== 1))
    if (count !== 1) out.uint(count)
    for (const other of key.slice(1)) out.uint(other === null ? 0 : 1 + (other < 0 ? -2 * other - 1 : 2 * other))
    previous = Number(key[0])
  }
}

export function readCounts(input: ByteReader, most: number): Map<string, Figure[]> {
  const groups = new Map<string, Figure[]>()
  const length = input.uint(most)
  const keys = length > 0 ? input.uint(4) : 1
  for (let i = 0, first = -MAX_KEY; i < length; i++) {
    const code = input.uint(4 * MAX_KEY)
    first += Math.floor(code / 2)
    const count = code % 2 === 1 ? input.uint() : 1
    const others = Array.from({ length: keys - 1 }, () => input.uint(2 * MAX_KEY)).map((other) =>
      other === 0 ? null : other % 2 === 0 ? -other / 2 : (other - 1) / 2,
    )
    if (first >= MAX_KEY || groups.set(JSON.stringify([first, ...others]), [count]).size <= i)
      throw malformed('a group is out of range, or listed twice')
  }
  return groups
}
