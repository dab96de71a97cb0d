/** Reads the lines that nginx writes under the `log_format` that `--log-format` gives. */
import { PeerstatError } from '../../errors.ts'
import type { StoredType } from '../contract.ts'
import { numberAsDate } from '../values/date.ts'
import { ACCESS_COLUMNS, accessCellOf, requestPartsOf, timeReader } from './access.ts'
import type { LineReader } from './format.ts'
import { regexOf } from './pattern.ts'

const VARIABLE = /\$(?:\{(\w+)\}|(\w+))/
/** The variables of the combined format have the columns that they have there. `$request` has three. */
const COMBINED: Record<string, string[]> = {
  remote_addr: ['client'],
  remote_user: ['user'],
  time_local: ['time'],
  request: ['method', 'path', 'protocol'],
  status: ['status'],
  body_bytes_sent: ['bytes'],
  http_referer: ['referer'],
  http_user_agent: ['agent'],
}
const TIMES = ['time_local', 'time_iso8601', 'msec']
/** A request that went to several upstreams, or came through several proxies, has a value for each. */
const LIST = '[^ ]*?(?:(?:, | : )[^ ]+?)*'
const SHAPES: [variable: RegExp, pattern: string][] = [
  [/^time_local$/, String.raw`\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d [-+]\d{4}`],
  [/^time_iso8601$/, String.raw`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[-+]\d\d:\d\d`],
  [/^(?:status|body_bytes_sent|bytes_sent|request_length)$/, String.raw`\d{1,18}|-`],
  [/^(?:msec|request_time)$/, String.raw`\d+\.\d+|-`],
  [/^upstream_(?:addr|status|\w+_time|bytes_\w+|response_length)$|forwarded_for$|^remote_addr$/, LIST],
]

/** The format alone, from a directive that was pasted with its name, its quotes and its line breaks. */
function bareFormat(given: string): string {
  const pasted = /^\s*(?:log_format\s+\S+\s+(?:escape=\w+\s+)?)?((?:'[^']*'\s*)+);?\s*$/.exec(given)?.[1]
  const format = pasted?.replace(/'([^']*)'\s*/g, '$1') ?? given
  return format.replaceAll('\\t', '\t').replaceAll('\\"', '"')
}

function patternOf(variable: string, before: string, after: string): string {
  if (before.endsWith('"') && after.startsWith('"')) return String.raw`[^"\\]*(?:\\.[^"\\]*)*`
  return SHAPES.find(([names]) => names.test(variable))?.[1] ?? '.*?'
}

export function nginxReader(format: string): LineReader {
  const pieces = bareFormat(format).split(VARIABLE)
  const literals = pieces.filter((_, i) => i % 3 === 0)
  const variables = literals.slice(1).map((_, i) => pieces[3 * i + 1] ?? pieces[3 * i + 2])
  if (variables.length === 0)
    throw new PeerstatError(
      'usage',
      `--log-format has no variable. Put it in single quotes, so that the shell leaves each $ alone: '$remote_addr "$request" $status'.`,
    )
  const [first, ...rest] = literals.map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
  const groups = variables.map((name, i) => `(${patternOf(name, literals[i], literals[i + 1])})${rest[i]}`)
  const expression = regexOf(`^${first}${groups.join('')}$`, '--log-format')

  const columns = [...new Set(variables)].flatMap((variable) => {
    const isCombined = Object.hasOwn(COMBINED, variable)
    return (isCombined ? COMBINED[variable] : [variable]).map((name, part) => {
      const type: StoredType | undefined = TIMES.includes(variable)
        ? 'timestamp'
        : isCombined
          ? ACCESS_COLUMNS[name]
          : undefined
      return { name, type, variable, part, group: variables.indexOf(variable) + 1 }
    })
  })
  const ordered = [...columns.filter(({ type }) => type), ...columns.filter(({ type }) => !type)]
  const timeOf = timeReader()
  return {
    names: ordered.map(({ name }) => name),
    fixed: ordered.flatMap(({ type }) => type ?? []),
    read(line) {
      const match = expression.exec(line)
      const cells = ordered.map(({ type, variable, part, group }) => {
        if (match === null) return undefined
        const text = match[group]
        if (type === 'timestamp') return timeOf(variable === 'msec' ? (numberAsDate(text) ?? '') : text)
        if (type === 'integer' && !/^(?:\d{1,18}|-|)$/.test(text)) return undefined
        return accessCellOf(variable === 'request' ? requestPartsOf(text)[part] : text)
      })
      return cells.every((cell) => cell !== undefined) ? cells : undefined
    },
  }
}
