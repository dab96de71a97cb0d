/** Prints the tables of docs/accuracy.md: `node dist/bench/accuracy.js [totals] [grids] [recall] [queries]`. */

import { type Errors, GridErrors, mean, measureGrid, measureRecall, measureTotals } from '../oracle/accuracy.ts'
import { SHAPES } from '../oracle/columns.ts'
import { dataset, Oracle, TABLES } from '../oracle/duckdb.ts'
import { distributeRows, LocalNetwork } from '../oracle/network.ts'
import { queriesOn, Scorecard } from '../oracle/queries.ts'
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
      printRow(
        name,
        rows,
        percent(errors.rootMeanSquare),
        percent(errors.bias),
        percent(errors.coverage, 1),
        errors.padding.toFixed(2),
      )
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

const chosen = process.argv.slice(2)
for (const [name, run] of Object.entries({ totals, grids, recall, queries })) {
  if (chosen.length === 0 || chosen.includes(name)) await run()
}
