/** Changes the type of stored columns, with no loss and without their files. */

import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import { counted } from '../format-number.ts'
import { rebuild } from '../holder/changes.ts'
import type { Storage } from '../holder/fragment.ts'
import type { DeclaredType, ReadContext, ReadOptions } from '../ingest/contract.ts'
import { setAsideId, spellingId } from '../ingest/hidden.ts'
import { rereadInto } from '../ingest/reread.ts'
import { MAX_SPELLINGS } from '../ingest/values/profile.ts'
import { type ColumnType, classOf, findColumn, idOf, widerType } from '../synopsis/definition/definition.ts'
import { withColumnTraits } from './build.ts'
import { knownColumns, uniteTraits } from './conventions.ts'
import { isKeyHashId } from './key-hashes.ts'
import { newSegmentName, type Segment, type SegmentColumn, type StoredFragment } from './record.ts'
import { measureSegment } from './segments.ts'

/** Two spellings of one number are looked for in this many of the newest segments. */
const SEGMENTS_WITH_SPELLINGS = 4

function sqlOf({ columns }: Segment, id: string): string {
  const at = columns.findIndex((column) => column.id === id && column.type)
  return at < 0 ? 'NULL::VARCHAR' : `c${at}`
}

export function hasKeptTexts({ columns }: Segment, id: string): boolean {
  return columns.some((column) => column.type && [spellingId(id), setAsideId(id)].includes(column.id))
}

/** How the fractions of a stored column of numbers were spelled. */
export async function storedSpellings(
  connection: DuckDBConnection,
  segments: readonly Segment[],
  id: string,
): Promise<Map<number, string>> {
  const selects = segments
    .slice(-SEGMENTS_WITH_SPELLINGS)
    .filter(({ columns }) => columns.some((column) => column.id === id && column.type === 'decimal'))
    .map((one) => `SELECT ${sqlOf(one, id)} AS value, ${sqlOf(one, spellingId(id))} FROM "${one.table}"`)
  if (selects.length === 0) return new Map()
  const found = await connection.runAndReadAll(
    `SELECT DISTINCT * FROM (${selects.join(' UNION ALL ')}) WHERE value <> floor(value) LIMIT ${MAX_SPELLINGS}`,
  )
  return new Map(found.getRows().map(([value, spelling]) => [Number(value), String(spelling ?? value)]))
}

async function retypeSegment(
  connection: DuckDBConnection,
  segment: Segment,
  name: string,
  options: ReadOptions,
  context: ReadContext,
): Promise<Segment> {
  const id = idOf(name)
  const old = segment.columns.find((column) => column.id === id)
  const [reread, table] = [newSegmentName(), newSegmentName()]
  const kept = `coalesce(${sqlOf(segment, setAsideId(id))}, ${sqlOf(segment, spellingId(id))})`
  const stored = { name, table: segment.table, type: old?.type, value: sqlOf(segment, id), kept }
  const { columns } = await rereadInto(connection, reread, stored, options, context)
  const fresh = columns.map(({ name: own, type, scale, traits = [] }, i): [SegmentColumn, string] => {
    // A load keeps no texts, so only the old traits know of its units and its rounding.
    const isAlike = i === 0 && old?.type && classOf(old.type) === classOf(type)
    const inherited = isAlike ? (old.traits ?? []).filter((trait) => /^(?:unit=|rounded)/.test(trait)) : []
    return [{ id: idOf(own), type, scale, traits: [...new Set([...traits, ...inherited])] }, `fresh.c${i}`]
  })
  const isReplaced = (other: string): boolean =>
    [id, spellingId(id), setAsideId(id)].includes(other) || isKeyHashId(other)
  const others = segment.columns.flatMap((column, i): [SegmentColumn, string][] =>
    isReplaced(column.id) ? [] : [[column, `stale.c${i}`]],
  )
  const all = [...others, ...fresh]
  await connection.run(
    `CREATE TABLE "${table}" AS SELECT ${all.map(([, sql], i) => `${sql} AS c${i}`).join(', ')}
     FROM "${segment.table}" AS stale POSITIONAL JOIN "${reread}" AS fresh; DROP TABLE "${reread}"`,
  )
  return measureSegment(connection, { ...segment, table, columns: all.map(([column]) => column) })
}

function checkRole({ definition, retention }: StoredFragment, name: string, type: ColumnType, setAside: number): void {
  const column = JSON.stringify(name)
  if (retention?.column === idOf(name) && classOf(type) !== 'time')
    throw new PeerstatError(
      'usage',
      `Rows age by ${column}, so it must stay a time. End that first with --keep forever.`,
    )
  if (setAside > 0 && definition.key.includes(idOf(name)))
    throw new PeerstatError(
      'conflict',
      `${column} is in the key, and ${counted(setAside, 'value')} of it would not fit. Nothing was changed. Choose another type.`,
    )
}

/**
 * The fragment's next version, in which these columns have been read again as these types, or the fragment itself if that
 * changes nothing. The caller commits it.
 */
export async function retypeColumns(
  connection: DuckDBConnection,
  storage: Storage<Segment>,
  old: StoredFragment,
  types: ReadonlyMap<string, DeclaredType>,
  options: ReadOptions,
  context: Pick<ReadContext, 'scratchDir' | 'signal'>,
): Promise<StoredFragment> {
  let { segments, definition } = old
  const known = knownColumns([definition.columns], uniteTraits(undefined, segments))
  for (const [id, declared] of types) {
    const column = findColumn(definition, id)
    if (column === undefined) continue
    const next: Segment[] = []
    for (const segment of segments) {
      const { type, traits } = segment.columns.find((one) => one.id === id) ?? {}
      const isRight = declared === 'duration' ? traits?.includes('unit=s') : type === declared
      const hasSetAside = sqlOf(segment, setAsideId(id)).startsWith('c')
      const isDue = type ? !isRight || hasSetAside : hasKeptTexts(segment, id)
      const read = { ...options, types: { [id]: declared } }
      next.push(isDue ? await retypeSegment(connection, segment, column.name, read, { ...context, known }) : segment)
    }
    if (next.every((segment, i) => segment === segments[i])) continue
    segments = next
    const stored = segments.flatMap(({ columns }) => columns)
    const type = stored
      .filter((one) => one.id === id)
      .reduce<ColumnType>(
        (all, one) => widerType(all, one.type ?? 'unknown') ?? all,
        declared === 'duration' ? 'decimal' : declared,
      )
    checkRole(
      old,
      column.name,
      type,
      stored.reduce((sum, one) => sum + (one.id === setAsideId(id) ? (one.values ?? 0) : 0), 0),
    )
    const isAlike = widerType(column.type, type) !== undefined
    const retyped = isAlike ? { ...column, type } : { name: column.name, type }
    const columns = definition.columns.map((one) => (one === column ? retyped : one))
    definition = { ...definition, columns, sinceMs: isAlike ? definition.sinceMs : 0 }
  }
  if (segments === old.segments) return old
  const next = await rebuild(storage, {
    ...old,
    segments,
    definition: { ...definition, sinceMs: definition.sinceMs || Date.now() },
  })
  return { ...old, ...next, synopsis: withColumnTraits(next, next.synopsis, storage.node) }
}
