import { createReadStream, createWriteStream, mkdtempSync, rmSync } from 'node:fs'
import { realpath, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { messageOf, PeerstatError } from '../errors.ts'
import { type InputFile, STANDARD_INPUT } from '../ingest/contract.ts'
import { onInterrupt } from './interrupt.ts'

/** A pipe can be read only once and only by this process, so its content is copied to a file that the node can open. */
export class Spool {
  private dir: string | undefined = undefined
  private copies = 0

  async inputOf(path: string): Promise<InputFile> {
    const found = path === '-' ? undefined : await stat(path).catch(() => undefined)
    if (path !== '-' && !found?.isFIFO() && !found?.isSocket()) {
      // A link keeps its own path, whose folders may be partitions. Only this process can follow one such as /dev/stdin.
      const isOwn = /^\/(?:dev|proc)\//.test(resolve(path))
      return { path: isOwn ? await realpath(path).catch(() => path) : resolve(path), label: path }
    }
    const label = path === '-' ? STANDARD_INPUT : path
    try {
      const copy = join(this.folder(), String(this.copies++))
      await pipeline(path === '-' ? process.stdin : createReadStream(path), createWriteStream(copy, { mode: 0o600 }))
      return { path: copy, label }
    } catch (error) {
      throw new PeerstatError(
        'unavailable',
        `${label} cannot be copied to ${tmpdir()} (${messageOf(error)}). Set TMPDIR to a folder with room.`,
      )
    }
  }

  remove(): void {
    if (this.dir) rmSync(this.dir, { recursive: true, force: true })
  }

  private folder(): string {
    if (this.dir === undefined) {
      this.dir = mkdtempSync(join(tmpdir(), 'peerstat-load-'))
      onInterrupt((signal) => {
        this.remove()
        process.kill(process.pid, signal)
      })
    }
    return this.dir
  }
}
