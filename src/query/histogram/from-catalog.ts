import { exactIf, exceedsSafeInteger, sumOf } from '../../statistics/arithmetic.ts'
import { Distribution } from '../../statistics/distribution.ts'
import { rangeOf } from '../../statistics/histograms.ts'
import { countRanges } from '../../statistics/range-count.ts'
import { lacksGrid } from '../catalog.ts'
import { warnOfDisagreement } from '../execute/disagreement.ts'

import { buildBuckets, type HistogramResult, type HistogramSpec, singletonValues } from './buckets.ts'

/** The catalog's histogram is adequate if interpolation can misplace at most this share of the rows shown. */
const MAX_INTERPOLATED_SHARE = 0.05

/** A Compressed or MaxDiff histogram runs a live query if a cell may hide a value with this share of the rows. */
const NOTABLE_SHARE = 0.005

function hidesValue({ request }: HistogramSpec, distribution: Distribution | undefined): boolean {
  if (distribution === undefined || (request.type !== 'compressed' && request.type !== 'maxdiff')) return false
  return distribution.pieces.some(({ from, to, spike }) => from < to && spike > NOTABLE_SHARE * distribution.total)
}

/** Builds the histogram from the catalog's grid, or returns the reason why the catalog cannot answer. */
export function histogramFromCatalog(spec: HistogramSpec): (HistogramResult & { adequate: boolean }) | string {
  const { request, column, catalog } = spec
  const statistics = catalog.column(column.id)
  const { distribution } = statistics
  if (!distribution && statistics.count.value > 0) return lacksGrid(column.id)
  const buckets = buildBuckets(spec, distribution, catalog.context)
  const [disagreeing, { provenance }] = [catalog.disagreeing(column.id), catalog]
  provenance.warnings.push(...warnOfDisagreement(disagreeing, false))
  const common = { nulls: catalog.nulls(column.id), provenance }
  const countsEachRowOnce = !catalog.gridIsPartial(column.id) && disagreeing === 0
  if (request.of === 'rows') {
    // Each interpolated edge belongs to two buckets, so the sum counts it twice.
    const moved = sumOf(buckets, ({ count }) => count.interpolated) / 2
    const adequate =
      countsEachRowOnce &&
      !hidesValue(spec, distribution) &&
      moved <= MAX_INTERPOLATED_SHARE * sumOf(buckets, ({ count }) => count.value)
    return { ...common, buckets, adequate }
  }
  if (distribution?.discrete === false) return `"${column.id}" has too many different values for it to count each one`
  const values = distribution?.points.map(({ from }) => from) ?? []
  const singletons = singletonValues(spec, buckets)
  const [all, shared] = [values, values.filter((value) => !singletons.includes(value))].map(Distribution.ofValues)
  const canBeExact = (distribution?.valuesCanBeExact ?? catalog.context.canBeExact) && !values.some(exceedsSafeInteger)
  const counted = buckets.map((bucket) => ({
    ...bucket,
    count: exactIf(canBeExact, countRanges(bucket.from === bucket.to ? all : shared, [rangeOf(bucket)])),
  }))
  return { ...common, buckets: counted, adequate: countsEachRowOnce }
}
