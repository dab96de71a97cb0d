/** Keeps a fragment's segments few, and knows the times that each one spans and the size of its texts. */

import type { DuckDBConnection } from '@duckdb/node-api'
import { rowCountOf } from '../holder/fragment.ts'
import { columnSetAsideBy } from '../ingest/hidden.ts'
import { classOf, widerType } from '../synopsis/definition/definition.ts'
import { traitsOfSegments } from './conventions.ts'
import { hashedKeyOf, hasKeyHashes, isKeyHashId, withKeyHashes } from './key-hashes.ts'
import { newSegmentName, type Segment, type SegmentColumn, SHORT_TEXT_BYTES, type StoredTextSize } from './record.ts'

const MIN_SEGMENT_ROWS = 100_000
/** A segment takes rows until it has this share of the fragment, so the segments grow with the logarithm of the rows. */
const SEGMENT_SHARE = 1 / 16
/** Each of these SQL types holds the values of those before it. A DOUBLE holds only the integers up to 2^53. */
const WIDTHS = ['BIGINT', 'HUGEINT', 'DOUBLE', 'DATE', 'TIMESTAMP']

export function segmentRowLimit(fragmentRows: number): number {
  return Math.max(MIN_SEGMENT_ROWS, Math.ceil(fragmentRows * SEGMENT_SHARE))
}

export async function numbersOf(connection: DuckDBConnection, sql: string): Promise<number[]> {
  return (await connection.runAndReadAll(sql)).getRows()[0].map((value) => Number(value ?? Number.NaN))
}

/** Three figures of a column: the range of its times, or the size of its texts. */
function figuresOf({ type }: SegmentColumn, name: string): string {
  const length = `strlen(${name})`
  if (type === 'text') return `sum(${length}), max(${length}), sum(greatest(${length} - ${SHORT_TEXT_BYTES}, 0))`
  if (type && classOf(type) === 'time') return `epoch_ms(min(${name})) - 1, epoch_ms(max(${name})) + 1, NULL`
  return 'NULL, NULL, NULL'
}

export function needsMeasuring({ columns }: Segment): boolean {
  return columns.some(({ type, size, range }) => (type === 'text' ? !size : type && classOf(type) === 'time' && !range))
}

/** Counts a table's rows, and finds the range of its times and the size of its texts. An empty column loses its type. */
export async function measureSegment(connection: DuckDBConnection, segment: Omit<Segment, 'rows'>): Promise<Segment> {
  const figures = segment.columns.map((column, i) => `count(c${i}), ${figuresOf(column, `c${i}`)}`)
  const [rows, ...found] = await numbersOf(
    connection,
    `SELECT ${['count(*)', ...figures].join(', ')} FROM "${segment.table}"`,
  )
  const columns = segment.columns.map((column, i): SegmentColumn => {
    const [values, first, second, third] = found.slice(4 * i, 4 * i + 4)
    if (values === 0) return { id: column.id }
    const counted = columnSetAsideBy(column.id) !== undefined && { values }
    if (column.type === 'text') return { ...column, ...counted, size: { bytes: first, longest: second, beyond: third } }
    return Number.isNaN(first) ? column : { ...column, range: [first, second] }
  })
  return { ...segment, rows, columns }
}

/** The size of the texts of these columns together. It is undefined if one of them has not been measured. */
export function addTextSizes(columns: readonly SegmentColumn[]): StoredTextSize | undefined {
  const sum = { bytes: 0, longest: 0, beyond: 0 }
  for (const { size } of columns) {
    if (size === undefined) return undefined
    sum.bytes += size.bytes
    sum.beyond += size.beyond
    sum.longest = Math.max(sum.longest, size.longest)
  }
  return sum
}

interface Placed extends SegmentColumn {
  readonly sql: string
  readonly sqlType: string
}

