import type { Estimate } from '../../sketch/estimate.ts'
import type { Batch, Vector } from '../../synopsis/rows/batch.ts'
import {
  ASCENDING,
  compareInOrder,
  compareScalars,
  type Scalar,
  scalarAt,
  vectorOf,
} from '../../synopsis/rows/scalar.ts'
import { columnsOf, type Expression } from '../logical/expression.ts'
import { checkAskerCost } from '../plan/cost.ts'
import { resultType } from '../sql/aggregates.ts'
import { aggregateSlot, keySlot, type Query } from '../sql/bind-query.ts'
import { Evaluator } from './evaluate.ts'

export interface Group {
  readonly key: readonly Scalar[]
  /** One estimate for each of the query's aggregates, in order. */
  readonly estimates: readonly Estimate<Scalar>[]
}

/** Evaluates expressions over all groups at once. */
export class GroupBatch {
  private readonly query: Query
  private readonly groups: readonly Group[]
  private readonly batch: Batch

  constructor(query: Query, groups: readonly Group[]) {
    this.query = query
    this.groups = groups
    const columns = new Map<string, Vector>()
    query.groups.forEach((key, i) => {
      columns.set(
        keySlot(i),
        vectorOf(
          groups.map((group) => group.key[i]),
          key.class,
        ),
      )
    })
    for (const i of query.aggregates.keys()) columns.set(aggregateSlot(i), this.vectorAt(i, 'value'))
    this.batch = { length: groups.length, columns }
    checkAskerCost([query.having, ...[...query.outputs, ...query.order].map(({ value }) => value)], this.batch)
  }

  /** The aggregates that an expression depends on. */
  inputsOf(expression: Expression): number[] {
    const read = columnsOf([expression])
    return [...this.query.aggregates.keys()].filter((i) => read.has(aggregateSlot(i)))
  }

  values(expression: Expression, batch = this.batch, evaluator = new Evaluator()): Scalar[] {
    const vector = evaluator.evaluate(expression, batch)
    return this.groups.map((_, row) => scalarAt(vector, row))
  }

  /**
   * Evaluates an expression over aggregates, with an interval. Each aggregate is moved to the ends of its own interval
   * in turn. The errors of aggregates of the same rows are correlated in unknown ways, so their effects are added in
   * full.
   */
  estimates(expression: Expression): Estimate<Scalar>[] {
    const inputs = this.inputsOf(expression)
    if (expression.op === 'column' && inputs.length > 0) return this.groups.map(({ estimates }) => estimates[inputs[0]])
    const evaluator = new Evaluator()
    const values = this.values(expression, this.batch, evaluator)
    const moves = inputs.map((i) =>
      (['low', 'high'] as const).map((end) => {
        const columns = new Map(this.batch.columns).set(aggregateSlot(i), this.vectorAt(i, end))
        return this.values(expression, { ...this.batch, columns })
      }),
    )
    return values.map((value, row) => {
      const exact = !evaluator.rounded && inputs.every((i) => this.groups[row].estimates[i].exact)
      const ends = moves.map((pair) => pair.map((moved) => moved[row] ?? value))
      if (typeof value !== 'number' || expression.class === 'boolean') {
        const seen = [value, ...ends.flat()].filter((end) => end !== null).sort(compareScalars)
        return { value, low: seen[0] ?? null, high: seen.at(-1) ?? null, exact }
      }
      const shifts = ends.map((pair) => pair.map((end) => Number(end) - value))
      const low = shifts.reduce((sum, pair) => sum + Math.min(0, ...pair), value)
      return { value, low, high: shifts.reduce((sum, pair) => sum + Math.max(0, ...pair), value), exact }
    })
  }

  /** The groups that pass HAVING, in the order of ORDER BY, and for how many groups HAVING could go either way. */
  ordered(): { rows: number[]; unsure: number } {
    const { query, groups } = this
    const truths = query.having && this.estimates(query.having)
    // Rows that ORDER BY leaves tied are sorted by group key, so that every node returns the rows in the same order.
    const orders = [
      ...query.order.map((key) => ({ ...key, values: this.values(key.value) })),
      ...query.groups.map((_, i) => ({ ...ASCENDING, values: groups.map(({ key }) => key[i]) })),
    ]
    const rows = [...groups.keys()].filter((row) => !truths || truths[row].value === 1)
    rows.sort((a, b) => {
      for (const order of orders) {
        const difference = compareInOrder(order.values[a], order.values[b], order)
        if (difference !== 0) return difference
      }
      return 0
    })
    return { rows, unsure: truths?.filter(({ low, high }) => low !== high).length ?? 0 }
  }

  private vectorAt(aggregate: number, end: 'value' | 'low' | 'high'): Vector {
    const scalars = this.groups.map(({ estimates }) => estimates[aggregate][end])
    return vectorOf(scalars, resultType(this.query.aggregates[aggregate]).class)
  }
}
