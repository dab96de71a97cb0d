import type { ReadColumn, ReadReport } from './contract.ts'
import { isHidden } from './hidden.ts'
import type { Ingestion } from './ingestion.ts'
import { literal } from './sql.ts'
import { scaleOf } from './values/scale.ts'
import { excerpt, type Warnings } from './warnings.ts'

export interface LoadedColumn extends Pick<ReadColumn, 'name' | 'type' | 'traits' | 'codes'> {
  /** True if the file has the column as binary floating point, so that its values are no decimals. */
  float?: boolean
}

/** What a format's reader has put in the table. */
export interface LoadedTable
  extends Pick<ReadReport, 'skipped' | 'unfinished' | 'rowsOfPieces' | 'operands' | 'unfitOperands'> {
  columns: LoadedColumn[]
  warnings: Warnings
}

const NULL_LIKE = ['NULL', 'null', '\\N', 'N/A', 'n/a', 'NA', '#N/A']
const TOTAL_LIKE = ['Total', 'TOTAL', 'total', 'Subtotal', 'Grand Total']

/** Counts the new table's rows and values, and warns about text that may be meant as a NULL or a total. */
export async function report(ingestion: Ingestion, loaded: LoadedColumn[], warnings: Warnings): Promise<ReadReport> {
  const { target } = ingestion
  const [rows = 0, ...values] = await target.numbers(`SELECT count(*), count(COLUMNS(*)) FROM ${target.table}`)
  for (const [i, { name, type }] of loaded.entries()) {
    if (type !== 'text' || isHidden(name) || ingestion.context.lenient) continue
    const suspects = i === 0 && ingestion.options.totals === undefined ? [...NULL_LIKE, ...TOTAL_LIKE] : NULL_LIKE
    const found = await target.query(
      `SELECT c${i}, count(*) FROM ${target.table} WHERE c${i} IN (${suspects.map(literal).join(', ')})
       GROUP BY ALL ORDER BY ALL`,
    )
    for (const [value, count] of found) {
      const text = String(value)
      const flag = NULL_LIKE.includes(text) ? '--null reads it as NULL' : '--totals skip leaves such rows out'
      warnings.add(`column ${excerpt(name)} has the text ${excerpt(text)} in ${count} of ${rows} rows; ${flag}`)
    }
  }
  const columns: ReadColumn[] = []
  for (const [i, { name, type, traits = [], codes, float }] of loaded.entries()) {
    const isDecimal = type === 'decimal' && !float && !traits.includes('rounded')
    const scale = isDecimal ? await scaleOf(target, `c${i}`) : undefined
    columns.push({
      name,
      type,
      values: values[i] ?? 0,
      ...(scale !== undefined && { scale }),
      ...(traits.length > 0 && { traits }),
      ...(codes && { codes }),
    })
  }
  return { rows, columns, warnings: warnings.list(), ...(warnings.misfits > 0 && { misfits: warnings.misfits }) }
}
