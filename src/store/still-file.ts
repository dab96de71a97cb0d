import { randomUUID } from 'node:crypto'
import { createWriteStream } from 'node:fs'
import { open, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import type { InputFile } from '../ingest/contract.ts'

/** A reader makes several passes, so a file that changes under it is copied, and read again. */
export async function whileStill<T>(
  file: InputFile,
  scratchDir: string,
  read: (file: InputFile) => Promise<T>,
): Promise<T> {
  if (file.copy) return read(file)
  const stateOf = async (): Promise<string> =>
    stat(file.path).then(({ ino, size, mtimeMs }) => `${ino} ${size} ${mtimeMs}`, String)
  const before = await stateOf()
  const attempt = read(file)
  await Promise.allSettled([attempt])
  if ((await stateOf()) === before) return attempt
  const copy = join(scratchDir, randomUUID())
  const source = await open(file.path)
  await pipeline(source.createReadStream({ end: Math.max((await source.stat()).size - 1, 0) }), createWriteStream(copy))
  return read({ ...file, copy })
}
