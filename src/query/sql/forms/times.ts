import { DAY_MS, FIELDS, PERIOD_MONTHS, PERIOD_MS, PERIODS, parseTime } from '../../functions/calendar.ts'
import { TIME_SPECIFIERS, unknownSpecifier } from '../../functions/time-format.ts'
import { isTimeZone } from '../../functions/time-zones.ts'
import { type Expression, literal, tryCall, typeOf } from '../../logical/expression.ts'
import { type Binder, byName, type Operands } from '../operands.ts'
import { readInterval } from '../read-expression.ts'
import { unsupported } from '../syntax.ts'
import { convert, fold, typed } from '../types.ts'

const UNIT_NAMES = new Map(
  Object.entries({ dayofweek: 'dow', weekday: 'dow', dayofyear: 'doy', dayofmonth: 'day', weekofyear: 'week' }),
)
/** DuckDB's origins of buckets. The second is a Monday, so that weeks start on one. */
const [MONTH_ORIGIN_MS, DAY_ORIGIN_MS] = ['2000-01-01', '2000-01-03'].map((date) => Number(parseTime(date)))

const millisecondsOf = (time: Expression): Expression => fold('number', [time])

/** Rounds toward zero, with operators that holders of every release have. */
function wholePartOf(ms: Expression): Expression {
  return typed(fold('case', [fold('<', [ms, literal(0)]), fold('ceil', [ms]), fold('floor', [ms])]), 'integer')
}

/** Binds a time plus or minus an INTERVAL constant. Returns undefined for any other operands. */
export function shiftTime(op: '+' | '-', operands: Operands): Expression | undefined {
  const at = operands.syntax.findLastIndex(({ kind }) => kind === 'interval')
  const interval = operands.syntax[at]
  if (interval?.kind !== 'interval' || (op === '-' && at === 0)) return undefined
  const other = operands.at(1 - at)
  if (typeOf(other) === 'interval') return undefined
  const by = [interval.months, interval.ms].map((amount) => (op === '-' ? 0 - amount : amount))
  return fold('shift', [convert(other, 'time', 'INTERVAL')], by)
}

/** Binds a time minus a time, a time and an interval, or a date and days. Returns undefined for any other operands. */
export function addTimes(op: '+' | '-', args: readonly Expression[], label: string): Expression | undefined {
  if (args.every((arg) => arg.class !== 'time')) return undefined
  if (op === '-' && args.every((arg) => arg.class !== 'number')) {
    const times = args.map((arg) => convert(arg, 'time', label))
    const inDays = times.every((time) => typeOf(time) === 'date')
    const difference = fold('/', [fold('-', times.map(millisecondsOf)), literal(inDays ? DAY_MS : 1000)])
    return typed(difference, inDays ? 'integer' : 'interval')
  }
  const [time, amount] = op === '+' && args[1].class === 'time' ? args.toReversed() : args
  const inDays = typeOf(time) === 'date' && typeOf(amount) === 'integer'
  if (time.class !== 'time' || !(inDays || typeOf(amount) === 'interval')) return undefined
  const moved = fold(op, [millisecondsOf(time), fold('*', [amount, literal(inDays ? DAY_MS : 1000)])])
  return typed(fold('time', [moved]), inDays || typeOf(time) === 'wall-clock' ? typeOf(time) : undefined)
}

function unitOf(operands: Operands, known: readonly string[]): string {
  const given = operands.text(0, 'a unit').toLowerCase().replace(/s$/, '')
  const unit = UNIT_NAMES.get(given) ?? given
  if (known.includes(unit)) return unit
  throw unsupported(`${operands.label} by ${given}`, `It takes ${known.join(', ')}.`)
}

function extract(field: string, value: Expression, label: string): Expression {
  if (typeOf(value) !== 'interval') return fold('extract', [convert(value, 'time', label)], [field])
  if (field === 'epoch') return typed(value, 'decimal')
  throw unsupported(`${label} of the ${field}s of an interval`, 'Use DATE_DIFF, or EPOCH(...) to get its seconds.')
}

/** Counts the boundaries of the unit between two times. Weeks are whole runs of seven days, as in DuckDB. */
function bindDateDiff(operands: Operands): Expression {
  const unit = unitOf(operands.count(3), [...PERIODS, 'millisecond'])
  const months = PERIOD_MONTHS[unit as 'month']
  const ordinal = (time: Expression): Expression => {
    if (months === undefined) {
      const unitMs = unit === 'week' ? DAY_MS : (PERIOD_MS[unit as 'day'] ?? 1)
      return fold('floor', [fold('/', [millisecondsOf(time), literal(unitMs)])])
    }
    const [year, within] = ['year', unit].map((field) => fold('extract', [time], [field]))
    return unit === 'year' ? year : fold('+', [fold('*', [year, literal(12 / months)]), within])
  }
  const difference = fold('-', [ordinal(operands.at(2, 'time')), ordinal(operands.at(1, 'time'))])
  return typed(unit === 'week' ? fold('trunc', [fold('/', [difference, literal(7)])]) : difference, 'integer')
}

