import { fileError, type Ingestion } from '../ingestion.ts'
import { type Cell, textOf } from '../rows.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { fromSerial, parseDate, timestampOf } from './date.ts'
import { meansMissing } from './missing.ts'
import { isWhole, PLAIN_INTEGER, parseNumber } from './number.ts'
import type { ColumnPlan } from './plan.ts'
import { BOOLEAN } from './profile.ts'

/** Converts a cell to text that DuckDB reads as the column's type. The empty string is NULL. */
export type Converter = (cell: Cell, line: number) => string

export function nullWarning(plan: ColumnPlan, text: string): string {
  return `${excerpt(text)} in column ${excerpt(plan.name)} is read as NULL`
}

export function plainNumber(cell: Cell, plan: ColumnPlan): string | undefined {
  if (typeof cell === 'object') return cell.numberText
  return PLAIN_INTEGER.test(cell) ? cell : parseNumber(cell)?.[plan.mark]
}

function plainDate(text: string, plan: ColumnPlan): string | undefined {
  const date = parseDate(text, plan.order) ?? parseDate(numberAsDate(text) ?? '')
  const day = date?.[plan.order]
  if (date === undefined || day === undefined) return undefined
  return plan.type === 'date' ? day : timestampOf(day, date)
}

/**
 * Reads YYYYMMDD, Unix seconds or milliseconds, or a spreadsheet's serial day. Only --type puts numbers in a date
 * column.
 */
function numberAsDate(text: string): string | undefined {
  if (/^\d{8}$/.test(text)) return `${text.slice(0, 4)}-${text.slice(4, 6)}-${text.slice(6)}`
  if (/^\d{10}(?:\d{3})?$/.test(text)) return new Date(Number(text.padEnd(13, '0'))).toISOString()
  // A number of under five digits is more likely a year than a serial day before 1927.
  return /^\d{5}([.,]\d+)?$/.test(text) ? fromSerial(Number(text.replace(',', '.'))) : undefined
}

function reader(ingestion: Ingestion, plan: ColumnPlan): (cell: Cell, line: number) => string | undefined {
  switch (plan.type) {
    case 'text':
      return textOf
    case 'boolean':
      return (cell) =>
        BOOLEAN.test(textOf(cell)) || /^(?:[01tfyn]|yes|no)$/i.test(textOf(cell)) ? textOf(cell) : undefined
    case 'date':
    case 'timestamp':
      return (cell) => plainDate(textOf(cell), plan)
    case 'decimal':
      return (cell) => {
        const plain = plainNumber(cell, plan)
        return Number.isFinite(Number(plain)) ? plain : undefined
      }
    case 'integer':
      return (cell, line) => {
        const plain = plainNumber(cell, plan)
        if (plain === undefined || isWhole(plain)) return plain
        if (/\.0+$/.test(plain)) return plain.slice(0, plain.indexOf('.'))
        if (Number.isSafeInteger(Number(plain))) return String(Number(plain))
        const value = `${excerpt(textOf(cell))} on line ${line}`
        throw fileError(
          ingestion,
          `column ${excerpt(plan.name)} has ${value}, not an integer; give --type COLUMN=decimal`,
        )
      }
  }
}

export function converter(ingestion: Ingestion, plan: ColumnPlan, warnings: Warnings): Converter {
  const read = reader(ingestion, plan)
  const nulls = ingestion.options.nulls ?? []
  // Messages are cached, because building a message costs more than reading a value and a column may be mostly "NA".
  const messages = new Map<string, string>()
  let mismatchMessage: string | undefined
  return (cell, line) => {
    if (cell === '') return ''
    const text = textOf(cell)
    const declaredNull = nulls.includes(text)
    const value = declaredNull ? undefined : read(cell, line)
    if (value !== undefined) return value
    if (!messages.has(text) && (declaredNull || meansMissing(text))) messages.set(text, nullWarning(plan, text))
    let message = messages.get(text)
    if (message === undefined) {
      mismatchMessage ??= `values that are no ${plan.type}, such as ${excerpt(text)}, in column ${excerpt(plan.name)} are read as NULL`
      message = mismatchMessage
    }
    warnings.add(message, line)
    return ''
  }
}
