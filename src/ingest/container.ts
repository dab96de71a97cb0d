import { randomUUID } from 'node:crypto'
import { createReadStream, createWriteStream } from 'node:fs'
import { open, stat, symlink } from 'node:fs/promises'
import { join, resolve, sep } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import { messageOf } from '../errors.ts'
import { type Job, refusal } from './job.ts'

const HEAD_BYTES = 4096
const MAX_GZIP_LAYERS = 3

const FOREIGN: [signature: string, what: string][] = [
  ['\xd0\xcf\x11\xe0', 'an xls workbook or one with a password'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd'],
  ['\xfd7zXZ', 'compressed with xz'],
  ['BZh91AY', 'compressed with bzip2'],
  ['7z\xbc\xaf', 'a 7-Zip archive'],
  ['ARROW1', 'an Arrow file'],
  ['SQLite format 3', 'an SQLite database'],
  ['%PDF-', 'a PDF document'],
  ['\x89PNG', 'an image'],
  ['\xff\xd8\xff', 'an image'],
]

export const FORMATS_READ = 'save it as CSV, TSV, JSON, JSON Lines, Parquet or xlsx'

export interface Content {
  /** A regular, uncompressed file. */
  path: string
  kind: 'parquet' | 'xlsx' | 'text'
}

export function scratchPath(job: Job): string {
  return join(job.context.scratchDir, randomUUID())
}

export async function headOf(path: string): Promise<Buffer> {
  const file = await open(path)
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0)
    return buffer.subarray(0, bytesRead)
  } finally {
    await file.close()
  }
}

/** Gets at a file's content and tells from its first bytes what it is. */
export async function unpack(job: Job, given: string): Promise<Content> {
  let path = await regularFile(job, given)
  let head = (await headOf(path)).toString('latin1')
  for (let layer = 0; layer < MAX_GZIP_LAYERS && head.startsWith('\x1f\x8b'); layer++) {
    path = await gunzip(job, path)
    head = (await headOf(path)).toString('latin1')
  }
  const foreign = FOREIGN.find(([signature]) => head.startsWith(signature))
  if (foreign !== undefined) throw refusal(job, `it is ${foreign[1]}; ${FORMATS_READ}`, 'unsupported')

  // A CSV file may well start with a column named PAR1.
  const kind = /^PAR1[^ -~\t\r\n]/.test(head) ? 'parquet' : head.startsWith('PK\x03\x04') ? 'xlsx' : 'text'
  const { format } = job.options
  if (format !== undefined && kind !== (format === 'parquet' || format === 'xlsx' ? format : 'text')) {
    throw refusal(job, `its content is ${kind}, not ${format}; leave out --format`)
  }
  return { path, kind }
}

async function regularFile(job: Job, path: string): Promise<string> {
  const stats = await stat(path)
  if (stats.isDirectory()) throw refusal(job, 'it is a folder; name the files in it', 'usage')
  const copy = scratchPath(job)
  if (!stats.isFile()) {
    // A pipe can be read only once.
    await pipeline(createReadStream(path), createWriteStream(copy), { signal: job.context.signal })
    return copy
  }
  if (sep === '\\' || !resolve(path).includes('\\')) return path
  // DuckDB splits a pattern at backslashes on every system, and has no way to escape one.
  await symlink(resolve(path), copy)
  return copy
}

async function gunzip(job: Job, path: string): Promise<string> {
  const plain = scratchPath(job)
  try {
    const inflate = createGunzip({ chunkSize: 1 << 20 })
    await pipeline(createReadStream(path), inflate, createWriteStream(plain), { signal: job.context.signal })
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error
    throw refusal(job, `its gzip data is damaged or cut short (${messageOf(error)}); copy or download it again`)
  }
  return plain
}
