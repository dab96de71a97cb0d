import type { Job } from '../job.ts'
import { checkWidth, MAX_COLUMNS } from '../names.ts'
import { type Row, type RowSource, textOf, tidy } from '../rows.ts'
import { Body, type Layout, type RawRow } from './body.ts'
import { findHeader, SAMPLE_ROWS } from './header.ts'

/** Bounds the sample of a file that is mostly blank lines. */
const MAX_SAMPLE_ROWS = 10_000

/** Every row of a CSV file or a sheet, as it stands there. An empty line has no cells. */
export type RawBatches = () => AsyncIterable<Row[]>

export interface Table extends RowSource {
  layout: Layout
}

function tidyRow({ line, cells }: Row): RawRow {
  const blank = cells.length === 0 || (cells.length === 1 && cells[0] !== '' && textOf(cells[0]).trim() === '')
  for (let i = 0; i < cells.length; i++) {
    const cell = cells[i]
    if (typeof cell === 'string') cells[i] = tidy(cell)
  }
  return { line, cells, blank }
}

async function sampleOf(job: Job, raw: RawBatches): Promise<Row[]> {
  const sample: Row[] = []
  let filled = 0
  for await (const rows of raw()) {
    for (const row of rows) {
      if (row.line < (job.options.headerLine ?? 0)) continue
      const { line, cells } = tidyRow(row)
      const values = cells.filter((cell) => cell !== '').length
      checkWidth(job, values)
      // Some exports pad every row with thousands of separators.
      const end = Math.max(MAX_COLUMNS, cells.findLastIndex((cell) => cell !== '') + 1)
      sample.push({ line, cells: cells.slice(0, end) })
      if ((values > 0 && ++filled === SAMPLE_ROWS) || sample.length === MAX_SAMPLE_ROWS) return sample
    }
  }
  return sample
}

/** Finds the table in rows laid out for people: under a title, with gaps, above totals. */
export async function findTable(job: Job, raw: RawBatches, padded: boolean): Promise<Table> {
  const sample = await sampleOf(job, raw)
  const header = findHeader(job, sample)
  const widest = Math.max(0, ...sample.map(({ cells }) => cells.length))
  const width = header.row !== undefined && padded ? header.row.cells.length : widest
  const table: Table = {
    layout: { ...header, width, padded },
    names: Array.from({ length: width }, (_, i) => textOf(header.row?.cells[i])),
    async *batches(notes) {
      const body = new Body(job, table.layout, notes)
      for await (const rows of raw()) yield* body.push(rows.map(tidyRow))
      yield* body.finish()
      table.summary = body.summary
    },
  }
  return table
}
