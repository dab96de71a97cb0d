/** Turns a filter on one column into ranges on the axis of the column's grid. */
import { hashed, hashText } from '../../sketch/hash.ts'
import { exceedsSafeInteger, nextUp } from '../../statistics/arithmetic.ts'
import type { Range } from '../../statistics/range-count.ts'
import { textKey } from '../../synopsis/grid/cells.ts'
import { type Scalar, vectorOf } from '../../synopsis/rows/scalar.ts'
import { isComparison } from '../functions/logic.ts'
import type { Constant } from '../functions/operator.ts'
import type { Column, Expression } from '../logical/expression.ts'
import { Evaluator } from './evaluate.ts'

export interface Selection {
  /** The ranges ascend, and neither overlap nor touch. */
  readonly ranges: readonly Range[]
  readonly nulls: boolean
}

/**
 * The constants that the filter compares the column with, or undefined if the filter uses the column in another way. A
 * text axis is ordered by hash, so text allows only tests for equality.
 */
function constantsOf(filter: Expression): Constant[] | undefined {
  if (filter.op === 'literal') return []
  if (filter.op === 'column') return filter.class === 'boolean' ? [0, 1] : undefined
  const { op, args } = filter
  if (args.some((arg) => arg.op === 'column' && arg.class !== 'boolean')) {
    if (op === 'in' || op === 'is-null') return [...filter.constants]
    const other = args.find((arg) => arg.op === 'literal')
    if (other === undefined || !isComparison(op) || (other.class === 'text' && op !== '=' && op !== '<>'))
      return undefined
    if (typeof other.value === 'number' && exceedsSafeInteger(other.value)) return undefined
    return other.value === null ? [] : [other.value]
  }
  const lists = args.map(constantsOf)
  return lists.every((list) => list !== undefined) ? lists.flat() : undefined
}

/** The indexes of the values for which the filter holds. */
function matchingValues(filter: Expression, column: Column, values: readonly Scalar[]): Int32Array {
  const columns = new Map([[column.id, vectorOf(values, column.class)]])
  return new Evaluator().matching(filter, { length: values.length, columns })
}

export function placeOf(constant: Constant): number {
  if (typeof constant === 'number') return constant
  hashText(constant)
  return textKey(hashed[0], hashed[1])
}

/**
 * The filter's constants cut the axis into single values and the ranges between them. The filter has one result
 * throughout each such range, so it is evaluated on one value from each range, and on NULL.
 */
export function selectionOf(filter: Expression, column: Column): Selection | undefined {
  const found = constantsOf(filter)
  if (found === undefined) return undefined
  const constants = [...new Set(found)].map((value) => ({ value, at: placeOf(value) })).sort((a, b) => a.at - b.at)
  const unnamedText = `${constants.map(({ value }) => value).join('')}.`
  const stretches: { range: Range; sample: Scalar }[] = []
  let from = -Number.MAX_VALUE
  const addUpTo = (to: number): void => {
    if (from < to) stretches.push({ range: [from, to], sample: column.class === 'text' ? unnamedText : from })
  }
  for (const { value, at } of constants) {
    addUpTo(at)
    from = nextUp(at)
    stretches.push({ range: [at, from], sample: value })
  }
  addUpTo(Number.POSITIVE_INFINITY)

  const matching = matchingValues(filter, column, [...stretches.map(({ sample }) => sample), null])
  const ranges: Range[] = []
  for (const [start, end] of Array.from(matching).flatMap((i) => (stretches[i] ? [stretches[i].range] : []))) {
    const joined = ranges.at(-1)?.[1] === start ? ranges.pop() : undefined
    ranges.push([joined?.[0] ?? start, end])
  }
  return { ranges, nulls: matching.includes(stretches.length) }
}
