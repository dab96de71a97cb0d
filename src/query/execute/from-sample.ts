/** Computes the groups of a query from the relation's standing sample, which takes any filter and any groups. */

import { counted, formatNumber } from '../../format-number.ts'
import { type Estimate, exactly } from '../../sketch/estimate.ts'
import { exactIf, exceedsSafeInteger, type NumericEstimate } from '../../statistics/arithmetic.ts'
import { countHolders, countRows } from '../../statistics/column.ts'
import { SampleEstimator } from '../../statistics/sampling.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { RELATION } from '../../synopsis/parts/names.ts'
import { RANKS, type Sample } from '../../synopsis/parts/sample.ts'
import type { Batch } from '../../synopsis/rows/batch.ts'
import { compareScalars, isScalar, nearestNumber, type Scalar, scalarAt, vectorOf } from '../../synopsis/rows/scalar.ts'
import { type CatalogReader, readCatalog, type WantedStatistics } from '../catalog.ts'
import { type Column, columnsOf, type Expression, uses } from '../logical/expression.ts'
import { checkAskerCost } from '../plan/cost.ts'
import type { Aggregation } from '../select/aggregates.ts'
import type { Aggregate } from '../sql/aggregates.ts'
import type { QueryTask } from '../task.ts'
import { Evaluator } from './evaluate.ts'
import type { GroupsResult } from './result.ts'

const KINDS: readonly Aggregate['kind'][] = ['rows', 'count', 'distinct', 'sum', 'avg', 'min', 'max', 'quantile']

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

interface Known {
  /** The least and the greatest value in the whole sample. */
  readonly seen: readonly [Scalar, Scalar]
  /** The same in the whole relation, if the catalog has them. */
  readonly extent: readonly [Scalar, Scalar] | undefined
  readonly isWhole: boolean
}

function estimateOf(
  aggregate: Aggregate,
  values: readonly Scalar[],
  estimator: SampleEstimator,
  { seen, extent, isWhole }: Known,
): Estimate<Scalar> {
  const sorted = values.filter((value) => value !== null).sort(compareScalars)
  const numbers = sorted.map(nearestNumber)
  const [near, far] = [seen, extent ?? seen].map(
    ([low, high]) => [nearestNumber(low ?? 0), nearestNumber(high ?? 0)] as const,
  )
  const unit = 10 ** (aggregate.scale ?? 0)
  const keepsDigits = !exceedsSafeInteger(numbers.reduce((sum, value) => sum + Math.abs(value) * unit, 0))
  switch (aggregate.kind) {
    case 'sum': {
      const isFixed =
        isWhole && numbers.length > 0 && numbers.every((value) => Math.round(value * unit) / unit === value)
      return exactIf(
        keepsDigits,
        isFixed
          ? exactly(numbers.reduce((sum, value) => sum + Math.round(value * unit), 0) / unit)
          : estimator.sum(numbers, near),
      )
    }
    case 'avg':
      return exactIf(keepsDigits, estimator.mean(numbers, numbers.length < 3 ? far : near))
    case 'quantile':
      return exactIf(
        !far.some(exceedsSafeInteger),
        estimator.quantile(numbers, aggregate.fraction, aggregate.continuous, far),
      )
    case 'min':
    case 'max': {
      const value = sorted.at(aggregate.kind === 'min' ? 0 : -1) ?? null
      if (isWhole) return exactly(value)
      const [low, high] = extent ?? seen
      return aggregate.kind === 'min'
        ? { value, low, high: value ?? high, exact: false }
        : { value, low: value ?? low, high, exact: false }
    }
    case 'distinct': {
      const frequencies = new Map<string, number>()
      for (const name of sorted.map(String)) frequencies.set(name, (frequencies.get(name) ?? 0) + 1)
      return estimator.distinct([...frequencies.values()])
    }
    default:
      return estimator.count(aggregate.kind === 'rows' ? values.length : sorted.length)
  }
}

const expressionsOf = ({ filter, groups, aggregates }: Aggregation): (Expression | undefined)[] => [
  filter,
  ...groups,
  ...aggregates.map(({ value }) => value),
]

