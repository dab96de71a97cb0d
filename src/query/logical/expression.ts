/** Typed expressions over the rows of a batch. The asker builds them from SQL, and holders receive them in a plan. */
import type { ColumnDefinition } from '../../synopsis/definition/definition.ts'
import { classOf, idOf } from '../../synopsis/definition/definition.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { FIELDS, MAX_TIME_MS, PERIODS } from '../functions/calendar.ts'
import { groupsIn, patternFault } from '../functions/patterns.ts'
import { unknownSpecifier } from '../functions/time-format.ts'
import { isTimeZone } from '../functions/time-zones.ts'

export type Constant = number | string

/**
 * What SQL tells apart within a type class. A decimal is fixed-point if its columns are, and a double never is. An
 * interval is a number of seconds, and a wall-clock time has no zone. Only the asker uses the type, to choose
 * operators, so a plan does not carry it.
 */
export type ValueType = 'integer' | 'decimal' | 'double' | 'interval' | 'date' | 'instant' | 'wall-clock'

interface Typed {
  readonly class: TypeClass
  readonly type?: ValueType
}

export interface Column extends Typed {
  readonly op: 'column'
  readonly id: string
}

export interface Literal extends Typed {
  readonly op: 'literal'
  readonly value: Constant | null
  /** For an integer past 2^53, the difference between the integer and `value`. Otherwise 0. */
  readonly residual: number
}

export interface Call extends Typed {
  readonly op: Operator
  readonly args: readonly Expression[]
  readonly constants: readonly Constant[]
}

export type Expression = Column | Literal | Call

/** Gives the type class of an operator's result, or undefined if the operator does not take these operands. */
type Signature = (args: readonly TypeClass[], constants: readonly Constant[]) => TypeClass | undefined

export const MAX_PATTERN_LENGTH = 1024
export const MAX_PADDED_LENGTH = 256

function takes(
  classes: readonly TypeClass[],
  result: TypeClass,
  accepts = (constants: readonly Constant[]): boolean => constants.length === 0,
): Signature {
  return (args, constants) => (args.join() === classes.join() && accepts(constants) ? result : undefined)
}

const allOf = (classes: readonly TypeClass[]): TypeClass | undefined =>
  classes.every((other) => other === classes[0]) ? classes[0] : undefined
const oneOf = (names: readonly Constant[]) => (constants: readonly Constant[]) =>
  constants.length === 1 && names.includes(constants[0])
const numbers = (constants: readonly Constant[]): boolean => constants.every((value) => typeof value === 'number')

/** Accepts this many texts, if they pass the test. */
const texts =
  (count: number, test: (...texts: string[]) => boolean = () => true) =>
  (constants: readonly Constant[]): boolean =>
    constants.length === count &&
    constants.every((text) => typeof text === 'string' && text.length <= MAX_PATTERN_LENGTH) &&
    test(...(constants as string[]))

function isBucketWidth(constants: readonly Constant[]): boolean {
  const [months, ms] = constants as number[]
  const whole = constants.every((value) => Number.isInteger(value) && Math.abs(Number(value)) <= MAX_TIME_MS / 10)
  return constants.length === 3 && whole && Math.min(months, ms) === 0 && months + ms > 0 && months <= 120_000
}

const comparison: Signature = (args) => (args.length === 2 && allOf(args) ? 'boolean' : undefined)
const connective: Signature = (args) => (allOf(args) === 'boolean' ? 'boolean' : undefined)
const binary = takes(['number', 'number'], 'number')
const unary = takes(['number'], 'number')

