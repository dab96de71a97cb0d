import { extname, resolve } from 'node:path'
import { type Command, Option } from 'commander'
import { PeerstatError } from '../../errors.ts'
import type { ExportRequest } from '../../store/export.ts'
import { relationName } from '../../synopsis/definition/definition.ts'
import { globalFlagsOf } from '../arguments.ts'
import { fragmentRoute, viaNodeOrStore } from '../offline.ts'
import { counted } from '../output/format.ts'
import { print, printJson, safe, warn } from '../output/terminal.ts'

const FORMATS = ['csv', 'parquet'] as const

export function exportCommand(program: Command): void {
  program
    .command('export')
    .description("write this node's rows of a relation to a Parquet or CSV file")
    .argument('<relation>')
    .argument('<file>')
    .addOption(new Option('--format <format>', "(default: by the file's extension)").choices(FORMATS))
    .option('--force', 'overwrite the file')
    .option('--verbatim', 'in CSV, put no apostrophe before text that a spreadsheet would run as a formula')
    .action(
      async (given: string, file: string, flags: Partial<ExportRequest> & { force?: boolean }, command: Command) => {
        const { folder, json } = globalFlagsOf(command)
        const relation = relationName(given)
        const format = flags.format ?? FORMATS.find((known) => `.${known}` === extname(file).toLowerCase())
        if (format === undefined)
          throw new PeerstatError(
            'usage',
            `The name ${file} does not say which format to write. End it in .parquet or .csv, or give --format.`,
          )
        const body = { path: resolve(file), format, overwrite: flags.force, verbatim: flags.verbatim }
        const written = await viaNodeOrStore(
          folder,
          { method: 'POST', path: fragmentRoute(relation, 'export'), body },
          async (store) => ({ relation, path: body.path, ...(await store.export(relation, body)) }),
        )
        if (json) return printJson(written)
        print(`Wrote ${counted(written.rows, 'row')} to ${safe(file)}.`)
        warn(written.warnings)
      },
    )
}
