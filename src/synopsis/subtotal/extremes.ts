import type { ByteReader, ByteWriter } from '../../sketch/bytes.ts'
import { ASCENDING, compareInOrder, type Scalar } from '../rows/scalar.ts'
import { readScalars, wireBytesOf } from './scalars.ts'

/** The `value` of the row in which `by` is least or greatest. */
export class ArgExtreme {
  readonly greatest: boolean
  readonly by: Scalar
  readonly value: Scalar

  constructor(greatest: boolean, by: Scalar, value: Scalar) {
    this.greatest = greatest
    this.by = by
    this.value = value
  }

  static read(input: ByteReader): ArgExtreme {
    const [greatest, by, value] = readScalars(input, 3)
    return new ArgExtreme(greatest === 1, by, value)
  }

  get wireBytes(): number {
    return wireBytesOf(this.json)
  }

  /** A tie goes to the lower value, so that the order of adding does not matter. */
  plus(other: ArgExtreme): ArgExtreme {
    const order = compareInOrder(this.by, other.by, { descending: this.greatest, nullsFirst: false })
    return (order || compareInOrder(this.value, other.value, ASCENDING)) <= 0 ? this : other
  }

  write(out: ByteWriter): void {
    out.text(this.json)
  }

  private get json(): string {
    return JSON.stringify([Number(this.greatest), this.by, this.value])
  }
}

export const MAX_LARGEST = 65_536

/** `item` is a hash of the row's key, by which copies of the row count once. Without a key it is 0. */
export type RankedRow = readonly [value: number, item: number]

/** The rows with the largest values, from which a quantile near the top is read without interpolation. */
export class Largest {
  readonly limit: number
  /** In descending order. */
  readonly rows: readonly RankedRow[]

  constructor(limit: number, rows: readonly RankedRow[]) {
    const sorted = rows.toSorted((a, b) => b[0] - a[0] || a[1] - b[1])
    const isCopy = ([value, item]: RankedRow, before: RankedRow | undefined): boolean =>
      item !== 0 && before?.[0] === value && before[1] === item
    this.limit = limit
    this.rows = sorted.filter((row, i) => !isCopy(row, sorted[i - 1])).slice(0, limit)
  }

  static read(input: ByteReader): Largest {
    const limit = input.uint(MAX_LARGEST)
    const length = input.uint(limit)
    input.reserve(64 * length)
    return new Largest(
      limit,
      Array.from({ length }, () => [input.number(), input.uint()]),
    )
  }

  get wireBytes(): number {
    return 6 + 17 * this.rows.length
  }

  plus(other: Largest): Largest {
    return new Largest(Math.min(this.limit, other.limit), [...this.rows, ...other.rows])
  }

  write(out: ByteWriter): void {
    out.uint(this.limit)
    out.uint(this.rows.length)
    for (const [value, item] of this.rows) {
      out.number(value)
      out.uint(item)
    }
  }
}
