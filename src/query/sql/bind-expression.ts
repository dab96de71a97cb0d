/** Binds Syntax to typed expressions. Conversions follow DuckDB, and constant terms are folded at once. */
import { PeerstatError } from '../../errors.ts'
import { exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { FIELDS, PERIODS, parseTime } from '../plan/calendar.ts'
import { Evaluator, scalarAt } from '../plan/evaluate.ts'
import {
  type Constant,
  call,
  type Expression,
  type Literal,
  literal,
  MAX_PATTERN_LENGTH,
  type Operator,
  tryCall,
} from '../plan/expression.ts'
import { isComparison } from '../plan/number-operators.ts'
import { numberLiteral } from './read-expression.ts'
import { type Application, type Syntax, unsupported } from './syntax.ts'

/**
 * Resolves the terms that depend on their context, such as names. For any other term a scope returns undefined, and
 * `bind` builds the term from its operands.
 */
export type Scope = (syntax: Syntax) => Expression | undefined

const ON_NUMBERS = ['+', '-', '*', '/', '%', 'power', 'abs', 'floor', 'ceil', 'sqrt', 'ln']
const SYNONYMS = new Map(
  Object.entries({
    '^': 'power',
    pow: 'power',
    mod: '%',
    ceiling: 'ceil',
    char_length: 'length',
    date_part: 'extract',
    dayofweek: 'dow',
    dayofyear: 'doy',
    dayofmonth: 'day',
  }),
)
const CASTS: [RegExp, TypeClass][] = [
  [/^(date|timestamp|timestamptz|datetime)$/, 'time'],
  [/^(float8|double|int|int[248]|integer|bigint)$/, 'number'],
  [/^(text|varchar)$/, 'text'],
  [/^(bool|boolean)$/, 'boolean'],
]

export const CLASS_NAMES: Record<TypeClass, string> = {
  number: 'a number',
  time: 'a time',
  boolean: 'a boolean',
  text: 'text',
}

function parseAs(text: string, typeClass: TypeClass): Literal {
  const time = typeClass === 'time' ? parseTime(text) : undefined
  const truth = typeClass === 'boolean' ? ['false', 'true'].indexOf(text.toLowerCase()) : -1
  const parsed =
    typeClass === 'number'
      ? numberLiteral(text)
      : time !== undefined
        ? literal(time, 'time')
        : truth >= 0
          ? literal(truth, 'boolean')
          : undefined
  if (parsed) return parsed
  const example = typeClass === 'time' ? " Write one as '2001-03-15' or '2001-03-15 08:30:00'." : ''
  throw new PeerstatError('usage', `'${text}' is not ${CLASS_NAMES[typeClass]}.${example}`)
}

/** Converts a value to a type class. `where` names the operator or clause, for the error message. */
export function convert(value: Expression, typeClass: TypeClass, where: string): Expression {
  if (value.class === typeClass) return value
  if (value.op === 'literal' && value.value === null) return literal(null, typeClass)
  if (value.op === 'literal' && typeof value.value === 'string') return parseAs(value.value, typeClass)
  if (value.class === 'boolean' && typeClass === 'number') return fold('number', [value])
  const subject = value.op === 'column' ? `column ${JSON.stringify(value.id)} is` : 'it is given'
  throw new PeerstatError(
    'usage',
    `${where} needs ${CLASS_NAMES[typeClass]} here, but ${subject} ${CLASS_NAMES[value.class]}.`,
  )
}

/** Converts values to a common type class. A NULL or a quoted constant takes the class of the other values. */
function unify(values: readonly Expression[], where: string): Expression[] {
  const known = values.filter((value) => value.op !== 'literal' || value.value !== null)
  const typed = known.filter((value) => value.op !== 'literal' || value.class !== 'text')
  const reference = typed.find((value) => value.class !== 'boolean') ?? typed[0] ?? known[0] ?? values[0]
  return values.map((value) => convert(value, reference.class, where))
}

function fold(op: Operator, args: readonly Expression[], constants: readonly Constant[] = []): Expression {
  const made = tryCall(op, args, constants)
  if (made === undefined) throw new PeerstatError('usage', `${op.toUpperCase()} cannot take ${args.length} operands.`)
  if (args.some((arg) => arg.op !== 'literal')) return made
  const evaluator = new Evaluator()
  const value = scalarAt(evaluator.evaluate(made, { length: 1, columns: new Map() }), 0)
  // A term that loses digits is not folded, so that the holders evaluate it and report the loss.
  return evaluator.rounded || (typeof value === 'object' && value !== null) ? made : literal(value, made.class)
}

function bindIn(args: readonly Expression[]): Expression {
  const [value, ...items] = unify(args, 'IN')
  const isPlain = (item: Expression): item is Literal =>
    item.op === 'literal' && item.value !== null && !(typeof item.value === 'number' && exceedsSafeInteger(item.value))
  const list = [...new Set(items.filter(isPlain).flatMap((item) => item.value ?? []))]
  const others = items.filter((item) => !isPlain(item)).map((item) => fold('=', [value, item]))
  return others.length === 0 ? fold('in', [value], list) : fold('or', [fold('in', [value], list), ...others])
}

function bindLike(args: readonly Expression[]): Expression {
  const [value, ...rest] = args.map((arg) => convert(arg, 'text', 'LIKE'))
  const texts = rest.map((arg) => {
    if (arg.op !== 'literal') throw unsupported('a LIKE pattern that is not a constant')
    return arg.value
  })
  if (texts.includes(null)) return literal(null, 'boolean')
  const [pattern, escapeCharacter = ''] = texts.map(String)
  if ([...escapeCharacter].length > 1) throw new PeerstatError('usage', 'ESCAPE takes one character.')
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw new PeerstatError('limit', `A LIKE pattern has at most ${MAX_PATTERN_LENGTH} characters. Shorten it.`)
  }
  return fold('like', [value], [pattern, escapeCharacter])
}

