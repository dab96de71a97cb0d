import { randomBytes } from 'node:crypto'
import { access, chmod, rename, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { DuckDBConnection } from '@duckdb/node-api'
import { messageOf, PeerstatError } from '../errors.ts'
import { identifier, literal } from '../ingest/sql.ts'
import { idOf, SQL_TYPES } from '../synopsis/definition/definition.ts'
import { userFileMode } from './file-modes.ts'
import type { FragmentRecord } from './record.ts'

export interface ExportRequest {
  readonly path: string
  readonly format: 'csv' | 'parquet'
  readonly overwrite?: boolean
  /** If true, CSV text that a spreadsheet would run as a formula is written unchanged, with no apostrophe in front. */
  readonly verbatim?: boolean
}

const FORMULA = /^[=+\-@\t\r]/

/** Writes a fragment to a file atomically, and returns warnings. */
export async function exportFragment(
  connection: DuckDBConnection,
  record: FragmentRecord,
  request: ExportRequest,
  signal: AbortSignal,
): Promise<string[]> {
  const { path, format } = request
  const exists = await access(path).then(
    () => true,
    () => false,
  )
  if (exists && !request.overwrite) throw new PeerstatError('conflict', `${path} exists. Add --force to overwrite it.`)

  const { columns } = record.definition
  const selects = [
    columns
      .map(({ type }, i) => `NULL::${SQL_TYPES[type]} AS c${i}`)
      .join(', ')
      .concat(' WHERE false'),
  ]
  for (const segment of record.segments) {
    const positions = columns.map(({ name }) => segment.columns.findIndex(({ id, type }) => type && id === idOf(name)))
    selects.push(`${positions.map((at) => (at < 0 ? 'NULL' : `c${at}`)).join(', ')} FROM "${segment.table}"`)
  }
  const rows = `(SELECT ${selects.join(' UNION ALL SELECT ')})`
  const stored = (await connection.run(`SELECT * FROM ${rows} LIMIT 0`)).columnTypes().map(String)

  const escapeFormulas = format === 'csv' && !request.verbatim
  const isFormula = (i: number): string => `regexp_matches(c${i}, ${literal(FORMULA.source)})`
  const outputs = columns.map(({ name, type }, i) => {
    // Parquet has no 128-bit integer, and without this cast DuckDB would round the value to a double.
    const value = stored[i] === 'HUGEINT' && format === 'parquet' ? `c${i}::DECIMAL(38, 0)` : `c${i}`
    const text =
      escapeFormulas && type === 'text' ? `CASE WHEN ${isFormula(i)} THEN '''' || c${i} ELSE c${i} END` : value
    return `${text} AS ${identifier(escapeFormulas && FORMULA.test(name) ? `'${name}` : name)}`
  })
  const tests = columns.flatMap(({ type }, i) =>
    escapeFormulas && type === 'text' ? [`count_if(${isFormula(i)})`] : [],
  )
  const [[escaped]] = (
    await connection.runAndReadAll(`SELECT ${['0 * count(*)', ...tests].join(' + ')} FROM ${rows}`)
  ).getRows()
  const count = Number(escaped ?? 0) + (escapeFormulas ? columns.filter(({ name }) => FORMULA.test(name)).length : 0)
  const tempPath = join(dirname(path), `.peerstat-${randomBytes(6).toString('hex')}`)
  try {
    await connection.run(
      `COPY (SELECT ${outputs.join(', ')} FROM ${rows}) TO ${literal(tempPath)} (FORMAT ${format === 'csv' ? 'csv, HEADER' : 'parquet'})`,
    )
    signal.throwIfAborted()
    const mode = userFileMode()
    // Some file systems have no modes.
    if (mode !== undefined) await chmod(tempPath, mode).catch(() => {})
    await rename(tempPath, path)
  } catch (error) {
    await rm(tempPath, { force: true })
    throw new PeerstatError(
      'unavailable',
      `${path} cannot be written (${messageOf(error).replaceAll(tempPath, path)}). Check the folder, its permissions and its free space.`,
    )
  }

  return count > 0
    ? [
        `${count} texts begin like a spreadsheet formula, and got an apostrophe in front. Add --verbatim, or export Parquet, to keep them as they are.`,
      ]
    : []
}
