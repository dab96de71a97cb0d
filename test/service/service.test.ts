import { execFileSync } from 'node:child_process'
import { gossipsub } from '@libp2p/gossipsub'
import { identify } from '@libp2p/identify'
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { noise } from '@libp2p/noise'
import { ping } from '@libp2p/ping'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import { createLibp2p } from 'libp2p'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { joinNetwork, PeerstatError, peerstat } from '../../src/index.ts'
import { load, nodeIn } from '../support/nodes.ts'
import { eventually, LOOPBACK, scratch, valuesOf } from '../support/processes.ts'

const nodes = []
afterAll(() => Promise.all(nodes.map((node) => node.stop())))

async function application(services) {
  const base = {
    addresses: { listen: [LOOPBACK] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
  }
  nodes.push(await createLibp2p({ ...base, services }))
  return nodes.at(-1)
}

const usual = () => ({
  identify: identify(),
  ping: ping(),
  pubsub: gossipsub(),
  dht: kadDHT({ protocol: '/app/kad/1', clientMode: false, peerInfoMapper: passthroughMapper }),
})

let a
let b
const events = []

beforeAll(async () => {
  a = await application({ stats: peerstat(), ...usual() })
  b = await application({ ...usual(), stats: peerstat() })
  const bystander = await application(usual())
  for (const name of ['peer:found', 'peer:lost', 'fragment:change', 'warning'])
    a.services.stats.addEventListener(name, ({ detail }) => events.push([name, detail]))
  await Promise.all([b, bystander].map((node) => node.dial(a.getMultiaddrs())))
  await eventually(() => expect(events).toEqual([['peer:found', String(b.peerId)]]))
})

test("rows from memory on an application's own nodes answer every kind of question", async () => {
  async function* readings() {
    for (let i = 0; i < 40_000; i++) yield { sensor: `s${i % 4}`, value: i % 100, at: new Date(i * 1000) }
  }
  expect(await a.services.stats.load('readings', readings())).toMatchObject({
    rows: 40_000,
    columns: [{ type: 'text' }, { type: 'integer' }, { type: 'timestamp' }],
  })
  await b.services.stats.load('readings', [{ Sensor: 's0', value: 0.5 }])
  const { stats } = b.services
  await eventually(async () =>
    expect(valuesOf(await stats.query('SELECT COUNT(*), SUM(value) FROM readings'))).toEqual([40_001, 1_980_000.5]),
  )
  expect(await stats.query("SELECT COUNT(*) FROM readings WHERE sensor = 's0' AND value < 4")).toMatchObject({
    source: 'live',
    nodes: 2,
    rows: [[{ value: 401 }]],
  })
  expect(
    (await stats.histogram('readings', 'value', { buckets: 2, range: { low: 0, high: 100 } })).buckets.map(
      ({ count }) => count.value,
    ),
  ).toEqual([20_001, 20_000])
  expect((await stats.describe('readings')).columns[0].distinct.value).toBe(4)
  expect((await stats.explain('SELECT * FROM readings WHERE value >= 50')).rows.value).toBe(20_000)
  expect(await stats.relations()).toMatchObject([{ name: 'readings', nodes: 2 }])
  expect(events).toContainEqual(['fragment:change', { relation: 'readings', rows: 40_000 }])
})

test('errors are typed, and a load that fails or is aborted changes nothing', async () => {
  const { stats } = a.services
  await stats.load('kept', [{ x: 1 }])
  await expect(stats.query('SELECT COUNT(*) FROM nothing')).rejects.toMatchObject({
    constructor: PeerstatError,
    code: 'not-found',
  })
  await expect(stats.load('kept', [{ x: 2 }, { x: 'two' }])).rejects.toMatchObject({ code: 'conflict' })
  await expect(stats.load('kept', [{ x: {} }])).rejects.toMatchObject({ code: 'usage' })
  const controller = new AbortController()
  function* endless() {
    for (let i = 0; ; i++) yield { x: i === 20_000 ? controller.abort(new Error('enough')) : i }
  }
  await expect(stats.load('kept', endless(), { signal: controller.signal })).rejects.toThrow('enough')
  await expect(stats.query('SELECT COUNT(*) FROM kept', { signal: controller.signal })).rejects.toThrow('enough')
  expect(valuesOf(await stats.query('SELECT SUM(x) FROM kept', { mode: 'live' }))).toEqual([1])
})

test('a node that stops takes its rows along, and can start again', async () => {
  await b.stop()
  await expect(b.services.stats.relations()).rejects.toMatchObject({ code: 'unavailable' })
  await eventually(async () =>
    expect(valuesOf(await a.services.stats.query('SELECT COUNT(*) FROM readings'))).toEqual([40_000]),
  )
  expect(events).toContainEqual(['peer:lost', String(b.peerId)])
  await b.start()
  await b.dial(a.getMultiaddrs())
  await eventually(async () =>
    expect(valuesOf(await b.services.stats.query('SELECT COUNT(*) FROM readings'))).toEqual([40_000]),
  )
})

test('libp2p refuses a node that lacks what the service declares', async () => {
  await expect(application({ identify: identify(), pubsub: gossipsub(), stats: peerstat() })).rejects.toThrow(
    /"peerstat" required capability "@libp2p\/kad-dht"/,
  )
})

test('the library loads no DuckDB', () => {
  const loaded = (entry) =>
    execFileSync(
      process.execPath,
      [
        '--input-type=module',
        '-e',
        `await import('./dist/${entry}'); console.log(process.report.getReport().sharedObjects.join())`,
      ],
      { encoding: 'utf8' },
    )
  expect(loaded('src/index.js')).not.toContain('duckdb')
  expect(loaded('src/store/store.js')).toContain('duckdb')
})

test('a library node is reported absent only if it says that it is not ephemeral', async () => {
  const [asker, server, page] = await Promise.all(
    [{ name: 'asker' }, { name: 'server', ephemeral: false }, { name: 'page' }].map((options) =>
      application({ ...usual(), stats: peerstat(options) }),
    ),
  )
  const { stats } = asker.services
  for (const node of [server, page]) await node.dial(asker.getMultiaddrs())
  for (const node of [asker, server, page]) await node.services.stats.load('r', [{ v: 1 }])
  const ask = () => stats.query('SELECT _node, COUNT(*) FROM r GROUP BY 1 ORDER BY 1')
  await eventually(async () => expect((await ask()).rows.map(([name]) => name)).toEqual(['asker', 'page', 'server']))
  await Promise.all([server.stop(), page.stop()])
  await eventually(async () => expect(await ask()).toMatchObject({ nodes: 1, absent: { names: ['server'] } }))
  await eventually(async () =>
    expect((await stats.nodes()).nodes).toMatchObject([
      { name: 'asker', state: 'online' },
      { name: 'server', state: 'absent', relations: ['r'] },
    ]),
  )
  await stats.forget('server')
  expect((await ask()).absent.nodes).toBe(0)
})

test('a library node joins a locked network by an invite, and not by the key alone', async () => {
  const admin = await nodeIn(scratch(), { locked: true })
  await load(admin, 'r', [{ v: 1 }])
  await expect(joinNetwork(admin.invite)).rejects.toThrow(/is locked/)
  const stats = await joinNetwork((await admin.admin.invite()).invite)
  nodes.push(stats)
  await stats.load('r', [{ v: 10 }])
  for (const mode of ['catalog', 'live'])
    await eventually(async () => expect(valuesOf(await stats.query('SELECT SUM(v) FROM r', { mode }))).toEqual([11]))
  expect(await stats.nodes()).toMatchObject({ locked: true })
})