function bindCast(type: string, value: Expression): Expression {
  const typeClass = CASTS.find(([names]) => names.test(type))?.[1]
  if (typeClass === undefined) throw unsupported(`a cast to ${type}`)
  const fits = value.class === typeClass || (value.class === 'boolean' && typeClass === 'number')
  if (!fits && !(value.op === 'literal' && typeof value.value !== 'number')) {
    throw unsupported(`a cast of ${CLASS_NAMES[value.class]} to ${type}`)
  }
  const converted = convert(value, typeClass, 'CAST')
  if (type === 'date') return fold('truncate', [converted], ['day'])
  if (!type.includes('int') || (converted.op === 'literal' && Number.isInteger(converted.value))) return converted
  // DuckDB rounds a half to even or away from zero by the column's storage type, which peerstat does not keep.
  if (value.class !== 'boolean') throw unsupported('a cast to an integer', 'Use ROUND, FLOOR or CEIL.')
  return converted
}

function bindCalendar(op: 'truncate' | 'extract', [part, time, ...more]: readonly Expression[]): Expression {
  const [label, known]: [string, readonly string[]] = op === 'truncate' ? ['DATE_TRUNC', PERIODS] : ['EXTRACT', FIELDS]
  if (time === undefined || more.length > 0) throw new PeerstatError('usage', `${label} takes a unit and a time.`)
  const given = part.op === 'literal' ? String(part.value).toLowerCase().replace(/s$/, '') : 'a column'
  const unit = SYNONYMS.get(given) ?? given
  if (!known.includes(unit)) throw unsupported(`${label} by ${given}`, `It takes ${known.join(', ')}.`)
  return fold(op, [convert(time, 'time', label)], [unit])
}

function bindApplication(syntax: Application, scope: Scope): Expression {
  const name = SYNONYMS.get(syntax.name) ?? syntax.name
  const label = name.toUpperCase()
  const interval = syntax.args.find((arg) => arg.kind === 'interval')
  if (interval && syntax.args.length === 2 && (name === '+' || (name === '-' && interval === syntax.args[1]))) {
    const time = convert(bind(syntax.args[interval === syntax.args[0] ? 1 : 0], scope), 'time', 'INTERVAL')
    return fold(
      'shift',
      [time],
      [interval.months, interval.ms].map((by) => (name === '-' ? 0 - by : by)),
    )
  }
  const operands = (): Expression[] => {
    if (syntax.distinct || syntax.filter) throw new PeerstatError('usage', `${label} is not an aggregate.`)
    if (syntax.args.length === 0) throw new PeerstatError('usage', `${label} needs an operand.`)
    return syntax.args.map((arg) => bind(arg, scope))
  }
  const all = (typeClass: TypeClass): Expression[] => operands().map((arg) => convert(arg, typeClass, label))
  if (isComparison(name) || name === 'coalesce') return fold(name, unify(operands(), label))
  if (ON_NUMBERS.includes(name)) {
    const args = operands()
    if (args.some((arg) => arg.class === 'time')) {
      throw unsupported(`${label} on times`, "Add an INTERVAL '1 day', or take EPOCH(...) to get seconds.")
    }
    return fold(
      name as Operator,
      args.map((arg) => convert(arg, 'number', label)),
    )
  }
  if (name.startsWith('cast to ')) return bindCast(name.slice('cast to '.length), operands()[0])
  if ((FIELDS as readonly string[]).includes(name)) return fold('extract', all('time'), [name])
  switch (name) {
    case 'and':
    case 'or':
    case 'not':
      return fold(name, all('boolean'))
    case 'lower':
    case 'upper':
    case 'length':
      return fold(name, all('text'))
    case 'is-null':
      return fold(name, operands())
    case 'round':
      return fold(name, syntax.args.length === 1 ? [...all('number'), literal(0)] : all('number'))
    case 'epoch_ms':
      return fold('number', all('time'))
    case 'in':
      return bindIn(operands())
    case 'like':
      return bindLike(operands())
    case 'date_trunc':
    case 'extract':
      return bindCalendar(name === 'extract' ? name : 'truncate', operands())
    case 'case': {
      const args = operands()
      const isCondition = (i: number): boolean => i % 2 === 0 && i < args.length - 1
      const results = unify(
        args.filter((_, i) => !isCondition(i)),
        label,
      )
      return fold(
        name,
        args.map((arg, i) => (isCondition(i) ? convert(arg, 'boolean', 'WHEN') : results[i >> 1])),
      )
    }
    case 'row':
      throw unsupported('row values, except in COUNT(DISTINCT (a, b))')
    default:
      throw unsupported(/^\w/.test(name) ? `the function ${label}` : `the operator ${name}`)
  }
}

export function bind(syntax: Syntax, scope: Scope): Expression {
  const own = scope(syntax)
  if (own) return own
  if (syntax.kind === 'constant') return syntax.literal
  if (syntax.kind === 'apply') return bindApplication(syntax, scope)
  if (syntax.kind === 'interval') throw unsupported('an INTERVAL, except added to a time or taken from one')
  throw unsupported('* for a list of rows', 'It answers aggregates, such as COUNT(*), and never moves rows.')
}

/** Binds conditions and joins them by AND. Returns undefined if they hold for every row. */
export function bindConditions(conditions: readonly Syntax[], scope: Scope, clause: string): Expression | undefined {
  const bound = conditions
    .map((condition) => convert(bind(condition, scope), 'boolean', clause))
    .filter((condition) => condition.op !== 'literal' || condition.value !== 1)
  return bound.length > 1 ? call('and', bound) : bound[0]
}
