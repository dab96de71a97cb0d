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

export function statusCommand(program: Command): void {
  program
    .command('status')
    .description('show the node on this folder: its peers, fragments and place in each funnel')
    .action(async (_flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const status = await call<Status>(folder, 'GET', '/v1/status')
      if (json) return printJson(status)
      // A node that has not been restarted since an upgrade lacks the newer fields.
      const absent = status.members?.absentHolders.slice(0, 20) ?? []
      const connected = status.peers.filter((peer) => peer.connected).length
      const relayed = status.peers.filter((peer) => peer.relayed).length
      print(
        bold(`Node ${status.peerId}`),
        ...(status.name ? [`  Name       ${safe(status.name)}${status.ephemeral ? ', ephemeral' : ''}`] : []),
        ...(status.locked ? [`  Role       ${status.role ?? 'none'}, in a locked network`] : []),
        `  Folder     ${safe(status.dir)}`,
        `  Running    ${formatDuration(status.uptimeMs)}, as process ${status.pid}, version ${status.version}`,
        ...status.addresses.map((address) => `  Listening  ${address}`),
        `  Reached    ${formatReached(status.reached, status.relays)}`,
        `  Relaying   ${status.relay ? `${formatNumber(status.circuits)} connections between others` : 'off'}`,
        `  API        ${status.api}${status.remoteApi ? `, and for asking ${status.remoteApi}` : ''}`,
        ...(status.pg ? [`  PostgreSQL ${status.pg}`] : []),
        `  Peers      ${status.peers.length} known, ${connected} connected${relayed > 0 ? `, ${relayed} of them through a relay` : ''}`,
        ...(absent.length > 0 ? [`  Absent     ${safe(absent.join(', '))}; "peerstat nodes" has more`] : []),
        `  Refresh    ${formatDuration(status.refreshMs)}${status.liveQueries ? '' : '; declines live queries'}`,
        '',
      )
      const names = [...new Set([...status.fragments, ...status.roles].map(({ relation }) => relation))].sort()
      const rows = names.map((name) => {
        const fragment = status.fragments.find(({ relation }) => relation === name)
        const role = status.roles.find(({ relation }) => relation === name)
        return [
          name,
          fragment ? formatNumber(fragment.rows ?? 0) : 'none',
          fragment?.keepMs ? formatDuration(fragment.keepMs) : '',
          fragment?.placement ?? role?.placement ?? '',
          String(role?.parents.length ?? ''),
          String(role?.children.length ?? ''),
        ]
      })
      const columns = [
        'relation',
        ...rightAligned('rows here'),
        'kept for',
        'placement',
        ...rightAligned('parents', 'children'),
      ]
      print(
        ...(rows.length > 0
          ? table(columns, rows)
          : ['It holds nothing yet. Add rows with "peerstat load RELATION FILE".']),
      )
      if (status.policies?.length > 0) print('', ...policyTable(status.policies))
      const sources = status.sources ?? []
      if (sources.length > 0) {
        const cells = sources.map((source) => [
          source.relation,
          safe(source.paths.join(', ')),
          formatSourceState(source),
          formatUnread(source),
        ])
        print('', ...table(['following', 'paths', 'state', 'unread lines'], cells))
      }
      for (const source of sources) printDetails(source)
      warn([...sources.flatMap(({ warnings }) => warnings), ...status.warnings])
    })
}

function printDetails({ relation, waitingFor, setAside = [], lastUnread = [] }: SourceStatus): void {
  const lines = [
    ...waitingFor.map((path) => `No file yet  ${path}`),
    ...setAside.map(({ column, values }) => `Set aside    ${counted(values, 'value')} of ${column}`),
    ...lastUnread.map(({ file, text }) => `Not read     ${file}: ${text}`),
  ]
  if (lines.length > 0) print('', bold(relation), ...lines.map((line) => `  ${safe(line)}`))
}
