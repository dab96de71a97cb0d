/** Makes a node's policies, followed files and metrics those of a configuration file. cli/config-file.ts reads the file. */

import { messageOf, PeerstatError } from '../errors.ts'
import { ALL_RELATIONS, checkChoices, type Policy, type PolicyOptions, policyOf } from '../holder/policy.ts'
import { checkFollow, type FollowRequest } from '../store/follow/settings.ts'
import type { NodeContext } from './context.ts'
import { checkNamedQuery, MAX_NAMED_QUERIES } from './named-queries.ts'

export interface ConfigEntry<Value> {
  readonly name: string
  /** The file and the line, for messages. */
  readonly place: string
  readonly value: Value
}

export interface NodeConfig {
  readonly policies: readonly ConfigEntry<PolicyOptions>[]
  readonly follow: readonly ConfigEntry<FollowRequest>[]
  readonly metrics: readonly ConfigEntry<{ readonly sql: string; readonly everyMs?: number }>[]
}

type Configured = Pick<NodeContext, 'store' | 'policies' | 'settings' | 'fragments' | 'namedQueries' | 'log'>

const lists = (entries: readonly ConfigEntry<unknown>[], name: string): boolean =>
  entries.some((entry) => entry.name === name)

/** Throws one error that names every entry which cannot be applied. */
export async function checkConfig({ store, policies, settings }: Configured, config: NodeConfig): Promise<void> {
  const faults: string[] = []
  const check = async <Value>(
    entries: readonly ConfigEntry<Value>[],
    test: (entry: ConfigEntry<Value>, i: number) => unknown,
  ): Promise<void> => {
    for (const [i, entry] of entries.entries())
      await (async () => test(entry, i))().catch((error) => faults.push(`${entry.place}: ${messageOf(error)}`))
  }
  const kept = policies.list().filter(({ relation }) => !settings.configuredPolicies.includes(relation))
  const all = new Map<string, Policy>(kept.map((policy) => [policy.relation, policy]))
  await check(config.policies, ({ name, value }) => {
    policies.check(new Map([[name, policyOf(name, value)]]))
    all.set(name, policyOf(name, value))
  })
  await check(config.follow, ({ name, value }) => {
    if (all.has(name) || all.has(ALL_RELATIONS)) checkChoices(name, value)
    return checkFollow(store, name, value)
  })
  await check(config.metrics, ({ name, value }, i) => {
    if (i === MAX_NAMED_QUERIES) throw new PeerstatError('limit', `A node has at most ${MAX_NAMED_QUERIES} metrics.`)
    return checkNamedQuery(name, value.sql, value.everyMs)
  })
  if (faults.length > 0) throw new PeerstatError('usage', faults.join('\n'))
}

/** A policy that was set by hand stays, since clearing it would publish rows that somebody meant to keep. */
export async function applyPolicies({ policies, settings, log }: Configured, config: NodeConfig): Promise<void> {
  for (const { name, value } of config.policies) {
    const { changed, warnings } = await policies.set(name, value)
    if (changed) for (const line of [`Set the policy of ${name}.`, ...warnings]) log(line)
  }
  for (const { relation } of policies.list().filter((policy) => !lists(config.policies, policy.relation))) {
    if (!settings.configuredPolicies.includes(relation))
      log(`The policy of ${relation} stays, though the file does not list it. "peerstat policy clear" removes it.`)
    else if (await policies.clear(relation)) log(`Cleared the policy of ${relation}.`)
  }
  settings.configuredPolicies = config.policies.map(({ name }) => name)
}

export async function applyFollows({ store, fragments, log }: Configured, config: NodeConfig): Promise<void> {
  for (const relation of store.followed().filter((name) => !lists(config.follow, name))) {
    await fragments.unfollow(relation)
    log(`No longer following into ${relation}. Its rows stay.`)
  }
  for (const { name, value } of config.follow) {
    const { changed, paths, warnings } = await fragments.follow(name, { ...value, isWhole: true })
    if (changed) for (const line of [`Following ${paths.join(', ')} into ${name}.`, ...warnings]) log(line)
  }
}

export async function applyMetrics({ namedQueries, log }: Configured, config: NodeConfig): Promise<void> {
  for (const { name } of namedQueries.list().filter((metric) => !lists(config.metrics, metric.name))) {
    await namedQueries.remove(name)
    log(`Removed the metric ${name}.`)
  }
  for (const { name, value } of config.metrics)
    if ((await namedQueries.add(name, value.sql, value.everyMs, false)).changed) log(`Set the metric ${name}.`)
}
