import { type Batch, gather, type TextVector, type Vector } from '../../src/synopsis/rows/batch.ts'

function concatTexts(vectors: readonly TextVector[], rows: number): TextVector {
  let size = 0
  for (const { starts, ends } of vectors) for (let row = 0; row < starts.length; row++) size += ends[row] - starts[row]
  const joined = {
    class: 'text',
    bytes: new Uint8Array(size),
    starts: new Int32Array(rows).fill(-1),
    ends: new Int32Array(rows).fill(-1),
  } as const
  let at = 0
  let byte = 0
  for (const { bytes, starts, ends } of vectors) {
    for (let row = 0; row < starts.length; row++, at++) {
      if (starts[row] < 0) continue
      joined.starts[at] = byte
      for (let from = starts[row]; from < ends[row]; from++) joined.bytes[byte++] = bytes[from]
      joined.ends[at] = byte
    }
  }
  return joined
}

function concatVectors(vectors: readonly Vector[], rows: number): Vector {
  const [first] = vectors
  if (first.class === 'text')
    return concatTexts(
      vectors.filter((vector) => vector.class === 'text'),
      rows,
    )
  const numbers = vectors.filter((vector) => vector.class !== 'text')
  const values = new Float64Array(rows)
  const residuals = numbers.some((vector) => vector.residuals) ? new Float64Array(rows) : undefined
  let at = 0
  for (const vector of numbers) {
    values.set(vector.values, at)
    if (vector.residuals) residuals?.set(vector.residuals, at)
    at += vector.values.length
  }
  return { class: first.class, values, residuals }
}

/** Copies the rows of several batches into one batch. The batches must have the same columns. */
export function concatBatches(batches: readonly Batch[]): Batch {
  const length = batches.reduce((sum, batch) => sum + batch.length, 0)
  const all = batches.map(({ columns }) => columns)
  const ids = [...(all[0]?.keys() ?? [])]
  return {
    length,
    columns: new Map(
      ids.map((id) => [
        id,
        concatVectors(
          all.flatMap((columns) => columns.get(id) ?? []),
          length,
        ),
      ]),
    ),
  }
}

/** Selects the rows `first`, `first + step` and so on. */
export function everyNth(batch: Batch, first: number, step: number): Batch {
  const rows = Int32Array.from(
    { length: Math.max(0, Math.ceil((batch.length - first) / step)) },
    (_, i) => first + i * step,
  )
  return {
    length: rows.length,
    columns: new Map(Array.from(batch.columns, ([id, vector]) => [id, gather(vector, rows)])),
  }
}

/** Some consecutive rows of a batch of numbers. A million of these take far less memory than a million batches. */
export class RowRange implements Batch {
  readonly length: number
  private readonly whole: Batch
  private readonly start: number

  constructor(whole: Batch, start: number, length: number) {
    this.whole = whole
    this.start = start
    this.length = length
  }

  /** The batch of which these are all the ranges, in order, if there is one. */
  static wholeOf(batches: readonly Batch[]): Batch | undefined {
    const whole = batches[0] instanceof RowRange ? batches[0].whole : undefined
    let end = 0
    for (const batch of batches) {
      if (!(batch instanceof RowRange) || batch.whole !== whole || batch.start !== end) return undefined
      end += batch.length
    }
    return end === whole?.length ? whole : undefined
  }

  get columns(): ReadonlyMap<string, Vector> {
    const columns = new Map<string, Vector>()
    for (const [id, vector] of this.whole.columns) {
      if (vector.class === 'text') throw new Error('A range of rows holds no text.')
      columns.set(id, { class: vector.class, values: vector.values.subarray(this.start, this.start + this.length) })
    }
    return columns
  }
}
