import type { Command } from 'commander'
import { formatReached } from '../../web/format.ts'
import { duration, globalFlagsOf, repeated, wholeNumber } from '../arguments.ts'
import { onInterrupt } from '../interrupt.ts'
import { bold, note, print, printJson, safe } from '../output/terminal.ts'

interface StartFlags {
  join?: string[]
  locked?: boolean
  listen?: string[]
  announce?: string[] | false
  relay?: boolean
  name?: string
  ephemeral?: boolean
  api?: number
  refresh?: number
  live?: boolean
}

export function startCommand(program: Command): void {
  program
    .command('start')
    .summary('run a node in the foreground')
    .description(
      'Runs a node. With no invite it founds a private network. The folder remembers every flag, so a restart needs none.',
    )
    .option('--join <invite>', 'join by an invite from "peerstat invite"; may repeat; or set PEERSTAT_INVITE', repeated)
    .option('--locked', 'found a network that admits only those whom an admin invites')
    .option('--name <name>', 'what the other members call this node (default: the host name)')
    .option('--ephemeral', 'never report this node absent')
    .option('--no-ephemeral', 'report it absent when its rows are missing (the default)')
    .option(
      '--listen <multiaddr>',
      'where this node listens, with /ws at the end for WebSockets; may repeat (default: this machine only, unless the invite is from another)',
      repeated,
    )
    .option(
      '--announce <multiaddr>',
      "an address or name at which others reach this node, such as a cloud machine's public one; may repeat",
      (address: string, earlier?: string[] | false) => repeated(address, earlier || []),
    )
    .option('--no-announce', 'forget the announced addresses')
    .option('--relay', 'carry traffic between members that cannot dial each other (the default)')
    .option('--no-relay', 'carry no traffic between others')
    .option(
      '--api <port>',
      'the port of the API and the dashboard, on 127.0.0.1 (default: any)',
      wholeNumber(0, 65_535),
    )
    .option(
      '--refresh <duration>',
      'how often leases are renewed; a node that misses one is checked on (default: 10s)',
      duration,
    )
    .option('--live', 'answer live queries (the default)')
    .option('--no-live', "keep this node's rows out of live queries")
    .addHelpText(
      'after',
      '\nExamples:\n  peerstat start --listen /ip4/0.0.0.0/tcp/4001\n  peerstat start --announce /dns4/stats.example.com/tcp/4001\n  peerstat start --join peerstat1_...',
    )
    .action(async (flags: StartFlags, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const { decodeInvite } = await import('../../network/invite.ts')
      const invites = (flags.join ?? (process.env.PEERSTAT_INVITE ? [process.env.PEERSTAT_INVITE] : [])).map(
        decodeInvite,
      )
      const [{ Node }, { isLoopback }] = await Promise.all([
        import('../../node/node.ts'),
        import('../../libp2p/addresses.ts'),
      ])
      const log = (message: string): void => note(`${new Date().toISOString()} ${message}`)
      const node = await Node.start(
        folder,
        {
          invites,
          locked: flags.locked,
          listen: flags.listen,
          announce: flags.announce === false ? [] : flags.announce,
          relay: flags.relay,
          name: flags.name,
          ephemeral: flags.ephemeral,
          apiPort: flags.api,
          refreshMs: flags.refresh,
          liveQueries: flags.live,
        },
        log,
      )
      onInterrupt(() => node.stop())
      // libp2p's own background work can reject after its connection has gone. That must not end the node.
      process.on('unhandledRejection', (reason) =>
        log(`Internal error: ${reason instanceof Error ? reason.stack : reason}`),
      )

      const { addresses, api } = node
      const { admissions, ports } = node.driver.overlay
      const role = admissions.statements && admissions.roleOf(ports.self)
      const showsInvite = json || process.stdout.isTTY
      const invite = role === 'admin' && showsInvite ? (await node.admin.invite()).invite : node.invite
      const peerId = node.driver.ports.self.id
      const { name } = node.driver.overlay.members
      const { reached, relayIds } = node.stack.presence.reachability
      if (json) {
        printJson({ event: 'ready', peerId, name, addresses, invite, api })
      } else {
        print(
          bold(`Node ${peerId} is ready.`),
          `  Named ${safe(name)}${role ? `, with the role ${role} in a locked network` : ''}`,
          ...addresses.map((address) => `  Listening on ${address}`),
          ...(reached === 'relayed' ? [`  Reached ${formatReached(reached, relayIds)}`] : []),
          `  API on ${api}; "peerstat ui" opens the dashboard`,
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
      await node.stopped
      // A dial that libp2p has given up on can hold the process for seconds.
      setTimeout(() => process.exit(), 100).unref()
    })
}
