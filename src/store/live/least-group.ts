/**
 * Aggregates under a least group size. A figure is given only if it rests on that many units, and a sum only if that many
 * have a value other than zero. What stands in for a figure that is withheld depends only on figures that could be given.
 */

import type { Guard, GuardedMeasure } from '../../holder/guard.ts'
import { RangeCutter } from '../../holder/value-ranges.ts'
import { STATES } from '../../query/aggregates/states.ts'
import { double, isInteger, type Term, when } from '../../query/functions/terms.ts'
import type { Outcome } from '../../query/holder/partial-answer.ts'
import { columnsOf, type Expression } from '../../query/logical/expression.ts'
import { expressionsOf, parseJoinedId } from '../../query/plan/plan.ts'
import { sumOf } from '../../statistics/arithmetic.ts'
import { nearestNumber, vectorOf } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { finite, Moments } from '../../synopsis/subtotal/moments.ts'
import { type ProtectedFigures, ProtectedTableBuilder } from '../../synopsis/subtotal/protected-table.ts'
import { countSetAside } from '../conventions.ts'
import { GuardedRows } from './guarded-rows.ts'
import type { ScanContext } from './scan-context.ts'
import { thinCondition, thinRows } from './thinning.ts'
import { type Total, UnitTotals } from './unit-totals.ts'

/** The ranges of values that one holder gives in all, and the least and the most for one measure of one group. */
const ALL_RANGES = 10_000
const [FEW_RANGES, MANY_RANGES] = [8, 256]
/** A relation with too few units for any figure cannot even say how many rows a unit has, so it is taken to be this many. */
const ASSUMED_ROWS_OF_UNIT = 10

/** One measure's values in the rows that its FILTER keeps, and its totals. */
interface Measured {
  readonly measure: GuardedMeasure
  readonly value: Term
  readonly other: Term | undefined
  readonly count: Total
  readonly units: Total
  /** The units that the FILTER leaves out. */
  readonly filtered: Total | undefined
  readonly sums: Record<'sum' | 'squares' | 'nonZero' | 'nonZeroUnits' | 'otherNonZeroUnits', Total> | undefined
}

class LeastGroupQuery {
  private readonly guard: Guard
  private readonly minGroup: number
  private readonly rows: GuardedRows
  /** For the column of each FILTER's condition that has been thinned, the column that stands in for it. */
  private readonly thinned = new Map<string, string>()

  constructor(scan: ScanContext, guard: Guard, minGroup: number) {
    this.guard = guard
    this.minGroup = minGroup
    this.rows = new GuardedRows(scan, guard)
  }

  async run(): Promise<Outcome> {
    const { guard, minGroup, rows } = this
    const thinnedUnits = (await thinRows(rows, guard, minGroup)) ? minGroup : 0
    const first = await this.total()
    if (first === undefined) return 'too-many-groups'
    const leavesFew = (i: number, name: string): boolean =>
      (first.measured[i].filtered?.(first.groups.get(name) ?? []) ?? minGroup) < minGroup
    for (const [i, { condition }] of guard.measures.entries())
      if (
        condition &&
        !this.thinned.has(rows.termOf(condition).sql) &&
        [...first.groups.keys()].some((name) => leavesFew(i, name))
      )
        this.thinned.set(rows.termOf(condition).sql, await thinCondition(rows, condition, minGroup))
    const { groups, measured, units, count, rowSquares } = (this.thinned.size > 0 && (await this.total())) || first
    rows.scan.rounded = rows.hasLostDigits

    const rowsOf = await this.boundRows([...groups.values()], units, count, rowSquares)
    const lacking = (i: number, most: number): Partial<ProtectedFigures> => {
      const { isUnit, value } = guard.measures[i]
      const all = most + thinnedUnits
      return {
        missing: rowsOf(all),
        missingDistinct: isUnit ? all : value?.op === 'node' ? Math.sign(most) : rowsOf(all),
      }
    }
    const given = measured.map(() => new Map<string, Partial<ProtectedFigures>>())
    const figures = Array.from(groups, ([name, totals]) => {
      const all = measured.map(({ measure, sums, ...own }, i) => {
        // In a group this small, either a FILTER or what it leaves out has too few units, and the answer must not say which.
        if (own.filtered && units(totals) < 2 * minGroup) return lacking(i, units(totals))
        const thinned = leavesFew(i, name) ? minGroup : 0
        if (own.units(totals) < minGroup || (own.filtered?.(totals) ?? minGroup) < minGroup)
          return lacking(i, thinned + minGroup - 1)
        const figure = { ...lacking(i, thinned), count: own.count(totals) }
        given[i].set(name, figure)
        if (measure.isUnit && measure.wants.has('distinct')) figure.distinct = own.units(totals)
        if (sums === undefined) return figure
        if (Math.min(sums.nonZeroUnits(totals), sums.otherNonZeroUnits(totals)) < minGroup)
          figure.zeroed = rowsOf(minGroup - 1)
        if (sums.nonZeroUnits(totals) >= minGroup)
          Object.assign(figure, {
            sum: finite(sums.sum(totals)),
            squares: finite(sums.squares(totals)),
            nonZero: sums.nonZero(totals),
          })
        return figure
      })
      return [name, all] as const
    })

    const table = new ProtectedTableBuilder(
      { terms: guard.terms, inDoubt: hasDoubtfulValues(rows.scan, guard) },
      measured.map((_, i) => lacking(i, minGroup - 1)),
    )
    await this.addMomentsAndDistinct(measured, groups, given)
    const withRanges = measured.filter(({ measure }) => measure.wants.has('ranges'))
    const most = Math.max(FEW_RANGES, Math.min(MANY_RANGES, ALL_RANGES / (groups.size * withRanges.length)))
    for (const one of withRanges) {
      const at = measured.indexOf(one)
      const cutters = Array.from(
        given[at].keys(),
        (name) =>
          [name, new RangeCutter(minGroup, one.units(groups.get(name) ?? []) / most, isInteger(one.value))] as const,
      )
      await this.cutValues(one.value, new Map(cutters))
      for (const [name, cutter] of cutters) for (const range of cutter.finish()) table.addRange(name, at, range)
    }
    for (const [name, all] of figures) table.addGroup(name, all)
    return table.finish()
  }

