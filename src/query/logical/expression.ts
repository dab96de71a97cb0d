/** Typed expressions over the rows of a batch. The asker builds them from SQL, and holders receive them in a plan. */

import { type ColumnDefinition, classOf, idOf } from '../../synopsis/definition/definition.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import { CONVERSIONS } from '../functions/conversions.ts'
import { HASHES } from '../functions/hashes.ts'
import { LOGIC } from '../functions/logic.ts'
import { NUMBERS } from '../functions/numbers.ts'
import type { Constant, OperatorDefinition, ValueType } from '../functions/operator.ts'
import { PATTERNS } from '../functions/patterns.ts'
import { TEXTS } from '../functions/texts.ts'
import { TIMES } from '../functions/times.ts'
import { WEB } from '../functions/web.ts'

const DEFINITIONS = { ...LOGIC, ...NUMBERS, ...TEXTS, ...PATTERNS, ...TIMES, ...CONVERSIONS, ...HASHES, ...WEB }
export type Operator = keyof typeof DEFINITIONS
export const OPERATORS: Readonly<Record<Operator, OperatorDefinition>> = DEFINITIONS

export interface Typed {
  readonly class: TypeClass
  readonly type?: ValueType
}

export interface Column extends Typed {
  readonly op: 'column'
  readonly id: string
  /** In a logical plan, the number of the table that has the column. */
  readonly input?: number
}

export interface Literal extends Typed {
  readonly op: 'literal'
  readonly value: Constant | null
  /** For an integer past 2^53, the difference between the integer and `value`. Otherwise 0. */
  readonly residual: number
  /** A decimal as it was written, if it has more digits than `value`. */
  readonly text?: string
}

export interface Call extends Typed, Pick<Column, 'input'> {
  readonly op: Operator
  readonly args: readonly Expression[]
  readonly constants: readonly Constant[]
}

export type Expression = Column | Literal | Call

