import type { Cost } from '../src/engine/executor.ts'
import { messageOf, PeerstatError } from '../src/errors.ts'
import type { HistogramAnswer, HistogramRequest, QueryAnswer, QueryRequest } from '../src/query/answers.ts'
import { relationNamed } from '../src/query/names.ts'
import { type PreparedQuestion, prepare } from '../src/query/prepare.ts'
import { pick, type Random, seededRandom } from '../src/sketch/random.ts'
import { idOf } from '../src/synopsis/definition/definition.ts'
import type { Dataset } from './data/dataset.ts'
import { Oracle, type Snapshot, snapshotOf } from './data/oracle.ts'
import type { World } from './model/world.ts'
import { summarise } from './results/measures.ts'
import { comparable, type Score, scoreHistogram, scoreQuery } from './results/scoring.ts'
import type { Asking, QuerySummary, Run } from './results/types.ts'
import type { QuerySpec } from './scenario/schema.ts'
import { mistake, type Scenario } from './scenario/source.ts'

/** A scenario's query, as it is asked of one relation. */
interface Question {
  readonly query: number
  readonly dataset: Dataset
  readonly request: QueryRequest | HistogramRequest
  readonly prepared: PreparedQuestion<QueryAnswer | HistogramAnswer>
}

interface Answered {
  readonly question: Question
  readonly timeMs: number
  readonly snapshot: Snapshot
  readonly answer: QueryAnswer | HistogramAnswer
  readonly cost: Cost
}

/** One for each instance of the relation that the query names. Errors of SQL and of names surface here, before the run. */
async function questionsOf(spec: QuerySpec, query: number, datasets: readonly Dataset[]): Promise<Question[]> {
  const { sql = '', histogram, mode, estimator } = spec
  const requestFor = (rename: (text: string) => string): QueryRequest | HistogramRequest =>
    histogram
      ? { kind: 'histogram', ...histogram, relation: rename(histogram.relation), mode, estimator }
      : { kind: 'query', sql: rename(sql), mode, estimator }
  const named = idOf((await prepare(requestFor(String))).relations[0])
  const instances = datasets.filter(({ family, definition }) => family === named || definition.name === named)
  if (instances.length === 0)
    relationNamed(
      datasets.map(({ definition }) => definition),
      named,
    )
  const questions: Question[] = []
  for (const dataset of instances) {
    const request = requestFor((text) =>
      text.replace(new RegExp(`(^|\\bfrom\\s+)${named}\\b`, 'i'), `$1${dataset.definition.name}`),
    )
    const prepared = await prepare(request)
    prepared([dataset.definition]).next()
    questions.push({ query, dataset, request, prepared })
  }
  return questions
}

/** Asks a scenario's queries, each at a random online node, and scores the answers. */
export class Askers {
  readonly askings: Asking[] = []
  readonly histograms = new Map<number, Run['histograms'][number]>()
  /** Answers that wait for the oracle, which cannot run inside virtual time. */
  unscored: Answered[] = []
  private readonly scenario: Scenario
  private readonly world: World
  private readonly random: Random
  private readonly oracle = new Oracle()
  private readonly warnings: Set<string>[]
  private readonly open = new Set<() => boolean>()

  constructor(scenario: Scenario, world: World) {
    this.scenario = scenario
    this.world = world
    this.random = seededRandom(scenario.seed, 'askers')
    this.warnings = scenario.queries.map(() => new Set())
  }

  /** Whether an asker that is still online waits for an answer. */
  get waiting(): boolean {
    return [...this.open].some((running) => running())
  }

  async schedule(datasets: readonly Dataset[]): Promise<void> {
    const { queries, source, warmup, duration } = this.scenario
    for (const [query, spec] of queries.entries()) {
      const questions = await questionsOf(spec, query, datasets).catch((error) =>
        Promise.reject(mistake(source, ['queries', query], messageOf(error))),
      )
      const { at, every = Number.POSITIVE_INFINITY, from = every, until = duration } = spec
      const askAt = (timeMs: number): void => {
        if (timeMs > Math.min(until, duration)) return
        const run = (): void => {
          this.ask(pick(questions, this.random), timeMs, spec.timeout)
          askAt(timeMs + every)
        }
        this.world.clock.at(warmup + timeMs, { run })
      }
      askAt(at ?? Math.min(from, spec.from ?? duration))
    }
  }

