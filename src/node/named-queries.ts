/** The queries that a node repeats by itself, so that a scrape of /metrics finds their answers ready. */
import { setTimeout as sleep } from 'node:timers/promises'
import { DEFAULT_TIMEOUT_MS, type Engine, type WithCost } from '../engine/engine.ts'
import { messageOf, PeerstatError } from '../errors.ts'
import { ignore } from '../overlay/placement.ts'
import { isFigure, type QueryAnswer } from '../query/answers.ts'
import { parseStatement } from '../query/sql/parse.ts'
import type { Folder } from './folder.ts'

export const MAX_NAMED_QUERIES = 64
/** An answer keeps this many of its figures. One with more is shown as incomplete. */
const MAX_FIGURES = 2000
const DEFAULT_EVERY_MS = 15_000
const [MIN_EVERY_MS, MAX_EVERY_MS] = [100, 86_400_000]
const NAME = /^(?!(?:peerstat|process|nodejs)(?:_|$))[a-zA-Z][a-zA-Z0-9_]{0,63}$/

export interface NamedQuery {
  readonly name: string
  readonly sql: string
  readonly everyMs: number
}

export interface NamedQueryState extends NamedQuery {
  /** The last answer, which stays if a later asking fails. */
  answer?: WithCost<QueryAnswer>
  /** The time that the answer is of, or else when the node began to ask. */
  asOfMs: number
  /** Why the last asking failed. */
  error?: string
}

export interface NamedQuerySummary extends NamedQuery {
  complete: boolean
  /** Null before the first answer. */
  ageMs: number | null
  warnings: string[]
}

export type NamedQueryChange = NamedQuerySummary & { changed: boolean }

export async function checkNamedQuery(name: string, sql: string, everyMs = DEFAULT_EVERY_MS): Promise<void> {
  if (!NAME.test(name)) {
    const rule =
      'Use up to 64 letters, digits and underscores, with a letter first, and not peerstat_, process_ or nodejs_'
    throw new PeerstatError('usage', `${JSON.stringify(name.slice(0, 80))} cannot name a metric. ${rule}.`)
  }
  if (!(everyMs >= MIN_EVERY_MS && everyMs <= MAX_EVERY_MS))
    throw new PeerstatError('usage', 'A metric is repeated every 100 ms to every day. Correct --every.')
  await parseStatement(sql)
}

export function isComplete({ answer, error }: NamedQueryState): boolean {
  return error === undefined && answer !== undefined && answer.complete && !answer.unproved && answer.behind.nodes === 0
}

function summaryOf(state: NamedQueryState): NamedQuerySummary {
  const { name, sql, everyMs, answer, asOfMs, error } = state
  const warnings = [...(error ? [error] : []), ...(answer?.warnings ?? [])]
  return { name, sql, everyMs, complete: isComplete(state), ageMs: answer ? Date.now() - asOfMs : null, warnings }
}

function bounded(answer: WithCost<QueryAnswer>): WithCost<QueryAnswer> {
  const figures = answer.rows[0]?.filter(isFigure).length ?? 0
  const rows = Math.floor(MAX_FIGURES / Math.max(figures, 1))
  if (answer.rows.length <= rows) return answer
  const warning = `Only the first ${rows} of ${answer.rows.length} rows are shown. Add ORDER BY and LIMIT, or group more coarsely.`
  return {
    ...answer,
    rows: answer.rows.slice(0, rows),
    complete: false,
    coversAllData: false,
    warnings: [...answer.warnings, warning],
  }
}

export class NamedQueries {
  private readonly folder: Folder
  private readonly engine: Engine
  private readonly byName = new Map<string, NamedQueryState & { readonly ending: AbortController }>()
  private saving: Promise<unknown> = Promise.resolve()

  private constructor(folder: Folder, engine: Engine) {
    this.folder = folder
    this.engine = engine
  }

