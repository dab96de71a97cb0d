import { exactly } from '../../sketch/estimate.ts'
import type { Vector } from '../../synopsis/rows/batch.ts'
import {
  ASCENDING,
  compareInOrder,
  compareScalars,
  nearestNumber,
  type Scalar,
  scalarAt,
  scalarOfDecimal,
  vectorOf,
} from '../../synopsis/rows/scalar.ts'
import {
  type Aggregation,
  aggregateSlot,
  type Cell,
  type Group,
  keepsPlaces,
  keyColumn,
  keySlot,
  type SortKey,
} from '../aggregates/aggregate.ts'
import { type Call, call, columnsOf, type Expression, literal, rewrite, uses } from '../logical/expression.ts'
import { checkAskerCost } from '../plan/cost.ts'
import { type Digits, withDecimals } from '../planner/decimals.ts'
import { evaluateEnds, splitAtEnds } from './ends.ts'
import { Evaluator } from './evaluate.ts'

/** What has been learned while a table and those made from it were evaluated. */
interface Findings {
  readonly warnings: string[]
  /** True if some decimal arithmetic had to be rounded. */
  lossy: boolean
  /** The time that text functions may still take. */
  budgetNs?: number
}

type End = 'value' | 'low' | 'high'

/** Orders two exact decimals of one scale whose scalars tie. */
function compareDigits(a: Cell | undefined, b: Cell | undefined): number {
  return a?.text && b?.text ? Number(BigInt(a.text.replace('.', '')) - BigInt(b.text.replace('.', ''))) : 0
}

function equalitiesIn(term: Expression): Call[] {
  if (!('args' in term)) return []
  return term.op === '=' || term.op === '<>' ? [term] : term.args.flatMap(equalitiesIn)
}

/** The groups of an aggregation as typed columns with intervals, on which the rest of a plan is evaluated. */
export class Table {
  readonly groups: readonly Group[]
  readonly findings: Findings
  private readonly query: Aggregation

  constructor(query: Aggregation, groups: readonly Group[], findings: Findings = { warnings: [], lossy: false }) {
    this.query = query
    this.groups = groups
    this.findings = findings
  }

  /** The positions of the aggregates that an expression depends on. */
  aggregatesIn(expression: Expression): number[] {
    const read = columnsOf([expression])
    return [...this.query.aggregates.keys()].filter((i) => read.has(aggregateSlot(i)))
  }

  values(expression: Expression): Scalar[] {
    if (!uses([expression], 'low', 'high')) return this.evaluate(expression).values
    const { values, outputs } = splitAtEnds([expression])
    return evaluateEnds(
      outputs[0],
      values.map((value) => this.cells(value)),
    ).map(({ value }) => value)
  }

  /**
   * Evaluates an expression over aggregates, with an interval. Each aggregate is moved to the ends of its own interval
   * in turn. The errors of aggregates of the same rows are correlated in unknown ways, so their effects are added in
   * full.
   */
  cells(expression: Expression): Cell[] {
    const { groups } = this
    if (uses([expression], 'low', 'high')) return this.values(expression).map((value) => exactly(value))
    const inputs = this.aggregatesIn(expression)
    if (expression.op === 'column' && inputs.length > 0) return groups.map(({ cells }) => cells[inputs[0]])
    const { values, rounded } = this.evaluate(expression)
    const moves = inputs
      .filter((i) => groups.some(({ cells }) => !cells[i].exact))
      .map((i) => (['low', 'high'] as const).map((end) => this.evaluate(expression, i, end).values))
    return values.map((value, row) => {
      const exact = !rounded && inputs.every((i) => groups[row].cells[i].exact)
      const ends = moves.map((pair) => pair.map((moved) => moved[row] ?? value))
      if (typeof value !== 'number' || expression.class === 'boolean') {
        const seen = [value, ...ends.flat()].filter((end) => end !== null).sort(compareScalars)
        return { value, low: seen[0] ?? null, high: seen.at(-1) ?? null, exact }
      }
      const shifts = ends.map((pair) => pair.map((end) => nearestNumber(end) - value))
      const low = shifts.reduce((sum, pair) => sum + Math.min(0, ...pair), value)
      return { value, low, high: shifts.reduce((sum, pair) => sum + Math.max(0, ...pair), value), exact }
    })
  }

