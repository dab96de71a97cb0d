import { PeerstatError } from '../../errors.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { type Constant, MAX_PATTERN_LENGTH } from '../functions/operator.ts'
import { type Expression, OPERATORS, type Operator } from '../logical/expression.ts'
import { type Application, type Syntax, unsupported } from './syntax.ts'
import { convert, fold, unify } from './types.ts'

/** Builds the expression for one call of a SQL function or operator. */
export type Binder = (operands: Operands) => Expression

/** The operands of one call. They are bound when asked for, and every message names the call as the user typed it. */
export class Operands {
  readonly label: string
  readonly syntax: readonly Syntax[]
  /** Adds a warning to the answer. */
  readonly warn: (warning: string) => void
  readonly bind: (syntax: Syntax) => Expression

  constructor({ label, args }: Application, bind: (syntax: Syntax) => Expression, warn: Operands['warn']) {
    this.warn = warn
    this.label = label
    this.syntax = args
    this.bind = bind
  }

  get length(): number {
    return this.syntax.length
  }

  /** Throws unless the number of operands is in this range. */
  count(least: number, most = least): this {
    if (this.length >= least && this.length <= most) return this
    const range = most === least ? least : Number.isFinite(most) ? `${least} to ${most}` : `at least ${least}`
    throw this.misused(`takes ${range} operand${most === 1 ? '' : 's'}, not ${this.length}`)
  }

  at(index: number, typeClass?: TypeClass): Expression {
    const value = this.bind(this.syntax[index])
    return typeClass ? convert(value, typeClass, this.label) : value
  }

  /** An operand that is a time, or else is converted to a number. */
  quantity(index: number): Expression {
    return this.at(index).class === 'time' ? this.at(index) : this.at(index, 'number')
  }

  /** One or more operands, all converted to the class if one is given. */
  all(typeClass?: TypeClass): Expression[] {
    return this.count(1, Number.POSITIVE_INFINITY).syntax.map((_, i) => this.at(i, typeClass))
  }

  /** Exactly one operand for each of these classes. */
  as(...classes: TypeClass[]): Expression[] {
    return this.count(classes.length).syntax.map((_, i) => this.at(i, classes[i]))
  }

  /** An operand that must be the same for every row. `what` names it in messages, as in "a pattern". */
  constant(index: number, typeClass: TypeClass, what: string): Constant {
    const value = this.at(index, typeClass)
    if (value.op !== 'literal' || value.value === null)
      throw unsupported(`${this.label} with ${what} that is not a constant`, 'Write its value out.')
    return value.value
  }

  /** A constant text, or `otherwise` if the operand is left out. */
  text(index: number, what: string, otherwise = ''): string {
    const text = index < this.length ? String(this.constant(index, 'text', what)) : otherwise
    return this.short(text, what)
  }

  short(text: string, what: string): string {
    if (text.length <= MAX_PATTERN_LENGTH) return text
    throw new PeerstatError(
      'limit',
      `${this.label} takes ${what} of at most ${MAX_PATTERN_LENGTH} characters. Shorten it.`,
    )
  }

  misused(how: string): PeerstatError {
    return new PeerstatError('usage', `${this.label} ${how}.`)
  }
}

/** Binds a call whose operands are the operator's own. */
export function bindOperator(op: Operator, operands: Operands): Expression {
  const { takes } = OPERATORS[op]
  if (typeof takes !== 'object') return fold(op, unify(operands.all(), operands.label))
  if (takes.every((one) => one === 'number') && operands.all().some((arg) => arg.class === 'time'))
    throw unsupported(`${operands.label} on times`, 'Add an INTERVAL 1 DAY, or take EPOCH(...) to get seconds.')
  return fold(op, operands.as(...takes))
}

/** Makes a table of binders, in which a key may list several names with spaces between them. */
export function byName<T = Binder>(binders: Record<string, NoInfer<T>>): [string, T][] {
  return Object.entries(binders).flatMap(([names, binder]) =>
    names.split(' ').map((name): [string, T] => [name, binder]),
  )
}
