import type { Command } from 'commander'
import { relationName } from '../../synopsis/definition/definition.ts'
import { globalFlagsOf } from '../arguments.ts'
import { fragmentRoute, viaNodeOrStore } from '../offline.ts'
import { counted } from '../output/format.ts'
import { print, printJson } from '../output/terminal.ts'

export function dropCommand(program: Command): void {
  program
    .command('drop')
    .description("remove all of this node's rows of a relation; other nodes keep theirs")
    .argument('<relation>')
    .action(async (given: string, _flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const relation = relationName(given)
      const request = { method: 'DELETE', path: fragmentRoute(relation) }
      const dropped = await viaNodeOrStore(folder, request, async (store) => ({
        relation,
        rows: await store.drop(relation),
      }))
      if (json) printJson(dropped)
      else print(`Dropped this node's ${counted(dropped.rows, 'row')} of ${relation}.`)
    })
}
