import type { ReadOptions } from '../contract.ts'
import { type Cell, isNumberCell, spellingOf, textOf } from '../rows.ts'
import { DATE_ORDERS, type DateOrder, numberAsDate, type ParsedDate, parseDate } from './date.ts'
import { parseDuration } from './duration.ts'
import { meansMissing } from './missing.ts'
import {
  type DecimalMark,
  integerWidth,
  isWhole,
  losesDigits,
  type ParsedNumber,
  PLAIN_INTEGER,
  parseNumber,
} from './number.ts'

export type ValueKind = 'number' | 'date' | 'boolean' | 'word'

/** A value and its line, for a message to cite. */
export interface ExampleValue {
  line: number
  text: string
}

/** A property of a single value that bears on how its column is read. */
export type ValueFeature =
  | ValueKind
  | 'missing'
  | `not ${DecimalMark | DateOrder}` // The value cannot be read under that decimal mark or date order.
  | `fraction ${DecimalMark}` // The value is not an integer under that decimal mark.
  | 'ambiguous mark' // 1.500
  | 'ambiguous order' // 01/02/2024
  | 'ambiguous, ends in 0' // 1.500, but not 1.512
  | 'plain integer' // 750
  | 'leading zero'
  | 'code' // 12E3 or +4722334455, which are numbers only by chance
  | 'list' // "80,443" as a string of a typed format
  | 'not a version' // Any number but 3 or 1.10
  | 'padded' // 1.10
  | `places=${number}` // The decimal places of 1.10
  | 'second spelling' // 1.10, in a column that has 1.1
  | 'rounded' // The value has more digits than a double or a timestamp keeps.
  | 'nanoseconds' // A number that would lose digits as a Unix time
  | 'duration'
  | 'other word' // A word that is no duration
  | 'empty'
  | 'past 53 bits'
  | 'past 64 bits'
  | 'past 128 bits'
  | 'second unit'
  | 'time'
  | 'short year'

export const BOOLEAN = /^(?:true|false)$/i

/** Once words outnumber a column's other values by this many, the column is text and profiling stops. */
const TEXT_WORD_MARGIN = 1000
/** Spellings are compared for this many different numbers. A column with more holds measurements, not codes. */
export const MAX_SPELLINGS = 20_000
const VERSION = /^\d{1,4}(?:\.(\d{1,3}))?$/
export const LEADING_ZERO = /^\+?0\d/
export const LIST = /^\d+(?:,\d+)+$/
export const CODE = /^(?:\d+E\d+|\d\d+e\d+|\+\d{7,})$/

/** Summarises the values of one column in bounded space, for `planColumns` to choose a type. */
export class ColumnProfile {
  readonly counts: Record<ValueKind, number> = { number: 0, date: 0, boolean: 0, word: 0 }
  /** The first value that showed each feature. */
  readonly first = new Map<ValueFeature, ExampleValue>()
  unit = ''
  private readonly options: ReadOptions
  /** True if the format has strings as a type, so that whoever wrote one could have written a number. */
  readonly typed: boolean
  private readonly spellings = new Map<number | string, string>()
  private line = 0
  private text = ''

  constructor(options: ReadOptions, typed = false) {
    this.typed = typed
    this.options = options
  }

  add(cell: Cell, line: number): void {
    const { counts } = this
    if (cell === '' || counts.word > TEXT_WORD_MARGIN + counts.number + counts.date + counts.boolean) return
    this.line = line
    this.text = textOf(cell)
    if (this.options.nulls?.includes(this.text)) return
    if (
      this.text.length > 16 &&
      /^[\d.]+$/.test(this.text) &&
      !this.first.has('nanoseconds') &&
      // The last digits of a double that counts seconds are no measured time.
      (isWhole(this.text) || losesDigits(this.text)) &&
      parseDate(numberAsDate(this.text) ?? '')?.rounded
    )
      this.record('nanoseconds')
    if (this.text === '') {
      this.record('empty')
      return
    }
    const kind = this.examine(cell)
    if (kind === 'number' && !isNumberCell(cell)) this.examineSpelling(spellingOf(cell))
    else if (kind === 'number') this.record('not a version')
    if (kind === 'word' && !this.first.has('other word'))
      this.record(parseDuration(this.text) ? 'duration' : 'other word')
    this.record(kind)
    if (kind !== 'missing') counts[kind]++
  }

