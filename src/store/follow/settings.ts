/** Starts and stops following. It only changes the feed, so it also works while no node runs. */

import { PeerstatError } from '../../errors.ts'
import { checkPlacement } from '../../holder/changes.ts'
import { checkBitmaps } from '../../sketch/packed.ts'
import type { Follow } from '../feeds.ts'
import type { Store } from '../store.ts'
import { findFiles, marksOfRotated } from './find-files.ts'

export const MAX_FOLLOWED_PATHS = 256
const MAX_FOLLOWED_RELATIONS = 64

export type FollowRequest = Omit<Follow, 'earlier'> & {
  /** Drops the fragment first, so that the files are read from their beginning. */
  readonly replace?: boolean
}

export interface FollowReport {
  relation: string
  /** All paths that are followed into the relation. */
  paths: readonly string[]
  warnings: string[]
}

function given<T extends object>(options: T | undefined): Partial<T> {
  return Object.fromEntries(Object.entries(options ?? {}).filter(([, value]) => value !== undefined)) as Partial<T>
}

/** Adds paths to those that are followed. The options that are given replace the earlier ones. */
export async function follow(
  store: Store,
  relation: string,
  { replace, ...request }: FollowRequest,
): Promise<FollowReport> {
  const old = replace ? undefined : store.feed(relation).follow
  const paths = [...new Set([...(old?.paths ?? []), ...request.paths])]
  if (paths.length > MAX_FOLLOWED_PATHS || (!old && store.followed().length >= MAX_FOLLOWED_RELATIONS)) {
    const limits = `${MAX_FOLLOWED_RELATIONS} relations, with ${MAX_FOLLOWED_PATHS} paths each`
    throw new PeerstatError('limit', `A node follows at most ${limits}. Name folders or globs instead of files.`)
  }
  const choosesFormat = request.read?.format ?? request.read?.pattern
  const read = { ...old?.read, ...(choosesFormat && { format: undefined, pattern: undefined }), ...given(request.read) }
  await store.checkReadOptions(request.paths[0], read)
  checkPlacement(request)
  if (request.bitmaps !== undefined) checkBitmaps(request.bitmaps)
  if (request.time !== undefined && (request.keepMs ?? old?.keepMs ?? store.get(relation)?.retention) === undefined)
    throw new PeerstatError('usage', '--time needs --keep. Add it, as in --keep 7d.')
  // A load of no files applies the choice to the rows that are there.
  if (store.get(relation) && !replace && request.sample !== undefined)
    await store.load(relation, { files: [], sample: request.sample }, { established: undefined, nowMs: Date.now() })
  if (store.get(relation)) await (replace ? store.drop(relation) : store.expire(relation, request))

  const added = request.paths.filter((path) => !old?.paths.includes(path))
  const earlier = [...new Set([...(old?.earlier ?? []), ...(await marksOfRotated(added))])]
  await store.changeFeed(relation, (feed) => ({
    ...(replace ? { positions: [] } : feed),
    follow: { ...old, ...given(request), read, paths, earlier },
  }))
  const { missing, errors } = await findFiles(request.paths)
  return {
    relation,
    paths,
    warnings: [...missing.map((path) => `There is no file at ${path} yet. It is waited for.`), ...errors],
  }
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
  return { relation, paths: old.paths, warnings: [] }
}
