/** Estimates filters and joins from a snapshot alone. */

import { type NumericEstimate, nextUp, sum } from '../../statistics/arithmetic.ts'
import { independentSize } from '../../statistics/join-order.ts'
import { has } from '../../statistics/join-tree.ts'
import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { type Scalar, vectorOf } from '../../synopsis/rows/scalar.ts'
import type { ExplainAnswer } from '../answers.ts'
import { Evaluator } from '../execute/evaluate.ts'
import { placeOf, type Selection, selectionOf } from '../execute/ranges.ts'
import { explanationOf } from '../explain/explain.ts'
import { filtersByColumn } from '../explain/scan.ts'
import { type Column, columnsOf, type Expression } from '../logical/expression.ts'
import type { GraphInput, JoinPredicate } from '../logical/join-graph.ts'
import { planJoin } from '../planner/join-graph.ts'
import { parseStatement } from '../sql/parse.ts'
import { unsupported } from '../sql/syntax.ts'
import { decodeSnapshot } from './codec.ts'
import {
  pairRows,
  type Rows,
  rowsOf,
  runningTotals,
  type SnapshotColumn,
  type SnapshotRelation,
  usualRows,
} from './model.ts'

/** Statistics that were saved by `snapshot`. */
export interface Snapshot {
  readonly takenAt: Date
  readonly relations: readonly string[]
  /** Estimates as `explain` does, with no network. An interval holds whatever the rows within a bucket are, so it is wide. */
  explain(sql: string): Promise<ExplainAnswer>
}

/** The share of the rows that a condition is taken to keep, if no synopsis can judge it (Selinger et al., 1979). */
const UNKNOWN_SHARE = 1 / 3
const ALL: Selection = { ranges: [[-Number.MAX_VALUE, Number.POSITIVE_INFINITY]], nulls: true }

/** Any other condition on one column is tried on its listed values, and on the start of each bucket. */
function rowsByTrial({ synopsis, nulls }: SnapshotColumn, filter: Expression, value: Column): Rows {
  const { points, labels, pointRows, edges, bucketRows } = synopsis
  const values: Scalar[] = [null, ...(labels ?? points), ...edges.slice(0, -1)]
  const weights = [nulls, ...pointRows, ...bucketRows]
  const matching = [
    ...new Evaluator().matching(filter, {
      length: values.length,
      columns: new Map([[value.id, vectorOf(values, value.class)]]),
    }),
  ]
  const listed = matching.filter((at) => at <= points.length)
  const low = sum(listed.map((at) => weights[at]))
  const tried =
    edges.length > 8
      ? sum(matching.map((at) => weights[at])) - low
      : sum(bucketRows) * (points.length > 0 ? listed.length / (points.length + 1) : UNKNOWN_SHARE)
  return { value: low + tried, low, high: low + sum(bucketRows) }
}

/** The running totals of a selection's rows over the bins of a column's axis. `all` are those of all rows, if they are known. */
function binnedRows(column: SnapshotColumn, { ranges, nulls }: Selection, all?: readonly number[]): number[] {
  const within = (from: number, to: number, bin: number): number => {
    const touching = ranges.filter(([a, b]) => a < to && b > from)
    if (touching.length === 0) return 0
    if (all && touching[0][0] <= from && touching[0][1] >= to) return all[bin + 1] - all[bin]
    return rowsOf(column, { ranges: touching.map(([a, b]) => [Math.max(a, from), Math.min(b, to)]), nulls: false })
      .value
  }
  const { axis = [] } = column
  const start = nulls ? column.nulls : 0
  if (column.type !== 'text')
    return runningTotals([
      start,
      ...[-Number.MAX_VALUE, ...axis].map((edge, i) =>
        within(Number(edge), Number(axis[i] ?? Number.POSITIVE_INFINITY), i + 1),
      ),
    ])
  const listed = axis.map(Number).map((place, i) => within(place, nextUp(place), i + 2))
  return runningTotals([start, Math.max(rowsOf(column, { ranges, nulls: false }).value - sum(listed), 0), ...listed])
}

