/** The intervals of three real sites with policies, beside DuckDB on all their rows. */
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import {
  createStudy,
  NOISY_AGGREGATES,
  STUDY_AGGREGATES,
  STUDY_DOMAINS,
  scoreAnswer,
  studyQuestion,
  VISIT_AGGREGATES,
} from '../../oracle/study.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { load, nodesOf, query } from '../support/nodes.ts'
import { eventually, scratch } from '../support/processes.ts'

let oracle
let sites
beforeAll(async () => {
  ;[oracle, sites] = [await Oracle.open(), await nodesOf(3)]
  await createStudy(oracle, 6000, 1)
  for (const [i, site] of sites.entries()) {
    for (const relation of ['patients', 'visits']) {
      const path = join(scratch(), 'rows.parquet')
      await oracle.rows(`COPY (SELECT * EXCLUDE (site) FROM ${relation} WHERE site = ${i}) TO '${path}'`)
      await load(site, relation, path, relation === 'patients' ? { domains: STUDY_DOMAINS } : {})
    }
  }
})

const LEAST_GROUP = { minGroup: 10, unit: 'pid' }
const NOISE = { epsilon: 1, budget: 1e6, unit: 'pid', maxRows: 1 }
const ofPatients = (aggregates) => aggregates.map((aggregate) => [aggregate, false])
const ALL = [...ofPatients(STUDY_AGGREGATES), ...VISIT_AGGREGATES.map((aggregate) => [aggregate, true])]

describe.each([
  ['a least group size', [LEAST_GROUP, LEAST_GROUP, LEAST_GROUP], ALL, 6],
  ['a least group size beside an open site', [LEAST_GROUP, undefined, { ...LEAST_GROUP, minGroup: 5 }], ALL, 4],
  ['differential privacy', [NOISE, NOISE, NOISE], ofPatients(NOISY_AGGREGATES), 40],
  ['both kinds of policy beside an open site', [NOISE, LEAST_GROUP, undefined], ofPatients(NOISY_AGGREGATES), 15],
])('under %s', (name, policies, aggregates, questions) => {
  beforeAll(async () => {
    for (const [i, site] of sites.entries())
      await (policies[i] ? site.policies.set('*', policies[i]) : site.policies.clear('*'))
    const protectedNodes = async () => (await sites[0].engine.relations()).relations.map((one) => one.protected.nodes)
    await eventually(async () => expect(await protectedNodes()).toEqual(Array(2).fill(policies.filter(Boolean).length)))
  })

  test('the intervals of aggregates hold, and no exact figure is wrong', async () => {
    const [random, all] = [seededRandom(1, name), { figures: 0, held: 0 }]
    for (const [aggregate, isJoined] of aggregates) {
      const score = { figures: 0, held: 0, unknown: 0, wrong: [] }
      for (let i = 0; i < questions; i++) {
        const sql = studyQuestion(aggregate, isJoined, random)
        const answer = await query(sites[0], sql)
        expect(answer, sql).toMatchObject({
          coversAllData: true,
          protected: { nodes: policies.filter(Boolean).length },
        })
        await scoreAnswer(score, oracle, sql, answer)
      }
      if (process.env.PEERSTAT_TEST_SCORES) console.log(name, aggregate, isJoined, JSON.stringify(score))
      expect(score.wrong).toEqual([])
      // One aggregate has few figures, and fresh noise in each run.
      expect(score.held, aggregate).toBeGreaterThanOrEqual(0.93 * score.figures - 1.5 * Math.sqrt(0.25 * score.figures))
      Object.assign(all, { figures: all.figures + score.figures, held: all.held + score.held })
    }
    expect(all.figures).toBeGreaterThan(800)
    expect(all.held / all.figures).toBeGreaterThanOrEqual(0.93)
  })

  test('the intervals of buckets hold', async () => {
    const holding = []
    for (let buckets = 100; buckets < 125; buckets++) {
      const answer = await sites[1].engine.ask({
        kind: 'histogram',
        relation: 'patients',
        column: 'sbp',
        buckets,
        range: { low: 80, high: 190 },
      })
      const edges = answer.buckets.map(
        ({ from, to }, i) =>
          `count(*) FILTER (WHERE sbp >= ${from}::DOUBLE AND sbp ${i === answer.buckets.length - 1 ? '<=' : '<'} ${to}::DOUBLE)::INT`,
      )
      const [truths] = await oracle.rows(`SELECT ${edges} FROM patients`)
      holding.push(...answer.buckets.map(({ count }, i) => count.low <= truths[i] && truths[i] <= count.high))
    }
    if (process.env.PEERSTAT_TEST_SCORES) console.log(name, 'buckets', holding.filter(Boolean).length / holding.length)
    expect(holding.filter(Boolean).length / holding.length).toBeGreaterThanOrEqual(0.93)
  })
})
