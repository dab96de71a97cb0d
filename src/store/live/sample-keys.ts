/**
 * Has DuckDB pick the rows of a sample of each group's keys. The totals of the first statement give each group its scales,
 * and a second statement joins those to the rows, so that only the picked rows leave DuckDB.
 */

import { type Recipe, totalSql } from '../../query/aggregates/states.ts'
import { as, isInteger, numberOf, type Term, when } from '../../query/functions/terms.ts'
import { DRAWN_SHARE, KeySampler } from '../../query/holder/key-sampler.ts'
import type { KeySampling, Plan } from '../../query/plan/plan.ts'
import { sumOf } from '../../statistics/arithmetic.ts'
import { mapInSteps } from '../../steps.ts'
import type { NumberVector } from '../../synopsis/rows/batch.ts'
import type { Figure } from '../../synopsis/subtotal/figures.ts'
import { type KeySample, MAX_SAMPLE_NUMBERS, MAX_WEIGHED_VALUE } from '../../synopsis/subtotal/key-sample.ts'
import { HASH_RANGE, VALUES } from '../../synopsis/subtotal/sampled-items.ts'
import type { Compiler } from './compiler.ts'
import { MAX_WHOLE_BYTES, readBatches, runSteps, type ScanContext } from './scan-context.ts'
import { keyListSql, listSql, Selection } from './selection.ts'

const SAMPLE_BATCH_ROWS = 16_384
/** Integer weights below this can be multiplied by their bounds without overflow. */
const MAX_INTEGER_WEIGHT = 2 ** 24
/** Multiples of this spread evenly over 32 bits (Knuth), which draws rows by their places. */
const GOLDEN_STEP = 2654435761

/** A weight stays an integer where it can, since DuckDB takes longer to make a DOUBLE of one than to do all the rest. */
function weightOf(term: Term, power: number): Term {
  const number = numberOf(term)
  const size = number.size ** power
  const type = isInteger(number) && size < MAX_INTEGER_WEIGHT ? number.type : 'DOUBLE'
  const unsigned = number.least === undefined ? `abs(${as(type, number)})` : as(type, number)
  const bounded =
    number.size > MAX_WEIGHED_VALUE
      ? `(CASE WHEN ${unsigned} > ${MAX_WEIGHED_VALUE} THEN ${MAX_WEIGHED_VALUE} ELSE ${unsigned} END)`
      : unsigned
  return { sql: power === 1 ? bounded : `(${bounded} * ${bounded})`, type, size }
}

/** For each criterion, the number of a group's rows that have a weight, and the sum of those weights. */
export function weightRecipes({ criteria, values }: KeySampling, selection: Selection): Recipe[] {
  return criteria.flatMap(({ column, power }) => {
    const term = selection.add(values[column])
    const sums =
      power === 0
        ? [`count(${term.sql})`, `count(${term.sql})`]
        : [`count(nullif(${numberOf(term).sql}, 0))`, `sum(${weightOf(term, power).sql})::DOUBLE`]
    return sums.map((sql) => totalSql(sql))
  })
}

/** The scales of each group. The groups get fewer rows than were asked for if they would not fit a table together. */
function scalesOf(
  { rows: asked, size, values, criteria }: KeySampling,
  totals: readonly (readonly number[])[],
): number[][] {
  const fits = (rows: number): boolean =>
    totals.reduce((sum, [count]) => sum + Math.min(count, rows * (1 + criteria.length)), 0) *
      (VALUES + values.length) <=
    2 * MAX_SAMPLE_NUMBERS
  let rows = asked
  // More rows than keys are asked for where rows repeat, and then they take no more room.
  while (rows > 1 && !fits(Math.min(rows, size))) rows = Math.min(rows, size) >> 1
  const scaleOf = (count: number, weight: number): number => (count <= rows ? 0 : weight / rows)
  return totals.map(([count, ...weights]) => [
    scaleOf(count, count),
    ...criteria.map((_, i) => scaleOf(weights[2 * i], weights[2 * i + 1])),
  ])
}

/**
 * The condition on a row's `place` that picks it. It errs on the side of picking, and the sampler drops the excess.
 * `addColumn` gives each group one number, and returns the name of their column.
 */
