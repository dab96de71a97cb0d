import type { Command } from 'commander'
import { globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { print, printJson, safe } from '../output/terminal.ts'

export function forgetCommand(program: Command): void {
  program
    .command('forget')
    .description('remove a member that is gone for good, so that no node reports it absent')
    .argument('<node>', 'its name or peer id, from "peerstat nodes"')
    .action(async (node: string, _flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const forgotten = await call<{ name: string; peerId: string }>(folder, 'POST', '/v1/nodes/forget', { node })
      if (json) printJson(forgotten)
      else print(`Forgot ${safe(forgotten.name)}. If it ever starts again, it is a member again.`)
    })
}
