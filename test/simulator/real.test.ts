import { randomBytes } from 'node:crypto'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { readFileSync } from 'node:fs'
import { join as joinPath } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, expect, test } from 'vitest'
import { datasetsOf } from '../../simulator/data/dataset.ts'
import { simulate } from '../../simulator/index.ts'
import { Machine } from '../../simulator/model/machine.ts'
import { findSource, parseScenario } from '../../simulator/scenario/source.ts'
import { LOADING_MS } from '../../simulator/schedule.ts'
import { Engine } from '../../src/engine/engine.ts'
import { newIdentity } from '../../src/libp2p/identity.ts'
import { join } from '../../src/network/join.ts'
import { startStack } from '../../src/network/stack.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { eventually, fileOf, LOOPBACK, scratch } from '../support/processes.ts'

const SCENARIO = `
nodes: 24
warmup: 14s
duration: 20s
refresh: 2s
network: { latency: 2ms }
relations:
  r: { rows: 24000, key: true, columns: { v: { zipf: 1.0, domain: [0, 1000] } } }
queries:
  - { every: 2s, sql: "SELECT COUNT(*) FROM r" }
  - { every: 5s, sql: "SELECT SUM(v) FROM r WHERE v % 2 = 0", mode: live }
`

const stacks = []
const sockets = []
const noteSocket = ({ socket }) => sockets.push(socket)
subscribe('net.client.socket', noteSocket)
afterAll(() => void unsubscribe('net.client.socket', noteSocket))
const socketBytes = () => sockets.reduce((sum, socket) => sum + socket.bytesRead + socket.bytesWritten, 0)
afterAll(() => Promise.all(stacks.map(({ libp2p }) => libp2p.stop())))

function requestsSent() {
  const total = {}
  for (const { driver } of stacks)
    for (const [kind, count] of Object.entries(driver.ports.exchanges.traffic.sent))
      total[kind] = (total[kind] ?? 0) + count
  return total
}

/** Runs the scenario on real libp2p nodes in real time, with the same rows that the simulator gives its nodes. */
async function runForReal({ nodes, warmup, duration, refresh, queries }, dataset) {
  const networkKey = randomBytes(32)
  const fragments = []
  for (let i = 0; i < nodes; i++) {
    const evaluate = async (_relation, plan) => {
      const holder = { definition: dataset.definition, node: stacks[i].driver.ports.self, version: 1 }
      return runPlan(plan, holder, fragments[i].batches)
    }
    stacks.push(
      await startStack({
        identity: await newIdentity(),
        networkKey,
        listen: [LOOPBACK],
        refreshMs: refresh,
        evaluate,
        warn: expect.fail,
      }),
    )
    const { high, low } = stacks[i].driver.ports.self
    fragments.push(dataset.fragmentOf(new Machine(i, high, low)))
    const founder = { peerId: String(stacks[0].libp2p.peerId), addresses: stacks[0].libp2p.getMultiaddrs().map(String) }
    if (i > 0) await join(stacks[i], [founder])
  }
  await eventually(() =>
    expect(Math.min(...stacks.map(({ driver }) => driver.ports.members.size))).toBeGreaterThanOrEqual(20),
  )
  // The requests of the joins must not be counted, and they end when every node lists all the others.
  await eventually(() => {
    for (const { driver } of stacks)
      expect(driver.overlay.members.list.after(driver.ports.self)).toHaveLength(nodes - 1)
  })

  // The sleeps below are the scenario's schedule, by which the simulator also loads, asks and measures.
  const random = seededRandom(1)
  const engines = stacks.map(({ driver }) => new Engine(driver.overlay, driver.calls))
  const before = requestsSent()
  const loads = stacks.map(({ driver }, i) =>
    sleep(i && LOADING_MS.from + (LOADING_MS.until - LOADING_MS.from) * random()).then(() =>
      driver.publish('r', fragments[i]),
    ),
  )
  const answers = queries.map(({ every, sql, mode }) =>
    Promise.all(
      Array.from({ length: duration / every }, (_, i) =>
        sleep(warmup + (i + 1) * every).then(() => pick(engines, random).ask({ kind: 'query', sql, mode })),
      ),
    ),
  )
  const [bytesAtStart] = await Promise.all([sleep(warmup).then(socketBytes), ...loads, sleep(warmup + duration)])
  const byteRate = (socketBytes() - bytesAtStart) / nodes / (duration / 1000)
  const requests = Object.fromEntries(
    Object.entries(requestsSent()).map(([kind, count]) => [kind, count - (before[kind] ?? 0)]),
  )
  return {
    requests,
    byteRate,
    values: (await Promise.all(answers)).map((all) => all.map(({ rows }) => rows[0][0].value)),
  }
}

test('24 real nodes and the simulator give the same answers, with request counts and socket bytes within 25%', async () => {
  const path = fileOf('small.yaml', SCENARIO)
  const out = scratch()
  const simulated = await simulate(path, { threads: 0, out })
  const scenario = parseScenario(await findSource(path))
  const real = await runForReal(scenario, (await datasetsOf(scenario, scenario.nodes))[0])

  const { queries } = JSON.parse(readFileSync(joinPath(out, 'series.json'), 'utf8'))
  expect(real.values).toEqual([0, 1].map((i) => queries.filter(({ query }) => query === i).map(({ value }) => value)))
  const total = (requests) => Object.values(requests).reduce((sum, count) => sum + count)
  const counts = `real ${JSON.stringify(real.requests)}, simulated ${JSON.stringify(simulated.requests)}; ${real.byteRate} and ${simulated.load.socketBytesPerNodeSecond} B/s`
  if (process.env.SHOW_COUNTS) console.log(counts)
  expect(Math.abs(total(real.requests) / total(simulated.requests) - 1), counts).toBeLessThan(0.25)
  expect(Math.abs(real.byteRate / simulated.load.socketBytesPerNodeSecond - 1), counts).toBeLessThan(0.25)
})
