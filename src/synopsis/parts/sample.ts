import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import { Tally } from '../../sketch/tally.ts'
import { readTally, writeTally } from '../../sketch/tally-codec.ts'
import { compareNodes, type NodeId } from '../by-node.ts'
import type { IsStale } from '../roster.ts'
import { compareText } from '../rows/text.ts'

export const MAX_SAMPLE_ROWS = 65_536
/** A sample of wide rows has fewer rows than were asked for. */
export const MAX_SAMPLE_CHARS = 4_000_000
/** A row's rank is an integer below this. */
export const RANKS = 2 ** 48

export interface SampledRow extends NodeId {
  /** A hash of the row's key, or a random number. The node is the holder, or 0 if the row has a key. */
  readonly rank: number
  /** The JSON of the columns' ids, and of the row's values. */
  readonly columns: string
  readonly values: string
}

interface Fields {
  readonly size: number
  /** The sample has every row whose rank is below this. */
  readonly limit: number
  readonly rows: readonly SampledRow[]
  /** The holders that it was drawn from, and their rows. Both travel with it, since the first release drops it. */
  readonly holders: Tally
  readonly population: Tally | undefined
}

function compareRows(a: SampledRow, b: SampledRow): number {
  const compare = (x: string, y: string): number => (x === y ? 0 : compareText(x, y))
  return a.rank - b.rank || compareNodes(a, b) || compare(a.values, b.values) || compare(a.columns, b.columns)
}

/**
 * The rows with the smallest ranks, which are a uniform sample of all rows (the backing sample of Gibbons, Matias and
 * Poosala, 1997). Copies of a row have one rank, so samples merge in any order and any number of times.
 */
export class Sample implements Fields {
  readonly size: number
  readonly limit: number
  readonly rows: readonly SampledRow[]
  readonly holders: Tally
  readonly population: Tally | undefined
  readonly memoryBytes: number

  /** Keeps the first of the rows that fit. */
  constructor({ size, limit, rows, holders, population }: Fields) {
    const sorted = rows.filter(({ rank }) => rank < limit).sort(compareRows)
    const unique = sorted.filter(({ rank }, i) => rank !== sorted[i - 1]?.rank)
    let chars = 0
    const cut = unique.findIndex(({ values }, i) => {
      chars += values.length
      return i === size || chars > MAX_SAMPLE_CHARS
    })
    this.size = size
    this.limit = unique[cut]?.rank ?? limit
    this.rows = cut < 0 ? unique : unique.slice(0, cut)
    this.holders = holders
    this.population = population
    const layoutChars = [...new Set(this.rows.map(({ columns }) => columns))].reduce(
      (sum, { length }) => sum + length,
      0,
    )
    this.memoryBytes = 2 * (Math.min(chars, MAX_SAMPLE_CHARS) + layoutChars) + 80 * this.rows.length
  }

  static merge(samples: readonly Sample[]): Sample {
    const populations = samples.flatMap(({ population }) => population ?? [])
    return new Sample({
      size: Math.min(...samples.map(({ size }) => size)),
      limit: Math.min(...samples.map(({ limit }) => limit)),
      rows: samples.flatMap(({ rows }) => rows),
      holders: Tally.merge(samples.map(({ holders }) => holders)),
      population:
        populations.length > 0
          ? Tally.merge(populations.filter(({ weighted }) => weighted === populations[0].weighted))
          : undefined,
    })
  }

  static read(input: ByteReader, base: Sample | undefined): Sample {
    const [size, limit] = [input.uint(MAX_SAMPLE_ROWS), input.uint(RANKS)]
    const holders = readTally(input, base?.holders)
    const population = input.uint(1) === 1 ? readTally(input, base?.population) : undefined
    if (holders.weighted) throw malformed('the holders of a sample have weights')
    const rows = (base?.rows ?? []).filter(() => input.bits(1) === 1)
    input.align()
    const origins = Array.from({ length: input.uint(size) }, () => ({ high: input.word(), low: input.word() }))
    const layouts = Array.from({ length: input.uint(size) }, () => input.text(2 ** 18))
    for (let i = 0, count = input.uint(size), rank = 0; i < count; i++) {
      const gap = input.uint(RANKS)
      // Rows of one rank would be sorted by their texts, which can take seconds.
      if (gap === 0 && i > 0) throw malformed('two sampled rows have one rank')
      rank += gap
      const [node, columns] = [origins[input.uint(size)], layouts[input.uint(size)]]
      if (node === undefined || columns === undefined) throw malformed('a sampled row has no origin')
      rows.push({ ...node, rank, columns, values: input.text(3 * MAX_SAMPLE_CHARS) })
    }
    return new Sample({ size, limit, rows, holders, population })
  }

  without(stale: IsStale): Sample | undefined {
    const [holders, population] = [this.holders.without(stale), this.population?.without(stale)]
    if (holders.empty) return undefined
    const rows = this.rows.filter(({ high, low }) => !stale(high, low))
    return new Sample({ ...this, holders, rows, population: population?.empty ? undefined : population })
  }

  equals(other: Sample): boolean {
    const samePopulation =
      this.population && other.population
        ? this.population.equals(other.population)
        : this.population === other.population
    const sameShape = this.size === other.size && this.limit === other.limit && this.rows.length === other.rows.length
    return (
      sameShape &&
      samePopulation &&
      this.holders.equals(other.holders) &&
      this.rows.every((row, i) => compareRows(row, other.rows[i]) === 0)
    )
  }

  /** Writes which of the base's rows stay, and the new rows. */
  write(out: ByteWriter, base: Sample | undefined): void {
    out.uint(this.size)
    out.uint(this.limit)
    writeTally(out, this.holders, base?.holders)
    out.uint(this.population ? 1 : 0)
    if (this.population) writeTally(out, this.population, base?.population)
    const added = new Map(this.rows.map((row) => [row.rank, row]))
    for (const old of base?.rows ?? []) {
      const row = added.get(old.rank)
      out.bits(Number(row !== undefined && compareRows(row, old) === 0 && added.delete(old.rank)), 1)
    }
    out.align()
    const rows = [...added.values()]
    const numbered = (names: readonly string[]): Map<string, number> =>
      new Map(Array.from(new Set(names), (name, i) => [name, i]))
    const [origins, layouts] = [
      numbered(rows.map(({ high, low }) => `${high} ${low}`)),
      numbered(rows.map(({ columns }) => columns)),
    ]
    out.uint(origins.size)
    for (const origin of origins.keys()) for (const word of origin.split(' ')) out.word(Number(word))
    out.uint(layouts.size)
    for (const layout of layouts.keys()) out.text(layout)
    out.uint(rows.length)
    for (const [i, { rank, high, low, columns, values }] of rows.entries()) {
      for (const field of [rank - (rows[i - 1]?.rank ?? 0), origins.get(`${high} ${low}`), layouts.get(columns)])
        out.uint(field ?? 0)
      out.text(values)
    }
  }
}
