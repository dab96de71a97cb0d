/** Columns that have one value in all rows of a file. */
import { idOf } from '../synopsis/definition/definition.ts'
import { isHidden, setAsideId, spellingId } from './hidden.ts'
import type { Ingestion } from './ingestion.ts'
import { checkWidth } from './names.ts'
import type { LoadedColumn } from './report.ts'
import { literal } from './sql.ts'
import { excerpt, type Warnings } from './warnings.ts'

/** Adds a column to the table, and to `columns`. */
export async function addConstant(
  ingestion: Ingestion,
  columns: LoadedColumn[],
  column: LoadedColumn,
  value: string | undefined,
  sqlType = 'VARCHAR',
): Promise<void> {
  const { target } = ingestion
  checkWidth(ingestion, [...columns, column].filter(({ name }) => !isHidden(name)).length)
  const initial = value === undefined ? '' : ` DEFAULT ${literal(value)}::${sqlType}`
  await target.query(`ALTER TABLE ${target.table} ADD COLUMN c${columns.length} ${sqlType}${initial}`)
  columns.push(column)
}

/** Adds the columns of `--label`. A column of the file that has such a name gets another, so that a line cannot forge a label. */
export async function addLabels(
  ingestion: Ingestion,
  own: readonly LoadedColumn[],
  warnings: Warnings,
): Promise<LoadedColumn[]> {
  let columns = [...own]
  for (const [label, value] of Object.entries(ingestion.options.labels ?? {})) {
    const has = (name: string): boolean => columns.some((column) => idOf(column.name) === idOf(name))
    let other = label
    for (let n = 2; has(other); n++) other = `${label}_${n}`
    if (other !== label)
      warnings.add(`--label names ${excerpt(label)}, so the file's own column is named ${excerpt(other)}`)
    const renamed = new Map([idOf, spellingId, setAsideId].map((id) => [id(label), id === idOf ? other : id(other)]))
    columns = columns.map((column) => ({ ...column, name: renamed.get(idOf(column.name)) ?? column.name }))
    await addConstant(ingestion, columns, { name: label, type: 'text' }, value.normalize('NFC'))
  }
  return columns
}
