/** Compares a whole answer with DuckDB's rows. */

import type { Aggregated, Plain, QueryAnswer } from '../src/query/answers.ts'

/** Floats are summed in another order at each holder. */
const TOLERANCE = 1e-11

export const isFigure = (cell: Aggregated | Plain): cell is Aggregated => typeof cell === 'object' && cell !== null

const isClose = (a: Plain, b: Plain): boolean =>
  a === b || (typeof a === 'number' && typeof b === 'number' && Math.abs(a - b) <= TOLERANCE * Math.max(1, Math.abs(b)))

function sorted(rows: readonly Plain[][]): Plain[][] {
  const nameOf = (row: Plain[]): string =>
    JSON.stringify(row.map((value) => (typeof value === 'number' ? value.toPrecision(8) : value)))
  return rows
    .map((row) => ({ row, name: nameOf(row) }))
    .sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    .map(({ row }) => row)
}

/** The first way in which an answer is not the exact and complete truth, or undefined if it is. */
export function differenceFrom(answer: QueryAnswer, truth: readonly Plain[][], isOrdered = true): string | undefined {
  const values = answer.rows.map((row) => row.map((cell) => (isFigure(cell) ? cell.value : cell)))
  const [ours, theirs] = isOrdered ? [values, truth] : [values, truth].map(sorted)
  const at = theirs.findIndex(
    (row, i) => ours[i]?.length !== row.length || !row.every((value, column) => isClose(ours[i][column], value)),
  )
  if (at >= 0 || ours.length !== theirs.length)
    return `${ours.length} rows for ${theirs.length}; row ${at} is ${JSON.stringify(ours[at])} for ${JSON.stringify(theirs[at])}`
  const rough = answer.rows.flat().find((cell) => isFigure(cell) && !cell.exact)
  return rough || !answer.complete || answer.warnings.length > 0
    ? `not exact: ${JSON.stringify(rough)} ${answer.warnings}`
    : undefined
}
