import type { Command } from 'commander'
import { PeerstatError } from '../../errors.ts'
import type { InputFile } from '../../ingest/contract.ts'
import type { LoadProgress, LoadReport, LoadRequest } from '../../store/load-request.ts'
import { relationName } from '../../synopsis/definition/definition.ts'
import { globalFlagsOf } from '../arguments.ts'
import { type LoadFlags, loadOptionsOf, withLoadFlags } from '../load-flags.ts'
import { fragmentRoute, viaNodeOrStore } from '../offline.ts'
import { counted, formatEdge, formatNumber } from '../output/format.ts'
import { table } from '../output/table.ts'
import { ProgressLine, print, printJson, safe, warn } from '../output/terminal.ts'
import { Spool } from '../spool.ts'

export function loadCommand(program: Command): void {
  const command = program
    .command('load')
    .summary('add the rows of files to a relation, on this node')
    .description(
      "Appends CSV, TSV, JSON, JSON Lines, Parquet, xlsx or log files to this node's rows of a relation, all or nothing. The node need not be running.",
    )
    .argument('<relation>')
    .argument('<file...>', 'files, folders or quoted globs; - is standard input')
    .option('--again', 'load a file although the same content has been loaded before')
    .option('--dry-run', 'show what would be loaded, and store nothing')
  withLoadFlags(command)
    .addHelpText(
      'after',
      '\nExamples:\n  peerstat load flights january.csv february.csv\n  peerstat load orders orders.parquet --key order_id --replace',
    )
    .action(load)
}

async function load(
  given: string,
  paths: string[],
  { again, dryRun, ...flags }: LoadFlags & Pick<LoadRequest, 'again' | 'dryRun'>,
  command: Command,
): Promise<void> {
  const { folder, json } = globalFlagsOf(command)
  const options = loadOptionsOf(flags)
  const relation = relationName(given)
  if (paths.filter((path) => path === '-').length > 1)
    throw new PeerstatError('usage', 'Standard input can be read only once. Give - once.')
  const line = new ProgressLine()
  const progress = ({ phase, file, done }: LoadProgress): void =>
    line.show(phase === 'reading' ? `Reading ${file}` : 'Computing statistics', done)
  const spool = new Spool()
  let offline = false
  try {
    const files: InputFile[] = []
    for (const path of paths) files.push(await spool.inputOf(path))
    const body: LoadRequest = { ...options, files, again, dryRun }
    const request = { method: 'POST', path: fragmentRoute(relation), body, onProgress: progress }
    const report = await viaNodeOrStore(folder, request, (store) => {
      offline = true
      return store.load(relation, body, { established: undefined, nowMs: 0, progress })
    }).finally(() => line.end())
    if (json) printJson(report)
    else printReport(report, offline)
  } finally {
    spool.remove()
  }
}

function printReport(report: LoadReport, offline: boolean): void {
  const { relation, rows, fragmentRows, key, dryRun } = report
  const columnRows = report.columns.map(({ name, type, domain }) => [
    safe(name),
    type === 'unknown' ? 'all NULL' : type,
    [
      key.includes(name.toLowerCase()) ? 'key' : '',
      domain ? `${formatEdge(domain.low, type)} to ${formatEdge(domain.high, type)} in ${domain.buckets} buckets` : '',
    ]
      .filter(Boolean)
      .join(', '),
  ])
  const total =
    rows === fragmentRows ? '' : `, which ${dryRun ? 'would make' : 'makes'} ${formatNumber(fragmentRows)} on this node`
  print(
    `${dryRun ? 'Would load' : 'Loaded'} ${counted(rows, 'row')} into ${relation}${total}.`,
    '',
    ...table(['column', 'type', ''], columnRows),
  )
  if (dryRun) print('', 'This was a dry run: nothing was stored.')
  else if (offline) print('', 'The node is not running. The network sees these rows after "peerstat start".')
  warn(report.warnings)
}
