import { textChunks } from '../encoding.ts'
import { type Job, refusal } from '../job.ts'
import { findTable } from '../layout/table.ts'
import { loadRows } from '../load-rows.ts'
import type { Notes } from '../notes.ts'
import type { Row } from '../rows.ts'
import type { Plan } from '../values/plan.ts'
import { chooseDelimiter, SEP_LINE } from './delimiter.ts'
import { loadDirectly } from './direct.ts'
import { QuoteError, RecordSplitter } from './records.ts'

/** Loads a UTF-8 file of delimited text, which starts with `head`. */
export async function loadCsv(job: Job, path: string, head: string, notes: Notes): Promise<Plan[]> {
  const delimiter = chooseDelimiter(head, job.options)
  const firstLine = SEP_LINE.test(head) ? 2 : 1
  async function* raw(): AsyncGenerator<Row[]> {
    const splitter = new RecordSplitter(delimiter)
    try {
      for await (const chunk of textChunks(job, path))
        yield splitter.split(chunk).filter((row) => row.line >= firstLine)
      yield splitter.split(undefined)
    } catch (error) {
      if (!(error instanceof QuoteError)) throw error
      throw refusal(job, `${error.message}; write a quote inside a quoted value as "", or correct --delimiter`)
    }
  }
  const table = await findTable(job, raw, true)
  table.doubtsPoint = delimiter === ';'
  const direct = firstLine === 1 ? await loadDirectly(job, { path, delimiter, table }, notes) : undefined
  return direct ?? loadRows(job, table, notes)
}
