import { type Job, refusal } from '../job.ts'
import { type Notes, shown } from '../notes.ts'
import { type Cell, textOf } from '../rows.ts'
import { fromSerial, parseMoment, timestampOf } from './date.ts'
import { meansMissing } from './missing.ts'
import { isWhole, PLAIN_INTEGER, parseNumeral } from './number.ts'
import type { Plan } from './plan.ts'
import { BOOLEAN } from './profile.ts'

/** Spells a cell as SQL reads a value of the column's type. The empty string is NULL. */
export type Converter = (cell: Cell, line: number) => string

export function nullNote(plan: Plan, text: string): string {
  return `${shown(text)} in column ${shown(plan.name)} is read as NULL`
}

export function plainNumber(cell: Cell, plan: Plan): string | undefined {
  if (typeof cell === 'object') return cell.figure
  return PLAIN_INTEGER.test(cell) ? cell : parseNumeral(cell)?.[plan.mark]
}

function plainMoment(text: string, plan: Plan): string | undefined {
  const moment = parseMoment(text, plan.order) ?? parseMoment(numberAsDate(text) ?? '')
  const day = moment?.[plan.order]
  if (moment === undefined || day === undefined) return undefined
  return plan.type === 'date' ? day : timestampOf(day, moment)
}

/** YYYYMMDD, Unix seconds or milliseconds, or a serial day. Numbers reach a date column only through --type. */
function numberAsDate(text: string): string | undefined {
  if (/^\d{8}$/.test(text)) return `${text.slice(0, 4)}-${text.slice(4, 6)}-${text.slice(6)}`
  if (/^\d{10}(?:\d{3})?$/.test(text)) return new Date(Number(text.padEnd(13, '0'))).toISOString()
  // Fewer digits are more likely a year than a day before 1927.
  return /^\d{5}([.,]\d+)?$/.test(text) ? fromSerial(Number(text.replace(',', '.'))) : undefined
}

function reader(job: Job, plan: Plan): (cell: Cell, line: number) => string | undefined {
  switch (plan.type) {
    case 'text':
      return textOf
    case 'boolean':
      return (cell) =>
        BOOLEAN.test(textOf(cell)) || /^(?:[01tfyn]|yes|no)$/i.test(textOf(cell)) ? textOf(cell) : undefined
    case 'date':
    case 'timestamp':
      return (cell) => plainMoment(textOf(cell), plan)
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
        const value = `${shown(textOf(cell))} on line ${line}`
        throw refusal(job, `column ${shown(plan.name)} has ${value}, not an integer; give --type COLUMN=decimal`)
      }
  }
}

export function converter(job: Job, plan: Plan, notes: Notes): Converter {
  const read = reader(job, plan)
  const nulls = job.options.nulls ?? []
  // Building a message costs more than reading a value, and a column may be mostly "NA".
  const messages = new Map<string, string>()
  let strays: string | undefined
  return (cell, line) => {
    if (cell === '') return ''
    const text = textOf(cell)
    const declaredNull = nulls.includes(text)
    const value = declaredNull ? undefined : read(cell, line)
    if (value !== undefined) return value
    if (!messages.has(text) && (declaredNull || meansMissing(text))) messages.set(text, nullNote(plan, text))
    let message = messages.get(text)
    if (message === undefined) {
      strays ??= `values that are no ${plan.type}, such as ${shown(text)}, in column ${shown(plan.name)} are read as NULL`
      message = strays
    }
    notes.add(message, line)
    return ''
  }
}
