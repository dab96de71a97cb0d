/** Prints the tables of docs/accuracy.md: `node dist/bench/accuracy.js [totals] [grids] [recall] [queries] [tails]`. */

import { type Errors, GridErrors, mean, measureGrid, measureRecall, measureTotals } from '../oracle/accuracy.ts'
import { SHAPES } from '../oracle/columns.ts'
import { dataset, Oracle, TABLES } from '../oracle/duckdb.ts'
import { distributeRows, LocalNetwork } from '../oracle/network.ts'
import { holds, queriesOn, Scorecard } from '../oracle/queries.ts'
import type { Aggregated } from '../src/query/answers.ts'
import { seededRandom } from '../src/sketch/random.ts'
import { percent, printHeader, printRow } from './accuracy-table.ts'

const LAYOUTS = [
  { label: 'keyed', nodes: 2, keyed: true },
  { label: 'no key, 5 nodes', nodes: 5, keyed: false },
  { label: 'no key, 300 nodes', nodes: 300, keyed: false },
]

async function totals(): Promise<void> {
  printHeader('Figure', 'Rows', 'Standard error', 'Bias', 'Intervals that hold', 'Width over need')
  for (const [rows, seeds] of [
    [1000, 1000],
    [100_000, 1000],
  ]) {
    for (const [name, errors] of Object.entries(await measureTotals(rows, seeds))) {
      const figures =
        errors.count === 0
          ? ['exact']
          : [
              percent(errors.rootMeanSquare),
              percent(errors.bias),
              percent(errors.coverage, 1),
              errors.padding.toFixed(2),
            ]
      printRow(name, rows, ...figures)
    }
  }
}

async function grids(): Promise<void> {
  const held = (errors: Errors): string =>
    errors.count === 0 ? 'exact' : `${percent(errors.coverage, 0)} (${errors.padding.toFixed(1)})`
  const print = (layout: string, shape: string, { edges, means, ranges, buckets, quantiles }: GridErrors): void =>
    printRow(
      layout,
      shape,
      percent(mean(edges)),
      percent(means.worst),
      ...[means, ranges, buckets, quantiles].map(held),
    )
  printHeader('Layout', 'Column', 'Edge error', 'Worst AVG', 'AVG', 'Ranges', 'Buckets', 'Quantiles')
  for (const layout of LAYOUTS) {
    const all = new GridErrors()
    for (const shape of Object.keys(SHAPES)) {
      const errors = new GridErrors()
      for (let seed = 0; seed < 30; seed++) await measureGrid({ ...layout, shape, rows: 100_000, seed }, errors, all)
      print(layout.label, shape, errors)
    }
    print(layout.label, '**all**', all)
  }
}

async function recall(): Promise<void> {
  printHeader('Zipf', 'Layout', 'Of the ten most frequent')
  for (const theta of [1, 1.2]) {
    for (const keyed of [true, false]) {
      const found: number[] = []
      for (let seed = 0; seed < 10; seed++)
        found.push(await measureRecall(theta, 10_000_000, keyed ? 10 : 1000, keyed, seed))
      printRow(theta, keyed ? 'keyed' : 'no key, 1,000 nodes', mean(found).toFixed(1))
    }
  }
}

async function queries(): Promise<void> {
  const oracle = await Oracle.open()
  const sources = { ...TABLES, large: `FROM ${dataset('flights-3m.parquet')} WHERE hash(date, origin) % 50 = 0` }
  const names = ['flights', 'movies', 'weather', 'large'] as const
  printHeader('Layout', 'Mode', 'Answered', 'Exact figures', 'Wrong', 'Queries with intervals', 'Intervals that hold')
  for (const { label, nodes, keyed } of LAYOUTS.slice(0, 2)) {
    const cards = { auto: new Scorecard(), catalog: new Scorecard() }
    const answered = { auto: 0, catalog: 0 }
    for (const name of names) {
      const rows = await oracle.table(name, sources[name])
      const network = new LocalNetwork(distributeRows(rows, nodes, keyed ? { name, key: ['id'], copies: 2 } : { name }))
      const next = queriesOn(name, rows, seededRandom(1, name))
      for (let i = 0; i < 1000; i++) {
        const [sql, mode] = [next(), i < 150 ? ('auto' as const) : ('catalog' as const)]
        const answer = await network.ask({ kind: 'query', sql, mode }).catch((error) => {
          if (error.code !== (mode === 'catalog' ? 'unsupported' : 'limit')) throw error
        })
        if (!answer) continue
        answered[mode]++
        cards[mode].add(sql, answer, await oracle.rows(sql))
      }
    }
    for (const mode of ['auto', 'catalog'] as const) {
      const { exact, wrong, withIntervals, coverage } = cards[mode]
      printRow(label, mode, answered[mode], exact, wrong.length, withIntervals, percent(coverage, 1))
      for (const line of wrong) console.error(line)
    }
  }
  oracle.close()
}

async function tails(): Promise<void> {
  const [groups, fractions] = [50, [0.99, 0.999, 0.9999]]
  printHeader('Rows in a group', 'Quantile', 'Mean error', 'Worst error', 'Intervals that hold')
  for (const size of [2000, 20_000, 60_000]) {
    const errors = fractions.map((): number[] => [])
    const held = fractions.map((): number[] => [])
    for (let seed = 0; seed < 3; seed++) {
      const random = seededRandom(seed, 'tails')
      const values = Float64Array.from({ length: groups * size }, () => (1 - random()) ** (-1 / 1.16))
      const rows = Array.from(values, (v, i) => ({ id: i + seed * values.length, g: Math.floor(i / size), v }))
      const sql = `SELECT g, ${fractions.map((fraction) => `QUANTILE_CONT(v, ${fraction})`)} FROM r GROUP BY g`
      const answer = await new LocalNetwork(distributeRows(rows, 3, { key: ['id'] })).ask({ kind: 'query', sql })
      for (const [g, [, ...estimates]] of answer.rows.entries()) {
        const sorted = values.slice(g * size, (g + 1) * size).sort()
        for (const [i, estimate] of (estimates as Aggregated[]).entries()) {
          const place = (size - 1) * fractions[i]
          const truth = sorted[Math.floor(place)] * (1 - (place % 1)) + sorted[Math.ceil(place)] * (place % 1)
          errors[i].push(Math.abs(Number(estimate.value) / truth - 1))
          held[i].push(Number(holds(estimate, truth)))
        }
      }
    }
    for (const [i, fraction] of fractions.entries())
      printRow(
        size,
        `p${(100 * fraction).toPrecision(4).replace(/\.?0+$/, '')}`,
        percent(mean(errors[i])),
        percent(Math.max(...errors[i])),
        percent(mean(held[i]), 0),
      )
  }
}

const chosen = process.argv.slice(2)
for (const [name, run] of Object.entries({ totals, grids, recall, queries, tails })) {
  if (chosen.length === 0 || chosen.includes(name)) await run()
}
