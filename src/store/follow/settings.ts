/** Starts and stops following. It only changes the store, so it also works while no node runs. */

import { isDeepStrictEqual } from 'node:util'
import { PeerstatError } from '../../errors.ts'
import { counted } from '../../format-number.ts'
import { checkPlacement } from '../../holder/changes.ts'
import { checkChoices } from '../../holder/policy.ts'
import type { DeclaredType, ReadOptions } from '../../ingest/contract.ts'
import { checkBitmaps } from '../../sketch/packed.ts'
import { findColumn, idOf } from '../../synopsis/definition/definition.ts'
import { adoptRetention } from '../../synopsis/definition/retention.ts'
import { beginningOfFile } from '../cursor.ts'
import type { Feed, Follow } from '../feeds.ts'
import { beginAlike } from '../fingerprints.ts'
import type { Position } from '../positions.ts'
import type { Store } from '../store.ts'
import { findFiles } from './find-files.ts'
import { warnOfGoneFiles } from './replace.ts'
import { setAsideIn } from './source-status.ts'

const MAX_FOLLOWED_PATHS = 256
const MAX_FOLLOWED_RELATIONS = 64

export type FollowRequest = Omit<Follow, 'read' | 'labels' | 'earlier' | 'sinceMs'> & {
  /** How to read the files. The labels hold for the paths of this request, and the other options for all paths. */
  readonly read?: ReadOptions
  /** Ends the warnings about the lines that have been lost so far. */
  readonly acceptLosses?: boolean
  /** Drops the fragment first, so that the files are read from their beginning. */
  readonly replace?: boolean
  /** If true, earlier paths and options that the request lacks are dropped. The rows stay. */
  readonly isWhole?: boolean
}

export interface FollowReport {
  relation: string
  /** All paths that are followed into the relation. */
  paths: readonly string[]
  warnings: string[]
  changed: boolean
}

function given<T extends object>(options: T | undefined): Partial<T> {
  return Object.fromEntries(Object.entries(options ?? {}).filter(([, value]) => value !== undefined)) as Partial<T>
}

/** The last marks of the rotated files that lie beside these paths now, less those that have been read. */
async function marksOfRotated(paths: readonly string[], read: readonly Position[]): Promise<string[]> {
  const marks: string[] = []
  for (const { path, kinship } of (await findFiles(paths)).files) {
    const beginning =
      kinship === 'named' ? undefined : await beginningOfFile({ path, label: path }).catch(() => undefined)
    if (beginning && !read.some((position) => beginAlike(position, beginning))) marks.push(...beginning.marks.slice(-1))
  }
  return marks
}

/** The options that are given replace the earlier ones. Types add up, and the flags that choose a format replace each other. */
function mergeOptions(old: ReadOptions | undefined, read: ReadOptions): ReadOptions {
  const choosesFormat = read.format ?? read.pattern ?? read.logFormat
  const types = [old?.types, read.types].flatMap((some) => Object.entries(some ?? {}))
  return {
    ...old,
    ...(choosesFormat && { format: undefined, pattern: undefined, logFormat: undefined }),
    ...given(read),
    ...(types.length > 0 && { types: Object.fromEntries(types.map(([name, type]) => [idOf(name), type])) }),
  }
}

/** Reads the stored columns again that `--type` names, and those whose values other new flags may now fit. */
async function retype(store: Store, relation: string, request: ReadOptions, read: ReadOptions): Promise<string[]> {
  const fragment = store.get(relation)
  if (fragment === undefined) return []
  const types = new Map<string, DeclaredType>()
  for (const { column } of (request.nulls ?? request.decimal ?? request.dateOrder) ? setAsideIn(fragment) : []) {
    const type = read.types?.[idOf(column)] ?? findColumn(fragment.definition, column)?.type ?? 'unknown'
    if (type !== 'unknown') types.set(idOf(column), type)
  }
  for (const [name, type] of Object.entries(request.types ?? {})) types.set(idOf(name), type)
  if (types.size > 0) await store.retype(relation, types, read)
  return setAsideIn(store.get(relation) ?? fragment)
    .filter(({ column }) => types.has(idOf(column)))
    .map(
      ({ column, values }) =>
        `Set aside, as they do not fit column ${JSON.stringify(column)}: ${counted(values, 'value')}.`,
    )
}

