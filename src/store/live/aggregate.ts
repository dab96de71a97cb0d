/** Aggregates rows that each count. One statement gives the totals, and one more feeds each measure's sketches. */

import { rowCountOf } from '../../holder/fragment.ts'
import { type Recipe, STATES, totalSql } from '../../query/aggregates/states.ts'
import { Aggregation, WEIGHT } from '../../query/holder/aggregation.ts'
import type { Outcome } from '../../query/holder/partial-answer.ts'
import type { Column, Expression } from '../../query/logical/expression.ts'
import { groupLimit, type Measure, type Plan, slotsOf } from '../../query/plan/plan.ts'
import type { NodeId } from '../../synopsis/by-node.ts'
import type { Vector } from '../../synopsis/rows/batch.ts'
import { scalarAt } from '../../synopsis/rows/scalar.ts'
import type { Figure } from '../../synopsis/subtotal/figures.ts'
import { type Groups, MAX_TABLE_BYTES } from '../../synopsis/subtotal/group-table.ts'
import type { Compiler } from './compiler.ts'
import { boundDistinctValues } from './demand.ts'
import { sampleKeys, weightRecipes } from './sample-keys.ts'
import { GROUP_BATCH_ROWS, readBatches, runSteps, type ScanContext } from './scan-context.ts'
import { Selection } from './selection.ts'
import { stream } from './stream.ts'

/** DuckDB counts each value before the sketches see it, if the values repeat at least this often. */
const MIN_REPEATS = 8
const SKETCH_BATCH_ROWS = 16_384

/** The SQL of each of a group's figures, or undefined for one that is built in JavaScript. */
function recipesOf(plan: Plan, selection: Selection, node: NodeId): (Recipe | undefined)[] {
  const recipes = slotsOf(plan).map(({ measure, statistic }) => {
    const { value, other, statistics } = plan.measures[measure]
    return STATES[statistic].sql?.(selection.add(value), other && selection.add(other), statistics, node)
  })
  return [totalSql('count(*)'), ...recipes]
}

/** Returns undefined if there are too many groups. The figures that have no recipe are left empty. */
async function totalsOf(
  scan: ScanContext,
  plan: Plan,
  selection: Selection,
  given: readonly (Recipe | undefined)[],
): Promise<Map<string, Figure[]> | undefined> {
  const keys = plan.groups.map((key) => selection.add(key).sql)
  const recipes = given.map((recipe): Recipe => recipe ?? [[], () => undefined])
  const ids = [...new Set([...keys, ...recipes.flatMap(([sql]) => sql)])]
  const limit = groupLimit(plan)
  const grouping = keys.length > 0 ? `GROUP BY ${keys.join(', ')} LIMIT ${limit + 1}` : ''
  const select = selection.select(`SELECT ${ids.join(', ')} FROM (${selection.sql}) ${grouping}`, ids, GROUP_BATCH_ROWS)
  const groups = new Map<string, Figure[]>()
  let keyBytes = 0
  for await (const { length, columns } of readBatches(scan, {
    ...select,
    mostRows: keys.length === 0 ? 1 : undefined,
  })) {
    if (groups.size + length > limit) return undefined
    const vectorsOf = (names: readonly string[]): Vector[] => names.map((name) => columns.get(name) as Vector)
    const [keyVectors, ...inputs] = [keys, ...recipes.map(([sql]) => sql)].map(vectorsOf)
    for (let row = 0; row < length; row++) {
      const figures = recipes.map(([, read], i) => read(inputs[i], row))
      const name = JSON.stringify(keyVectors.map((key) => scalarAt(key, row)))
      if (figures[0]) groups.set(name, figures)
      keyBytes += name.length
      if (keyBytes > MAX_TABLE_BYTES) return undefined
    }
  }
  return groups
}

/**
 * The sketched figures of one measure in each group. They start at position 1, since the count of rows before them is
 * not valid.
 */
async function sketchesOf(
  scan: ScanContext,
  compiler: Compiler,
  plan: Plan,
  { value, statistics }: Measure,
): Promise<Groups | undefined> {
  const selection = new Selection(compiler, plan)
  const output = (one: Expression): Column => ({ op: 'column', class: one.class, id: selection.add(one).sql })
  const groups = plan.groups.map(output)
  const measures = [{ value: output(value), statistics }]
  const aggregation = new Aggregation(
    { ...plan, filter: undefined, candidates: undefined, sampling: undefined, groups, measures },
    scan.fragment,
  )
  const { names, sql } = selection
  const counted =
    !statistics.has('largest') && MIN_REPEATS * boundDistinctValues(value, compiler) <= rowCountOf(scan.fragment)
  const select = counted
    ? selection.select(
        `SELECT *, count(*) FROM (${sql}) GROUP BY ${names.join(', ')}`,
        [...names, WEIGHT],
        SKETCH_BATCH_ROWS,
      )
    : selection.select(sql, names, Number.POSITIVE_INFINITY)
  for await (const batch of readBatches(scan, select)) await runSteps(scan, aggregation.add(batch))
  const outcome = await runSteps(scan, aggregation.finish())
  return outcome instanceof Map ? outcome : undefined
}

export async function aggregate(scan: ScanContext, compiler: Compiler, plan: Plan): Promise<Outcome> {
  const selection = new Selection(compiler, plan)
  const recipes = recipesOf(plan, selection, scan.fragment.node)
  const weights = plan.sampling ? weightRecipes(plan.sampling, selection) : []
  const groups = await totalsOf(scan, plan, selection, [...recipes, ...weights])
  if (groups === undefined) return 'too-many-groups'
  // The key of a group that has lost digits could not be joined to its rows again.
  if (plan.sampling && scan.rounded) return stream(scan, plan)
  if (plan.sampling && groups.size > 0) {
    const totals = Array.from(groups.values(), (figures) => [figures[0], ...figures.splice(recipes.length)])
    const samples = await sampleKeys(scan, compiler, { ...plan, sampling: plan.sampling }, [...groups.keys()], totals)
    for (const [i, figures] of [...groups.values()].entries()) figures.push(samples[i])
  }
  const slots = slotsOf(plan)
  for (const [i, measure] of plan.measures.entries()) {
    const places = slots.flatMap((slot, at) => (slot.measure === i && !recipes[1 + at] ? [1 + at] : []))
    if (places.length === 0 || groups.size === 0) continue
    const sketches = await sketchesOf(scan, compiler, plan, {
      ...measure,
      statistics: new Set(places.map((at) => slots[at - 1].statistic)),
    })
    for (const [name, figures] of groups) {
      const sketched = sketches?.get(name)
      if (sketched === undefined) throw new Error('Two statements on the same rows gave different groups.')
      for (const [j, at] of places.entries()) figures[at] = sketched[1 + j]
    }
  }
  return groups
}