function bindTimeBucket(operands: Operands): Expression {
  const [first, , third] = operands.count(2, 3).syntax
  const given =
    first.kind === 'constant' && first.literal.class === 'text' ? readInterval(String(first.literal.value)) : first
  const width = given.kind === 'interval' ? given : undefined
  if (width === undefined) throw operands.misused("takes a width first, such as INTERVAL '5 minutes'")
  const offset = third?.kind === 'interval' ? [third.months, third.ms] : undefined
  const usualOriginMs = width.months > 0 ? MONTH_ORIGIN_MS : DAY_ORIGIN_MS
  const constants = [
    width.months,
    width.ms,
    third && !offset ? operands.constant(2, 'time', 'an origin') : usualOriginMs,
  ]
  const time = operands.at(1, 'time')
  if (!tryCall('time-bucket', [time], constants))
    throw operands.misused('takes a width above zero, either in months or in days and shorter units')
  if (offset === undefined) return fold('time-bucket', [time], constants)
  const earlier = fold(
    'shift',
    [time],
    offset.map((amount) => 0 - amount),
  )
  return fold('shift', [fold('time-bucket', [earlier], constants)], offset)
}

/**
 * A stored time is an instant, and becomes the zone's wall-clock time. A date or a wall-clock time becomes the instant
 * that it is in the zone. UTC changes no value, and leaves an instant, so `t AT TIME ZONE 'UTC' AT TIME ZONE z` means the same
 * as it does in DuckDB.
 */
function bindTimeZone(operands: Operands): Expression {
  const zone = operands.count(2).text(0, 'a zone')
  const time = operands.at(1, 'time')
  if (!isTimeZone(zone)) throw operands.misused(`knows no zone '${zone}'. Give a name such as 'Europe/Berlin' or 'UTC'`)
  if (/^(etc\/)?(utc|gmt)$/i.test(zone)) return typed(time, 'instant')
  if (typeOf(time) !== 'instant') return typed(fold('from-wall-clock', [time], [zone]), 'instant')
  return typed(fold('to-wall-clock', [time], [zone]), 'wall-clock')
}

function bindStrftime(operands: Operands): Expression {
  const at = operands.count(2).at(1).class === 'time' ? 1 : 0
  const format = operands.text(1 - at, 'a format')
  const unknown = format === '' ? 'an empty format' : unknownSpecifier(format)
  if (unknown) throw unsupported(`${unknown} in ${operands.label}`, `It takes ${TIME_SPECIFIERS.join(' ')}.`)
  return fold('format-time', [operands.at(at, 'time')], [format])
}

const fieldOf =
  (field: string): Binder =>
  (operands) =>
    extract(field, operands.count(1).at(0), operands.label)

export const TIME_FORMS = byName({
  ...Object.fromEntries(FIELDS.map((field) => [field, fieldOf(field)])),
  ...Object.fromEntries(Array.from(UNIT_NAMES, ([name, field]) => [name, fieldOf(field)])),
  'extract date_part datepart': (operands) =>
    extract(unitOf(operands.count(2), FIELDS), operands.at(1), operands.label),
  'date_trunc datetrunc'(operands) {
    const unit = unitOf(operands.count(2), PERIODS)
    return fold('truncate', [operands.at(1, 'time')], [unit])
  },
  'date_diff datediff': bindDateDiff,
  'time_bucket date_bin': bindTimeBucket,
  timezone: bindTimeZone,
  epoch_ms(operands) {
    const value = operands.count(1).at(0)
    if (typeOf(value) === 'interval') return wholePartOf(fold('round', [fold('*', [value, literal(1000)]), literal(3)]))
    if (value.class === 'number') return fold('time', [value])
    return wholePartOf(millisecondsOf(convert(value, 'time', operands.label)))
  },
  to_timestamp: (operands) => fold('time', [fold('*', [...operands.as('number'), literal(1000)])]),
  strftime: bindStrftime,
  dayname: (operands) => fold('format-time', operands.as('time'), ['%A']),
  monthname: (operands) => fold('format-time', operands.as('time'), ['%B']),
})
