/** A made-up study across sites: skewed patients and visits, questions about them, and how often intervals hold. */

import type { QueryAnswer } from '../src/query/answers.ts'
import { pick, type Random } from '../src/sketch/random.ts'
import type { Oracle } from './duckdb.ts'

export const STUDY_DOMAINS = { age: { low: 0, high: 120, buckets: 12 }, sbp: { low: 0, high: 300, buckets: 30 } }

/** Makes the tables `patients` and `visits`, with a column `site` from 0 to 2. The sites differ in size and in their patients. */
export async function createStudy(oracle: Oracle, patients: number, seed: number): Promise<void> {
  const uniform = (salt: string): string => `((hash(i, '${salt}', ${seed}) % 1000000 + 0.5) / 1e6)`
  const normal = (salt: string): string => `(sqrt(-2 * ln(${uniform(salt)})) * cos(2 * pi() * ${uniform(`${salt}2`)}))`
  await oracle.rows(`CREATE OR REPLACE TABLE patients AS
    SELECT i::INT AS pid, floor(3 * ${uniform('site')} ** 2)::INT AS site, if(${uniform('sex')} < 0.5, 'F', 'M') AS sex,
      least(105, greatest(1, 55 + 4 * site + 15 * ${normal('age')}))::INT AS age,
      if(${uniform('gap')} < 0.9, round(100 + 0.5 * age + 15 * ${normal('sbp')}, 1), NULL) AS sbp,
      'd' || floor(60 ** ${uniform('code')})::INT AS diagnosis, round(exp(6 + ${normal('cost')}), 2) AS cost,
      (${uniform('died')} < 0.02 + age / 1500)::INT AS died
    FROM range(${patients}) AS t(i)`)
  await oracle.rows(`CREATE OR REPLACE TABLE visits AS
    SELECT pid, site, 'w' || floor(12 ** ${uniform('ward')})::INT AS ward, ceil(-4 * ln(${uniform('days')}))::INT AS days
    FROM (SELECT pid, site, pid * 1000 + unnest(range(least(200, floor(0.9 / ${uniform('visits').replace('i,', 'pid,')} ** 0.6))::INT)) AS i FROM patients)`)
}

export const NOISY_AGGREGATES = [
  'COUNT(*)',
  'COUNT(sbp)',
  'COUNT(*) FILTER (WHERE died = 1)',
  'SUM(age)',
  'AVG(age)',
  'AVG(sbp)',
  'COUNT(DISTINCT pid)',
]
export const STUDY_AGGREGATES = [
  ...NOISY_AGGREGATES,
  ...['SUM(cost)', 'AVG(cost)', 'SUM(died)', 'AVG(died)', "AVG((sex = 'F')::INT)", 'AVG(cost) FILTER (WHERE age > 20)'],
  ...[
    'STDDEV(sbp)',
    'VAR_SAMP(cost)',
    'CORR(sbp, age)',
    'REGR_SLOPE(sbp, age)',
    'MEDIAN(age)',
    'MEDIAN(cost)',
    'QUANTILE_CONT(sbp, 0.9)',
  ],
]
export const VISIT_AGGREGATES = [
  'COUNT(*)',
  'COUNT(DISTINCT pid)',
  'SUM(days)',
  'AVG(days)',
  'STDDEV(days)',
  'MEDIAN(days)',
]

/** A question with one key and one aggregate. `_node` stands for the site. */
export function studyQuestion(aggregate: string, isJoined: boolean, random: Random): string {
  const key = pick(['sex', 'diagnosis', 'diagnosis', 'FLOOR(age / 10)', ...(isJoined ? ['ward'] : [])], random)
  const where = pick(
    [
      '',
      '',
      " WHERE sex = 'F'",
      ` WHERE age > ${Math.floor(80 * random())}`,
      ' WHERE cost < 12000',
      " WHERE diagnosis <> 'd59'",
    ],
    random,
  )
  return `SELECT ${key}, ${aggregate} FROM patients${isJoined ? ' JOIN visits USING (pid, _node)' : ''}${where} GROUP BY 1`
}

export interface Score {
  figures: number
  held: number
  unknown: number
  /** The figures that call themselves exact, and are not. */
  wrong: string[]
}

/** Adds the figures of an answer to a score. */
export async function scoreAnswer(score: Score, oracle: Oracle, sql: string, { rows }: QueryAnswer): Promise<void> {
  const truths = new Map((await oracle.rows(sql.replace('_node', 'site'))).map(([key, truth]) => [String(key), truth]))
  for (const [key, cell] of rows) {
    if (typeof cell !== 'object' || cell === null) continue
    const truth = Number(truths.get(String(key)) ?? Number.NaN)
    const slack = 1e-9 * Math.abs(truth)
    const holds = Number(cell.low) - slack <= truth && truth <= Number(cell.high) + slack
    if (cell.value === null) score.unknown++
    else if (cell.exact && !holds) score.wrong.push(`${sql}: ${key}: ${cell.value} for ${truth}`)
    else if (!cell.exact) Object.assign(score, { figures: score.figures + 1, held: score.held + Number(holds) })
  }
}
