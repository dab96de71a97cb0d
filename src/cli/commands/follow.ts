import { resolve } from 'node:path'
import type { Command } from 'commander'
import { PeerstatError } from '../../errors.ts'
import { relationName } from '../../synopsis/definition/definition.ts'
import { globalFlagsOf } from '../arguments.ts'
import { unlessGone } from '../client.ts'
import { type LoadFlags, loadOptionsOf, withLoadFlags } from '../load-flags.ts'
import { fragmentRoute, viaNodeOrStore } from '../offline.ts'
import { print, printJson, safe, warn } from '../output/terminal.ts'

export function followCommand(program: Command): void {
  const command = program
    .command('follow')
    .summary('keep loading what log files gain')
    .description(
      'From now on, and after every restart, the node loads what these files hold and gain. Each line counts once, also through rotation, or else its loss is reported.',
    )
    .argument('<relation>')
    .argument('<path...>', 'files, folders or quoted globs, which need not exist yet')
    .option('--accept-losses', 'end the warnings about the lines that have been lost so far')
  withLoadFlags(command)
    .addHelpText('after', '\nExample:\n  peerstat follow access /var/log/nginx/access.log --keep 7d')
    .action(
      async (given: string, paths: string[], { acceptLosses, ...flags }: LoadFlags & { acceptLosses?: boolean }) => {
        const { folder, json } = globalFlagsOf(command)
        const relation = relationName(given)
        if (paths.includes('-'))
          throw new PeerstatError('usage', 'Standard input cannot be followed. Write it to a file, and follow that.')
        const body = { ...loadOptionsOf(flags), acceptLosses, paths: paths.map((path) => resolve(path)) }
        const request = { method: 'POST', path: fragmentRoute(relation, 'follow'), body }
        let next = '"peerstat status" shows how far it has read.'
        const report = await viaNodeOrStore(folder, request, async (store) => {
          next = 'The node is not running. It begins after "peerstat start".'
          return (await import('../../store/follow/settings.ts')).follow(store, relation, body)
        })
        if (json) return printJson(report)
        print(
          `${report.changed === false ? 'Nothing changed. ' : ''}Following into ${relation}:`,
          ...report.paths.map((path) => `  ${safe(path)}`),
          next,
        )
        warn(report.warnings)
      },
    )
}

export function unfollowCommand(program: Command): void {
  program
    .command('unfollow')
    .description("stop following a relation's files; its rows stay")
    .argument('<relation>')
    .action(async (given: string, _flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const relation = relationName(given)
      const request = { method: 'DELETE', path: fragmentRoute(relation, 'follow') }
      const report = await viaNodeOrStore(folder, request, async (store) =>
        (await import('../../store/follow/settings.ts')).unfollow(store, relation),
      ).catch(unlessGone)
      if (json) printJson({ relation, paths: [], warnings: [], ...report })
      else if ('reason' in report) print(`Nothing changed. ${safe(report.reason)}`)
      else print(`No longer following into ${relation}:`, ...report.paths.map((path) => `  ${safe(path)}`))
    })
}
