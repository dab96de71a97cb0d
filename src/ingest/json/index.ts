import { MAX_COLUMNS } from '../../synopsis/definition/definition.ts'
import { textChunks } from '../encoding.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { loadRows } from '../load-rows.ts'
import type { LoadedColumn } from '../report.ts'
import type { RowSource } from '../rows.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { JsonError, type JsonListener, JsonParser } from './parser.ts'
import { RecordCollector, type RecordLocation } from './records.ts'

/** A leading bracket is not enough to recognise JSON, because `[id],[name]` is a CSV header. */
export function looksLikeJson(head: string): boolean {
  const start = head.replace(/^\s*(?:(?:\/\/|```).*\s+)*/, '')
  return /^(?:\{\s*(?:["}]|\/\/|'.*':|\w+ ?:)|\[\s*(?:[{["\]]|\/\/|(?:-?\d[\d.e+-]*|true|false|null)\s*(?:,|\]\s*$)|$))/.test(
    start,
  )
}

/** Parses the file and yields after each chunk, so that the caller can collect from the listener or stop. */
async function* parse(ingestion: Ingestion, path: string, listener: JsonListener): AsyncGenerator<void> {
  const parser = new JsonParser(listener)
  try {
    for await (const chunk of textChunks(ingestion, path)) yield parser.parse(chunk)
    yield parser.parse(undefined)
  } catch (error) {
    if (!(error instanceof JsonError)) throw error
    throw fileError(ingestion, `${error.message}; mend it, or give --format csv if the file is not JSON`)
  }
}

/** Finds the records of a file: in a top-level list, as JSON Lines, or in a list that one object wraps. */
async function findRecords(ingestion: Ingestion, path: string, warnings: Warnings): Promise<RecordLocation> {
  const roots: string[] = []
  const lists = new Set<string>()
  let nested = false
  let list: string | undefined
  const listener: JsonListener = {
    open(bracket, depth, key) {
      if (depth === 0) roots.push(bracket)
      if (depth === 1) list = bracket === '[' ? key : undefined
      if (depth === 2 && bracket === '{' && list !== undefined && lists.size < MAX_COLUMNS) lists.add(list)
      nested ||= depth === 1
    },
    close() {},
    scalar(_kind, _text, depth) {
      if (depth === 0) roots.push('')
    },
  }
  for await (const _ of parse(ingestion, path, listener)) if (roots[0] === '[' || roots.length > 1) break
  if (roots[0] === '[') return { depth: 1 }
  if (roots.length !== 1 || !nested || ingestion.options.format === 'jsonl') return { depth: 0 }

  const member = ingestion.options.sheet ?? (lists.size === 1 ? [...lists][0] : undefined)
  if (member !== undefined && lists.has(member)) {
    warnings.add(`the rows are the records under ${excerpt(member)}; --format jsonl reads the whole object as one row`)
    return { depth: 2, member }
  }
  if (lists.size === 0) {
    const fix = 'write each row as an object in one list, or give --format jsonl to read it as one row'
    throw fileError(ingestion, `it is one JSON object with no list of records; ${fix}`)
  }
  throw fileError(
    ingestion,
    `it lists records under ${[...lists].slice(0, 10).map(excerpt).join(', ')}; choose with --sheet`,
  )
}

/** Loads a UTF-8 file of JSON or JSON Lines. */
export async function loadJson(ingestion: Ingestion, path: string, warnings: Warnings): Promise<LoadedColumn[]> {
  const location = await findRecords(ingestion, path, warnings)
  const source: RowSource = {
    names: [],
    typed: true,
    async *batches(into) {
      const records = new RecordCollector(ingestion, location, into)
      for await (const _ of parse(ingestion, path, records)) yield records.take()
      source.names = records.names
      source.nested = records.fields
    },
  }
  return loadRows(ingestion, source, warnings)
}
