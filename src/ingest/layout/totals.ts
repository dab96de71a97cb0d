import { type Job, refusal } from '../job.ts'
import { type Notes, shown } from '../notes.ts'
import { type Cell, type Row, type Summary, textOf } from '../rows.ts'
import { plainNumber } from '../values/convert.ts'
import type { Plan } from '../values/plan.ts'
import { kindOf } from '../values/profile.ts'

const TOTAL =
  /^(?:(?:grand |sub-? ?|overall )?totals?(?: general| général| \(.*\))?|sum|summe|gesamt(?:summe|ergebnis)?|insgesamt|totale|totaal|totalt|suma|somme|итого|всего|合计|总计|合計|합계) ?:?$/i
const STATISTIC = /^(?:average|avg|mean|median|count|min|max|minimum|maximum) ?:?$/i

export function isTotalLabel(cell: Cell): boolean {
  return typeof cell === 'string' && TOTAL.test(cell)
}

function labelOf({ cells }: Row): Cell {
  return cells.find((cell) => cell !== '') ?? ''
}

/** A row whose first value says "Total" or the like. */
export function isLabelledTotal(row: Row): boolean {
  return isTotalLabel(labelOf(row))
}

/** The labelled rows that end `tail`. "Average" alone may be a rating, so it counts only beside a total. */
export function labelledSummary(tail: Row[]): Row[] {
  const rows = tail.slice(
    tail.findLastIndex((row) => !isLabelledTotal(row) && !STATISTIC.test(textOf(labelOf(row)))) + 1,
  )
  const hasNumber = rows.some(({ cells }) => cells.some((cell) => kindOf(cell) === 'number'))
  return hasNumber && rows.some(isLabelledTotal) ? rows : []
}

interface Column {
  plan: Plan
  /** Its place among a row's cells. */
  at: number
}

/** Checks rows that look like totals against the rows above them. */
export class Totals {
  private readonly summary: Summary
  private readonly sums: (Column & { sum: number; count: number })[]

  constructor(summary: Summary, columns: Column[]) {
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

  /** For each number in the row, whether it is its column's sum. */
  private matches({ cells }: Row): boolean[] {
    return this.sums.flatMap(({ plan, at, sum, count }) => {
      const plain = plainNumber(cells[at] ?? '', plan)
      if (plain === undefined || (sum === 0 && Number(plain) === 0)) return []
      // A spreadsheet sums exact values and saves rounded ones, whose errors grow as a random walk.
      const lastPlace = plan.type === 'integer' ? 0 : 10 ** -(/\.(\d+)/.exec(plain)?.[1]?.length ?? 0)
      const rounding = this.summary.labelled ? Math.min(lastPlace * Math.sqrt(count), Math.abs(sum) / 100) : 0
      return [Math.abs(Number(plain) - sum) <= rounding + Math.abs(sum) * 1e-9]
    })
  }

  /** The withheld rows that are data after all. Call it once every other row is added. */
  dataRows(job: Job, notes: Notes): Row[] {
    const { rows, labelled } = this.summary
    const matches = rows.flatMap((row) => this.matches(row))
    const addsUp = matches.includes(true) && (labelled || !matches.includes(false))
    if (!addsUp && !labelled) return rows
    const total = rows.find(isLabelledTotal)
    // With no number to compare, the label is all there is to go by.
    if (!addsUp && matches.length > 0 && total !== undefined) {
      const cause = `line ${total.line} is labelled ${shown(textOf(labelOf(total)))} but is not the sum of the rows above`
      throw refusal(job, `${cause}; give --totals skip to leave it out, or --totals keep if it is data`)
    }
    for (const { line } of rows) notes.add('skipped as totals (--totals keep reads them)', line)
    return []
  }
}
