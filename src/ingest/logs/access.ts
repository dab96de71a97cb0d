/** The common and combined log formats of Apache and nginx. */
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
const REQUEST = /^([A-Z][A-Z_-]*) (.*?)(?: (HTTP\/[\d.]+))?$/s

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

const cellOf = (text: string | undefined): string => (text === undefined || text === '-' ? '' : normalizeText(text))

/** A dash is NULL. What follows the standard fields becomes columns too: `rt=0.1` by its name, and other words as `extra1`, …. */
export function accessReader(): LineReader {
  const fields = new Fields(Object.keys(COLUMNS))
  let [lastSpelling, lastTime] = ['', '']
  return {
    names: fields.names,
    fixed: Object.values(COLUMNS),
    read(line) {
      const match = LINE.exec(line)
      if (match === null) return undefined
      const [, host, client, user, spelling, request, status, bytes, referer, agent, more] = match
      if (spelling !== lastSpelling) {
        const date = parseDate(spelling)
        if (date?.dmy === undefined) return undefined
        ;[lastSpelling, lastTime] = [spelling, timestampOf(date.dmy, date)]
      }
      // A client that does not speak HTTP leaves a request with no method.
      const [, method, path = request, protocol] = REQUEST.exec(request) ?? []
      const cells: Cell[] = [client, user, lastTime, method, path, protocol, status, bytes, referer, agent].map(cellOf)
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
