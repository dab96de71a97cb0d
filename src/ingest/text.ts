import { FORMATS_READ } from './container.ts'
import type { ReadReport } from './contract.ts'
import { loadCsv } from './csv/index.ts'
import { CHUNK_BYTES, confirmWestern, statedEncoding, textChunks, toUtf8, Undecodable } from './encoding.ts'
import { type Job, refusal } from './job.ts'
import { loadJson, looksLikeJson } from './json/index.ts'
import { Notes } from './notes.ts'
import { type Loaded, report } from './report.ts'

/** Reads CSV, TSV, JSON or JSON Lines in any encoding. */
export async function readText(job: Job, path: string): Promise<ReadReport> {
  const stated = await statedEncoding(job, path)
  if (stated !== undefined && stated !== 'utf-8') return readUtf8(job, await toUtf8(job, path, stated), new Notes())
  try {
    return await readUtf8(job, path, new Notes())
  } catch (error) {
    if (!(error instanceof Undecodable)) throw error
  }
  const notes = new Notes()
  const line = await confirmWestern(job, path, stated !== undefined)
  notes.add('not UTF-8, so the file is read as windows-1252; --encoding names another code page', line)
  return readUtf8(job, await toUtf8(job, path, 'windows-1252'), notes)
}

async function readUtf8(job: Job, path: string, notes: Notes): Promise<ReadReport> {
  let head = ''
  for await (const chunk of textChunks(job, path)) {
    head += chunk
    if (head.length >= CHUNK_BYTES) break
  }
  const { format, delimiter } = job.options
  if (format === undefined && /^\s*<(?:\?xml|!doctype|html|table)\b/i.test(head)) {
    throw refusal(job, `it is a web page or XML; ${FORMATS_READ}`, 'unsupported')
  }
  const isJson = format === undefined ? delimiter === undefined && looksLikeJson(head) : format.startsWith('json')
  const columns: Loaded[] = isJson ? await loadJson(job, path, notes) : await loadCsv(job, path, head, notes)
  return report(job, columns, notes)
}
