/** Scores an answer against the exact answer. */
import type { Aggregated, HistogramAnswer, Plain, QueryAnswer } from '../../src/query/answers.ts'
import { sum } from '../../src/statistics/arithmetic.ts'
import type { ExactValue } from '../../src/store/exact-database.ts'
import type { QueryRecord } from './types.ts'

export type Score = Pick<QueryRecord, 'truth' | 'value' | 'low' | 'high' | 'error' | 'withinInterval' | 'recall'>

/** Floating-point sums that are added in different orders differ by about this relative amount. */
const ROUNDING = 1e-9
const ISO_TIME = /^\d{4}-\d\d-\d\d(T[\d:.]+Z)?$/

export function comparable(value: Plain): Plain {
  return typeof value === 'string' && ISO_TIME.test(value) ? Date.parse(value) : value
}

/**
 * Scores one value. If the truth is 0 or not a number, there is no relative error, so the error is either 0 or 1. The
 * interval holds if it has the truth, the `earlier` truth, or any value between them.
 */
function scoreOf(
  estimate: Aggregated | undefined,
  exact: ExactValue,
  earlier: ExactValue = exact,
): Score & { error: number; withinInterval: number } {
  const [value, low, high, truth] = [estimate?.value ?? null, estimate?.low ?? null, estimate?.high ?? null, exact].map(
    comparable,
  )
  if (typeof truth !== 'number' || typeof value !== 'number' || typeof low !== 'number' || typeof high !== 'number') {
    return { error: value === truth ? 0 : 1, withinInterval: value === truth ? 1 : 0 }
  }
  const slack = ROUNDING * Math.abs(truth)
  const error = Math.abs(value - truth) <= slack ? 0 : truth === 0 ? 1 : Math.abs((value - truth) / truth)
  const truths = [truth, comparable(earlier)].filter((one) => typeof one === 'number')
  const holds = low - slack <= Math.max(...truths) && Math.min(...truths) <= high + slack
  return { truth, value, low, high, error, withinInterval: Number(holds) }
}

function average(scores: readonly ReturnType<typeof scoreOf>[]): Score {
  if (scores.length === 0) return { error: 0, withinInterval: 1 }
  return {
    error: sum(scores.map(({ error }) => error)) / scores.length,
    withinInterval: sum(scores.map((score) => score.withinInterval)) / scores.length,
  }
}

/** Groups are matched by their keys. A group that only the answer or only the truth has gets an error of 1. */
export function scoreQuery({ rows }: QueryAnswer, exact: readonly ExactValue[][], earlier = exact): Score {
  const estimated = (rows[0] ?? exact[0] ?? []).map(
    (cell) => rows.length === 0 || (typeof cell === 'object' && cell !== null),
  )
  const keyOf = (row: readonly (Aggregated | Plain)[]): string =>
    JSON.stringify(row.flatMap((cell, i) => (estimated[i] ? [] : [comparable(cell as Plain)])))
  const answered = new Map(rows.map((row) => [keyOf(row), row]))
  const before = new Map(earlier.map((row) => [keyOf(row), row]))
  const scores = exact.flatMap((truths) => {
    const row = answered.get(keyOf(truths))
    answered.delete(keyOf(truths))
    return truths.flatMap((truth, i) =>
      estimated[i] ? [scoreOf(row?.[i] as Aggregated | undefined, truth, before.get(keyOf(truths))?.[i])] : [],
    )
  })
  const first = scores.find(({ truth }) => truth !== undefined)
  return { ...first, ...average([...scores, ...Array.from(answered, () => ({ error: 1, withinInterval: 0 }))]) }
}

export function scoreHistogram({ buckets }: HistogramAnswer, exact: readonly number[], earlier = exact): Score {
  return {
    truth: sum(exact),
    value: sum(buckets.map(({ count }) => count.value ?? 0)),
    low: sum(buckets.map(({ count }) => count.low ?? 0)),
    high: sum(buckets.map(({ count }) => count.high ?? 0)),
    ...average(buckets.map(({ count }, i) => scoreOf(count, exact[i], earlier[i]))),
  }
}

export function isExact(answer: QueryAnswer | HistogramAnswer): boolean {
  const figures = 'buckets' in answer ? answer.buckets.map(({ count }) => count) : answer.rows.flat()
  return figures.every((figure) => typeof figure !== 'object' || figure === null || figure.exact)
}
