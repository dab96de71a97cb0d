import { clamp } from '../../../statistics/arithmetic.ts'
import { FALSE_TEXTS, TRUE_TEXTS } from '../../functions/conversions.ts'
import { type Expression, isNull, literal, onlyIf, typeOf } from '../../logical/expression.ts'
import type { Binder, Operands } from '../operands.ts'
import { numberLiteral } from '../read-expression.ts'
import { unsupported } from '../syntax.ts'
import { CLASS_NAMES, convert, fold, typed } from '../types.ts'

const text = (value: string): Expression => literal(value, 'text')

/** A value as DuckDB writes it. */
export function toText(value: Expression, label: string): Expression {
  if (value.class === 'text' || isNull(value)) return convert(value, 'text', label)
  if (value.class === 'boolean')
    return fold('case', [value, text('true'), fold('not', [value]), text('false'), literal(null, 'text')])
  const type = typeOf(value)
  if (type === 'interval') throw unsupported(`${label} of an interval`, 'Take EPOCH(...) to get its seconds.')
  if (value.class === 'number') return fold(type === 'integer' ? 'integer-to-text' : 'decimal-to-text', [value])
  if (type === 'date') return fold('format-time', [value], ['%Y-%m-%d'])
  const withMicroseconds = fold('format-time', [value], ['%Y-%m-%d %H:%M:%S.%f'])
  return fold('trim', [fold('trim', [withMicroseconds], ['0', 'right'])], ['.', 'right'])
}

function impossible(value: Expression, label: string, instead: string): Error {
  return unsupported(`${label} of ${CLASS_NAMES[value.class]}`, instead)
}

/** A constant that does not convert is an error. In a row, such text is NULL. */
function toNumber(value: Expression, label: string, parse: 'text-to-number' | 'text-to-integer'): Expression {
  if (value.class === 'time') throw impossible(value, label, 'Use EPOCH(...) to get seconds since 1970.')
  return value.class === 'text' && value.op !== 'literal' ? fold(parse, [value]) : convert(value, 'number', label)
}

/** Where CAST would fail in DuckDB, the value is kept. TRY_CAST makes it NULL, so it needs the range of the type. */
function inRange(value: Expression, { label }: Operands, above: string, below: string): Expression {
  if (!label.startsWith('TRY_CAST')) return value
  const [low, high] = [above, below].map((end) => numberLiteral(end) ?? literal(null))
  const fits = fold('and', [fold('>', [value, low]), fold('<', [value, high])])
  return typed(fold('case', [fits, value, literal(null)]), typeOf(value))
}

function integerOfBits(bits: bigint, signed = true): Binder {
  const [above, below] = signed ? [-(2n ** (bits - 1n)) - 1n, 2n ** (bits - 1n)] : [-1n, 2n ** bits]
  return (operands) => {
    const integer = plain(toInteger)(operands)
    // `text-to-integer` gives only signed 64-bit values, so such a type needs no test of the range.
    const fits = integer.op === 'text-to-integer' && signed && bits >= 64n
    return fits ? integer : inRange(integer, operands, String(above), String(below))
  }
}

function toInteger(value: Expression, label: string): Expression {
  const number = toNumber(value, label, 'text-to-integer')
  if (typeOf(number) === 'integer') return number
  // The halves of a fixed-point number round away from zero instead (planner/decimals.ts).
  return typed(fold('round-even', [number]), 'integer')
}

function toTime(value: Expression, label: string): Expression {
  if (value.class === 'text' && value.op !== 'literal') return fold('text-to-time', [value])
  if (value.class === 'time' || value.class === 'text' || isNull(value)) return convert(value, 'time', label)
  throw impossible(value, label, 'Use TO_TIMESTAMP for seconds since 1970, or EPOCH_MS for milliseconds.')
}

function toBoolean(value: Expression, label: string): Expression {
  if (value.class === 'time') throw impossible(value, label, 'Compare it with a time.')
  if (value.class === 'number') return fold('<>', [value, literal(0)])
  if (value.class === 'boolean' || value.op === 'literal') return convert(value, 'boolean', label)
  const word = fold('lower', [value])
  return onlyIf(fold('in', [word], [...TRUE_TEXTS, ...FALSE_TEXTS]), fold('in', [word], TRUE_TEXTS))
}

function toDecimal(operands: Operands): Expression {
  const [digits, scale = 0] =
    operands.length === 1
      ? [18, 3]
      : operands.syntax.slice(1).map((_, i) => Number(operands.constant(1 + i, 'number', 'a precision')))
  const number = toNumber(operands.at(0), operands.label, 'text-to-number')
  const rounded = typed(fold('round', [number, literal(scale)]), 'decimal')
  const limit = `1${'0'.repeat(clamp(digits - scale, 0, 38))}`
  return inRange(rounded, operands, `-${limit}`, limit)
}

function plain(cast: (value: Expression, label: string) => Expression): Binder {
  return (operands) => {
    if (operands.length > 1) throw unsupported(`a precision in ${operands.label}`, 'Leave it out.')
    return cast(operands.at(0), operands.label)
  }
}

const CASTS: [RegExp, Binder][] = [
  [/^(text|varchar|string|json|jsonb|inet|cidr)$/, (operands) => toText(operands.at(0), operands.label)],
  ...['tinyint', 'int2|smallint', 'int4?|integer', 'int8|bigint|long', 'hugeint'].flatMap(
    (names, i): [RegExp, Binder][] => [
      [new RegExp(`^(${names})$`), integerOfBits(8n << BigInt(i))],
      [new RegExp(`^u(${names})$`), integerOfBits(8n << BigInt(i), false)],
    ],
  ),
  [/^(float[48]|double)$/, plain((value, label) => typed(toNumber(value, label, 'text-to-number'), 'double'))],
  [/^numeric$/, toDecimal],
  [/^(bool|boolean)$/, plain(toBoolean)],
  [/^date$/, plain((value, label) => typed(fold('truncate', [toTime(value, label)], ['day']), 'date'))],
  [/^(timestamp|datetime)$/, plain((value, label) => typed(toTime(value, label), 'wall-clock'))],
  [/^timestamptz$/, plain((value, label) => typed(toTime(value, label), 'instant'))],
]

/** The binder of a cast to the type that has this name in PostgreSQL's parse tree. */
export function castTo(type: string, label: string): Binder {
  const binder = CASTS.find(([names]) => names.test(type))?.[1]
  if (binder) return binder
  throw unsupported(label, 'It casts to VARCHAR, BIGINT, DOUBLE, DECIMAL, BOOLEAN, DATE and TIMESTAMP.')
}
