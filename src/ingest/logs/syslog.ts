/** Syslog as daemons write it to files, with a time in the BSD or the ISO form, and as RFC 5424 has it. */
import type { Ingestion } from '../ingestion.ts'
import { type Cell, normalizeText } from '../rows.ts'
import { Fields, fixedTimeOf, type LineReader } from './format.ts'
import { messageSetter } from './message.ts'

const CLOCK = String.raw`\d\d:\d\d:\d\d(?:\.\d+)?`
const ISO_TIME = String.raw`\d{4}-\d\d-\d\dT${CLOCK}(?:Z|[-+]\d\d:?\d\d)?`
const BSD_TIME = String.raw`(?:\d{4} )?[A-Z][a-z]{2} +\d\d? (?:\d{4} )?${CLOCK}(?: \d{4})?`
const TAG = String.raw`(?<app>[^\s:[]{1,128})(?:\[(?<pid>[^\]\s]{1,128})\])?:(?: |$)`
const TRADITIONAL = new RegExp(
  String.raw`^(?:<(?<priority>\d{1,3})>)?(?<time>${BSD_TIME}|${ISO_TIME}) +(?:(?<host>[\w.:-]*\w)(?: +|$))?(?:${TAG})?(?<message>.*)$`,
  's',
)
const ELEMENT = String.raw`\[(?:[^\]"]|"(?:[^"\\]|\\.)*")*\]`
const RFC_5424 = new RegExp(
  String.raw`^<(?<priority>\d{1,3})>1 (?<time>\S+) (?<host>\S+) (?<app>\S+) (?<pid>\S+) (?<msgid>\S+) (?<data>-|(?:${ELEMENT})+)(?: \ufeff?(?<message>.*))?$`,
  's',
)
/** A program's own log often has one of these where syslog has the host. */
const LEVEL = /^(?:trace|debug|info|notice|warn|warning|error|fatal|critical)$/i

function partsOf(line: string): Partial<Record<string, string>> | undefined {
  return (RFC_5424.exec(line) ?? TRADITIONAL.exec(line))?.groups
}

export function isSyslogLine(line: string): boolean {
  const { host, app, time = '' } = partsOf(line) ?? {}
  return host !== undefined && app !== undefined && !LEVEL.test(host) && fixedTimeOf(time) !== undefined
}

const cellOf = (text = '-'): string => (text === '-' ? '' : normalizeText(text))

export function syslogReader(ingestion: Ingestion): LineReader {
  const fields = new Fields(['time', 'host', 'app', 'message', 'pid'])
  const setMessage = messageSetter(ingestion, fields)
  return {
    names: fields.names,
    nested: fields.nested,
    fixed: ['timestamp', 'text', 'text', 'text'],
    read(line, number) {
      const { priority, time: spelling = '', host, app, pid, msgid, data, message = '' } = partsOf(line) ?? {}
      const time = spelling === '-' ? '' : fixedTimeOf(spelling)
      if (time === undefined) return undefined
      const cells: Cell[] = [time, cellOf(host), cellOf(app), '', cellOf(pid)]
      if (priority !== undefined) {
        fields.set(cells, 'facility', String(Number(priority) >> 3))
        fields.set(cells, 'severity', String(Number(priority) & 7))
      }
      if (cellOf(msgid)) fields.set(cells, 'msgid', cellOf(msgid))
      if (cellOf(data)) fields.set(cells, 'data', cellOf(data))
      setMessage(cells, message, number)
      return cells
    },
  }
}
