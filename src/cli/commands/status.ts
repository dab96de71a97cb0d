import type { Command } from 'commander'
import type { Status } from '../../node/status.ts'
import type { SourceStatus } from '../../store/follow/source-status.ts'
import { formatReached, formatSourceState, formatUnread } from '../../web/format.ts'
import { globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { counted, formatDuration, formatNumber } from '../output/format.ts'
import { rightAligned, table } from '../output/table.ts'
import { bold, print, printJson, safe, warn } from '../output/terminal.ts'
import { policyTable } from './policy.ts'

const MAX_ABSENT_NAMES = 20

export function statusCommand(program: Command): void {
  program
    .command('status')
    .description('show how this node is doing: its addresses, rows, policies and followed files')
    .option('--verbose', "also show the protocol's details: peers, relaying, and the node's place in each funnel")
    .action(async ({ verbose }: { verbose?: boolean }, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const status = await call<Status>(folder, 'GET', '/v1/status')
      if (json) return printJson(status)
      // A node that has not been restarted since an upgrade lacks the newer fields, here and below.
      const sources = status.sources ?? []
      print(...describeNode(status), '', ...describeRows(status))
      if (status.policies?.length > 0) print('', ...policyTable(status.policies))
      if (sources.length > 0) print('', ...sourceTable(sources))
      for (const source of sources) printDetails(source)
      if (verbose) print('', ...describeProtocol(status))
      warn([...sources.flatMap(({ warnings }) => warnings), ...status.warnings])
    })
}

function describeNode(status: Status): string[] {
  const absent = status.members?.absentHolders.slice(0, MAX_ABSENT_NAMES) ?? []
  const connected = status.peers.filter((peer) => peer.connected).length
  const relayed = status.peers.filter((peer) => peer.relayed).length
  return [
    bold(`Node ${status.peerId}`),
    ...(status.name ? [`  Name       ${safe(status.name)}${status.ephemeral ? ', never reported absent' : ''}`] : []),
    ...(status.locked ? [`  Role       ${status.role ?? 'none'}, in a locked network`] : []),
    `  Folder     ${safe(status.dir)}`,
    `  Running    ${formatDuration(status.uptimeMs)}, as process ${status.pid}, version ${status.version}`,
    ...status.addresses.map((address) => `  Listening  ${address}`),
    `  Reached    ${formatReached(status.reached, status.relays)}`,
    `  Connected  to ${connected > 0 ? counted(connected, 'other node') : 'no other node'}${relayed > 0 ? `, ${relayed} of them through a relay` : ''}`,
    ...(absent.length > 0 ? [`  Absent     ${safe(absent.join(', '))}; "peerstat nodes" has more`] : []),
    `  API        ${status.api}${status.remoteApi ? `, and for asking ${status.remoteApi}` : ''}`,
    ...(status.pg ? [`  PostgreSQL ${status.pg}`] : []),
    ...(status.liveQueries ? [] : ['  Declines   live queries; start it with --live to answer them']),
  ]
}

function describeRows({ fragments }: Status): string[] {
  if (fragments.length === 0) return ['It holds no rows yet. Add some with "peerstat load RELATION FILE".']
  const rows = fragments.map(({ relation, rows: count, keepMs }) => [
    relation,
    formatNumber(count ?? 0),
    keepMs ? formatDuration(keepMs) : 'ever',
  ])
  return table(['relation', ...rightAligned('rows here'), 'kept for'], rows.sort())
}

function sourceTable(sources: readonly SourceStatus[]): string[] {
  const rows = sources.map((source) => [
    source.relation,
    safe(source.paths.join(', ')),
    formatSourceState(source),
    formatUnread(source),
  ])
  return table(['following', 'paths', 'state', 'unread lines'], rows)
}

/** The table also has the relations that the node only hosts for others. */
function describeProtocol({ peers, relay, circuits, refreshMs, fragments, roles }: Status): string[] {
  const names = [...new Set([...fragments, ...roles].map(({ relation }) => relation))].sort()
  const rows = names.map((name) => {
    const fragment = fragments.find(({ relation }) => relation === name)
    const role = roles.find(({ relation }) => relation === name)
    return [
      name,
      fragment?.placement ?? role?.placement ?? '',
      fragment ? 'yes' : 'no',
      String(role?.parents.length ?? ''),
      String(role?.children.length ?? ''),
    ]
  })
  const columns = ['relation', 'placement', 'holder', ...rightAligned('parents', 'children')]
  return [
    bold('Protocol'),
    `  Peers      ${formatNumber(peers.length)} known`,
    `  Relaying   ${relay ? `${counted(circuits, 'connection')} between others` : 'off'}`,
    `  Refresh    every ${formatDuration(refreshMs)}`,
    ...(rows.length > 0 ? ['', ...table(columns, rows)] : []),
  ]
}

function printDetails({ relation, waitingFor, setAside = [], lastUnread = [] }: SourceStatus): void {
  const lines = [
    ...waitingFor.map((path) => `No file yet  ${path}`),
    ...setAside.map(({ column, values }) => `Set aside    ${counted(values, 'value')} of ${column}`),
    ...lastUnread.map(({ file, text }) => `Not read     ${file}: ${text}`),
  ]
  if (lines.length > 0) print('', bold(relation), ...lines.map((line) => `  ${safe(line)}`))
}
