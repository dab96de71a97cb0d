/** The common and combined log formats of Apache and nginx. */
import { BoundedMap } from '../../bounded-map.ts'
import type { StoredType } from '../contract.ts'
import { type Cell, normalizeText } from '../rows.ts'
import { parseDate, timestampOf } from '../values/date.ts'
import { Fields, type LineReader } from './format.ts'
import { tokensOf } from './logfmt.ts'

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`
const LINE = new RegExp(
  String.raw`^(?:([\w.-]+:\d+) )?([^ "]+) [^ "]+ ([^"]{1,256}?) \[([^\]]{19,40})\] ${QUOTED} (\d{3}|-) (\d{1,18}|-)(?: ${QUOTED} ${QUOTED})?( .*)?$`,
  's',
)
const REQUEST = /^([A-Z][A-Z_-]*) (?:(.*) (HTTP\/[\d.]+)|(.*))$/s
const USUAL_TIME = /^\d\d\/\w{3}\/\d{4}:\d\d:\d\d:[0-5]\d [-+]\d{4}$/

const MAX_KEPT_MINUTES = 64

const COLUMNS: Record<string, StoredType> = {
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
const cellOf = (text: string | undefined): string => (text === undefined || text === '-' ? '' : normalizeText(text))

/** Reads a log's times. Neighbouring lines share their minute, so only its first time is parsed in full. */
function timeReader(): (spelling: string) => string | undefined {
  const minutes = new BoundedMap<string, string>(MAX_KEPT_MINUTES)
  return (spelling) => {
    const minute = USUAL_TIME.test(spelling) ? spelling.slice(0, 18) + spelling.slice(20) : undefined
    const known = minute && minutes.get(minute)
    if (known) return `${known}${spelling.slice(18, 20)}Z`
    const date = parseDate(spelling)
    const time = date?.dmy && timestampOf(date.dmy, date)
    if (minute && time) minutes.set(minute, time.slice(0, 17))
    return time
  }
}

/** A dash is NULL. What follows the standard fields becomes columns too: `rt=0.1` by its name, and other words as `extra1`, …. */
export function accessReader(): LineReader {
  const fields = new Fields(Object.keys(COLUMNS))
  const timeOf = timeReader()
  return {
    names: fields.names,
    fixed: Object.values(COLUMNS),
    read(line) {
      const match = LINE.exec(line)
      if (match === null) return undefined
      const [, host, client, user, spelling, request, status, bytes, referer, agent, more] = match
      const time = timeOf(spelling)
      if (time === undefined) return undefined
      // A client that does not speak HTTP leaves a request with no method.
      const [, method, target, protocol, path = target ?? request] = REQUEST.exec(request) ?? []
      const cells: Cell[] = [client, user, time, method, path, protocol, status, bytes, referer, agent].map(
        /[^ -~]/.test(line) ? cellOf : plainCellOf,
      )
      if (host) fields.set(cells, 'host', host)
      const tokens = more === undefined ? [] : tokensOf(more)
      if (tokens === undefined) return undefined
      let unnamed = 0
      for (const { key, text } of tokens) {
        const isNamed = key !== undefined && !Object.hasOwn(COLUMNS, key.toLowerCase())
        fields.set(cells, isNamed ? key : `extra${++unnamed}`, cellOf(text))
      }
      return cells
    },
  }
}
