/**
 * Makes arithmetic on fixed-point values exact, as on DuckDB's DECIMAL.
 *
 * A decimal of up to 15 digits is held as the double nearest to it, and hashes as that double. The sum or product of two
 * such doubles is within a few bits of the true result, so rounding it to 15 digits gives the double nearest to that
 * result. This pass adds those roundings. It uses only operators that holders of every release have.
 */
import { MAX_DECIMAL_UNITS } from '../../synopsis/definition/traits.ts'
import { type Call, type Column, call, type Expression, type Literal, literal } from '../logical/expression.ts'

/** What is known of a number before it is evaluated. */
export interface Digits {
  /** No value is further from zero than this. */
  readonly size: number
  /** The decimal places of a fixed-point value. A float has none. */
  readonly scale?: number
}

export interface DecimalTerm {
  readonly value: Expression
  readonly digits?: Digits
  /** True if some step on fixed-point values can need more digits than a double has. */
  readonly lossy?: boolean
}

export type DigitsOf = (column: Column) => Digits | undefined

/** The operators that this pass may rewrite. */
export const DECIMAL_OPERATORS = ['+', '-', '*', '%', 'round', 'round-even'] as const
const GIVE_FLOATS = ['/', 'power', 'sqrt', 'ln', 'log2', 'log10']
/** The largest power of ten that is a double. */
const MAX_PLACES = 22
/** Lengths, positions and the fields of a time are integers below this. */
const SMALL_INTEGER: Digits = { size: 1e8, scale: 0 }

/** The most decimal places that a number of this size can be rounded to safely. */
function safePlaces(size: number): number {
  return Math.min(Math.floor(Math.log10(MAX_DECIMAL_UNITS / size)), MAX_PLACES)
}

const power = (places: number): Literal => literal(Number(`1e${places}`))
const rounded = (value: Expression, places: number): Call => call('round', [value, literal(places)])

function digitsOfLiteral({ value }: Literal): Digits {
  const size = Math.abs(Number(value))
  const [mantissa, exponent] = size.toExponential().split('e')
  const scale = Math.max(mantissa.slice(2).length - Number(exponent), 0)
  return scale === 0 || scale <= safePlaces(size) ? { size, scale } : { size }
}

function widest(all: readonly (Digits | undefined)[]): Digits | undefined {
  if (all.length === 0 || !all.every((digits) => digits !== undefined)) return undefined
  const scales = all.flatMap(({ scale }) => scale ?? [])
  return {
    size: Math.max(...all.map(({ size }) => size)),
    scale: scales.length === all.length ? Math.max(...scales) : undefined,
  }
}

/**
 * Rounding goes to the most places that are safe, not to the scale. A row that was loaded after the scale was read may
 * have more places, and keeps them.
 */
function arithmetic(value: Call, a: Digits, b: Digits): DecimalTerm {
  const { op, args } = value
  const size = op === '*' ? a.size * b.size : op === '%' ? Math.max(a.size, b.size) : a.size + b.size
  if (a.scale === undefined || b.scale === undefined) return { value, digits: { size } }
  const scale = op === '*' ? a.scale + b.scale : Math.max(a.scale, b.scale)
  const digits = { size: op === '%' ? Math.min(a.size, b.size) : size, scale }
  if (scale === 0) return { value, digits }
  const places = safePlaces(size)
  if (scale > places) return { value, digits: { size }, lossy: true }
  if (op !== '%') return { value: rounded(value, places), digits }
  const units = args.map((arg) => rounded(call('*', [arg, power(places)]), 0))
  return { value: call('/', [call('%', units), power(places)]), digits }
}

/** Halves round away from zero. A cast to DECIMAL also makes a float fixed-point. */
function rounding(value: Call, { size, scale }: Digits): DecimalTerm {
  const [x, given = literal(0)] = value.args
  if (given.op !== 'literal' || typeof given.value !== 'number') return { value }
  const places = Math.trunc(given.value)
  const digits = { size: size + 10 ** -places, scale: Math.max(Math.min(places, scale ?? places), 0) }
  if (scale === undefined) {
    const isFixed = value.type === 'integer' || (value.type === 'decimal' && places <= safePlaces(digits.size))
    return { value, digits: isFixed ? digits : { size: digits.size } }
  }
  // At 0 places or fewer, a half is a double, so the plain rounding is right.
  if (places <= 0 || places >= scale) return { value: rounded(x, places), digits }
  const shifted = rounded(call('*', [x, power(places)]), safePlaces(size * 10 ** places))
  return { value: call('/', [rounded(shifted, 0), power(places)]), digits }
}

function ofCall(value: Call, operands: readonly (Digits | undefined)[]): DecimalTerm {
  const [a, b] = operands
  switch (value.op) {
    case '+':
    case '-':
    case '*':
    case '%':
      return a && b ? arithmetic(value, a, b) : { value }
    case '/': {
      const [, by] = value.args
      return {
        value,
        digits: a && by.op === 'literal' && by.value ? { size: a.size / Math.abs(Number(by.value)) } : undefined,
      }
    }
    case 'round':
    case 'round-even':
      return a ? rounding(value, a) : { value }
    case 'floor':
    case 'ceil':
    case 'trunc':
      return { value, digits: a && { size: a.size + 1, scale: a.scale && 0 } }
    case 'abs':
      return { value, digits: a }
    case 'case':
    case 'coalesce':
    case 'greatest':
    case 'least':
      return { value, digits: widest(operands.filter((_, i) => value.args[i].class === 'number')) }
    case 'sign':
    case 'number':
      return { value, digits: value.args[0].class === 'time' ? undefined : { size: 1, scale: 0 } }
    case 'extract':
      return { value, digits: value.constants[0] === 'epoch' ? undefined : SMALL_INTEGER }
    case 'ipv4':
      return { value, digits: { size: 2 ** 32, scale: 0 } }
    case 'length':
    case 'byte-length':
    case 'position':
      return { value, digits: SMALL_INTEGER }
    default:
      return { value }
  }
}

/** With `asFloat` the value goes into a floating-point result, to which the last bit of a product does not matter. */
export function withDecimals(expression: Expression, digitsOf: DigitsOf, asFloat = false): DecimalTerm {
  const { op, type } = expression
  const isFloatProduct = op === '*' && (asFloat || type === 'double')
  const finish = (term: DecimalTerm): DecimalTerm =>
    type === 'double' || type === 'interval' ? { ...term, digits: term.digits && { size: term.digits.size } } : term
  if (!('args' in expression)) {
    if (expression.class !== 'number') return { value: expression }
    const digits = expression.op === 'literal' ? digitsOfLiteral(expression) : digitsOf(expression)
    return finish({ value: expression, digits })
  }
  const operands = expression.args.map((arg) => withDecimals(arg, digitsOf, isFloatProduct || GIVE_FLOATS.includes(op)))
  const term = ofCall(
    { ...expression, args: operands.map(({ value }) => value) },
    operands.map(({ digits }) => digits),
  )
  return finish({
    ...term,
    value: { ...term.value, type },
    lossy: (term.lossy && !isFloatProduct) || operands.some(({ lossy }) => lossy),
  })
}
