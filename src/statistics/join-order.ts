import { exactIf, exactNumber, type NumericEstimate, times } from './arithmetic.ts'

/** A condition between two inputs, and the pairs of their rows that satisfy it. */
export interface JoinEdge {
  readonly ends: readonly [number, number]
  readonly pairs: NumericEstimate
}

export interface JoinGraph {
  /** The rows of each input. */
  readonly inputs: readonly NumericEstimate[]
  readonly edges: readonly JoinEdge[]
}

/** The size of the join of some inputs, taking the conditions between them to be independent. */
export function joinSize({ inputs, edges }: JoinGraph, members: readonly number[]): NumericEstimate {
  const inside = edges.filter(({ ends }) => ends.every((end) => members.includes(end)))
  let size = inside.reduce((product, { pairs }) => times(product, pairs), exactNumber(1))
  for (const member of members) {
    const { value, low, high, exact } = inputs[member]
    // Each edge has already counted this input's rows, but the join must count them only once.
    const degree = inside.filter(({ ends }) => ends.includes(member)).length
    const inverse = { value: 1 / Math.max(value, 1), low: 1 / Math.max(high, 1), high: 1 / Math.max(low, 1), exact }
    if (degree === 0) size = times(size, inputs[member])
    for (let extra = 1; extra < degree; extra++) size = exactIf(false, times(size, inverse))
  }
  return size
}

/**
 * The left-deep order with the smallest sum of intermediate results. A Cartesian product is taken only when no
 * remaining input has a condition with the inputs joined so far. Six inputs have 720 orders, so all are tried.
 */
export function bestOrder(graph: JoinGraph): number[] {
  const all = [...graph.inputs.keys()]
  let best = { order: all, cost: Number.POSITIVE_INFINITY }
  const extend = (order: number[], cost: number): void => {
    if (cost >= best.cost) return
    const left = all.filter((input) => !order.includes(input))
    if (left.length === 0) best = { order, cost }
    const joined = left.filter((input) =>
      graph.edges.some(({ ends }) => ends.includes(input) && ends.some((end) => order.includes(end))),
    )
    for (const next of joined.length > 0 ? joined : left) {
      extend([...order, next], cost + joinSize(graph, [...order, next]).value)
    }
  }
  extend([], 0)
  return best.order
}
