/** Turns the folders and globs that a user names into files. */

import { readdir, stat } from 'node:fs/promises'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { glob, isDynamicPattern } from 'tinyglobby'
import { PeerstatError } from '../errors.ts'
import type { InputFile } from './contract.ts'
import { unreadable } from './ingestion.ts'
import { excerpt } from './warnings.ts'

export const MAX_FILES_IN_LOAD = 4096
const FILES_AT_ONCE = 64
/** What tools leave beside their data: hidden files, Spark's and Hive's markers, and the lock files of spreadsheets. */
const BESIDE_DATA = /^(?:[._]|~\$)/
/** In a folder, a file with one of these endings is no table. Any other file is read, and its content decides. */
const NOT_DATA =
  /(?:^(?:readme|licen[cs]e)\b.*|\.(?:md|rst|pdf|docx?|html?|png|jpe?g|svg|ya?ml|toml|crc|md5|sha\d*|py|sh|sql|ipynb|lock|tmp|part))$/i

export interface Inputs {
  readonly files: InputFile[]
  readonly warnings: string[]
  /** If this is set, it gets the errors of a folder's entries, the other entries are still found, and the caller bounds their number. */
  readonly errors?: PeerstatError[]
}

/** Looks at many files, some at a time. */
export async function mapInBatches<Item, Result>(
  items: readonly Item[],
  look: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = []
  for (let at = 0; at < items.length; at += FILES_AT_ONCE)
    results.push(...(await Promise.all(items.slice(at, at + FILES_AT_ONCE).map(look))))
  return results
}

async function filesIn(folder: InputFile, inputs: Inputs, skipped: string[]): Promise<void> {
  const failed =
    (label: string) =>
    (error: NodeJS.ErrnoException): undefined => {
      if (inputs.errors === undefined) throw unreadable(label, error)
      if (error.code !== 'ENOENT') inputs.errors.push(unreadable(label, error))
    }
  const names = (await readdir(folder.path).catch(failed(folder.label))) ?? []
  const files = names
    .filter((name) => !BESIDE_DATA.test(name))
    .sort()
    .map((name) => ({ path: join(folder.path, name), label: join(folder.label, name) }))
  const stats = await mapInBatches(files, ({ path, label }) => stat(path).catch(failed(label)))
  for (const [i, file] of files.entries()) {
    const found = stats[i]
    if (found === undefined) continue
    // A link that leads back up ends at the system's limit on links, long before the limit on files.
    if (found.isDirectory()) await filesIn(file, inputs, skipped)
    else if (!found.isFile() || found.size === 0 || NOT_DATA.test(basename(file.path))) skipped.push(file.label)
    else addFile(inputs, file)
  }
}

function addFile({ files, errors }: Inputs, file: InputFile): void {
  if (files.push(file) > MAX_FILES_IN_LOAD && errors === undefined)
    throw new PeerstatError('limit', `One load takes at most ${MAX_FILES_IN_LOAD} files. Load them in several parts.`)
}

/** The paths that match a pattern. Only the part that the user typed is a pattern, and not the folder above it. */
async function matchesOf({ path, label }: InputFile): Promise<InputFile[]> {
  let base = path
  while (base !== dirname(base) && !(await stat(base).catch(() => undefined))?.isDirectory()) base = dirname(base)
  const pattern = relative(base, path)
  if (!isDynamicPattern(pattern)) return []
  const prefix = label.endsWith(pattern) ? label.slice(0, -pattern.length) : base
  const found = await glob(pattern, { cwd: base, onlyFiles: pattern.includes('**'), expandDirectories: false })
  return found.sort().map((match) => ({ path: resolve(base, match), label: join(prefix, match) }))
}

/** A path that exists is never a pattern. A folder stands for the files in it, at any depth. */
export async function expandInputs(given: readonly InputFile[], errors?: PeerstatError[]): Promise<Inputs> {
  const inputs: Inputs = { files: [], warnings: [], errors }
  const skipped: string[] = []
  for (const input of given) {
    const exists = await stat(input.path).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT' && error.code !== 'ENOTDIR') throw unreadable(input.label, error)
    })
    const matches = exists ? [input] : await matchesOf(input)
    if (matches.length === 0) throw new PeerstatError('not-found', `There is no file ${input.label}. Check the path.`)
    const before = inputs.files.length
    const stats = await mapInBatches(matches, ({ path, label }) =>
      stat(path).catch((error) => (errors ? undefined : Promise.reject(unreadable(label, error)))),
    )
    for (const [i, match] of matches.entries()) {
      const found = stats[i]
      if (found === undefined) continue
      if (found.isDirectory()) await filesIn(match, inputs, skipped)
      else if (!found.isFile()) throw new PeerstatError('unreadable', `${match.label} is not a file or a folder.`)
      else if (!exists && (found.size === 0 || BESIDE_DATA.test(match.path.slice(dirname(match.path).length + 1))))
        skipped.push(match.label)
      else addFile(inputs, match)
    }
    if (inputs.files.length === before)
      throw new PeerstatError('not-found', `${input.label} has no file with data. Check the path.`)
  }
  if (skipped.length > 0) {
    const more = skipped.length > 3 ? ` and ${skipped.length - 3} more` : ''
    inputs.warnings.push(
      `Skipped as empty or not tables: ${skipped.slice(0, 3).map(excerpt).join(', ')}${more}. Name a file to load it.`,
    )
  }
  return inputs
}
