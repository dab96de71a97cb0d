/**
 * Loads what a relation's followed files gain.
 *
 *   settings.ts, replace.ts           Starting and stopping, and what `--replace` cannot read again
 *   find-files.ts, rotated-names.ts   The files that the paths name, and their rotated copies
 *   files.ts                          Those files from one poll to the next
 *   identify.ts, trimmed.ts           The position that a file continues
 *   reading.ts, pieces.ts             A file's format, and its next whole records
 *   audit.ts                          Where each position's file is now, or that it is lost
 *   source-status.ts                  What `status` shows
 *
 * Each `poll` finds the files, and loads the pieces after their positions as ordinary loads, which commit the new positions
 * with the rows. Many small pieces make one load. Nothing that is kept in memory here is needed to count a line once.
 */

import { dirname } from 'node:path'
import { BoundedMap } from '../../bounded-map.ts'
import { messageOf, PeerstatError } from '../../errors.ts'
import type { SkippedLines } from '../../ingest/contract.ts'
import { unreadable } from '../../ingest/ingestion.ts'
import { MAX_SHOWN_LINES } from '../../ingest/logs/index.ts'
import { partitionsOf } from '../../ingest/partitions.ts'
import { knownColumns } from '../conventions.ts'
import { BATCH_BYTES } from '../cursor.ts'
import { explainWriteFailure } from '../failures.ts'
import { currentLosses, type Follow, type Loss, withLosses } from '../feeds.ts'
import type { LoadReport, LoadRequest } from '../load-request.ts'
import { type Position, Positions } from '../positions.ts'
import type { Store } from '../store.ts'
import { Audit } from './audit.ts'
import { type TrackedFile, TrackedFiles } from './files.ts'
import { findFiles, type Place, placesNear } from './find-files.ts'
import { positionsNear } from './identify.ts'
import { type Piece, PieceReader } from './pieces.ts'
import { type SourceStatus, setAsideIn } from './source-status.ts'

const RETRY_MS = 3000
/** After this long a follower lets the other relations have their turns. */
const TURN_MS = 500
const MAX_PIECES_IN_LOAD = 1000
/** Looking at many files takes at most this share of the time, but they are looked at this often. */
const SCAN_SHARE = 1 / 20
const MAX_SCAN_PAUSE_MS = 15_000
/** This many files that have disappeared at once are looked for in other folders. */
const MAX_SOUGHT_FILES = 64
const MAX_MESSAGES = 20
/** A follower is behind once a line that was written this long ago may not have been loaded. */
const BEHIND_MS = 30_000

export interface FollowerContext {
  readonly store: Store
  /** A private folder for copies of what is being loaded. */
  readonly scratchDir: string
  readonly signal: AbortSignal
  load(relation: string, request: LoadRequest): Promise<LoadReport>
  log(message: string): void
}

