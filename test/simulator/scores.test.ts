/** Each score, on a placement or a scenario that is built to fail it. */
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { mergeSynopses, selectTopics, simulate } from '../../simulator/index.ts'
import { networkOf } from '../support/network.ts'
import { scratch } from '../support/processes.ts'

const COUNT = { every: '10s', sql: 'SELECT COUNT(*) FROM r', timeout: '2s' }
const small = { nodes: 30, duration: '1m', warmup: '20s', relations: { r: { rowsPerNode: 100 } }, queries: [COUNT] }
const run = (scenario, options = {}) => simulate({ ...small, ...scenario }, { threads: 0, ...options })
const recordsOf = async (scenario) => {
  const out = scratch()
  await run(scenario, { out })
  return JSON.parse(readFileSync(join(out, 'series.json'), 'utf8')).queries
}

/** Runs a placement that reads all synopses from shared memory, and answers by `fetch`. */
function runWith(fetch, scenario = {}) {
  const all = new Map()
  const mine = ({ ports }) => ({
    publish(_definition, synopsis, done) {
      all.set(ports.self, synopsis)
      done()
    },
    withdraw: (_relation, done) => done(),
    fetch({ topics }, _definition, _timeoutMs, done) {
      const answer = (synopses) =>
        done({ synopsis: selectTopics(mergeSynopses(synopses), topics), complete: true, ageMs: 0, hops: 0, bytes: 0 })
      fetch(ports, all, answer)
    },
    receive: (_from, _request, respond) => respond({ kind: 'ok' }),
    tick() {},
  })
  return run({ ...scenario, placement: 'mine' }, { placements: { mine } })
}

const answerAll = (ports, all, answer) => ports.after(1, () => answer([...all.values()]))

test('an answer is silently short if it admits less than it lacks, and not if it admits all', async () => {
  const aThird = (ports, all, answer) => ports.after(1, () => answer([...all.values()].slice(0, 10)))
  // Past 256 nodes no member list gives the missing holders away.
  const large = { nodes: 700, events: [{ at: '1s', crash: 1 }] }
  expect((await runWith(aThird, large)).queries[0]).toMatchObject({ asked: 6, silentlyShort: 6 })
  expect((await runWith(aThird)).queries[0]).toMatchObject({
    withAbsent: 6,
    silentlyShort: 0,
    leastReach: expect.closeTo(1 / 3),
  })
})

test('only survivors count for the reach', async () => {
  const crash = { events: [{ at: '1s', crash: '20%' }] }
  expect((await runWith(answerAll, crash)).queries[0]).toMatchObject({ leastReach: 1, meanReach: 1 })
  const theDead = (ports, all, answer) =>
    ports.after(1, () => answer([...all].flatMap(([machine, synopsis]) => (machine.node ? [] : synopsis))))
  expect((await runWith(theDead, crash)).queries[0].meanReach).toBe(0)
})

test("a custom placement's requests for a read are counted, whatever it reports", async () => {
  const { queries, load } = await runWith((ports, all, answer) => {
    const [first] = all.keys()
    const send = (left) =>
      ports.request(first, { kind: 'custom', placement: 'mine', relation: 'r', peers: [] }, 500, () =>
        left > 1 ? ports.after(5, () => send(left - 1)) : answer([...all.values()]),
      )
    send(4)
  })
  expect(queries[0]).toMatchObject({ failed: 0, meanHops: 4, meanBytes: 4 })
  expect(load.reads.fairness).toBeCloseTo(1 / 30)
})

test.each([
  ['after the timeout', (ports, all, answer) => ports.after(2500, () => answer([...all.values()]))],
  ['never', () => {}],
])('a placement that answers %s has failed', async (_, fetch) => {
  expect((await runWith(fetch)).queries[0]).toMatchObject({
    asked: 6,
    failed: 6,
    warnings: [expect.stringMatching(/within the timeout/)],
  })
})

test("the member list's bytes stand apart from those of a placement that sends nothing", async () => {
  const { load } = await runWith(answerAll, {
    churn: { uptime: { exponential: '2m' }, downtime: { exponential: '20s' } },
  })
  expect([load.bytesPerNodeSecond, load.maxBytes]).toEqual([0, 0])
  expect(load.memberBytesPerNodeSecond).toBeGreaterThan(10)
})

