import { type Job, refusal } from '../job.ts'
import { type Row, textOf } from '../rows.ts'
import { type Kind, kindOf } from '../values/profile.ts'

/** How many rows with content are looked at, and how far down among them the header may be. */
export const SAMPLE_ROWS = 100
const MAX_PREAMBLE_ROWS = 40
const DETAIL = /:$|^(?:report|exported|generated|created|printed)(?: |$)/i

export interface Header {
  /** Undefined if the table has none. */
  row?: Row
  /** The line of a row of units under the header. */
  unitsLine?: number
}

interface Shape {
  row: Row
  kinds: (Kind | undefined)[]
  /** Different values in the row: a group name repeated over its columns counts once. */
  filled: number
  /** Cells up to the last value. */
  extent: number
  afterBlank: boolean
}

function shapesOf(sample: Row[]): Shape[] {
  const isBlank = (row: Row | undefined): boolean => row?.cells.every((cell) => cell === '') ?? false
  return sample.flatMap((row, i) => {
    const values = new Set(row.cells.map(textOf).filter(Boolean))
    if (values.size === 0) return []
    const extent = row.cells.findLastIndex((cell) => cell !== '') + 1
    return [{ row, kinds: row.cells.map(kindOf), filled: values.size, extent, afterBlank: isBlank(sample[i - 1]) }]
  })
}

/** For each column of `head`, the kind of most values below it. */
function kindsBelow(head: Shape, below: Shape[]): (Kind | undefined)[] {
  return head.kinds.map((_, column) => {
    const kinds = below.flatMap((shape) => shape.kinds[column] ?? [])
    return kinds.length === 0
      ? undefined
      : ((['number', 'date', 'boolean'] as const).find(
          (kind) => kinds.filter((other) => other === kind).length * 2 > kinds.length,
        ) ?? 'word')
  })
}

function isTyped(kind: Kind | undefined): boolean {
  return kind !== undefined && kind !== 'word'
}

/** Words over numbers or dates are the one sure sign of a row that is not data. */
function namesTypedColumns(head: Shape, below: Shape[]): boolean {
  if (head.kinds.some(isTyped)) return false
  return kindsBelow(head, below).some((kind, column) => isTyped(kind) && head.kinds[column] === 'word')
}

function isUnitsRow(shape: Shape, below: Shape[]): boolean {
  const kinds = kindsBelow(shape, below)
  const fits = (text: string, column: number): boolean =>
    shape.kinds[column] === undefined ||
    /^[([].*[)\]]$/.test(text) ||
    (kinds.length > 1 && isTyped(kinds[column]) && /^\D{1,10}[23]?$/.test(text))
  return namesTypedColumns(shape, below) && shape.row.cells.map(textOf).every(fits)
}

/** Whether everything above a row reads as its title, export details or group names. */
function outranks(head: Shape, above: Shape[], below: Shape[]): boolean {
  const sure = namesTypedColumns(head, below)
  const wide = below.filter((shape) => shape.extent > head.extent).length * 2 <= below.length
  const wordy = !head.kinds.some(isTyped)
  const hasDetails = above.some(({ row }) => DETAIL.test(textOf(row.cells[0])))
  return above.every((shape) => {
    const first = textOf(shape.row.cells.find((cell) => cell !== ''))
    if (first.startsWith('```')) return true
    if (!wide) return false
    const narrower = shape.extent < head.extent
    if (narrower && shape.filled === 1 && head.filled > 1) return true
    if (wordy && narrower && (head.afterBlank || first.startsWith('#'))) return true
    if (!sure || first === textOf(head.row.cells[0])) return false
    if (shape.filled < head.filled) return true
    if (shape.filled > head.filled) return false
    // As wide as the table, it may be the real header, above a row with a word in place of a number.
    if (first.startsWith('# ')) return true
    return head.afterBlank && (head.filled === 1 ? shape.kinds.includes('word') : hasDetails)
  })
}

function looksLikeData(head: Shape, below: Shape[]): boolean {
  if (below.length === 0) return head.kinds.every(isTyped)
  const kinds = kindsBelow(head, below)
  const typed = kinds.flatMap((kind, column) => (isTyped(kind) && head.kinds[column] !== undefined ? [column] : []))
  if (typed.length === 0 || typed.some((column) => head.kinds[column] !== kinds[column])) return false
  // country,2019,2020 is a header, unless the rows below are years too.
  const allYears = ({ row }: Shape): boolean => typed.every((column) => /^(19|20)\d\d$/.test(textOf(row.cells[column])))
  return typed.length < 2 || !allYears(head) || below.some(allYears)
}

/** Finds the header among a table's first rows, which are tidy. */
export function findHeader(job: Job, sample: Row[]): Header {
  const { headerLine } = job.options
  if (headerLine === 0) return {}
  const shapes = shapesOf(sample)
  let at = shapes.findIndex(({ row }) => headerLine === undefined || row.line === headerLine)
  if (headerLine === undefined) {
    for (const [i, shape] of shapes.slice(0, MAX_PREAMBLE_ROWS).entries()) {
      if (i > 0 && outranks(shape, shapes.slice(0, i), shapes.slice(i + 1))) at = i
    }
  }
  const [head, ...below] = at < 0 ? [] : shapes.slice(at)
  if (head === undefined) {
    if (headerLine === undefined) throw refusal(job, 'it is empty; check the export that made it')
    throw refusal(job, `no row with column names starts on line ${headerLine}; correct --header-line`)
  }
  if (headerLine === undefined && looksLikeData(head, below)) {
    const fix = `give --header-line 0 if there is no header, or --header-line ${head.row.line} if this is it`
    throw refusal(job, `line ${head.row.line} looks like data, not column names; ${fix}`)
  }
  const [next, ...rest] = below
  return { row: head.row, unitsLine: next !== undefined && isUnitsRow(next, rest) ? next.row.line : undefined }
}
