import { open } from 'node:fs/promises'

/** A file's first bytes, or its last ones if `bytes` is negative. */
export async function peek(path: string, bytes = 4096): Promise<Buffer> {
  const file = await open(path)
  try {
    const position = bytes < 0 ? Math.max((await file.stat()).size + bytes, 0) : 0
    const { buffer, bytesRead } = await file.read({ buffer: Buffer.alloc(Math.abs(bytes)), position })
    return buffer.subarray(0, bytesRead)
  } finally {
    await file.close()
  }
}
