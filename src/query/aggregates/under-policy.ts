/** A policy takes only plain columns and FILTER. These are the usual ways to count by a condition, in that form. */

import type { LiveMeasure } from '../execute/live.ts'
import { isComparison } from '../functions/logic.ts'
import { call, type Expression, isNull, isPresent, literal, onlyIf } from '../logical/expression.ts'
import type { StateName } from './states.ts'

/** The extent shows how the open holders' values lie. A holder with a policy gives none. */
export const SPREAD_STATES: readonly StateName[] = ['present', 'positive', 'negative', 'extent']

/** Applies `change` to a value within its FILTER. */
function withinFilter(
  value: Expression,
  change: (inner: Expression) => Expression | undefined,
): Expression | undefined {
  if (value.op !== 'case' || value.args.length !== 3 || !isNull(value.args[2])) return change(value)
  const inner = withinFilter(value.args[1], change)
  return inner && onlyIf(value.args[0], inner)
}

/** A value that a policy accepts, and that is NULL in the same rows as the given one. */
function plainPresence(value: Expression): Expression {
  if (!('args' in value)) return value
  const others = value.args.filter((arg) => arg.op !== 'literal' || isNull(arg))
  const keepsNulls = isComparison(value.op) || ['in', 'not', 'number'].includes(value.op)
  if (keepsNulls && others.length === 1) return plainPresence(others[0])
  return value.op === 'is-null' || isChoiceOfOneOrZero(value) ? literal(1) : onlyIf(isPresent(value), literal(1))
}

export const measureOfCount = (value: Expression): LiveMeasure => [
  withinFilter(value, plainPresence) ?? value,
  ['present'],
]

function isChoiceOfOneOrZero(value: Expression): boolean {
  const results = value.op === 'case' ? value.args.slice(1).map((arg) => arg.op === 'literal' && arg.value) : []
  return results.length === 2 && results[0] === 1 && results[1] === 0
}

/** For a value that is 1 where a condition holds and 0 elsewhere, the measure that counts its ones. */
export function measureOfOnes(value: Expression): LiveMeasure | undefined {
  const counted = withinFilter(value, (inner) => {
    if (inner.op === 'literal') return inner.value === 1 ? inner : undefined
    const isIndicator = inner.op === 'number' ? inner.args[0].class === 'boolean' : isChoiceOfOneOrZero(inner)
    return isIndicator && 'args' in inner ? onlyIf(inner.args[0], literal(1)) : undefined
  })
  return counted && [counted, ['present']]
}

/** A time as a number, since only numbers are summed. */
export const asNumber = (value: Expression): Expression => (value.class === 'number' ? value : call('number', [value]))

/** The measure for a value's distribution. Open holders give a grid, and those with a policy give ranges of values. */
export const measureOfRanges = (value: Expression): LiveMeasure => [
  asNumber(value),
  [...SPREAD_STATES, 'grid', 'moments'],
]
