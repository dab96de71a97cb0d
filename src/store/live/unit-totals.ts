/** Totals of a query's groups, with the number of units behind each. They take one statement, which groups by the unit first. */

import { double, isSummedExactly, type Term } from '../../query/functions/terms.ts'
import { nearestNumber } from '../../synopsis/rows/scalar.ts'
import type { GuardedRows } from './guarded-rows.ts'

/** Reads one total from the totals of a group. */
export type Total = (totals: readonly number[]) => number

export class UnitTotals {
  private readonly source: GuardedRows
  private readonly hasUnits: boolean
  /** The aggregates of each unit within a group, and those of each group. */
  private readonly inner: string[] = []
  private readonly outer: string[] = []

  /** Without `hasUnits`, each row is a unit. */
  constructor(source: GuardedRows, hasUnits: boolean) {
    this.source = source
    this.hasUnits = hasUnits
  }

  /** The total of the rows that an aggregate such as `count(x)` counts. */
  rows(count: string): Total {
    return this.add(this.hasUnits ? `sum(${this.ofUnit(count)})` : count)
  }

  /** The number of units that have a row which `count` counts. A row whose unit is NULL belongs to none. */
  units(count: string): Total {
    return this.add(this.unitsSql(count))
  }

  /** The sum of the squares of each unit's number of rows. */
  rowSquares(): Total {
    const rows = this.hasUnits && this.ofUnit('count(1)')
    return rows ? this.add(`sum(${rows}::DOUBLE * ${rows})`) : this.rows('count(1)')
  }

  sum(value: Term): Total {
    const [sum, sql] = isSummedExactly(value) ? ['sum', value.sql] : ['fsum', double(value)]
    return this.add(`${sum}(${this.hasUnits ? this.ofUnit(`sum(${sql})`) : sql})`)
  }

  squares(value: Term): Total {
    const square = `sum(${double(value)} * ${double(value)})`
    return this.add(this.hasUnits ? `sum(${this.ofUnit(square)})` : square)
  }

  /** The totals of the groups that have at least `minGroup` units, by name, or undefined if those are more than `most`. */
  async read(minGroup: number, most: number): Promise<Map<string, number[]> | undefined> {
    const { source } = this
    const having = `HAVING ${this.unitsSql('count(1)')} >= ${minGroup}`
    const inner = this.inner.map((sql, i) => `${sql} AS u${i}`)
    const from = this.hasUnits
      ? `SELECT ${source.keysAnd(source.unit, ...inner)} FROM (${source.sql}) ${source.groupBy(source.unit)}`
      : source.sql
    const groups = new Map<string, number[]>()
    await source.readGroups(
      this.outer.map((sql) => `${sql}::DOUBLE`),
      `FROM (${from}) ${source.groupBy()} ${having}`,
      (name, totals) =>
        groups.set(
          name,
          totals.map((total) => nearestNumber(total) || 0),
        ).size <= most,
    )
    return groups.size > most ? undefined : groups
  }

  private unitsSql(count: string): string {
    return this.hasUnits ? `count(CASE WHEN ${this.ofUnit(count)} > 0 THEN ${this.source.unit} END)` : count
  }

  private ofUnit(aggregate: string): string {
    return `u${positionIn(this.inner, aggregate)}`
  }

  private add(aggregate: string): Total {
    const at = positionIn(this.outer, aggregate)
    return (totals) => totals[at]
  }
}

/** Adds an item to a list, unless it is there. */
function positionIn(list: string[], item: string): number {
  return list.includes(item) ? list.indexOf(item) : list.push(item) - 1
}