function conditionOf(
  { criteria }: KeySampling,
  values: readonly Term[],
  scales: readonly (readonly number[])[],
  addColumn: (type: 'BIGINT' | 'DOUBLE', numbers: number[]) => string,
): string {
  const scalesAt = (i: number): number[] => scales.map((own) => Math.max(own[i], 1))
  const boundsAt = (i: number): number[] => scalesAt(i).map((scale) => Math.ceil(HASH_RANGE / scale))
  const [bounds, floatTests]: string[][] = [[addColumn('BIGINT', boundsAt(0))], []]
  for (const [at, { column, power }] of criteria.entries()) {
    const i = 1 + at
    if (power === 0) {
      if (scales.some((own) => own[i] < own[0]))
        bounds.push(when(`${values[column].sql} IS NOT NULL`, addColumn('BIGINT', boundsAt(i))))
      continue
    }
    const { sql, type, size } = weightOf(values[column], power)
    if (type === 'DOUBLE') {
      const steps = scales.map((own) => own[i] / HASH_RANGE)
      floatTests.push(`place * ${addColumn('DOUBLE', steps)} < ${sql}`)
      continue
    }
    const mayOverflow = boundsAt(i).some((bound) => bound * size >= 2 ** 62)
    const weight = mayOverflow ? `least(coalesce(${sql}, 0), ${addColumn('BIGINT', scalesAt(i).map(Math.ceil))})` : sql
    bounds.push(`${addColumn('BIGINT', boundsAt(i))} * ${weight}`)
  }
  return [`place < greatest(${bounds.join(', ')})`, ...floatTests].join(' OR ')
}

/** `names` are those of the groups. `totals` has the rows of each, and then the figures of `weightRecipes`. */
export async function sampleKeys(
  scan: ScanContext,
  compiler: Compiler,
  plan: Plan & { readonly sampling: KeySampling },
  names: readonly string[],
  totals: readonly (readonly Figure[])[],
): Promise<KeySample[]> {
  const { sampling } = plan
  const scales = scalesOf(
    sampling,
    totals.map((figures) => figures.map((figure) => Number(figure ?? 0))),
  )
  const selection = new Selection(compiler, plan)
  const [hash, ...values] = [sampling.hash, ...sampling.values].map((value) => selection.add(value))
  const keys = keyListSql(
    compiler,
    plan.groups.map((key) => selection.add(key)),
    names.map((name) => JSON.parse(name)),
  )
  const columns = [...keys.columns, `${listSql(compiler, [...names.keys()], 'DOUBLE')} AS number`]
  const condition = conditionOf(sampling, values, scales, (type, numbers) => {
    const name = `s${columns.length}`
    columns.push(`${listSql(compiler, numbers, type)} AS ${name}`)
    return name
  })
  const place = `least(${hash.sql}, (rowid * ${GOLDEN_STEP} & ${2 ** 32 - 1}) * ${HASH_RANGE / (2 ** 32 * DRAWN_SHARE)})`
  const outputs = ['number', hash.sql, ...values.map(({ sql }) => sql)]
  const ids = outputs.map((_, i) => String(i))
  const statement = `SELECT ${outputs.join(', ')}
    FROM (SELECT *, ${place} AS place FROM (${selection.sqlWith('rowid')}))
    JOIN (SELECT ${columns.join(', ')}) ON ${keys.condition || 'true'}
    WHERE ${condition}`

  const sampler = new KeySampler(sampling, scales)
  // A stream would have a chunk for every few picked rows, and each chunk costs a trip between threads. But all rows of one
  // key are picked together, so only their count bounds the result.
  const rows = sumOf(totals, ([count]) => Number(count))
  const select = {
    ...selection.select(statement, ids, SAMPLE_BATCH_ROWS),
    mostRows: 8 * rows * ids.length <= MAX_WHOLE_BYTES ? rows : undefined,
  }
  for await (const { length, columns: vectors } of readBatches(scan, select)) {
    const [numbers, hashes, ...rest] = Array.from(vectors.values(), (vector) => (vector as NumberVector).values)
    await runSteps(scan, sampler.add(numbers, hashes, rest, length))
  }
  const samples = await runSteps(
    scan,
    mapInSteps(names.keys(), (number) => sampler.finish(number)),
  )
  if (samples.some(({ scales: [scale], items }) => scale === 0 && items.length === 0))
    throw new Error('Two statements on the same rows gave different groups.')
  return samples
}
