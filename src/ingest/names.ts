import { MAX_COLUMNS, MAX_NAME_LENGTH } from '../synopsis/definition/definition.ts'
import type { DeclaredType } from './contract.ts'
import { fileError, type Ingestion } from './ingestion.ts'
import { normalizeText } from './rows.ts'
import { excerpt, type Warnings } from './warnings.ts'

/** Nested fields become columns only while a relation has fewer than this, which leaves room for its own columns. */
const MAX_COLUMNS_WITH_NESTED = 200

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
    if ([...unique].length > MAX_NAME_LENGTH) {
      const fix = 'shorten it, or give --header-line if this is not the header'
      throw fileError(
        ingestion,
        `column name ${excerpt(unique)} is longer than ${MAX_NAME_LENGTH} characters; ${fix}`,
        'limit',
      )
    }
    if (name !== '' && unique !== name) warnings.add(`a second column ${excerpt(name)} is named ${excerpt(unique)}`)
    used.add(unique.toLowerCase())
    return unique
  })
  // An unknown column in --type is only a warning, because one command may load files with different columns.
  for (const name of Object.keys(ingestion.options.types ?? {})) {
    if (
      !ingestion.context.lenient &&
      !used.has(foldName(name)) &&
      !ingestion.partitions.some((one) => foldName(one) === foldName(name))
    )
      warnings.add(`--type names ${excerpt(name)}, but there is no such column`)
  }
  return names
}

/** Returns the type that --type gives a column, if any. */
export function flaggedType({ options }: Ingestion, name: string): DeclaredType | undefined {
  return Object.entries(options.types ?? {}).find(([column]) => foldName(column) === foldName(name))?.[1]
}

/** Returns the type that --type or the existing relation prescribes for a column, if any. */
export function declaredType(ingestion: Ingestion, name: string): DeclaredType | undefined {
  const { type, traits = [] } = ingestion.context.known?.get(foldName(name)) ?? {}
  const inherited =
    type === 'text' || (traits.includes('numbered') && (type === 'date' || type === 'timestamp')) ? type : undefined
  return flaggedType(ingestion, name) ?? inherited ?? (traits.includes('unit=s') ? 'duration' : undefined)
}

/** The column's name as a flag would have it, or COLUMN if a shell or a terminal could misread the name. */
export function nameInFlag(name: string): string {
  return /^[\p{L}\p{N}_.-]{1,40}$/u.test(name) ? name : 'COLUMN'
}

/** Chooses which nested fields, such as `req.ms`, become columns beside the file's own. Returns their positions. */
export function nestedColumns(
  ingestion: Ingestion,
  own: readonly string[],
  nested: readonly string[],
  warnings: Warnings,
): number[] {
  const taken = new Set(own.map(foldName))
  const all = new Set([...taken, ...ingestion.partitions.map(foldName), ...(ingestion.context.known?.keys() ?? [])])
  return [...nested.keys()].filter((i) => {
    const name = foldName(nested[i])
    if (taken.has(name)) return false
    const fits =
      [...name].length <= MAX_NAME_LENGTH &&
      taken.size < MAX_COLUMNS &&
      (all.has(name) || all.size < MAX_COLUMNS_WITH_NESTED)
    if (fits) for (const names of [taken, all]) names.add(name)
    else
      warnings.add(
        'some nested fields get no column, because there are too many or their names are too long; their JSON text has them',
      )
    return fits
  })
}

/** The positions of the columns that a followed file may add. The fields of the others are left out. */
export function fittingColumns(ingestion: Ingestion, names: readonly string[], warnings: Warnings): number[] {
  const all = new Set([...(ingestion.context.known?.keys() ?? []), ...ingestion.partitions.map(foldName)])
  return [...names.keys()].filter((i) => {
    const name = foldName(names[i])
    const fits = [...name].length <= MAX_NAME_LENGTH - 4 && (all.has(name) || all.size < MAX_COLUMNS)
    if (fits) all.add(all.has(name) && names.findIndex((other) => foldName(other) === name) < i ? `\0${i}` : name)
    else warnings.add('some fields get no column, because there are too many or their names are too long')
    return fits
  })
}
