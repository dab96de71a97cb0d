import type { Ingestion } from '../ingestion.ts'
import type { Cell } from '../rows.ts'
import { Warnings } from '../warnings.ts'
import type { Fields } from './format.ts'
import { jsonLinesReader } from './json-lines.ts'

/** Sets a row's `message`. If that is a JSON object, its fields become columns too, such as `message.ms`. */
export function messageSetter(
  ingestion: Ingestion,
  fields: Fields,
): (cells: Cell[], message: string, line: number) => void {
  const json = jsonLinesReader({ ...ingestion, context: { ...ingestion.context, lenient: true } }, new Warnings())
  return (cells, message, line) => {
    fields.set(cells, 'message', message.normalize('NFC'))
    // rsyslog marks a structured message with "@cee:".
    const object = /^\s*(?:@cee:\s*)?(\{.*\})\s*$/s.exec(message)?.[1]
    const found = object === undefined ? undefined : json.read(`{"message":${object}}`, line)
    found?.forEach((cell, i) => {
      if (json.nested?.has(i)) fields.setNested(cells, json.names[i], cell)
    })
  }
}
