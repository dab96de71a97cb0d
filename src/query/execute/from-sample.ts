/** Computes the groups of a query from the relation's standing sample, which takes any filter and any groups. */

import { counted, formatNumber } from '../../format-number.ts'
import { exactIf, type NumericEstimate } from '../../statistics/arithmetic.ts'
import { countHolders, countRows } from '../../statistics/column.ts'
import { SampleEstimator } from '../../statistics/sampling.ts'
import { RANKS, type Sample } from '../../synopsis/parts/sample.ts'
import type { Batch } from '../../synopsis/rows/batch.ts'
import { compareScalars, isScalar, nearestNumber, type Scalar, scalarAt, vectorOf } from '../../synopsis/rows/scalar.ts'
import {
  type AggregateCall,
  type Aggregation,
  type Cell,
  type GroupsResult,
  type SampledValues,
  valuesOfRows,
} from '../aggregates/aggregate.ts'
import { ROW_COUNT } from '../aggregates/count.ts'
import { type CatalogReader, readCatalog } from '../catalog.ts'
import { type Column, columnsOf, type Expression } from '../logical/expression.ts'
import { checkAskerCost } from '../plan/cost.ts'
import { statisticsForSample } from '../planner/use-sample.ts'
import type { QueryTask } from '../task.ts'
import { Evaluator } from './evaluate.ts'

/** A sample's size is the holders' own choice, and no live query can stand in for it, so it may cost the asker more. */
const MAX_SAMPLE_NS = 2e9

export interface SampledGroups extends GroupsResult {
  /** The count of a group that the sample lacks. */
  readonly unlisted: NumericEstimate
}

/** The JSON comes from other nodes, so it may be anything. */
function listIn(json: string): unknown[] {
  try {
    const list = JSON.parse(json)
    return Array.isArray(list) ? list : []
  } catch {
    return []
  }
}

const sortPresent = (values: readonly Scalar[]): Scalar[] => values.filter((one) => one !== null).sort(compareScalars)

function batchOf({ rows }: Sample, columns: Iterable<Column>): Batch {
  const layouts = new Map(Array.from(new Set(rows.map((row) => row.columns)), (json) => [json, listIn(json)]))
  const lists = rows.map(({ values }) => listIn(values))
  const vectors = Array.from(columns, ({ id, class: typeClass }) => {
    const values = rows.map((row, i) => lists[i][layouts.get(row.columns)?.indexOf(id) ?? -1])
    const fits = (value: unknown): value is Scalar =>
      isScalar(value) && (typeof value === 'string') === (typeClass === 'text')
    return [
      id,
      vectorOf(
        values.map((value) => (fits(value) ? value : null)),
        typeClass,
      ),
    ] as const
  })
  return { length: rows.length, columns: new Map(vectors) }
}

/**
 * Returns undefined if the relation has no sample, or if a sample cannot give one of the aggregates. If `known` has the
 * sample, it must have all of `statisticsForSample`.
 */
export function* groupsFromSample(query: Aggregation, known: CatalogReader): QueryTask<SampledGroups | undefined> {
  const { filter, groups, aggregates } = query
  const wanted = statisticsForSample(query, known.definition)
  if (wanted === undefined) return undefined
  const columns = columnsOf(valuesOfRows(query))
  const catalog = known.sample ? known : yield* readCatalog(known.definition, wanted, known.context)
  const { sample, context } = catalog
  if (sample === undefined) return undefined
  const isWhole = sample.limit === RANKS
  const extentOf = (value: Expression): SampledValues['extent'] => {
    const span = value.op === 'column' ? catalog.column(value.id).span : undefined
    return span && [span.min, span.max]
  }

  const population = countRows(sample.population, context)
  const estimator = new SampleEstimator(sample.rows.length, population, isWhole)
  const batch = batchOf(sample, columns.values())
  checkAskerCost(valuesOfRows(query), batch, MAX_SAMPLE_NS)
  const evaluator = new Evaluator()
  const valuesOf = (value: Expression): Scalar[] => {
    const vector = evaluator.evaluate(value, batch)
    return sample.rows.map((_, row) => scalarAt(vector, row))
  }
  const keys = groups.map(valuesOf)
  const found = new Map<string, number[]>(groups.length === 0 ? [['[]', []]] : [])
  for (const row of filter ? evaluator.matching(filter, batch) : sample.rows.keys()) {
    const name = JSON.stringify(keys.map((key) => key[row]))
    if (!found.get(name)?.push(row)) found.set(name, [row])
  }
  const inputs = aggregates.map(({ value }) => {
    const values = valuesOf(value)
    const sorted = sortPresent(values)
    return { values, seen: [sorted[0] ?? null, sorted.at(-1) ?? null] as const, extent: extentOf(value) }
  })

  const nodes = countHolders(sample.holders, context).value
  const others = Math.max(catalog.nodes.value - nodes, 0)
  const otherRows = others > 0 ? Math.max(catalog.rows.high - population.low, 0) : 0
  // Copies of a keyed row may differ in their values, and the sample has only one of them.
  const canBeExact =
    context.canBeExact &&
    !context.mixedVersions &&
    !evaluator.rounded &&
    others === 0 &&
    (!context.keyed || nodes === 1)
  const widened = ({ fn }: AggregateCall, cell: Cell): Cell =>
    exactIf(canBeExact, fn.result === 'count' ? { ...cell, high: Number(cell.high) + otherRows } : cell)
  const sampled = Array.from(found, ([name, rows]) => ({
    key: JSON.parse(name),
    cells: aggregates.flatMap((call, i) => {
      const sorted = sortPresent(rows.map((row) => inputs[i].values[row]))
      const cell = call.fn.fromSample?.(
        { ...inputs[i], estimator, isWhole, sorted, numbers: sorted.map(nearestNumber) },
        call,
      )
      return cell ? [widened(call, cell)] : []
    }),
  }))
  if (sampled.some(({ cells }) => cells.length < aggregates.length)) return undefined
  const mayLackGroups = groups.length > 0 && !isWhole
  const { provenance } = catalog
  const warnings = [
    ...(others > 0
      ? [
          `Left out: ${counted(others, 'node')} whose rows are not in the sample, about ${formatNumber(Math.max(catalog.rows.value - population.value, 0))} rows. Only the upper ends of counts allow for them. Load with --sample there, or leave out --catalog.`,
        ]
      : []),
    ...(mayLackGroups
      ? [
          `The groups are those of a sample of ${counted(sample.rows.length, 'row')}. One with under ${formatNumber(Math.ceil(3 * estimator.weight))} rows may be missing.`,
        ]
      : []),
  ]
  return {
    groups: sampled,
    provenance: {
      ...provenance,
      nodes,
      complete: provenance.complete && others === 0,
      warnings: [...provenance.warnings, ...warnings],
    },
    unlisted: widened(ROW_COUNT, estimator.count(0)) as NumericEstimate,
    ...(mayLackGroups && { unproved: true }),
  }
}
