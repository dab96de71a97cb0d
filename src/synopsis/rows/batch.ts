/** A family of column types. Columns of one class merge however they are stored, and different classes never merge. */
export type TypeClass = 'number' | 'time' | 'boolean' | 'text'

/** NaN is NULL, and there are no infinities. A time is milliseconds since 1970 in UTC, and a boolean is 0 or 1. */
export interface NumberVector {
  readonly class: 'number' | 'time' | 'boolean'
  readonly values: Float64Array
  /** Present only if some integer lies past 2^53. Row i is then `values[i] + residuals[i]`. */
  readonly residuals?: Float64Array
}

/** Row i is the UTF-8 text `bytes[starts[i]..ends[i])`, or NULL where `starts[i]` is -1. */
export interface TextVector {
  readonly class: 'text'
  readonly bytes: Uint8Array
  readonly starts: Int32Array
  readonly ends: Int32Array
}

export type Vector = NumberVector | TextVector

/** Some rows of a fragment, column by column. Its memory may be reused once the consumer returns. */
export interface Batch {
  readonly length: number
  /** The vectors by column id (see `idOf`). A column that is absent is NULL in every row. */
  readonly columns: ReadonlyMap<string, Vector>
}

/** Rows in a full batch: enough to spread the cost of a batch, few enough to handle between two network events. */
export const BATCH_ROWS = 65_536

const decoder = new TextDecoder('utf-8', { ignoreBOM: true })
const encoder = new TextEncoder()

export function isNullAt(vector: Vector, row: number): boolean {
  return vector.class === 'text' ? vector.starts[row] < 0 : Number.isNaN(vector.values[row])
}

/** Whether some integer in these columns lies past 2^106, where its residual is rounded too. */
export function lacksDigits({ columns }: Batch, ids = [...columns.keys()] as readonly string[]): boolean {
  return ids.some((id) => {
    const { values, residuals } = (columns.get(id) ?? {}) as Partial<NumberVector>
    return residuals?.some(
      (residual, row) => Math.abs(residual) > Number.MAX_SAFE_INTEGER && !Number.isNaN(values?.[row]),
    )
  })
}

export function textAt(vector: TextVector, row: number): string | null {
  return vector.starts[row] < 0 ? null : decoder.decode(vector.bytes.subarray(vector.starts[row], vector.ends[row]))
}

export function textVector(texts: readonly (string | null)[]): TextVector {
  const bytes = new Uint8Array(texts.reduce((total, text) => total + 3 * (text?.length ?? 0), 0))
  const starts = new Int32Array(texts.length).fill(-1)
  const ends = new Int32Array(texts.length).fill(-1)
  let at = 0
  texts.forEach((text, row) => {
    if (text === null) return
    starts[row] = at
    at += encoder.encodeInto(text, bytes.subarray(at)).written
    ends[row] = at
  })
  return { class: 'text', bytes, starts, ends }
}

/** The given rows of a vector, in the given order. */
export function gather(vector: Vector, rows: Int32Array): Vector {
  if (vector.class === 'text') {
    const starts = new Int32Array(rows.length)
    const ends = new Int32Array(rows.length)
    for (let i = 0; i < rows.length; i++) {
      starts[i] = vector.starts[rows[i]]
      ends[i] = vector.ends[rows[i]]
    }
    return { class: 'text', bytes: vector.bytes, starts, ends }
  }
  const take = (source: Float64Array): Float64Array => {
    const taken = new Float64Array(rows.length)
    for (let i = 0; i < rows.length; i++) taken[i] = source[rows[i]]
    return taken
  }
  return { class: vector.class, values: take(vector.values), residuals: vector.residuals && take(vector.residuals) }
}

/** The rows from `start` up to `end`, in the same memory. */
export function sliceOf(vector: Vector, start: number, end: number): Vector {
  if (vector.class === 'text') {
    return { ...vector, starts: vector.starts.subarray(start, end), ends: vector.ends.subarray(start, end) }
  }
  const residuals = vector.residuals?.subarray(start, end)
  return { class: vector.class, values: vector.values.subarray(start, end), residuals }
}

export function sliceOfBatch({ columns }: Batch, start: number, end: number): Batch {
  return {
    length: end - start,
    columns: new Map(Array.from(columns, ([id, vector]) => [id, sliceOf(vector, start, end)])),
  }
}
