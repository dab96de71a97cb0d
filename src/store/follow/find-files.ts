/** Finds the files of followed paths, and the files that rotation has made of them. */
import { lstat, readdir, realpath, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import { expandInputs, mapInBatches } from '../../ingest/inputs.ts'
import type { Position } from '../positions.ts'
import { originalsOf, possibleOriginalOf, shapeOf, stemOf } from './rotated-names.ts'

export const MAX_FOLLOWED_FILES = 50_000
/** A search for a file that has moved looks into this many folders, and takes this many files from each. */
const MAX_SEARCHED_FOLDERS = 256
const MAX_FILES_OF_PLACE = 1024
const ARCHIVE_FOLDER = /old|archiv|rotat|backup|history/i

/**
 *   named      A followed path names it.
 *   rotated    It has a name that only rotation makes of such a file's.
 *   possible   It may be such a copy, or another log. It is read only if its content or its siblings show which.
 */
export type Kinship = 'named' | 'rotated' | 'possible'

export interface FoundFile {
  readonly path: string
  /** The path with its links resolved, if it is a link. */
  readonly at: string
  /** Its `device:inode`. */
  readonly inode: string
  readonly size: number
  readonly modifiedMs: number
  readonly kinship: Kinship
  /** The named file that rotation may have made it of, or else its own path. */
  readonly origin: string
  /** The followed path that it belongs to, if that is known. */
  readonly source?: string
}

/** A folder to which the generations of a file may have been moved, and what their names would begin with. */
export interface Place {
  readonly folder: string
  readonly stem: string
  readonly origin: string
  /** Set for a folder that may belong to another log, from which only the file with this inode is taken. */
  readonly onlyInode?: string
}

export interface Found {
  /** The oldest comes first. */
  readonly files: FoundFile[]
  /** The followed paths that have no file yet. */
  readonly missing: string[]
  readonly errors: string[]
}

type Candidate = Pick<FoundFile, 'path' | 'kinship' | 'origin' | 'source'> & Pick<Place, 'onlyInode'>

async function describeFile({ onlyInode, ...candidate }: Candidate): Promise<FoundFile | undefined> {
  const { path } = candidate
  try {
    const entry = await lstat(path, { bigint: true })
    const at = entry.isSymbolicLink() ? await realpath(path) : path
    const found = at === path ? entry : await stat(at, { bigint: true })
    if (onlyInode !== undefined && onlyInode !== inodeOf(found)) return undefined
    const modifiedMs = Number(found.mtimeNs / 1000n) / 1000
    return found.isFile()
      ? { ...candidate, at, inode: inodeOf(found), size: Number(found.size), modifiedMs }
      : undefined
  } catch {
    return undefined
  }
}

async function describeFiles(candidates: readonly Candidate[]): Promise<FoundFile[]> {
  return (await mapInBatches(candidates, describeFile)).filter((file) => file !== undefined)
}

export const inodeOf = ({ dev, ino }: { dev: bigint; ino: bigint }): string => `${dev}:${ino}`

export const familyOf = ({ path }: FoundFile): string => shapeOf(dirname(path), basename(path))

async function findNamed(paths: readonly string[]): Promise<Found> {
  const named = new Map<string, Candidate>()
  const missing: string[] = []
  const errors: PeerstatError[] = []
  for (const source of paths) {
    try {
      for (const { path } of (await expandInputs([{ path: source, label: source }], errors)).files)
        named.set(path, { path, kinship: 'named', origin: path, source })
    } catch (error) {
      if (!(error instanceof PeerstatError)) throw error
      if (error.code === 'not-found') missing.push(source)
      else errors.push(error)
    }
  }
  const messages = errors.map(({ message }) => message)
  if (named.size > MAX_FOLLOWED_FILES) {
    const limit = formatNumber(MAX_FOLLOWED_FILES)
    messages.push(
      `The followed paths have over ${limit} files, so the rest are not read. Remove old files, or narrow the glob.`,
    )
  }
  return { files: await describeFiles([...named.values()].slice(0, MAX_FOLLOWED_FILES)), missing, errors: messages }
}

/**
 * `positions` give the names that followed files have had, which a glob no longer matches after a rotation, and the folders
 * to which they have been moved. `searched` are further places to look in.
 */
export async function findFiles(
  paths: readonly string[],
  positions: readonly Position[] = [],
  searched: readonly Place[] = [],
): Promise<Found> {
  const { files: named, missing, errors } = await findNamed(paths)
  const watched = positions.filter(({ at, inode }) => at ?? inode)
  /** The path of each followed file, by that path and by the one that it links to. */
  const origins = new Map<string, string>([
    ...paths.map((path) => [path, path] as const),
    ...watched.map(({ path }) => [path, path] as const),
    ...named.flatMap(({ path, at }) => [[at, path] as const, [path, path] as const]),
  ])
  const originOf = (path: string, names: string[]): string | undefined =>
    names.map((name) => origins.get(join(dirname(path), name))).findLast(Boolean)
  const listings = new Map<string, Promise<string[]>>()
  const list = (folder: string): Promise<string[]> => {
    const names = listings.get(folder) ?? readdir(folder).catch(() => [])
    listings.set(folder, names)
    return names
  }

  const seen = new Set(named.flatMap(({ path, at }) => [path, at]))
  const sources = new Map(named.map(({ path, source }) => [path, source]))
  const others: Candidate[] = []
  const add = (path: string, kinship: Kinship, origin: string, onlyInode?: string): void => {
    seen.add(path)
    others.push({ path, kinship, origin, source: sources.get(origin), onlyInode })
  }
  for (const folder of new Set(Array.from(origins.keys(), (path) => dirname(path)))) {
    for (const name of await list(folder)) {
      const path = join(folder, name)
      if (seen.has(path)) continue
      const certain = originOf(path, originalsOf(name))
      const origin =
        certain ?? (possibleOriginalOf(name) === name ? undefined : originOf(path, [possibleOriginalOf(name)]))
      if (origin) add(path, certain ? 'rotated' : 'possible', origin)
    }
  }
  const moved = watched.flatMap(({ path, at = path }) =>
    at === path || seen.has(at) ? [] : [{ folder: dirname(at), stem: stemOf(basename(at)), origin: path }],
  )
  const places = new Map<string, Place>([...searched, ...moved].map((place) => [join(place.folder, place.stem), place]))
  for (const { folder, stem, origin, onlyInode } of places.values()) {
    const names = (await list(folder)).filter((name) => name.startsWith(stem) && !seen.has(join(folder, name)))
    for (const name of names.slice(-MAX_FILES_OF_PLACE)) {
      const path = join(folder, name)
      const own = originalsOf(name).map((original) => join(dirname(origin), original))
      add(path, 'possible', own.find((original) => origins.has(original)) ?? origin, onlyInode)
    }
  }

  // A glob may name a rotated copy too. A file that has several names counts under the first.
  const all = [
    ...named.map((file) => ({ ...file, origin: originOf(file.path, originalsOf(basename(file.path))) ?? file.path })),
    ...(await describeFiles(others)),
  ]
  const files = [...new Map(all.toReversed().map((file) => [file.inode, file])).values()]
  return { files: files.sort((a, b) => a.modifiedMs - b.modifiedMs), missing, errors }
}

async function subfoldersOf(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => [])
  return entries.filter((entry) => entry.isDirectory() || entry.isSymbolicLink()).map(({ name }) => join(folder, name))
}

