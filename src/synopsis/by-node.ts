import { type ByteReader, type ByteWriter, malformed } from '../sketch/bytes.ts'

/** The first 64 bits of a node's place in the DHT, as two signed words. */
export interface NodeId {
  readonly high: number
  readonly low: number
}

/**
 * Up to this many fragments, a synopsis records which node each entry came from, so that a new version of a fragment
 * can replace the old version.
 */
export const MAX_NAMED_NODES = 256

export function compareNodes(a: NodeId, b: NodeId): number {
  return a.high - b.high || a.low - b.low
}

/**
 * Merges lists that are sorted by node, or returns undefined if the result would exceed MAX_NAMED_NODES. `combine`
 * merges two entries of the same node.
 */
export function uniteByNode<T extends NodeId>(
  lists: readonly (readonly T[])[],
  combine: (a: T, b: T) => T,
): readonly T[] | undefined {
  let united: readonly T[] = []
  for (const list of lists) {
    const next: T[] = []
    let at = 0
    for (const entry of list) {
      while (at < united.length && compareNodes(united[at], entry) < 0) next.push(united[at++])
      const known = at < united.length && compareNodes(united[at], entry) === 0 ? united[at++] : entry
      next.push(known === entry ? entry : combine(known, entry))
    }
    while (at < united.length) next.push(united[at++])
    if (next.length > MAX_NAMED_NODES) return undefined
    united = next
  }
  return united
}

export interface EntryCodec<T> {
  same(a: T, b: T): boolean
  write(out: ByteWriter, entry: T): void
  read(input: ByteReader, high: number, low: number): T
}

export function sameByNode<T extends NodeId>(a: readonly T[], b: readonly T[], codec: EntryCodec<T>): boolean {
  if (a.length !== b.length) return false
  return a.every((entry, i) => entry === b[i] || (compareNodes(entry, b[i]) === 0 && codec.same(entry, b[i])))
}

/** Writes `list` as a change to `base`: the positions to remove, then the entries to add. */
export function writeByNode<T extends NodeId>(
  out: ByteWriter,
  list: readonly T[],
  base: readonly T[],
  codec: EntryCodec<T>,
): void {
  const removed: number[] = []
  const added: T[] = []
  for (let at = 0, old = 0; at < list.length || old < base.length; ) {
    const order = at === list.length ? 1 : old === base.length ? -1 : compareNodes(list[at], base[old])
    const kept = order === 0 && (list[at] === base[old] || codec.same(list[at], base[old]))
    if (order <= 0 && !kept) added.push(list[at])
    if (order >= 0 && !kept) removed.push(old)
    if (order <= 0) at++
    if (order >= 0) old++
  }
  out.uint(removed.length)
  for (const position of removed) out.uint(position)
  out.uint(added.length)
  for (const entry of added) {
    out.word(entry.high)
    out.word(entry.low)
    codec.write(out, entry)
  }
}

export function readByNode<T extends NodeId>(
  input: ByteReader,
  base: readonly T[],
  codec: EntryCodec<T>,
): readonly T[] {
  const removed = new Set<number>()
  for (let left = input.uint(base.length); left > 0; left--) removed.add(input.uint(base.length - 1))
  const added: T[] = []
  for (let left = input.uint(MAX_NAMED_NODES); left > 0; left--) {
    input.reserve(64)
    added.push(codec.read(input, input.word(), input.word()))
  }
  if (added.some((entry, i) => i > 0 && compareNodes(added[i - 1], entry) >= 0))
    throw malformed('nodes are out of order')
  const list = uniteByNode([base.filter((_, position) => !removed.has(position)), added], () => {
    throw malformed('a node is listed twice')
  })
  if (list === undefined) throw malformed('too many nodes are listed')
  return list
}
