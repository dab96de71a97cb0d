import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { describe, expect, test } from 'vitest'
import { mergeSynopses, parcelOf, selectTopics, simulate } from '../../simulator/index.ts'
import { spreadOf } from '../../simulator/results/measures.ts'
import { samplerOf } from '../../simulator/scenario/distributions.ts'
import { findSource, parseScenario, shippedScenarios } from '../../simulator/scenario/source.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { fileOf, json, peerstat, scratch } from '../support/processes.ts'

const COUNT = { every: '10s', sql: 'SELECT COUNT(*) FROM r' }
const small = {
  nodes: 60,
  duration: '3m',
  warmup: '20s',
  relations: { r: { rows: 6000, columns: { v: { zipf: 1, domain: [0, 100] } } } },
  queries: [COUNT],
}
const churn = { uptime: { exponential: '5m' }, downtime: { pareto: { shape: 2, scale: '20s' } }, clean: '30%' }
const unreliable = {
  ...small,
  churn,
  network: { latency: { uniform: { min: '10ms', max: '90ms' } }, loss: 0.02, bandwidth: '1Mbit/s' },
}
const run = (scenario, options = {}) => simulate(scenario, { threads: 0, ...options })
const yamlOf = (scenario) => fileOf('scenario.yaml', JSON.stringify(scenario))

test('one seed gives one fingerprint in two processes, with no use of the clock or of Math.random', async () => {
  const path = yamlOf({
    ...unreliable,
    queries: [COUNT, { every: '30s', sql: 'SELECT COUNT(*) FROM r', mode: 'live' }],
  })
  const script = `
    const { simulate } = await import('./dist/simulator/index.js')
    await simulate(${JSON.stringify(path)}, { threads: 0, set: { duration: '1s' } })
    Math.random = Date.now = () => { throw new Error('not deterministic') }
    console.log((await simulate(${JSON.stringify(path)}, { threads: 0 })).fingerprint)`
  const fingerprint = execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' }).trim()
  expect((await json(['simulate', path])).fingerprint).toBe(fingerprint)
  expect((await json(['simulate', path, '--seed', '2'])).fingerprint).not.toBe(fingerprint)
})

test('--set gives the run that the same value in the file gives', async () => {
  const { fingerprint } = await run({ ...small, network: { loss: '5%' } })
  const path = yamlOf(small)
  expect((await json(['simulate', path, '--set', 'network.loss=5%'])).fingerprint).toBe(fingerprint)
  expect(await peerstat(['simulate', path, '--set', 'network.loss=['])).toMatchObject({ status: 2 })
})

test('a saved trace replays a run exactly, scripted events included', async () => {
  const out = scratch()
  const events = [
    { at: '30s', crash: '30%' },
    { at: '1m', over: '10s', join: 40 },
    { at: '2m', leave: 5 },
  ]
  const original = await run({ ...unreliable, events }, { out })
  expect((await run({ ...unreliable, churn: { trace: join(out, 'trace.csv') } })).fingerprint).toBe(
    original.fingerprint,
  )
})

test('without churn, exact answers agree with DuckDB', async () => {
  const file = resolve('node_modules/vega-datasets/data/flights-2k.json')
  const queries = [
    "SELECT origin, COUNT(*), AVG(delay), MIN(date) FROM f WHERE destination LIKE 'S%' GROUP BY origin",
    "SELECT date_trunc('month', date), SUM(distance) FROM f GROUP BY 1",
    'SELECT COUNT(*), MAX(origin), COUNT(DISTINCT destination) FROM f',
  ].map((sql) => ({ at: '1s', sql }))
  const histograms = ['equi-width', 'equi-depth', 'compressed'].map((type) => ({
    at: '1s',
    histogram: { relation: 'f', column: 'delay', type, where: 'distance > 300' },
  }))
  const result = await run({
    nodes: 12,
    duration: '5s',
    relations: { f: { file, copies: 2 } },
    queries: [...queries, ...histograms],
  })
  expect(
    result.queries.map(({ asked, failed, meanError, withinInterval }) => [asked, failed, meanError, withinInterval]),
  ).toEqual(new Array(6).fill([1, 0, 0, 1]))
})

