import type { ByteReader, ByteWriter } from '../../sketch/bytes.ts'
import { MAX_TABLE_BYTES } from './group-table.ts'

export const MAX_TABLE_ROWS = 4_000_000
const MAX_BLOCKS = 200_000
const BLOCK_MEMORY_BYTES = 100

/** The rows of some holders, or only their number if they are too many. Hosts pass the blocks on without reading them. */
export class RowTable {
  readonly rows: number
  /** The bytes that the rows take, or about how many they would. */
  readonly bytes: number
  /** Undefined if the rows exceed a bound. */
  readonly blocks: readonly Uint8Array[] | undefined
  /** Once a table has this many rows, further ones are of no use. It is 0 if all rows are needed. */
  private readonly enough: number

  constructor(rows: number, bytes: number, blocks: RowTable['blocks'], enough = 0) {
    this.rows = rows
    this.bytes = bytes
    this.blocks =
      rows > MAX_TABLE_ROWS || bytes > MAX_TABLE_BYTES || Number(blocks?.length) > MAX_BLOCKS ? undefined : blocks
    this.enough = enough
  }

  static read(input: ByteReader): RowTable {
    const [rows, enough, count] = [input.uint(), input.uint(MAX_TABLE_ROWS), input.uint(1 + MAX_BLOCKS)]
    if (count === 0) return new RowTable(rows, input.uint(), undefined, enough)
    const blocks = Array.from({ length: count - 1 }, () => input.bytes(MAX_TABLE_BYTES))
    return new RowTable(
      rows,
      blocks.reduce((sum, { length }) => sum + length, 0),
      blocks,
      enough,
    )
  }

  get memoryBytes(): number {
    return this.blocks ? this.bytes + BLOCK_MEMORY_BYTES * this.blocks.length : 0
  }

  plus(other: RowTable): RowTable {
    const full = [this, other].find(({ blocks, enough, rows }) => blocks && enough > 0 && rows >= enough)
    const [rows, bytes] = [this.rows + other.rows, this.bytes + other.bytes].map((sum) =>
      Math.min(sum, Number.MAX_SAFE_INTEGER),
    )
    return (
      full ?? new RowTable(rows, bytes, this.blocks && other.blocks && [...this.blocks, ...other.blocks], this.enough)
    )
  }

  write(out: ByteWriter): void {
    for (const field of [this.rows, this.enough, this.blocks ? 1 + this.blocks.length : 0]) out.uint(field)
    if (this.blocks === undefined) out.uint(this.bytes)
    for (const block of this.blocks ?? []) out.bytes(block)
  }
}
