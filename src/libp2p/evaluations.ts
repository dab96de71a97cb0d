import { messageOf, PeerstatError } from '../errors.ts'
import type { Gate } from '../holder/gate.ts'
import { type Guard, isRefusal } from '../holder/guard.ts'
import type { OnEvaluated, Ports, Timer } from '../overlay/ports.ts'
import { type Failure, type HolderQuery, isNoPlan, MAX_FAILURE_LENGTH } from '../synopsis/request.ts'
import type { PartialAnswer } from '../synopsis/subtotal/subtotal.ts'
import type { Fault } from './signed-queries.ts'

/** Failures of one kind are logged once in this time, so that a client that asks in a loop cannot fill the log. */
const LOG_EVERY_MS = 60_000
const MAX_LOGGED_KINDS = 64

const DECLINED: Failure = { code: 'declined', message: 'It declines live queries.' }
const TIMED_OUT: Failure = {
  code: 'timeout',
  message: 'It had not finished when the time ran out. Allow more with --timeout, or ask a cheaper question.',
}

const REFUSED: Record<Fault | 'stranger', string> = {
  unsigned: 'The question is not signed by the node that it names. Upgrade peerstat on all members, and ask again.',
  stranger: 'It does not know the node that asks as a member. Ask again in a moment.',
  skewed: "The question's time is over five minutes from its own clock. Set both clocks.",
  replayed: 'It has had this very request before, and takes none twice. Ask again.',
}

/** What is known of who asks. In a locked network, a query with a `refusal` is not run. */
export type Origin = Pick<HolderQuery, 'asker'> & { readonly refusal?: keyof typeof REFUSED }

export interface EvaluationsInit {
  readonly gate: Gate
  /** Called before anything leaves the node for a query. The outcome is `answered`, `abandoned`, or why there is no answer. */
  onAsked?(query: HolderQuery, outcome: string): void
  /** Runs a plan on this node's fragment. Nothing means that the node declines. */
  evaluate(relation: string, plan: Uint8Array, signal: AbortSignal, guard?: Guard): Promise<PartialAnswer | undefined>
  warn(message: string): void
}

/** An error that nobody has explained may quote a stored value, so its text stays at this node. */
function failureOf(error: unknown): Failure {
  if (!(error instanceof PeerstatError))
    return { code: 'failed', message: "It met an internal error, which is in that node's log." }
  if (error.code === 'malformed')
    return { code: 'unsupported', message: 'It does not understand this query. Upgrade peerstat there.' }
  const code = isRefusal(error)
    ? 'refused'
    : error.code === 'limit' || error.code === 'unsupported'
      ? error.code
      : 'failed'
  return { code, message: error.message.slice(0, MAX_FAILURE_LENGTH) }
}

/** The live queries that run on this node's own rows. Each ends at its deadline, and each failure is named and logged. */
export class Evaluations {
  private readonly ports: Pick<Ports, 'after' | 'now'>
  private readonly init: EvaluationsInit
  private readonly running = new Set<Timer>()
  /** When each kind of failure was last logged, the oldest first. */
  private readonly loggedMs = new Map<string, number>()

  constructor(ports: Pick<Ports, 'after' | 'now'>, init: EvaluationsInit) {
    this.ports = ports
    this.init = init
  }

  /** `done` must not throw. */
  start(
    relation: string,
    plan: Uint8Array,
    findOrigin: () => Promise<Origin>,
    timeoutMs: number,
    done: OnEvaluated,
  ): Timer {
    let query: HolderQuery = { relation, plan, asker: undefined }
    // A host of the first release has dropped the real plan, so the asker will bring it.
    if (isNoPlan(plan)) return this.ports.after(0, () => done(undefined))
    const controller = new AbortController()
    const evaluation = {
      cancel: (): void => {
        deadline.cancel()
        if (!this.running.delete(evaluation)) return
        controller.abort()
        this.init.onAsked?.(query, 'abandoned')
      },
    }
    const finish = (partial: PartialAnswer | undefined, failure?: Failure, detail?: string): void => {
      if (!this.running.delete(evaluation)) return
      deadline.cancel()
      if (failure && failure.code !== 'refused') this.log(relation, failure, detail)
      const { gate } = this.init
      const said = failure && gate.release('failure', failure, query)
      this.init.onAsked?.(query, said ? `${said.code}: ${said.message}` : 'answered')
      done(partial && gate.release('answer', partial, query), said)
    }
    const deadline = this.ports.after(timeoutMs, () => {
      controller.abort()
      finish(undefined, TIMED_OUT, `It had not finished after ${Math.round(timeoutMs)} ms.`)
    })
    this.running.add(evaluation)
    const evaluate = async (): Promise<PartialAnswer | undefined> => {
      const { asker, refusal } = await findOrigin()
      query = { ...query, asker }
      if (refusal) throw new PeerstatError('conflict', REFUSED[refusal])
      return this.init.gate.answer(query, (guard) => this.init.evaluate(relation, plan, controller.signal, guard))
    }
    evaluate().then(
      (partial) => finish(partial, partial ? undefined : DECLINED, 'This node declines live queries.'),
      (error) => finish(undefined, failureOf(error), messageOf(error)),
    )
    return evaluation
  }

  stop(): void {
    for (const evaluation of this.running) evaluation.cancel()
  }

  private log(relation: string, { code, message }: Failure, detail = message): void {
    const nowMs = this.ports.now()
    const kind = `${relation} ${message}`
    for (const [old, atMs] of this.loggedMs) if (nowMs - atMs > LOG_EVERY_MS) this.loggedMs.delete(old)
    if (this.loggedMs.has(kind) || this.loggedMs.size === MAX_LOGGED_KINDS) return
    this.loggedMs.set(kind, nowMs)
    this.init.warn(`A live query of ${relation} got no answer here (${code}). ${detail}`)
  }
}
