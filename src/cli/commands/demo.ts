import { type Command, Option } from 'commander'
import { PeerstatError } from '../../errors.ts'
import { duration, globalFlagsOf, wholeNumber } from '../arguments.ts'
import type { DemoOptions } from '../demo/demo.ts'

/** All nodes run in this process, and each takes about 10 MiB and a third of a second to start. */
const MAX_NODES = 50

type DemoFlags = Omit<DemoOptions, 'file' | 'json'> & { logs?: boolean; study?: boolean; for?: number }

export function demoCommand(program: Command): void {
  program
    .command('demo')
    .summary('see it work: real nodes on this machine, beside the exact answers')
    .description(
      "Starts real nodes on loopback, deals a file's rows among them, and prints the network's answers beside the exact ones. It keeps nothing.",
    )
    .argument('[file]', 'with none, it generates rows')
    .option('--nodes <n>', 'how many', wholeNumber(1, MAX_NODES), 5)
    .option(
      '--column <name>',
      'the column to ask about (default: the first with numbers, and for the top list one whose values repeat)',
    )
    .option('--logs', 'have the nodes follow made-up access logs instead, and watch the figures move')
    .addOption(
      new Option('--study', 'have three sites with policies describe their made-up patients instead').conflicts([
        'logs',
        'nodes',
        'column',
        'for',
      ]),
    )
    .option('--for <duration>', 'how long the logs are written (default: 20s, or with --ui until Ctrl-C)', duration)
    .option('--ui', 'then open the dashboard, and keep running until Ctrl-C')
    .action(async (file: string | undefined, flags: DemoFlags, command: Command) => {
      if (flags.logs ? (file ?? flags.column) : flags.for)
        throw new PeerstatError(
          'usage',
          '--logs makes up its own rows, so it takes no file and no --column. --for needs --logs.',
        )
      if (flags.study && file) throw new PeerstatError('usage', '--study makes up its own rows, so it takes no file.')
      const seconds = Math.ceil((flags.for ?? (flags.ui ? Number.POSITIVE_INFINITY : 20_000)) / 1000)
      const options = { ...flags, file, seconds, json: globalFlagsOf(command).json }
      if (flags.logs) await (await import('../demo/logs.ts')).demoLogs(options)
      else if (flags.study) await (await import('../demo/study.ts')).demoStudy(options)
      else await (await import('../demo/demo.ts')).demo(options)
    })
}