  static async open(folder: Folder, engine: Engine): Promise<NamedQueries> {
    const queries = new NamedQueries(folder, engine)
    const stored = (await folder.readJson<NamedQuery[]>('metrics.json')) ?? []
    if (!Array.isArray(stored) || !stored.every((one) => NAME.test(one?.name) && one.everyMs >= MIN_EVERY_MS))
      throw folder.damaged('metrics.json')
    for (const query of stored)
      queries.byName.set(query.name, { ...query, asOfMs: Date.now(), ending: new AbortController() })
    return queries
  }

  start(): void {
    for (const state of this.byName.values()) void this.repeat(state, state.ending.signal, 0)
  }

  stop(): void {
    for (const { ending } of this.byName.values()) ending.abort()
  }

  states(): NamedQueryState[] {
    return [...this.byName.values()]
  }

  list(): NamedQuerySummary[] {
    return this.states().map(summaryOf)
  }

  /**
   * Adds a query, or replaces the one of that name. A relation or column that does not exist yet is waited for. Unless it
   * `isTried` first, one that the network refuses is kept too, and shows why.
   */
  async add(name: string, sql: string, everyMs = DEFAULT_EVERY_MS, isTried = true): Promise<NamedQueryChange> {
    await checkNamedQuery(name, sql, everyMs)
    const old = this.byName.get(name)
    if (old?.sql === sql && old.everyMs === everyMs) return { ...summaryOf(old), changed: false }
    const state = { name, sql, everyMs, asOfMs: Date.now(), ending: new AbortController() }
    const failure = isTried && (await this.ask(state, state.ending.signal))
    if (failure instanceof PeerstatError && ['usage', 'unsupported'].includes(failure.code)) throw failure
    await this.change(name, state)
    void this.repeat(state, state.ending.signal, isTried ? everyMs : 0)
    return { ...summaryOf(state), changed: true }
  }

  async remove(name: string): Promise<NamedQueryChange> {
    const state = this.byName.get(name)
    if (state === undefined)
      throw new PeerstatError(
        'not-found',
        `There is no metric ${JSON.stringify(name)}. This node has: ${[...this.byName.keys()].join(', ') || 'none'}.`,
      )
    await this.change(name, undefined)
    return { ...summaryOf(state), changed: true }
  }

  private change(name: string, state: (NamedQueryState & { ending: AbortController }) | undefined): Promise<void> {
    const saved = this.saving.then(async () => {
      const all = [...this.states().filter((other) => other.name !== name), ...(state ? [state] : [])]
      if (all.length > MAX_NAMED_QUERIES)
        throw new PeerstatError('limit', `A node has at most ${MAX_NAMED_QUERIES} metrics. Remove one first.`)
      await this.folder.writeJson(
        'metrics.json',
        all.map((one) => ({ name: one.name, sql: one.sql, everyMs: one.everyMs })),
      )
      this.byName.get(name)?.ending.abort()
      if (state) this.byName.set(name, state)
      else this.byName.delete(name)
    })
    this.saving = saved.catch(ignore)
    return saved
  }

  /** Returns the error, if there is one. */
  private async ask(state: NamedQueryState, signal: AbortSignal): Promise<unknown> {
    const askedMs = Date.now()
    try {
      const answer = await this.engine.ask({ kind: 'query', sql: state.sql }, { signal, timeoutMs: DEFAULT_TIMEOUT_MS })
      if (answer.rows.length > 0 && !answer.rows[0].some(isFigure))
        throw new PeerstatError('usage', 'A metric needs a figure. Add an aggregate, such as COUNT(*).')
      Object.assign(state, { answer: bounded(answer), asOfMs: askedMs, error: undefined })
      return undefined
    } catch (error) {
      state.error = messageOf(error)
      return error
    }
  }

  private async repeat(state: NamedQueryState, signal: AbortSignal, firstWaitMs: number): Promise<void> {
    for (let waitMs = firstWaitMs; ; ) {
      await sleep(waitMs, undefined, { signal }).catch(ignore)
      if (signal.aborted) return
      const startedMs = performance.now()
      await this.ask(state, signal)
      waitMs = Math.max(state.everyMs - (performance.now() - startedMs), state.everyMs / 10)
    }
  }
}
