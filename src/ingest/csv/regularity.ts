import { open } from 'node:fs/promises'
import type { Job } from '../job.ts'
import { END_MARKS, TAIL_ROWS } from '../layout/body.ts'
import { isLabelledTotal } from '../layout/totals.ts'
import { literal } from '../sql.ts'
import type { Plan } from '../values/plan.ts'

const SCAN_BYTES = 4 * 1024 * 1024

/** False if some row of the new table may be a gap, a repeat of the header, a total or a footnote. */
export async function holdsOnlyData({ target }: Job, plans: Plan[]): Promise<boolean> {
  const { table } = target
  const empty = plans.map((_, i) => `c${i} IS NULL`).join(' AND ')
  // Over a column of any other type, a repeated name has already failed its guard.
  const repeat = plans.every(({ type }) => type === 'text') ? `c0 = ${literal(plans[0]?.name ?? '')}` : 'false'
  const count = (condition: string): string => `(SELECT count(*) FROM ${table} WHERE ${condition})`
  const [rows = 0, firstCellGaps, ...odd] = await target.numbers(
    `SELECT ${['true', 'c0 IS NULL', empty, repeat].map(count).join(', ')}`,
  )
  const tail = await target.query(`SELECT COLUMNS(*)::VARCHAR FROM ${table} WHERE rowid >= ${rows - TAIL_ROWS}`)
  const cells = tail.map((row) => row.map((value) => String(value ?? '')))
  const [first = '', ...others] = cells.at(-1) ?? []
  const footnote = plans[0]?.type === 'text' && others.length > 0 && others.every((cell) => cell === '')
  const total = (first === '' && firstCellGaps === 1) || cells.some((row) => isLabelledTotal({ line: 0, cells: row }))
  return odd.every((n) => n === 0) && !footnote && !total && !END_MARKS.includes(first)
}

/** Whether two line ends meet anywhere, which may also be inside a quoted value. */
export async function hasEmptyLine(job: Job, path: string): Promise<boolean> {
  const file = await open(path)
  try {
    const buffer = Buffer.allocUnsafe(SCAN_BYTES)
    // Reads overlap by a byte, so that no pair is split.
    for (let at = 0; ; at += SCAN_BYTES - 1) {
      job.context.signal?.throwIfAborted()
      const bytes = buffer.subarray(0, (await file.read(buffer, 0, SCAN_BYTES, at)).bytesRead)
      const pairs = !bytes.includes('\r') ? ['\n\n'] : bytes.includes('\n') ? ['\n\r', '\n\n'] : ['\r\r']
      if (pairs.some((pair) => bytes.includes(pair))) return true
      if (bytes.length < SCAN_BYTES) return false
    }
  } finally {
    await file.close()
  }
}
