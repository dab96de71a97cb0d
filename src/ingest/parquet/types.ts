import type { StoredType } from '../contract.ts'
import { inUtc, normalizeTextSql } from '../sql.ts'

export interface ParquetColumn {
  name: string
  type: StoredType
  /** The SQL for the column's stored value, in terms of the file's column `v<i>`. */
  value: string
  /** A SQL condition that is true where the file has NaN or an infinity. */
  notFinite?: string
  /** True if the column's type in the file is wider than 64 bits, although its values may fit. */
  wide?: boolean
  warning?: string
  /** True for a string column, whose values may be numbers or dates as in CSV. */
  strings?: boolean
}

function finite(type: StoredType, v: string, value: string): Omit<ParquetColumn, 'name'> {
  return { type, value: `CASE WHEN isfinite(${v}) THEN ${value} END`, notFinite: `NOT isfinite(${v})` }
}

/** Chooses how column `v` of a Parquet file is stored, from the type that DuckDB reports for the column. */
export function storedAs(fileType: string, v: string, timeZone: string | undefined): Omit<ParquetColumn, 'name'> {
  if (/[\]]$|^(STRUCT|MAP|UNION|VARIANT)/.test(fileType)) {
    return { type: 'text', value: `nfc_normalize(to_json(${v})::VARCHAR)`, warning: 'nested values, read as JSON text' }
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
    return { type: 'text', value, warning: 'bytes, read as UTF-8 or else with \\x escapes' }
  }
  return { type: 'text', value: normalizeTextSql(`(${v}::VARCHAR)`), strings: fileType === 'VARCHAR' }
}
