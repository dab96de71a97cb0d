import { type Estimate, UNKNOWN } from '../sketch/estimate.ts'
import {
  exactIf,
  exactNumber,
  exceedsSafeInteger,
  type NumericEstimate,
  roundCount,
  scaled,
} from '../statistics/arithmetic.ts'
import type { Distribution } from '../statistics/distribution.ts'
import { frequentValues, mostFrequent, selfJoinSize } from '../statistics/frequencies.ts'
import { SampleEstimator } from '../statistics/sampling.ts'
import { allowsLive } from '../synopsis/definition/capabilities.ts'
import { type ColumnDefinition, findColumn, idOf, type RelationDefinition } from '../synopsis/definition/definition.ts'
import type { TypeClass } from '../synopsis/rows/batch.ts'
import { COPIES } from '../synopsis/subtotal/sampled-items.ts'
import { countsOfValues } from './aggregates/mode.ts'
import {
  type ColumnDescription,
  type DescribeAnswer,
  type DescribeRequest,
  MAX_ROWS_UNASKED,
  MOST_COMMON,
} from './answers.ts'
import { CatalogReader } from './catalog.ts'
import { whoseCopiesDisagree } from './execute/disagreement.ts'
import { groupsFromLive } from './execute/from-live.ts'
import { samplingQuery } from './execute/keyed.ts'
import { refuseLive, runLive, tryToImprove } from './execute/live.ts'
import { aggregatedOf, plainOf } from './execute/result.ts'
import { Table } from './execute/table.ts'
import { columnValue } from './logical/expression.ts'
import type { QueryTask } from './task.ts'
import { doubtsAbout, doubtsAboutKey } from './values.ts'

const NO_COUNTS = { nulls: UNKNOWN, nullFraction: UNKNOWN, distinct: UNKNOWN }

/** The share of rows that are NULL. The two tallies hold different rows, so their errors are independent. */
function nullFraction(nulls: NumericEstimate, present: NumericEstimate): NumericEstimate {
  const rows = nulls.value + present.value
  if (rows === 0) return exactIf(nulls.exact && present.exact, exactNumber(0))
  const value = nulls.value / rows
  const margin = Math.hypot((1 - value) * (nulls.high - nulls.low), value * (present.high - present.low)) / (2 * rows)
  const exact = nulls.exact && (present.exact || nulls.value === 0)
  return { value, low: Math.max(value - margin, 0), high: Math.min(value + margin, 1), exact }
}

function mostCommon(distribution: Distribution, typeClass: TypeClass | undefined): ColumnDescription['mostCommon'] {
  const { points, discrete } = distribution
  const common = discrete ? mostFrequent(points, MOST_COMMON) : frequentValues(distribution, points, MOST_COMMON)
  return common.map((point) => ({
    value: plainOf(point.label ?? point.from, typeClass),
    count: exactIf(!exceedsSafeInteger(point.from), roundCount(distribution.only([point]).rows)),
  }))
}

function doubtsAboutColumn(column: ColumnDefinition, catalog: CatalogReader): string[] {
  const disagreeing = catalog.disagreeing(idOf(column.name))
  return [
    ...doubtsAbout(catalog, columnValue(column)),
    ...doubtsAboutKey(catalog),
    ...(disagreeing > 0
      ? [`${whoseCopiesDisagree(disagreeing)} on ${JSON.stringify(column.name)}, so its figures are not exact.`]
      : []),
  ]
}

function describeColumn({ name, type, domain }: ColumnDefinition, catalog: CatalogReader): ColumnDescription {
  const id = idOf(name)
  const sure = doubtsAboutColumn({ name, type }, catalog).length === 0
  const column = catalog.column(id, sure)
  const { scale } = catalog.digits(id)
  const { distribution, span, count } = column
  const nulls = catalog.nulls(id)
  const hasMean = column.class === 'number' || column.class === 'boolean' || (column.class === 'time' && distribution)
  const hasMedian = distribution && (column.class === 'number' || column.class === 'time')
  const distinct = exactIf(sure, catalog.distinct(id))
  return {
    name,
    type,
    domain: domain ?? null,
    nulls,
    nullFraction: nullFraction(nulls, count),
    distinct,
    min: span ? aggregatedOf(column.extreme('min'), column) : null,
    max: span ? aggregatedOf(column.extreme('max'), column) : null,
    mean: hasMean
      ? aggregatedOf(column.average(column.class === 'boolean' ? 0 : scale), {
          class: column.class === 'time' ? 'time' : 'number',
        })
      : null,
    median: hasMedian ? aggregatedOf(column.quantile(0.5, true), column) : null,
    mostCommon: distribution ? mostCommon(distribution, column.class) : [],
    selfJoinSize: distribution ? selfJoinSize(distribution, distinct, column.class === 'text') : null,
  }
}

