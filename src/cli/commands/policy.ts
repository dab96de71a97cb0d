/** The commands by which an owner decides what leaves the node. They also work while no node runs. */

import { type Command, InvalidArgumentError } from 'commander'
import { describePolicy, type PolicyOptions, type PolicyStatus, policyName, policyOf } from '../../holder/policy.ts'
import type { Folder } from '../../node/folder.ts'
import type { Policies, PolicyReport } from '../../node/policies.ts'
import { commaList, globalFlagsOf } from '../arguments.ts'
import { viaNodeOrStore } from '../offline.ts'
import { table } from '../output/table.ts'
import { print, printJson, safe, warn } from '../output/terminal.ts'

const RELATION = 'its name, which need not be loaded yet, or "*" for all that have no policy of their own'

function number(text: string): number {
  if (text.trim() === '' || !Number.isFinite(Number(text))) throw new InvalidArgumentError('Give a number.')
  return Number(text)
}

export function withPolicyFlags(command: Command): Command {
  return command
    .option('--min-group <n>', 'give figures only about this many units or more', number)
    .option('--epsilon <e>', 'differential privacy: what each query spends', number)
    .option('--budget <b>', 'what all queries may spend together', number)
    .option('--unit <column>', 'the column that names a person, say (default: each row is a unit)')
    .option('--max-rows <k>', 'with --epsilon and --unit, the most rows of one unit that count', number)
    .option('--columns <a,b>', 'the only columns that may be asked about', commaList)
}

export function policyTable(policies: readonly PolicyStatus[]): string[] {
  return table(
    ['policy of', 'what may leave'],
    policies.map((policy) => [policy.relation, safe(describePolicy(policy))]),
  )
}

function changePolicy(
  folder: Folder,
  relation: string,
  body: PolicyOptions | undefined,
  change: (policies: Policies) => Promise<PolicyReport>,
): Promise<PolicyReport> {
  const request = { method: body ? 'PUT' : 'DELETE', path: `/v1/policies/${encodeURIComponent(relation)}`, body }
  return viaNodeOrStore(folder, request, async (_store, { policies, identity }) => {
    const [{ AuditLog }, { peerOfIdentity }] = await Promise.all([
      import('../../node/audit.ts'),
      import('../../libp2p/identity.ts'),
    ])
    const { name = 'this node' } = (await folder.readJson<{ name?: string }>('network.json')) ?? {}
    const audit = new AuditLog(
      folder,
      () => name,
      (line) => warn([line]),
    )
    policies.onChange = (subject, text) => audit.noteChange(peerOfIdentity(identity).id, text, subject)
    return change(policies).finally(() => audit.close())
  })
}

export function policyCommand(program: Command): void {
  const policy = program
    .command('policy')
    .summary('decide what leaves this node')
    .description("Limits what other members learn of this node's rows. Without a policy, any member can read them.")
  withPolicyFlags(policy.command('set'))
    .description('set the policy of a relation, in place of any that it has')
    .argument('<relation>', RELATION)
    .action(async (given: string, options: PolicyOptions, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const { relation } = policyOf(given, options)
      const report = await changePolicy(folder, relation, options, (policies) => policies.set(relation, options))
      if (json) return printJson(report)
      const now = report.policies.find((one) => one.relation === relation) as PolicyStatus
      print(
        `${report.changed ? 'The' : 'Nothing changed: the'} policy of ${relation} is: ${safe(describePolicy(now))}.`,
      )
      warn(report.warnings)
    })
  policy
    .command('list')
    .description('show the policies, and what is spent of their budgets')
    .action(async (_flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const answer = await viaNodeOrStore(
        folder,
        { method: 'GET', path: '/v1/policies' },
        async (_store, { policies }) => ({ policies: policies.list() }),
      )
      if (json) return printJson(answer)
      print(
        ...(answer.policies.length > 0
          ? policyTable(answer.policies)
          : ['This node has no policy, so any member can read its rows. Set one with "peerstat policy set".']),
      )
    })
  policy
    .command('clear')
    .description('remove a policy; the statistics of the relation are then published again')
    .argument('<relation>', RELATION)
    .action(async (given: string, _flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const relation = policyName(given)
      const report = await changePolicy(folder, relation, undefined, (policies) => policies.clear(relation))
      if (json) return printJson(report)
      const rest = report.policies.some((one) => one.relation === '*') ? ' That of * holds for it.' : ''
      print(
        `${report.changed ? `Cleared the policy of ${relation}.` : `Nothing changed: ${relation} has no policy of its own.`}${rest}`,
      )
    })
}
