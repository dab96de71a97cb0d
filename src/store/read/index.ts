import type { DuckDBConnection } from '@duckdb/node-api'
import { messageOf, PeerstatError } from '../../errors.ts'
import type { InputFile, ReadContext, ReadOptions, ReadReport, StoredType } from './contract.ts'

const STORED: [RegExp, StoredType, string][] = [
  [/^U?(TINY|SMALL|BIG)?INT(EGER)?$/, 'integer', 'BIGINT'],
  [/^(DOUBLE|FLOAT|DECIMAL\(.*\))$/, 'decimal', 'DOUBLE'],
  [/^BOOLEAN$/, 'boolean', 'BOOLEAN'],
  [/^DATE$/, 'date', 'DATE'],
  [/^TIMESTAMP/, 'timestamp', 'TIMESTAMP'],
]

/** Reads a clean CSV, JSON or Parquet file into a new table with columns c0, c1, ... */
export async function readInto(
  connection: DuckDBConnection,
  table: string,
  file: InputFile,
  options: ReadOptions,
  _context: ReadContext,
): Promise<ReadReport> {
  const format = options.format ?? file.path.split('.').at(-1) ?? ''
  const reader = format === 'parquet' ? 'read_parquet' : format.startsWith('json') ? 'read_json' : 'read_csv'
  const source = `${reader}('${file.path.replaceAll("'", "''")}', hive_partitioning = false)`
  try {
    const described = (await connection.runAndReadAll(`DESCRIBE FROM ${source}`)).getRows()
    const columns = described.map(([name, type]) => {
      const [, stored = 'text', sql = 'VARCHAR'] = STORED.find(([pattern]) => pattern.test(String(type))) ?? []
      return { name: String(name), type: stored, sql }
    })
    const casts = columns.map(({ sql }, i) => `#${i + 1}::${sql} AS c${i}`)
    await connection.run(`CREATE TABLE ${table} AS SELECT ${casts} FROM ${source}`)
    const counts = await connection.runAndReadAll(`SELECT count(*), count(COLUMNS(*)) FROM ${table}`)
    const [rows = 0, ...values] = counts.getRows().flat().map(Number)
    return { rows, columns: columns.map(({ name, type }, i) => ({ name, type, values: values[i] ?? 0 })), warnings: [] }
  } catch (error) {
    throw new PeerstatError('unreadable', `${file.label}: ${messageOf(error)}`, { cause: error })
  }
}
