/** The formats that have a record on each line, and how a file's first lines show which one it has. */
import type { LineFormat, LogFormat, ReadContext, ReadOptions } from '../contract.ts'
import type { Ingestion } from '../ingestion.ts'
import type { Warnings } from '../warnings.ts'
import { accessReader } from './access.ts'
import { containerReader, criPartOf, dockerPartOf, partJoiner } from './container.ts'
import { csvJoiner, csvReader } from './csv-lines.ts'
import type { LineReader } from './format.ts'
import { isJournalEntry, journalReader } from './journal.ts'
import { isJsonRecord, jsonLinesReader } from './json-lines.ts'
import { logfmtReader } from './logfmt.ts'
import { nginxReader } from './nginx.ts'
import { patternReader, regexOf } from './pattern.ts'
import { eachLine, type Joiner, withContinuations } from './records.ts'
import { isSyslogLine, syslogReader } from './syslog.ts'

interface Format {
  /** What a line that cannot be read is said not to be. */
  readonly name: string
  /** True if the format's values come from JSON, whose strings are a type of their own. */
  readonly typed?: boolean
  readonly join?: Joiner
  reader(ingestion: Ingestion, warnings: Warnings): LineReader
}

const LOG_FORMATS: Record<LogFormat, Format> = {
  combined: { name: 'an access log', reader: accessReader },
  logfmt: { name: 'logfmt', reader: logfmtReader },
  jsonl: { name: 'JSON Lines', typed: true, reader: jsonLinesReader },
  docker: { name: "a line of Docker's log", typed: true, join: partJoiner(dockerPartOf), reader: containerReader },
  cri: { name: 'a line of a CRI log', typed: true, join: partJoiner(criPartOf), reader: containerReader },
  syslog: { name: 'syslog', typed: true, reader: syslogReader },
  journal: { name: 'an entry of the journal', typed: true, reader: journalReader },
  nginx: { name: 'the format of --log-format', reader: ({ options }) => nginxReader(options.logFormat ?? '') },
  pattern: { name: 'the format of --pattern', reader: ({ options }) => patternReader(options.pattern ?? '') },
  text: { name: 'a part of a record that --multiline starts', reader: () => patternReader('(?<message>.*)') },
}

export function describeFormat(format: LineFormat): Format {
  if (typeof format === 'string') return LOG_FORMATS[format]
  return { name: 'CSV with these columns', join: csvJoiner(format), reader: () => csvReader(format) }
}

/** What joins the lines of a format into records, or undefined if each line is one. */
export function joinerOf(format: LineFormat, { multiline }: ReadOptions): Joiner | undefined {
  const { join } = describeFormat(format)
  return multiline === undefined ? join : withContinuations(join ?? eachLine, regexOf(multiline, '--multiline'))
}

function formatShownBy(
  lines: readonly string[],
  onlyJson: boolean,
  known: ReadContext['known'],
): LogFormat | undefined {
  const share = (test: (line: string) => unknown): number => lines.filter(test).length / lines.length
  // The last record of a list may stand on a line of its own too.
  if (share(isJsonRecord) >= 1 / 4 && !lines.some((line) => /^\s*\]|\[\s*$|^\[\{.*\},?$/.test(line))) {
    // Release 0.2.0 read these two as plain JSON Lines, and a relation that it began keeps its columns.
    const isPlain = (own: string, added: string): boolean => onlyJson || (!!known?.has(own) && !known.has(added))
    if (share(dockerPartOf) >= 1 / 2 && !isPlain('log', 'message')) return 'docker'
    return share(isJournalEntry) >= 1 / 2 && !isPlain('__realtime_timestamp', 'time') ? 'journal' : 'jsonl'
  }
  if (onlyJson) return undefined
  const [access, logfmt] = [accessReader(), logfmtReader()]
  if (share(criPartOf) >= 1 / 2) return 'cri'
  if (share(isSyslogLine) >= 1 / 2) return 'syslog'
  if (share((line) => access.read(line, 0)) >= 1 / 4) return 'combined'
  const isTable = !logfmt.read(lines[0], 0) && [...',;\t|'].some((mark) => share((line) => line.includes(mark)) === 1)
  if (isTable) return undefined
  const fieldsIn = (line: string): number => logfmt.read(line, 0)?.filter(() => true).length ?? 0
  return share((line) => fieldsIn(line) > 1) >= 1 / 2 || share((line) => !/[,;]/.test(line) && fieldsIn(line)) === 1
    ? 'logfmt'
    : undefined
}

/** The format that the flags give, or that a file's first lines show. CSV is left to the caller, as what remains. */
export function logFormatOf(
  head: readonly string[],
  { format, pattern, logFormat, multiline, delimiter }: ReadOptions,
  known: ReadContext['known'],
): LogFormat | undefined {
  if (pattern !== undefined) return 'pattern'
  if (logFormat !== undefined) return 'nginx'
  if (format !== undefined && format in LOG_FORMATS) return format as LogFormat
  if ((format !== undefined && format !== 'json') || delimiter !== undefined) return undefined
  const shownBy = (lines: readonly string[]): LogFormat | undefined =>
    lines.length > 0 ? formatShownBy(lines, format === 'json', known) : undefined
  const lines = head.filter((line) => line.trim() !== '')
  if (multiline === undefined || lines.length === 0) return shownBy(lines)
  const records = withContinuations(eachLine, regexOf(multiline, '--multiline'))(lines, true).records
  return shownBy(lines) ?? shownBy(records.flatMap(({ text, broken }) => (broken ? [] : text))) ?? 'text'
}
