import type { ReadReport, StoredType } from './contract.ts'
import type { Job } from './job.ts'
import { loadRows } from './load-rows.ts'
import { cleanNames, declaredType } from './names.ts'
import { Notes, shown } from './notes.ts'
import { report } from './report.ts'
import type { Cell, RowSource } from './rows.ts'
import { inUtc, pathLiteral, tidySql } from './sql.ts'

interface Column {
  name: string
  type: StoredType
  /** SQL for its value, from the file's column `v<i>`. */
  value: string
  /** SQL that holds where the file has NaN or an infinity. */
  notFinite?: string
  /** Its type in the file reaches past 64 bits, though its values may not. */
  wide?: boolean
  note?: string
}

function finite(type: StoredType, v: string, value: string): Omit<Column, 'name'> {
  return { type, value: `CASE WHEN isfinite(${v}) THEN ${value} END`, notFinite: `NOT isfinite(${v})` }
}

function storedAs(fileType: string, v: string, timeZone: string | undefined): Omit<Column, 'name'> {
  if (/[\]]$|^(STRUCT|MAP|UNION|VARIANT)/.test(fileType)) {
    return { type: 'text', value: `nfc_normalize(to_json(${v})::VARCHAR)`, note: 'nested values, read as JSON text' }
  }
  const [, digits, scale] = /^DECIMAL\((\d+),(\d+)\)$/.exec(fileType) ?? []
  if (/^(UBIGINT|U?HUGEINT)$/.test(fileType) || (scale === '0' && Number(digits) > 18)) {
    return { type: 'integer', value: `${v}::HUGEINT`, wide: true }
  }
  if (scale === '0' || /^U?((TINY|SMALL|BIG)INT|INTEGER)$/.test(fileType))
    return { type: 'integer', value: `${v}::BIGINT` }
  // Past 15 digits DuckDB's own cast rounds twice, and may miss the double that the same digits give in CSV.
  if (scale !== undefined) return { type: 'decimal', value: `${v}${Number(digits) > 15 ? '::VARCHAR' : ''}::DOUBLE` }
  if (fileType === 'DOUBLE' || fileType === 'FLOAT') return finite('decimal', v, `${v}::DOUBLE`)
  if (fileType === 'BOOLEAN') return { type: 'boolean', value: v }
  if (fileType === 'DATE') return finite('date', v, v)
  if (fileType === 'TIMESTAMP WITH TIME ZONE') return finite('timestamp', v, `make_timestamp(epoch_us(${v}))`)
  if (fileType.startsWith('TIMESTAMP')) return finite('timestamp', v, inUtc(`${v}::TIMESTAMP`, timeZone))
  if (fileType === 'BLOB') {
    const value = `coalesce(nullif(nfc_normalize(try(decode(${v}))), ''), nullif(${v}::VARCHAR, ''))`
    return { type: 'text', value, note: 'bytes, read as UTF-8 or else with \\x escapes' }
  }
  return { type: 'text', value: tidySql(`(${v}::VARCHAR)`) }
}

/** Reads a Parquet file. Its types stand unless a flag says otherwise. */
export async function readParquet(job: Job, path: string): Promise<ReadReport> {
  const notes = new Notes('row')
  const file = `read_parquet(${pathLiteral(path)}, hive_partitioning = false)`
  const described = await job.target.query(`DESCRIBE FROM ${file}`)
  const rawNames = described.map(([name]) => String(name))
  const columns: Column[] = cleanNames(job, rawNames, notes).map((name, i) => ({
    name,
    ...storedAs(String(described[i]?.[1]), `v${i}`, job.options.timeZone),
  }))
  const source = `${file} AS file(${columns.map((_, i) => `v${i}`).join(', ')})`
  for (const { name, note } of columns) if (note !== undefined) notes.add(`column ${shown(name)} has ${note}`)

  const retyped = columns.some(({ name, type }) => (declaredType(job, name) ?? type) !== type)
  if (retyped || job.options.nulls?.length) await loadByRules(job, source, columns, notes)
  else await loadAsTyped(job, source, columns)
  await noteNotFinite(job, source, columns, notes)
  const loaded = columns.map(({ name, type }) => ({ name, type: declaredType(job, name) ?? type }))
  return report(job, loaded, notes)
}

async function loadAsTyped({ target }: Job, source: string, columns: Column[]): Promise<void> {
  const values: string[] = []
  for (const { value, wide } of columns) {
    const tooWide = `SELECT count(${value}) - count(try_cast(${value} AS BIGINT)) FROM ${source}`
    values.push(wide && (await target.numbers(tooWide))[0] === 0 ? `${value}::BIGINT` : value)
  }
  await target.create(values, source)
}

/** --type and --null mean what they mean for CSV, so the values go the same way, as text. */
async function loadByRules(job: Job, source: string, columns: Column[], notes: Notes): Promise<void> {
  const cellOf = ({ name, type }: Column): ((text: string) => Cell) => {
    if (type === 'integer' || type === 'decimal') return (text) => ({ figure: text.replace(/\.0$/, '') })
    // The time zone is already applied.
    return type === 'timestamp' && declaredType(job, name) !== 'text' ? (text) => `${text}Z` : (text) => text
  }
  const cells = columns.map(cellOf)
  const texts = columns.map(({ value }) => `(${value})::VARCHAR`)
  const rows: RowSource = {
    names: columns.map(({ name }) => name),
    async *batches() {
      let line = 0
      for await (const batch of job.target.stream(`SELECT ${texts.join(', ')} FROM ${source}`)) {
        yield batch.map((row) => ({
          line: ++line,
          cells: cells.map((cell, i) => (row[i] ? cell(String(row[i])) : '')),
        }))
      }
    },
  }
  const types = Object.fromEntries(columns.map(({ name, type }) => [name, declaredType(job, name) ?? type]))
  await loadRows({ ...job, options: { ...job.options, types } }, rows, notes)
}

async function noteNotFinite({ target }: Job, source: string, columns: Column[], notes: Notes): Promise<void> {
  const [rows, ...values] = await target.numbers(`SELECT count(*), count(COLUMNS(*)) FROM ${target.table}`)
  for (const [i, { name, notFinite }] of columns.entries()) {
    if (notFinite === undefined || values[i] === rows) continue
    const [count = 0] = await target.numbers(`SELECT count(*) FROM ${source} WHERE ${notFinite}`)
    if (count === 0) continue
    const message = `NaN or an infinity in column ${shown(name)} is read as NULL`
    const numbered = `(SELECT v${i}, row_number() OVER () AS n FROM ${source})`
    for (const n of await target.numbers(`SELECT n FROM ${numbered} WHERE ${notFinite} LIMIT 5`)) notes.add(message, n)
    notes.recount(message, count)
  }
}
