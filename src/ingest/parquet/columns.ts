import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api'
import type { Ingestion } from '../ingestion.ts'
import { nestedColumns } from '../names.ts'
import { pathLiteral } from '../sql.ts'
import type { Warnings } from '../warnings.ts'

interface Field {
  name: string
  sql: string
  type: DuckDBType
}

/** The fields of a struct, at any depth. They are reached by position, so that no name from the file is SQL. */
function fieldsOf({ name, sql, type }: Field): Field[] {
  if (type.typeId !== DuckDBTypeId.STRUCT) return []
  return type.entryNames.flatMap((entry, i) => {
    const field = { name: `${name}.${entry}`, sql: `struct_extract_at(${sql}, ${i + 1})`, type: type.entryTypes[i] }
    return field.type.typeId === DuckDBTypeId.STRUCT ? fieldsOf(field) : field
  })
}

/** The names of the fields that DuckDB itself reads with fewer digits: zoned times in nanoseconds, and decimals of over 38 digits. */
export async function findNarrowedColumns({ target }: Ingestion, path: string): Promise<Set<string>> {
  const found = await target.query(
    `SELECT name FROM parquet_schema(${pathLiteral(path)})
     WHERE precision > 38 OR regexp_matches(logical_type, '^TimestampType\\(isAdjustedToUTC=1.*NANOS=Nano')`,
  )
  return new Set(found.map(([name]) => String(name)))
}

/** The columns of a Parquet file and then its nested fields, as the columns v0, v1, ... of `source`. */
export async function columnsOf(
  ingestion: Ingestion,
  file: string,
  warnings: Warnings,
): Promise<{ source: string; names: string[]; types: string[]; nested: Set<number> }> {
  const own = (await ingestion.target.columnsOf(file)).map(({ name, type }, i) => ({ name, sql: `v${i}`, type }))
  const fields = own.flatMap(fieldsOf)
  const [ownNames, fieldNames] = [own, fields].map((some) => some.map(({ name }) => name))
  const all = [...own, ...nestedColumns(ingestion, ownNames, fieldNames, warnings).map((i) => fields[i])]
  const source = `(SELECT ${all.map(({ sql }, i) => `${sql} AS v${i}`).join(', ')} FROM ${file} AS file(${own.map(({ sql }) => sql).join(', ')}))`
  const types = (await ingestion.target.query(`DESCRIBE FROM ${source}`)).map(([, type]) => String(type))
  return { source, names: all.map(({ name }) => name), types, nested: new Set([...all.keys()].slice(own.length)) }
}
