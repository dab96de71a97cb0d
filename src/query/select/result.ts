/** From groups and their aggregates to the rows of an answer: expressions over them, HAVING, ORDER BY and LIMIT. */
import type { Estimate } from '../../sketch/estimate.ts'
import { exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import type { Batch, TypeClass, Vector } from '../../synopsis/rows/batch.ts'
import { compareText } from '../../synopsis/rows/text.ts'
import type { Aggregated, Plain, QueryAnswer } from '../answers.ts'
import { formatTime } from '../plan/calendar.ts'
import { Evaluator, type Scalar, scalarAt, vectorOf } from '../plan/evaluate.ts'
import { type Constant, columnsOf, type Expression } from '../plan/expression.ts'
import { classOfAggregate } from '../sql/aggregates.ts'
import { aggregateSlot, keySlot, type Query } from '../sql/bind-query.ts'
import type { Provenance } from '../task.ts'

export interface Group {
  readonly key: readonly Scalar[]
  /** One estimate for each of the query's aggregates, in order. */
  readonly estimates: readonly Estimate<Constant>[]
}

export interface GroupsResult {
  readonly groups: readonly Group[]
  readonly provenance: Provenance
}

export function plainOf(value: Scalar, typeClass: TypeClass | undefined): Plain {
  if (value === null || typeof value === 'string') return value
  if (typeof value === 'object') return String(BigInt(value[0]) + BigInt(value[1]))
  if (typeClass === 'time') return formatTime(value)
  return typeClass === 'boolean' ? value !== 0 : value
}

export function aggregatedOf(
  { value, low, high, exact }: Estimate<Scalar>,
  typeClass: TypeClass | undefined,
): Aggregated {
  return { value: plainOf(value, typeClass), low: plainOf(low, typeClass), high: plainOf(high, typeClass), exact }
}

/** JSON would print a 64-bit integer key rounded, even one that float64 holds. */
function withAllDigits(key: Scalar): Scalar {
  return typeof key === 'number' && exceedsSafeInteger(key) && Math.abs(key) <= 2 ** 64 ? [key, 0] : key
}

/** Compares two scalars, neither of which may be NULL. */
function compareScalars(a: Scalar, b: Scalar): number {
  if (typeof a === 'string' || typeof b === 'string') return compareText(String(a), String(b))
  const [left, right] = [a, b].map((value) => (Array.isArray(value) ? value : [value, 0]))
  return left[0] - right[0] || left[1] - right[1]
}

/** Evaluates expressions over all groups at once. */
class GroupBatch {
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

  private vectorAt(aggregate: number, end: 'value' | 'low' | 'high'): Vector {
    const scalars = this.groups.map(({ estimates }) => estimates[aggregate][end])
    return vectorOf(scalars, classOfAggregate(this.query.aggregates[aggregate]))
  }
}

export function resultOf(query: Query, { groups, provenance }: GroupsResult): QueryAnswer {
  const batch = new GroupBatch(query, groups)
  const warnings = [...provenance.warnings]
  let kept = [...groups.keys()]
  if (query.having) {
    const truths = batch.estimates(query.having)
    kept = kept.filter((row) => truths[row].value === 1)
    const unsure = truths.filter(({ low, high }) => low !== high).length
    if (unsure > 0)
      warnings.push(`HAVING was decided on estimates, and could go either way for ${unsure} of the groups.`)
  }

  // Rows that ORDER BY leaves tied are sorted by group key, so that every node returns the rows in the same order.
  const orders = [
    ...query.order.map((key) => ({ ...key, values: batch.values(key.value) })),
    ...query.groups.map((_, i) => ({ descending: false, nullsFirst: false, values: groups.map(({ key }) => key[i]) })),
  ]
  kept.sort((a, b) => {
    for (const { values, descending, nullsFirst } of orders) {
      const nulls = Number(values[a] === null) - Number(values[b] === null)
      if (nulls !== 0) return nullsFirst ? -nulls : nulls
      const order = values[a] === null ? 0 : compareScalars(values[a], values[b])
      if (order !== 0) return descending ? -order : order
    }
    return 0
  })
  kept = kept.slice(query.offset, query.offset + (query.limit ?? kept.length))

  const columns = query.outputs.map(({ value }): (Aggregated | Plain)[] => {
    if (batch.inputsOf(value).length === 0) {
      const keys = batch.values(value)
      return kept.map((row) => plainOf(withAllDigits(keys[row]), value.class))
    }
    const estimates = batch.estimates(value)
    return kept.map((row) => aggregatedOf(estimates[row], value.class))
  })
  const rows = kept.map((_, row) => columns.map((column) => column[row]))
  return { ...provenance, warnings, columns: query.outputs.map(({ name }) => name), rows }
}
