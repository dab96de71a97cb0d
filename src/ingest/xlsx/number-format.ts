import type { Cell } from '../rows.ts'
import { fromSerial } from '../values/date.ts'

/** A sheet saves dates, times and zero-padded ids as numbers. Only a cell's format tells them apart. */
export type NumberFormat =
  { kind: 'number' | 'date' | 'timestamp' | 'time' | 'elapsed' } | { kind: 'padded'; digits: number }

const DAYS_1900_TO_1904 = 1462
/** A number of days that is shown as a time of day is a date with its time from here on, and a sum of times below. */
const MIN_DATED_SERIAL = 10_000

/** A built-in format has only an id (ECMA-376 part 1, 18.8.30), so this returns a format code of the same kind. */
function builtInCode(id: number): string {
  if (id === 22) return 'd h'
  if (id === 46) return '[h]'
  if ((id >= 18 && id <= 21) || id === 32 || id === 33 || (id >= 45 && id <= 47)) return 'h'
  return (id >= 14 && id <= 17) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? 'd' : ''
}

export function numberFormat(id: number, code = builtInCode(id)): NumberFormat {
  if (/^0{2,}$/.test(code)) return { kind: 'padded', digits: code.length }
  const symbols = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general/gi, '')
  const hasTime = /[hs]/i.test(symbols)
  if (/[dy]/i.test(symbols) || (!hasTime && /m/i.test(symbols))) return { kind: hasTime ? 'timestamp' : 'date' }
  return { kind: symbols.includes('[') ? 'elapsed' : hasTime ? 'time' : 'number' }
}

/** Converts a saved number to a cell, which is a number, a date, a time or a padded id according to its format. */
export function cellOfSavedNumber(saved: string, format: NumberFormat | undefined, from1904: boolean): Cell {
  const value = Number(saved)
  if (!Number.isFinite(value)) return saved
  // Excel saves 0.1 as 0.10000000000000001.
  const numberText = /^-?[1-9]\d*$/.test(saved) ? saved : String(value)
  if (format?.kind === 'time' && value >= MIN_DATED_SERIAL)
    return cellOfSavedNumber(saved, { kind: 'timestamp' }, from1904)
  switch (format?.kind) {
    case 'padded':
      return /^\d+$/.test(numberText) ? numberText.padStart(format.digits, '0') : { numberText }
    case 'date':
    case 'timestamp': {
      const iso = fromSerial(value + (from1904 ? DAYS_1900_TO_1904 : 0))
      if (iso === undefined) return { numberText }
      return format.kind === 'timestamp' && iso.length === 10 ? `${iso}T00:00:00` : iso.replace(/\.000$/, '')
    }
    case 'time':
    case 'elapsed': {
      const ms = Math.round(Math.abs(value) * 86_400_000)
      const seconds = Math.floor(ms / 1000)
      const fraction = ms % 1000 === 0 ? '' : `.${String(ms % 1000).padStart(3, '0')}`
      const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60]
      return (value < 0 ? '-' : '') + parts.map((part) => String(part).padStart(2, '0')).join(':') + fraction
    }
    default:
      return { numberText }
  }
}
