import { PeerstatError } from '../../errors.ts'
import type { TypeClass } from '../rows/batch.ts'

/** A column that holds only NULLs is `unknown`, and takes no side when nodes disagree on a type. */
export const COLUMN_TYPES = ['integer', 'decimal', 'boolean', 'date', 'timestamp', 'text', 'unknown'] as const
export type ColumnType = (typeof COLUMN_TYPES)[number]

/** `buckets` equal cells on [low, high], the last one closed. */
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

/** A relation as one node holds it, or as the catalog sums up all holders. */
export interface RelationDefinition {
  /** In lower case. */
  readonly name: string
  /** Ids of the key's columns, sorted. Empty when every stored row counts. */
  readonly key: readonly string[]
  readonly columns: readonly ColumnDefinition[]
  readonly bitmaps: number
  readonly placement: string
  /** When its holder first offered it to the network, by that holder's clock. It only breaks ties between rivals. */
  readonly sinceMs: number
}

export const MAX_COLUMNS = 256
export const MAX_NAME_LENGTH = 128
export const MAX_DOMAIN_BUCKETS = 1024

/** Names match in any letter case. */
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

/** The type that holds the values of both, if they are of one class. */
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
