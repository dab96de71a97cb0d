import type { Command } from 'commander'
import type { NodeList } from '../../engine/nodes.ts'
import { formatLastSeen, formatNodeState } from '../../web/format.ts'
import { globalFlagsOf } from '../arguments.ts'
import { call } from '../client.ts'
import { counted, formatEstimate } from '../output/format.ts'
import { table } from '../output/table.ts'
import { dim, print, printJson, safe } from '../output/terminal.ts'

const MAX_NAMES = 20

export function nodesCommand(program: Command): void {
  program
    .command('nodes')
    .description('list the members, and show the size of the network')
    .action(async (_flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const list = await call<NodeList>(folder, 'GET', '/v1/nodes')
      if (json) return printJson(list)
      // A node that has not been restarted since an upgrade lacks the newer fields.
      const { size, nodes, locked, revoked = [], unlisted = [] } = list
      const rows = nodes.map((node) => [
        safe(node.name),
        ...(locked ? [node.role] : []),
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
      print(
        ...table(['name', ...(locked ? ['role'] : []), 'state', 'last seen', 'version', 'peer id', 'relations'], rows),
        dim(summary),
      )
      const namesOf = (some: readonly { name: string }[]): string =>
        safe(
          some
            .slice(0, MAX_NAMES)
            .map(({ name }) => name)
            .join(', '),
        ) + (some.length > MAX_NAMES ? `, and ${some.length - MAX_NAMES} more` : '')
      if (unlisted.length > 0) print(dim(`Also admitted: ${namesOf(unlisted)}.`))
      if (revoked.length > 0) print(dim(`Revoked: ${namesOf(revoked)}.`))
    })
}
