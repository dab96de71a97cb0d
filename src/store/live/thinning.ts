/**
 * A filter that leaves out only a few units would give them away, as the difference from the same figure without it. So
 * further units are left out at random, until they make a group of the least size. A filter that leaves out nobody is
 * treated alike, or the answer would say whether somebody is there.
 */

import { randomInt } from 'node:crypto'
import type { Guard } from '../../holder/guard.ts'
import { call, type Expression, fingerprint, literal } from '../../query/logical/expression.ts'
import { Compiler, ROW_ID } from './compiler.ts'
import type { GuardedRows } from './guarded-rows.ts'
import { Selection } from './selection.ts'

/** Most filters show that they leave out enough units within this many rows for each. */
const PROBED_ROWS = 100
const SECRET = String(randomInt(2 ** 47))

/** An order of units that is the same each time for one condition, and that no asker can work out. */
function shuffleSql({ compiler }: GuardedRows, unit: string, condition: object): string {
  return `hash(${unit}, ${compiler.parameters.text(SECRET + fingerprint(condition))})`
}

/** The unit of each row that passes a filter, as `u`, and the number of its left joins that found a match, as `n`. */
function unitsSql(compiler: Compiler, { unit, matches }: Guard, filter: Expression | undefined): string {
  const selection = new Selection(compiler, { filter, groups: [] })
  const found = matches.map((match) => ` + (${selection.add(match).sql} IS NOT NULL)::INT`).join('')
  const name = unit ? selection.add(unit).sql : ROW_ID
  return `SELECT ${name} AS u, 1${found} AS n FROM (${unit ? selection.sql : selection.sqlWith(ROW_ID)})`
}

/** Applies the rule to WHERE and to the conditions of joins. Returns whether it has left out further units. */
export async function thinRows(rows: GuardedRows, guard: Guard, minGroup: number): Promise<boolean> {
  const { filter, bareJoins } = guard
  const { compiler, scan } = rows
  if (!filter && !bareJoins) return false
  if (filter) {
    const failing = unitsSql(compiler, guard, call('not', [call('coalesce', [filter, literal(0, 'boolean')])]))
    if ((await rows.readNumber('count(DISTINCT u)', `FROM (${failing} LIMIT ${PROBED_ROWS * minGroup})`)) >= minGroup)
      return false
  }
  const joins = scan.fragment.joins?.map((join, i) => ({ ...join, ...bareJoins?.[i] }))
  const [all, passing] = [
    unitsSql(new Compiler({ ...scan.fragment, joins }, compiler.parameters), guard, undefined),
    unitsSql(compiler, guard, filter),
  ].map((sql) => `(SELECT u, sum(n) AS n FROM (${sql}) WHERE u IS NOT NULL GROUP BY u)`)
  await rows.run(
    `CREATE TEMP TABLE left_out AS SELECT u, a.n IS DISTINCT FROM p.n AS is_filtered FROM ${all} a LEFT JOIN ${passing} p USING (u)
     ORDER BY is_filtered DESC, ${shuffleSql(rows, 'u', [filter, guard.reads.joins])} LIMIT ${minGroup}`,
  )
  if ((await rows.readNumber('count(*)', 'FROM temp.left_out WHERE is_filtered')) >= minGroup) return false
  rows.sql = `FROM (${rows.sql}) ANTI JOIN temp.left_out ON ${rows.unit} = u`
  return true
}

/** Applies the rule to a FILTER, within each group. Returns the name of the column that stands in for the condition. */
export async function thinCondition(rows: GuardedRows, condition: Expression, minGroup: number): Promise<string> {
  const { unit } = rows
  const [keys, given] = [[...new Set(rows.keys)], rows.termOf(condition).sql]
  const [table, name] = [`left_out_${given}`, `thinned_${given}`]
  const partition = keys.length > 0 ? `PARTITION BY ${keys.join(', ')}` : ''
  await rows.run(
    `CREATE TEMP TABLE ${table} AS
     FROM (SELECT ${rows.keysAnd(unit)}, bool_or(${given} IS NOT TRUE) AS is_filtered FROM (${rows.sql}) WHERE ${unit} IS NOT NULL ${rows.groupBy(unit)})
     QUALIFY count_if(is_filtered) OVER (${partition}) < ${minGroup}
     AND row_number() OVER (${partition} ORDER BY is_filtered DESC, ${shuffleSql(rows, unit, condition)}) <= ${minGroup}`,
  )
  const same = [...keys, unit].map((column) => `r.${column} IS NOT DISTINCT FROM l.${column}`).join(' AND ')
  rows.sql = `SELECT r.*, r.${given} AND l.is_filtered IS NULL AS ${name} FROM (${rows.sql}) r LEFT JOIN temp.${table} l ON ${same}`
  return name
}