  private async total(): Promise<
    | ({ groups: Map<string, number[]>; measured: Measured[] } & Record<'units' | 'count' | 'rowSquares', Total>)
    | undefined
  > {
    const totals = new UnitTotals(this.rows, this.guard.unit !== undefined)
    const measured = this.guard.measures.map((measure) => this.measure(measure, totals))
    const ofGroup = { units: totals.units('count(1)'), count: totals.rows('count(1)'), rowSquares: totals.rowSquares() }
    const groups = await totals.read(this.minGroup, MAX_TABLE_GROUPS)
    return groups && { groups, measured, ...ofGroup }
  }

  private measure(measure: GuardedMeasure, totals: UnitTotals): Measured {
    const { rows } = this
    const given = measure.condition && rows.termOf(measure.condition).sql
    const condition = given && (this.thinned.get(given) ?? given)
    const termOf = (own: Expression | undefined, beside: Expression | undefined): Term => ({
      ...(own ? rows.termOf(own) : { type: 'BIGINT', size: 1 }),
      sql: rows.valueSql({ value: own }, [condition, beside && `${rows.termOf(beside).sql} IS NOT NULL`]),
    })
    const [value, other] = [termOf(measure.value, measure.other), measure.other && termOf(measure.other, measure.value)]
    const [nonZero, otherNonZero] = [value, other ?? value].map(({ sql }) => `count_if(${sql} <> 0)`)
    return {
      measure,
      value,
      other,
      count: totals.rows(`count(${value.sql})`),
      units: totals.units(`count(${value.sql})`),
      filtered: condition ? totals.units(`count_if(${condition} IS NOT TRUE)`) : undefined,
      sums: measure.wants.has('sum')
        ? {
            sum: totals.sum(value),
            squares: totals.squares(value),
            nonZero: totals.rows(nonZero),
            nonZeroUnits: totals.units(nonZero),
            otherNonZeroUnits: totals.units(otherNonZero),
          }
        : undefined,
    }
  }

  /** How many rows so many units are likely to have at most, going by the groups that are given, or else by all rows. */
  private async boundRows(
    groups: readonly number[][],
    units: Total,
    count: Total,
    rowSquares: Total,
  ): Promise<(units: number) => number> {
    if (this.guard.unit === undefined) return (some) => some
    let [all, rows, squares] = [units, count, rowSquares].map((total) => sumOf(groups, total))
    if (all === 0) {
      const { compiler } = this.rows
      const name = compiler.compile(this.guard.unit).sql
      await this.rows.read(
        ['count(u)', 'sum(n)', 'sum(n * n)'].map((total) => `${total}::DOUBLE`),
        `FROM (SELECT ${name} AS u, count(*)::DOUBLE AS n FROM ${compiler.rowsSqlWith()} GROUP BY 1) HAVING count(u) >= ${this.minGroup}`,
        (totals) => ([all, rows, squares] = totals.map(Number)),
      )
    }
    const mean = all > 0 ? rows / all : ASSUMED_ROWS_OF_UNIT
    const deviation = all > 0 ? Math.sqrt(Math.max(squares / all - mean ** 2, 0)) : 0
    return (some) => Math.ceil(some * mean + 3 * deviation * Math.sqrt(some) - 1e-9) || 0
  }

