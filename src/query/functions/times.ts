/** The functions of times. */

import {
  addMonths,
  DAY_MS,
  EXTRACTORS,
  FIELDS,
  type Field,
  MAX_TIME_MS,
  PERIODS,
  type Period,
  timeBucket,
  truncate,
} from './calendar.ts'
import { transform } from './number-vectors.ts'
import {
  areNumbers,
  byRow,
  type Constant,
  INPUT_LENGTH,
  type OperatorDefinition,
  SLOW_ROW_NS,
  texts,
  type ValueType,
} from './operator.ts'
import { doubleTerm, integerTerm, microsOf, numberOf, textTerm, timeConstant, timeTerm } from './terms.ts'
import { timeFormatter, unknownSpecifier } from './time-format.ts'
import { fromWallClock, isTimeZone, toWallClock } from './time-zones.ts'

const MONTH_MS = 31 * DAY_MS
const TIME = ['time'] as const
/** DuckDB's functions for the fields whose names they do not share. */
const FIELD_FUNCTIONS: Record<string, string> = { dow: 'dayofweek', doy: 'dayofyear' }

/** Whether the constants are one of these words. Only such a word may become part of SQL. */
const oneOf = (words: readonly Constant[]) => (constants: readonly Constant[]) =>
  constants.length === 1 && words.includes(constants[0])

/** Moving or cutting a date gives a time with no zone, as it does of a wall-clock time. */
const zoneless = ([type]: readonly (ValueType | undefined)[]): ValueType | undefined =>
  type === 'wall-clock' || type === 'date' ? 'wall-clock' : undefined

function isBucketWidth(constants: readonly Constant[]): boolean {
  const [months, ms] = constants as number[]
  const whole = constants.every((value) => Number.isInteger(value) && Math.abs(Number(value)) <= MAX_TIME_MS / 10)
  return constants.length === 3 && whole && Math.min(months, ms) === 0 && months + ms > 0 && months <= 120_000
}

export const TIMES = {
  /** Adds an interval to a time. The constants are the months and the milliseconds to add. */
  shift: {
    code: 25,
    takes: TIME,
    accepts: (by) => by.length === 2 && areNumbers(by) && Number.isInteger(by[0]),
    type: zoneless,
    sql([time], constants, bound) {
      const [months, ms] = constants.map(Number)
      const micros = microsOf(ms)
      if (micros === undefined || Math.abs(months) > 2 ** 24) return undefined
      const moved = months === 0 ? time.sql : `(${time.sql} + to_months(${bound.integer(months)}::INTEGER))`
      return timeTerm(
        `(${moved} + to_microseconds(${bound.integer(micros)}))`,
        time.size + Math.abs(months) * MONTH_MS + Math.abs(ms),
      )
    },
    evaluate: ({ numbers, rows, constants: [months, ms] }) =>
      transform(numbers(0), rows, (time) => addMonths(time, Number(months)) + Number(ms)),
  },
  truncate: {
    code: 26,
    takes: TIME,
    accepts: oneOf(PERIODS),
    type: zoneless,
    sql: ([time], [period]) => timeTerm(`date_trunc('${period}', ${time.sql})::TIMESTAMP`, time.size + 12 * MONTH_MS),
    evaluate: ({ numbers, rows, constants }) =>
      transform(numbers(0), rows, (ms) => truncate(ms, constants[0] as Period)),
  },
  extract: {
    code: 27,
    takes: TIME,
    gives: 'number',
    accepts: oneOf(FIELDS),
    type: (_, [field]) => (field === 'epoch' ? undefined : 'integer'),
    sql: ([time], [field]) =>
      field === 'epoch'
        ? doubleTerm(`(${numberOf(time).sql} / 1000)`, time.size)
        : integerTerm(`${FIELD_FUNCTIONS[field] ?? field}(${time.sql})`, 300_000),
    evaluate: ({ numbers, rows, constants }) => transform(numbers(0), rows, EXTRACTORS[constants[0] as Field]),
  },
  'format-time': {
    code: 65,
    takes: TIME,
    gives: 'text',
    accepts: texts(1, (format) => format !== '' && !unknownSpecifier(format)),
    sql: ([time], [format], bound) => textTerm(`strftime(${time.sql}, ${bound.text(format)})`),
    evaluate: byRow(timeFormatter),
    growth: ([format]) => (5 * format.length) / INPUT_LENGTH,
    rowNs: SLOW_ROW_NS,
  },
  /** The constants are the width in months, the width in milliseconds, and the origin. One of the widths is 0. */
  'time-bucket': {
    code: 66,
    takes: TIME,
    accepts: isBucketWidth,
    type: ([type], [, widthMs]) => (type === 'date' && Number(widthMs) % DAY_MS !== 0 ? 'wall-clock' : type),
    sql([time], constants, bound) {
      const [months, widthMs, originMs] = constants.map(Number)
      const size = time.size + Math.abs(originMs) + months * MONTH_MS + widthMs
      const origin = timeConstant(months > 0 ? truncate(originMs, 'month') : originMs, bound)
      const width =
        months > 0
          ? `to_months(${bound.integer(months)}::INTEGER)`
          : `to_microseconds(${bound.integer(BigInt(widthMs) * 1000n)})`
      return origin && timeTerm(`time_bucket(${width}, ${time.sql}, ${origin.sql})`, size)
    },
    evaluate: byRow(
      (months: number, widthMs: number, originMs: number) => (ms: number) => timeBucket(ms, months, widthMs, originMs),
    ),
  },
  'to-wall-clock': {
    code: 67,
    takes: TIME,
    accepts: texts(1, isTimeZone),
    sql: ([time], [zone], bound) =>
      timeTerm(`timezone(${bound.text(zone)}, ${time.sql}::TIMESTAMPTZ)`, time.size + DAY_MS),
    evaluate: byRow(toWallClock),
    rowNs: SLOW_ROW_NS,
  },
  'from-wall-clock': {
    code: 68,
    takes: TIME,
    accepts: texts(1, isTimeZone),
    sql: ([time], [zone], bound) =>
      timeTerm(`timezone(${bound.text(zone)}, ${time.sql})::TIMESTAMP`, time.size + DAY_MS),
    evaluate: byRow(fromWallClock),
    rowNs: SLOW_ROW_NS,
  },
} satisfies Record<string, OperatorDefinition>
