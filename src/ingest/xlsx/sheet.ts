import type { Cell, Row } from '../rows.ts'
import { excerpt } from '../warnings.ts'
import type { Archive } from './archive.ts'
import { cellOfSavedNumber } from './number-format.ts'
import { RichText, type Sheet, unescapeText, type Workbook } from './workbook.ts'

const MAX_SHEET_ROWS = 1_048_576

/** A formula that no spreadsheet has calculated has no saved value. */
export class UncalculatedFormulaError extends Error {}

/** Returns the column index, counted from 0, of a cell reference such as AB12. */
function columnOf(reference: string): number {
  const letters = /^[A-Z]{1,3}(?=\d)/.exec(reference)?.[0]
  if (letters === undefined) throw new Error('a cell reference is malformed')
  return [...letters].reduce((column, letter) => column * 26 + letter.charCodeAt(0) - 64, 0) - 1
}

function cellOf(saved: string, { t: type = 'n', s: style = '0' }: Record<string, string>, workbook: Workbook): Cell {
  if (saved === '') return ''
  if (type === 'n') return cellOfSavedNumber(saved, workbook.formats[Number(style)], workbook.from1904)
  if (type === 'b') return saved === '0' || saved === 'false' ? 'false' : 'true'
  if (type !== 's') return unescapeText(saved)
  const shared = workbook.strings[Number(saved)]
  if (shared === undefined) throw new Error('a cell refers to text that is not there')
  return shared
}

/** Yields a sheet's rows up to the last row with a value. A row's `line` is its number in the sheet. */
export async function* sheetRows(archive: Archive, workbook: Workbook, sheet: Sheet): AsyncGenerator<Row[]> {
  const rows: Row[] = []
  const text = new RichText()
  let row: Row = { line: 0, cells: [] }
  let lastLine = 0
  let column = -1
  let cell: Record<string, string> = {}
  let hasFormula = false
  const scan = archive.scan(sheet.part, {
    open(name, attributes) {
      text.open(name)
      if (name === 'row') {
        row = { line: Number(attributes.r ?? row.line + 1), cells: [] }
        if (!(row.line <= MAX_SHEET_ROWS)) throw new Error('a row number is out of range')
        column = -1
      } else if (name === 'c') {
        cell = attributes
        column = attributes.r === undefined ? column + 1 : columnOf(attributes.r)
        hasFormula = false
      } else if (name === 'f') hasFormula = true
    },
    text: (piece) => text.add(piece),
    close(name) {
      text.close(name)
      if (name === 'c') {
        const saved = text.take()
        // XlsxWriter saves 0 for every formula, and has the spreadsheet calculate them all when it opens the file.
        if (hasFormula && (saved === '' ? cell.t !== 'str' : saved === '0' && workbook.isUncalculated))
          throw new UncalculatedFormulaError(`row ${row.line} of sheet ${excerpt(sheet.name)}`)
        const value = cellOf(saved, cell, workbook)
        if (value === '') return
        while (row.cells.length < column) row.cells.push('')
        row.cells[column] = value
      } else if (name === 'row' && row.cells.length > 0) {
        while (++lastLine < row.line) rows.push({ line: lastLine, cells: [] })
        rows.push(row)
      }
    },
  })
  for await (const _ of scan) yield rows.splice(0)
}
