import { PeerstatError } from '../../errors.ts'
import type { TypeClass } from '../rows/batch.ts'

/** A column that holds only NULLs is `unknown`, and is compatible with every other type. */
export const COLUMN_TYPES = ['integer', 'decimal', 'boolean', 'date', 'timestamp', 'text', 'unknown'] as const
export type ColumnType = (typeof COLUMN_TYPES)[number]

/** What DuckDB calls each type. */
export const SQL_TYPES: Record<ColumnType, string> = {
  integer: 'BIGINT',
  decimal: 'DOUBLE',
  boolean: 'BOOLEAN',
  date: 'DATE',
  timestamp: 'TIMESTAMP',
  text: 'VARCHAR',
  unknown: 'VARCHAR',
}

/** A declared range [low, high], cut into `buckets` cells of equal width. The last cell includes `high`. */
export interface Domain {
  readonly low: number
  readonly high: number
  readonly buckets: number
}

export interface ColumnDefinition {
  readonly name: string
  readonly type: ColumnType
  readonly domain?: Domain
}

/** The schema of a relation, either of one node's fragment or combined over all holders. */
export interface RelationDefinition {
  /** The relation's name, in lower case. */
  readonly name: string
  /** The ids of the key's columns, sorted. Without a key the list is empty, and every stored row counts. */
  readonly key: readonly string[]
  readonly columns: readonly ColumnDefinition[]
  readonly bitmaps: number
  readonly placement: string
  /**
   * When the holder first offered this definition to the network, by that holder's clock. The time only breaks ties
   * between conflicting definitions.
   */
  readonly sinceMs: number
}

/** The name by which SQL asks for the file that a row came from, and the id of that column, which no definition lists. */
export const FILE_COLUMN_NAME = '_file'
export const FILE_COLUMN_ID = '\0file'

export const MAX_COLUMNS = 256
export const MAX_NAME_LENGTH = 128
export const MAX_DOMAIN_BUCKETS = 1024

/** The id of a name is its normalized lower-case form, so that names match in any letter case. */
export function idOf(name: string): string {
  return name.normalize('NFC').toLowerCase()
}

const CLASSES: Record<ColumnType, TypeClass | undefined> = {
  integer: 'number',
  decimal: 'number',
  boolean: 'boolean',
  date: 'time',
  timestamp: 'time',
  text: 'text',
  unknown: undefined,
}

export function classOf(type: ColumnType): TypeClass | undefined {
  return CLASSES[type]
}

/** The type that can hold the values of both types, or undefined if their type classes differ. */
export function widerType(a: ColumnType, b: ColumnType): ColumnType | undefined {
  if (a === b || b === 'unknown') return a
  if (a === 'unknown') return b
  if (classOf(a) !== classOf(b)) return undefined
  return classOf(a) === 'number' ? 'decimal' : 'timestamp'
}

export function findColumn(
  definition: Pick<RelationDefinition, 'columns'>,
  name: string,
): ColumnDefinition | undefined {
  const id = idOf(name)
  return definition.columns.find((column) => idOf(column.name) === id)
}

export function isRelationName(name: string): boolean {
  return name.length <= MAX_NAME_LENGTH && name === idOf(name) && /^[\p{L}_][\p{L}\p{M}\p{N}_]*$/u.test(name)
}

/** The name under which a relation is stored and announced. */
export function relationName(given: string): string {
  if (isRelationName(idOf(given))) return idOf(given)
  throw new PeerstatError(
    'usage',
    `${JSON.stringify(given.slice(0, MAX_NAME_LENGTH))} cannot name a relation. ` +
      `Use up to ${MAX_NAME_LENGTH} letters, digits and underscores, and no digit first.`,
  )
}

export function isDomain({ low, high, buckets }: Domain): boolean {
  const fits = Number.isInteger(buckets) && buckets >= 1 && buckets <= MAX_DOMAIN_BUCKETS
  return fits && Number.isFinite((high - low) * buckets) && low + (high - low) / buckets > low
}

export function sameDomain(a: Domain | undefined, b: Domain | undefined): boolean {
  return a?.low === b?.low && a?.high === b?.high && a?.buckets === b?.buckets
}
