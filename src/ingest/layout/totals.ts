import { fileError, type Ingestion } from '../ingestion.ts'
import { type Cell, type Row, type SummaryRows, textOf } from '../rows.ts'
import { plainNumber } from '../values/convert.ts'
import type { ColumnPlan } from '../values/plan.ts'
import { kindOf } from '../values/profile.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { mayBeLastTotal } from './subtotals.ts'

const TOTAL =
  /^(?:(?:grand |sub-? ?|overall )?totals?(?: general| général| \(.*\))?|sum|summe|gesamt(?:summe|ergebnis)?|insgesamt|totale|totaal|totalt|suma|somme|итого|всего|合计|总计|合計|합계) ?:?$/i
/** A bank's statement ends in one of these, which may follow a date. It is no sum, so the user is asked. */
const BALANCE = /^(?:(?:closing|ending|final) balance|balance (?:carried forward|c\/[fd])) ?:?$/i
const STATISTIC = /^(?:average|avg|mean|median|count|min|max|minimum|maximum) ?:?$/i

function isTotalLabel(cell: Cell): boolean {
  return typeof cell === 'string' && (TOTAL.test(cell) || BALANCE.test(cell))
}

function labelOf({ cells }: Row): Cell {
  const [first = '', second] = cells
  if (typeof second === 'string' && second.length > 10 && BALANCE.test(second)) return second
  return first || (cells.find((cell) => cell !== '') ?? '')
}

/** Tells whether a row's first value is "Total" or a similar label. */
export function isLabelledTotal(row: Row): boolean {
  return isTotalLabel(labelOf(row))
}

/** Returns the labelled rows at the end of `tail`. "Average" may be a rating, so it is a label only beside a total. */
export function labelledSummary(tail: Row[]): Row[] {
  const rows = tail.slice(
    tail.findLastIndex((row) => !isLabelledTotal(row) && !STATISTIC.test(textOf(labelOf(row)))) + 1,
  )
  const hasNumber = rows.some(({ cells }) => cells.some((cell) => kindOf(cell) === 'number'))
  return hasNumber && rows.some(isLabelledTotal) ? rows : []
}

interface PlannedColumn {
  plan: ColumnPlan
  /** The column's index among a row's cells. */
  at: number
}

/** Checks rows that look like totals against the rows above them. */
export class TotalsChecker {
  private readonly summary: SummaryRows
  private readonly sums: (PlannedColumn & { sum: number; count: number })[]

  constructor(summary: SummaryRows, columns: PlannedColumn[]) {
    this.summary = summary
    this.sums = columns
      .filter(({ plan }) => plan.type === 'integer' || plan.type === 'decimal')
      .map(({ plan, at }) => ({ plan, at, sum: 0, count: 0 }))
  }

  add(rows: Row[]): void {
    for (const column of this.sums) {
      for (const { cells } of rows) {
        const value = Number(plainNumber(cells[column.at] ?? '', column.plan))
        if (!Number.isFinite(value)) continue
        column.sum += value
        column.count++
      }
    }
  }

  /** Tells, for each number in the row, whether the number equals the sum of its column. */
  private matches({ cells }: Row): boolean[] {
    return this.sums.flatMap(({ plan, at, sum, count }) => {
      const plain = plainNumber(cells[at] ?? '', plan)
      if (plain === undefined || (sum === 0 && Number(plain) === 0)) return []
      // A spreadsheet sums exact values but saves rounded values, so the difference grows like a random walk.
      const lastPlace = plan.type === 'integer' ? 0 : 10 ** -(/\.(\d+)/.exec(plain)?.[1]?.length ?? 0)
      const rounding = this.summary.labelled ? Math.min(lastPlace * Math.sqrt(count), Math.abs(sum) / 100) : 0
      return [Math.abs(Number(plain) - sum) <= rounding + Math.abs(sum) * 1e-9]
    })
  }

  /** Returns the withheld rows that turn out to be data. Every other row must have been added first. */
  dataRows(ingestion: Ingestion, warnings: Warnings): Row[] {
    const { rows, labelled } = this.summary
    const matches = rows.flatMap((row) => this.matches(row))
    // Under a label such as "All", some numbers may be means. With no label at all, every number must be a sum.
    const isEnough = rows.some(mayBeLastTotal)
      ? 2 * matches.filter(Boolean).length >= matches.length
      : !matches.includes(false)
    const addsUp = matches.includes(true) && (labelled || isEnough)
    if (!addsUp && !labelled) return rows
    const total = rows.find(isLabelledTotal)
    // A labelled row with no number to compare is skipped on its label alone.
    if (!addsUp && matches.length > 0 && total !== undefined) {
      const label = excerpt(textOf(labelOf(total)))
      const cause = `line ${total.line} is labelled ${label} but is not the sum of the rows above`
      throw fileError(ingestion, `${cause}; give --totals skip to leave it out, or --totals keep if it is data`)
    }
    for (const { line } of rows) warnings.add('skipped as totals (--totals keep reads them)', line)
    return []
  }
}
