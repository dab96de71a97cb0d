import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { open, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { Decompress } from 'fzstd'
import { messageOf, PeerstatError } from '../errors.ts'
import type { InputFile } from './contract.ts'
import { fileError } from './ingestion.ts'
import { peek } from './peek.ts'

type Compression = 'gzip' | 'zstd' | 'xz' | 'bzip2'

const SIGNATURES: [Compression, string][] = [
  ['gzip', '\x1f\x8b'],
  ['zstd', '\x28\xb5\x2f\xfd'],
  // A zstd file may start with a skippable frame, as pzstd writes it.
  ['zstd', '\x50\x2a\x4d\x18'],
  ['xz', '\xfd7zXZ\0'],
]
/** The level, and then the mark of a block or of the end. */
const BZIP2_SIGNATURE = /^BZh[1-9](?:1AY&SY|.rE8P)/s
const SIGNATURE_BYTES = 10

export function compressionOfHead(bytes: Buffer): Compression | undefined {
  const head = bytes.toString('latin1', 0, SIGNATURE_BYTES)
  return BZIP2_SIGNATURE.test(head) ? 'bzip2' : SIGNATURES.find(([, signature]) => head.startsWith(signature))?.[0]
}

export async function compressionOf({ path, copy }: InputFile): Promise<Compression | undefined> {
  return compressionOfHead(await peek(copy ?? path, SIGNATURE_BYTES))
}

/** Node has no decoder for these two. A machine that rotates its logs with one of the programs has that program. */
async function* unpackWith(program: 'xz' | 'bzip2', file: InputFile): AsyncGenerator<Uint8Array> {
  const input = await open(file.copy ?? file.path)
  const child = spawn(program, ['-dc'], { stdio: [input.fd, 'pipe', 'ignore'] })
  const ended = new Promise((resolve) => child.on('error', resolve).on('close', resolve))
  try {
    yield* child.stdout ?? []
    const outcome = await ended
    if (outcome instanceof Error)
      throw fileError(
        file,
        `it is compressed with ${program}; install the program ${program}, or unpack it`,
        'unsupported',
      )
    if (outcome !== 0) throw new Error(`${program} ended with status ${outcome}`)
  } finally {
    if (child.pid !== undefined) child.kill()
    await input.close()
  }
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
    if (kind === 'xz' || kind === 'bzip2') yield* unpackWith(kind, file)
    else if (kind === 'zstd') yield* unzstd(path)
    else yield* pipeline(createReadStream(path), createGunzip({ chunkSize: 1 << 20 }), () => {})
  } catch (error) {
    if (error instanceof PeerstatError || (error as NodeJS.ErrnoException).syscall) throw error
    throw fileError(file, `its ${kind} data is damaged or cut short (${messageOf(error)}); copy or download it again`)
  }
}

/** Writes the content of a compressed file into a folder, and returns its path. */
export async function decompressInto(folder: string, file: InputFile, signal?: AbortSignal): Promise<string> {
  const plain = join(folder, randomUUID())
  await writeFile(plain, decompressed(file), { mode: 0o600, signal }).catch(async (error) => {
    await rm(plain, { force: true })
    throw error
  })
  return plain
}
