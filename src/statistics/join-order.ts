import { exactIf, exactNumber, type NumericEstimate, times } from './arithmetic.ts'
import { has } from './join-tree.ts'

/** A condition between two inputs, and the pairs of their rows that satisfy it. */
export interface JoinEdge {
  readonly ends: readonly [number, number]
  readonly pairs: NumericEstimate
}

/**
 * The size of the join of a set of inputs, taking the conditions between them to be independent. `inputs` has the rows of
 * each input.
 */
export function independentSize(
  inputs: readonly NumericEstimate[],
  edges: readonly JoinEdge[],
  set: number,
): NumericEstimate {
  const inside = edges.filter(({ ends }) => ends.every((end) => has(set, end)))
  let size = inside.reduce((product, { pairs }) => times(product, pairs), exactNumber(1))
  for (const [input, { value, low, high, exact }] of inputs.entries()) {
    if (!has(set, input)) continue
    // Each edge has already counted this input's rows, but the join must count them only once.
    const degree = inside.filter(({ ends }) => ends.includes(input)).length
    const inverse = { value: 1 / Math.max(value, 1), low: 1 / Math.max(high, 1), high: 1 / Math.max(low, 1), exact }
    if (degree === 0) size = times(size, inputs[input])
    for (let extra = 1; extra < degree; extra++) size = exactIf(false, times(size, inverse))
  }
  return size
}

export interface JoinProblem {
  /** For each input, the set of inputs with which it has a condition. */
  readonly neighbours: readonly number[]
  /** For each input, the set of inputs that must come before it. */
  readonly after: readonly number[]
  size(set: number): number
}

/**
 * The left-deep order with the smallest sum of intermediate results, by dynamic programming over the sets of inputs
 * (Selinger et al., 1979). A Cartesian product is taken only when no remaining input has a condition with those so far.
 */
export function bestOrder({ neighbours, after, size }: JoinProblem): number[] {
  const all = [...neighbours.keys()]
  const best = new Map<number, { order: number[]; cost: number }>([[0, { order: [], cost: 0 }]])
  // A Map is iterated in the order of insertion, so each set comes after all smaller ones.
  for (const [set, { order, cost: before }] of best) {
    // The first input is no intermediate result. Its size only decides which of the first two comes first.
    const cost = before + (set === 0 ? 0 : size(set) * (order.length === 1 ? 1e-9 : 1))
    const left = all.filter((input) => !has(set, input) && (after[input] & ~set) === 0)
    const joined = left.filter((input) => (neighbours[input] & set) !== 0)
    for (const next of joined.length > 0 ? joined : left) {
      const known = best.get(set | (1 << next))
      if (known === undefined || cost < known.cost) best.set(set | (1 << next), { order: [...order, next], cost })
    }
  }
  return best.get(2 ** all.length - 1)?.order ?? all
}
