/** The aggregates of one value or two whose results follow from means and sums of squares. */
export const MOMENT_FUNCTIONS = [
  'var_samp',
  'var_pop',
  'stddev_samp',
  'stddev_pop',
  'covar_samp',
  'covar_pop',
  'corr',
  'regr_slope',
  'regr_intercept',
  'regr_r2',
] as const
export type MomentFunction = (typeof MOMENT_FUNCTIONS)[number]

/** Other names for aggregates. */
export const AGGREGATE_SYNONYMS = new Map(
  Object.entries({
    mean: 'avg',
    percentile_cont: 'quantile_cont',
    quantile: 'quantile_disc',
    percentile_disc: 'quantile_disc',
    approx_quantile: 'quantile_disc',
    variance: 'var_samp',
    stddev: 'stddev_samp',
    argmin: 'arg_min',
    min_by: 'arg_min',
    argmax: 'arg_max',
    max_by: 'arg_max',
    every: 'bool_and',
    countif: 'count_if',
  }),
)

export const AGGREGATE_NAMES: ReadonlySet<string> = new Set([
  ...['count', 'count_if', 'approx_count_distinct', 'nodes', 'sum', 'avg', 'min', 'max', 'arg_min', 'arg_max'],
  ...['median', 'quantile_cont', 'quantile_disc', 'mode', 'bool_and', 'bool_or'],
  ...MOMENT_FUNCTIONS,
  ...AGGREGATE_SYNONYMS.keys(),
])
