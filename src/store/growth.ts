/** Recognises a file that an earlier load has read a part of, so that only its new rows are loaded. */
import { randomUUID } from 'node:crypto'
import { createWriteStream } from 'node:fs'
import { open, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { decompressed, isCompressed } from '../ingest/compression.ts'
import type { InputFile } from '../ingest/contract.ts'
import { beginAlike, Content, furthestFirst, HEAD_BYTES, marksOf, type Position } from './positions.ts'

export async function isArchive(path: string): Promise<boolean> {
  const file = await open(path)
  const { buffer } = await file.read(Buffer.alloc(4), 0, 4, 0).finally(() => file.close())
  return isCompressed(buffer.toString('latin1'))
}

/** Whether a file is Parquet, a workbook or UTF-16, none of which can be cut at the byte that ends a line. */
export function isBinary(head: Buffer): boolean {
  return ['PAR1', 'PK\x03\x04', '\xff\xfe', '\xfe\xff'].some((signature) =>
    head.toString('latin1', 0, 4).startsWith(signature),
  )
}

/** The first bytes of a compressed file's content. */
export async function headOfArchive(file: InputFile): Promise<Buffer> {
  let head = Buffer.alloc(0)
  for await (const block of decompressed(file)) {
    head = Buffer.concat([head, block])
    // A file that was truncated under its writer begins with NULs.
    const start = head.findIndex((byte) => byte !== 0)
    head = head.subarray(start < 0 ? head.length : start)
    if (head.length >= HEAD_BYTES) break
  }
  return head.subarray(0, HEAD_BYTES)
}

export async function unpacked(file: InputFile, folder: string, signal?: AbortSignal): Promise<string> {
  const copy = join(folder, randomUUID())
  await pipeline(decompressed(file), createWriteStream(copy, { mode: 0o600 }), { signal })
  return copy
}

/**
 * The position that a file continues, and the file to read. Two files may begin with the same rows by chance, so it must
 * also be at the same path, or at one that rotation makes of it, such as `access.log.1`.
 */
export async function earlierPart(
  file: InputFile,
  positions: readonly Position[],
  scratchDir: string,
): Promise<{ file: InputFile; earlier?: Position }> {
  const named = furthestFirst(positions.filter(({ path }) => file.path.startsWith(path)))
  if (named.length === 0) return { file }
  let plain = file
  if (await isArchive(file.copy ?? file.path)) {
    const marks = marksOf(await headOfArchive(file))
    if (!named.some((position) => beginAlike(position.marks, marks))) return { file }
    plain = { ...file, copy: await unpacked(file, scratchDir) }
  }
  const earlier = await Content.use(plain.copy ?? plain.path, async (content) =>
    content.continues(named, marksOf(await content.read(0, HEAD_BYTES))),
  )
  return { file: plain, earlier }
}

/** The position at the end of a file that has been loaded, or at the start of its unfinished last line. */
export async function positionAfter(
  file: InputFile,
  earlier: Position | undefined,
  rows: number,
  unfinished: boolean,
): Promise<Position | undefined> {
  const path = file.copy ?? file.path
  if (await isArchive(path)) return undefined
  return Content.use(path, async (content) => {
    if (isBinary(await content.read(0, 4))) return undefined
    let offset = content.length
    while (unfinished && offset > 0) {
      const from = Math.max(offset - HEAD_BYTES, 0)
      const end = (await content.read(from, offset - from)).lastIndexOf(10)
      offset = from + end + 1
      if (end >= 0) break
    }
    return {
      id: randomUUID().slice(0, 13),
      path: file.path,
      ...earlier,
      ...(await content.upTo(offset)),
      rows: (earlier?.rows ?? 0) + rows,
    }
  })
}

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
