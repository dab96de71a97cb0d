import { MAX_COLUMNS } from '../../synopsis/definition/definition.ts'
import type { Ingestion } from '../ingestion.ts'
import { checkWidth } from '../names.ts'
import { normalizeText, type Row, type RowSource, textOf } from '../rows.ts'
import { Warnings } from '../warnings.ts'
import { DataRowFilter, type Layout, type RawRow } from './body.ts'
import { findHeader, SAMPLE_ROWS } from './header.ts'

/** This limit bounds the sample of a file that is mostly blank lines. */
const MAX_SAMPLE_ROWS = 10_000

/** Yields every row of a CSV file or a sheet, unchanged. An empty line has no cells. */
export type RawBatches = (warnings: Warnings) => AsyncIterable<Row[]>

export interface Table extends RowSource {
  layout: Layout
}

function normalizeRow({ line, cells }: Row): RawRow {
  const blank = cells.length === 0 || (cells.length === 1 && cells[0] !== '' && textOf(cells[0]).trim() === '')
  for (let i = 0; i < cells.length; i++) {
    const cell = cells[i]
    if (typeof cell === 'string') cells[i] = normalizeText(cell)
  }
  return { line, cells, blank }
}

async function sampleOf(ingestion: Ingestion, raw: RawBatches): Promise<Row[]> {
  const sample: Row[] = []
  let filled = 0
  for await (const rows of raw(new Warnings())) {
    for (const row of rows) {
      if (row.line < (ingestion.options.headerLine ?? 0)) continue
      const { line, cells } = normalizeRow(row)
      const values = cells.filter((cell) => cell !== '').length
      checkWidth(ingestion, values)
      // Some exports pad every row with thousands of separators.
      const end = Math.max(MAX_COLUMNS, cells.findLastIndex((cell) => cell !== '') + 1)
      sample.push({ line, cells: cells.slice(0, end) })
      if ((values > 0 && ++filled === SAMPLE_ROWS) || sample.length === MAX_SAMPLE_ROWS) return sample
    }
  }
  return sample
}

/** Finds the table in rows that were laid out for people, with a title, blank lines or totals. */
export async function findTable(ingestion: Ingestion, raw: RawBatches, padded: boolean): Promise<Table> {
  const sample = await sampleOf(ingestion, raw)
  const header = findHeader(ingestion, sample)
  const widest = Math.max(0, ...sample.map(({ cells }) => cells.length))
  const width = header.row !== undefined && padded ? header.row.cells.length : widest
  const table: Table = {
    layout: { ...header, width, padded },
    names: Array.from({ length: width }, (_, i) => textOf(header.row?.cells[i])),
    async *batches(warnings) {
      const body = new DataRowFilter(ingestion, table.layout, warnings)
      for await (const rows of raw(warnings)) yield* body.push(rows.map(normalizeRow))
      yield* body.finish()
      table.summary = body.summary
    },
  }
  return table
}
