import { MAX_DECIMAL_UNITS, MAX_SCALE } from '../../synopsis/definition/traits.ts'
import type { TargetTable } from '../target.ts'

const SAMPLE_ROWS = 4096

/**
 * The fewest decimal places that hold every value of a DOUBLE column, or undefined if it is no fixed-point column. Up to
 * 15 digits, a decimal and the double nearest to it stand for each other.
 */
export async function scaleOf(target: TargetTable, column: string): Promise<number | undefined> {
  const tests = Array.from(
    { length: MAX_SCALE + 1 },
    (_, scale) => `WHEN round(${column} * 1e${scale}) / 1e${scale} = ${column} THEN ${scale}`,
  )
  const scaleIn = async (rows: string, least: number): Promise<number | undefined> => {
    const [scale, size] = await target.numbers(
      `SELECT max(CASE ${tests.slice(least).join(' ')} ELSE ${MAX_SCALE + 1} END), max(abs(${column})) FROM ${rows} WHERE ${column} IS NOT NULL`,
    )
    return scale <= MAX_SCALE && size * 10 ** scale < MAX_DECIMAL_UNITS ? scale : undefined
  }
  // The first rows nearly always show the scale, which leaves one test for each of the others.
  const least = await scaleIn(`(FROM ${target.table} LIMIT ${SAMPLE_ROWS})`, 0)
  return least === undefined ? undefined : scaleIn(target.table, least)
}