/** Returns undefined if the operator does not take these operands. */
export function tryCall(
  op: Operator,
  args: readonly Expression[],
  constants: readonly Constant[] = [],
): Call | undefined {
  const { takes, gives, accepts } = OPERATORS[op]
  const classes = args.map((arg) => arg.class)
  const fits =
    takes === 'alike'
      ? new Set(classes).size === 1
      : typeof takes === 'function'
        ? takes(classes)
        : takes.join() === classes.join()
  if (!fits || !(accepts?.(constants, classes) ?? constants.length === 0)) return undefined
  return { op, class: gives ?? classes[classes.length - 1], args, constants }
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

/** The hash of a tuple, or NULL if one of its values is. */
export function hashIfPresent(values: readonly Expression[]): Expression {
  return onlyIf(call('and', values.map(isPresent)), call('hash', values))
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

export function scalarOfLiteral({ value, residual }: Literal): Scalar {
  return residual === 0 ? value : [Number(value), residual]
}

export function isNull(value: Expression | undefined): boolean {
  return value?.op === 'literal' && value.value === null
}

/** The type of a number or a time. */
export function typeOf(value: Expression): ValueType | undefined {
  if (value.type || value.class === 'text' || value.class === 'boolean') return value.type
  const usual = value.class === 'time' ? 'instant' : 'decimal'
  if (value.op === 'column') return usual
  if (value.op === 'literal') return usual === 'decimal' && Number.isInteger(value.value) ? 'integer' : usual
  const types = value.args.filter((arg) => arg.class === value.class && !isNull(arg)).map(typeOf)
  return OPERATORS[value.op].type?.(types, value.constants) ?? usual
}

/** An expression is written in the place of its name only up to this size, since each level of nesting could multiply it. */
export const MAX_MOVED_TERMS = 400

/** Remembers a function of a term for as long as the term exists. */
function remembered<Value>(compute: (term: Expression) => Value): (term: Expression) => Value {
  const known = new WeakMap<Expression, Value>()
  return (term) => {
    if (!known.has(term)) known.set(term, compute(term))
    return known.get(term) as Value
  }
}

/** A term that is shared counts each time that it is used, since that is how often it is visited. */
export const countTerms: (term: Expression) => number = remembered((term) =>
  'args' in term ? term.args.reduce((sum, arg) => sum + countTerms(arg), 1) : 1,
)

/** Replaces each outermost term for which `replace` gives an expression. */
export function rewrite(term: Expression, replace: (term: Expression) => Expression | undefined): Expression {
  return replace(term) ?? ('args' in term ? { ...term, args: term.args.map((arg) => rewrite(arg, replace)) } : term)
}

/** A term that stands for a value of a table's row: a column, or the name or id of the row's holder. */
export type Reference = (Column | Call) & { readonly input: number }

export const isReference = (term: Expression): term is Reference => term.op !== 'literal' && term.input !== undefined

/** A string that is equal for two expressions exactly when they give the same value of the same tables. */
export const nameOfTerm: (term: Expression) => string = remembered((term) => {
  if (isReference(term)) return `${term.input}.${JSON.stringify(term.op === 'column' ? term.id : [term.op])}`
  if (!('args' in term)) return fingerprint(term)
  // A cast to DOUBLE leaves a column's values as they are, but changes what is computed from them.
  const args = term.args.map((arg) => nameOfTerm(arg) + (isReference(arg) && arg.type === 'double' ? ' double' : ''))
  return `${term.op} ${term.type}(${args} ${JSON.stringify(term.constants)})`
})

/** Of a column and its cast to DOUBLE the column is kept, since the cast can be made from it but has no decimal places. */
export function distinctTerms<Term extends Expression>(terms: readonly Term[]): Term[] {
  const byName = new Map<string, Term>()
  for (const term of terms)
    if (term.type !== 'double' || !byName.has(nameOfTerm(term))) byName.set(nameOfTerm(term), term)
  return [...byName.values()]
}

const referencesOf: (term: Expression) => readonly Reference[] = remembered((term) =>
  isReference(term) ? [term] : 'args' in term ? referencesIn(term.args) : [],
)

export function referencesIn(expressions: readonly (Expression | undefined)[]): Reference[] {
  return distinctTerms(expressions.flatMap((term) => (term ? referencesOf(term) : [])))
}

/** The numbers of the tables that an expression reads. */
export const tablesIn: (term: Expression) => readonly number[] = remembered((term) => [
  ...new Set(referencesOf(term).map(({ input }) => input)),
])

export function readsOnly(expression: Expression, tables: readonly number[]): boolean {
  return tablesIn(expression).every((table) => tables.includes(table))
}

/** The largest terms of some expressions that read some of these tables, and no other. */
export function termsOver(expressions: readonly Expression[], tables: readonly number[]): Expression[] {
  const find = (term: Expression): Expression[] => {
    if (!tablesIn(term).some((table) => tables.includes(table))) return []
    // A hash of a tuple is taken apart, so that the asker computes it. The asker's has more bits than a holder's.
    return readsOnly(term, tables) && !uses([term], 'hash') ? [term] : 'args' in term ? term.args.flatMap(find) : []
  }
  return distinctTerms(expressions.flatMap(find))
}

/** Puts the value that `valueFor` gives in the place of each reference. A cast of the reference stays. */
export function substitute(
  expression: Expression,
  valueFor: (reference: Reference) => Expression | undefined,
): Expression {
  return rewrite(expression, (term) => {
    const value = isReference(term) ? valueFor(term) : undefined
    return value && term.type && term.type !== typeOf(value) ? { ...value, type: term.type } : value
  })
}

/** An expression of one table, as one over the rows of a relation. */
export function withoutTables(expression: Expression): Expression {
  return rewrite(expression, (term) => (isReference(term) ? { ...term, input: undefined } : undefined))
}
