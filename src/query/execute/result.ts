/** Values and figures as an answer's JSON has them. */

import { exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { integerOf, nearestNumber, type Scalar } from '../../synopsis/rows/scalar.ts'
import type { Cell } from '../aggregates/aggregate.ts'
import type { Aggregated, Plain } from '../answers.ts'
import { formatTime } from '../functions/calendar.ts'
import { type Expression, type Typed, typeOf } from '../logical/expression.ts'

export function plainOf(value: Scalar, typeClass: TypeClass | undefined): Plain {
  if (value === null || typeof value === 'string') return value
  if (typeof value === 'object') return integerOf(value)?.toString() ?? value[0]
  if (typeClass === 'time') return formatTime(value)
  return typeClass === 'boolean' ? value !== 0 : value
}

/** JSON would print a 64-bit integer key rounded, even one that float64 holds. */
export function plainKeyOf(key: Scalar, column: Expression): Plain {
  const isWide =
    typeof key === 'number' && exceedsSafeInteger(key) && (Math.abs(key) <= 2 ** 64 || typeOf(column) === 'integer')
  return plainOf(isWide ? [key, 0] : key, column.class)
}

/** A figure stays a JSON number however wide it is, unless it is `asKey`. An exact one then has all of its digits in `text`. */
export function aggregatedOf(cell: Cell, { class: typeClass, type }: Partial<Typed>, asKey = false): Aggregated {
  const { exact } = cell
  const [value, low, high] = [cell.value, cell.low, cell.high].map((end) => {
    const kept = Array.isArray(end) && !asKey ? end[0] : end
    // The microseconds of an estimated time would be noise.
    return plainOf(typeClass === 'time' && cell.low !== cell.high && kept !== null ? Math.round(kept) : kept, typeClass)
  })
  const isWide = Array.isArray(cell.value) || (type === 'integer' && exceedsSafeInteger(nearestNumber(cell.value)))
  const text = exact ? (cell.text ?? (isWide ? integerOf(cell.value)?.toString() : undefined)) : undefined
  return { value, low, high, exact, ...(text && { text }) }
}
