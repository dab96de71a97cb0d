/** The common and combined log formats of Apache and nginx. */
import { BoundedMap } from '../../bounded-map.ts'
import type { StoredType } from '../contract.ts'
import { type Cell, normalizeText } from '../rows.ts'
import { Fields, fixedTimeOf, type LineReader } from './format.ts'
import { type Token, tokensOf } from './logfmt.ts'

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`
const LINE = new RegExp(
  String.raw`^(?:([\w.-]+:\d+) )?([^ ",]+(?:, ?[^ ",]+)*) [^ "]+ (""|(?:[^"\\]|\\.){1,8192}?) \[([^\]]{19,40})\] ${QUOTED} (\d{3}|-) (\d{1,18}|-)(?: ${QUOTED} ${QUOTED})?( .*)?$`,
  's',
)
const REQUEST = /^([A-Z][A-Z_-]*) (?:(.*) (HTTP\/[\d.]+)|(.*))$/s
const USUAL_TIME = /^\d\d\/\w{3}\/\d{4}:\d\d:\d\d:[0-5]\d [-+]\d{4}$/

const MAX_KEPT_MINUTES = 64

export const ACCESS_COLUMNS: Record<string, StoredType> = {
  client: 'text',
  user: 'text',
  time: 'timestamp',
  method: 'text',
  path: 'text',
  protocol: 'text',
  status: 'integer',
  bytes: 'integer',
  referer: 'text',
  agent: 'text',
}

const plainCellOf = (text: string | undefined): string => (text === undefined || text === '-' ? '' : text.trim())
export const accessCellOf = (text: string | undefined): string =>
  text === undefined || text === '-' ? '' : normalizeText(text)

/** Reads a log's times. Neighbouring lines share their minute, so only its first time is parsed in full. */
export function timeReader(): (spelling: string) => string | undefined {
  const minutes = new BoundedMap<string, string>(MAX_KEPT_MINUTES)
  const read = (spelling: string): string | undefined => {
    const minute = USUAL_TIME.test(spelling) ? spelling.slice(0, 18) + spelling.slice(20) : undefined
    const known = minute && minutes.get(minute)
    if (known) return `${known}${spelling.slice(18, 20)}Z`
    const time = fixedTimeOf(spelling)
    if (minute && time) minutes.set(minute, time.slice(0, 17))
    return time
  }
  // Consecutive lines of a busy log have the same second, so the last time that was read is kept.
  let last: { spelling: string; time: string | undefined } | undefined
  return (spelling) => {
    if (last?.spelling !== spelling) last = { spelling, time: read(spelling) }
    return last.time
  }
}

/** The method, the path and the protocol. A client that does not speak HTTP leaves a request with no method. */
export function requestPartsOf(request: string): (string | undefined)[] {
  const match = REQUEST.exec(request)
  return match ? [match[1], match[2] ?? match[4], match[3]] : [undefined, request, undefined]
}

/** nginx gives a request that it tried at several upstreams a list such as `0.200, 0.300 : 0.100`, which is one field. */
function withListsJoined(tokens: readonly Token[]): Token[] {
  const joined: Token[] = []
  for (const token of tokens) {
    const last = joined.at(-1)
    const isPlain = last && !last.quoted && !token.quoted && token.key === undefined
    if (isPlain && (token.text === ':' || /,$| :$/.test(last.text)))
      joined[joined.length - 1] = { ...last, text: `${last.text} ${token.text}` }
    else joined.push(token)
  }
  return joined
}

/** A dash is NULL. What follows the standard fields becomes columns too: `rt=0.1` by its name, and other words as `extra1`, …. */
export function accessReader(): LineReader {
  const fields = new Fields(Object.keys(ACCESS_COLUMNS))
  const timeOf = timeReader()
  return {
    names: fields.names,
    fixed: Object.values(ACCESS_COLUMNS),
    read(line) {
      const match = LINE.exec(line)
      if (match === null) return undefined
      const [, host, client, name, spelling, request, status, bytes, referer, agent, more] = match
      const time = timeOf(spelling)
      if (time === undefined) return undefined
      const [method, path, protocol] = requestPartsOf(request)
      // Apache writes an empty name as two quotes.
      const user = name === '""' ? '-' : name
      const cellOf = /[^ -~]/.test(line) ? accessCellOf : plainCellOf
      const cells: Cell[] = [cellOf(client), cellOf(user), time, method ?? '', cellOf(path), protocol ?? '']
      cells.push(status === '-' ? '' : status, bytes === '-' ? '' : bytes, cellOf(referer), cellOf(agent))
      if (host) fields.set(cells, 'host', host)
      const tokens = more === undefined ? [] : tokensOf(more)
      if (tokens === undefined) return undefined
      let unnamed = 0
      for (const { key, text } of tokens.length > 1 ? withListsJoined(tokens) : tokens) {
        const isNamed = key !== undefined && !Object.hasOwn(ACCESS_COLUMNS, key.toLowerCase())
        fields.set(cells, isNamed ? key : `extra${++unnamed}`, accessCellOf(text))
      }
      return cells
    },
  }
}
