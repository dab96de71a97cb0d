import type { ReadOptions } from '../contract.ts'
import { type Cell, textOf } from '../rows.ts'
import { DATE_ORDERS, type DateOrder, type ParsedDate, parseDate } from './date.ts'
import { meansMissing } from './missing.ts'
import { type DecimalMark, integerWidth, isWhole, type ParsedNumber, PLAIN_INTEGER, parseNumber } from './number.ts'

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
  | 'past 53 bits'
  | 'past 64 bits'
  | 'past 128 bits'
  | 'second unit'
  | 'time'
  | 'short year'

export const BOOLEAN = /^(?:true|false)$/i

/** Once words outnumber a column's other values by this many, the column is text and profiling stops. */
const TEXT_WORD_MARGIN = 1000

/** Summarises the values of one column in constant space, for `planColumns` to choose a type. */
export class ColumnProfile {
  readonly counts: Record<ValueKind, number> = { number: 0, date: 0, boolean: 0, word: 0 }
  /** The first value that showed each feature. */
  readonly first = new Map<ValueFeature, ExampleValue>()
  unit = ''
  private readonly options: ReadOptions
  private line = 0
  private text = ''

  constructor(options: ReadOptions) {
    this.options = options
  }

  add(cell: Cell, line: number): void {
    const { counts } = this
    if (cell === '' || counts.word > TEXT_WORD_MARGIN + counts.number + counts.date + counts.boolean) return
    this.line = line
    this.text = textOf(cell)
    if (this.options.nulls?.includes(this.text)) return
    const kind = this.examine(cell)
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
    if (typeof cell === 'object') return this.examineNumber({ '.': text, ',': text, unit: '' })
    const parsed = parseNumber(text)
    if (parsed !== undefined && (decimal === undefined || parsed[decimal] !== undefined)) {
      return this.examineNumber(parsed)
    }
    const date = parseDate(text, dateOrder)
    if (date !== undefined) return this.examineDate(date)
    if (meansMissing(text)) return 'missing'
    return BOOLEAN.test(text) ? 'boolean' : 'word'
  }

  private examineNumber(parsed: ParsedNumber): ValueKind {
    const { '.': point, ',': comma, unit } = parsed
    this.examineDigits(point, 'not .', 'fraction .')
    this.examineDigits(comma, 'not ,', 'fraction ,')
    if (point !== undefined && comma !== undefined && point !== comma) {
      this.record('ambiguous mark')
      if (point.endsWith('0')) this.record('ambiguous, ends in 0')
    }
    if (point === comma && /^\+?0\d+$/.test(this.text)) this.record('leading zero')
    this.unit ||= unit
    if (unit !== '' && unit !== this.unit) this.record('second unit')
    return 'number'
  }

  private examineDigits(plain: string | undefined, unreadable: ValueFeature, fractional: ValueFeature): void {
    if (plain === undefined) this.record(unreadable)
    else if (!isWhole(plain)) this.record(fractional)
    else if (!Number.isSafeInteger(Number(plain))) {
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
