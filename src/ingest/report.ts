import type { ReadColumn, ReadReport } from './contract.ts'
import type { Ingestion } from './ingestion.ts'
import { literal } from './sql.ts'
import { excerpt, type Warnings } from './warnings.ts'

export type LoadedColumn = Pick<ReadColumn, 'name' | 'type'>

const NULL_LIKE = ['NULL', 'null', '\\N', 'N/A', 'n/a', 'NA', '#N/A']
const TOTAL_LIKE = ['Total', 'TOTAL', 'total', 'Subtotal', 'Grand Total']

/** Counts the new table's rows and values, and warns about text that may be meant as a NULL or a total. */
export async function report(ingestion: Ingestion, loaded: LoadedColumn[], warnings: Warnings): Promise<ReadReport> {
  const { target } = ingestion
  const [rows = 0, ...values] = await target.numbers(`SELECT count(*), count(COLUMNS(*)) FROM ${target.table}`)
  for (const [i, { name, type }] of loaded.entries()) {
    if (type !== 'text') continue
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
  const columns = loaded.map(({ name, type }, i) => ({ name, type, values: values[i] ?? 0 }))
  return { rows, columns, warnings: warnings.list() }
}