  private record(feature: ValueFeature): void {
    if (!this.first.has(feature)) this.first.set(feature, { line: this.line, text: this.text })
  }

  private examine(cell: Cell): ValueKind | 'missing' {
    const { text } = this
    const { decimal, dateOrder } = this.options
    if (text.length < 16 && PLAIN_INTEGER.test(text)) {
      this.record('plain integer')
      return 'number'
    }
    if (isNumberCell(cell)) return this.examineNumber({ '.': text, ',': text, unit: '' }, true)
    const parsed = parseNumber(text)
    if (parsed !== undefined && (decimal === undefined || parsed[decimal] !== undefined)) {
      return this.examineNumber(parsed)
    }
    const date = parseDate(text, dateOrder)
    if (date !== undefined) return this.examineDate(date)
    if (meansMissing(text)) return 'missing'
    return BOOLEAN.test(text) ? 'boolean' : 'word'
  }

  private examineNumber(parsed: ParsedNumber, marked = false): ValueKind {
    const { '.': point, ',': comma, unit } = parsed
    this.examineDigits(point, 'not .', 'fraction .')
    this.examineDigits(comma, 'not ,', 'fraction ,')
    if (point !== undefined && comma !== undefined && point !== comma) {
      this.record('ambiguous mark')
      if (point.endsWith('0')) this.record('ambiguous, ends in 0')
    }
    if (LEADING_ZERO.test(this.text)) this.record('leading zero')
    if (!marked && CODE.test(this.text)) this.record('code')
    if (this.typed && this.options.decimal === undefined && LIST.test(this.text)) this.record('list')
    this.unit ||= unit
    if (unit !== '' && unit !== this.unit) this.record('second unit')
    return 'number'
  }

  /**
   * Looks for two texts that are one number. In a typed format any two count. In CSV, where every number is text, 2 and
   * 2.0 are the same, and only what could be version numbers are not.
   */
  private examineSpelling(spelling: string): void {
    const { first, spellings, typed } = this
    if ((first.has('not a version') && !typed) || spellings.get(Number(spelling)) === spelling) return
    const [version, places] = VERSION.exec(spelling) ?? []
    if (version === undefined) this.record('not a version')
    const isFraction = places !== undefined && Number(places) > 0
    if (isFraction) this.record(`places=${places.length}`)
    if (isFraction && places.endsWith('0')) this.record('padded')
    if (!typed && !isFraction) return
    const plain = parseNumber(this.text)?.['.'] ?? this.text
    const value = Number.isSafeInteger(Math.trunc(Number(plain))) ? Number(plain) : plain
    if ((spellings.get(value) ?? spelling) !== spelling) this.record('second spelling')
    else if (spellings.size < MAX_SPELLINGS) spellings.set(value, spelling)
  }

  private examineDigits(plain: string | undefined, unreadable: ValueFeature, fractional: ValueFeature): void {
    if (plain === undefined) this.record(unreadable)
    else if (!isWhole(plain)) {
      this.record(fractional)
      if (losesDigits(plain)) this.record('rounded')
    } else if (!Number.isSafeInteger(Number(plain))) {
      this.record('past 53 bits')
      const width = integerWidth(plain)
      if (width !== 'BIGINT') this.record('past 64 bits')
      if (width === undefined) this.record('past 128 bits')
    }
  }

  private examineDate(date: ParsedDate): ValueKind {
    if (date.dmy !== date.mdy || date.dmy !== date.ymd) {
      for (const order of DATE_ORDERS) if (date[order] === undefined) this.record(`not ${order}`)
      if (new Set(DATE_ORDERS.flatMap((order) => date[order] ?? [])).size > 1) this.record('ambiguous order')
    }
    if (date.time !== undefined) this.record('time')
    if (date.rounded) this.record('rounded')
    if (date.shortYear) this.record('short year')
    return 'date'
  }
}

/** Returns the kind of a single cell, or undefined if the cell is empty or stands for a missing value. */
export function kindOf(cell: Cell | undefined): ValueKind | undefined {
  const profile = new ColumnProfile({})
  profile.add(cell ?? '', 0)
  return (['number', 'date', 'boolean', 'word'] as const).find((kind) => profile.counts[kind] > 0)
}
