import { type Command, Option } from 'commander'
import { type MemberRole, ROLES } from '../../membership/roles.ts'
import type { InviteReport } from '../../node/admin.ts'
import { duration, globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { note, print, printJson } from '../output/terminal.ts'

export function inviteCommand(program: Command): void {
  program
    .command('invite')
    .summary('print an invite to the network')
    .description(
      'Prints an invite for "peerstat start --join". Whoever has it can join and read. In a locked network, only an admin can invite, and the invite expires.',
    )
    .addOption(
      new Option('--role <role>', 'in a locked network: the role of those who join by it (default: member)').choices(
        ROLES,
      ),
    )
    .option('--expires <duration>', 'in a locked network: how long it holds (default: 24h)', duration)
    .action(async ({ role, expires }: { role?: MemberRole; expires?: number }, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const answer = await (role || expires
        ? call<InviteReport>(folder, 'POST', '/v1/invite', { role, expiresMs: expires })
        : call<InviteReport>(folder, 'GET', '/v1/invite'))
      if (json) return printJson(answer)
      print(answer.invite)
      note(
        answer.locked
          ? `Any number of nodes can join by it, each in the role ${answer.role}, until ${answer.expires?.slice(0, 16)}Z.`
          : 'This invite holds for ever. With "peerstat lock", invites expire and members can be revoked.',
      )
    })
}
