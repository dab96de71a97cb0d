import type { Cost, OnFinished } from '../src/engine/executor.ts'
import { messageOf, PeerstatError } from '../src/errors.ts'
import { PLACEMENTS } from '../src/placements/placements.ts'
import type { Absent, HistogramAnswer, HistogramRequest, QueryAnswer, QueryRequest } from '../src/query/answers.ts'
import { relationNamed } from '../src/query/names.ts'
import { type PreparedQuestion, prepare } from '../src/query/prepare.ts'
import { pick, type Random, seededRandom } from '../src/sketch/random.ts'
import { idOf } from '../src/synopsis/definition/definition.ts'
import type { Dataset } from './data/dataset.ts'
import { Oracle, type Snapshot, snapshotOf } from './data/oracle.ts'
import type { World } from './model/world.ts'
import { summarise } from './results/measures.ts'
import { type FetchedHolders, measureReach, noteHolders } from './results/reach.ts'
import { comparable, isExact, type Score, scoreHistogram, scoreQuery } from './results/scoring.ts'
import type { QueryRecord, QuerySummary, Run } from './results/types.ts'
import type { QuerySpec } from './scenario/schema.ts'
import { type Scenario, scenarioError } from './scenario/source.ts'

const TOO_LATE = 'The placement gave no answer within the timeout.'

/** A query of the scenario, bound to one instance of the relation that it names. */
interface BoundQuery {
  readonly query: number
  readonly dataset: Dataset
  readonly request: QueryRequest | HistogramRequest
  readonly prepared: PreparedQuestion<QueryAnswer | HistogramAnswer>
}

interface UnscoredAnswer {
  readonly bound: BoundQuery
  readonly timeMs: number
  readonly snapshot: Snapshot
  /** The rows that were online the query's `lag` before it was asked. */
  readonly earlier: Snapshot | undefined
  readonly fetched: FetchedHolders
  readonly answer: (QueryAnswer | HistogramAnswer) & { absent: Absent }
  readonly cost: Cost
}

/**
 * Binds a query to each instance of the relation that it names. Errors in the SQL or in names are thrown here, before
 * the run starts.
 */
async function bindQuery(spec: QuerySpec, query: number, datasets: readonly Dataset[]): Promise<BoundQuery[]> {
  const { sql = '', histogram, mode, estimator } = spec
  const requestFor = (rename: (text: string) => string): QueryRequest | HistogramRequest =>
    histogram
      ? { kind: 'histogram', ...histogram, relation: rename(histogram.relation), mode, estimator }
      : { kind: 'query', sql: rename(sql), mode, estimator }
  const named = idOf((await prepare(requestFor(String))).relations[0])
  const instances = datasets.filter(
    ({ declaredName, definition }) => declaredName === named || definition.name === named,
  )
  if (instances.length === 0)
    relationNamed(
      datasets.map(({ definition }) => definition),
      named,
    )
  const boundQueries: BoundQuery[] = []
  for (const dataset of instances) {
    const request = requestFor((text) =>
      text.replace(new RegExp(`(^|\\bfrom\\s+)${named}\\b`, 'i'), `$1${dataset.definition.name}`),
    )
    const prepared = await prepare(request)
    prepared([dataset.definition], 0).next()
    boundQueries.push({ query, dataset, request, prepared })
  }
  return boundQueries
}

/** Asks a scenario's queries, each at a random node that has joined and is not frozen, and scores the answers. */
export class QueryWorkload {
  readonly queryRecords: QueryRecord[] = []
  readonly histograms = new Map<number, Run['histograms'][number]>()
  /** Answers that have yet to be scored. The oracle is asynchronous, so it cannot run inside an event. */
  unscored: UnscoredAnswer[] = []
  private readonly scenario: Scenario
  private readonly world: World
  private readonly random: Random
  private readonly oracle = new Oracle()
  private readonly warnings: Set<string>[]
  private readonly pending = new Set<() => boolean>()

  constructor(scenario: Scenario, world: World) {
    this.scenario = scenario
    this.world = world
    // The label seeds the stream, so changing it would change every run's fingerprint.
    this.random = seededRandom(scenario.seed, 'askers')
    this.warnings = scenario.queries.map(() => new Set())
  }

  /** Whether some node that is still online is waiting for an answer. */
  get waiting(): boolean {
    return [...this.pending].some((running) => running())
  }

  async schedule(datasets: readonly Dataset[]): Promise<void> {
    const { queries, source, warmup, duration } = this.scenario
    const { clock, online } = this.world
    for (const [query, spec] of queries.entries()) {
      const boundQueries = await bindQuery(spec, query, datasets).catch((error) =>
        Promise.reject(scenarioError(source, ['queries', query], messageOf(error))),
      )
      const { at, every = Number.POSITIVE_INFINITY, from = every, until = duration } = spec
      const askAt = (timeMs: number): void => {
        if (timeMs > Math.min(until, duration)) return
        const run = (): void => {
          const bound = pick(boundQueries, this.random)
          this.ask(bound, timeMs, spec.timeout, earlier.shift()?.[boundQueries.indexOf(bound)])
          askAt(timeMs + every)
        }
        clock.at(warmup + timeMs, { run })
      }
      const earlier: Snapshot[][] = []
      const lookBeforeAt = (timeMs: number): void => {
        if (spec.lag === 0 || timeMs > Math.min(until, duration)) return
        const run = (): void => {
          earlier.push(boundQueries.map(({ dataset }) => snapshotOf(dataset, online.all)))
          lookBeforeAt(timeMs + every)
        }
        clock.at(Math.max(0, warmup + timeMs - spec.lag), { run })
      }
      const firstMs = at ?? Math.min(from, spec.from ?? duration)
      lookBeforeAt(firstMs)
      askAt(firstMs)
    }
  }