async function placedColumns(connection: DuckDBConnection, { table, columns }: Segment): Promise<Map<string, Placed>> {
  const types = (await connection.run(`FROM "${table}" LIMIT 0`)).columnTypes()
  return new Map(columns.map((column, i) => [column.id, { ...column, sql: `c${i}`, sqlType: String(types[i]) }]))
}

/** Moves the rows of `next` into `last`, or both into a new table. Returns undefined if they are better left apart. */
async function merged(connection: DuckDBConnection, last: Segment, given: Segment): Promise<Segment | undefined> {
  // Either all rows of a segment have the hashes of their keys, or none has.
  const key = hashedKeyOf(last)
  const next = key && !hasKeyHashes(given, key) ? await withKeyHashes(connection, given, key) : given
  const sides = [await placedColumns(connection, last), await placedColumns(connection, next)]
  const traits = traitsOfSegments([last, next])
  const columns: SegmentColumn[] = []
  const sqlTypes: string[] = []
  for (const id of new Set([...sides[0].keys(), ...[...sides[1].keys()].filter((one) => !isKeyHashId(one))])) {
    const typed = sides.flatMap((side, i) =>
      side.get(id)?.type ? [{ ...(side.get(id) as Placed), table: [last, next][i].table }] : [],
    )
    const [a, b = a] = typed.toSorted((x, y) => WIDTHS.indexOf(y.sqlType) - WIDTHS.indexOf(x.sqlType))
    sqlTypes.push(a?.sqlType ?? sides[0].get(id)?.sqlType ?? 'VARCHAR')
    if (a?.sqlType === 'DOUBLE' && b.type === 'integer') {
      const [size] = await numbersOf(connection, `SELECT max(abs(${b.sql}::DOUBLE)) FROM "${b.table}"`)
      if (size > Number.MAX_SAFE_INTEGER) return undefined
    }
    if (a?.type && b.type && !widerType(a.type, b.type)) return undefined
    const range = a?.range && b.range && ([Math.min(a.range[0], b.range[0]), Math.max(a.range[1], b.range[1])] as const)
    const values = a?.values && typed.reduce((sum, one) => sum + (one.values ?? 0), 0)
    columns.push(a ? { id, type: a.type, ...traits.get(id), range, size: addTextSizes(typed), values } : { id })
  }
  const [first, second] = sides.map((side, at) => {
    const values = columns.map(
      ({ id }, i) => `${side.get(id)?.type ? side.get(id)?.sql : 'NULL'}::${sqlTypes[i]} AS c${i}`,
    )
    return `SELECT ${values.join(', ')} FROM "${[last, next][at].table}"`
  })
  const fits = columns.every(({ id }, i) => sides[0].get(id)?.sqlType === sqlTypes[i])
  if (columns.length === 0 || (!fits && last.rows > MIN_SEGMENT_ROWS)) return undefined
  const table = fits ? last.table : newSegmentName()
  await connection.run(
    fits ? `INSERT INTO "${table}" ${second}` : `CREATE TABLE "${table}" AS ${first} UNION ALL ${second}`,
  )
  return { table, rows: last.rows + next.rows, columns, loadedMs: Math.max(last.loadedMs ?? 0, next.loadedMs ?? 0) }
}

/** Merges each small segment from `firstNew` on into the one before it, while that has room. It needs a transaction. */
export async function compact(
  connection: DuckDBConnection,
  segments: readonly Segment[],
  firstNew: number,
): Promise<Segment[]> {
  const limit = segmentRowLimit(rowCountOf({ segments }))
  const compacted = segments.slice(0, firstNew)
  for (const segment of segments.slice(firstNew).filter(({ rows }) => rows > 0)) {
    const last = compacted.at(-1)
    const both =
      last && last.rows < limit && segment.rows < MIN_SEGMENT_ROWS ? await merged(connection, last, segment) : undefined
    if (both) compacted.pop()
    compacted.push(both ?? segment)
  }
  return compacted
}
