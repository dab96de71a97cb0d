import { mkdir, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../errors.ts'
import { explainWriteFailure, isDamage, isWriteFailure } from './failures.ts'

/** The folder takes writes if it takes a file as large as one of DuckDB's blocks. */
const PROBE_BYTES = 256 * 1024
const PROBE_EVERY_MS = 1000
/** A check does not wait longer than this for a slow disk, and then goes by the last probe. */
const PROBE_WAIT_MS = 500
/** A refused write counts for this long, which is longer than a follower waits before it tries again. */
const REFUSAL_MS = 10_000

/** Whether the store works: its file is whole and open, and its disk takes writes. */
export class StoreHealth {
  /** Why the database could not be opened again after a failure. */
  closed: string | undefined = undefined
  /** Set once a damaged block has been read. */
  damage: string | undefined = undefined
  private readonly scratchDir: string
  private refusal: { readonly message: string; readonly atMs: number } | undefined = undefined
  private probeFault: string | undefined = undefined
  private probe: Promise<void> = Promise.resolve()
  /** When the disk was last probed. It is infinite while a probe is under way. */
  private probedMs = Number.NEGATIVE_INFINITY

  constructor(scratchDir: string) {
    this.scratchDir = scratchDir
  }

  /** Takes note of an explained error, if it shows a fault of the store and not of a request. */
  noteFailure(error: unknown): void {
    if (isDamage(error)) this.damage = messageOf(error)
    else if (isWriteFailure(error)) this.refusal = { message: messageOf(error), atMs: performance.now() }
  }

  noteWrite(): void {
    this.refusal = undefined
  }

  /** Why the store does not work, or nothing if it does. */
  async findFault(): Promise<string | undefined> {
    if (performance.now() - this.probedMs > PROBE_EVERY_MS) this.probe = this.tryWrite()
    await Promise.race([this.probe, sleep(PROBE_WAIT_MS, undefined, { ref: false })])
    const refusal = this.refusal && performance.now() - this.refusal.atMs < REFUSAL_MS ? this.refusal : undefined
    return this.closed ?? this.damage ?? this.probeFault ?? refusal?.message
  }

  private async tryWrite(): Promise<void> {
    const path = join(this.scratchDir, 'probe')
    this.probedMs = Number.POSITIVE_INFINITY
    try {
      await mkdir(this.scratchDir, { recursive: true, mode: 0o700 })
      await writeFile(path, new Uint8Array(PROBE_BYTES))
      this.probeFault = undefined
    } catch (error) {
      this.probeFault = messageOf(explainWriteFailure(error, dirname(this.scratchDir)))
    }
    await rm(path, { force: true }).catch(() => {})
    this.probedMs = performance.now()
  }
}
