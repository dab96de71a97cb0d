import type { Command } from 'commander'
import type { NamedQueryChange, NamedQuerySummary } from '../../node/named-queries.ts'
import { duration, globalFlagsOf } from '../arguments.ts'
import { call, unlessGone } from '../client.ts'
import { formatDuration } from '../output/format.ts'
import { table } from '../output/table.ts'
import { print, printJson, safe, warn } from '../output/terminal.ts'

const routeOf = (name: string): string => `/v1/metrics/${encodeURIComponent(name)}`

export function metricCommand(program: Command): void {
  const metric = program
    .command('metric')
    .description('have the node repeat queries, and show their answers at /metrics')
  metric
    .command('add')
    .description('add a query, or replace the one of that name')
    .argument('<name>', 'the start of its series, such as web')
    .argument('<sql>', 'its aggregates become series, and its groups labels')
    .option('--every <duration>', 'how often it is asked (default: 15s)', duration)
    .action(async (name: string, sql: string, { every }: { every?: number }, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const added = await call<NamedQueryChange>(folder, 'PUT', routeOf(name), { sql, everyMs: every })
      if (json) return printJson(added)
      print(
        `${added.changed === false ? 'Nothing changed. ' : ''}The node asks ${name} every ${formatDuration(added.everyMs)}. Prometheus reads it at /metrics, with the folder's read.token.`,
      )
      warn(added.warnings)
    })
  metric
    .command('list')
    .description('show the queries, and how their last answers went')
    .action(async (_flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const { metrics } = await call<{ metrics: NamedQuerySummary[] }>(folder, 'GET', '/v1/metrics')
      if (json) return printJson({ metrics })
      if (metrics.length === 0) return print('There are no metrics yet. Add one with "peerstat metric add NAME SQL".')
      const rows = metrics.map(({ name, everyMs, ageMs, complete, sql }) => [
        name,
        formatDuration(everyMs),
        ageMs === null ? 'none yet' : `${formatDuration(ageMs)} ago${complete ? '' : ', incomplete'}`,
        safe(sql),
      ])
      print(...table(['name', 'every', 'last answer', 'query'], rows))
      warn(metrics.flatMap(({ name, warnings }) => warnings.map((warning) => `${name}: ${warning}`)))
    })
  metric
    .command('remove')
    .description('stop repeating a query')
    .argument('<name>')
    .action(async (name: string, _flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const removed = await call<NamedQueryChange>(folder, 'DELETE', routeOf(name)).catch(unlessGone)
      if (json) printJson({ name, ...removed })
      else
        print('reason' in removed ? `Nothing changed. ${safe(removed.reason)}` : `Removed the metric ${removed.name}.`)
    })
}
