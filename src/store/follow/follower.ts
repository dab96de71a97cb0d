/**
 * Loads what a relation's followed files gain.
 *
 *   find-files.ts   The files that the paths name, their rotated copies, and the position that each continues
 *   reading.ts      A file's format and header
 *
 * Each `poll` finds the files, and loads the lines after each one's position as an ordinary load, which commits the new
 * position with the rows. Nothing that is kept in memory here is needed to count a line once. It only saves looking at
 * files that have not changed.
 */

import { type FileHandle, open, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { BoundedMap } from '../../bounded-map.ts'
import { messageOf, PeerstatError } from '../../errors.ts'
import { compressionOf, decompressInto } from '../../ingest/compression.ts'
import { unreadable } from '../../ingest/ingestion.ts'
import { Cursor, marksOfFile } from '../cursor.ts'
import { explainWriteFailure } from '../failures.ts'
import type { Follow } from '../feeds.ts'
import type { LoadReport, LoadRequest } from '../load-request.ts'
import { beginAlike } from '../positions.ts'
import type { Store } from '../store.ts'
import { type FoundFile, findFiles, positionOf } from './find-files.ts'
import { headerOf, readingOf } from './reading.ts'

/** A rotated file, an archive or a document that has not changed for this long is taken to be whole. */
const SETTLE_MS = 3000
const RETRY_MS = 3000
/** The files that changed last stay open, so that their last lines are read even if they are moved away or deleted. */
const MAX_OPEN_FILES = 64
const KEEP_OPEN_MS = 60_000
const MAX_MESSAGES = 20
/** A follower is behind once a line that was written this long ago may not have been loaded. */
const BEHIND_MS = 30_000

export interface SourceStatus {
  relation: string
  paths: readonly string[]
  /** The paths that have no file yet. */
  waitingFor: readonly string[]
  files: number
  /** What the files have that has not been loaded, and for how long some of that has waited. */
  lagBytes: number
  lagMs: number
  /** Whether answers name this node as behind. */
  behind: boolean
  /** The lines that could not be read, and the values that became NULL, since the relation was first followed. */
  unreadLines: number
  unreadValues: number
  /** What keeps some file from being read now. */
  errors: string[]
  /** The latest warnings about what was read. */
  warnings: string[]
}

export interface FollowerContext {
  readonly store: Store
  /** A private folder for copies of what is being loaded. */
  readonly scratchDir: string
  readonly signal: AbortSignal
  load(relation: string, request: LoadRequest): Promise<LoadReport>
  log(message: string): void
}

interface Progress {
  file: FoundFile
  handle?: FileHandle
  /** When the file was last seen to change. */
  changedMs: number
  /** When to look at the file again, though it has not changed. */
  dueMs: number
  lagBytes: number
  behindSinceMs?: number
  /** True while the whole file waits until it has stopped changing. A last line without its end does not count. */
  isDeferred?: boolean
  error?: string
}

export class Follower {
  private readonly relation: string
  private readonly context: FollowerContext
  /** By inode. */
  private readonly files = new Map<string, Progress>()
  private missing: string[] = []
  private errors: string[] = []
  private readonly warnings = new BoundedMap<string, string>(MAX_MESSAGES)
  /** All that the files had at this time has been loaded. */
  private caughtUpMs: number

  constructor(relation: string, context: FollowerContext, caughtUpMs = Date.now()) {
    this.caughtUpMs = caughtUpMs
    this.relation = relation
    this.context = context
  }

  get isBehind(): boolean {
    return this.isStalled || Date.now() - this.caughtUpMs > BEHIND_MS
  }

  private get isStalled(): boolean {
    return this.errors.length > 0 || [...this.files.values()].some(({ error }) => error !== undefined)
  }

  status(): SourceStatus {
    const { follow, unreadLines = 0, unreadValues = 0 } = this.context.store.feed(this.relation)
    const files = [...this.files.values()]
    const nowMs = Date.now()
    return {
      relation: this.relation,
      paths: follow?.paths ?? [],
      waitingFor: this.missing,
      files: files.filter(({ file }) => !file.rotated).length,
      lagBytes: files.reduce((sum, { lagBytes }) => sum + lagBytes, 0),
      lagMs: files.reduce((most, { behindSinceMs = nowMs }) => Math.max(most, nowMs - behindSinceMs), 0),
      behind: this.isBehind,
      unreadLines,
      unreadValues,
      errors: [...new Set([...this.errors, ...files.flatMap(({ error }) => error ?? [])])].slice(0, MAX_MESSAGES),
      warnings: [...this.warnings.values()],
    }
  }

  /** Has the next poll look at every file again. */
  reset(): void {
    for (const progress of this.files.values()) progress.dueMs = 0
  }

  async close(): Promise<void> {
    for (const { handle } of this.files.values()) await handle?.close()
    this.files.clear()
  }

  async poll(): Promise<void> {
    const { follow, positions } = this.context.store.feed(this.relation)
    if (follow === undefined) return
    const startedMs = Date.now()
    const found = await findFiles(
      follow.paths,
      positions.flatMap(({ path, inode }) => (inode ? [path] : [])),
    )
    for (const error of found.errors) if (!this.errors.includes(error)) this.context.log(error)
    ;[this.missing, this.errors] = [found.missing, found.errors]
    const files = [...(await this.departed(found.files)), ...found.files]
    const due = files.map((file) => this.notice(file)).filter(({ dueMs }) => dueMs <= Date.now())
    for (const progress of due) {
      if (this.context.signal.aborted) return
      await this.attempt(progress, follow, files)
    }
    if (!this.isStalled && ![...this.files.values()].some(({ isDeferred }) => isDeferred)) this.caughtUpMs = startedMs
    const opened = [...this.files.values()].filter(({ handle }) => handle).sort((a, b) => b.changedMs - a.changedMs)
    for (const progress of opened.slice(MAX_OPEN_FILES)) await this.release(progress)
  }

  /** The open files that are no longer at a followed path, and may still be written to. The others are forgotten. */
  private async departed(found: readonly FoundFile[]): Promise<FoundFile[]> {
    const present = new Set(found.map(({ inode }) => inode))
    const departed: FoundFile[] = []
    for (const [inode, progress] of this.files) {
      if (present.has(inode)) continue
      const { handle, file, changedMs, error } = progress
      if (handle && (!file.rotated || error || Date.now() - changedMs < KEEP_OPEN_MS)) {
        const { size, mtimeMs } = await handle.stat()
        departed.push({
          ...file,
          path: file.path.replace(/( \(moved\))?$/, ' (moved)'),
          size,
          modifiedMs: mtimeMs,
          rotated: true,
        })
      } else {
        await this.release(progress)
        this.files.delete(inode)
      }
    }
    return departed
  }

  private async release(progress: Progress): Promise<void> {
    await progress.handle?.close()
    progress.handle = undefined
  }

  private notice(file: FoundFile): Progress {
    const nowMs = Date.now()
    const progress = this.files.get(file.inode) ?? {
      file: { ...file, size: 0 },
      changedMs: nowMs,
      dueMs: 0,
      lagBytes: 0,
    }
    const old = progress.file
    if (old.size !== file.size || old.modifiedMs !== file.modifiedMs || old.path !== file.path) {
      progress.changedMs = nowMs
      progress.lagBytes += Math.max(file.size - old.size, 0)
      if (progress.lagBytes > 0) progress.behindSinceMs ??= nowMs
      if (progress.error === undefined) progress.dueMs = 0
    }
    this.files.set(file.inode, Object.assign(progress, { file }))
    return progress
  }

  private async attempt(progress: Progress, follow: Follow, others: readonly FoundFile[]): Promise<void> {
    const { path } = progress.file
    const isSettled = Date.now() - progress.changedMs >= SETTLE_MS
    try {
      progress.dueMs = Number.POSITIVE_INFINITY
      progress.isDeferred = false
      progress.lagBytes = await this.read(progress, follow, others, isSettled)
      progress.error = undefined
      if (progress.lagBytes === 0) progress.behindSinceMs = undefined
      else if (!isSettled) progress.dueMs = progress.changedMs + SETTLE_MS
    } catch (thrown) {
      const { code, syscall } = thrown as NodeJS.ErrnoException
      const explained = explainWriteFailure(thrown, dirname(this.context.scratchDir))
      const error = messageOf(explained === thrown && syscall ? unreadable(path, thrown) : explained)
      progress.dueMs = Date.now() + RETRY_MS
      // A file that has just been rotated away is found again under its new name.
      if (code === 'ENOENT' || this.context.signal.aborted) return
      if (error !== progress.error) this.context.log(`Following ${path} is paused. ${error}`)
      progress.error = error.includes(path) ? error : `${path}: ${error}`
    }
  }

  /** Loads what a file has, and returns how many of its bytes have to wait. */
  private async read(
    progress: Progress,
    follow: Follow,
    others: readonly FoundFile[],
    isSettled: boolean,
  ): Promise<number> {
    const { file } = progress
    if (file.size === 0) return 0
    if (progress.handle === undefined && (await compressionOf({ path: file.path, label: file.path })))
      return this.readArchive(progress, follow, isSettled)
    progress.handle ??= await open(file.path)
    const { ino, size } = await progress.handle.stat({ bigint: true })
    if (String(ino) === file.inode)
      return this.readLines(progress, await Cursor.of(progress.handle, Number(size)), follow, others, {
        isSettled,
        finished: file.rotated && isSettled,
      })
    await this.release(progress)
    return 0
  }

  private async readArchive(progress: Progress, follow: Follow, isSettled: boolean): Promise<number> {
    const { store, scratchDir, signal } = this.context
    const { file } = progress
    const input = { path: file.path, label: file.path }
    let copy: string
    try {
      const marks = await marksOfFile(input)
      const alike = store.feed(this.relation).positions.filter((position) => beginAlike(position.marks, marks))
      if (alike.some(({ archiveBytes }) => archiveBytes === file.size)) return 0
      if (alike.length === 0 && file.rotated && follow.earlier.includes(marks.at(-1) ?? '')) return 0
      copy = await decompressInto(scratchDir, input, signal)
    } catch (error) {
      // An archive that is still being written seems cut short.
      progress.isDeferred = error instanceof PeerstatError && !isSettled
      if (progress.isDeferred) return file.size
      throw error
    }
    // The inode of a deleted log is often given to the next archive.
    const archive = { ...progress, file: { ...file, inode: '' } }
    const state = { isSettled: true, finished: true, archiveBytes: file.size }
    return Cursor.use(copy, (cursor) => this.readLines(archive, cursor, follow, [], state)).finally(() => rm(copy))
  }

  private async readLines(
    progress: Progress,
    cursor: Cursor,
    { paths, earlier, ...options }: Follow,
    others: readonly FoundFile[],
    { isSettled, finished, archiveBytes }: { isSettled: boolean; finished: boolean; archiveBytes?: number },
  ): Promise<number> {
    const { store, scratchDir } = this.context
    const { file } = progress
    const input = { path: file.path, label: file.path }
    const { head, marks } = cursor
    let from = await positionOf(file, cursor, store.feed(this.relation).positions, others)
    if (from === 'behind' || (from === undefined && file.rotated && earlier.includes(marks.at(-1) ?? ''))) return 0
    const reading = from?.offset === cursor.length ? undefined : await readingOf(file.path, cursor, options.read ?? {})
    if (reading === 'document') {
      progress.isDeferred = !isSettled
      if (!isSettled) return cursor.length
      await this.load({ ...options, files: [input] }).catch((error) => {
        if (!/has the same content/.test(messageOf(error))) throw error
      })
      return 0
    }
    while (reading) {
      const next = await cursor.nextLines(file.path, from, reading.csv?.delimiter, finished)
      if (next === undefined) break
      const to = next.to.path === file.path ? { ...next.to, inode: file.inode } : next.to
      const copy = join(scratchDir, 'lines')
      await writeFile(copy, [from?.offset ? headerOf(cursor, reading) : '', next.lines, '\n'], { mode: 0o600 })
      await this.load({ ...options, read: reading.options, files: [{ ...input, copy }], followed: { from, to } })
      from = store.feed(this.relation).positions.find(({ id }) => id === to.id)
      if (from === undefined) return cursor.length
      progress.lagBytes = cursor.length - from.offset
    }
    const id = from?.id
    if (archiveBytes !== undefined && id !== undefined)
      await store.changeFeed(this.relation, (feed) => ({
        ...feed,
        positions: feed.positions.map((one) => (one.id === id ? { ...one, archiveBytes } : one)),
      }))
    // A file with nothing but a header has no rows to wait for.
    return reading === undefined && (finished || head.at(-1) === 10) ? 0 : cursor.length - (from?.offset ?? 0)
  }

  private async load(request: LoadRequest): Promise<void> {
    for (const warning of (await this.context.load(this.relation, request)).warnings) {
      // Lines are numbered within a batch, which would mislead.
      const shown = warning.replace(/lines? [\d, ]+(?: and \d+ more)?: | on line \d+/g, '')
      const kind = shown.replace(/"(?:[^"\\]|\\.)*" is not|such as "(?:[^"\\]|\\.)*"|[\d,]+ (?:rows?|lines?)/g, '')
      if (!this.warnings.has(kind) && this.warnings.size < MAX_MESSAGES) this.context.log(shown)
      this.warnings.set(kind, shown)
    }
  }
}
