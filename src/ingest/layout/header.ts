import { fileError, type Ingestion } from '../ingestion.ts'
import { type Row, textOf } from '../rows.ts'
import { kindOf, type ValueKind } from '../values/profile.ts'

/** The header is chosen from this many non-blank rows, and must be among the first MAX_PREAMBLE_ROWS of them. */
export const SAMPLE_ROWS = 100
const MAX_PREAMBLE_ROWS = 40
const YEAR = /^(?:19|20)\d\d$/
const METADATA_LABEL = /:$|^(?:report|exported|generated|created|printed)(?: |$)/i

export interface Header {
  /** The header row, or undefined if the table has no header. */
  row?: Row
  /** Rows under the header that belong to it, and what they are. */
  extraLines?: { lines: number[]; what: string }
}

interface RowShape {
  row: Row
  kinds: (ValueKind | undefined)[]
  /** The number of distinct values in the row, so that a group name repeated over its columns counts once. */
  filled: number
  /** The number of cells up to and including the row's last value. */
  extent: number
  afterBlank: boolean
}

function shapesOf(sample: Row[]): RowShape[] {
  const isBlank = (row: Row | undefined): boolean => row?.cells.every((cell) => cell === '') ?? false
  return sample.flatMap((row, i) => {
    const values = new Set(row.cells.map(textOf).filter(Boolean))
    if (values.size === 0) return []
    const extent = row.cells.findLastIndex((cell) => cell !== '') + 1
    return [{ row, kinds: row.cells.map(kindOf), filled: values.size, extent, afterBlank: isBlank(sample[i - 1]) }]
  })
}

/** Returns, for each column of `head`, the kind that most of the values below have. */
function kindsBelow(head: RowShape, below: RowShape[]): (ValueKind | undefined)[] {
  return head.kinds.map((_, column) => {
    const kinds = below.flatMap((shape) => shape.kinds[column] ?? [])
    return kinds.length === 0
      ? undefined
      : ((['number', 'date', 'boolean'] as const).find(
          (kind) => kinds.filter((other) => other === kind).length * 2 > kinds.length,
        ) ?? 'word')
  })
}

function isTyped(kind: ValueKind | undefined): boolean {
  return kind !== undefined && kind !== 'word'
}

/** Words above numbers or dates are the only sure sign that a row is not data. */
function namesTypedColumns(head: RowShape, below: RowShape[]): boolean {
  if (head.kinds.some(isTyped)) return false
  return kindsBelow(head, below).some((kind, column) => isTyped(kind) && head.kinds[column] === 'word')
}

function isUnitsRow(shape: RowShape, below: RowShape[]): boolean {
  const kinds = kindsBelow(shape, below)
  const fits = (text: string, column: number): boolean =>
    shape.kinds[column] === undefined ||
    /^[([].*[)\]]$/.test(text) ||
    (kinds.length > 1 && isTyped(kinds[column]) && /^\D{1,10}[23]?$/.test(text))
  return namesTypedColumns(shape, below) && shape.row.cells.map(textOf).every(fits)
}

/** Tells whether `head` is a better header than every row above: those must read as titles, metadata or group names. */
function isBetterHeader(head: RowShape, above: RowShape[], below: RowShape[]): boolean {
  const sure = namesTypedColumns(head, below)
  const wide = below.filter((shape) => shape.extent > head.extent).length * 2 <= below.length
  const wordy = !head.kinds.some(isTyped)
  const hasMetadata = above.some(({ row }) => METADATA_LABEL.test(textOf(row.cells[0])))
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
    // An upper row as wide as `head` may be the real header, and `head` a data row with a word in place of a number.
    if (first.startsWith('# ')) return true
    return head.afterBlank && (head.filled === 1 ? shape.kinds.includes('word') : hasMetadata)
  })
}

/** Text that is a value by its form: a mail, web, IP or street address, a path, or a hexadecimal id. */
const VALUE_FORMS = [
  /^[^\s@]+@[^\s@]+\.\w+$/,
  /^(?:[a-z]+:\/)?\/\S*$/i,
  /^\d{1,3}(?:\.\d{1,3}){3}\b|^[\da-f]*(?::[\da-f]*){2,7}(?:\/\d+)?$/i,
  /^(?:[a-z\d-]+\.)+(?:com|org|net|edu|gov|io|example|local)$/i,
  /^\d+\w? \p{L}+ \p{L}/u,
  /^(?=.*\d)(?:0x)?[\da-f-]{16,}$/i,
]

/** Whether some cell of a row has a form that most cells below it have too. */
function sharesForm(head: RowShape, below: RowShape[]): boolean {
  const formOf = ({ row }: RowShape, column: number): number =>
    VALUE_FORMS.findIndex((form) => form.test(textOf(row.cells[column]).slice(0, 200)))
  return head.kinds.some((kind, column) => {
    const form = kind === 'word' ? formOf(head, column) : -1
    return form >= 0 && 2 * below.filter((shape) => formOf(shape, column) === form).length >= below.length
  })
}

