/** Aggregates a relation without a key. One statement gives the totals, and one more feeds each measure's sketches. */
import { Aggregation, WEIGHT } from '../../query/holder/aggregation.ts'
import type { Outcome } from '../../query/holder/partial-answer.ts'
import { type Column, columnsOf, type Expression } from '../../query/logical/expression.ts'
import { groupLimit, type LiveStatistic, type Measure, type Plan, slotsOf } from '../../query/plan/plan.ts'
import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../../synopsis/by-node.ts'
import { Extent } from '../../synopsis/parts/extent.ts'
import type { Vector } from '../../synopsis/rows/batch.ts'
import { nearestNumber, scalarAt } from '../../synopsis/rows/scalar.ts'
import { clippedTextAt } from '../../synopsis/rows/text.ts'
import { ArgExtreme } from '../../synopsis/subtotal/extremes.ts'
import type { Figure } from '../../synopsis/subtotal/figures.ts'
import { type Groups, MAX_TABLE_BYTES } from '../../synopsis/subtotal/group-table.ts'
import { Moments } from '../../synopsis/subtotal/moments.ts'
import { rowCountOf } from '../record.ts'
import { batchesOf } from '../scan.ts'
import type { Compiler } from './compiler.ts'
import { numberOf, sumSql } from './number-sql.ts'
import { GROUP_BATCH_ROWS, runSteps, type ScanContext } from './scan-context.ts'
import { Selection } from './selection.ts'
import { as, type Term, when } from './terms.ts'

/** The aggregates of a figure, and how the figure follows from their values in a row of the result. */
type Recipe = readonly [sql: readonly string[], read: (values: readonly Vector[], row: number) => Figure]

/** DuckDB counts each value before the sketches see it, if the values repeat at least this often. */
const MIN_REPEATS = 8
const SKETCH_BATCH_ROWS = 16_384
const NONE: Recipe = [[], () => undefined]

function total(sql: string, sign = 1): Recipe {
  return [[sql], ([sum], row) => Math.max(sign * nearestNumber(scalarAt(sum, row)), 0) || undefined]
}

function extent({ sql }: Term, { high, low }: NodeId): Recipe {
  const read: Recipe[1] = (ends, row) => {
    if (scalarAt(ends[0], row) === null) return undefined
    const [min, max] = ends.map((end) => (end.class === 'text' ? clippedTextAt(end, row) : end.values[row] + 0))
    return new Extent([{ high, low, min, max, unit: 0 }])
  }
  return [[`min(${sql})`, `max(${sql})`], read]
}

function moments(value: Term, other: Term | undefined): Recipe {
  const [y, x] = [value, other ?? value].map((term) => as('DOUBLE', term))
  const pair = ['regr_count', 'regr_syy', 'regr_sxx', 'regr_sxy'].map((name) => `${name}(${y}, ${x})::DOUBLE`)
  const means = [when(`${x} IS NOT NULL`, y), when(`${y} IS NOT NULL`, x)].map((both) => `favg(${both})`)
  const [mean, squares] = [`favg(${y})`, `var_pop(${y}) * count(${y})`]
  const read: Recipe[1] = (fields, row) => {
    const numbers = fields.map((field) => nearestNumber(scalarAt(field, row)))
    return numbers[0] > 0 ? new Moments(numbers) : undefined
  }
  return [other ? [pair[0], ...means, ...pair.slice(1)] : [`count(${y})`, mean, mean, squares, squares, squares], read]
}

function argExtreme(greatest: boolean, by: Term, value: Term): Recipe {
  const name = greatest ? 'max' : 'min'
  const read: Recipe[1] = ([extreme, result], row) =>
    scalarAt(extreme, row) === null
      ? undefined
      : new ArgExtreme(greatest, scalarAt(extreme, row), scalarAt(result, row))
  return [[`${name}(${when(`${value.sql} IS NOT NULL`, by.sql)})`, `arg_${name}(${value.sql}, ${by.sql})`], read]
}

/** A grid needs the unit of the values, which only the sketch's builder finds. */
function isSketched({ statistics }: Measure, statistic: LiveStatistic): boolean {
  return ['distinct', 'grid', 'largest'].includes(statistic) || (statistic === 'extent' && statistics.has('grid'))
}