  /** Keeps the groups whose estimates meet the condition, and warns if an interval or a lost digit leaves that in doubt. */
  filter(condition: Expression | undefined): Table {
    if (condition === undefined) return this
    const truths = this.cells(condition)
    // An equality can be false at both ends of an interval and true within it, which an inequality shows.
    const probes = [truths, ...equalitiesIn(condition).map(({ args }) => this.cells(call('<', args)))]
    const isUnsure = (_: Cell, row: number): boolean => probes.some((cells) => cells[row].low !== cells[row].high)
    const inputs = this.aggregatesIn(condition)
    const lostDigits = truths.some(({ exact }, row) => !exact && inputs.every((i) => this.groups[row].cells[i].exact))
    const unsure = lostDigits ? 'some' : truths.filter(isUnsure).length
    if (unsure !== 0)
      this.findings.warnings.push(
        `HAVING was decided on estimates, and could go either way for ${unsure} of the groups.`,
      )
    return this.with(this.groups.filter((_, row) => truths[row].value === 1))
  }

  /** Rows that the order leaves tied follow their keys. */
  sort(order: readonly SortKey[]): Table {
    const { query, groups } = this
    const keys = [...order, ...query.groups.map((key, i) => ({ ...ASCENDING, value: keyColumn(key, i) }))].map(
      (key) => {
        const [aggregate] = key.value.op === 'column' ? this.aggregatesIn(key.value) : []
        return { ...key, aggregate, values: this.values(key.value) }
      },
    )
    const rows = [...groups.keys()].sort((a, b) => {
      for (const key of keys) {
        const difference =
          compareInOrder(key.values[a], key.values[b], key) ||
          (key.aggregate === undefined
            ? 0
            : compareDigits(groups[a].cells[key.aggregate], groups[b].cells[key.aggregate]) * (key.descending ? -1 : 1))
        if (difference !== 0) return difference
      }
      return 0
    })
    return this.with(rows.map((row) => groups[row]))
  }

  limit(limit = this.groups.length, offset = 0): Table {
    return this.with(this.groups.slice(offset, offset + limit))
  }

  private with(groups: readonly Group[]): Table {
    return new Table(this.query, groups, this.findings)
  }

  /** A column's values, with one end of the intervals of the aggregate `moved`, and its places if it is fixed-point. */
  private column(id: string, moved = -1, end: End = 'value'): { scalars: Scalar[]; scale: number | undefined } {
    const { query, groups } = this
    const key = query.groups.findIndex((_, i) => keySlot(i) === id)
    if (key >= 0) return { scalars: groups.map((group) => group.key[key]), scale: query.keyScales?.[key] }
    const at = query.aggregates.findIndex((_, i) => aggregateSlot(i) === id)
    const { fn, scale } = query.aggregates[at]
    const places = fn.result === 'count' ? 0 : keepsPlaces(fn) ? scale : undefined
    return {
      scalars: groups.map(({ cells }) => cells[at][at === moved ? end : 'value']),
      scale: groups.every(({ cells }) => cells[at].exact) ? places : undefined,
    }
  }

  private evaluate(expression: Expression, moved?: number, end?: End): { values: Scalar[]; rounded: boolean } {
    if (expression.op === 'column') return { values: this.column(expression.id, moved, end).scalars, rounded: false }
    const [columns, digits] = [new Map<string, Vector>(), new Map<string, Digits>()]
    let hasLongDecimals = false
    for (const { id, class: typeClass } of columnsOf([expression]).values()) {
      const { scalars, scale } = this.column(id, moved, end)
      columns.set(id, vectorOf(scalars, typeClass))
      digits.set(id, {
        scale,
        size: scalars.reduce<number>((most, one) => Math.max(most, Math.abs(nearestNumber(one)) || 0), 0),
      })
      hasLongDecimals ||= !!scale && scalars.some(Array.isArray)
    }
    // Beside a float a constant is rounded to one. Beside a decimal that no float holds, it keeps its digits too.
    const withDigits = (term: Expression): Expression | undefined => {
      const scalar = hasLongDecimals && term.op === 'literal' && term.text && scalarOfDecimal(term.text)
      return Array.isArray(scalar) ? { ...literal(scalar[0], 'number', scalar[1]), type: 'decimal' } : undefined
    }
    const { value, lossy } = withDecimals(rewrite(expression, withDigits), ({ id }) => digits.get(id))
    this.findings.lossy ||= lossy === true
    const batch = { length: this.groups.length, columns }
    this.findings.budgetNs = checkAskerCost([value], batch, this.findings.budgetNs)
    const evaluator = new Evaluator()
    const vector = evaluator.evaluate(value, batch)
    return { values: this.groups.map((_, row) => scalarAt(vector, row)), rounded: evaluator.rounded }
  }
}
