/** The commands by which an admin decides who is a member. */

import { Argument, type Command } from 'commander'
import { type MemberRole, ROLES } from '../../membership/roles.ts'
import type { ChangeReport, LockReport } from '../../node/admin.ts'
import { globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { print, printJson, safe, warn } from '../output/terminal.ts'

const NODE = 'its name or peer id, from "peerstat nodes"'

function warnOfUnreached({ unreached }: Pick<LockReport, 'unreached'>): void {
  if (unreached.length > 0)
    warn([`Not yet confirmed by ${unreached.join(', ')}. Each learns of it from the first member that it meets.`])
}

export function lockCommand(program: Command): void {
  program
    .command('lock')
    .summary('admit only the listed members from now on')
    .description(
      'Locks the network for good. This node becomes an admin, and the members that "peerstat nodes" lists are admitted. Earlier invites admit nobody.',
    )
    .action(async (_flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const report = await call<LockReport>(folder, 'POST', '/v1/lock')
      if (json) return printJson(report)
      print(
        `${report.changed ? 'The network is locked' : 'Nothing changed: the network was locked already'}. Its members are ${safe(report.members.join(', '))}.`,
        ...(report.changed
          ? ['This node is the only admin. Make a second with "peerstat role NODE admin", or back its folder up.']
          : []),
      )
      warnOfUnreached(report)
    })
}

export function roleCommand(program: Command): void {
  program
    .command('role')
    .description('give a member of a locked network another role')
    .argument('<node>', NODE)
    .addArgument(new Argument('<role>').choices(ROLES))
    .action(async (node: string, role: MemberRole, _flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const report = await call<ChangeReport>(folder, 'POST', '/v1/nodes/role', { node, role })
      if (json) return printJson(report)
      print(`${report.changed ? '' : 'Nothing changed: '}${safe(report.name)} has the role ${role}.`)
      warnOfUnreached(report)
    })
}

export function revokeCommand(program: Command): void {
  program
    .command('revoke')
    .description('shut a member out of a locked network for good')
    .argument('<node>', NODE)
    .action(async (node: string, _flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const report = await call<ChangeReport>(folder, 'POST', '/v1/nodes/revoke', { node })
      if (json) return printJson(report)
      const name = safe(report.name)
      print(
        report.changed
          ? `${name} is revoked. No invite that it joined by or gave admits anyone now.`
          : `Nothing changed: ${name} was revoked already.`,
        ...(report.related?.length
          ? [`These joined by such an invite, and stay members: ${safe(report.related.join(', '))}.`]
          : []),
      )
      warnOfUnreached(report)
    })
}
