import type { ReadOptions } from '../contract.ts'
import { type Cell, textOf } from '../rows.ts'
import { DATE_ORDERS, type DateOrder, type Moment, parseMoment } from './date.ts'
import { meansMissing } from './missing.ts'
import { integerWidth, isWhole, type Mark, type Numeral, PLAIN_INTEGER, parseNumeral } from './number.ts'

export type Kind = 'number' | 'date' | 'boolean' | 'word'

/** A value that a message can point to. */
export interface Sighting {
  line: number
  text: string
}

/** What a single value can show about its column. */
export type Trait =
  | Kind
  | 'missing'
  | `not ${Mark | DateOrder}` // is no value under that decimal mark or date order
  | `fraction ${Mark}` // is no integer under that decimal mark
  | 'either mark' // 1.500
  | 'either order' // 01/02/2024
  | 'round group' // 1.500, but not 1.512
  | 'unmarked' // 750
  | 'leading zero'
  | 'past 53 bits'
  | 'past 64 bits'
  | 'past 128 bits'
  | 'second unit'
  | 'time'
  | 'short year'

export const BOOLEAN = /^(?:true|false)$/i

/** With this many words and few other values, a column is text and needs no further look. */
const SETTLING_WORDS = 1000

/** The evidence about one column, in constant space. */
export class Profile {
  readonly counts: Record<Kind, number> = { number: 0, date: 0, boolean: 0, word: 0 }
  /** The first value with each trait. */
  readonly first = new Map<Trait, Sighting>()
  unit = ''
  private readonly options: ReadOptions
  private line = 0
  private text = ''

  constructor(options: ReadOptions) {
    this.options = options
  }

  add(cell: Cell, line: number): void {
    const { counts } = this
    if (cell === '' || counts.word > SETTLING_WORDS + counts.number + counts.date + counts.boolean) return
    this.line = line
    this.text = textOf(cell)
    if (this.options.nulls?.includes(this.text)) return
    const kind = this.examine(cell)
    this.saw(kind)
    if (kind !== 'missing') counts[kind]++
  }

  private saw(trait: Trait): void {
    if (!this.first.has(trait)) this.first.set(trait, { line: this.line, text: this.text })
  }

  private examine(cell: Cell): Kind | 'missing' {
    const { text } = this
    const { decimal, dateOrder } = this.options
    if (text.length < 16 && PLAIN_INTEGER.test(text)) {
      this.saw('unmarked')
      return 'number'
    }
    if (typeof cell === 'object') return this.examineNumeral({ '.': text, ',': text, unit: '' })
    const numeral = parseNumeral(text)
    if (numeral !== undefined && (decimal === undefined || numeral[decimal] !== undefined)) {
      return this.examineNumeral(numeral)
    }
    const moment = parseMoment(text, dateOrder)
    if (moment !== undefined) return this.examineMoment(moment)
    if (meansMissing(text)) return 'missing'
    return BOOLEAN.test(text) ? 'boolean' : 'word'
  }

  private examineNumeral(numeral: Numeral): Kind {
    const { '.': point, ',': comma, unit } = numeral
    this.examineDigits(point, 'not .', 'fraction .')
    this.examineDigits(comma, 'not ,', 'fraction ,')
    if (point !== undefined && comma !== undefined && point !== comma) {
      this.saw('either mark')
      if (point.endsWith('0')) this.saw('round group')
    }
    if (point === comma && /^\+?0\d+$/.test(this.text)) this.saw('leading zero')
    this.unit ||= unit
    if (unit !== '' && unit !== this.unit) this.saw('second unit')
    return 'number'
  }

  private examineDigits(plain: string | undefined, unreadable: Trait, fractional: Trait): void {
    if (plain === undefined) this.saw(unreadable)
    else if (!isWhole(plain)) this.saw(fractional)
    else if (!Number.isSafeInteger(Number(plain))) {
      this.saw('past 53 bits')
      const width = integerWidth(plain)
      if (width !== 'BIGINT') this.saw('past 64 bits')
      if (width === undefined) this.saw('past 128 bits')
    }
  }

  private examineMoment(moment: Moment): Kind {
    if (moment.dmy !== moment.mdy || moment.dmy !== moment.ymd) {
      for (const order of DATE_ORDERS) if (moment[order] === undefined) this.saw(`not ${order}`)
      if (new Set(DATE_ORDERS.flatMap((order) => moment[order] ?? [])).size > 1) this.saw('either order')
    }
    if (moment.time !== undefined) this.saw('time')
    if (moment.shortYear) this.saw('short year')
    return 'date'
  }
}

/** What one cell is when taken alone; nothing if it is empty or stands for a missing value. */
export function kindOf(cell: Cell | undefined): Kind | undefined {
  const profile = new Profile({})
  profile.add(cell ?? '', 0)
  return (['number', 'date', 'boolean', 'word'] as const).find((kind) => profile.counts[kind] > 0)
}
