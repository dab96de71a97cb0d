import { availableParallelism } from 'node:os'
import { isDeepStrictEqual } from 'node:util'
import { sum } from '../src/statistics/arithmetic.ts'
import { combine, marginOf, spreadOf, summarise } from './results/measures.ts'
import type { Point, Result, Run, Summary, Verdict } from './results/types.ts'
import { type Plugins, runOnce } from './run.ts'
import { type Overrides, parseScenario, type Scenario, type ScenarioSource, scenarioError } from './scenario/source.ts'
import { type Job, runInWorkers } from './worker-pool.ts'

export interface SweepOptions extends Plugins {
  /**
   * Values that replace the scenario's, by dotted path, such as `{ 'relations.r.bitmaps': 512 }`. A path that is set
   * here is not swept.
   */
  readonly set?: Overrides
  /**
   * How many runs execute at once. Default: one for each core. With 0, or with plugins, the runs execute in this
   * thread, one after another.
   */
  readonly threads?: number
  /** Called with the share of the work that is done, from 0 to 1. */
  onProgress?(done: number): void
  readonly signal?: AbortSignal
}

const MAX_RUNS = 100_000

function pointsOf({ sweep, source, seeds }: Scenario, set: Overrides): Overrides[] {
  const swept = Object.entries(sweep).filter(([path]) => !(path in set) && path !== 'seed')
  if (swept.reduce((runs, [, values]) => runs * values.length, seeds) > MAX_RUNS)
    throw scenarioError(source, ['sweep'], `it makes more than ${MAX_RUNS} runs; give fewer values or seeds`)
  return swept.reduce<Overrides[]>(
    (points, [path, values]) => points.flatMap((point) => values.map((value) => ({ ...point, [path]: value }))),
    [{}],
  )
}

function valueAt(object: unknown, dotted: string): unknown {
  return dotted.split('.').reduce((at, key) => (at as Record<string, unknown> | undefined)?.[key], object)
}

/** Checks the metrics that the expectations name, so that a typing error is reported before the runs and not after. */
function checkMetrics({ expect, queries, source }: Scenario): void {
  const spread = spreadOf([])
  const load = {
    ...spread,
    maxChildren: 0,
    insertion: spread,
    reads: spread,
    bytesPerNodeSecond: 0,
    memberBytesPerNodeSecond: 0,
    socketBytesPerNodeSecond: 0,
    maxBytes: 0,
  }
  const shape = { queries: queries.map(() => summarise({}, [], [])), load }
  expect.forEach(({ metric }, i) => {
    if (typeof valueAt(shape, metric) === 'number') return
    throw scenarioError(
      source,
      ['expect', i, 'metric'],
      `there is no figure ${metric}; name one of the JSON's, such as queries.0.meanError or load.maxChildren`,
    )
  })
}

function verdictsOf(scenario: Scenario, point: Point): Verdict[] {
  const { parameters } = point
  return scenario.expect
    .filter(({ where }) =>
      Object.entries(where).every(([path, wanted]) =>
        isDeepStrictEqual(parameters[path] ?? valueAt(scenario, path), wanted),
      ),
    )
    .map(({ metric, atMost, atLeast }) => {
      const value = Number(valueAt(point, metric))
      return {
        metric,
        parameters,
        atMost,
        atLeast,
        value,
        met: value <= (atMost ?? value) && value >= (atLeast ?? value),
      }
    })
}

/**
 * Runs every combination of the sweep with every seed. `onRun` gets each run in full; the result keeps only summaries.
 */
export async function sweep(
  source: ScenarioSource,
  options: SweepOptions,
  onRun?: (run: Run, point: number, nthSeed: number) => void,
): Promise<Result> {
  const startedMs = performance.now()
  const { set = {}, signal } = options
  const base = parseScenario(source, set)
  checkMetrics(base)
  const points = pointsOf(base, set).map((parameters) => ({
    parameters,
    scenario: parseScenario(source, { ...set, ...parameters }),
  }))
  const listed = 'seed' in set ? undefined : base.sweep.seed?.map((seed) => parseScenario(source, { seed }).seed)
  const seeds = listed ?? Array.from({ length: base.seeds }, (_, i) => base.seed + i)
  const jobs = points.flatMap(({ parameters }) =>
    seeds.map((seed): Job => ({ source, overrides: { ...set, ...parameters, seed } })),
  )

  const summaries: Summary[] = []
  const shares = jobs.map(() => 0)
  const progress = (job: number, done: number): void => {
    shares[job] = done
    options.onProgress?.(sum(shares) / jobs.length)
  }
  const onRunEnd = (job: number, run: Run): void => {
    summaries[job] = combine([run])
    progress(job, 1)
    onRun?.(run, Math.floor(job / seeds.length), job % seeds.length)
  }
  const threads = options.placements || options.churn ? 0 : (options.threads ?? availableParallelism())
  if (threads > 0) await runInWorkers(jobs, threads, onRunEnd, progress, signal)
  for (const [job, { overrides }] of threads > 0 ? [] : jobs.entries()) {
    const reportProgress = (done: number): void => {
      signal?.throwIfAborted()
      progress(job, done)
    }
    onRunEnd(job, await runOnce(parseScenario(source, overrides), options, reportProgress))
  }

  const swept = points.map(({ parameters }, i): Point => {
    const runs = summaries.slice(i * seeds.length, (i + 1) * seeds.length)
    const point = { parameters, seeds, ...combine(runs) }
    if (runs.length === 1) return point
    return {
      ...point,
      errorMargins: point.queries.map((_, at) => marginOf(runs.map(({ queries }) => queries[at].meanError))),
    }
  })
  const expectations = swept.flatMap((point, i) => verdictsOf(points[i].scenario, point))
  const wallMs = Math.round(performance.now() - startedMs)
  return {
    scenario: source.name,
    title: base.title ?? source.name,
    ...combine(summaries),
    wallMs,
    sweep: swept,
    expectations,
    passed: expectations.every(({ met }) => met),
  }
}
