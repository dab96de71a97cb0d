/**
 * The command line parses arguments, calls a node's HTTP API, and prints the answer.
 *
 *   commands/                One file for each command, which `main` registers
 *   arguments.ts,
 *   load-flags.ts            Parsers for flags, and the flags that commands share
 *   client.ts                The HTTP client for the node that runs on a data folder
 *   offline.ts               Lets the commands that change rows open the store themselves when no node is running
 *   output/                  Tables, bars, CSV and terminal escaping
 *   prompt.ts, demo/         The SQL prompt, and the demo's in-process nodes
 *   files.ts                 The files that a command reads or writes by itself
 *   spool.ts, interrupt.ts   Copies of piped input, and Ctrl-C
 *
 * A command finds its node by the api.json and api.token in the data folder, sends a request with `call`, and prints
 * the result as text or JSON. A command reports a failure by throwing a PeerstatError, which `main` prints as one
 * message.
 *
 * Answers go to standard output, and everything else to standard error. Text from a file or a peer passes through
 * `safe` before it reaches a terminal. The exit status is 0, 1 for a failure, or 2 for wrong usage.
 */

import { Command, CommanderError } from 'commander'
import { PeerstatError } from '../errors.ts'
import { VERSION } from '../version.ts'
import { auditCommand } from './commands/audit.ts'
import { deleteCommand } from './commands/delete.ts'
import { demoCommand } from './commands/demo.ts'
import { describeCommand } from './commands/describe.ts'
import { dropCommand } from './commands/drop.ts'
import { explainCommand } from './commands/explain.ts'
import { exportCommand } from './commands/export.ts'
import { followCommand, unfollowCommand } from './commands/follow.ts'
import { forgetCommand } from './commands/forget.ts'
import { histogramCommand } from './commands/histogram.ts'
import { inviteCommand } from './commands/invite.ts'
import { loadCommand } from './commands/load.ts'
import { lockCommand, revokeCommand, roleCommand } from './commands/members.ts'
import { metricCommand } from './commands/metric.ts'
import { nodesCommand } from './commands/nodes.ts'
import { policyCommand } from './commands/policy.ts'
import { queryCommand } from './commands/query.ts'
import { snapshotCommand } from './commands/snapshot.ts'
import { startCommand } from './commands/start.ts'
import { statusCommand } from './commands/status.ts'
import { stopCommand } from './commands/stop.ts'
import { uiCommand } from './commands/ui.ts'
import { note } from './output/terminal.ts'

/** Registers a command. A command must import heavy modules only when it runs, or every other command starts slowly. */
export type AddCommand = (program: Command) => void

const FAILURE = 1
const WRONG_USAGE = 2

/** Runs the command line, and returns the exit status. */
export async function main(experiments: readonly AddCommand[]): Promise<number> {
  const program = new Command('peerstat')
    .description('Aggregates and histograms over data spread across a libp2p network, with no coordinator.')
    .version(VERSION)
    .option('--dir <dir>', "the node's data folder (default: $PEERSTAT_DIR, else ~/.peerstat)")
    .option('--json', 'print one JSON value')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (message) =>
        note(
          `peerstat: ${message
            .trim()
            .replace(/^error: /, '')
            .replace(/\n/g, ' ')} See --help.`,
        ),
    })
    .exitOverride()
  const groups: [string, readonly AddCommand[]][] = [
    ['Try it:', [demoCommand, ...experiments]],
    ['Run a node:', [startCommand, statusCommand, inviteCommand, nodesCommand, forgetCommand, stopCommand]],
    ['Decide who may ask, and what:', [lockCommand, roleCommand, revokeCommand, policyCommand, auditCommand]],
    ['Give it rows:', [loadCommand, followCommand, unfollowCommand, deleteCommand, dropCommand, exportCommand]],
    [
      'Ask the network:',
      [describeCommand, queryCommand, histogramCommand, explainCommand, snapshotCommand, metricCommand, uiCommand],
    ],
  ]
  for (const [heading, commands] of groups) for (const add of commands) add(program.commandsGroup(heading))

  // A reader such as `head` may close the pipe early, which is not a failure.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : FAILURE))
  process.stderr.on('error', () => {})
  try {
    await program.parseAsync()
    return Number(process.exitCode ?? 0)
  } catch (error) {
    if (error instanceof CommanderError) {
      if (error.code === 'commander.invalidArgument' && error.name === 'InvalidArgumentError')
        note(`peerstat: ${error.message}`)
      return error.exitCode === 0 ? 0 : WRONG_USAGE
    }
    if (!(error instanceof PeerstatError))
      note(`peerstat: internal error: ${error instanceof Error ? error.stack : error}`)
    else note(`peerstat: ${error.message}`)
    return error instanceof PeerstatError && error.code === 'usage' ? WRONG_USAGE : FAILURE
  }
}