function recipeOf(measure: Measure, statistic: LiveStatistic, selection: Selection, node: NodeId): Recipe {
  if (isSketched(measure, statistic)) return NONE
  const value = selection.add(measure.value)
  const other = measure.other && selection.add(measure.other)
  switch (statistic) {
    case 'present':
      return total(`count(${value.sql})`)
    case 'nulls':
      return total(`count(*) - count(${value.sql})`)
    case 'positive':
    case 'negative': {
      if (value.type === 'VARCHAR' || value.type === 'TIMESTAMP') return NONE
      const number = numberOf(value)
      const sign = statistic === 'positive' ? 1 : -1
      // Where both are asked for, only their difference is read, and one sum gives that.
      const net = measure.statistics.has('positive') && measure.statistics.has('negative')
      return total(
        sumSql(net ? number : { ...number, sql: `${sign > 0 ? 'greatest' : 'least'}(${number.sql}, 0)` }),
        sign,
      )
    }
    case 'extent':
      return extent(value, node)
    case 'moments':
      return moments(value, other)
    default:
      return argExtreme(statistic === 'arg-max', value, other ?? value)
  }
}

/** Returns undefined if there are too many groups. The figures that come from sketches are left empty. */
async function totalsOf(scan: ScanContext, compiler: Compiler, plan: Plan): Promise<Map<string, Figure[]> | undefined> {
  const selection = new Selection(compiler, plan)
  const keys = plan.groups.map((key) => selection.add(key).sql)
  const recipes = slotsOf(plan).map(({ measure, statistic }) =>
    recipeOf(plan.measures[measure], statistic, selection, scan.fragment.node),
  )
  recipes.unshift(total('count(*)'))
  const ids = [...new Set([...keys, ...recipes.flatMap(([sql]) => sql)])]
  const limit = groupLimit(plan)
  const grouping = keys.length > 0 ? `GROUP BY ${keys.join(', ')} LIMIT ${limit + 1}` : ''
  const statement = compiler.parameters.statement(`SELECT ${ids.join(', ')} FROM (${selection.sql}) ${grouping}`)
  const groups = new Map<string, Figure[]>()
  let keyBytes = 0
  for await (const { length, columns } of batchesOf(scan.connection, {
    ...statement,
    ids,
    batchRows: GROUP_BATCH_ROWS,
    chunkTextBytes: selection.chunkTextBytes,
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

/** An upper bound on an expression's distinct values, from the fragment's own synopsis. */
function distinctValuesOf(value: Expression, compiler: Compiler): number {
  return [...columnsOf([value]).values()].reduce((product, column) => {
    const tally = compiler.partOf(column, 'distinct')
    return product * (tally instanceof Tally ? tally.read().value : 1)
  }, 1)
}

/** The sketched figures of one measure, after a count of rows that means nothing. */
async function sketchesOf(
  scan: ScanContext,
  compiler: Compiler,
  plan: Plan,
  measure: Measure,
): Promise<Groups | undefined> {
  const selection = new Selection(compiler, plan)
  const output = (value: Expression): Column => ({ op: 'column', class: value.class, id: selection.add(value).sql })
  const groups = plan.groups.map(output)
  const statistics = new Set([...measure.statistics].filter((statistic) => isSketched(measure, statistic)))
  const measures = [{ value: output(measure.value), statistics }]
  const aggregation = new Aggregation(
    { ...plan, filter: undefined, candidates: undefined, groups, measures },
    scan.fragment,
  )
  const { names, sql } = selection
  const counted =
    !statistics.has('largest') && MIN_REPEATS * distinctValuesOf(measure.value, compiler) <= rowCountOf(scan.fragment)
  const statement = compiler.parameters.statement(
    counted ? `SELECT *, count(*) FROM (${sql}) GROUP BY ${names.join(', ')}` : sql,
  )
  const select = {
    ...statement,
    ids: counted ? [...names, WEIGHT] : names,
    batchRows: counted ? SKETCH_BATCH_ROWS : Number.POSITIVE_INFINITY,
    chunkTextBytes: selection.chunkTextBytes,
  }
  for await (const batch of batchesOf(scan.connection, select)) await runSteps(scan, aggregation.add(batch))
  const outcome = await runSteps(scan, aggregation.finish())
  return outcome instanceof Map ? outcome : undefined
}

export async function aggregate(scan: ScanContext, compiler: Compiler, plan: Plan): Promise<Outcome> {
  const groups = await totalsOf(scan, compiler, plan)
  if (groups === undefined) return 'too-many-groups'
  const slots = slotsOf(plan)
  for (const [i, measure] of plan.measures.entries()) {
    const places = slots.flatMap((slot, at) =>
      slot.measure === i && isSketched(measure, slot.statistic) ? [1 + at] : [],
    )
    if (places.length === 0 || groups.size === 0) continue
    const sketches = await sketchesOf(scan, compiler, plan, measure)
    for (const [name, figures] of groups) {
      const sketched = sketches?.get(name)
      if (sketched === undefined) throw new Error('Two statements on the same rows gave different groups.')
      for (const [j, at] of places.entries()) figures[at] = sketched[1 + j]
    }
  }
  return groups
}
