import { PeerstatError } from '../../errors.ts'
import type { Ingestion } from '../ingestion.ts'
import { JsonError, JsonParser } from '../json/parser.ts'
import { RecordCollector } from '../json/records.ts'
import { Warnings } from '../warnings.ts'
import type { LineReader } from './format.ts'

/** Reads one JSON object from each line, so that a broken line does not affect the next. */
export function jsonLinesReader(ingestion: Ingestion, warnings: Warnings): LineReader {
  const records = new RecordCollector(ingestion, { depth: 0 }, warnings)
  return {
    names: records.names,
    nested: records.fields,
    read(line, number) {
      if (!line.trimStart().startsWith('{')) return undefined
      const known = records.names.length
      try {
        const parser = new JsonParser(records, number)
        parser.parse(line)
        parser.parse(undefined)
        const [row, second] = records.take()
        if (second === undefined) return row.cells
      } catch (error) {
        if (!(error instanceof JsonError || (error instanceof PeerstatError && ingestion.context.lenient))) throw error
      }
      records.forget(known)
      return undefined
    },
  }
}

/** Why no further text could make JSON of this line, or undefined if some could. */
export function jsonFaultOf(ingestion: Ingestion, line: string, number: number): string | undefined {
  try {
    new JsonParser(new RecordCollector(ingestion, { depth: 0 }, new Warnings()), number).parse(line)
    return undefined
  } catch (error) {
    if (error instanceof JsonError) return error.message
    throw error
  }
}

export function isJsonRecord(line: string): boolean {
  if (!/^\{.*\}\s*$/s.test(line)) return false
  try {
    return Boolean(JSON.parse(line))
  } catch {
    return false
  }
}
