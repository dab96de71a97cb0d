/** Keeps a fragment's segments few, and knows the times that each one spans. */
import type { DuckDBConnection } from '@duckdb/node-api'
import { classOf, widerType } from '../synopsis/definition/definition.ts'
import { traitsOfSegments } from './conventions.ts'
import { newSegmentName, rowCountOf, type Segment, type SegmentColumn } from './record.ts'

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

/** Counts a table's rows, and finds the range of each time column. A column that has lost all its values loses its type. */
export async function measured(connection: DuckDBConnection, segment: Omit<Segment, 'rows'>): Promise<Segment> {
  const figures = segment.columns.map(({ type }, i) =>
    type && classOf(type) === 'time'
      ? `count(c${i}), epoch_ms(min(c${i})) - 1, epoch_ms(max(c${i})) + 1`
      : `count(c${i}), NULL, NULL`,
  )
  const [rows, ...found] = await numbersOf(
    connection,
    `SELECT ${['count(*)', ...figures].join(', ')} FROM "${segment.table}"`,
  )
  const columns = segment.columns.map((column, i): SegmentColumn => {
    const [values, low, high] = found.slice(3 * i, 3 * i + 3)
    return values === 0 ? { id: column.id } : Number.isNaN(low) ? column : { ...column, range: [low, high] }
  })
  return { ...segment, rows, columns }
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
async function merged(connection: DuckDBConnection, last: Segment, next: Segment): Promise<Segment | undefined> {
  const sides = [await placedColumns(connection, last), await placedColumns(connection, next)]
  const traits = traitsOfSegments([last, next])
  const columns: SegmentColumn[] = []
  const sqlTypes: string[] = []
  for (const id of new Set([...sides[0].keys(), ...sides[1].keys()])) {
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
    columns.push(a ? { id, type: a.type, ...traits.get(id), range } : { id })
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
