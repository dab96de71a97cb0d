import { MAX_COLUMNS } from '../../synopsis/definition/definition.ts'
import type { StoredType } from '../contract.ts'
import { foldName } from '../names.ts'
import type { Cell } from '../rows.ts'
import { parseDate, timestampOf } from '../values/date.ts'
import type { Envelope } from './records.ts'

/** Reads the lines of one format, for one pass over a file. */
export interface LineReader {
  /** The columns of the lines so far. */
  readonly names: readonly string[]
  readonly nested?: ReadonlySet<number>
  /** The types of the first columns, if the format fixes them. Their cells are spelled as DuckDB reads those types. */
  readonly fixed?: readonly StoredType[]
  /** Returns undefined if the line is not in the format. */
  read(line: string, number: number, envelope?: Envelope): Cell[] | undefined
}

/** The cell of a fixed column of times. Digits past the microsecond are left out. */
export function fixedTimeOf(spelling: string): string | undefined {
  const date = parseDate(spelling)
  return date?.ymd && timestampOf(date.ymd, date)
}

/** Gives each field a column when it is first seen. Fields past the limit on columns are left out. */
export class Fields {
  readonly names: string[]
  /** The positions of the columns that are nested fields. */
  readonly nested = new Set<number>()
  private readonly columns = new Map<string, number>()

  constructor(names: readonly string[] = []) {
    this.names = [...names]
  }

  set(cells: Cell[], name: string, cell: Cell): void {
    let column = this.columns.get(name)
    if (column === undefined) {
      // One name past the limit is kept, so that the load can report that there are too many.
      if (this.names.length - this.nested.size > MAX_COLUMNS) return
      column = this.names.findIndex((known) => foldName(known) === foldName(name))
      if (column < 0) column = this.names.push(name) - 1
      this.columns.set(name, column)
    }
    cells[column] = cell
  }

  /** Nested fields have a limit of their own, so that they never take the place of the others. */
  setNested(cells: Cell[], name: string, cell: Cell): void {
    const count = this.names.length
    if (this.columns.has(name) || this.nested.size < MAX_COLUMNS) this.set(cells, name, cell)
    if (this.names.length > count) this.nested.add(count)
  }
}
