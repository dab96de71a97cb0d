/** The flags that `load` and `follow` share. */

import { type Command, Option } from 'commander'
import { DECLARED_TYPES, type DeclaredType, FORMATS, type ReadOptions } from '../ingest/contract.ts'
import { checkBitmaps, MAX_BITMAPS, MIN_BITMAPS } from '../sketch/packed.ts'
import type { LoadRequest } from '../store/load-request.ts'
import type { Domain } from '../synopsis/definition/definition.ts'
import { MAX_SAMPLE_ROWS } from '../synopsis/parts/sample.ts'
import { byColumn, commaList, domainOf, duration, label, repeated, wholeNumber } from './arguments.ts'

export interface LoadFlags
  extends Omit<ReadOptions, 'nulls' | 'types' | 'labels'>,
    Pick<LoadRequest, 'key' | 'replace' | 'bitmaps' | 'placement' | 'time' | 'sample'> {
  domain?: Record<string, Domain>
  keep?: number
  label?: Record<string, string>
  null?: string[]
  type?: Record<string, DeclaredType>
}

export function withLoadFlags(command: Command): Command {
  return command
    .option('--key <columns>', 'columns that name a row, so that copies of it count once', commaList)
    .option('--replace', "replace this node's rows of the relation instead of adding to them")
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
      new Option(
        '--placement <name>',
        'for experiments: how the network keeps the statistics; the default is funnel',
      ).choices(['funnel', 'dhs', 'rendezvous', 'rendezvous-simple', 'rendezvous-proactive']),
    )
    .option('--keep <duration>', 'rows older than this leave, such as 7d; "forever" ends that', (text) =>
      text === 'forever' ? 0 : duration(text),
    )
    .option('--time <column>', 'the column by which rows age (default: the only time column)')
    .option(
      '--sample <rows>',
      'share a random sample of this many rows with all members, for --catalog; 0 ends that',
      wholeNumber(0, MAX_SAMPLE_ROWS),
    )
    .option('--select <expressions>', 'store only these, as in "id, sys_bp AS sbp" or "* EXCLUDE (ssn)"')
    .option('--label <name=value>', 'add a constant column of text; may repeat', label)
    .optionsGroup('To settle an ambiguous file:')
    .addOption(new Option('--format <format>').choices(FORMATS))
    .option('--pattern <regex>', 'read lines by its named groups, as in (?<level>\\w+) (?<message>.*)')
    .option('--log-format <format>', "read lines by nginx's log_format string")
    .option('--multiline <regex>', 'a line that matches starts a record, and the others continue it')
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
}

export function loadOptionsOf(flags: LoadFlags): Omit<LoadRequest, 'files'> {
  const {
    key,
    replace,
    bitmaps,
    placement,
    time,
    sample,
    keep: keepMs,
    domain: domains,
    null: nulls,
    type: types,
    label: labels,
    ...read
  } = flags
  if (bitmaps !== undefined) checkBitmaps(bitmaps)
  return { key, replace, bitmaps, placement, domains, keepMs, time, sample, read: { ...read, nulls, types, labels } }
}