function looksLikeData(head: RowShape, below: RowShape[]): boolean {
  const isValue = (kind: ValueKind | undefined, i: number): boolean =>
    isTyped(kind) && !/^\d+$/.test(textOf(head.row.cells[i]))
  // Whole numbers and months can name columns, beside a word that names the first.
  if (below.length === 0)
    return head.kinds.every(isTyped) || head.kinds.some((kind, i) => isValue(kind, i) && (i === 0 || kind !== 'date'))
  if (!namesTypedColumns(head, below) && sharesForm(head, below)) return true
  const kinds = kindsBelow(head, below)
  const typed = kinds.flatMap((kind, column) => (isTyped(kind) && head.kinds[column] !== undefined ? [column] : []))
  if (typed.length === 0 || typed.some((column) => head.kinds[column] !== kinds[column])) return false
  // country,2019,2020 is a header, unless the rows below are years too.
  const allYears = ({ row }: RowShape): boolean => typed.every((column) => YEAR.test(textOf(row.cells[column])))
  return typed.length < 2 || !allYears(head) || below.some(allYears)
}

/** Qualtrics puts the questions and their ids under the header, and SurveyMonkey the kinds of answer. */
function surveyLines([second, third]: RowShape[]): number[] {
  const textsOf = (shape: RowShape | undefined): string[] => shape?.row.cells.map(textOf).filter(Boolean) ?? []
  if (third && textsOf(third).every((text) => text.startsWith('{"ImportId":'))) return [second.row.line, third.row.line]
  const isKinds = second?.row.cells[0] === '' && textsOf(second).some((text) => /^(?:Open-Ended )?Response$/.test(text))
  return isKinds ? [second.row.line] : []
}

/** Whether the row under the header names columns too: with years, or with different words above columns of numbers. */
function isSecondHeader(head: RowShape, next: RowShape, below: RowShape[]): boolean {
  const typed = kindsBelow(next, below).flatMap((kind, column) => (isTyped(kind) ? [column] : []))
  const textsOf = ({ row }: RowShape): string[] => typed.map((column) => textOf(row.cells[column]))
  const texts = textsOf(next)
  if (typed.length === 0 || below.length < 2) return false
  if (typed.every((column) => next.kinds[column] === 'word'))
    return typed.length > 1 && new Set(texts).size === typed.length
  const hasYears = (shape: RowShape): boolean => textsOf(shape).every((text) => YEAR.test(text))
  if (!hasYears(next) || below.some(hasYears)) return false
  const inSequence =
    typed.length > 1 && texts.every((year, i) => i === 0 || Math.abs(Number(year) - Number(texts[i - 1])) <= 1)
  return inSequence || next.row.cells[0] === '' || new Set(textsOf(head).filter(Boolean)).size < typed.length
}

/** The position of the last row that is a better header than all rows above it. */
function bestHeaderAt(shapes: RowShape[]): number {
  return shapes
    .slice(0, MAX_PREAMBLE_ROWS)
    .findLastIndex((shape, i) => isBetterHeader(shape, shapes.slice(0, i), shapes.slice(i + 1)))
}

function extraLinesAmong(below: RowShape[]): Header['extraLines'] {
  const [next, ...rest] = below
  const survey = surveyLines(below)
  if (survey.length > 0) return { lines: survey, what: "a survey's further header" }
  return next && isUnitsRow(next, rest) ? { lines: [next.row.line], what: 'a row of units' } : undefined
}

/** `findHeader` for a table that may still grow, whose few rows so far are no reason to refuse it. */
export function guessHeader(sample: Row[], headerLine: number | undefined): Header {
  const shapes = shapesOf(sample)
  const at = headerLine === undefined ? bestHeaderAt(shapes) : shapes.findIndex(({ row }) => row.line === headerLine)
  return at < 0 ? {} : { row: shapes[at].row, extraLines: extraLinesAmong(shapes.slice(at + 1)) }
}

/** Finds the header among a table's first rows, whose cells must be normalized. */
export function findHeader(ingestion: Ingestion, sample: Row[]): Header {
  const { headerLine } = ingestion.options
  if (headerLine === 0) return {}
  const header = guessHeader(sample, headerLine)
  const [head, ...below] = shapesOf(sample).filter(({ row }) => header.row && row.line >= header.row.line)
  if (head === undefined) {
    if (headerLine === undefined) throw fileError(ingestion, 'it is empty; check the export that made it')
    throw fileError(ingestion, `no row with column names starts on line ${headerLine}; correct --header-line`)
  }
  if (headerLine === undefined && looksLikeData(head, below)) {
    const fix = `give --header-line 0 if there is no header, or --header-line ${head.row.line} if this is it`
    throw fileError(ingestion, `line ${head.row.line} looks like data, not column names; ${fix}`)
  }
  const [next, ...rest] = below
  if (next && !header.extraLines && headerLine === undefined && isSecondHeader(head, next, rest)) {
    const last = isSecondHeader(next, rest[0], rest.slice(1)) ? rest[0] : next
    const fix = `give --header-line ${last.row.line} to take the names from the header's last row, or --header-line ${head.row.line} if it is data`
    throw fileError(ingestion, `line ${next.row.line} looks like a further row of the header; ${fix}`)
  }
  return header
}
