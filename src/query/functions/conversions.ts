/** Casts between type classes. Text that is not in one of these forms becomes NULL, on every kind of holder. */

import { textVector } from '../../synopsis/rows/batch.ts'
import { integerOf, type Scalar, scalarOfInteger } from '../../synopsis/rows/scalar.ts'
import { MAX_TIME_MS, parseTime } from './calendar.ts'
import { round, transform } from './number-vectors.ts'
import { byRow, integer, type OperatorDefinition, SLOW_ROW_NS } from './operator.ts'
import {
  as,
  double,
  doubleTerm,
  isInteger,
  numberOf,
  type SqlParameters,
  type Term,
  textTerm,
  timeTerm,
  when,
} from './terms.ts'

/** These patterns mean the same in JavaScript and in RE2. */
const NUMBER_TEXT = /^ *[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})? *$/
const TIME_TEXT =
  /^ *\d{4}(-\d\d?-|\/\d\d?\/)\d\d?([T ]([01]?\d|2[0-3]):\d\d(:\d\d(\.\d+)?(Z| UTC|[+-]\d\d(:?\d\d)?)?)? *)?$/
/** The end of the year 9999, and a day for the offset. */
const MAX_PARSED_TIME_MS = 2.6e14
export const TRUE_TEXTS = ['true', 't', 'yes', 'y', '1']
export const FALSE_TEXTS = ['false', 'f', 'no', 'n', '0']

function textToNumber(text: string): Scalar {
  return NUMBER_TEXT.test(text) && Number.isFinite(Number(text)) ? Number(text) : null
}

/** A fraction is rounded, with halves away from zero. The result is within 64 bits. */
function textToInteger(text: string): Scalar {
  const value = textToNumber(text)
  if (typeof value !== 'number') return null
  const integer = BigInt(/[.e]/i.test(text) ? Math.sign(value) * Math.round(Math.abs(value)) : text)
  return BigInt.asIntN(64, integer) === integer ? scalarOfInteger(integer) : null
}

function textToTime(text: string): Scalar {
  if (!TIME_TEXT.test(text)) return null
  return parseTime(text.replaceAll('/', '-').replace(/(\.\d{6})\d+/, '$1')) ?? null
}

/** Writes a number as DuckDB writes a DOUBLE: 5.0, 0.0001, 1.5e-05, 1e+16. */
function decimalToText(value: number): string {
  const size = Math.abs(value)
  if (size >= 1e16 || (size < 1e-4 && size > 0)) return value.toExponential().replace(/e(.)(\d)$/, 'e$10$2')
  return Number.isInteger(value) ? `${value}.0` : String(value)
}

function parsed(text: Term, form: RegExp, type: string, bound: SqlParameters): string {
  return when(`regexp_matches(${text.sql}, ${bound.text(form.source)})`, `TRY_CAST(${text.sql} AS ${type})`)
}

const FROM_TEXT = { takes: ['text'], gives: 'number', rowNs: SLOW_ROW_NS } as const

export const CONVERSIONS = {
  /** Converts a boolean to 0 or 1, or a time to milliseconds. */
  number: {
    code: 24,
    takes: (classes) => classes.length === 1 && classes[0] !== 'text',
    gives: 'number',
    type: integer,
    sql: ([x]) => numberOf(x),
    evaluate: ({ numbers }) => numbers(0),
  },
  /** Converts milliseconds since 1970 to a time. */
  time: {
    code: 64,
    takes: ['number'],
    gives: 'time',
    sql([ms]) {
      const whole = `floor(${ms.sql})`
      const micros = isInteger(ms)
        ? `${ms.sql}::BIGINT * 1000`
        : `${whole}::BIGINT * 1000 + round((${ms.sql} - ${whole}) * 1000)::BIGINT`
      const sql = `make_timestamp(${micros})`
      return ms.size <= MAX_TIME_MS
        ? timeTerm(sql, ms.size)
        : timeTerm(when(`abs(${ms.sql}) <= ${MAX_TIME_MS}`, sql), MAX_TIME_MS)
    },
    evaluate: ({ numbers, rows }) =>
      transform(numbers(0), rows, (ms) =>
        Math.abs(ms) > MAX_TIME_MS ? Number.NaN : Number.isInteger(ms) ? ms : round(ms, 3),
      ),
  },
  'text-to-number': {
    code: 59,
    ...FROM_TEXT,
    sql: ([text], _, bound) => doubleTerm(parsed(text, NUMBER_TEXT, 'DOUBLE', bound)),
    evaluate: byRow(() => textToNumber),
  },
  'text-to-integer': {
    code: 60,
    ...FROM_TEXT,
    type: integer,
    sql: ([text], _, bound) => ({
      sql: `${parsed(text, NUMBER_TEXT, 'BIGINT', bound)}::HUGEINT`,
      type: 'HUGEINT',
      size: 2 ** 63,
    }),
    evaluate: byRow(() => textToInteger),
  },
  'text-to-time': {
    code: 61,
    ...FROM_TEXT,
    gives: 'time',
    // A cast to TIMESTAMP would ignore an offset.
    sql: ([text], _, bound) =>
      timeTerm(`${parsed(text, TIME_TEXT, 'TIMESTAMPTZ', bound)}::TIMESTAMP`, MAX_PARSED_TIME_MS),
    evaluate: byRow(() => textToTime),
  },
  'integer-to-text': {
    code: 62,
    takes: ['number'],
    gives: 'text',
    sql([x]) {
      if (isInteger(x)) return textTerm(as('VARCHAR', x))
      return x.size < 2 ** 126 ? textTerm(when(`${x.sql} = floor(${x.sql})`, `${x.sql}::HUGEINT::VARCHAR`)) : undefined
    },
    evaluate: byRow(() => (value: Scalar) => integerOf(value)?.toString() ?? null),
  },
  'decimal-to-text': {
    code: 63,
    takes: ['number'],
    gives: 'text',
    // Adding zero turns a negative zero into a plain one.
    sql: ([x]) => textTerm(`(${double(x)} + 0::DOUBLE)::VARCHAR`),
    evaluate: ({ numbers, rows }) =>
      textVector(Array.from(numbers(0).subarray(0, rows), (x) => (Number.isNaN(x) ? null : decimalToText(x + 0)))),
    rowNs: SLOW_ROW_NS,
  },
} satisfies Record<string, OperatorDefinition>