test.each([
  ['the sender', 0],
  ['the receiver', 1],
])('small messages arrive no faster than the bandwidth of %s', (_, slow) => {
  const { links, machines } = networkOf(2)
  machines[slow].bytesPerMs = 1
  const arrivals = Array.from({ length: 100 }, () => links.transmit('overlay', machines[0], machines[1], 800, 0))
  expect(arrivals.at(-1)).toBe(50 + 80_000)
})

test('some nodes can have slower links than the rest', async () => {
  const slow = await run({ network: { links: [{ nodes: '50%', bandwidth: '64kbit/s' }] } })
  expect(slow.queries[0].meanLatencyMs).toBeGreaterThan(1.2 * (await run({})).queries[0].meanLatencyMs)
})

test('with a lag, an interval may hold an earlier truth', async () => {
  const events = [{ at: '9900ms', append: { relation: 'r', share: '50%' } }]
  const queries = [{ at: '10s' }, { at: '10s', lag: '5s' }].map((when) => ({ ...when, sql: COUNT.sql }))
  expect((await run({ events, queries })).queries.map(({ withinInterval }) => withinInterval)).toEqual([0, 1])
})

test('skewed rows keep their total, and skewed copies count as often as they are held', async () => {
  const truths = (
    await recordsOf({
      relations: { r: { rowsPerNode: { mean: 100, zipf: 1 } } },
      events: [{ at: '15s', every: '10s', leave: 1 }],
    })
  ).map(({ truth }) => truth)
  expect(truths[0]).toBe(3000)
  expect(new Set(truths.slice(1).map((truth, i) => truths[i] - truth)).size).toBe(5)
  const [{ truth, value }] = await recordsOf({ relations: { r: { rowsPerNode: 100, copies: { most: 10, zipf: 1 } } } })
  expect([value, truth > 2 * 3000, truth < 6 * 3000]).toEqual([truth, true, true])
})

test('liars change the answer and not the truth', async () => {
  for (const [factor, value] of [
    [11, 6000],
    [0, 2700],
  ])
    expect((await recordsOf({ relations: { r: { rowsPerNode: 100, liars: { nodes: 3, factor } } } }))[0]).toMatchObject(
      { truth: 3000, value },
    )
})

test('a crash can take the top, or the nodes that are named', async () => {
  const columnOf = (out, file, at) =>
    readFileSync(join(out, file), 'utf8')
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => line.split(',')[at])
  const [still, crashed] = [scratch(), scratch()]
  await run({ placement: 'rendezvous' }, { out: still })
  const reads = columnOf(still, 'load.csv', 2).map(Number)
  const top = reads.indexOf(Math.max(...reads))
  const other = (top + 1) % 30
  await run(
    {
      events: [
        { at: '5s', crash: 1, nearest: 'r' },
        { at: '6s', crash: 1, among: [other] },
      ],
    },
    { out: crashed },
  )
  expect(columnOf(crashed, 'trace.csv', 1).slice(30).map(Number)).toEqual([top, other])
})

test('a sweep over placements gives one figure with bands, and one table as CSV and LaTeX', async () => {
  const out = scratch()
  await run(
    {
      seeds: 2,
      relations: { r_x: { rowsPerNode: 100, key: true } },
      queries: [{ ...COUNT, sql: 'SELECT COUNT(*) FROM r_x' }],
      sweep: { placement: ['funnel', 'push-sum'] },
    },
    { out },
  )
  const read = (name) => readFileSync(join(out, name), 'utf8')
  expect(readdirSync(out).filter((name) => name.endsWith('.svg'))).toEqual(['error-0.svg'])
  expect(read('error-0.svg').match(/aria-label="area"/g)).toHaveLength(2)
  expect(read('error-0.svg')).toMatch(/push-sum \(\d+ of 12 failed\)/)
  expect(read('comparison.csv')).toMatch(/^query,placement,asked,failed,.*\n.*,funnel,12,0,.*\n.*,push-sum,12,/)
  expect(read('comparison.tex')).toMatch(/r\\_x & funnel & 12 & 0 &/)
})
