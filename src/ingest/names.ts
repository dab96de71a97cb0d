import type { StoredType } from './contract.ts'
import { fileError, type Ingestion } from './ingestion.ts'
import { normalizeText } from './rows.ts'
import { excerpt, type Warnings } from './warnings.ts'

export const MAX_COLUMNS = 256
export const MAX_NAME_CHARS = 128

/** A header cell may be wrapped over several lines. */
function cleanName(raw: string): string {
  return normalizeText(raw.replace(/\p{Cc}+/gu, ' '))
}

/** Two column names are the same if their folded forms are equal. */
export function foldName(raw: string): string {
  return cleanName(raw).toLowerCase()
}

export function checkWidth(ingestion: Ingestion, columns: number): void {
  if (columns > MAX_COLUMNS) {
    throw fileError(ingestion, `it has more than ${MAX_COLUMNS} columns; save only the columns that you need`, 'limit')
  }
}

/** Returns clean names that are unique in any letter case. A generated name never takes a name that the file uses. */
export function cleanNames(ingestion: Ingestion, raw: string[], warnings: Warnings): string[] {
  checkWidth(ingestion, raw.length)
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
      throw fileError(
        ingestion,
        `column name ${excerpt(unique)} is longer than ${MAX_NAME_CHARS} characters; ${fix}`,
        'limit',
      )
    }
    if (name !== '' && unique !== name) warnings.add(`a second column ${excerpt(name)} is named ${excerpt(unique)}`)
    used.add(unique.toLowerCase())
    return unique
  })
  // An unknown column in --type is only a warning, because one command may load files with different columns.
  for (const name of Object.keys(ingestion.options.types ?? {})) {
    if (!used.has(foldName(name))) warnings.add(`--type names ${excerpt(name)}, but there is no such column`)
  }
  return names
}

/** Returns the type that --type or the existing relation prescribes for a column, if any. */
export function declaredType(ingestion: Ingestion, name: string): StoredType | undefined {
  const folded = foldName(name)
  const flag = Object.entries(ingestion.options.types ?? {}).find(([column]) => foldName(column) === folded)
  return flag?.[1] ?? (ingestion.context.textColumns?.has(folded) ? 'text' : undefined)
}
