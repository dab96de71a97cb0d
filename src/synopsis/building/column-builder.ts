import { viewOf } from '../../sketch/hash.ts'
import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../by-node.ts'
import type { Domain } from '../definition/definition.ts'
import { Extent, type Span, UNITS, widen } from '../parts/extent.ts'
import type { Statistic } from '../parts/names.ts'
import type { Part } from '../parts/part.ts'
import type { TextVector, TypeClass, Vector } from '../rows/batch.ts'
import { clippedTextAt, compareBytes } from '../rows/text.ts'
import { GridBuilder } from './grid-builder.ts'
import { RowHashes } from './row-hashes.ts'
import { nodeTally, Total } from './totals.ts'

export interface ColumnBuilderOptions {
  readonly node: NodeId
  readonly bitmaps: number
  /** A finer precision for the distinct values, which is kept only if it lists them exactly. */
  readonly distinctBitmaps?: number
  readonly domain?: Domain
  /** The statistics to build. Default: all of them. */
  readonly statistics?: ReadonlySet<string>
}

const valueHashes = new RowHashes()
const pairHashes = new RowHashes()

/** Builds the statistics of one column of one fragment. */
export class ColumnBuilder {
  /** The column's type class, which is unknown until a value other than NULL has been added. */
  class: TypeClass | undefined = undefined
  private readonly options: ColumnBuilderOptions
  private readonly totals = new Map<Statistic, Total>()
  private span: Span | undefined = undefined
  private grid: GridBuilder | undefined = undefined

  constructor(options: ColumnBuilderOptions) {
    this.options = options
  }

  /** `keys` holds the hashes of the rows' keys, if the relation has a key. `weights` are as in `GridBuilder.add`. */
  add(vector: Vector | undefined, rows: number, keys: RowHashes | undefined, weights?: Float64Array): void {
    const hashes = vector === undefined || this.wants('distinct') || this.wants('grid')
    const values = hashes ? valueHashes.of(vector, rows) : valueHashes.presenceOf(vector, rows)
    const { present, presentCount } = values
    this.total('nulls')?.count(keys, rows, rows - presentCount, present, 0)
    if (vector === undefined || presentCount === 0) return
    this.class = vector.class
    this.total('present')?.count(keys, rows, presentCount, present)
    this.total('distinct')?.count(values, rows, presentCount, present)
    if (vector.class === 'number' || vector.class === 'boolean') {
      this.total('positive')?.addWeighted(keys, vector.values.subarray(0, rows), 1)
      this.total('negative')?.addWeighted(keys, vector.values.subarray(0, rows), -1)
    }
    if (this.wants('extent')) {
      const span = vector.class === 'text' ? textSpan(vector, rows) : numberSpan(vector.values, rows, vector.class)
      this.span = this.span ? widen(this.span, span) : span
    }
    if (this.wants('grid')) {
      const { node, domain, bitmaps } = this.options
      this.grid ??= new GridBuilder(node, vector.class === 'text' ? 'text' : (domain ?? 'value'), bitmaps)
      this.grid.add(vector, rows, values, keys && pairHashes.ofPairs(keys, values, rows), weights)
    }
  }

  /** A total over rows without a key is a plain number. */
  resultOf(statistic: string): Part | number | undefined {
    const { node, bitmaps } = this.options
    if (statistic === 'extent') return this.span && new Extent([{ high: node.high, low: node.low, ...this.span }])
    if (statistic === 'grid') return this.grid?.finish()
    const total = this.totals.get(statistic as Statistic)?.result()
    if (!(total instanceof Tally) || total.exact || total.bitmaps === bitmaps) return total
    return Tally.merge([total, Tally.build({ bitmaps, weighted: false }, () => {})])
  }

  finish(): [Statistic, Part][] {
    const { node, bitmaps } = this.options
    return [...this.totals.keys(), 'extent' as const, 'grid' as const].flatMap((statistic): [Statistic, Part][] => {
      const result = this.resultOf(statistic)
      const part = typeof result === 'number' ? nodeTally(node, bitmaps, result) : result
      return part ? [[statistic, part]] : []
    })
  }

  private wants(statistic: Statistic): boolean {
    return this.options.statistics?.has(statistic) ?? true
  }

  private total(statistic: Statistic): Total | undefined {
    if (this.wants(statistic) && !this.totals.has(statistic)) {
      const { node, bitmaps, distinctBitmaps = bitmaps } = this.options
      this.totals.set(statistic, new Total(node, statistic === 'distinct' ? distinctBitmaps : bitmaps))
    }
    return this.totals.get(statistic)
  }
}

function numberSpan(values: Float64Array, rows: number, typeClass: TypeClass): Span {
  let min = Number.POSITIVE_INFINITY
  let max = Number.NEGATIVE_INFINITY
  let step = typeClass === 'time' ? 0 : UNITS.indexOf(1)
  let unit = UNITS[step]
  for (let row = 0; row < rows; row++) {
    const value = values[row]
    if (Number.isNaN(value)) continue
    if (value < min) min = value
    if (value > max) max = value
    while (unit > 0 && Math.floor(value / unit) * unit !== value) unit = UNITS[++step]
  }
  return { min: min + 0, max: max + 0, unit }
}

function textSpan(vector: TextVector, rows: number): Span {
  const { starts, ends } = vector
  const bytes = viewOf(vector.bytes)
  let min = starts.findIndex((start) => start >= 0)
  let max = min
  for (let row = min + 1; row < rows; row++) {
    if (starts[row] < 0) continue
    if (compareBytes(bytes, starts[row], ends[row], starts[min], ends[min]) < 0) min = row
    else if (compareBytes(bytes, starts[row], ends[row], starts[max], ends[max]) > 0) max = row
  }
  return { min: clippedTextAt(vector, min), max: clippedTextAt(vector, max), unit: 0 }
}
