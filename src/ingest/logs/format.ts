import { MAX_COLUMNS } from '../../synopsis/definition/definition.ts'
import type { StoredType } from '../contract.ts'
import { foldName } from '../names.ts'
import type { Cell } from '../rows.ts'

/** Reads the lines of one format, for one pass over a file. */
export interface LineReader {
  /** The columns of the lines so far. */
  readonly names: readonly string[]
  readonly nested?: ReadonlySet<number>
  /** The types of the first columns, if the format fixes them. Their cells are spelled as DuckDB reads those types. */
  readonly fixed?: readonly StoredType[]
  /** Returns undefined if the line is not in the format. */
  read(line: string, number: number): Cell[] | undefined
}

/** Gives each field a column when it is first seen. Fields past the limit on columns are left out. */
export class Fields {
  readonly names: string[]
  private readonly columns = new Map<string, number>()

  constructor(names: readonly string[] = []) {
    this.names = [...names]
  }

  set(cells: Cell[], name: string, cell: Cell): void {
    let column = this.columns.get(name)
    if (column === undefined) {
      // One name past the limit is kept, so that the load can report that there are too many.
      if (this.names.length > MAX_COLUMNS) return
      column = this.names.findIndex((known) => foldName(known) === foldName(name))
      if (column < 0) column = this.names.push(name) - 1
      this.columns.set(name, column)
    }
    cells[column] = cell
  }
}
