import type { Command } from 'commander'
import { globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { print, printJson } from '../output/terminal.ts'

export function inviteCommand(program: Command): void {
  program
    .command('invite')
    .summary('print an invite to the network')
    .description(
      'Prints an invite for "peerstat start --join". It holds the network\'s key: whoever has it can join and read.',
    )
    .action(async (_flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const answer = await call<{ invite: string }>(folder, 'GET', '/v1/invite')
      if (json) printJson(answer)
      else print(answer.invite)
    })
}
