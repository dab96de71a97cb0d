import { randomUUID } from 'node:crypto'
import { createReadStream, createWriteStream } from 'node:fs'
import { stat, symlink } from 'node:fs/promises'
import { join, resolve, sep } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { compressionOf, decompressInto } from './compression.ts'
import { fileError, type Ingestion } from './ingestion.ts'
import { peek } from './peek.ts'

const MAX_COMPRESSION_LAYERS = 3

const UNSUPPORTED_FORMATS: [signature: string, what: string][] = [
  ['\xd0\xcf\x11\xe0', 'an xls workbook or one with a password'],
  ['\x04\x22\x4d\x18', 'compressed with lz4'],
  ['Obj\x01', 'an Avro file'],
  ['7z\xbc\xaf', 'a 7-Zip archive'],
  ['ARROW1', 'an Arrow file'],
  ['SQLite format 3', 'an SQLite database'],
  ['%PDF-', 'a PDF document'],
  ['\x89PNG', 'an image'],
  ['\xff\xd8\xff', 'an image'],
]

export const SUPPORTED_FORMATS_HINT = 'save it as CSV, TSV, JSON, JSON Lines, Parquet or xlsx'

export interface UnpackedFile {
  /** The path of a regular, uncompressed file. */
  path: string
  kind: 'parquet' | 'xlsx' | 'text'
}

export function scratchPath(ingestion: Ingestion): string {
  return join(ingestion.context.scratchDir, randomUUID())
}

/** Decompresses a file if needed, and detects its format from its first bytes. */
export async function unpack(ingestion: Ingestion, given: string): Promise<UnpackedFile> {
  let path = await regularFile(ingestion, given)
  const { label, context } = ingestion
  for (let layer = 0; layer < MAX_COMPRESSION_LAYERS && (await compressionOf({ path, label })); layer++)
    path = await decompressInto(context.scratchDir, { path, label }, context.signal)
  const head = (await peek(path)).toString('latin1')
  if (head.startsWith('ustar', 257) && head.includes('\0'))
    throw fileError(ingestion, 'it is a tar archive; unpack it, and load the folder', 'unsupported')
  const unsupported = UNSUPPORTED_FORMATS.find(([signature]) => head.startsWith(signature))
  if (unsupported !== undefined)
    throw fileError(ingestion, `it is ${unsupported[1]}; ${SUPPORTED_FORMATS_HINT}`, 'unsupported')

  // A CSV file may well start with a column named PAR1.
  const kind = /^PAR1[^ -~\t\r\n]/.test(head) ? 'parquet' : head.startsWith('PK\x03\x04') ? 'xlsx' : 'text'
  const { format } = ingestion.options
  if (format !== undefined && kind !== (format === 'parquet' || format === 'xlsx' ? format : 'text')) {
    throw fileError(ingestion, `its content is ${kind}, not ${format}; leave out --format`)
  }
  return { path, kind }
}

async function regularFile(ingestion: Ingestion, path: string): Promise<string> {
  const stats = await stat(path)
  if (stats.isDirectory()) throw fileError(ingestion, 'it is a folder; name the files in it', 'usage')
  const copy = scratchPath(ingestion)
  if (!stats.isFile()) {
    // A pipe can be read only once.
    await pipeline(createReadStream(path), createWriteStream(copy), { signal: ingestion.context.signal })
    return copy
  }
  if (sep === '\\' || !resolve(path).includes('\\')) return path
  // DuckDB splits a pattern at backslashes on every system, and has no way to escape one.
  await symlink(resolve(path), copy)
  return copy
}