/** Has the holders count a text column's most common values. Returns none if some holder does not answer. */
export function* mostCommonFromLive(
  column: ColumnDefinition,
  catalog: CatalogReader,
  most = MOST_COMMON,
): QueryTask<ColumnDescription['mostCommon']> {
  const query = countsOfValues({ filter: undefined, groups: [] }, columnValue(column), most, catalog.context.keyed)
  const counted = yield* tryToImprove(catalog, groupsFromLive(query, catalog))
  if (counted === undefined) return []
  const { groups } = new Table(query, counted.groups).sort(query.best?.order ?? []).limit(most)
  return groups.map(({ key, cells }) => ({ value: plainOf(key[0], 'text'), count: cells[0] as Estimate }))
}

/** Has the holders of a keyed relation count the copies of some keys. Returns nothing if some holder does not. */
function* copiesFromLive(catalog: CatalogReader): QueryTask<DescribeAnswer['copies']> {
  const live = yield* tryToImprove(catalog, runLive(catalog, samplingQuery(catalog, { measures: [] })))
  const sample = live?.groups[0].sample
  if (!live || !sample) return undefined
  const { items, width, scales } = sample
  const copies = Array.from({ length: items.length / width }, (_, i) => items[i * width + COPIES])
  const keys = Math.round(copies.length * Math.max(scales[0], 1))
  const estimator = new SampleEstimator(copies.length, exactNumber(keys), scales[0] <= 1)
  const shareOf = (has: (count: number) => boolean): Estimate =>
    exactIf(live.context.canBeExact, scaled(estimator.count(copies.filter(has).length), 1 / keys))
  return copies.length === 0
    ? undefined
    : {
        one: shareOf((count) => count === 1),
        two: shareOf((count) => count === 2),
        more: shareOf((count) => count > 2),
      }
}

export function* answerDescribe(request: DescribeRequest, given: RelationDefinition): QueryTask<DescribeAnswer> {
  const catalog = new CatalogReader(given, yield { source: 'catalog', relation: given.name }, request)
  const { name, key, bitmaps, placement, columns } = catalog.definition
  const described = columns.map((column) => ({
    ...describeColumn(column, catalog),
    ...(!catalog.hasStatistics && NO_COUNTS),
  }))
  const { provenance } = catalog
  provenance.warnings.push(...new Set(columns.flatMap((column) => doubtsAboutColumn(column, catalog))))
  const isWanted = request.mode === 'live' || (request.mode !== 'catalog' && catalog.rows.value <= MAX_ROWS_UNASKED)
  const asksHolders = isWanted && catalog.hasStatistics
  if (request.mode === 'live' && !allowsLive(given)) throw refuseLive(given)
  const copies = catalog.context.keyed && asksHolders && allowsLive(given) ? yield* copiesFromLive(catalog) : undefined
  for (const [i, column] of described.entries()) {
    if (
      !asksHolders ||
      !allowsLive(given) ||
      column.type !== 'text' ||
      column.mostCommon.length > 0 ||
      column.distinct.value === 0
    )
      continue
    column.mostCommon = yield* mostCommonFromLive(columns[i], catalog)
    if (column.mostCommon.length > 0) continue
    provenance.warnings.push(
      `The most common values of "${column.name}" are left out, because not every holder counted them in time. Allow more with --timeout.`,
    )
    break
  }
  return {
    ...provenance,
    name,
    key: key.map((id) => findColumn(given, id)?.name ?? id),
    bitmaps,
    placement,
    rows: catalog.hasStatistics ? exactIf(doubtsAboutKey(catalog).length === 0, catalog.rows) : UNKNOWN,
    ...(copies && { copies }),
    columns: described,
  }
}
