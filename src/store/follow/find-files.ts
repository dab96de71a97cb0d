/** Finds the files of followed paths, and the files that rotation has made of them. */
import { readdir, stat } from 'node:fs/promises'
import { basename, dirname, extname, join } from 'node:path'
import { PeerstatError } from '../../errors.ts'
import { expandInputs } from '../../ingest/inputs.ts'
import { type Cursor, marksOfFile } from '../cursor.ts'
import { beginAlike, type Position } from '../positions.ts'

export interface FoundFile {
  readonly path: string
  readonly inode: string
  readonly size: number
  readonly modifiedMs: number
  /** True if no followed path names the file, but it has the name of a rotated copy of one that does. */
  readonly rotated: boolean
}

export interface Found {
  /** The oldest comes first. */
  readonly files: FoundFile[]
  /** The followed paths that have no file yet. */
  readonly missing: string[]
  readonly errors: string[]
}

/** The names from which rotation could have made this one: `a.log` from `a.log.1`, `a.log-20240501.gz` or `a-2024-05-01.log`. */
function originalsOf(name: string): string[] {
  const plain = name.replace(/\.(?:gz|zst)$/, '')
  const stem = plain.slice(0, plain.length - extname(plain).length)
  const numbered = [...plain.matchAll(/[._-](?=\d[\d._T-]*$|old$)/g)].map(({ index }) => plain.slice(0, index))
  const dated = stem.replace(/[._-]\d{4}-?\d\d-?\d\d[\d._T-]*$|\.\d{1,3}$/, '') + extname(plain)
  return [plain, ...numbered, dated].filter((original) => original !== name)
}

async function describeFile(path: string, rotated: boolean): Promise<FoundFile | undefined> {
  const found = await stat(path, { bigint: true }).catch(() => undefined)
  if (!found?.isFile()) return undefined
  return {
    path,
    inode: String(found.ino),
    size: Number(found.size),
    modifiedMs: Number(found.mtimeNs / 1000n) / 1000,
    rotated,
  }
}

/** `seenBefore` are the paths at which followed files have been. A glob no longer matches one that has been renamed. */
export async function findFiles(paths: readonly string[], seenBefore: readonly string[] = []): Promise<Found> {
  const named = new Set<string>()
  const missing: string[] = []
  const errors: PeerstatError[] = []
  for (const path of paths) {
    try {
      for (const file of (await expandInputs([{ path, label: path }], errors)).files) named.add(file.path)
    } catch (error) {
      if (!(error instanceof PeerstatError)) throw error
      if (error.code === 'not-found') missing.push(path)
      else errors.push(error)
    }
  }
  const originals = new Set([...paths, ...named, ...seenBefore])
  const rotated: string[] = []
  for (const folder of new Set(Array.from(originals, (path) => dirname(path)))) {
    const entries = (await readdir(folder).catch(() => [])).map((name) => join(folder, name))
    rotated.push(
      ...entries.filter(
        (path) => !named.has(path) && originalsOf(basename(path)).some((name) => originals.has(join(folder, name))),
      ),
    )
  }
  const files = await Promise.all([...named, ...rotated].map((path) => describeFile(path, !named.has(path))))
  return {
    files: files.filter((file) => file !== undefined).sort((a, b) => a.modifiedMs - b.modifiedMs),
    missing,
    errors: errors.map(({ message }) => message),
  }
}

/** The last marks of the rotated files that lie beside these paths now. */
export async function marksOfRotated(paths: readonly string[]): Promise<string[]> {
  const marks: string[] = []
  for (const { path } of (await findFiles(paths)).files.filter(({ rotated }) => rotated))
    marks.push(...(await marksOfFile({ path, label: path }).catch(() => [])).slice(-1))
  return marks
}

/**
 * The position that a file continues. It is 'behind' if it is a shorter copy of a file that has been read, and undefined
 * if it is new.
 */
export async function positionOf(
  file: FoundFile,
  cursor: Cursor,
  positions: readonly Position[],
  others: readonly FoundFile[],
): Promise<Position | 'behind' | undefined> {
  const alike = positions.filter(({ marks }) => beginAlike(marks, cursor.marks))
  const own = alike.filter(({ inode }) => inode === file.inode)
  const continued = await cursor.findContinued(own)
  // A file that has shrunk has been truncated, and one that has taken the place of a renamed file is new, even if their
  // lines are the same as before.
  const wasReplaced = ({ path, inode }: Position): boolean =>
    path === file.path && others.some((other) => other.inode === inode && other.path !== path)
  if (continued || own.some(({ path }) => path === file.path)) return continued
  const candidates = alike.filter((position) => !wasReplaced(position))
  return (
    (await cursor.findContinued(candidates)) ??
    (candidates.some(({ offset }) => offset > cursor.length) ? 'behind' : undefined)
  )
}
