import { createHash } from 'node:crypto'
import { sum } from '../../src/statistics/arithmetic.ts'
import type { QueryRecord, QuerySummary, Spread, Summary } from './types.ts'

const MAX_WARNINGS = 5

export function mean(values: readonly number[]): number {
  return values.length === 0 ? 0 : sum(values) / values.length
}

export function max(values: readonly number[]): number {
  return values.reduce((most, value) => Math.max(most, value), 0)
}

export function fingerprintOf(parts: readonly unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16)
}

export function spreadOf(hits: readonly number[]): Spread {
  const sorted = hits.toSorted((a, b) => a - b)
  const total = sum(sorted)
  const { length } = sorted
  if (total === 0) return { maxRequests: 0, meanRequests: 0, gini: 0, fairness: 1 }
  const gini = sum(sorted.map((count, i) => (2 * i + 1 - length) * count)) / (length * total)
  return {
    maxRequests: sorted[length - 1],
    meanRequests: total / length,
    gini,
    fairness: total ** 2 / (length * sum(sorted.map((count) => count ** 2))),
  }
}

/** A sketch of the rows or of the holders may be this far below its interval by chance, with nothing missing. */
const CHANCE_SHORTFALL = 0.03

/** The shortfall is that of the figure, or else that of the holders, in case the figure's own interval hides it. */
function isSilentlyShort({ complete, admitted = 0, high = 0, truth = 0, reach = 1 }: QueryRecord): boolean {
  const shortfall = Math.max(truth > 0 ? 1 - high / truth : 0, 1 - reach)
  return complete === true && high < truth && shortfall > admitted + CHANCE_SHORTFALL
}

export function summarise(
  label: Pick<QuerySummary, 'sql' | 'histogram' | 'estimator'>,
  queryRecords: readonly QueryRecord[],
  warnings: Iterable<string>,
): QuerySummary {
  const answered = queryRecords.filter(({ failure }) => failure === undefined)
  const all = (field: 'error' | 'withinInterval' | 'reach' | 'hops' | 'bytes' | 'latencyMs'): number[] =>
    answered.map((record) => record[field] ?? 0)
  const recalls = answered.flatMap(({ recall }) => recall ?? [])
  return {
    ...label,
    asked: queryRecords.length,
    failed: queryRecords.length - answered.length,
    incomplete: answered.filter(({ complete }) => !complete).length,
    withAbsent: answered.filter(({ absent }) => absent).length,
    silentlyShort: answered.filter(isSilentlyShort).length,
    answered: queryRecords.length === 0 ? 0 : answered.length / queryRecords.length,
    // If no query was answered, the error is 1, so that an expectation of a small error fails.
    meanError: answered.length === 0 ? 1 : mean(all('error')),
    worstError: answered.length === 0 ? 1 : max(all('error')),
    withinInterval: mean(all('withinInterval')),
    meanRecall: recalls.length > 0 ? mean(recalls) : undefined,
    meanReach: mean(all('reach')),
    leastReach: answered.length === 0 ? 0 : all('reach').reduce((least, reach) => Math.min(least, reach)),
    meanHops: mean(all('hops')),
    maxHops: max(all('hops')),
    meanBytes: mean(all('bytes')),
    meanLatencyMs: mean(all('latencyMs')),
    warnings: [...new Set([...warnings, ...queryRecords.flatMap(({ failure }) => failure ?? [])])].slice(
      0,
      MAX_WARNINGS,
    ),
  }
}

const TOTALS = new Set(['asked', 'failed', 'incomplete', 'withAbsent', 'silentlyShort', 'virtualMs', 'wallMs'])
const GREATEST = new Set(['worstError', 'maxHops', 'maxChildren'])

function combineField(key: string, values: readonly unknown[]): unknown {
  const present = values.filter((value) => value !== undefined)
  const [first] = present
  if (key === 'fingerprint') return values.length === 1 ? first : fingerprintOf(values)
  if (key === 'warnings') return [...new Set(present.flat())].slice(0, MAX_WARNINGS)
  if (key === 'meanRecall' && first !== undefined) return mean(present.map(Number))
  if (typeof first === 'number')
    return (TOTALS.has(key) ? sum : GREATEST.has(key) ? max : mean)(values.map((value) => Number(value ?? 0)))
  if (typeof first !== 'object') return first
  const objects = present as Record<string, unknown>[]
  const entries = [...new Set(objects.flatMap(Object.keys))].map((field) => [
    field,
    combineField(
      field,
      objects.map((object) => object[field]),
    ),
  ])
  return Array.isArray(first) ? entries.map(([, value]) => value) : Object.fromEntries(entries)
}

export function combine(runs: readonly Summary[]): Summary {
  const summaries = runs.map(({ fingerprint, queries, load, requests, virtualMs, wallMs }) => ({
    fingerprint,
    queries,
    load,
    requests,
    virtualMs,
    wallMs,
  }))
  return combineField('', summaries) as Summary
}

/** The 97.5th percentiles of Student's t, from one degree of freedom on. Past these, an expansion is within 1%. */
const STUDENT_T = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306]

/** The half-width of the 95% confidence interval of the mean of at least two values. */
export function marginOf(values: readonly number[]): number {
  const [center, freedom] = [mean(values), values.length - 1]
  const variance = sum(values.map((value) => (value - center) ** 2)) / freedom
  return (STUDENT_T[freedom - 1] ?? 1.96 + 2.6 / freedom) * Math.sqrt(variance / values.length)
}
