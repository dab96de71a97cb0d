import type { ReadColumn, ReadReport } from './contract.ts'
import type { Job } from './job.ts'
import { type Notes, shown } from './notes.ts'
import { literal } from './sql.ts'

export type Loaded = Pick<ReadColumn, 'name' | 'type'>

const NULL_LIKE = ['NULL', 'null', '\\N', 'N/A', 'n/a', 'NA', '#N/A']
const TOTAL_LIKE = ['Total', 'TOTAL', 'total', 'Subtotal', 'Grand Total']

/** Counts what the new table holds, and points out text that may not be meant as a value. */
export async function report(job: Job, loaded: Loaded[], notes: Notes): Promise<ReadReport> {
  const { target } = job
  const [rows = 0, ...values] = await target.numbers(`SELECT count(*), count(COLUMNS(*)) FROM ${target.table}`)
  for (const [i, { name, type }] of loaded.entries()) {
    if (type !== 'text') continue
    const suspects = i === 0 && job.options.totals === undefined ? [...NULL_LIKE, ...TOTAL_LIKE] : NULL_LIKE
    const found = await target.query(
      `SELECT c${i}, count(*) FROM ${target.table} WHERE c${i} IN (${suspects.map(literal).join(', ')})
       GROUP BY ALL ORDER BY ALL`,
    )
    for (const [value, count] of found) {
      const text = String(value)
      const flag = NULL_LIKE.includes(text) ? '--null reads it as NULL' : '--totals skip leaves such rows out'
      notes.add(`column ${shown(name)} has the text ${shown(text)} in ${count} of ${rows} rows; ${flag}`)
    }
  }
  const columns = loaded.map(({ name, type }, i) => ({ name, type, values: values[i] ?? 0 }))
  return { rows, columns, warnings: notes.list() }
}
