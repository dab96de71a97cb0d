import type { BoundedMap } from '../../bounded-map.ts'
import type { SqlParameters, Term } from '../functions/terms.ts'
import type { Block } from '../plan/block.ts'

/** The tables of one query in the asker's DuckDB. `costNs` decides which queue a statement waits in. */
export interface Workspace {
  readonly parameters: SqlParameters
  /** The sizes that earlier queries of this node have found, as shares of their relations' rows. */
  readonly sizes: BoundedMap<string, number>
  /** A name for a table or a column. */
  newName(): string
  /** Makes a table, or replaces it. The SQL of each column is its name. */
  put(table: string, columns: readonly Term[], blocks: readonly Block[]): Promise<void>
  /** Makes a table of a result, or replaces it. Returns the number of its rows. */
  create(table: string, select: string, costNs: number): Promise<number>
  /** A block is valid only until `consume` returns. */
  read(select: string, width: number, mostRows: number, costNs: number, consume: (block: Block) => void): Promise<void>
  /** Stops the statement that is running, and drops all tables. */
  close(): Promise<void>
}