/** Throws if `follow` would refuse a request. `old` is what the request is added to. */
export async function checkFollow(store: Store, relation: string, request: FollowRequest, old?: Follow): Promise<void> {
  const paths = new Set([...(old?.paths ?? []), ...request.paths])
  const isNew = store.feed(relation).follow === undefined
  if (paths.size > MAX_FOLLOWED_PATHS || (isNew && store.followed().length >= MAX_FOLLOWED_RELATIONS)) {
    const limits = `${MAX_FOLLOWED_RELATIONS} relations, with ${MAX_FOLLOWED_PATHS} paths each`
    throw new PeerstatError('limit', `A node follows at most ${limits}. Name folders or globs instead of files.`)
  }
  await store.checkReadOptions(request.paths[0], mergeOptions(old?.read, request.read ?? {}))
  checkPlacement(request)
  if (request.bitmaps !== undefined) checkBitmaps(request.bitmaps)
  const fragment = request.replace ? undefined : store.get(relation)
  if (request.time !== undefined && (request.keepMs ?? old?.keepMs ?? store.get(relation)?.retention) === undefined)
    throw new PeerstatError('usage', '--time needs --keep. Add it, as in --keep 7d.')
  if (fragment) adoptRetention(fragment.definition.columns, fragment.retention, request)
}

/** Adds paths to those that are followed. */
export async function follow(store: Store, relation: string, whole: FollowRequest): Promise<FollowReport> {
  const { replace, isWhole, acceptLosses, read: { labels, ...options } = {}, ...asked } = whole
  const before = store.feed(relation)
  const { follow: stored } = before
  const unset = isWhole && { keepMs: stored?.keepMs ? 0 : undefined, sample: stored?.sample ? 0 : undefined }
  const request = { ...unset, ...given(asked), paths: asked.paths }
  const kept =
    isWhole && stored
      ? {
          paths: stored.paths.filter((path) => asked.paths.includes(path)),
          earlier: stored.earlier,
          sinceMs: stored.sinceMs,
        }
      : stored
  const old: Follow | undefined = replace ? undefined : kept
  await checkFollow(store, relation, whole, old)
  if (store.hasPolicy(relation)) checkChoices(relation, request)
  const paths = [...new Set([...(old?.paths ?? []), ...request.paths])]
  const read = mergeOptions(old?.read, options)

  const positions = store.positions(relation).all()
  const added = request.paths.filter((path) => !old?.paths.includes(path))
  const earlier = [...new Set([...(old?.earlier ?? []), ...(await marksOfRotated(added, positions))])]
  const warnings = replace ? await warnOfGoneFiles(paths, positions) : await retype(store, relation, options, read)
  // A load of no files applies the choice to the rows that are there.
  if (
    store.get(relation) &&
    !replace &&
    request.sample !== undefined &&
    request.sample !== (store.get(relation)?.sample ?? 0)
  )
    await store.load(relation, { files: [], sample: request.sample }, { established: undefined, nowMs: Date.now() })
  if (replace) await store.drop(relation, true)
  else if (store.get(relation)) await store.expire(relation, request)

  const labelled =
    labels && Object.fromEntries(request.paths.map((path) => [path, { ...old?.labels?.[path], ...labels }]))
  await store.changeFeed(relation, (feed) => ({
    ...feed,
    ...(acceptLosses && { losses: [] }),
    ...((options.select ?? options.types) && { operands: undefined }),
    follow: {
      ...old,
      ...given(request),
      ...(labelled && { labels: { ...old?.labels, ...labelled } }),
      ...(added.length > 0 && { sinceMs: Date.now() }),
      read,
      paths,
      earlier,
    },
  }))
  const { missing, errors } = await findFiles(request.paths)
  warnings.push(...missing.map((path) => `There is no file at ${path} yet. It is waited for.`), ...errors)
  const settingsOf = ({ follow: all, losses = [] }: Feed): unknown => JSON.parse(JSON.stringify([all, losses]))
  const isSame = !replace && isDeepStrictEqual(settingsOf(before), settingsOf(store.feed(relation)))
  return { relation, paths, warnings, changed: !isSame }
}

/** The positions stay, so following the same files again goes on where this stops. */
export async function unfollow(store: Store, relation: string): Promise<FollowReport> {
  const { follow: old } = store.feed(relation)
  if (old === undefined)
    throw new PeerstatError(
      'not-found',
      `This node does not follow "${relation}". It follows: ${store.followed().join(', ') || 'nothing'}.`,
    )
  await store.changeFeed(relation, (feed) => ({ ...feed, follow: undefined }))
  return { relation, paths: old.paths, warnings: [], changed: true }
}