/** An operator's position is its code in an encoded plan, so new operators must be added at the end. */
const SIGNATURES = {
  '=': comparison,
  '<>': comparison,
  '<': comparison,
  '<=': comparison,
  '>': comparison,
  '>=': comparison,
  and: connective,
  or: connective,
  not: takes(['boolean'], 'boolean'),
  'is-null': (args) => (args.length === 1 ? 'boolean' : undefined),
  /** Whether the operand is among the constants. */
  in: (args, list) =>
    args.length === 1 && list.every((value) => (typeof value === 'string') === (args[0] === 'text'))
      ? 'boolean'
      : undefined,
  /** The constants are the pattern and its escape character, which may be empty. */
  like: takes(['text'], 'boolean', texts(2)),
  '+': binary,
  '-': binary,
  '*': binary,
  '/': binary,
  '%': binary,
  power: binary,
  round: binary,
  abs: unary,
  floor: unary,
  ceil: unary,
  sqrt: unary,
  ln: unary,
  /** Converts a boolean to 0 or 1, or a time to milliseconds. */
  number: (args) => (args.length === 1 && args[0] !== 'text' ? 'number' : undefined),
  /** Adds an interval to a time. The constants are the months and the milliseconds to add. */
  shift: takes(['time'], 'time', (by) => by.length === 2 && numbers(by) && Number.isInteger(by[0])),
  truncate: takes(['time'], 'time', oneOf(PERIODS)),
  extract: takes(['time'], 'number', oneOf(FIELDS)),
  lower: takes(['text'], 'text'),
  upper: takes(['text'], 'text'),
  length: takes(['text'], 'number'),
  /** The operands alternate between conditions and results, and end with the result for when no condition holds. */
  case: (args) => {
    const isCondition = (i: number): boolean => i % 2 === 0 && i < args.length - 1
    const fits = args.length % 2 === 1 && args.every((arg, i) => !isCondition(i) || arg === 'boolean')
    return fits ? allOf(args.filter((_, i) => !isCondition(i))) : undefined
  },
  coalesce: allOf,
  /** How many of the constants are at or below the operand. */
  bucket: (args, edges) => (args.length === 1 && args[0] !== 'text' && numbers(edges) ? 'number' : undefined),
  /** An integer below HASH_RANGE that stands for the tuple of operands. It is never NULL. */
  hash: (args) => (args.length > 0 ? 'number' : undefined),
  /** An integer below HASH_RANGE that stands for the node that evaluates the plan. */
  node: takes([], 'number'),
  /** A pseudo-random number in [0, 1) that is unrelated to the row's values. The constant is the seed. */
  draw: takes([], 'number', (seeds) => seeds.length === 1 && numbers(seeds)),
  /** The name of the node that evaluates the plan. */
  'node-name': takes([], 'text'),
  greatest: allOf,
  least: allOf,
  log10: unary,
  log2: unary,
  exp: unary,
  sign: unary,
  trunc: unary,
  'round-even': unary,
  concat: (args) => (allOf(args) === 'text' ? 'text' : undefined),
  substring: takes(['text', 'number', 'number'], 'text'),
  left: takes(['text', 'number'], 'text'),
  right: takes(['text', 'number'], 'text'),
  'split-part': takes(
    ['text', 'number'],
    'text',
    texts(1, (separator) => separator !== ''),
  ),
  trim: takes(
    ['text'],
    'text',
    texts(2, (_characters, side) => ['left', 'right', 'both'].includes(side)),
  ),
  pad: takes(
    ['text'],
    'text',
    texts(
      3,
      (length, fill, side) =>
        /^\d+$/.test(length) && Number(length) <= MAX_PADDED_LENGTH && fill !== '' && ['left', 'right'].includes(side),
    ),
  ),
  replace: takes(
    ['text'],
    'text',
    texts(2, (from, _to) => from !== ''),
  ),
  /** Where the second operand first occurs in the first, counted from 1, or 0. */
  position: takes(['text', 'text'], 'number'),
  'byte-length': takes(['text'], 'number'),
  'regexp-matches': takes(
    ['text'],
    'boolean',
    texts(1, (pattern) => !patternFault(pattern)),
  ),
  'regexp-extract': takes(
    ['text'],
    'text',
    texts(2, (pattern, group) => /^\d$/.test(group) && !patternFault(pattern, Number(group))),
  ),
  /** The flag is 'g' to replace every match, and otherwise empty. */
  'regexp-replace': takes(
    ['text'],
    'text',
    texts(
      3,
      (pattern, replacement, flag) =>
        /^g?$/.test(flag) &&
        !patternFault(pattern, Math.max(0, ...(groupsIn(replacement) ?? [Number.POSITIVE_INFINITY]))),
    ),
  ),
  'text-to-number': takes(['text'], 'number'),
  'text-to-integer': takes(['text'], 'number'),
  'text-to-time': takes(['text'], 'time'),
  'integer-to-text': takes(['number'], 'text'),
  'decimal-to-text': takes(['number'], 'text'),
  /** Converts milliseconds since 1970 to a time. */
  time: takes(['number'], 'time'),
  'format-time': takes(
    ['time'],
    'text',
    texts(1, (format) => format !== '' && !unknownSpecifier(format)),
  ),
  /** The constants are the width in months, the width in milliseconds, and the origin. One of the widths is 0. */
  'time-bucket': takes(['time'], 'time', isBucketWidth),
  'to-wall-clock': takes(['time'], 'time', texts(1, isTimeZone)),
  'from-wall-clock': takes(['time'], 'time', texts(1, isTimeZone)),
} satisfies Record<string, Signature>

