/** A label such as `North Total` or `Total sales` may also be a film's or a firm's name, so only arithmetic makes its row a total. */
import { type Row, textOf } from '../rows.ts'
import { type DecimalMark, parseNumber } from '../values/number.ts'

const SUBTOTAL = /^(?:(?:grand |sub-? ?)?total .+|.+ (?:sub-? ?)?total):?$/i
const ALL = /^(?:all|overall)(?: .+)?:?$/i
/** A subtotal is recognised below a group of up to this many rows. */
const MAX_GROUP_ROWS = 2000
const MAX_LABEL_CHARS = 100

function labelOf({ cells }: Row): string {
  const label = textOf(cells[0] || cells[1])
  return label.length > MAX_LABEL_CHARS ? '' : label
}

/** Whether a table's last row may be the total of all. */
export function mayBeLastTotal(row: Row): boolean {
  return SUBTOTAL.test(labelOf(row)) || ALL.test(labelOf(row))
}

/** Whether at least half of a row's numbers are the sums of their columns. The others may be means. */
function addsUp({ cells }: Row, rows: readonly Row[], mark: DecimalMark): boolean {
  const matches = cells.flatMap((cell, column) => {
    const plain = parseNumber(textOf(cell))?.[mark]
    if (plain === undefined || Number(plain) === 0) return []
    const sum = rows.reduce((all, row) => all + Number(parseNumber(textOf(row.cells[column]))?.[mark] ?? 0), 0)
    const places = /\.(\d+)/.exec(plain)?.[1].length
    // A spreadsheet sums exact values but saves rounded ones.
    const rounding = places ? Math.min(10 ** -places * Math.sqrt(rows.length), Math.abs(sum) / 100) : 0
    return [Math.abs(Number(plain) - sum) <= rounding + Math.abs(sum) * 1e-9]
  })
  return matches.includes(true) && 2 * matches.filter(Boolean).length >= matches.length
}

/** Sees a table's rows in order. */
export class Subtotals {
  private group: Row[] = []
  private isGroupWhole = true
  private readonly subtotals: Row[] = []

  /** Whether a row adds up the rows since the last subtotal, or all the rows above it. */
  isTotal(row: Row): boolean {
    const { group, subtotals } = this
    const label = labelOf(row)
    if (this.isGroupWhole && SUBTOTAL.test(label)) {
      const isNamed = group.length === 1 && labelOf(group[0]) !== '' && label.includes(labelOf(group[0]))
      const choices = [group, [...subtotals, ...group]].filter((rows) => rows.length > 1 || isNamed)
      if (choices.some((rows) => addsUp(row, rows, '.') || addsUp(row, rows, ','))) {
        if (subtotals.push(row) > MAX_GROUP_ROWS) subtotals.shift()
        this.group = []
        return true
      }
    }
    if (group.length === MAX_GROUP_ROWS) [this.group, this.isGroupWhole] = [[], false]
    if (this.isGroupWhole) group.push(row)
    return false
  }
}
