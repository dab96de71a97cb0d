import { join } from 'node:path'
import type { Command } from 'commander'
import { globalFlagsOf, repeated, wholeNumber } from '../src/cli/arguments.ts'
import { note, ProgressLine, print, printJson } from '../src/cli/output/terminal.ts'
import { PeerstatError } from '../src/errors.ts'

interface SimulateFlags {
  seed?: number
  seeds?: number
  nodes?: number
  placement?: string
  set?: string[]
  threads?: number
  out?: string
}

export function simulateCommand(program: Command): void {
  program
    .command('simulate')
    .summary('run a scenario on a simulated network of any size')
    .description(
      'Runs a scenario file, or a shipped scenario by name, in virtual time. With none it lists the shipped ones. It fails if an expectation is not met.',
    )
    .argument('[scenario]')
    .option(
      '--seed <n>',
      'run with this seed only, or from it on with --seeds',
      wholeNumber(0, Number.MAX_SAFE_INTEGER),
    )
    .option('--seeds <count>', 'how many seeds', wholeNumber(1, 100_000))
    .option('--nodes <n>', "in place of the scenario's", wholeNumber(1, 1_000_000))
    .option(
      '--placement <name>',
      "funnel, dhs, rendezvous, rendezvous-simple, rendezvous-proactive or push-sum, in place of the scenario's",
    )
    .option('--set <path=value>', 'any other value, as in relations.r.bitmaps=512; may repeat', repeated)
    .option('--threads <n>', 'runs at once (default: one for each core)', wholeNumber(1, 256))
    .option('--out <dir>', 'write CSV, JSON, the churn as a trace, and an HTML report')
    .addHelpText(
      'after',
      '\nExamples:\n  peerstat simulate kad-churn --out results\n  peerstat simulate my.yaml --placement dhs --seeds 20',
    )
    .action(async (scenario: string | undefined, flags: SimulateFlags, command: Command) => {
      const { json } = globalFlagsOf(command)
      const { listing, summary } = await import('./results/terminal.ts')
      if (scenario === undefined) {
        const { scenarios, lines } = await listing()
        return json ? printJson({ scenarios }) : print(...lines)
      }
      const { simulate } = await import('./index.ts')
      const line = new ProgressLine()
      const options = {
        set: await overridesOf(flags),
        threads: flags.threads,
        out: flags.out,
        onProgress: (done: number) => line.show('Simulating', done),
      }
      const result = await simulate(scenario, options).finally(() => line.end())
      if (json) printJson(result)
      else print(...summary(result))
      if (flags.out) note(`The report is ${join(flags.out, 'report.html')}.`)
      const missed = result.expectations.filter(({ met }) => !met)
      if (missed.length > 0)
        throw new PeerstatError(
          'conflict',
          `The scenario's expectations of ${[...new Set(missed.map(({ metric }) => metric))].join(', ')} are not met.`,
        )
    })
}

async function overridesOf({
  seed,
  seeds = seed === undefined ? undefined : 1,
  nodes,
  placement,
  set = [],
}: SimulateFlags): Promise<Record<string, unknown>> {
  const given = set.map((await import('./scenario/assignment.ts')).parseAssignment)
  return Object.fromEntries(
    [...given, ...Object.entries({ seed, seeds, nodes, placement })].filter(([, value]) => value !== undefined),
  )
}