  async score(): Promise<void> {
    for (const { bound, timeMs, snapshot, earlier, fetched, answer, cost } of this.unscored.splice(0)) {
      const { query } = bound
      const score = await this.scoreOf(bound, snapshot, earlier, answer).catch((error) => {
        throw scenarioError(
          this.scenario.source,
          ['queries', query],
          `DuckDB cannot give its exact answer (${messageOf(error).split('\n')[0]})`,
        )
      })
      // The warning on absent holders comes first. It differs in every answer, and `withAbsent` counts those.
      for (const warning of answer.warnings.slice(answer.absent.nodes > 0 ? 1 : 0)) this.warnings[query].add(warning)
      const { holders, shards, batches } = snapshot
      const rows = shards.reduce((total, shard) => total + batches[shard].length, 0)
      this.queryRecords.push({
        query,
        timeMs,
        ...score,
        exact: isExact(answer),
        complete: answer.complete,
        absent: answer.absent.nodes,
        admitted: Math.max(answer.absent.nodes / (holders.length || 1), answer.absent.rows / (rows || 1)),
        reach: measureReach(answer, fetched, holders),
        hops: cost.requests,
        bytes: cost.bytes,
        latencyMs: cost.ms,
      })
    }
  }

  summaries(): QuerySummary[] {
    this.queryRecords.sort((a, b) => a.timeMs - b.timeMs || a.query - b.query)
    return this.scenario.queries.map(({ sql, histogram, estimator }, query) => {
      const description =
        histogram && `${histogram.type ?? 'equi-width'} histogram of ${histogram.relation}.${histogram.column}`
      return summarise(
        { sql, histogram: description, estimator },
        this.queryRecords.filter((record) => record.query === query),
        this.warnings[query],
      )
    })
  }

  close(): void {
    this.oracle.close()
  }

  /** A query is not counted if its node goes offline before the answer, since nobody is left to miss that answer. */
  private ask(bound: BoundQuery, timeMs: number, timeoutMs: number, earlier: Snapshot | undefined): void {
    const { online, transport } = this.world
    const node = online.find(this.random, ({ node }) => node?.ready === true && !node.frozen)?.node
    const fail = (failure: string): unknown => this.queryRecords.push({ query: bound.query, timeMs, failure })
    if (node === undefined) {
      fail('No node is online.')
      return
    }
    const snapshot = snapshotOf(bound.dataset, online.all)
    const running = (): boolean => node.running
    this.pending.add(running)
    const fetched: FetchedHolders = {}
    // A built-in placement keeps its own deadline and its own count of requests. No other is trusted to.
    const cause = PLACEMENTS.has(this.scenario.placement)
      ? undefined
      : { asker: node.self, requests: 0, bytes: 0, answered: false }
    const finish: OnFinished<UnscoredAnswer['answer']> = (outcome) => {
      if (!this.pending.delete(running)) return
      if (cause) cause.answered = true
      if ('value' in outcome) {
        const cost = cause ? { ...outcome.cost, requests: cause.requests, bytes: cause.bytes } : outcome.cost
        this.unscored.push({ bound, timeMs, snapshot, earlier, fetched, answer: outcome.value, cost })
      } else if (outcome.error instanceof PeerstatError) fail(outcome.error.message)
      else throw outcome.error
    }
    if (cause) node.after(timeoutMs + 1, () => finish({ error: new PeerstatError('unavailable', TOO_LATE) }))
    transport.causes.within(cause, () => node.engine.answer(noteHolders(bound.prepared, fetched), timeoutMs, finish))
  }

  private async scoreOf(
    { query, request }: BoundQuery,
    snapshot: Snapshot,
    earlier: Snapshot | undefined,
    answer: QueryAnswer | HistogramAnswer,
  ): Promise<Score> {
    if (request.kind === 'query') {
      const before = earlier && (await this.oracle.rows(earlier, request.sql))
      return scoreQuery(answer as QueryAnswer, await this.oracle.rows(snapshot, request.sql), before)
    }
    const histogram = answer as HistogramAnswer
    const before = earlier && (await this.oracle.counts(earlier, request, histogram.buckets))
    const exact = await this.oracle.counts(snapshot, request, histogram.buckets)
    this.histograms.set(query, { query, answer: histogram, exact })
    return { ...scoreHistogram(histogram, exact, before), recall: await this.recallOf(request, snapshot, histogram) }
  }

  private async recallOf(
    { type, column, where = 'true', of = 'rows' }: HistogramRequest,
    snapshot: Snapshot,
    { buckets }: HistogramAnswer,
  ): Promise<number | undefined> {
    const singleValues = buckets.filter(({ from, to }) => from === to).map(({ from }) => from)
    if ((type !== 'compressed' && type !== 'maxdiff') || of !== 'rows' || singleValues.length === 0) return undefined
    const quoted = `"${column.replaceAll('"', '""')}"`
    const rows = await this.oracle.rows(
      snapshot,
      `SELECT ${quoted} FROM "${snapshot.dataset.definition.name}" WHERE (${where}) AND ${quoted} IS NOT NULL ` +
        `GROUP BY 1 ORDER BY COUNT(*) DESC, 1 LIMIT ${singleValues.length}`,
    )
    return rows.filter(([value]) => singleValues.includes(Number(comparable(value)))).length / singleValues.length
  }
}
