import type { Command } from 'commander'
import { relationName } from '../../synopsis/definition/definition.ts'
import { globalFlagsOf } from '../arguments.ts'
import { fragmentRoute, viaNodeOrStore } from '../offline.ts'
import { counted, formatNumber } from '../output/format.ts'
import { print, printJson } from '../output/terminal.ts'

export function deleteCommand(program: Command): void {
  program
    .command('delete')
    .description("remove some of this node's rows of a relation; other nodes keep theirs")
    .argument('<relation>')
    .requiredOption('--where <sql>', 'a condition, such as "client = \'10.0.0.7\'"')
    .action(async (given: string, { where }: { where: string }, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const relation = relationName(given)
      const request = { method: 'POST', path: fragmentRoute(relation, 'delete'), body: { where } }
      const report = await viaNodeOrStore(folder, request, (store) => store.delete(relation, where))
      if (json) printJson(report)
      else
        print(
          `Deleted ${counted(report.deleted, 'row')} of ${relation}, which leaves ${formatNumber(report.rows)} on this node.`,
        )
    })
}
