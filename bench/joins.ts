/** Compares ways to estimate an equi-join, and measures `explain` on real and generated tables. */

import { Errors, mean } from '../oracle/accuracy.ts'
import { Oracle } from '../oracle/duckdb.ts'
import {
  networkOf,
  type Pair,
  percentile,
  qError,
  REAL_EQUI_JOINS,
  REAL_INEQUALITY_JOINS,
  realNetworks,
  realSize,
  skewedPairs,
  smoothPairs,
  trueSize,
} from '../oracle/joins.ts'
import { hashed, hashNumber } from '../src/sketch/hash.ts'
import { percent, printHeader, printRow } from './accuracy-table.ts'

const ROWS = 200_000
const SEEDS = 8
/** The two alternative methods get this many exact counters, as many as peerstat's method may send for one side. */
const COUNTERS = 4900

function hashShare(value: number, seed: number): number {
  hashNumber(value + seed / 64)
  return (hashed[0] >>> 0) / 2 ** 32
}

/** Fast-AGMS without signs: the inner product of hashed cells, less what collisions add on average. */
function hashedCells(pair: Pair, seed: number): number {
  const [a, b] = pair.map((values) => {
    const cells = new Float64Array(COUNTERS)
    for (const value of values) cells[Math.floor(hashShare(value, seed) * COUNTERS)]++
    return cells
  })
  const product = a.reduce((sum, count, cell) => sum + count * b[cell], 0)
  return (product - (pair[0].length * pair[1].length) / COUNTERS) / (1 - 1 / COUNTERS)
}

function smallestHashes(pair: Pair, seed: number): number {
  const rate = Math.min(COUNTERS / Math.max(...pair.map((values) => new Set(values).size)), 1)
  const [a, b] = pair.map((values) => values.filter((value) => hashShare(value, seed) < rate))
  return trueSize([a, b], '=') / rate
}

const summary = (errors: readonly number[]): string =>
  [0.5, 0.95].map((share) => percentile(errors, share).toFixed(2)).join(' / ')

async function compareMethods(): Promise<void> {
  const table = new Map<string, number[][]>()
  const intervals = new Errors()
  for (let seed = 0; seed < SEEDS; seed++) {
    for (const [name, pair] of skewedPairs(ROWS, seed)) {
      const truth = trueSize(pair, '=')
      const estimates = [hashedCells(pair, seed), smallestHashes(pair, seed)]
      for (const keyed of [false, true]) {
        const { rows } = await networkOf(pair, keyed, seed).ask({
          kind: 'explain',
          sql: 'SELECT * FROM a JOIN b USING (v)',
        })
        estimates.push(Number(rows.value))
        intervals.add(rows, truth, truth)
      }
      table.set(name, [...(table.get(name) ?? []), estimates.map((estimate) => qError(estimate, truth))])
    }
  }
  printHeader('Join', 'Hashed cells', 'Smallest hashes', 'peerstat', 'peerstat, keyed')
  for (const [name, trials] of table.set('**all**', [...table.values()].flat())) {
    printRow(name, ...trials[0].map((_, method) => summary(trials.map((errors) => errors[method]))))
  }
  console.log(`\nIntervals that hold: ${percent(intervals.coverage, 1)} of ${intervals.count}`)
}

async function realTables(): Promise<void> {
  const oracle = await Oracle.open()
  printHeader('Real tables', 'Equi-joins: q-error', 'Inequality joins: mean error', 'Worst')
  for (const [label, network] of Object.entries(await realNetworks(oracle))) {
    const errors: number[] = []
    const shares: number[] = []
    for (const join of [...REAL_EQUI_JOINS, ...REAL_INEQUALITY_JOINS]) {
      const { truth, product } = await realSize(oracle, join)
      const value = Number((await network.ask({ kind: 'explain', sql: `SELECT * FROM ${join}` })).rows.value)
      if (REAL_EQUI_JOINS.includes(join)) errors.push(qError(value, truth))
      else shares.push(Math.abs(value - truth) / product)
    }
    printRow(label, summary(errors), percent(mean(shares), 3), percent(Math.max(...shares), 3))
  }
  oracle.close()
}

async function inequalities(): Promise<void> {
  printHeader('Generated inequality joins', 'Mean error', '95th percentile', 'Worst', 'Intervals that hold')
  for (const keyed of [false, true]) {
    const shares: number[] = []
    const errors = new Errors()
    for (let seed = 0; seed < SEEDS; seed++) {
      for (const [i, pair] of smoothPairs(ROWS / 2, seed).entries()) {
        const { rows } = await networkOf(pair, keyed, 100 * seed + i).ask({
          kind: 'explain',
          sql: 'SELECT * FROM a JOIN b ON a.v < b.v',
        })
        const truth = trueSize(pair, '<')
        shares.push(Math.abs(Number(rows.value) - truth) / (ROWS / 2) ** 2)
        errors.add(rows, truth, 1)
      }
    }
    const spread = [mean(shares), percentile(shares, 0.95), Math.max(...shares)]
    printRow(keyed ? 'keyed' : 'no key', ...spread.map((share) => percent(share, 3)), percent(errors.coverage, 1))
  }
}

const chosen = process.argv.slice(2)
for (const [name, run] of Object.entries({ methods: compareMethods, real: realTables, inequalities })) {
  if (chosen.length === 0 || chosen.includes(name)) await run()
}
