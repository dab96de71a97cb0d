import type { NodeId } from '../by-node.ts'
import { addCounts, type CellCounts, countCells } from '../grid/cell-counts.ts'
import { type Axis, domainKey, textKey } from '../grid/cells.ts'
import { CountGrid, type Grid } from '../grid/grid.ts'
import { TallyGrid } from '../grid/tally-grid.ts'
import type { Vector } from '../rows/batch.ts'
import type { RowHashes } from './row-hashes.ts'

let keyBuffer = new Float64Array(0)
let positions = new Int32Array(0)

/** Builds the grid of one column of one fragment. */
export class GridBuilder {
  private readonly node: NodeId
  private readonly axis: Axis
  private readonly bitmaps: number
  private counts: CellCounts | undefined = undefined
  private tallies: TallyGrid | undefined = undefined

  constructor(node: NodeId, axis: Axis, bitmaps: number) {
    this.node = node
    this.axis = axis
    this.bitmaps = bitmaps
  }

  /**
   * `values` holds the hashes of the vector's values. Each cell counts the distinct `items` among its rows. Without
   * `items`, each cell counts its rows, or adds up their `weights`.
   */
  add(vector: Vector, rows: number, values: RowHashes, items: RowHashes | undefined, weights?: Float64Array): void {
    if (values.presentCount === 0) return
    const { axis } = this
    const keys = this.keysOf(vector, rows, values)
    const text = vector.class === 'text' ? vector : undefined
    const shift = (this.counts ?? this.tallies)?.shift ?? 0
    if (items === undefined) {
      const counts = countCells(keys, shift, axis, text, undefined, weights)
      this.counts = this.counts ? addCounts(this.counts, counts, axis) : counts
      return
    }
    if (positions.length < rows) positions = new Int32Array(rows)
    const kind = { axis, weighted: false, relationBitmaps: this.bitmaps }
    const tallies = TallyGrid.ofItems(
      kind,
      countCells(keys, shift, axis, text, positions),
      positions,
      items.words,
      rows,
    )
    this.tallies = this.tallies ? TallyGrid.merge([this.tallies, tallies]) : tallies
  }

  finish(): Grid | undefined {
    const { high, low } = this.node
    return this.counts ? new CountGrid(this.axis, this.bitmaps, [{ high, low, ...this.counts }]) : this.tallies
  }

  private keysOf(vector: Vector, rows: number, { words, present }: RowHashes): Float64Array {
    const { axis } = this
    if (vector.class !== 'text' && typeof axis === 'string') return vector.values.subarray(0, rows)
    if (keyBuffer.length < rows) keyBuffer = new Float64Array(rows)
    const keys = keyBuffer.subarray(0, rows)
    for (let row = 0; row < rows; row++) {
      if (present[row] === 0) keys[row] = Number.NaN
      else if (vector.class === 'text' || typeof axis === 'string')
        keys[row] = textKey(words[2 * row], words[2 * row + 1])
      else keys[row] = domainKey(axis, vector.values[row])
    }
    return keys
  }
}