/** What to read in order to answer from the sample, or undefined if a sample cannot give the answer. */
export function statisticsForSample(
  query: Aggregation,
  { placement }: RelationDefinition,
): WantedStatistics | undefined {
  const { aggregates } = query
  const expressions = expressionsOf(query)
  if (
    placement === 'dhs' ||
    uses(expressions, 'node', 'node-name') ||
    aggregates.some(({ kind }) => !KINDS.includes(kind))
  )
    return undefined
  const measured = columnsOf(aggregates.map(({ value }) => value))
  return [
    [RELATION, ['rows', 'sample']],
    ...Array.from(columnsOf(expressions).keys(), (id) => [id, measured.has(id) ? (['extent'] as const) : []] as const),
  ]
}

/**
 * Returns undefined if the relation has no sample, or if a sample cannot give one of the aggregates. If `known` has the
 * sample, it must have all of `statisticsForSample`.
 */
export function* groupsFromSample(query: Aggregation, known: CatalogReader): QueryTask<SampledGroups | undefined> {
  const { filter, groups, aggregates } = query
  const wanted = statisticsForSample(query, known.definition)
  if (wanted === undefined) return undefined
  const columns = columnsOf(expressionsOf(query))
  const catalog = known.sample ? known : yield* readCatalog(known.definition, wanted, known.context)
  const { sample, context } = catalog
  if (sample === undefined) return undefined
  const isWhole = sample.limit === RANKS
  const extentOf = (value: Expression | undefined): Known['extent'] => {
    const span = value?.op === 'column' ? catalog.column(value.id).span : undefined
    return span && [span.min, span.max]
  }
  // Nothing bounds the values of an expression in the rows that were not sampled.
  if (!isWhole && aggregates.some(({ kind, value }) => (kind === 'min' || kind === 'max') && !extentOf(value)))
    return undefined

  const population = countRows(sample.population, context)
  const estimator = new SampleEstimator(sample.rows.length, population, isWhole)
  const batch = batchOf(sample, columns.values())
  checkAskerCost([filter, ...groups, ...aggregates.map(({ value }) => value)], batch, MAX_SAMPLE_NS)
  const evaluator = new Evaluator()
  const valuesOf = (value: Expression | undefined): Scalar[] => {
    const vector = value && evaluator.evaluate(value, batch)
    return sample.rows.map((_, row) => (vector ? scalarAt(vector, row) : null))
  }
  const keys = groups.map(valuesOf)
  const found = new Map<string, number[]>(groups.length === 0 ? [['[]', []]] : [])
  for (const row of filter ? evaluator.matching(filter, batch) : sample.rows.keys()) {
    const name = JSON.stringify(keys.map((key) => key[row]))
    if (!found.get(name)?.push(row)) found.set(name, [row])
  }
  const inputs = aggregates.map(({ value }) => {
    const values = valuesOf(value)
    const sorted = values.filter((one) => one !== null).sort(compareScalars)
    return { values, seen: [sorted[0] ?? null, sorted.at(-1) ?? null] as const, extent: extentOf(value), isWhole }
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
  const widened = (kind: Aggregate['kind'], estimate: Estimate<Scalar>): Estimate<Scalar> =>
    exactIf(
      canBeExact,
      kind === 'rows' || kind === 'count' || kind === 'distinct'
        ? { ...estimate, high: Number(estimate.high) + otherRows }
        : estimate,
    )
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
    groups: Array.from(found, ([name, rows]) => ({
      key: JSON.parse(name),
      estimates: aggregates.map((aggregate, i) =>
        widened(
          aggregate.kind,
          estimateOf(
            aggregate,
            rows.map((row) => inputs[i].values[row]),
            estimator,
            inputs[i],
          ),
        ),
      ),
    })),
    provenance: {
      ...provenance,
      nodes,
      complete: provenance.complete && others === 0,
      warnings: [...provenance.warnings, ...warnings],
    },
    unlisted: widened('rows', estimator.count(0)) as NumericEstimate,
    ...(mayLackGroups && { unproved: true }),
  }
}