  /** Moments and distinct counts are no sums over units, so they take a statement of their own. */
  private async addMomentsAndDistinct(
    measured: readonly Measured[],
    groups: ReadonlyMap<string, number[]>,
    given: readonly Map<string, Partial<ProtectedFigures>>[],
  ): Promise<void> {
    const { rows, minGroup } = this
    const list: string[] = []
    const readers = measured.map(({ measure: { wants, isUnit }, value, other, sums }, i) => {
      const distinct = wants.has('distinct') && !isUnit ? list.push(`count(DISTINCT ${value.sql})`) - 1 : undefined
      const recipe = wants.has('moments')
        ? STATES.moments.sql?.(value, other, new Set(), rows.scan.fragment.node)
        : undefined
      const start = list.push(...(recipe?.[0] ?? [])) - (recipe?.[0].length ?? 0)
      return (name: string, row: readonly number[]): void => {
        const [figure, totals] = [given[i].get(name), groups.get(name) ?? []]
        if (figure && distinct !== undefined) figure.distinct = row[distinct]
        const all =
          figure &&
          recipe?.[1](
            recipe[0].map((_, at) => vectorOf([row[start + at]], 'number')),
            0,
          )
        if (!(figure && sums && all instanceof Moments)) return
        const [y, x] = [sums.nonZeroUnits, sums.otherNonZeroUnits].map((total) => Number(total(totals) >= minGroup))
        figure.moments = new Moments(
          [all.count, y * all.meanY, x * all.meanX, y * all.yy, x * all.xx, x * y * all.xy].map((field) => field + 0),
        )
      }
    })
    if (list.length === 0 || groups.size === 0) return
    await rows.readGroups(list, `FROM (${rows.sql}) ${rows.groupBy()} HAVING count(*) >= ${minGroup}`, (name, row) => {
      for (const read of readers) read(name, row.map(nearestNumber))
    })
  }

  private async cutValues(value: Term, cutters: ReadonlyMap<string, RangeCutter>): Promise<void> {
    const { rows } = this
    const { unit } = rows
    const values = `SELECT ${rows.keysAnd(unit)}, ${double(value)} + 0 AS x FROM (${rows.sql}) WHERE x IS NOT NULL`
    const ofUnits = `SELECT ${rows.keysAnd(unit, 'x')}, count(*) AS n,
      row_number() OVER (PARTITION BY ${rows.keysAnd(unit)} ORDER BY hash(${unit}, x)) AS place FROM (${values}) ${rows.groupBy(unit, 'x')}`
    const [list, from] = this.guard.unit
      ? [['sum(n)::DOUBLE', `count(${unit})`, `count(${when('place = 1', unit)})`], ofUnits]
      : [['count(*)', 'count(*)', 'count(*)'], values]
    await rows.readGroups(['x', ...list], `FROM (${from}) ${rows.groupBy('x')} ORDER BY x`, (name, row) => {
      const [x, count, units, assigned] = row.map(Number)
      cutters.get(name)?.add({ value: x, rows: count, units, assigned })
    })
  }
}

/** Whether a column that the query reads had values rounded or set aside. The catalog does not say so under a policy. */
function hasDoubtfulValues({ fragment }: ScanContext, { reads }: Guard): boolean {
  return [...columnsOf(expressionsOf(reads)).keys()].some((given) => {
    const { position, id = given } = parseJoinedId(given) ?? {}
    const segments = (position === undefined ? fragment : fragment.joins?.[position].fragment)?.segments ?? []
    return (
      countSetAside(segments).has(id) ||
      segments.some(({ columns }) => columns.some((column) => column.id === id && column.traits?.includes('rounded')))
    )
  })
}

export function aggregateByLeastGroup(scan: ScanContext, guard: Guard, minGroup: number): Promise<Outcome> {
  return new LeastGroupQuery(scan, guard, minGroup).run()
}
