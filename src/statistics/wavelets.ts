/**
 * Chooses buckets by the largest Haar coefficients (Chakrabarti et al., 2001). A coefficient says how much the halves of
 * a dyadic range differ, so keeping it puts edges at the range's ends and middle. Thresholded coefficients do not merge,
 * so they are taken from merged counts. A bucket gets its own rows as its count, which is never negative.
 */

/** The first bin of each of at most `buckets` steps. The number of bins is a power of two. */
export function waveletStarts(counts: readonly number[], buckets: number): number[] {
  const coefficients: { size: number; edges: number[] }[] = []
  for (let sums = counts, width = 2; sums.length > 1; width *= 2) {
    const halves = sums
    sums = Array.from({ length: halves.length / 2 }, (_, i) => halves[2 * i] + halves[2 * i + 1])
    for (const i of sums.keys())
      coefficients.push({
        size: Math.abs(halves[2 * i] - halves[2 * i + 1]) / Math.sqrt(width),
        edges: [0, 0.5, 1].map((at) => (i + at) * width),
      })
  }
  const starts = new Set([0])
  for (const { size, edges } of coefficients.sort((a, b) => b.size - a.size)) {
    const added = edges.filter((edge) => edge < counts.length && !starts.has(edge))
    if (size > 0 && starts.size + added.length <= buckets) for (const edge of added) starts.add(edge)
  }
  return [...starts].sort((a, b) => a - b)
}

/** A square of bins. */
export interface Square {
  readonly x: number
  readonly y: number
  readonly width: number
}

/**
 * The same for a square grid, by the nonstandard decomposition. A square whose three coefficients are kept is cut into
 * quarters, and so are the squares around it, so that the cells are squares.
 */
export function waveletSquares(counts: readonly (readonly number[])[], cells: number): Square[] {
  const quartersOf = ({ x, y, width }: Square): Square[] =>
    [0, 1, 2, 3].map((i) => ({ x: x + ((i >> 1) * width) / 2, y: y + ((i & 1) * width) / 2, width: width / 2 }))
  const nameOf = ({ x, y, width }: Square): string => `${x} ${y} ${width}`
  const coefficients: { energy: number; path: string[] }[] = []
  const sumOf = (square: Square, above: readonly string[]): number => {
    if (square.width === 1) return counts[square.x][square.y]
    const path = [...above, nameOf(square)]
    const sums = quartersOf(square).map((quarter) => sumOf(quarter, path))
    const total = sums.reduce((all, sum) => all + sum)
    coefficients.push({ energy: sums.reduce((all, sum) => all + (sum - total / 4) ** 2, 0) / square.width ** 2, path })
    return total
  }
  const whole = { x: 0, y: 0, width: counts.length }
  sumOf(whole, [])
  const cut = new Set<string>()
  for (const { energy, path } of coefficients.sort((a, b) => b.energy - a.energy)) {
    const added = path.filter((name) => !cut.has(name))
    if (energy > 0 && 1 + 3 * (cut.size + added.length) <= cells) for (const name of added) cut.add(name)
  }
  const leavesOf = (square: Square): Square[] =>
    cut.has(nameOf(square)) ? quartersOf(square).flatMap(leavesOf) : [square]
  return leavesOf(whole)
}