class Estimator {
  readonly definition: RelationDefinition
  readonly relation: SnapshotRelation
  private readonly positions: Map<string, number>
  private readonly totals: number[][]

  constructor(given: SnapshotRelation) {
    const columns = given.columns.map((column) => ({ ...column, axis: column.axis?.map(placeOf) }))
    this.relation = { ...given, columns }
    this.definition = { name: given.name, key: [], columns, bitmaps: 0, placement: '', sinceMs: 0 }
    this.positions = new Map(columns.map(({ name }, at) => [idOf(name), at]))
    this.totals = columns.map((column) => binnedRows(column, ALL))
  }

  columnOf(value: Expression): SnapshotColumn | undefined {
    return value.op === 'column' ? this.relation.columns[this.positions.get(value.id) ?? -1] : undefined
  }

  /** Multiplies the columns' shares, and corrects that by the pairs of a spanning tree (Chow and Liu, 1968). */
  filter({ alias, filter }: GraphInput, assumptions: string[]): NumericEstimate {
    const { rows: all, columns, pairs } = this.relation
    const binned = new Map<number, number[]>()
    const filters = filtersByColumn(filter)
    const parts = Array.from(filters, ([id, condition]): Rows => {
      const at = this.positions.get(id)
      if (condition.op === 'literal') return { value: 0, low: 0, high: 0 }
      if (at === undefined) {
        assumptions.push(`A condition on several columns of ${alias} is taken to keep a third of the rows.`)
        return { value: UNKNOWN_SHARE * all, low: 0, high: all }
      }
      const value = columnsOf([condition]).get(id) as Column
      const selection = selectionOf(condition, value)
      if (selection && filters.size > 1) binned.set(at, binnedRows(columns[at], selection, this.totals[at]))
      return selection ? rowsOf(columns[at], selection) : rowsByTrial(columns[at], condition, value)
    })
    const ratios = pairs
      .filter((pair) => pair.columns.every((at) => binned.has(at)))
      .map(({ columns: both, tree }) => {
        const selected = both.map((at) => binned.get(at) as number[])
        const independent =
          (selected[0][selected[0].length - 1] * selected[1][selected[1].length - 1]) / Math.max(all, 1)
        return {
          both,
          ratio:
            independent > 0
              ? pairRows(
                  tree,
                  selected,
                  both.map((at) => this.totals[at]),
                ) / independent
              : 1,
        }
      })
    let value = parts.reduce((rows, part) => (rows * part.value) / Math.max(all, 1), all)
    const groups = new Map(Array.from(binned.keys(), (at) => [at, at]))
    let links = 0
    for (const { both, ratio } of ratios.sort(
      (a, b) => Math.abs(Math.log(b.ratio + 1e-9)) - Math.abs(Math.log(a.ratio + 1e-9)),
    )) {
      const [a, b] = both.map((at) => groups.get(at))
      if (a === b) continue
      for (const [at, group] of groups) if (group === b) groups.set(at, a as number)
      value *= ratio
      links++
    }
    if (links < parts.length - 1)
      assumptions.push(`Some filters on different columns of ${alias} are taken to be independent.`)
    const low = Math.max(sum(parts.map((part) => part.low)) - (parts.length - 1) * all, 0)
    const high = Math.max(Math.min(all, ...parts.map((part) => part.high)), low)
    return { value: Math.round(Math.min(Math.max(value, low), high)), low, high, exact: false }
  }
}

