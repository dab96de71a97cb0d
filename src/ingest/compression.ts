import { createReadStream } from 'node:fs'
import { open } from 'node:fs/promises'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { Decompress } from 'fzstd'
import { messageOf } from '../errors.ts'
import type { InputFile } from './contract.ts'
import { fileError } from './ingestion.ts'

const GZIP_SIGNATURE = '\x1f\x8b'
/** A zstd file may start with a skippable frame, as pzstd writes it. */
const ZSTD_SIGNATURES = ['\x28\xb5\x2f\xfd', '\x50\x2a\x4d\x18']

/** `head` is a file's first bytes, in Latin-1. */
export function isCompressed(head: string): boolean {
  return [GZIP_SIGNATURE, ...ZSTD_SIGNATURES].some((signature) => head.startsWith(signature))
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

/** The content of a file that `isCompressed`. */
export async function* decompressed({ path, label }: InputFile): AsyncGenerator<Uint8Array> {
  const file = await open(path)
  const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0).finally(() => file.close())
  const kind = buffer.toString('latin1') === GZIP_SIGNATURE ? 'gzip' : 'zstd'
  try {
    yield* kind === 'zstd'
      ? unzstd(path)
      : pipeline(createReadStream(path), createGunzip({ chunkSize: 1 << 20 }), () => {})
  } catch (error) {
    if ((error as NodeJS.ErrnoException).syscall) throw error
    throw fileError(
      { label },
      `its ${kind} data is damaged or cut short (${messageOf(error)}); copy or download it again`,
    )
  }
}
