import type { Command } from 'commander'
import { messageOf } from '../../errors.ts'
import type { NodeConfig } from '../../node/config.ts'
import type { Folder } from '../../node/folder.ts'
import type { Node } from '../../node/node.ts'
import type { Flags } from '../../node/settings.ts'
import { formatReached } from '../../web/format.ts'
import { globalFlagsOf } from '../arguments.ts'
import { onInterrupt } from '../interrupt.ts'
import { bold, note, print, printJson, safe } from '../output/terminal.ts'
import { DEFAULT_FLAGS, nodeFlagsOf, type StartFlags, withStartFlags } from '../start-flags.ts'

interface Setup {
  readonly flags: Flags
  readonly config?: NodeConfig
}

const log = (message: string): void => note(`${new Date().toISOString()} ${message}`)

/** The command line prevails over the file. */
async function readSetup(given: StartFlags, path: string | undefined): Promise<Setup> {
  // Commander takes a flag that has only a negative form to be set by default.
  const flags = Object.fromEntries(Object.entries(given).filter(([name, value]) => name !== 'tls' || value === false))
  if (path === undefined) return { flags: await nodeFlagsOf(flags) }
  const file = await (await import('../config-file.ts')).readConfigFile(path)
  return { flags: await nodeFlagsOf({ ...DEFAULT_FLAGS, ...file.flags, ...flags }), config: file.config }
}

/** A change to this needs a new start. Another invite to the same network needs none. */
function fingerprintOf({ flags }: Setup): string {
  const invites = flags.invites.slice(0, 1).map(({ networkKey }) => networkKey.join())
  return JSON.stringify(Object.entries({ ...flags, invites }).sort())
}

async function announceReady(node: Node, json: boolean): Promise<void> {
  const { isLoopback } = await import('../../libp2p/addresses.ts')
  const { addresses, api } = node
  const { remoteApi, pg } = node.servers
  const { admissions, ports, members } = node.driver.overlay
  const role = admissions.statements && admissions.roleOf(ports.self)
  const showsInvite = json || process.stdout.isTTY
  const invite = role === 'admin' && showsInvite ? (await node.admin.invite()).invite : node.invite
  const [peerId, name] = [ports.self.id, members.name]
  const { reached, relayIds } = node.stack.presence.reachability
  if (json) return printJson({ event: 'ready', peerId, name, addresses, invite, api, remoteApi, pg })
  print(
    bold(`Node ${peerId} is ready.`),
    `  Named ${safe(name)}${role ? `, with the role ${role} in a locked network` : ''}`,
    ...addresses.map((address) => `  Listening on ${address}`),
    ...(reached === 'relayed' ? [`  Reached ${formatReached(reached, relayIds)}`] : []),
    `  API on ${api}; "peerstat ui" opens the dashboard`,
    ...(remoteApi ? [`  API for asking on ${remoteApi}`] : []),
    ...(pg ? [`  PostgreSQL's protocol on ${pg}; the password is in ${safe(node.folder.path)}/read.token`] : []),
    '',
  )
  // The invite holds the network's key, so it stays out of a service's log.
  if (admissions.statements && role !== 'admin') print('Others need an invite from an admin.')
  else if (showsInvite)
    print(`Others join${role ? ', within a day,' : ''} with:`, `  peerstat start --join ${invite}`, '')
  else print('"peerstat invite" prints what others need to join.')
  if (!admissions.statements)
    print('Whoever has an invite can join at any time. "peerstat lock" admits only chosen members.')
  if (addresses.every(isLoopback) && reached !== 'relayed')
    print('Only this machine can reach it. For others, start it with --listen /ip4/0.0.0.0/tcp/4001.')
}

/** Runs a node until it is stopped. If a new configuration changes the flags of `start`, another takes its place. */
async function run(folder: Folder, given: StartFlags, path: string | undefined, json: boolean): Promise<void> {
  const start = async ({ flags, config }: Setup): Promise<Node> =>
    (await import('../../node/node.ts')).Node.start(folder, flags, log, config)
  let setup: Setup
  // Nothing is awaited until SIGHUP has a handler, since that signal would otherwise end the process.
  let current = readSetup(given, path).then((first) => {
    setup = first
    return start(first)
  })
  const reload = async (node: Node): Promise<Node> => {
    let next: Setup
    try {
      next = await readSetup(given, path)
      await node.check(next.flags, next.config as NodeConfig)
      if (fingerprintOf(setup) === fingerprintOf(next)) {
        await node.reconfigure(next.config as NodeConfig)
        setup = next
        log(`The node matches ${path}.`)
        return node
      }
    } catch (error) {
      for (const line of `${messageOf(error)}\nThe node goes on as it was.`.split('\n')) log(line)
      return node
    }
    await node.stop()
    const started = await start(next).catch((error) => log(`${messageOf(error)} The node starts again as it was.`))
    if (started) log(`The node has started again, and matches ${path}.`)
    setup = started ? next : setup
    return started ?? start(setup)
  }
  if (path !== undefined)
    process.on('SIGHUP', () => {
      current = current.then(reload)
      current.catch(() => {})
    })
  await current
  onInterrupt(() => current.then((node) => node.stop()))
  // libp2p's own background work can reject after its connection has gone. That must not end the node.
  process.on('unhandledRejection', (reason) =>
    log(`Internal error: ${reason instanceof Error ? reason.stack : reason}`),
  )
  await announceReady(await current, json)
  for (let stopped: Node | undefined; stopped !== (await current); await stopped.stopped) stopped = await current
}

export function startCommand(program: Command): void {
  withStartFlags(program.command('start'))
    .summary('run a node in the foreground')
    .description(
      'Runs a node. With no invite it founds a private network. The folder remembers every flag but --config, so a restart needs none.',
    )
    .option(
      '--config <file>',
      'YAML with these flags, and follow, metrics and policies; the node is made to match it, also on SIGHUP',
    )
    .addHelpText(
      'after',
      '\nExamples:\n  peerstat start --listen /ip4/0.0.0.0/tcp/4001\n  peerstat start --announce /dns4/stats.example.com/tcp/4001\n  peerstat start --join peerstat1_... --pg 5432',
    )
    .action(async ({ config, ...flags }: StartFlags & { config?: string }, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      await run(folder, flags, config, json)
      // A dial that libp2p has given up on can hold the process for seconds.
      setTimeout(() => process.exit(), 100).unref()
    })
}
