/**
 * Prints the tables on keys of docs/accuracy.md: `node dist/bench/keyed-accuracy.js [totals] [intervals] [FOLDER]`. With the
 * folder of the STATS tables, the intervals are also measured on its users' reputations and views.
 */

import { join } from 'node:path'
import { AGGREGATES, COPIES, CopyErrors, copiedRelation, scoreAggregates, type Trial } from '../oracle/copies.ts'
import { dataset, Oracle } from '../oracle/duckdb.ts'
import { literal } from '../src/ingest/sql.ts'
import { percent, printHeader, printRow } from './accuracy-table.ts'

const pareto: Trial['draw'] = (random) => [(1 - random()) ** (-1 / 1.16), 0]
const errorsOf = (names: readonly string[]): Map<string, CopyErrors> =>
  new Map(names.map((name) => [name, new CopyErrors()]))
const held = ({ withWidth }: CopyErrors): string => (withWidth.count > 0 ? percent(withWidth.coverage, 1) : 'no width')

async function totals(): Promise<void> {
  printHeader('Copies', 'Keys in a group', 'COUNT', 'SUM', 'Tallies: COUNT', 'SUM', 'Hold: COUNT', 'SUM')
  for (const copies of Object.keys(COPIES)) {
    for (const [keys, groups, seeds] of [
      [1000, 200, 3],
      [50_000, 20, 10],
    ]) {
      const [sampled, tallied] = [0, 1].map(() => errorsOf(['COUNT(*)', 'SUM(v)']))
      for (let seed = 0; seed < seeds; seed++) {
        const relation = copiedRelation({ copies, draw: pareto, groups, keys, seed })
        await scoreAggregates(relation, sampled)
        relation.network.refusesSamples = true
        await scoreAggregates(relation, tallied)
      }
      const errors = [...sampled.values(), ...tallied.values()].map(({ rootMeanSquare }) => percent(rootMeanSquare))
      printRow(copies, keys, ...errors, ...Array.from(sampled.values(), held))
    }
  }
}

async function intervals(statsFolder: string | undefined): Promise<void> {
  const oracle = await Oracle.open()
  const sources = [
    ['Flights', `SELECT delay, distance FROM ${dataset('flights-3m.parquet')} WHERE delay > 0`],
    ...(statsFolder ? [['Users', `SELECT Reputation, Views FROM ${literal(join(statsFolder, 'users.csv'))}`]] : []),
  ]
  const names = Object.keys(AGGREGATES)
  printHeader('Column', 'Copies', 'Keys in a group', ...names, 'Right without a width')
  for (const [column, sql] of sources) {
    const pairs = (await oracle.rows(sql)) as [number, number][]
    const draw: Trial['draw'] = (random) => pairs[Math.floor(random() * pairs.length)]
    for (const [copies, disagreeing] of [
      ['A tenth twice', 0],
      ['Zipf, up to 100', 0],
      ['Half twice', 0.5],
    ] as const) {
      for (const [keys, groups, seeds] of [
        [700, 200, 2],
        [12_000, 40, 10],
      ]) {
        // Totals by themselves get smaller samples than they do beside the others.
        const parts = [errorsOf(names.slice(0, 3)), errorsOf(names.slice(3))]
        for (let seed = 0; seed < seeds; seed++) {
          const relation = copiedRelation({ copies, disagreeing, draw, groups, keys, seed })
          for (const errors of parts) await scoreAggregates(relation, errors)
        }
        const all = parts.flatMap((errors) => [...errors.values()])
        const least = Math.min(...all.map(({ rightWithoutWidth }) => rightWithoutWidth))
        printRow(
          column,
          copies + (disagreeing ? ', and half of those disagree' : ''),
          keys,
          ...all.map(held),
          percent(least, 1),
        )
      }
    }
  }
  oracle.close()
}

const chosen = process.argv.slice(2).filter((word) => word === 'totals' || word === 'intervals')
const folder = process.argv.slice(2).find((word) => !chosen.some((name) => name === word))
if (chosen.length === 0 || chosen.includes('totals')) await totals()
if (chosen.length === 0 || chosen.includes('intervals')) await intervals(folder)
