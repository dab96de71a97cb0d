/** The rows of a query under a policy, as a subquery with the query's keys, its unit, and the values of its measures. */

import { type Guard, type GuardedMeasure, refusal } from '../../holder/guard.ts'
import { type Term, when } from '../../query/functions/terms.ts'
import type { Expression } from '../../query/logical/expression.ts'
import { expressionsOf } from '../../query/plan/plan.ts'
import { lacksDigits, type Vector } from '../../synopsis/rows/batch.ts'
import { type Scalar, scalarAt } from '../../synopsis/rows/scalar.ts'
import { batchesOf } from '../scan.ts'
import { Compiler, ROW_ID } from './compiler.ts'
import { GROUP_BATCH_ROWS, type ScanContext } from './scan-context.ts'
import { Selection } from './selection.ts'

export class GuardedRows {
  readonly scan: ScanContext
  readonly compiler: Compiler
  readonly keys: readonly string[]
  /** The name of the column whose values are the units. */
  readonly unit: string
  /** The SELECT of the rows. Thinning replaces it when units must be left out. */
  sql: string
  /** Whether a result has had an integer with more digits than can be read. */
  hasLostDigits = false
  private readonly selection: Selection

  constructor(scan: ScanContext, guard: Guard) {
    this.scan = scan
    this.compiler = new Compiler(scan.fragment)
    if (!expressionsOf(guard.reads).every((expression) => this.compiler.tryCompile(expression)))
      throw refusal(
        'It cannot compute some function of this query under its policy. Simplify the conditions and the groups.',
      )
    this.selection = new Selection(this.compiler, { filter: guard.filter, groups: [] })
    this.keys = guard.reads.groups.map((key) => this.termOf(key).sql)
    for (const { value, other, condition } of guard.measures)
      for (const one of [value, other, condition]) if (one) this.termOf(one)
    this.unit = guard.unit ? this.termOf(guard.unit).sql : ROW_ID
    this.sql = guard.unit ? this.selection.sql : this.selection.sqlWith(ROW_ID)
  }

  /** The column that has a key, or a part of a measure. */
  termOf(expression: Expression): Term {
    return this.selection.add(expression)
  }

  /** A measure's value where its condition holds. A measure that counts rows has the value 1. */
  valueSql({ value }: Pick<GuardedMeasure, 'value'>, conditions: readonly (string | undefined)[]): string {
    const [sql, given] = [value ? this.termOf(value).sql : '1', conditions.filter((one) => one !== undefined)]
    return given.length > 0 ? when(given.join(' AND '), sql) : sql
  }

  /** The clause that groups by the keys and by these further columns. */
  groupBy(...others: string[]): string {
    const all = new Set([...this.keys, ...others])
    return all.size > 0 ? `GROUP BY ${[...all].join(', ')}` : ''
  }

  /** The keys and these further columns, each once. */
  keysAnd(...others: string[]): string {
    return [...new Set([...this.keys, ...others])].join(', ')
  }

  async run(statement: string): Promise<void> {
    const { sql, values, types } = this.compiler.parameters.statement(statement)
    this.scan.signal.throwIfAborted()
    await this.scan.connection.run(sql, values.length > 0 ? values : undefined, types)
  }

  /** Passes each row of `SELECT list rest` to `consume`, until that returns false. */
  async read(
    list: readonly string[],
    rest: string,
    consume: (row: Scalar[]) => unknown,
    mostRows?: number,
  ): Promise<void> {
    const ids = list.map((_, i) => String(i))
    const select = this.selection.select(`SELECT ${list.join(', ')} ${rest}`, ids, GROUP_BATCH_ROWS)
    for await (const batch of batchesOf(this.scan.connection, { ...select, mostRows })) {
      this.scan.signal.throwIfAborted()
      this.hasLostDigits ||= lacksDigits(batch)
      const vectors = ids.map((id) => batch.columns.get(id) as Vector)
      for (let row = 0; row < batch.length; row++)
        if (consume(vectors.map((vector) => scalarAt(vector, row))) === false) return
    }
  }

  /** `read` for a statement with a row for each group. `consume` gets the group's name, and the values of `list`. */
  readGroups(
    list: readonly string[],
    rest: string,
    consume: (name: string, values: Scalar[]) => unknown,
  ): Promise<void> {
    const { length } = this.keys
    return this.read([...this.keys, ...list], rest, (row) =>
      consume(JSON.stringify(row.slice(0, length)), row.slice(length)),
    )
  }

  async readNumber(aggregate: string, rest: string): Promise<number> {
    let found = 0
    await this.read([`(${aggregate})::DOUBLE`], rest, ([value]) => (found = Number(value)), 1)
    return found
  }
}
