import { type Command, Option } from 'commander'
import { PeerstatError } from '../../errors.ts'
import { DECLARED_TYPES, type DeclaredType, type InputFile, type ReadOptions } from '../../ingest/contract.ts'
import { checkBitmaps, MAX_BITMAPS, MIN_BITMAPS } from '../../sketch/packed.ts'
import type { LoadProgress, LoadReport, LoadRequest } from '../../store/load-request.ts'
import { type Domain, relationName } from '../../synopsis/definition/definition.ts'
import { byColumn, domainOf, globalFlagsOf, repeated, wholeNumber } from '../arguments.ts'
import { call } from '../client.ts'
import { viaNodeOrStore } from '../offline.ts'
import { counted, formatEdge, formatNumber } from '../output/format.ts'
import { table } from '../output/table.ts'
import { ProgressLine, print, printJson, safe, warn } from '../output/terminal.ts'
import { Spool } from '../spool.ts'

interface LoadFlags
  extends Omit<ReadOptions, 'nulls' | 'types'>,
    Pick<LoadRequest, 'key' | 'replace' | 'bitmaps' | 'placement' | 'again' | 'dryRun'> {
  domain?: Record<string, Domain>
  null?: string[]
  type?: Record<string, DeclaredType>
}

export function loadCommand(program: Command): void {
  program
    .command('load')
    .summary("add files to this node's fragment of a relation")
    .description(
      "Appends CSV, TSV, JSON, JSON Lines, Parquet or xlsx files to this node's fragment, all or nothing. The node need not be running.",
    )
    .argument('<relation>')
    .argument('<file...>', 'files, folders or quoted globs; - is standard input')
    .option(
      '--key <columns>',
      'columns that name a row, so that copies of it count once',
      (text, earlier: string[] = []) => [...earlier, ...text.split(',').map((name) => name.trim())],
    )
    .option('--replace', 'replace the fragment instead of appending to it')
    .option(
      '--domain <col=lo:hi:buckets>',
      'give a column equal buckets with exact edges; may repeat',
      byColumn(domainOf, 'COL=LO:HI:BUCKETS, such as delay=-60:180:48'),
    )
    .option(
      '--bitmaps <m>',
      'precision, a power of two: the error is 0.65 / √m (default: 4096)',
      wholeNumber(MIN_BITMAPS, MAX_BITMAPS),
    )
    .addOption(
      new Option('--placement <name>', "where synopses live; the others are the paper's").choices([
        'funnel',
        'dhs',
        'rendezvous',
        'rendezvous-simple',
        'rendezvous-proactive',
      ]),
    )
    .option('--again', 'load a file although the same content is in the fragment')
    .option('--dry-run', 'show what would be loaded, and store nothing')
    .optionsGroup('To settle an ambiguous file:')
    .addOption(new Option('--format <format>').choices(['csv', 'tsv', 'json', 'jsonl', 'parquet', 'xlsx']))
    .option('--encoding <name>', 'such as windows-1252')
    .option('--delimiter <character>', 'such as ; or \\t', (text) => (text === '\\t' || text === 'tab' ? '\t' : text))
    .addOption(new Option('--decimal <mark>').choices(['.', ',']))
    .addOption(new Option('--date-order <order>').choices(['dmy', 'mdy', 'ymd']))
    .option('--time-zone <zone>', 'of times that name none, such as Europe/Paris (default: UTC)')
    .option('--header-line <n>', 'the line that names the columns; 0 if none does', wholeNumber(0, 1_000_000))
    .option('--sheet <name>', 'of a workbook, or the list of records in a JSON object')
    .addOption(
      new Option('--totals <what>', 'what to do with a last row that looks like totals').choices(['keep', 'skip']),
    )
    .option('--null <text>', 'a further spelling of NULL; may repeat', repeated)
    .option(
      '--type <col=type>',
      `one of ${DECLARED_TYPES.join(', ')}; may repeat`,
      byColumn(
        (text) => DECLARED_TYPES.find((type) => type === text),
        `COL=TYPE, with one of ${DECLARED_TYPES.join(', ')}`,
      ),
    )
    .addHelpText(
      'after',
      '\nExamples:\n  peerstat load flights january.csv february.csv\n  peerstat load orders orders.parquet --key order_id --replace',
    )
    .action(load)
}

async function load(given: string, paths: string[], flags: LoadFlags, command: Command): Promise<void> {
  const { folder, json } = globalFlagsOf(command)
  const { key, replace, bitmaps, placement, again, dryRun, domain: domains, null: nulls, type: types, ...read } = flags
  const relation = relationName(given)
  if (bitmaps !== undefined) checkBitmaps(bitmaps)
  if (paths.filter((path) => path === '-').length > 1)
    throw new PeerstatError('usage', 'Standard input can be read only once. Give - once.')
  const line = new ProgressLine()
  const progress = ({ phase, file, done }: LoadProgress): void =>
    line.show(phase === 'reading' ? `Reading ${file}` : 'Building the synopsis', done)
  const spool = new Spool()
  let offline = false
  try {
    const files: InputFile[] = []
    for (const path of paths) files.push(await spool.inputOf(path))
    const request: LoadRequest = {
      files,
      key,
      replace,
      bitmaps,
      placement,
      again,
      dryRun,
      domains,
      read: { ...read, nulls, types },
    }
    const report = await viaNodeOrStore<LoadReport>(
      folder,
      () =>
        call(folder, 'POST', `/v1/fragments/${encodeURIComponent(relation)}`, request, {
          timeoutMs: Number.POSITIVE_INFINITY,
          onProgress: progress,
        }),
      (store) => {
        offline = true
        return store.load(relation, request, { established: undefined, nowMs: 0, progress })
      },
    ).finally(() => line.end())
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
    ...table([{ title: 'column' }, { title: 'type' }, { title: '' }], columnRows),
  )
  if (dryRun) print('', 'This was a dry run: nothing was stored.')
  else if (offline) print('', 'The node is not running. The network sees these rows after "peerstat start".')
  warn(report.warnings)
}
