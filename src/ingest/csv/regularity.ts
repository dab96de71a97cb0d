import { open } from 'node:fs/promises'
import type { Ingestion } from '../ingestion.ts'
import { END_MARKS, TAIL_ROWS } from '../layout/body.ts'
import { mayBeLastTotal } from '../layout/subtotals.ts'
import { isLabelledTotal } from '../layout/totals.ts'
import { literal } from '../sql.ts'
import type { ColumnPlan } from '../values/plan.ts'

const SCAN_BYTES = 4 * 1024 * 1024

/** Returns false if any row of the new table may be a blank row, a repeated header, a total or a footnote. */
export async function holdsOnlyData({ target }: Ingestion, plans: ColumnPlan[]): Promise<boolean> {
  const { table } = target
  const empty = plans.map((_, i) => `c${i} IS NULL`).join(' AND ')
  // Only all-text tables need this test: in a column of any other type, a repeated name has already failed its guard.
  const repeat = plans.every(({ type }) => type === 'text') ? `c0 = ${literal(plans[0]?.name ?? '')}` : 'false'
  const label = `coalesce(${plans
    .slice(0, 2)
    .map(({ type }, i) => (type === 'text' ? `c${i}` : `if(c${i} IS NULL, NULL, '')`))
    .join(', ')})`
  const subtotal = plans.slice(0, 2).some(({ type }) => type === 'text')
    ? `CASE WHEN contains(${label}, 'otal') OR contains(${label}, 'OTAL') THEN regexp_matches(${label}, '(?i)total | (sub-? ?)?total:?$') END`
    : 'false'
  const count = (condition: string): string => `(SELECT count(*) FROM ${table} WHERE ${condition})`
  const [rows = 0, firstCellGaps, ...irregular] = await target.numbers(
    `SELECT ${['true', 'c0 IS NULL', empty, repeat, subtotal].map(count).join(', ')}`,
  )
  const tail = await target.query(`SELECT COLUMNS(*)::VARCHAR FROM ${table} WHERE rowid >= ${rows - TAIL_ROWS}`)
  const cells = tail.map((row) => row.map((value) => String(value ?? '')))
  const [first = '', ...others] = cells.at(-1) ?? []
  const footnote = plans[0]?.type === 'text' && others.length > 0 && others.every((cell) => cell === '')
  const total =
    (first === '' && firstCellGaps === 1) ||
    cells.some((row) => isLabelledTotal({ line: 0, cells: row })) ||
    mayBeLastTotal({ line: 0, cells: cells.at(-1) ?? [] })
  return irregular.every((n) => n === 0) && !footnote && !total && !END_MARKS.includes(first)
}

/** Tells whether the file has two line ends in a row. A pair inside a quoted value counts too. */
export async function hasEmptyLine(ingestion: Ingestion, path: string): Promise<boolean> {
  const file = await open(path)
  try {
    const buffer = Buffer.allocUnsafe(SCAN_BYTES)
    // Reads overlap by one byte, so that no pair of line ends is split between two reads.
    for (let at = 0; ; at += SCAN_BYTES - 1) {
      ingestion.context.signal?.throwIfAborted()
      const bytes = buffer.subarray(0, (await file.read(buffer, 0, SCAN_BYTES, at)).bytesRead)
      const pairs = !bytes.includes('\r') ? ['\n\n'] : bytes.includes('\n') ? ['\n\r', '\n\n'] : ['\r\r']
      if (pairs.some((pair) => bytes.includes(pair))) return true
      if (bytes.length < SCAN_BYTES) return false
    }
  } finally {
    await file.close()
  }
}
