import { randomUUID } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { Decompress } from 'fzstd'
import { messageOf } from '../errors.ts'
import type { InputFile } from './contract.ts'
import { fileError } from './ingestion.ts'
import { peek } from './peek.ts'

const GZIP_SIGNATURE = '\x1f\x8b'
/** A zstd file may start with a skippable frame, as pzstd writes it. */
const ZSTD_SIGNATURES = ['\x28\xb5\x2f\xfd', '\x50\x2a\x4d\x18']

export async function compressionOf({ path, copy }: InputFile): Promise<'gzip' | 'zstd' | undefined> {
  const head = (await peek(copy ?? path, 4)).toString('latin1')
  return head.startsWith(GZIP_SIGNATURE) ? 'gzip' : ZSTD_SIGNATURES.includes(head) ? 'zstd' : undefined
}

async function* unzstd(path: string): AsyncGenerator<Uint8Array> {
  const blocks: Uint8Array[] = []
  const decoder = new Decompress((block) => blocks.push(block.slice()))
  // Four bytes can stand for 128 KiB, so small chunks bound what one of them unpacks to.
  for await (const chunk of createReadStream(path, { highWaterMark: 4096 })) {
    decoder.push(chunk, false)
    yield* blocks.splice(0)
  }
  decoder.push(new Uint8Array(0), true)
  yield* blocks
}

/** The content of a compressed file. */
export async function* decompressed(file: InputFile): AsyncGenerator<Uint8Array> {
  const path = file.copy ?? file.path
  const kind = await compressionOf(file)
  try {
    yield* kind === 'zstd'
      ? unzstd(path)
      : pipeline(createReadStream(path), createGunzip({ chunkSize: 1 << 20 }), () => {})
  } catch (error) {
    if ((error as NodeJS.ErrnoException).syscall) throw error
    throw fileError(file, `its ${kind} data is damaged or cut short (${messageOf(error)}); copy or download it again`)
  }
}

/** Writes the content of a compressed file into a folder, and returns its path. */
export async function decompressInto(folder: string, file: InputFile, signal?: AbortSignal): Promise<string> {
  const plain = join(folder, randomUUID())
  await writeFile(plain, decompressed(file), { mode: 0o600, signal })
  return plain
}
