import type { Command } from 'commander'
import type { AuditEntry } from '../../node/audit.ts'
import { duration, globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { table } from '../output/table.ts'
import { print, printJson, safe, warn } from '../output/terminal.ts'

export function auditCommand(program: Command): void {
  program
    .command('audit')
    .description('show what this node was asked, and changes of membership and policy')
    .option('--since <duration>', 'how far back to go, such as 1d (default: as far as the log does)', duration)
    .action(async ({ since }: { since?: number }, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const log = await call<{ entries: AuditEntry[]; truncated: boolean }>(
        folder,
        'GET',
        `/v1/audit${since ? `?sinceMs=${since}` : ''}`,
      )
      if (json) return printJson(log)
      const rows = log.entries.map(({ time, asker, relation, question, outcome }) =>
        [`${time.slice(0, 19)}Z`, asker, relation ?? '', outcome.split(':')[0], question].map(safe),
      )
      print(
        ...(rows.length > 0
          ? table(['time', 'asker', 'relation', 'outcome', 'question'], rows)
          : ['The log has no such entry.']),
      )
      if (log.truncated)
        warn(['Older entries are left out. They are in audit.log and changes.log, in the data folder.'])
    })
}
