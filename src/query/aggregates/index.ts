import { byName } from '../sql/operands.ts'
import type { AggregateBinders } from './aggregate.ts'
import { ARG_EXTREMES } from './arg-extreme.ts'
import { AVERAGES } from './average.ts'
import { COUNTS } from './count.ts'
import { DISTINCT_COUNTS } from './distinct.ts'
import { EXTREMES } from './extreme.ts'
import { MOST_FREQUENT } from './mode.ts'
import { MOMENTS } from './moments.ts'
import { QUANTILES } from './quantile.ts'
import { SUMS } from './sum.ts'

/** The aggregates, by their names in SQL. */
export const AGGREGATES = new Map(
  byName<AggregateBinders[string]>({
    ...ARG_EXTREMES,
    ...AVERAGES,
    ...COUNTS,
    ...DISTINCT_COUNTS,
    ...EXTREMES,
    ...MOST_FREQUENT,
    ...MOMENTS,
    ...QUANTILES,
    ...SUMS,
  }),
)
