import type { Command } from 'commander'
import { PeerstatError } from '../../errors.ts'
import { globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { print, printJson, safe } from '../output/terminal.ts'

export function forgetCommand(program: Command): void {
  program
    .command('forget')
    .description('remove a member that is gone for good, so that no node reports it absent')
    .argument('[node]', 'its name or peer id, from "peerstat nodes"')
    .option('--absent', 'forget all that are absent, also in a network too large to name them')
    .action(async (node: string | undefined, { absent = false }, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      if (absent === (node !== undefined))
        throw new PeerstatError('usage', 'Give either the name of a node, or --absent for all that are absent.')
      if (absent) {
        const result = await call<{ forgotten: string[] }>(folder, 'POST', '/v1/nodes/forget-absent')
        const names = result.forgotten.length > 0 ? `Forgot ${safe(result.forgotten.join(', '))}. ` : ''
        return json ? printJson(result) : print(`${names}The holders that are online now count as all.`)
      }
      const forgotten = await call<{ name: string; peerId: string }>(folder, 'POST', '/v1/nodes/forget', { node })
      if (json) printJson(forgotten)
      else
        print(
          `Forgot ${safe(forgotten.name)}. If it ever starts again, it is a member again. In a locked network, "peerstat revoke" keeps it out.`,
        )
    })
}