export type Operator = keyof typeof SIGNATURES
export const OPERATORS = Object.keys(SIGNATURES) as Operator[]

/** Hashes stay below this bound, so that each takes at most seven bytes in a plan. */
export const HASH_RANGE = 2 ** 47

export function tryCall(
  op: Operator,
  args: readonly Expression[],
  constants: readonly Constant[] = [],
): Call | undefined {
  const signature: Signature = SIGNATURES[op]
  const result = signature(
    args.map((arg) => arg.class),
    constants,
  )
  return result && { op, class: result, args, constants }
}

/** Like `tryCall`, for operands that are known to fit. A mismatch is a bug, and throws a TypeError. */
export function call(op: Operator, args: readonly Expression[], constants: readonly Constant[] = []): Call {
  const made = tryCall(op, args, constants)
  if (made === undefined) throw new TypeError(`${op} does not take ${args.map((arg) => arg.class).join(', ')}`)
  return made
}

export function literal(value: Constant | null, typeClass: TypeClass = 'number', residual = 0): Literal {
  return { op: 'literal', class: typeClass, value, residual }
}

/** The value where the condition holds, and NULL elsewhere. */
export function onlyIf(condition: Expression, value: Expression): Expression {
  return call('case', [condition, value, literal(null, value.class)])
}

export function isPresent(value: Expression): Expression {
  return call('not', [call('is-null', [value])])
}

/** Joins the conditions by AND, or returns undefined if there are none. */
export function conjunction(conditions: readonly (Expression | undefined)[]): Expression | undefined {
  const given = conditions.filter((condition) => condition !== undefined)
  return given.length > 1 ? call('and', given) : given[0]
}

export function conjuncts(condition: Expression | undefined): Expression[] {
  if (condition === undefined) return []
  return condition.op === 'and' ? condition.args.flatMap(conjuncts) : [condition]
}

/** The columns that these expressions read, by id. */
export function columnsOf(expressions: readonly (Expression | undefined)[]): Map<string, Column> {
  const columns = new Map<string, Column>()
  const visit = (expression: Expression | undefined): void => {
    if (expression?.op === 'column') columns.set(expression.id, expression)
    else if (expression && expression.op !== 'literal') expression.args.forEach(visit)
  }
  expressions.forEach(visit)
  return columns
}

/** Whether any of these expressions has one of these operators. */
export function uses(expressions: readonly (Expression | undefined)[], ...operators: Operator[]): boolean {
  return expressions.some((one) => one && 'args' in one && (operators.includes(one.op) || uses(one.args, ...operators)))
}

/** A string that is equal for two values exactly when their expressions have the same structure. */
export function fingerprint(value: object): string {
  return JSON.stringify(value, (field, inner) => (field === 'type' && inner !== 'double' ? undefined : inner))
}

/** A column that is NULL on every node has no type, and fits wherever NULL does. */
export function columnValue({ name, type }: ColumnDefinition, id = idOf(name)): Expression {
  const typeClass = classOf(type)
  if (typeClass === undefined) return literal(null)
  return { op: 'column', class: typeClass, id, type: type === 'integer' || type === 'date' ? type : undefined }
}
