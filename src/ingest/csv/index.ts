import { textChunks } from '../encoding.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { findTable } from '../layout/table.ts'
import { loadRows } from '../load-rows.ts'
import type { LoadedColumn } from '../report.ts'
import type { Row } from '../rows.ts'
import type { Warnings } from '../warnings.ts'
import { chooseDelimiter, SEP_LINE } from './delimiter.ts'
import { loadDirectly } from './direct.ts'
import { QuoteError, RecordSplitter } from './records.ts'

/** Loads a UTF-8 file of delimited text. `head` is the start of that text. */
export async function loadCsv(
  ingestion: Ingestion,
  path: string,
  head: string,
  warnings: Warnings,
): Promise<LoadedColumn[]> {
  const delimiter = chooseDelimiter(head, ingestion.options)
  const firstLine = SEP_LINE.test(head) ? 2 : 1
  async function* raw(): AsyncGenerator<Row[]> {
    const splitter = new RecordSplitter(delimiter)
    try {
      for await (const chunk of textChunks(ingestion, path))
        yield splitter.split(chunk).filter((row) => row.line >= firstLine)
      yield splitter.split(undefined)
    } catch (error) {
      if (!(error instanceof QuoteError)) throw error
      throw fileError(ingestion, `${error.message}; write a quote inside a quoted value as "", or correct --delimiter`)
    }
  }
  const table = await findTable(ingestion, raw, true)
  table.suspectDecimalComma = delimiter === ';'
  const direct = firstLine === 1 ? await loadDirectly(ingestion, { path, delimiter, table }, warnings) : undefined
  return direct ?? loadRows(ingestion, table, warnings)
}
