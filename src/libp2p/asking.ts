import { PeerstatError } from '../errors.ts'
import type { Cost } from '../overlay/errand.ts'
import { MAX_BUDGET_MS } from '../overlay/placement.ts'
import { ask, DEFAULT_TIMEOUT_MS, listNames, lookUp, standingOf } from '../overlay/questions.ts'
import type { Answers, Request } from '../query/answers.ts'
import { prepare } from '../query/request.ts'
import type { Estimate } from '../sketch/estimate.ts'
import type { ColumnDefinition, RelationDefinition } from '../synopsis/definition.ts'
import type { Driver } from './driver.ts'

export interface AskOptions {
  /** A live query returns what it has by then. Default: 10 s. */
  timeoutMs?: number
  signal?: AbortSignal
}

export type WithCost<Answer> = Answer & { cost: Cost }

export interface RelationSummary {
  name: string
  rows: Estimate
  /** The nodes that hold a fragment of it. */
  nodes: number
  key: readonly string[]
  placement: string
  columns: readonly ColumnDefinition[]
}

/** A load goes ahead without the network's definition, rather than wait longer than this for it. */
const LOOK_UP_TIMEOUT_MS = 3000
const RELATIONS_AT_ONCE = 64

function checkTimeout(timeoutMs = DEFAULT_TIMEOUT_MS): number {
  if (timeoutMs >= 1 && timeoutMs <= MAX_BUDGET_MS) return Math.ceil(timeoutMs)
  throw new PeerstatError(
    'usage',
    `A timeout lies between 1 ms and ${MAX_BUDGET_MS / 60_000} minutes. Give one such as 10s.`,
  )
}

export async function askNetwork<R extends Request>(
  driver: Driver,
  request: R,
  options: AskOptions = {},
): Promise<WithCost<Answers[R['kind']]>> {
  const timeoutMs = checkTimeout(options.timeoutMs)
  const { value, cost } = await driver.run(ask(driver.overlay, await prepare(request)), timeoutMs, options.signal)
  return { ...value, cost }
}

/** The relations that some node holds now. */
export async function listRelations(driver: Driver, options: AskOptions = {}): Promise<RelationSummary[]> {
  const timeoutMs = checkTimeout(options.timeoutMs)
  const names = (await driver.run(listNames(driver.overlay), timeoutMs, options.signal)).value
  const summaries: RelationSummary[] = []
  for (let at = 0; at < names.length; at += RELATIONS_AT_ONCE) {
    const some = names.slice(at, at + RELATIONS_AT_ONCE)
    for (const { value } of await Promise.all(
      some.map((name) => driver.run(standingOf(driver.overlay, name), timeoutMs, options.signal)),
    )) {
      if (value === undefined) continue
      const { name, key, placement, columns } = value.definition
      summaries.push({ name, rows: value.rows, nodes: value.nodes, key, placement, columns })
    }
  }
  return summaries
}

/** The definition that prevails in the network, if any other node holds the relation. */
export async function establishedDefinition(
  driver: Driver,
  relation: string,
  signal?: AbortSignal,
): Promise<RelationDefinition | undefined> {
  const { value } = await driver.run(lookUp(driver.overlay, relation), LOOK_UP_TIMEOUT_MS, signal)
  return value?.shared ? value.definition : undefined
}
