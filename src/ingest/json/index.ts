import { textChunks } from '../encoding.ts'
import { type Job, refusal } from '../job.ts'
import { loadRows } from '../load-rows.ts'
import { MAX_COLUMNS } from '../names.ts'
import { type Notes, shown } from '../notes.ts'
import type { RowSource } from '../rows.ts'
import type { Plan } from '../values/plan.ts'
import { JsonError, type JsonListener, JsonParser } from './parser.ts'
import { type Place, Records } from './records.ts'

/** `[id],[name]` is a CSV header, so a bracket is not enough. */
export function looksLikeJson(head: string): boolean {
  const start = head.replace(/^\s*(?:(?:\/\/|```).*\s+)*/, '')
  return /^(?:\{\s*(?:["}]|\/\/|'.*':|\w+ ?:)|\[\s*(?:[{["\]]|\/\/|(?:-?\d[\d.e+-]*|true|false|null)\s*(?:,|\]\s*$)|$))/.test(
    start,
  )
}

/** Yields after each chunk, so that the caller can collect from the listener or stop. */
async function* parse(job: Job, path: string, listener: JsonListener): AsyncGenerator<void> {
  const parser = new JsonParser(listener)
  try {
    for await (const chunk of textChunks(job, path)) yield parser.parse(chunk)
    yield parser.parse(undefined)
  } catch (error) {
    if (!(error instanceof JsonError)) throw error
    throw refusal(job, `${error.message}; mend it, or give --format csv if the file is not JSON`)
  }
}

/** Tells a list of records from JSON Lines, and both from one object that wraps the list. */
async function findRecords(job: Job, path: string, notes: Notes): Promise<Place> {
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
  for await (const _ of parse(job, path, listener)) if (roots[0] === '[' || roots.length > 1) break
  if (roots[0] === '[') return { depth: 1 }
  if (roots.length !== 1 || !nested || job.options.format === 'jsonl') return { depth: 0 }

  const member = job.options.sheet ?? (lists.size === 1 ? [...lists][0] : undefined)
  if (member !== undefined && lists.has(member)) {
    notes.add(`the rows are the records under ${shown(member)}; --format jsonl reads the whole object as one row`)
    return { depth: 2, member }
  }
  if (lists.size === 0) {
    const fix = 'write each row as an object in one list, or give --format jsonl to read it as one row'
    throw refusal(job, `it is one JSON object with no list of records; ${fix}`)
  }
  throw refusal(job, `it lists records under ${[...lists].slice(0, 10).map(shown).join(', ')}; choose with --sheet`)
}

/** Loads a UTF-8 file of JSON or JSON Lines. */
export async function loadJson(job: Job, path: string, notes: Notes): Promise<Plan[]> {
  const place = await findRecords(job, path, notes)
  const source: RowSource = {
    names: [],
    async *batches(into) {
      const records = new Records(job, place, into)
      for await (const _ of parse(job, path, records)) yield records.take()
      source.names = records.names
    },
  }
  return loadRows(job, source, notes)
}