/** The pairs of all rows of two columns that are equal, or in which the first is less. */
function pairsOf(a: SnapshotColumn, b: SnapshotColumn, equal: boolean): number {
  const [own, other] = [a.synopsis, b.synopsis]
  const between = (column: SnapshotColumn, from: number, to: number): number =>
    rowsOf(column, { ranges: [[from, to]], nulls: false }).value
  if (!equal) {
    const places = [...other.points, ...other.bucketRows.map((_, i) => other.edges[i] / 2 + other.edges[i + 1] / 2)]
    return sum(
      [...other.pointRows, ...other.bucketRows].map((rows, i) => rows * between(a, -Number.MAX_VALUE, places[i])),
    )
  }
  const listed = [...new Set([...own.points, ...other.points])].map(
    (point) => between(a, point, nextUp(point)) * between(b, point, nextUp(point)),
  )
  // Of the other values in the range that both have, each of the side with fewer is taken to find its match.
  const rest = [a, b].map((column, i) => {
    const { edges } = [other, own][i]
    const unlisted = { ...column, synopsis: { ...column.synopsis, points: [], pointRows: [] } }
    return column.type === 'text' || edges.length === 0
      ? sum(column.synopsis.bucketRows)
      : between(unlisted, edges[0], nextUp(edges[edges.length - 1]))
  })
  return sum(listed) + (rest[0] * rest[1]) / Math.max(rest[0] / (usualRows(a) || 1), rest[1] / (usualRows(b) || 1), 1)
}

/** Reads a snapshot's bytes. It throws a `PeerstatError` if they are damaged, or of a later format. */
export function openSnapshot(bytes: Uint8Array): Snapshot {
  const { takenMs, complete, relations } = decodeSnapshot(bytes)
  const estimators = new Map(relations.map((relation) => [relation.name, new Estimator(relation)]))
  const definitions = Array.from(estimators.values(), ({ definition }) => definition)

  async function explain(sql: string): Promise<ExplainAnswer> {
    const statement = await parseStatement(sql)
    const join = planJoin(statement, definitions, Date.now(), 'The snapshot')
    if (join.inputs.some(({ test }) => test)) throw unsupported('subqueries in a snapshot', 'Ask the network.')
    const own = join.inputs.map(({ definition }) => estimators.get(definition.name) as Estimator)
    const assumptions: string[] = []
    const rows = join.inputs.map((input, i) => own[i].filter(input, assumptions))
    const shareOf = ({ op, left, right }: JoinPredicate): number => {
      const [a, b] = [left, right].map(({ input, value }) => own[input].columnOf(value))
      const sizes = [left, right].map(({ input }) => Math.max(own[input].relation.rows, 1))
      const less = op === '<' || op === '<='
      const share =
        a && b ? pairsOf(a, b, !less) / (sizes[0] * sizes[1]) : less ? UNKNOWN_SHARE : 1 / Math.max(...sizes)
      return Math.min(Math.max(op === '<>' ? 1 - share : share, 0), 1)
    }
    const edges = join.predicates.map((predicate) => {
      const [a, b] = [predicate.left.input, predicate.right.input]
      return {
        ends: [a, b] as const,
        pairs: {
          value: shareOf(predicate) * rows[a].value * rows[b].value,
          low: 0,
          high: rows[a].high * rows[b].high,
          exact: false,
        },
      }
    })
    if (edges.length > 0)
      assumptions.push('The join conditions are taken to be independent of one another, and of the filters.')
    const nodes = own.map(({ relation }) => ({
      value: relation.nodes,
      low: relation.nodes,
      high: relation.nodes,
      exact: false,
    }))
    const warnings = complete ? [] : ['The rows of some holder were missing when the snapshot was taken.']
    return explanationOf(join, statement, false, {
      inputs: rows.map((one, i) => ({ rows: one, nodes: nodes[i] })),
      assumptions,
      heavyValues: [],
      provenance: {
        source: 'catalog',
        nodes: Math.max(...nodes.map(({ value }) => value)),
        complete,
        ageMs: Math.max(Date.now() - takenMs, 0),
        warnings,
      },
      size: (set) => ({
        ...independentSize(rows, edges, set),
        high: rows.reduce((product, { high }, i) => (has(set, i) ? product * high : product), 1),
        exact: false,
      }),
      method: (set, last) =>
        set === 1 << last || edges.some(({ ends }) => ends.includes(last) && ends.every((end) => has(set, end)))
          ? 'from the snapshot'
          : '',
    })
  }

  return { takenAt: new Date(takenMs), relations: relations.map(({ name }) => name), explain }
}
