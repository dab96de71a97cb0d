/** Puts the rows that a plan asks for into blocks, until they are too many. */

import { BATCH_ROWS, gather, isNullAt, sliceOf, type Vector } from '../../synopsis/rows/batch.ts'
import { compareInOrder, scalarAt } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_BYTES } from '../../synopsis/subtotal/group-table.ts'
import { RowTable } from '../../synopsis/subtotal/row-table.ts'
import type { Expression } from '../logical/expression.ts'
import { type Block, encodeBlock } from '../plan/block.ts'
import type { RowRequest } from '../plan/plan.ts'

export class RowCollector {
  private readonly request: RowRequest
  private readonly blocks: Uint8Array[] = []
  private rows = 0
  private bytes = 0
  /** The rows that are in the blocks. */
  private kept = 0

  constructor(request: RowRequest) {
    this.request = request
  }

  get isFull(): boolean {
    return this.rows > this.request.mostRows || this.bytes > MAX_TABLE_BYTES
  }

  /** The number of rows that satisfies a LIMIT with no order, whichever rows they are. It is 0 for any other request. */
  private get enough(): number {
    const { first, totals } = this.request
    return first && !totals && first.partition.length + first.order.length === 0 ? first.count : 0
  }

  add({ length, vectors }: Block): void {
    this.rows += length
    for (let at = 0; at < length && !this.isFull; at += BATCH_ROWS) {
      const end = Math.min(length, at + BATCH_ROWS)
      const block = encodeBlock({ length: end - at, vectors: vectors.map((vector) => sliceOf(vector, at, end)) })
      this.blocks.push(block)
      this.bytes += block.length
      this.kept += end - at
    }
  }

  /** Adds rows that DuckDB has not grouped or limited. Each row is a group of its own. */
  addEvaluated(evaluate: (value: Expression) => Vector, length: number): void {
    const { values, totals, first } = this.request
    if (this.enough > 0 && this.rows >= this.enough) return
    const ofTotals = (totals ?? []).map(({ kind, value }): Vector => {
      const vector = evaluate(value)
      if (kind !== 'count') return vector
      return { class: 'number', values: Float64Array.from({ length }, (_, row) => Number(!isNullAt(vector, row))) }
    })
    const vectors = [...values.map(evaluate), ...ofTotals]
    if (!first || totals || first.partition.length > 0 || length <= first.count) {
      this.add({ length, vectors })
      return
    }
    const keys = first.order.map((key) => ({
      ...key,
      values: Array.from({ length }, (_, row) => scalarAt(vectors[key.position], row)),
    }))
    const compare = (a: number, b: number): number =>
      keys.reduce((order, key) => order || compareInOrder(key.values[a], key.values[b], key), 0)
    const rows = Int32Array.from({ length }, (_, row) => row)
      .sort(compare)
      .subarray(0, first.count)
    this.add({ length: rows.length, vectors: vectors.map((vector) => gather(vector, rows)) })
  }

  /** `rows` is the number of all rows, if those have not all been added. */
  finish(rows = this.rows): RowTable {
    if (!this.isFull && rows === this.rows) return new RowTable(rows, this.bytes, this.blocks, this.enough)
    return new RowTable(rows, Math.ceil((this.bytes * rows) / Math.max(this.kept, 1)), undefined)
  }
}