test.each([false, true])('a histogram has the same truth with and without DuckDB (key: %s)', async (key) => {
  const columns = { V: { zipf: 1, domain: [0, 100], nulls: '10%' } }
  // A condition sends the exact count to DuckDB.
  const queries = [undefined, 'v >= 0'].map((where) => ({
    at: '30s',
    histogram: { relation: 'r', column: 'v', buckets: 5, where },
  }))
  const out = scratch()
  const relations = { r: { rows: 240, copies: 2, key, columns } }
  await run({ nodes: 12, duration: '30s', relations, events: [{ at: '1s', crash: 5 }], queries }, { out })
  const lines = readFileSync(join(out, 'histograms.csv'), 'utf8').trim().split(/\r?\n/)
  const [header, ...buckets] = lines.map((line) => line.split(','))
  const truths = buckets.map((bucket) => Number(bucket[header.indexOf('truth')]))
  expect(truths.slice(0, 5)).toEqual(truths.slice(5))
  expect(Math.max(...truths)).toBeGreaterThan(20)
})

test('errors are measured against the current rows of the nodes that are online', async () => {
  const events = [
    { at: '10s', crash: '50%' },
    { at: '70s', append: { relation: 'r', share: '100%' } },
    { at: '80s', replace: { relation: 'r', share: '50%' } },
    { at: '90s', drop: { relation: 'r', nodes: 10 } },
  ]
  const queries = ['15s', '65s', '100s'].map((at) => ({
    at,
    sql: at === '100s' ? 'SELECT COUNT(*), SUM(v) FROM r' : COUNT.sql,
  }))
  const out = scratch()
  const result = await run({ ...small, duration: '2m', events, queries }, { out })
  expect(JSON.parse(readFileSync(join(out, 'series.json'), 'utf8')).queries.map(({ truth }) => truth)).toEqual([
    3000, 3000, 4000,
  ])
  expect(result.queries.map(({ meanError }) => meanError > 0)).toEqual([true, false, false])
})

test('a sweep gives the same result in workers, writes its files, and sets the exit status', async () => {
  const expected = [
    { metric: 'queries.0.meanError', atMost: 0, where: { 'relations.r.key': false } },
    { metric: 'queries.0.meanError', atMost: '0.001%', where: { 'relations.r.key': true } },
  ]
  const queries = [COUNT, { at: '5s', histogram: { relation: 'r', column: 'v' } }]
  const path = yamlOf({
    ...small,
    title: '<script>',
    duration: '30s',
    seeds: 2,
    queries,
    sweep: { 'relations.r.key': [false, true], nodes: [10, 20] },
    expect: expected,
  })
  const out = scratch()
  const { status, stdout, stderr } = await peerstat(['simulate', path, '--json', '--out', out])
  const result = JSON.parse(stdout)
  expect([status, stderr]).toEqual([1, expect.stringMatching(/expectations of queries.0.meanError are not met/)])
  expect(result.expectations.map(({ met }) => met)).toEqual([true, true, false, false])
  expect(result.fingerprint).toBe((await run(path)).fingerprint)
  expect(readFileSync(join(out, 'queries.csv'), 'utf8').trim().split('\n')).toHaveLength(1 + 8 * 4)
  const report = readFileSync(join(out, 'report.html'), 'utf8')
  expect(report.match(/<figure/g).length).toBeGreaterThan(10)
  expect(report.replaceAll('http://www.w3.org/2000/svg', '')).not.toMatch(/<script|https?:/)
})