/**
 * Where logrotate's `olddir` or a person would have moved these files: to a folder below, beside or above their own. A folder
 * that has a live log of the same name, or that lies beside theirs with no name of an archive, is likely another site's.
 */
export async function placesNear(files: readonly Pick<Position, 'path' | 'at' | 'inode'>[]): Promise<Place[]> {
  const nearby = new Map<string, string[]>()
  const places: Place[] = []
  for (const { path, at = path, inode = '' } of files) {
    const [own, above, name] = [dirname(at), dirname(dirname(at)), basename(at)]
    const folders = nearby.get(own) ?? [own, above, ...(await subfoldersOf(own)), ...(await subfoldersOf(above))]
    nearby.set(own, folders)
    for (const folder of [...new Set(folders)].slice(0, MAX_SEARCHED_FOLDERS)) {
      const mayBeArchive = dirname(folder) === own || ARCHIVE_FOLDER.test(basename(folder))
      const isOwn = folder === own || (mayBeArchive && !(await stat(join(folder, name)).catch(() => undefined)))
      places.push({ folder, stem: stemOf(name), origin: path, ...(!isOwn && { onlyInode: inode }) })
    }
  }
  return places
}

/** Whether a file has a rotated name of its origin, in a folder below that of the log. */
export function isInOldDir({ path, origin }: FoundFile): boolean {
  return dirname(dirname(path)) === dirname(origin) && originalsOf(basename(path)).includes(basename(origin))
}
