import { exactIf, isWide, sumOf } from '../../statistics/arithmetic.ts'
import { Distribution } from '../../statistics/distribution.ts'
import { rangeOf } from '../../statistics/histograms.ts'
import { countRanges } from '../../statistics/range-count.ts'

import { type Drawn, draw, type Job, singlesOf } from './job.ts'

/** The catalog will do while interpolation can move no more than this share of the rows that are shown. */
const MAX_INTERPOLATED_SHARE = 0.05

/** A value with this share of the rows is worth a live query to a histogram that is about single values. */
const NOTABLE_SHARE = 0.005

function hidesValue({ request }: Job, distribution: Distribution | undefined): boolean {
  if (distribution === undefined || (request.type !== 'compressed' && request.type !== 'maxdiff')) return false
  return distribution.pieces.some(({ from, to, spike }) => from < to && spike > NOTABLE_SHARE * distribution.total)
}

/** Or why the catalog has no answer. */
export function fromCatalog(job: Job): (Drawn & { adequate: boolean }) | string {
  const { request, column, catalog } = job
  const statistics = catalog.column(column.id)
  const { distribution } = statistics
  if (!distribution && statistics.count.value > 0)
    return `it has no grid of "${column.id}", which needs a declared domain here`
  const buckets = draw(job, distribution, catalog.footing)
  const drawn = { nulls: catalog.nulls(column.id), provenance: catalog.provenance }
  const entire = !catalog.gridIsPartial(column.id)
  if (request.of === 'rows') {
    // Each cut is shared by two buckets.
    const moved = sumOf(buckets, ({ count }) => count.interpolated) / 2
    const adequate =
      entire &&
      !hidesValue(job, distribution) &&
      moved <= MAX_INTERPOLATED_SHARE * sumOf(buckets, ({ count }) => count.value)
    return { ...drawn, buckets, adequate }
  }
  if (distribution?.discrete === false) return `its grid of "${column.id}" has several values to a cell`
  const values = distribution?.points.map(({ from }) => from) ?? []
  const singles = singlesOf(job, buckets)
  const [all, shared] = [values, values.filter((value) => !singles.includes(value))].map(Distribution.ofValues)
  const sound = (distribution?.traits.sound ?? catalog.footing.sound) && !values.some(isWide)
  const counted = buckets.map((bucket) => ({
    ...bucket,
    count: exactIf(sound, countRanges(bucket.from === bucket.to ? all : shared, [rangeOf(bucket)])),
  }))
  return { ...drawn, buckets: counted, adequate: entire }
}
