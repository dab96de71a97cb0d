import { PeerstatError } from '../../errors.ts'
import { type ColumnDefinition, type ColumnType, classOf, idOf, widerType } from '../definition/definition.ts'
import { type Batch, textVector, type Vector } from './batch.ts'

/** NaN, the infinities, an invalid Date, `undefined` and a missing field are all NULL. */
export type Value = number | bigint | string | boolean | Date | null | undefined
export type Row = Readonly<Record<string, Value>>

function typeOf(value: Value, column: string): ColumnType {
  if (value === null || value === undefined) return 'unknown'
  if (typeof value === 'number')
    return !Number.isFinite(value) ? 'unknown' : Number.isInteger(value) ? 'integer' : 'decimal'
  if (typeof value === 'bigint') return 'integer'
  if (typeof value === 'string') return 'text'
  if (typeof value === 'boolean') return 'boolean'
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'unknown' : 'timestamp'
  throw new PeerstatError(
    'usage',
    `Column ${JSON.stringify(column)} holds an object. Give numbers, text, booleans, dates or null.`,
  )
}

function vectorOf(values: readonly Value[], type: ColumnType): Vector | undefined {
  const typeClass = classOf(type)
  if (typeClass === undefined) return undefined
  if (typeClass === 'text')
    return textVector(values.map((value) => (typeof value === 'string' ? value.normalize('NFC') : null)))
  const numbers = Float64Array.from(values, (value) => Number(value ?? Number.NaN)).map((x) =>
    Number.isFinite(x) ? x : Number.NaN,
  )
  const residuals = numbers.map((nearest, row) => {
    const value = values[row]
    return typeof value === 'bigint' && !Number.isNaN(nearest) ? Number(value - BigInt(nearest)) : 0
  })
  return { class: typeClass, values: numbers, residuals: residuals.some((rest) => rest !== 0) ? residuals : undefined }
}

/** Turns a program's row objects into a batch, and infers the columns' types. */
export function batchOf(rows: readonly Row[]): { batch: Batch; columns: ColumnDefinition[] } {
  const found = new Map<string, { name: string; type: ColumnType; values: Value[] }>()
  const byName = new Map<string, { name: string; type: ColumnType; values: Value[] }>()
  rows.forEach((row, i) => {
    for (const name of Object.keys(row)) {
      let column = byName.get(name)
      if (column === undefined) {
        column = found.get(idOf(name)) ?? { name, type: 'unknown', values: new Array(rows.length).fill(null) }
        found.set(idOf(name), column)
        byName.set(name, column)
      }
      const type = widerType(column.type, typeOf(row[name], name))
      if (type === undefined) {
        const mix = `${column.type} values and, in row ${i + 1}, a ${typeOf(row[name], name)} value`
        throw new PeerstatError('conflict', `Column ${JSON.stringify(name)} holds ${mix}. Give it one type.`)
      }
      column.type = type
      column.values[i] = row[name]
    }
  })
  const columns = new Map<string, Vector>()
  for (const [id, { values, type }] of found) {
    const vector = vectorOf(values, type)
    if (vector) columns.set(id, vector)
  }
  return {
    batch: { length: rows.length, columns },
    columns: Array.from(found.values(), ({ name, type }) => ({ name, type })),
  }
}
