import { SUPPORTED_FORMATS_HINT } from './container.ts'
import { loadCsv } from './csv/index.ts'
import { CHUNK_BYTES, confirmWindows1252, DecodingError, statedEncoding, textChunks, toUtf8 } from './encoding.ts'
import { fileError, type Ingestion } from './ingestion.ts'
import { loadJson, looksLikeJson } from './json/index.ts'
import { lineFormatOf, loadLines, SAMPLE_LINES } from './logs/index.ts'
import { isNoTable, NO_TABLE } from './logs/unknown.ts'
import { peek } from './peek.ts'
import type { LoadedColumn, LoadedTable } from './report.ts'
import { Warnings } from './warnings.ts'

/** Reads CSV, TSV, JSON, JSON Lines or a log in any encoding. */
export async function readText(ingestion: Ingestion, path: string): Promise<LoadedTable> {
  const stated = await statedEncoding(ingestion, path)
  const asLines = { ...ingestion, options: { ...ingestion.options, encoding: stated } }
  const format = await lineFormatOf(asLines, path, (await peek(path))[0] === 0 && stated === undefined)
  if (format) return loadLines(asLines, path, format)
  if (stated !== undefined && stated !== 'utf-8')
    return readUtf8(ingestion, await toUtf8(ingestion, path, stated), new Warnings())
  try {
    return await readUtf8(ingestion, path, new Warnings())
  } catch (error) {
    if (!(error instanceof DecodingError)) throw error
  }
  const warnings = new Warnings()
  const line = await confirmWindows1252(ingestion, path, stated !== undefined)
  warnings.add('not UTF-8, so the file is read as windows-1252; --encoding names another code page', line)
  return readUtf8(ingestion, await toUtf8(ingestion, path, 'windows-1252'), warnings)
}

async function readUtf8(ingestion: Ingestion, path: string, warnings: Warnings): Promise<LoadedTable> {
  let head = ''
  for await (const chunk of textChunks(ingestion, path)) {
    head += chunk
    if (head.length >= CHUNK_BYTES) break
  }
  const { format, delimiter } = ingestion.options
  if (format === undefined && /^\s*<(?:\?xml|!doctype|html|table)\b/i.test(head)) {
    throw fileError(ingestion, `it is a web page or XML; ${SUPPORTED_FORMATS_HINT}`, 'unsupported')
  }
  const isJson = format === undefined ? delimiter === undefined && looksLikeJson(head) : format.startsWith('json')
  if (!isJson && isNoTable(head.split(/\r\n?|\n/, SAMPLE_LINES), ingestion.options))
    throw fileError(ingestion, `it ${NO_TABLE}`)
  const columns: LoadedColumn[] = isJson
    ? await loadJson(ingestion, path, warnings)
    : await loadCsv(ingestion, path, head, warnings)
  return { columns, warnings }
}
