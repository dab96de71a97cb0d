/**
 * The items of a sample of keys, in one array of numbers. An item stands for the copies of one key that have the same values,
 * which are one version of that key.
 */

/** Hashes stay below this bound, so that each takes at most seven bytes in a plan. */
export const HASH_RANGE = 2 ** 47

/** The places of an item's numbers. Its values follow, with NaN for NULL. */
export const HASH = 0
export const COPIES = 1
export const VALUES = 2

/** `sortPlaces` takes at most this many items. */
export const MAX_UNSORTED_ITEMS = 2 ** 20

export const fractionOf = (hash: number): number => (hash + 0.5) / HASH_RANGE

/** The greater of two values, where NULL is less than any other. */
export const greaterOf = (a: number, b: number): number => (Number.isNaN(a) || b > a ? b : a)

/** Orders two items by their hashes, and then by their values, with NULL first. */
export function compareItems(a: Float64Array, i: number, b: Float64Array, j: number, width: number): number {
  if (a[i + HASH] !== b[j + HASH]) return a[i + HASH] - b[j + HASH]
  for (let at = VALUES; at < width; at++) {
    const x = a[i + at]
    const y = b[j + at]
    if (x !== y && !(Number.isNaN(x) && Number.isNaN(y))) return Number.isNaN(x) || x < y ? -1 : 1
  }
  return 0
}

/**
 * The places of the items, in their order. A typed array sorts several times as fast as a comparison function does, so each
 * item's number is packed behind the first bits of its hash.
 */
export function sortPlaces(items: Float64Array, width: number): Int32Array {
  const count = items.length / width
  const packed = new Float64Array(count)
  for (let i = 0; i < count; i++) packed[i] = Math.floor(items[i * width + HASH] / 2 ** 15) * MAX_UNSORTED_ITEMS + i
  packed.sort()
  const places = new Int32Array(count)
  for (let start = 0, end = 0; start < count; start = end) {
    const base = Math.floor(packed[start] / MAX_UNSORTED_ITEMS) * MAX_UNSORTED_ITEMS
    for (; end < count && packed[end] < base + MAX_UNSORTED_ITEMS; end++) places[end] = (packed[end] - base) * width
    if (end > start + 1) places.subarray(start, end).sort((a, b) => compareItems(items, a, items, b, width))
  }
  return places
}

/** The items of two sorted lists in one array, and their places in order. */
export function mergeItems(a: Float64Array, b: Float64Array, width: number): [Float64Array, Int32Array] {
  const items = new Float64Array(a.length + b.length)
  items.set(a)
  items.set(b, a.length)
  const places = new Int32Array(items.length / width)
  for (let at = 0, i = 0, j = a.length; at < places.length; at++) {
    const takesFirst = j === items.length || (i < a.length && compareItems(items, i, items, j, width) <= 0)
    places[at] = takesFirst ? i : j
    if (takesFirst) i += width
    else j += width
  }
  return [items, places]
}

/**
 * Puts two items in place of all versions of a key: one copy with the greatest values, after the others with the least.
 * Returns where they end.
 */
export function foldVersions(items: Float64Array, start: number, end: number, width: number): number {
  const greatest = items.slice(start, start + width)
  for (let at = start + width; at < end; at += width) {
    items[start + COPIES] += items[at + COPIES]
    for (let i = VALUES; i < width; i++) {
      items[start + i] = Math.min(items[start + i], items[at + i])
      greatest[i] = greaterOf(greatest[i], items[at + i])
    }
  }
  items[start + COPIES]--
  greatest[COPIES] = 1
  items.set(greatest, start + width)
  return start + 2 * width
}
