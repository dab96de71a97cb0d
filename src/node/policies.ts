/** policies.json: a node's policies, and what has been spent of their budgets. Every change is on the disk before it counts. */

import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { z } from 'zod'
import { PeerstatError } from '../errors.ts'
import { versionAfter } from '../holder/changes.ts'
import { isRefusal, refusal } from '../holder/guard.ts'
import {
  ALL_RELATIONS,
  checkChoices,
  describePolicy,
  MILLION,
  millionthsOf,
  type Policy,
  type PolicyOptions,
  type PolicyStatus,
  policyName,
  policyOf,
  warnOfUnknownColumns,
} from '../holder/policy.ts'
import type { Store } from '../store/store.ts'
import type { Subtotal } from '../synopsis/subtotal/subtotal.ts'
import type { Folder } from './folder.ts'
import { StoredAnswers } from './stored-answers.ts'

const MAX_POLICIES = 1024
const VERSION = 1

export const policyOptions = z.strictObject({
  minGroup: z.number().optional().describe('Every figure rests on at least this many units.'),
  epsilon: z.number().optional().describe('Differential privacy: each query spends this much of the budget.'),
  budget: z.number().optional(),
  unit: z.string().optional().describe('The column whose values are the units. Default: each row is one.'),
  maxRows: z.number().optional().describe('With epsilon and a unit, the most rows of one unit that count in a query.'),
  columns: z.array(z.string()).readonly().optional().describe('The columns that may be asked about. Default: all.'),
})

const schema = z.object({
  version: z.literal(VERSION),
  changedMs: z.number().positive(),
  policies: z.array(policyOptions.extend({ relation: z.string() })),
  /** In millionths, by the name of the policy. It stays when the policy is cleared, so that setting it again gains nothing. */
  spent: z.array(z.tuple([z.string(), z.int().min(0)])),
})

interface State {
  readonly changedMs: number
  readonly policies: ReadonlyMap<string, Policy>
  readonly spent: ReadonlyMap<string, number>
}

export interface PolicyReport {
  policies: PolicyStatus[]
  changed: boolean
  warnings: string[]
}

export class Policies {
  /** Called with each change of a policy, in words, once that is on the disk. */
  onChange: (relation: string, change: string) => Promise<void> | void = () => {}
  private readonly folder: Folder
  private readonly store: Store
  private readonly answers: StoredAnswers
  private state: State
  private changing: Promise<unknown> = Promise.resolve()
  /** The answers that are being computed, by the digests of their questions. */
  private readonly running = new Map<string, Promise<unknown>>()

  private constructor(folder: Folder, store: Store, answers: StoredAnswers, state: State) {
    this.folder = folder
    this.store = store
    this.answers = answers
    this.state = state
    store.hasPolicy = (relation) => this.find(relation) !== undefined
  }

  /** Throws if policies.json is missing from a folder that is marked as protected, so that losing the file opens no rows. */
  static async open(folder: Folder, store: Store): Promise<Policies> {
    const bytes = await folder.read('policies.json')
    let state: State = { changedMs: 0, policies: new Map(), spent: new Map() }
    try {
      if (bytes || (await folder.marks()).includes('protected')) {
        const { changedMs, policies, spent } = schema.parse(JSON.parse(String(bytes)))
        state = {
          changedMs,
          policies: new Map(policies.map((one) => [one.relation, policyOf(one.relation, one)])),
          spent: new Map(spent),
        }
      }
    } catch {
      throw new PeerstatError(
        'unreadable',
        `${join(folder.path, 'policies.json')} is missing or damaged, so the node cannot tell what may leave it. Restore it from a backup, or load the rows into a new folder.`,
      )
    }
    await folder.setMark('protected', state.policies.size > 0)
    return new Policies(folder, store, await StoredAnswers.open(folder), state)
  }

  get version(): number {
    return this.state.changedMs
  }

  find(relation: string): Policy | undefined {
    return this.state.policies.get(relation) ?? this.state.policies.get(ALL_RELATIONS)
  }

  list(): PolicyStatus[] {
    const { policies, spent } = this.state
    return [...policies.values()]
      .map((policy) => (policy.epsilon ? { ...policy, spent: (spent.get(policy.relation) ?? 0) / MILLION } : policy))
      .sort((a, b) => (a.relation < b.relation ? -1 : 1))
  }

