import type { StoredType } from '../contract.ts'
import { composedTextSql, inUtc } from '../sql.ts'

export interface ParquetColumn {
  name: string
  type: StoredType
  /** The SQL for the column's stored value, in terms of the file's column `v<i>`. */
  value: string
  /** A SQL condition that is true where the file has NaN or an infinity. */
  notFinite?: string
  /** True if the column's type in the file is wider than 64 bits, although its values may fit. */
  wide?: boolean
  /** A SQL condition that is true where the stored value lacks digits that the file has. */
  rounded?: string
  float?: boolean
  warning?: string
  /** True for a string column, whose values may be numbers or dates as in CSV. */
  strings?: boolean
}

function finite(type: StoredType, v: string, value: string): Omit<ParquetColumn, 'name'> {
  return { type, value: `CASE WHEN isfinite(${v}) THEN ${value} END`, notFinite: `NOT isfinite(${v})` }
}

/** Past 15 digits DuckDB's own cast rounds twice, and may miss the double that the same digits give in CSV. */
function wideDecimal(v: string, fileType: string): Omit<ParquetColumn, 'name'> {
  const value = `${v}::VARCHAR::DOUBLE`
  const isLong = `length(trim(replace(${v}::VARCHAR, '.', ''), '-0')) > 15`
  return {
    type: 'decimal',
    value,
    rounded: `CASE WHEN ${isLong} THEN try_cast(${value}::VARCHAR AS ${fileType}) IS DISTINCT FROM ${v} END`,
  }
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
  if (scale !== undefined)
    return Number(digits) > 15 ? wideDecimal(v, fileType) : { type: 'decimal', value: `${v}::DOUBLE` }
  if (fileType === 'DOUBLE') return { ...finite('decimal', v, v), float: true }
  // A FLOAT is read as the decimal that it prints as, so that its 0.1 is the 0.1 of a query and of any other file.
  if (fileType === 'FLOAT') return { ...finite('decimal', v, `${v}::VARCHAR::DOUBLE`), float: true }
  if (fileType === 'BOOLEAN') return { type: 'boolean', value: v }
  if (fileType === 'DATE') return finite('date', v, v)
  if (fileType === 'TIMESTAMP WITH TIME ZONE') return finite('timestamp', v, `make_timestamp(epoch_us(${v}))`)
  if (fileType.startsWith('TIMESTAMP')) {
    const rounded =
      fileType === 'TIMESTAMP_NS' ? `CASE WHEN isfinite(${v}) THEN epoch_ns(${v}) % 1000 <> 0 END` : undefined
    return { ...finite('timestamp', v, inUtc(`${v}::TIMESTAMP`, timeZone)), rounded }
  }
  if (fileType === 'BLOB') {
    const value = `coalesce(nfc_normalize(try(decode(${v}))), ${v}::VARCHAR)`
    return { type: 'text', value, warning: 'bytes, read as UTF-8 or else with \\x escapes' }
  }
  return { type: 'text', value: composedTextSql(`(${v}::VARCHAR)`), strings: fileType === 'VARCHAR' }
}
