/** What `journalctl -o json` writes. Each field keeps its name, and `time` is added. */
import type { Ingestion } from '../ingestion.ts'
import { type Cell, spellingOf } from '../rows.ts'
import { Warnings } from '../warnings.ts'
import { Fields, type LineReader } from './format.ts'
import { jsonLinesReader } from './json-lines.ts'
import { messageSetter } from './message.ts'

const TIME_FIELD = '__REALTIME_TIMESTAMP'

export function isJournalEntry(line: string): boolean {
  return /^\{.*"__REALTIME_TIMESTAMP" ?: ?"\d+"/s.test(line)
}

/** The journal gives text with a control character, such as a colour code, as a list of its bytes. */
function messageOf(cell: Cell, line: string): string {
  const text = spellingOf(cell)
  const isBytes = /^\[[\d,]+\]$/.test(text) && /"MESSAGE" ?: ?\[/.test(line)
  return isBytes ? Buffer.from(text.slice(1, -1).split(',').map(Number)).toString() : text
}

export function journalReader(ingestion: Ingestion): LineReader {
  const fields = new Fields(['time', 'message'])
  const json = jsonLinesReader(ingestion, new Warnings())
  const setMessage = messageSetter(ingestion, fields)
  return {
    names: fields.names,
    nested: fields.nested,
    fixed: ['timestamp', 'text'],
    read(line, number) {
      const entry = json.read(line, number)
      const micros = spellingOf(entry?.[json.names.indexOf(TIME_FIELD)] ?? '')
      if (entry === undefined || !/^\d{1,17}$/.test(micros)) return undefined
      const seconds = new Date(1000 * Number(micros.slice(0, -6))).toISOString().slice(0, 19)
      const cells: Cell[] = [`${seconds}.${micros.padStart(6, '0').slice(-6)}Z`]
      entry.forEach((cell, i) => {
        const name = json.names[i]
        if (name.toUpperCase() === 'MESSAGE') setMessage(cells, messageOf(cell, line), number)
        else fields.set(cells, name.toUpperCase() === 'TIME' ? `${name}_2` : name, cell)
      })
      return cells
    },
  }
}