  warnings(): string[] {
    return this.store.fragments().flatMap(({ definition }) => {
      const policy = this.find(definition.name)
      return policy ? warnOfUnknownColumns(policy, definition) : []
    })
  }

  /** Throws if the relations that a policy would cover cannot have one. `policies` are all that would then hold. */
  check(policies: ReadonlyMap<string, Policy>): void {
    const { store } = this
    if (policies.size > MAX_POLICIES)
      throw new PeerstatError('limit', `A node has at most ${MAX_POLICIES} policies. Clear one, or set one for "*".`)
    const isCovered = (relation: string): boolean => policies.has(relation) || policies.has(ALL_RELATIONS)
    for (const { definition, sample } of store.fragments())
      if (isCovered(definition.name)) checkChoices(definition.name, { ...definition, sample })
    for (const relation of store.followed().filter(isCovered)) checkChoices(relation, store.feed(relation).follow ?? {})
  }

  set(relation: string, options: PolicyOptions): Promise<PolicyReport> {
    const policy = policyOf(relation, options)
    return this.replace(policy.relation, policy)
  }

  clear(relation: string): Promise<PolicyReport> {
    return this.replace(policyName(relation), undefined)
  }

  async answerOnce(
    policy: Policy,
    question: readonly (string | Uint8Array)[],
    compute: () => Promise<Subtotal | undefined>,
  ): Promise<Subtotal | undefined> {
    const terms = JSON.stringify({ ...policy, budget: undefined })
    const digest = [terms, ...question]
      .reduce((hash, part) => hash.update(part), createHash('sha256'))
      .digest('base64url')
    while (this.running.has(digest)) await this.running.get(digest)
    const stored = this.answers.get(digest)
    if (stored) return stored
    const paying = this.payFor(policy, digest, compute).finally(() => this.running.delete(digest))
    this.running.set(
      digest,
      paying.catch(() => {}),
    )
    return paying
  }

  /**
   * A query that fails stays paid for, since how it failed may depend on the rows. A refusal does not depend on them,
   * so it is refunded.
   */
  private async payFor(
    policy: Policy,
    digest: string,
    compute: () => Promise<Subtotal | undefined>,
  ): Promise<Subtotal | undefined> {
    const cost = millionthsOf(policy.epsilon ?? 0)
    await this.spend(policy, cost)
    const answer = await compute().catch(async (error) => {
      if (isRefusal(error)) await this.spend(policy, -cost)
      throw error
    })
    await (answer ? this.answers.add(digest, answer) : this.spend(policy, -cost))
    return answer
  }

  private spend({ relation, budget = 0, epsilon }: Policy, cost: number): Promise<void> {
    return this.update((state) => {
      const before = state.spent.get(relation) ?? 0
      if (cost > 0 && before + cost > millionthsOf(budget))
        throw refusal(
          `Its privacy budget is used up: ${before / MILLION} of ${budget} is spent, and a query costs ${epsilon}. Earlier questions of the same rows are still answered. Its owner can raise --budget.`,
        )
      return { ...state, spent: new Map(state.spent).set(relation, before + cost) }
    })
  }

  private async replace(relation: string, policy: Policy | undefined): Promise<PolicyReport> {
    let changed = false
    await this.update((state) => {
      changed = JSON.stringify(state.policies.get(relation)) !== JSON.stringify(policy)
      if (!changed) return state
      const policies = new Map(state.policies)
      if (policy) this.check(policies.set(relation, policy))
      else policies.delete(relation)
      const versions = this.store.fragments().map(({ version }) => version)
      return { ...state, policies, changedMs: versionAfter(Math.max(state.changedMs, ...versions)) }
    })
    if (changed)
      await this.onChange(relation, policy ? `set the policy: ${describePolicy(policy)}` : 'clear the policy')
    return { policies: this.list(), changed, warnings: this.warnings() }
  }

  private update(change: (state: State) => State): Promise<void> {
    const { folder } = this
    const done = this.changing.then(async () => {
      const next = change(this.state)
      if (next === this.state) return
      const { changedMs, policies, spent } = next
      await folder.writeJson('policies.json', {
        version: VERSION,
        changedMs,
        policies: [...policies.values()],
        spent: [...spent],
      })
      if (policies !== this.state.policies) await folder.setMark('protected', policies.size > 0)
      await folder.sync()
      this.state = next
    })
    this.changing = done.catch(() => {})
    return done
  }
}
