/** What a follower keeps in memory of each file. None of it is needed to count a line once: it saves looking at files again. */
import { type FileHandle, open, rm } from 'node:fs/promises'
import { Cursor } from '../cursor.ts'
import { type FoundFile, inodeOf } from './find-files.ts'
import type { Reading } from './reading.ts'

/** A rotated file, an archive or a document that has not changed for this long is taken to be whole. */
export const SETTLE_MS = 3000
/** The files that were read last stay open, so that their last lines are read even if they are moved away or deleted. */
const MAX_OPEN_FILES = 64
const KEEP_OPEN_MS = 60_000

export class TrackedFile {
  file: FoundFile
  /** Set while the file is reached only through its handle. */
  departure: 'moved' | 'deleted' | undefined
  handle: FileHandle | undefined
  /** An archive's content, while some of it is still to be read. */
  unpacked: string | undefined
  /** The position that the file continues, or that it is a copy of. */
  positionId: string | undefined
  reading: Reading | undefined
  isArchive = false
  /** True if it only has lines of a file that is being read. */
  isCopy = false
  /** True if it ends before its position, as an earlier copy does. */
  isShort = false
  /** When the file last changed, and whether that was while it was tracked. */
  changedMs: number
  hasChanged = false
  /** When to look at the file again, though it has not changed. */
  dueMs = 0
  lagBytes: number
  behindSinceMs: number | undefined
  /** True while the whole file waits until it has stopped changing. A last line without its end does not count. */
  isDeferred = false
  error: string | undefined

  constructor(file: FoundFile) {
    this.file = file
    this.changedMs = Math.min(Date.now(), file.modifiedMs)
    this.lagBytes = file.kinship === 'possible' ? 0 : file.size
    this.behindSinceMs = this.lagBytes > 0 ? Date.now() : undefined
  }

  get quietMs(): number {
    return Date.now() - this.changedMs
  }

  /** Whether the file has left the name under which it is written to. */
  get isRotated(): boolean {
    const { kinship, origin, path } = this.file
    return this.departure !== undefined || this.isArchive || kinship !== 'named' || origin !== path
  }

  update(file: FoundFile): void {
    const old = this.file
    this.file = file
    const hasChanged = old.size !== file.size || old.modifiedMs !== file.modifiedMs
    if (!hasChanged && old.path === file.path) return
    this.changedMs = Date.now()
    this.hasChanged ||= hasChanged
    if (file.kinship !== 'possible' || this.positionId) this.setLag(this.lagBytes + Math.max(file.size - old.size, 0))
    if (this.error === undefined) this.dueMs = 0
  }

  setLag(bytes: number): void {
    this.lagBytes = bytes
    this.behindSinceMs = bytes > 0 ? (this.behindSinceMs ?? Date.now()) : undefined
  }

  async dropUnpacked(): Promise<void> {
    if (this.unpacked) await rm(this.unpacked, { force: true })
    this.unpacked = undefined
  }
}

export class TrackedFiles {
  private readonly byInode = new Map<string, TrackedFile>()
  /** The least recently read comes first. */
  private readonly opened = new Set<TrackedFile>()

  get(inode: string | undefined): TrackedFile | undefined {
    return this.byInode.get(inode ?? '')
  }

  all(): TrackedFile[] {
    return [...this.byInode.values()]
  }

  /** Takes in what a scan has found, and returns the files that it forgets. An open file stays while it may be written to. */
  async update(found: readonly FoundFile[]): Promise<TrackedFile[]> {
    const present = new Set(found.map(({ inode }) => inode))
    const forgotten: TrackedFile[] = []
    for (const [inode, tracked] of this.byInode) {
      if (present.has(inode)) continue
      const { handle, file, error, dueMs } = tracked
      if (handle && (!tracked.departure || error || dueMs === 0 || tracked.quietMs < KEEP_OPEN_MS)) {
        const { size, mtimeMs, nlink } = await handle.stat()
        if (!tracked.departure) Object.assign(tracked, { changedMs: Date.now(), dueMs: 0 })
        tracked.departure = nlink > 0 ? 'moved' : 'deleted'
        tracked.update({ ...file, size, modifiedMs: mtimeMs })
        continue
      }
      await this.forget(tracked)
      forgotten.push(tracked)
    }
    for (const file of found) {
      const tracked = this.byInode.get(file.inode) ?? new TrackedFile(file)
      if (tracked.file.size !== file.size) await tracked.dropUnpacked()
      tracked.departure = undefined
      tracked.update(file)
      this.byInode.set(file.inode, tracked)
    }
    return forgotten
  }

  /** Opens a file, and keeps it open. Returns undefined if another file has taken its path since the scan. */
  async open(tracked: TrackedFile): Promise<Cursor | undefined> {
    tracked.handle ??= await open(tracked.file.path)
    this.opened.delete(tracked)
    this.opened.add(tracked)
    for (const other of this.opened) {
      if (this.opened.size <= MAX_OPEN_FILES || other === tracked) break
      if (!other.departure || other.lagBytes === 0) await this.release(other)
    }
    const found = await tracked.handle.stat({ bigint: true })
    if (inodeOf(found) === tracked.file.inode) return Cursor.of(tracked.handle, Number(found.size))
    await this.release(tracked)
    return undefined
  }

  /** Looks into a file without opening it for good. */
  async peek<T>(tracked: TrackedFile, work: (cursor: Cursor) => Promise<T>): Promise<T | undefined> {
    const { handle, file } = tracked
    if (handle) return work(await Cursor.of(handle, (await handle.stat()).size))
    return Cursor.use(file.path, work).catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error)))
  }

  async release(tracked: TrackedFile): Promise<void> {
    const { handle } = tracked
    this.opened.delete(tracked)
    tracked.handle = undefined
    await handle?.close()
  }

  async close(): Promise<void> {
    for (const tracked of this.all()) await this.forget(tracked)
  }

  private async forget(tracked: TrackedFile): Promise<void> {
    this.byInode.delete(tracked.file.inode)
    await this.release(tracked)
    await tracked.dropUnpacked()
  }
}
