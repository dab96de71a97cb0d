import type { StoredType } from './contract.ts'
import { type Job, refusal } from './job.ts'
import { type Notes, shown } from './notes.ts'
import { tidy } from './rows.ts'

export const MAX_COLUMNS = 256
export const MAX_NAME_CHARS = 128

/** A header cell may be wrapped over several lines. */
function cleanName(raw: string): string {
  return tidy(raw.replace(/\p{Cc}+/gu, ' '))
}

/** Names are the same when this is. */
export function foldName(raw: string): string {
  return cleanName(raw).toLowerCase()
}

export function checkWidth(job: Job, columns: number): void {
  if (columns > MAX_COLUMNS) {
    throw refusal(job, `it has more than ${MAX_COLUMNS} columns; save only the columns that you need`, 'limit')
  }
}

/** Clean names, unique in any letter case. A name that the file gives is never taken by one made up here. */
export function cleanNames(job: Job, raw: string[], notes: Notes): string[] {
  checkWidth(job, raw.length)
  const given = new Set(raw.map(foldName))
  const used = new Set<string>()
  const names = raw.map(cleanName).map((name, i) => {
    const stem = name || `column${i + 1}`
    const taken = (candidate: string): boolean =>
      used.has(candidate.toLowerCase()) || (candidate !== name && given.has(candidate.toLowerCase()))
    let unique = stem
    for (let n = 2; taken(unique); n++) unique = `${stem}_${n}`
    if ([...unique].length > MAX_NAME_CHARS) {
      const fix = 'shorten it, or give --header-line if this is not the header'
      throw refusal(job, `column name ${shown(unique)} is longer than ${MAX_NAME_CHARS} characters; ${fix}`, 'limit')
    }
    if (name !== '' && unique !== name) notes.add(`a second column ${shown(name)} is named ${shown(unique)}`)
    used.add(unique.toLowerCase())
    return unique
  })
  // Only a warning, because one command may load several files and not each has every column.
  for (const name of Object.keys(job.options.types ?? {})) {
    if (!used.has(foldName(name))) notes.add(`--type names ${shown(name)}, but there is no such column`)
  }
  return names
}

/** The type that the user or the relation has already settled for a column. */
export function declaredType(job: Job, name: string): StoredType | undefined {
  const folded = foldName(name)
  const flag = Object.entries(job.options.types ?? {}).find(([column]) => foldName(column) === folded)
  return flag?.[1] ?? (job.context.textColumns?.has(folded) ? 'text' : undefined)
}
