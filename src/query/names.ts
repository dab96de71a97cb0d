import { PeerstatError } from '../errors.ts'
import { type ColumnDefinition, idOf, type RelationDefinition } from '../synopsis/definition/definition.ts'

const LISTED = 12
/** PostgreSQL's parser cuts a name at 63 bytes, on a character's boundary. */
const CUT_NAME_BYTES = 60

/** The number of edits between two words. Swapping two adjacent letters counts as one edit. */
export function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)]
  for (let i = 1; i <= a.length; i++) {
    const row = [i]
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1))
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) {
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1)
      }
    }
    rows.push(row)
  }
  return rows[a.length][b.length]
}

/** The known name that was most likely meant, or undefined if no name is close. */
export function closestName(given: string, known: readonly string[]): string | undefined {
  const id = idOf(given).slice(0, 128)
  const ranked = known.map((name) => ({ name, edits: editDistance(id, idOf(name)) })).sort((a, b) => a.edits - b.edits)
  if (ranked.length > 0 && ranked[0].edits <= Math.max(1, Math.floor(id.length / 3))) return ranked[0].name
  return id.length < 3 ? undefined : ranked.find(({ name }) => idOf(name).includes(id))?.name
}

/** A sentence that suggests the closest name, or else lists the known names. `kinds` is a plural such as "columns". */
export function suggest(given: string, known: readonly string[], kinds: string): string {
  const near = closestName(given, known)
  if (near !== undefined) return `Did you mean ${JSON.stringify(near)}?`
  if (known.length === 0) return `There are no ${kinds} yet.`
  const more = known.length > LISTED ? ` and ${known.length - LISTED} more` : ''
  return `The ${kinds} are ${known.slice(0, LISTED).join(', ')}${more}.`
}

export function findNamed<T extends { readonly name: string }>(items: readonly T[], name: string): T | undefined {
  const id = idOf(name)
  const found = items.find((item) => idOf(item.name) === id)
  if (found || new TextEncoder().encode(name).length < CUT_NAME_BYTES) return found
  const longer = items.filter((item) => idOf(item.name).startsWith(id))
  return longer.length === 1 ? longer[0] : undefined
}

export function relationNamed(
  relations: readonly RelationDefinition[],
  name: string,
  where = 'The network',
): RelationDefinition {
  const relation = findNamed(relations, name)
  if (relation) return relation
  const known = relations.map((other) => other.name)
  const hint = known.length > 0 ? suggest(name, known, 'relations') : 'Nothing is loaded yet: run `peerstat load`.'
  throw new PeerstatError('not-found', `${where} has no relation ${JSON.stringify(name)}. ${hint}`)
}

export function noSuchColumn(
  relations: readonly { readonly name: string; readonly columns: readonly { readonly name: string }[] }[],
  name: string,
): PeerstatError {
  const known = relations.flatMap(({ columns }) => columns.map((column) => column.name))
  const where = [...new Set(relations.map((relation) => relation.name))].join(' or ')
  return new PeerstatError(
    'not-found',
    `There is no column ${JSON.stringify(name)} in ${where}. ${suggest(name, known, 'columns')}`,
  )
}

export function columnNamed(relation: RelationDefinition, name: string): ColumnDefinition {
  const column = findNamed(relation.columns, name)
  if (column) return column
  throw noSuchColumn([relation], name)
}