  async score(): Promise<void> {
    for (const { question, timeMs, snapshot, answer, cost } of this.unscored.splice(0)) {
      const { query } = question
      const score = await this.scoreOf(question, snapshot, answer).catch((error) => {
        throw mistake(
          this.scenario.source,
          ['queries', query],
          `DuckDB cannot give its exact answer (${messageOf(error).split('\n')[0]})`,
        )
      })
      for (const warning of answer.warnings) this.warnings[query].add(warning)
      const reach = answer.nodes / Math.max(1, snapshot.holders)
      this.askings.push({
        query,
        timeMs,
        ...score,
        complete: answer.complete,
        reach,
        hops: cost.requests,
        bytes: cost.bytes,
        latencyMs: cost.ms,
      })
    }
  }

  summaries(): QuerySummary[] {
    this.askings.sort((a, b) => a.timeMs - b.timeMs || a.query - b.query)
    return this.scenario.queries.map(({ sql, histogram, estimator }, query) => {
      const words =
        histogram && `${histogram.type ?? 'equi-width'} histogram of ${histogram.relation}.${histogram.column}`
      return summarise(
        { sql, histogram: words, estimator },
        this.askings.filter((asking) => asking.query === query),
        this.warnings[query],
      )
    })
  }

  close(): void {
    this.oracle.close()
  }

  /** An asking whose asker goes offline before the answer is not counted: nobody is left to miss it. */
  private ask(question: Question, timeMs: number, timeoutMs: number): void {
    const { online } = this.world
    const node = online.size > 0 ? pick(online.all, this.random).node : undefined
    const fail = (failure: string): unknown => this.askings.push({ query: question.query, timeMs, failure })
    if (node === undefined) {
      fail('No node is online.')
      return
    }
    const snapshot = snapshotOf(question.dataset, online.all)
    const running = (): boolean => node.running
    this.open.add(running)
    node.engine.answer(question.prepared, timeoutMs, (outcome) => {
      this.open.delete(running)
      if ('value' in outcome)
        this.unscored.push({ question, timeMs, snapshot, answer: outcome.value, cost: outcome.cost })
      else if (outcome.error instanceof PeerstatError) fail(outcome.error.message)
      else throw outcome.error
    })
  }

  private async scoreOf(
    { query, request }: Question,
    snapshot: Snapshot,
    answer: QueryAnswer | HistogramAnswer,
  ): Promise<Score> {
    if (request.kind === 'query')
      return scoreQuery(answer as QueryAnswer, await this.oracle.rows(snapshot, request.sql))
    const histogram = answer as HistogramAnswer
    const exact = await this.oracle.counts(snapshot, request, histogram.buckets)
    this.histograms.set(query, { query, answer: histogram, exact })
    return { ...scoreHistogram(histogram, exact), recall: await this.recallOf(request, snapshot, histogram) }
  }

  private async recallOf(
    { type, column, where = 'true', of = 'rows' }: HistogramRequest,
    snapshot: Snapshot,
    { buckets }: HistogramAnswer,
  ): Promise<number | undefined> {
    const singled = buckets.filter(({ from, to }) => from === to).map(({ from }) => from)
    if ((type !== 'compressed' && type !== 'maxdiff') || of !== 'rows' || singled.length === 0) return undefined
    const quoted = `"${column.replaceAll('"', '""')}"`
    const rows = await this.oracle.rows(
      snapshot,
      `SELECT ${quoted} FROM "${snapshot.dataset.definition.name}" WHERE (${where}) AND ${quoted} IS NOT NULL ` +
        `GROUP BY 1 ORDER BY COUNT(*) DESC, 1 LIMIT ${singled.length}`,
    )
    return rows.filter(([value]) => singled.includes(Number(comparable(value)))).length / singled.length
  }
}