test("a researcher's own placement and churn model plug in", async () => {
  const flooding = ({ ports }) => {
    const held = new Map()
    return {
      publish({ name }, synopsis, done) {
        held.set(ports.self.id, synopsis)
        for (const peer of ports.nearest(ports.self, 100))
          ports.request(
            peer,
            { kind: 'custom', placement: 'flooding', relation: name, parcel: parcelOf(synopsis), peers: [] },
            1000,
            () => {},
          )
        done()
      },
      receive(from, { parcel }, respond) {
        held.set(from.id, parcel.open())
        respond({ kind: 'ok' })
      },
      fetch: ({ topics }, _definition, _timeoutMs, done) =>
        done({
          synopsis: selectTopics(mergeSynopses([...held.values()]), topics),
          complete: true,
          ageMs: 0,
          hops: 0,
          bytes: 0,
        }),
      withdraw: (_relation, done) => done(),
      tick() {},
    }
  }
  const oneCrash = ({ nodes }) => [
    ...Array.from({ length: nodes }, (_, node) => ({ timeMs: 0, node, event: 'join' })),
    { timeMs: 15_000, node: 0, event: 'crash' },
  ]
  const { queries } = await simulate(
    { ...small, nodes: 5, duration: '20s', placement: 'flooding' },
    { placements: { flooding }, churn: oneCrash },
  )
  expect(queries[0]).toMatchObject({ asked: 2, meanHops: 0, worstError: 0.25, meanError: 0.125 })
})

describe('a trace', () => {
  const traceOf = (start) =>
    fileOf('t.csv', `time,node,event\n${start},a,join\n${start},b,join\n${start + 70},b,crash\n`)
  const replayed = async (churn, nodes) => {
    const out = scratch()
    const { queries } = await run({ ...small, nodes, duration: '2m', churn }, { out })
    expect(queries[0].failed).toBe(0)
    return readFileSync(join(out, 'trace.csv'), 'utf8').trim().split('\n').slice(1)
  }

  test('in Unix times begins at its first event', async () => {
    expect(await replayed({ trace: traceOf(1.7e9) })).toEqual(['0,0,join', '0,1,join', '70,1,crash'])
    expect(await replayed({ trace: traceOf(1.7e9), from: '1m' })).toEqual(['0,0,join', '0,1,join', '10,1,crash'])
    await expect(replayed({ trace: traceOf(1.7e12) })).rejects.toThrow(/Give its times in seconds/)
  })

  test('is not replayed from past its end', async () => {
    await expect(replayed({ trace: traceOf(0), from: '2m' })).rejects.toThrow(
      /is 120 s, but the last event of .* is at 70 s/,
    )
  })

  test('is filled up to `nodes` with machines that never fail', async () => {
    expect(await replayed({ trace: traceOf(0) }, 3)).toEqual(['0,0,join', '0,1,join', '0,2,join', '70,1,crash'])
  })
})