export class Follower {
  private readonly relation: string
  private readonly context: FollowerContext
  private readonly files = new TrackedFiles()
  private readonly audit = new Audit()
  /** The files that have had no turn since they were due, in the order of their turns. */
  private readonly queue = new Set<TrackedFile>()
  /** The pieces that wait for one load, and their positions. */
  private waiting = { pieces: [] as Piece[], positions: new Positions(), bytes: 0 }
  /** The places that the next scan looks in too. It is undefined before the first scan. */
  private searched: Place[] | undefined
  private missing: string[] = []
  private errors: string[] = []
  private readonly warnings = new BoundedMap<string, string>(MAX_MESSAGES)
  private lastUnread: SkippedLines['last'] = []
  private isReset = false
  private scannedMs = 0
  private nextScanMs = 0
  private turnEndsMs = 0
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
    return this.errors.length > 0 || this.files.all().some(({ error }) => error !== undefined)
  }

  status(): SourceStatus {
    const { store } = this.context
    const [feed, fragment] = [store.feed(this.relation), store.get(this.relation)]
    const { follow, unreadLines = 0, unreadValues = 0, lossCount = 0 } = feed
    const files = this.files.all()
    const nowMs = Date.now()
    return {
      relation: this.relation,
      paths: follow?.paths ?? [],
      waitingFor: this.missing,
      files: files.filter(({ file, departure }) => file.kinship === 'named' && !departure).length,
      lagBytes: files.reduce((sum, { lagBytes }) => sum + lagBytes, 0),
      lagMs: files.reduce((most, { behindSinceMs = nowMs }) => Math.max(most, nowMs - behindSinceMs), 0),
      behind: this.isBehind,
      unreadLines,
      unreadValues,
      lastUnread: this.lastUnread,
      setAside: fragment ? setAsideIn(fragment) : [],
      losses: currentLosses(feed, fragment?.retention?.keepMs).map(({ atMs, message }) => ({
        time: new Date(atMs).toISOString(),
        message,
      })),
      lossCount,
      errors: [...new Set([...this.errors, ...files.flatMap(({ error }) => error ?? [])])].slice(0, MAX_MESSAGES),
      warnings: [...this.warnings.values()],
    }
  }

  /** Has the next poll look at every file again. */
  reset(): void {
    this.isReset = true
  }

  close(): Promise<void> {
    return this.files.close()
  }

  /** Takes one turn. Returns true if there is more to do at once. */
  async poll(): Promise<boolean> {
    const { follow } = this.context.store.feed(this.relation)
    if (follow === undefined) return false
    if (this.isReset) this.startOver()
    if (Date.now() >= this.nextScanMs) await this.scan(follow)
    const due = this.files.all().filter(({ dueMs }) => dueMs <= Date.now())
    // A file that has been rotated away comes before the file that has taken its place, and older files before newer.
    due.sort((a, b) => Number(!a.isRotated) - Number(!b.isRotated) || a.file.modifiedMs - b.file.modifiedMs)
    for (const tracked of due) this.queue.add(tracked)
    await this.takeTurn(follow)
    if (this.context.signal.aborted) return false
    if (this.queue.size > 0 || due.some(({ dueMs }) => dueMs === 0)) return true
    const isUnsure = this.isStalled || this.files.all().some(({ isDeferred }) => isDeferred)
    const isSearching = await this.checkPositions(isUnsure)
    if (!isUnsure && !isSearching) this.caughtUpMs = this.scannedMs
    return isSearching
  }

  private startOver(): void {
    this.isReset = false
    this.nextScanMs = 0
    this.warnings.clear()
    for (const tracked of this.files.all()) Object.assign(tracked, { dueMs: 0, reading: undefined })
  }

  private async scan({ paths }: Follow): Promise<void> {
    const { store, log } = this.context
    this.scannedMs = Date.now()
    const positions = store.positions(this.relation).all()
    const searched = this.searched ?? (await this.placesAtStart(paths, positions))
    const found = await findFiles(paths, positions, searched)
    // What a search has found stays in sight until it has been read, and its position says where it is.
    this.searched = searched
    for (const error of found.errors) if (!this.errors.includes(error)) log(error)
    ;[this.missing, this.errors] = [found.missing, found.errors]
    const forgotten = await this.files.update(found.files)
    for (const tracked of forgotten) this.queue.delete(tracked)
    this.audit.noteForgotten(forgotten)
    this.nextScanMs = this.scannedMs + Math.min((Date.now() - this.scannedMs) / SCAN_SHARE, MAX_SCAN_PAUSE_MS)
    if (found.files.length <= MAX_PIECES_IN_LOAD) this.nextScanMs = 0
  }

  /** Where the files may have gone while the node was stopped. */
  private async placesAtStart(paths: readonly string[], positions: readonly Position[]): Promise<Place[]> {
    // A log that was empty has no position that would lead to its `olddir`.
    const below = (await placesNear(paths.map((path) => ({ path })))).filter(isBelowOrigin)
    const unfinished = positions.filter(({ at, done }) => at !== undefined && !done)
    return [...(await placesNear(unfinished.slice(-MAX_SOUGHT_FILES))), ...below]
  }

  private async takeTurn(follow: Follow): Promise<void> {
    const { store, scratchDir, signal } = this.context
    const reader = new PieceReader({
      follow,
      positions: store.positions(this.relation),
      files: this.files,
      known: knownColumns([store.get(this.relation)?.definition.columns ?? []], new Map()),
      scratchDir,
      signal,
      commitBefore: async ({ file }, beginning) => {
        if (positionsNear(file, beginning, this.waiting.positions).length > 0) await this.commitWaiting(follow)
      },
      move: (moves) => store.changeFeed(this.relation, (feed) => feed, moves),
      loadDocument: (tracked, copy) => this.loadDocument(follow, tracked, copy),
      warn: (message, kind) => this.warn(message, kind),
    })
    this.turnEndsMs = Date.now() + TURN_MS
    for (const tracked of this.queue) {
      if (signal.aborted || Date.now() > this.turnEndsMs) break
      this.queue.delete(tracked)
      Object.assign(tracked, { dueMs: Number.POSITIVE_INFINITY, isDeferred: false })
      try {
        const piece = await reader.next(tracked)
        if (piece) await this.add(follow, piece)
        else tracked.error = undefined
      } catch (error) {
        this.pause([tracked], error)
      }
    }
    await this.commitWaiting(follow)
  }

  private async add(follow: Follow, piece: Piece): Promise<void> {
    const { pieces, positions } = this.waiting
    pieces.push(piece)
    positions.apply({ changed: [piece.to], removed: [] })
    this.waiting.bytes += piece.bytes.length
    if (this.waiting.bytes >= BATCH_BYTES / 2 || pieces.length >= MAX_PIECES_IN_LOAD) await this.commitWaiting(follow)
  }

  /** The pieces that are read alike, and get the same constant columns, make one load. */
  private async commitWaiting(follow: Follow): Promise<void> {
    const groups = new Map<string, Piece[]>()
    for (const piece of this.waiting.pieces) {
      const key = JSON.stringify([piece.format, [...partitionsOf(piece.to.path)], labelsOf(follow, piece.tracked)])
      groups.set(key, groups.get(key) ?? [])
      groups.get(key)?.push(piece)
    }
    this.waiting = { pieces: [], positions: new Positions(), bytes: 0 }
    for (const pieces of groups.values()) await this.commit(follow, pieces)
  }

  private async commit(follow: Follow, pieces: readonly Piece[]): Promise<void> {
    const [{ tracked: first, to, format }] = pieces
    const label = pieces.length > 1 ? `${first.file.path} and other files` : first.file.path
    const followed = { format, pieces: pieces.map(({ from, to, bytes }) => ({ from, to, bytes, path: to.path })) }
    try {
      await this.load(follow, first, { files: [{ path: to.path, label }], followed })
    } catch (error) {
      // One file that cannot be loaded must not hold up those that came with it.
      const mayBeOne = error instanceof PeerstatError && error.code !== 'unavailable' && pieces.length > 1
      if (!mayBeOne || Date.now() > this.turnEndsMs + TURN_MS)
        return this.pause(
          pieces.map(({ tracked }) => tracked),
          error,
        )
      await this.commit(follow, pieces.slice(0, pieces.length / 2))
      return this.commit(follow, pieces.slice(pieces.length / 2))
    }
    for (const { tracked, to, restBytes, isCutShort } of pieces) {
      Object.assign(tracked, { positionId: to.id, error: undefined }, isCutShort && { dueMs: 0 })
      tracked.setLag(restBytes)
    }
  }

  private async loadDocument(follow: Follow, tracked: TrackedFile, copy: string): Promise<void> {
    const { path, origin } = tracked.file
    const isRewritten = this.context.store.positions(this.relation).withPath(origin).length > 0
    await this.load(follow, tracked, { files: [{ path: origin, label: path, copy }], isRewritten }).catch((error) => {
      if (!/has the same content/.test(messageOf(error))) throw error
      if (!isRewritten)
        this.warn(`${path} has the same content as a file that has been loaded, so it is not read.`, 'copy')
    })
  }

  private async load(follow: Follow, tracked: TrackedFile, request: LoadRequest): Promise<void> {
    const { store, log } = this.context
    const { paths, labels, earlier, sinceMs, read, ...choices } = follow
    const before = store.feed(this.relation).losses ?? []
    const report = await this.context.load(this.relation, {
      ...choices,
      ...request,
      read: { ...read, labels: labelsOf(follow, tracked) },
    })
    for (const { id, message } of store.feed(this.relation).losses ?? [])
      if (!before.some((old) => old.id === id)) log(message)
    this.lastUnread = [...this.lastUnread, ...(report.lastUnread ?? [])].slice(-MAX_SHOWN_LINES)
    for (const warning of report.warnings) {
      // Lines are numbered within a piece, which would mislead.
      const shown = warning.replace(/lines? [\d, ]+(?: and \d+ more)?: | on line \d+/g, '')
      const general = shown.replace(request.files[0].label, '')
      this.warn(
        shown,
        general.replace(/"(?:[^"\\]|\\.)*" is not|such as "(?:[^"\\]|\\.)*"|[\d,]+ (?:rows?|lines?)/g, ''),
      )
    }
  }

  /** The log gets the first warning of each kind, and `status` the latest. */
  private warn(message: string, kind: string): void {
    if (!this.warnings.has(kind) && this.warnings.size < MAX_MESSAGES) this.context.log(message)
    this.warnings.set(kind, message)
  }

  private pause(files: readonly TrackedFile[], thrown: unknown): void {
    const { scratchDir, signal, log } = this.context
    const { code, syscall } = thrown as NodeJS.ErrnoException
    const [{ file, error: before, positionId }] = files
    const explained = explainWriteFailure(thrown, dirname(scratchDir))
    const cause = messageOf(explained === thrown && syscall ? unreadable(file.path, thrown) : explained)
    const error = cause.includes(file.path) ? cause : `${file.path}: ${cause}`
    // A file that has just been rotated away is found again under its new name, and one that may be another's is no concern.
    const isSilent =
      code === 'ENOENT' || signal.aborted || (file.kinship === 'possible' && !positionId && code === 'EACCES')
    for (const tracked of files) Object.assign(tracked, { dueMs: Date.now() + RETRY_MS }, !isSilent && { error })
    if (!isSilent && error !== before) log(`Following ${file.path} is paused. ${cause}`)
  }

  /** Records where the positions' files are, and which are lost. Returns true if some have to be looked for first. */
  private async checkPositions(isUnsure: boolean): Promise<boolean> {
    const { store, log } = this.context
    const positions = store.positions(this.relation)
    const { moves, losses, sought } = this.audit.run(positions, this.files, isUnsure)
    const isFoundAgain = ({ id }: Loss): boolean => positions.get(id)?.at !== undefined
    if (moves.length > 0 || store.feed(this.relation).losses?.some(isFoundAgain)) {
      await store.changeFeed(
        this.relation,
        (feed) => withLosses({ ...feed, losses: feed.losses?.filter((loss) => !isFoundAgain(loss)) }, losses),
        moves,
      )
    }
    for (const { message } of losses.slice(0, MAX_MESSAGES)) log(message)
    if (sought.length > 0 || !isUnsure) this.searched = await placesNear(sought.slice(-MAX_SOUGHT_FILES))
    if (sought.length > 0) this.nextScanMs = 0
    // A file that has been left alone may be the one that is sought, or a sibling of one that has just been found.
    const isFound = moves.some(({ from, to }) => to.at !== undefined && to.at !== from?.at)
    const doubtful =
      sought.length > 0 || isFound ? this.files.all().filter(({ file }) => file.kinship === 'possible') : []
    for (const tracked of doubtful) tracked.dueMs = 0
    return sought.length > 0 || doubtful.length > 0
  }
}

const isBelowOrigin = ({ folder, origin, onlyInode }: Place): boolean =>
  dirname(folder) === dirname(origin) && onlyInode === undefined

/** A rotated file whose name no longer exists has the labels of the path whose beginning it shares most. */
function labelsOf({ labels, paths }: Follow, { file }: TrackedFile): Record<string, string> | undefined {
  if (labels === undefined) return undefined
  const shared = (path: string): number => [...path, ''].findIndex((char, i) => char !== file.origin[i])
  return labels[file.source ?? paths.toSorted((a, b) => shared(b) - shared(a))[0]]
}
