/** The types of expressions as SQL sees them, and the conversions that SQL makes unasked. */

import { PeerstatError } from '../../errors.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { Evaluator, evaluateConstant } from '../execute/evaluate.ts'
import { parseTime } from '../functions/calendar.ts'
import type { Constant, ValueType } from '../functions/operator.ts'
import { call, type Expression, type Literal, literal, type Operator, typeOf } from '../logical/expression.ts'
import { costOf, growsTooMuch, MAX_TEXT_GROWTH, typicalRows } from '../plan/cost.ts'
import { withDecimals } from '../planner/decimals.ts'
import { numberLiteral } from './read-expression.ts'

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
export function unify(values: readonly Expression[], where: string): Expression[] {
  const known = values.filter((value) => value.op !== 'literal' || value.value !== null)
  const typed = known.filter((value) => value.op !== 'literal' || value.class !== 'text')
  const reference = typed.find((value) => value.class !== 'boolean') ?? typed[0] ?? known[0] ?? values[0]
  return values.map((value) => convert(value, reference.class, where))
}

export function typed(value: Expression, type: ValueType | undefined): Expression {
  return type ? { ...value, type } : value
}

/** Constants are folded on the thread that serves the network, and a statement may have many. */
const MAX_FOLD_NS = 10e6

/** Makes a call, or its value if all operands are constants. */
export function fold(op: Operator, args: readonly Expression[], constants: readonly Constant[] = []): Expression {
  const made = call(op, args, constants)
  if (made.class === 'text' && growsTooMuch(made)) {
    throw new PeerstatError(
      'limit',
      `An expression could make a text over ${MAX_TEXT_GROWTH} times as long as its input. Use fewer or shorter replacements.`,
    )
  }
  if (args.some((arg) => arg.op !== 'literal')) return made
  if (costOf([made], typicalRows(1)).ns > MAX_FOLD_NS)
    throw new PeerstatError('limit', 'A function of constants could take too long. Write its value in its place.')
  const evaluator = new Evaluator()
  const term = withDecimals(made, () => undefined)
  const value = evaluateConstant(term.value, evaluator)
  // A term that loses digits is not folded, so that the loss is reported with the answer.
  if (evaluator.rounded || term.lossy) return made
  const type = typeOf(made)
  const folded =
    typeof value === 'object' && value !== null ? literal(value[0], made.class, value[1]) : literal(value, made.class)
  return typed(folded, type === 'decimal' && term.digits?.scale === undefined ? 'double' : type)
}
