import type { Command } from 'commander'
import { globalFlagsOf, wholeNumber } from '../arguments.ts'

/** All nodes run in this process, and each takes about 10 MiB and a third of a second to start. */
const MAX_NODES = 50

export function demoCommand(program: Command): void {
  program
    .command('demo')
    .summary('see it work: real nodes on this machine, beside the exact answers')
    .description(
      "Starts real nodes on loopback, deals a file's rows among them, and prints the network's answers beside the exact ones. It keeps nothing.",
    )
    .argument('[file]', 'with none, it generates rows')
    .option('--nodes <n>', 'how many', wholeNumber(1, MAX_NODES), 5)
    .option('--column <name>', 'the column to ask about (default: the first with numbers)')
    .option('--ui', 'then open the dashboard, and keep running until Ctrl-C')
    .action(
      async (file: string | undefined, flags: { nodes: number; column?: string; ui?: boolean }, command: Command) => {
        const { demo } = await import('../demo/demo.ts')
        await demo({ ...flags, file, json: globalFlagsOf(command).json })
      },
    )
}
