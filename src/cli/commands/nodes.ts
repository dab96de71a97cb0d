import type { Command } from 'commander'
import type { NodeList } from '../../engine/nodes.ts'
import { formatLastSeen, formatNodeState } from '../../web/format.ts'
import { globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { counted, formatEstimate } from '../output/format.ts'
import { table } from '../output/table.ts'
import { dim, print, printJson, safe } from '../output/terminal.ts'

export function nodesCommand(program: Command): void {
  program
    .command('nodes')
    .description('list the members, and show the size of the network')
    .action(async (_flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const list = await call<NodeList>(folder, 'GET', '/v1/nodes')
      if (json) return printJson(list)
      const { size, nodes } = list
      const rows = nodes.map((node) => [
        safe(node.name),
        formatNodeState(node),
        formatLastSeen(node, Date.now()),
        safe(node.version),
        node.peerId,
        node.relations.join(', '),
      ])
      const absent = nodes.filter(({ state }) => state === 'absent').length
      const summary = size.exact
        ? `${counted(size.value ?? 0, 'member')} online, ${absent} absent.`
        : `${formatEstimate(size)} members online. These are the ${nodes.length} that this node knows.`
      print(...table(['name', 'state', 'last seen', 'version', 'peer id', 'relations'], rows), dim(summary))
    })
}
