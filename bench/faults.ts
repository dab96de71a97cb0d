import { execFileSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import type { WithCost } from '../src/engine/engine.ts'
import type { QueryAnswer } from '../src/query/answers.ts'
import { firstValueOf, http, timeUntil } from './asking.ts'
import { ordersCsv } from './files.ts'
import { type Measurement, ms, type NodeProcess, startProcesses, timed } from './measure.ts'

const NODES = 5
const ROWS = 1000
const SETTLE_MS = 60_000
const IDLE_MS = 120_000
const SLEEP_MS = 22_000
/** With this many relations, each of five nodes is almost surely the top of one. */
const RELATIONS = Array.from({ length: 20 }, (_, i) => `orders_${i}`)

const countOf = (relation: string): string => `SELECT COUNT(*) FROM ${relation}`

export async function loadEverywhere(nodes: readonly NodeProcess[], relations: readonly string[]): Promise<void> {
  const files = [{ path: await ordersCsv(ROWS) }]
  for (const relation of relations) for (const node of nodes) await http(node, `/v1/fragments/${relation}`, { files })
}

/** The payload that each open TCP socket has sent, as the kernel counts it. Sockets of the API are left out. */
function sentBySocket(nodes: readonly NodeProcess[]): Map<string, { node: NodeProcess; bytes: number }> {
  const sent = new Map<string, { node: NodeProcess; bytes: number }>()
  for (const line of execFileSync('ss', ['-tinpHO'], { encoding: 'utf8' }).split('\n')) {
    const [, , , local, remote] = line.split(/\s+/)
    const node = nodes.find(({ child }) => line.includes(`pid=${child.pid},`))
    if (node && local !== new URL(node.api).host)
      sent.set(`${local} ${remote}`, { node, bytes: Number(/bytes_acked:(\d+)/.exec(line)?.[1] ?? 0) })
  }
  return sent
}

/** The bytes that each node sends in a second. */
export async function idleRates(nodes: readonly NodeProcess[]): Promise<number[]> {
  await sleep(SETTLE_MS)
  const before = sentBySocket(nodes)
  const latest = new Map(before)
  // Reading every second also counts the sockets that close before the end.
  const tookMs = await timed(async () => {
    for (let i = 0; i < IDLE_MS / 1000; i++) {
      await sleep(1000)
      for (const [socket, reading] of sentBySocket(nodes)) latest.set(socket, reading)
    }
  })
  const rates = nodes.map(() => 0)
  for (const [socket, { node, bytes }] of latest)
    rates[nodes.indexOf(node)] += (1000 * (bytes - (before.get(socket)?.bytes ?? 0))) / tookMs
  return rates
}

async function idleTraffic(nodes: readonly NodeProcess[], what: string): Promise<Measurement> {
  const rates = await idleRates(nodes)
  const most = Math.max(...rates)
  return {
    work: `TCP payload that an idle node sends, with ${what}`,
    measured: `mean ${Math.round(rates.reduce((a, b) => a + b) / NODES)} B/s, most ${Math.round(most)} B/s`,
    target: '< 300 B/s',
    met: Math.min(...rates) > 0 && most < 300,
  }
}

/** Measures the TCP payload of five idle processes. It needs `ss`, from iproute2. */
export async function* idle(): AsyncGenerator<Measurement> {
  const nodes = await startProcesses(NODES)
  await loadEverywhere(nodes, RELATIONS.slice(0, 1))
  yield await idleTraffic(nodes, 'one relation')
  await loadEverywhere(nodes, RELATIONS.slice(1))
  yield await idleTraffic(nodes, 'twenty relations')
  await Promise.all(nodes.map((node) => node.end('SIGTERM')))
}

async function allAgree(nodes: readonly NodeProcess[], mode: string, rows: number): Promise<boolean> {
  const counts = nodes.flatMap((node) => RELATIONS.map((name) => firstValueOf(node, countOf(name), mode)))
  return (await Promise.all(counts)).every((count) => count === rows)
}

/** Asks for every relation at once, and returns the time of the slowest answer. */
function slowestAnswer(asker: NodeProcess, mode: string): Promise<number> {
  const ask = async (relation: string): Promise<void> => {
    const text = await http(asker, '/v1/query', { sql: countOf(relation), mode })
    const { rows, absent } = JSON.parse(text) as WithCost<QueryAnswer>
    const [[count]] = rows
    if (typeof count !== 'object' || Number(count?.value) + absent.rows !== NODES * ROWS)
      throw new Error(`A ${mode} answer for ${relation} was short and did not say so.`)
  }
  return timed(() => Promise.all(RELATIONS.map(ask)))
}

/** Measures what a frozen process costs the queries of the four others, and how soon it counts again after waking. */
export async function* frozen(): AsyncGenerator<Measurement> {
  const nodes = await startProcesses(NODES)
  await loadEverywhere(nodes, RELATIONS)
  for (const mode of ['catalog', 'live']) {
    let addedMs = 0
    for (const [i, { child }] of nodes.entries()) {
      const asker = nodes[(i + 1) % NODES]
      await timeUntil(() => allAgree(nodes, mode, NODES * ROWS))
      // The waits let the cached catalog reads expire.
      await sleep(3000)
      const usualMs = await slowestAnswer(asker, mode)
      await sleep(3000)
      child.kill('SIGSTOP')
      addedMs = Math.max(addedMs, (await slowestAnswer(asker, mode)) - usualMs)
      child.kill('SIGCONT')
    }
    const work = `The most that one frozen node adds to a ${mode} query`
    yield { work, measured: ms(addedMs), target: '≤ 2 s', met: addedMs <= 2000 }
  }
  let backMs = 0
  for (const { child } of nodes.slice(0, 3)) {
    await timeUntil(() => allAgree(nodes, 'catalog', NODES * ROWS))
    child.kill('SIGSTOP')
    await sleep(SLEEP_MS)
    // Asking fills the caches with short answers, which is the worst case.
    await Promise.all(nodes.filter((node) => node.child !== child).map((node) => slowestAnswer(node, 'catalog')))
    child.kill('SIGCONT')
    backMs = Math.max(backMs, await timeUntil(() => allAgree(nodes, 'catalog', NODES * ROWS)))
  }
  const work = 'After a freeze of 22 s, until every node counts the sleeper in every relation'
  yield { work, measured: ms(backMs), target: '≤ 2 s', met: backMs <= 2000 }
  await Promise.all(nodes.map((node) => node.end('SIGTERM')))
}
