/**
 * The one exit for what a holder derives from its rows. The overlay takes only values of the type `Released`, and only
 * this file makes them. The owner's own commands, such as `export`, are no exit.
 *
 *   policy.ts         What an owner may choose
 *   guard.ts          Which plans a policy allows
 *   value-ranges.ts   What a least group size lets out of a column's distribution
 *   privacy.ts,
 *   noise.ts          Differential privacy
 *
 * Members host and merge for each other, so whatever leaves may be seen by all. Who asks therefore changes nothing here.
 */

import { joinedRelations } from '../query/plan/plan.ts'
import { decodePlan } from '../query/plan/plan-codec.ts'
import { PARTS } from '../query/plan/synopsis-form.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import { outlineOf } from '../synopsis/outline.ts'
import type { Failure, HolderQuery, Released } from '../synopsis/request.ts'
import type { PartialAnswer, Subtotal } from '../synopsis/subtotal/subtotal.ts'
import { type Synopsis, synopsisOf } from '../synopsis/synopsis.ts'
import { type Guard, guardOf, refusal, type Source } from './guard.ts'
import { type Policy, visibleDefinition } from './policy.ts'

/** What may leave, by kind. */
interface Exits {
  /** What the node publishes: its listing, its offers with their samples or bits, and its rows in the member list. */
  readonly fragment: { readonly definition: RelationDefinition; readonly synopsis: Synopsis }
  /** The count of a fragment's rows, apart from its synopsis. */
  readonly rows: number
  /** What `Gate.answer` has given. */
  readonly answer: PartialAnswer
  /** Why there is no answer. An error's text could quote a stored value. */
  readonly failure: Failure
}

/** Who gets the value: the asker of a live query, all members, or a client of the node's API. */
export type Recipient = HolderQuery | { readonly relation: string; readonly audience: 'members' | 'client' }

/** A node's policies, and what they are about. */
export interface Protection {
  readonly node: NodeId
  readonly policies: {
    /** The policy that holds for a relation. */
    find(relation: string): Policy | undefined
    /** Rises with each change of a policy, past the version of every fragment. It is 0 if there has never been one. */
    readonly version: number
    /** Gives the stored answer to a question. Otherwise it pays from the budget first, and stores what `compute` gives. */
    answerOnce(
      policy: Policy,
      question: readonly (string | Uint8Array)[],
      compute: () => Promise<Subtotal | undefined>,
    ): Promise<Subtotal | undefined>
  }
  fragmentOf(relation: string): { readonly definition: RelationDefinition; readonly version: number } | undefined
  nodeName(): string
}

const FAILED_UNDER_POLICY: Failure = {
  code: 'failed',
  message: "It could not answer. Its policy keeps the cause in that node's log. Try a cheaper question.",
}

function withVersion<Any extends Synopsis>(synopsis: Any, versionOf: (old: number) => number): Any {
  if (synopsis.roster === 'crowd') return synopsis
  const roster = synopsis.roster.map((node) => ({
    ...node,
    oldest: versionOf(node.oldest),
    newest: versionOf(node.newest),
  }))
  return { ...synopsis, roster }
}

export class Gate {
  private readonly protection: Protection | undefined

  /** Without `protection` the node has no policy, and everything may leave. */
  constructor(protection?: Protection) {
    this.protection = protection
  }

  /** Has `evaluate` run a plan, with a guard if a policy covers it. Throws a refusal if the policy does not allow it. */
  async answer(
    query: HolderQuery,
    evaluate: (guard?: Guard) => Promise<PartialAnswer | undefined>,
  ): Promise<PartialAnswer | undefined> {
    const { protection } = this
    const version = protection?.policies.version
    const sources = this.protectedSources(query)
    const answer = await (protection && sources ? answerUnderPolicy(protection, query, sources, evaluate) : evaluate())
    if (protection?.policies.version !== version && this.protectedSources(query))
      throw refusal('Its policy has just changed. Ask again.')
    return answer
  }

  /** Returns what may leave in place of the value. */
  release<Kind extends keyof Exits>(kind: Kind, value: Exits[Kind], to: Recipient): Released<Exits[Kind]> {
    const exits: { [One in keyof Exits]: (value: Exits[One]) => Exits[One] } = {
      fragment: (fragment) => this.publishable(fragment),
      rows: (rows) => (this.protection?.policies.find(to.relation) ? 0 : rows),
      answer: (answer) => answer,
      failure: (failure) =>
        ['refused', 'declined', 'timeout'].includes(failure.code) || !('plan' in to && this.mayBeProtected(to))
          ? failure
          : FAILED_UNDER_POLICY,
    }
    return exits[kind](value) as Released<Exits[Kind]>
  }

  /** A change of policy makes a newer version, which takes the place of what was published before wherever the two meet. */
  private publishable({ definition: own, synopsis }: Exits['fragment']): Exits['fragment'] {
    const { protection } = this
    if (!protection?.policies.version) return { definition: own, synopsis }
    const { node, policies } = protection
    const policy = policies.find(own.name)
    if (!policy) return { definition: own, synopsis: withVersion(synopsis, (old) => Math.max(old, policies.version)) }
    const definition = visibleDefinition(own, policy)
    return { definition, synopsis: outlineOf(definition, synopsis, node, policies.version) }
  }

  /** The relations that a plan reads, if a policy covers any. It throws if the plan cannot be read. */
  private protectedSources({ relation, plan }: HolderQuery): Source[] | undefined {
    const { protection } = this
    if (!protection?.policies.version) return undefined
    const sources = [relation, ...joinedRelations(decodePlan(plan))].map((name) => ({
      relation: name ?? '',
      policy: name === undefined ? undefined : protection.policies.find(name),
      definition: name === undefined ? undefined : protection.fragmentOf(name)?.definition,
    }))
    return sources.some(({ policy }) => policy) ? sources : undefined
  }

  private mayBeProtected(query: HolderQuery): boolean {
    try {
      return this.protectedSources(query) !== undefined
    } catch {
      // A plan that cannot be read has met no row.
      return false
    }
  }
}

/** The answer has the policy's version in place of the fragment's, which would tell when rows were last loaded. */
async function answerUnderPolicy(
  { policies, fragmentOf, nodeName }: Protection,
  { relation, plan }: HolderQuery,
  sources: readonly Source[],
  evaluate: (guard: Guard) => Promise<PartialAnswer | undefined>,
): Promise<PartialAnswer | undefined> {
  const guard = guardOf(decodePlan(plan), sources)
  const compute = async (): Promise<Subtotal | undefined> => (await evaluate(guard))?.subtotal
  const [{ policy }] = sources
  const question = [JSON.stringify([relation, fragmentOf(relation)?.version, nodeName()]), plan]
  const subtotal = await (policy?.epsilon ? policies.answerOnce(policy, question, compute) : compute())
  if (subtotal === undefined) return undefined
  const { roster, parts } = withVersion(subtotal.holders, () => policies.version)
  const self = parts.get(PARTS.nodes)
  const holders = synopsisOf(roster, self ? [...parts, [PARTS.protected, self]] : parts)
  return { ...holders, subtotal: { ...subtotal, holders } }
}
