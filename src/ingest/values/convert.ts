import { fileError, type Ingestion } from '../ingestion.ts'
import { type Cell, isNumberCell, spellingOf, textOf } from '../rows.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { numberAsDate, parseDate, timestampOf } from './date.ts'
import { parseDuration } from './duration.ts'
import { meansMissing } from './missing.ts'
import { integerWidth, isWhole, PLAIN_INTEGER, parseNumber } from './number.ts'
import type { ColumnPlan } from './plan.ts'
import { BOOLEAN } from './profile.ts'

/** Converts a cell to text that DuckDB reads as the column's type. Undefined is NULL. */
export type Converter = (cell: Cell, line: number) => string | undefined

export function nullWarning(plan: ColumnPlan, text: string): string {
  return `${excerpt(text)} in column ${excerpt(plan.name)} is read as NULL`
}

export function plainNumber(cell: Cell, plan: ColumnPlan): string | undefined {
  const text = textOf(cell)
  if (isNumberCell(cell) || PLAIN_INTEGER.test(text)) return text
  const number = parseNumber(text)
  return plan.unsettled ? onlyReading([number?.['.'], number?.[',']]) : number?.[plan.mark]
}

function onlyReading(readings: readonly (string | undefined)[]): string | undefined {
  const [only, other] = new Set(readings.filter((reading) => reading !== undefined))
  return other === undefined ? only : undefined
}

function plainDate(text: string, plan: ColumnPlan): string | undefined {
  const date = parseDate(text, plan.order) ?? parseDate(numberAsDate(text) ?? '')
  const day = plan.unsettled ? onlyReading([date?.dmy, date?.mdy, date?.ymd]) : date?.[plan.order]
  if (date === undefined || day === undefined) return undefined
  return plan.type === 'date' ? day : timestampOf(day, date)
}

/** Gives undefined for a value that cannot be read as the plan's type. */
export function valueReader(ingestion: Ingestion, plan: ColumnPlan): Converter {
  switch (plan.type) {
    case 'text':
      return spellingOf
    case 'boolean':
      return (cell) =>
        BOOLEAN.test(textOf(cell)) || /^(?:[01tfyn]|yes|no)$/i.test(textOf(cell)) ? textOf(cell) : undefined
    case 'date':
    case 'timestamp':
      return (cell) => plainDate(textOf(cell), plan)
    case 'decimal':
      return (cell) => {
        const plain =
          plainNumber(cell, plan) ?? (plan.traits.includes('unit=s') ? parseDuration(textOf(cell)) : undefined)
        return Number.isFinite(Number(plain)) ? plain : undefined
      }
    case 'integer':
      return (cell, line) => {
        const plain = plainNumber(cell, plan)
        if (plain === undefined || isWhole(plain)) return plain && integerWidth(plain) && plain
        if (/\.0+$/.test(plain)) return plain.slice(0, plain.indexOf('.'))
        if (Number.isSafeInteger(Number(plain))) return String(Number(plain))
        if (ingestion.context.lenient) return undefined
        const value = `${excerpt(textOf(cell))} on line ${line}`
        throw fileError(
          ingestion,
          `column ${excerpt(plan.name)} has ${value}, not an integer; give --type COLUMN=decimal`,
        )
      }
  }
}

export function converter(ingestion: Ingestion, plan: ColumnPlan, warnings: Warnings): Converter {
  const read = valueReader(ingestion, plan)
  const nulls = ingestion.options.nulls ?? []
  // Messages are cached, because building a message costs more than reading a value and a column may be mostly "NA".
  const messages = new Map<string, string>()
  let mismatchMessage: string | undefined
  return (cell, line) => {
    const text = textOf(cell)
    if (cell === '' || (text === '' && plan.type !== 'text')) return undefined
    const declaredNull = nulls.includes(text)
    const value = declaredNull ? undefined : read(cell, line)
    if (value !== undefined) return value
    if (!messages.has(text) && (declaredNull || meansMissing(text))) messages.set(text, nullWarning(plan, text))
    let message = messages.get(text)
    if (message === undefined) {
      mismatchMessage ??= `values that are no ${plan.type}, such as ${excerpt(text)}, in column ${excerpt(plan.name)} are read as NULL`
      message = mismatchMessage
      warnings.misfits++
    }
    warnings.add(message, line)
    return undefined
  }
}
