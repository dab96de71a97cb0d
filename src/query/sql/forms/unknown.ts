import type { PeerstatError } from '../../../errors.ts'
import { closestName } from '../../names.ts'
import { type Application, unsupported } from '../syntax.ts'

/** The nearest thing that works, for what users of other databases type. */
const INSTEAD: [RegExp, string][] = [
  [
    /^(first|last|any_value|arbitrary)$/,
    'FIRST(x ORDER BY time) or LAST(x ORDER BY time), or MIN(x) for any one value',
  ],
  [/^(row_number|rank|dense_rank|percent_rank|cume_dist|ntile|lag|lead|(first|last|nth)_value)$/, 'it with OVER (...)'],
  [/^grouping$/, 'it in a query with ROLLUP, CUBE or GROUPING SETS'],
  [/^(list|array_agg|string_agg|group_concat|listagg)$/, 'GROUP BY to list the values'],
  [/^(approx_top_k|topk|top_k)$/, 'GROUP BY x ORDER BY COUNT(*) DESC LIMIT 10'],
  [/^(histogram|width_bucket)$/, '`peerstat histogram`, or GROUP BY FLOOR(x / width)'],
  [/^(uniq|uniqexact|count_distinct|ndv)$/, 'COUNT(DISTINCT x)'],
  [/^(percentile|approx_percentile|reservoir_quantile)$/, 'QUANTILE_CONT(x, 0.95)'],
  [/^(skewness|kurtosis|mad|sem)$/, 'STDDEV, or quantiles'],
  [/^(sumif|sum_if|avgif|avg_if)$/, 'SUM(x) FILTER (WHERE ...)'],
  [/^(product|geomean|geometric_mean)$/, 'EXP(SUM(LN(x))) or EXP(AVG(LN(x)))'],
  [/^(to_char|date_format|format_timestamp)$/, "STRFTIME(t, '%Y-%m-%d')"],
  [/^(strptime|try_strptime|to_date|make_date|make_timestamp)$/, "a cast of ISO text, as in '2001-03-15'::DATE"],
  [/^from_unixtime$/, 'TO_TIMESTAMP(seconds)'],
  [/^(age|date_sub|timestampdiff)$/, "a - b, or DATE_DIFF('day', a, b)"],
  [/^(date_add|dateadd)$/, 't + INTERVAL 1 DAY'],
  [/^(current_time|localtime|getdate|sysdate)$/, 'NOW()'],
  [/^(printf|format|repeat)$/, '|| or CONCAT, with ROUND or LPAD'],
  [/^(string_split|str_split|split|unnest)$/, 'SPLIT_PART'],
  [/^(regexp_like|~\*|!~\*)$/, "REGEXP_MATCHES(x, pattern, 'i')"],
  [/^(\/\/|div)$/, 'TRUNC(a / b)'],
  [/^\*\*$/, 'POWER(a, b)'],
  [/^(nvl|isnull)$/, 'COALESCE'],
]

export function unknownFunction({ name, label }: Application, known: readonly string[]): PeerstatError {
  if (name === 'row')
    return unsupported('row values, except in COUNT(DISTINCT (a, b))', 'Compare the columns one by one.')
  if (name === '[]')
    return unsupported('lists, except of quantiles in SELECT', 'Use IN (1, 2, 3) for a list of values.')
  const isWord = /^\w/.test(name)
  const instead = INSTEAD.find(([names]) => names.test(name))?.[1]
  const near = isWord
    ? closestName(
        name,
        known.filter((other) => /^\w+$/.test(other) && other !== 'btrim'),
      )
    : undefined
  const hint = instead ? `Use ${instead}.` : near && `Did you mean ${near.toUpperCase()}?`
  return unsupported(`the ${isWord ? 'function' : 'operator'} ${label}`, hint)
}
