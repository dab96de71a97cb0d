/** A followed document, such as a JSON list or a workbook, gains rows by being written anew. Its earlier rows count once. */

import type { DuckDBConnection } from '@duckdb/node-api'
import { literal } from '../ingest/sql.ts'
import { FILE_COLUMN_ID } from '../synopsis/definition/definition.ts'
import { newSegmentName, type Segment } from './record.ts'
import { measureSegment } from './segments.ts'

/** The rows of `fresh`, less those that the stored segments have from the same file. A row that is there twice more counts twice. */
export async function withoutStoredRows(
  connection: DuckDBConnection,
  fresh: Segment,
  stored: readonly Segment[],
  path: string,
): Promise<Segment> {
  const sqlIn = ({ columns }: Segment, id: string): string => {
    const at = columns.findIndex((column) => column.id === id && column.type)
    return at < 0 ? 'NULL' : `c${at}`
  }
  const selects = stored.map(
    (segment) =>
      `SELECT ${fresh.columns.map(({ id }) => sqlIn(segment, id)).join(', ')} FROM "${segment.table}"
       WHERE ${sqlIn(segment, FILE_COLUMN_ID)} = ${literal(path)}`,
  )
  if (selects.length === 0) return fresh
  const types = (await connection.run(`FROM "${fresh.table}" LIMIT 0`)).columnTypes()
  const table = newSegmentName()
  await connection.run(
    `CREATE TABLE "${table}" AS SELECT ${types.map((type, i) => `c${i}::${type} AS c${i}`).join(', ')}
     FROM (FROM "${fresh.table}" EXCEPT ALL (${selects.join(' UNION ALL ')}))`,
  )
  return measureSegment(connection, { ...fresh, table })
}
