import { writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import type { Node } from '../../node/node.ts'
import { seededRandom } from '../../sketch/random.ts'
import { WholeTable } from '../../store/whole-table.ts'
import { classOf, idOf, isRelationName } from '../../synopsis/definition/definition.ts'
import { dashboardUrl, openBrowser } from '../commands/ui.ts'
import { counted } from '../output/format.ts'
import { note, print, printJson, warn } from '../output/terminal.ts'
import { chooseColumn, chooseGrouped, compare, printComparison } from './compare.ts'
import { compareJoin, printJoin } from './join.ts'
import { withNodes } from './nodes.ts'

export interface DemoOptions {
  readonly file?: string
  readonly nodes: number
  readonly column?: string
  readonly ui?: boolean
  readonly json: boolean
}

const GENERATED_ROWS = 100_000

export function demo(options: DemoOptions): Promise<void> {
  return withNodes(async (dir, start) => {
    let nodes: Node[] = []
    if (options.file === undefined)
      note(`No file was given, so the demo generates ${counted(GENERATED_ROWS, 'row')} of made-up orders.`)
    const file = options.file ?? (await generate(join(dir, 'orders.csv')))
    const stem = idOf(/^\p{L}+/u.exec(basename(file))?.[0] ?? '')
    const relation = isRelationName(stem) ? stem : 'data'
    const comparison = await WholeTable.use(file, async (table) => {
      const column = chooseColumn(table, basename(file), options.column)
      warn(table.warnings)
      note(
        `Starting ${counted(options.nodes, 'libp2p node')} on 127.0.0.1, and dealing ${counted(table.rows, 'row')} among them.`,
      )
      nodes = await start(options.nodes)
      for (const [i, node] of nodes.entries()) {
        const path = join(dir, `part-${i + 1}.parquet`)
        await table.writePartition(i, nodes.length, path)
        await node.fragments.load(relation, { files: [{ path, label: basename(path) }] })
      }
      const grouped = options.column === undefined ? await chooseGrouped(table, column) : column
      const compared = await compare(nodes, table, relation, column, grouped)
      const isNumber = classOf(column.type) === 'number'
      return { ...compared, join: isNumber ? await compareJoin(nodes, table, relation, column.name, dir) : undefined }
    })

    const url = options.ui ? dashboardUrl(nodes[0].api, nodes[0].token) : undefined
    if (options.json)
      printJson({
        ...comparison,
        generated: options.file === undefined,
        url,
        dirs: url && nodes.map(({ folder }) => folder.path),
      })
    else {
      printComparison(comparison)
      if (comparison.join) printJoin(comparison.join)
    }
    if (url === undefined) return
    if (!options.json)
      print(
        '',
        `The dashboard is at ${url}`,
        `To see the figures move: peerstat stop --dir ${nodes[nodes.length - 1].folder.path}`,
        'Ctrl-C ends the demo.',
      )
    openBrowser(url)
    await nodes[0].stopped
  })
}

async function generate(path: string): Promise<string> {
  const random = seededRandom(1, 'demo')
  const regions = ['north', 'north', 'north', 'south', 'south', 'east', 'west']
  const lines = Array.from({ length: GENERATED_ROWS }, () => {
    const amount = Math.exp(3.5 + 0.5 * Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random()))
    const placed = new Date(Date.UTC(2025, 0, 1) + Math.floor(Math.sqrt(random()) * 365 * 86_400) * 1000)
    return [
      amount.toFixed(2),
      1 + Math.floor(8 * random() ** 3),
      regions[Math.floor(random() * regions.length)],
      placed.toISOString(),
    ].join(',')
  })
  await writeFile(path, `amount,items,region,placed\n${lines.join('\n')}\n`)
  return path
}