test('results tell two askings of one query apart, say which answers are exact, and have margins over seeds', async () => {
  const keyed = { ...small, nodes: 10, duration: '20s', relations: { r: { ...small.relations.r, key: true } } }
  const path = yamlOf({
    ...keyed,
    queries: [COUNT, { ...COUNT, mode: 'live' }, { ...COUNT, sql: 'SELECT MAX(v) FROM r' }],
  })
  const out = scratch()
  const { stdout } = await peerstat(['simulate', path, '--out', out])
  for (const text of ['FROM r (query 0)', 'FROM r (query 1)', 'nearly one sample']) expect(stdout).toContain(text)
  const [header, ...lines] = readFileSync(join(out, 'queries.csv'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(','))
  const flags = lines.map((cells) => ['query', 'exact'].map((name) => cells[header.indexOf(name)]).join())
  expect(new Set(flags)).toEqual(new Set(['0,false', '1,false', '2,true']))

  const [a, b] = await Promise.all([1, 2].map(async (seed) => (await run({ ...keyed, seed })).queries[0].meanError))
  expect(a).not.toBe(b)
  expect((await run({ ...keyed, seed: 1, seeds: 2 })).sweep[0].errorMargins[0]).toBeCloseTo(
    (12.706 * Math.abs(a - b)) / 2,
    9,
  )
})

describe('an error in a scenario or a trace is reported with its line', () => {
  const HEAD = 'nodes: 5\nduration: 1m\nrelations:\n  r: { rows: 10, columns: { v: { domain: [0, 5] } } }\n'
  test.each([
    ['nodse: 5\n', /line 5: nodse: there is no such key. Did you mean "?nodes/],
    ['network:\n  loss: 2\n', /line 6: network.loss: expected a share/],
    ['warmup: 60\n', /line 5: warmup: expected a duration with a unit/],
    ['events:\n  - { at: 1s, crash: 1 }\n  - { at: 2s }\n', /line 7: events.1: expected exactly one of crash/],
    ['churn:\n  uptime:\n    weibull: { shape: 1 }\n', /line 7: churn.uptime.weibull.scale: it is missing/],
    ['queries:\n  - { every: 1s, sql: "SELECT SUM(w) FROM r" }\n', /line 6: queries.0: .*no column "w"/],
    ['queries:\n  - { every: 1s, sql: "SELECT COUNT(*) FROM s" }\n', /line 6: queries.0: .*"s"/],
    ['placement: funel\n', /line 5: placement: .*Did you mean "?funnel/],
    ['expect:\n  - { metric: load.ginny, atMost: 1 }\n', /line 6: expect.0.metric: there is no figure/],
    ['churn: { trace: absent.avt }\n', /line 5: churn.trace: .*cannot be read/],
    ['events: [\n', /line 6: .*Mend the YAML/],
  ])('%j', async (text, message) => {
    await expect(run(fileOf('s.yaml', HEAD + text))).rejects.toThrow(message)
  })

  test.each([
    ['t.avt', '# nodes\na 1 0 10\nb 2 0 10 20\n', /t.avt, line 3: it announces 2 intervals/],
    ['t.avt', 'a 1 10 5\n', /line 1: its times do not rise/],
    ['t.csv', 'time,node,event\r\n0,a,join\r\n\r\n5,a,quit\r\n', /t.csv, line 4: the event is "quit"/],
    ['t.csv', 'when,who,what\n', /line 1: expected the columns time,node,event/],
  ])('%s: %j', async (name, text, message) => {
    await expect(run({ ...small, churn: { trace: fileOf(name, text) } })).rejects.toThrow(message)
  })
})

test.each([
  [{ exponential: { mean: 100 } }, 100],
  [{ weibull: { shape: 0.61511, scale: 169.5385 } }, 247.1],
  [{ pareto: { shape: 3, scale: 100 } }, 150],
  [{ lognormal: { median: 100, sigma: 0.5 } }, 113.3],
])('%j has the mean %d', (distribution, mean) => {
  const [sample, random] = [samplerOf(distribution), seededRandom(1)]
  expect(Array.from({ length: 200_000 }, () => sample(random)).reduce((a, b) => a + b) / 200_000 / mean).toBeCloseTo(
    1,
    1.6,
  )
})

test("Gini and Jain's index match their definitions", () => {
  expect(spreadOf([3, 3, 3])).toEqual({ maxRequests: 3, meanRequests: 3, gini: 0, fairness: 1 })
  expect(spreadOf([0, 8, 0, 0])).toEqual({ maxRequests: 8, meanRequests: 2, gini: 0.75, fairness: 0.25 })
})

test('every shipped scenario is well formed and has a title', async () => {
  for (const name of shippedScenarios()) expect(parseScenario(await findSource(name)).title, name).toBeTruthy()
  expect(shippedScenarios()).toContain('kad-churn')
})

test.each([
  ['kad-churn', { duration: '20m' }],
  ['mass-failure', {}],
  ['partition', {}],
])('%s meets its expectations', async (name, set) => {
  const { expectations } = await run(name, { set: { ...set, seeds: 1 } })
  expect(expectations.length).toBeGreaterThan(1)
  expect(expectations.filter(({ met }) => !met)).toEqual([])
})

const DATA = process.env.PEERSTAT_TEST_DATA

describe.skipIf(!DATA)('with outside data', () => {
  test('the Skype trace has the nodes online that its source gives, under the latencies of AWS', async () => {
    const out = scratch()
    const network = { latency: { matrix: resolve(DATA, 'aws-latency.csv') }, loss: 0.01 }
    const scenario = {
      duration: '1h',
      network,
      relations: { r: { rowsPerNode: 100, key: true } },
      churn: { trace: resolve(DATA, 'traces/skype.avt'), from: '1d' },
      queries: [COUNT],
    }
    const [count] = (await run(scenario, { out })).queries
    expect(readFileSync(join(out, 'trace.csv'), 'utf8').match(/^0,\d+,join$/gm)).toHaveLength(700)
    expect([count.meanError < 0.02, count.failed]).toEqual([true, 0])
  })
})
