import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { Agent, request } from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { hasRelease, releaseBin } from '../oracle/release.ts'
import type { QueryAnswer } from '../src/query/answers.ts'
import { someFlights, withDuckDb } from './files.ts'
import {
  againstBaseline,
  BIN,
  FLIGHTS,
  type Measurement,
  medians,
  ms,
  type NodeProcess,
  peerstat,
  scratch,
  startExecutable,
  startProcess,
  startProcesses,
  timed,
} from './measure.ts'

const agent = new Agent({ keepAlive: true, timeout: 60_000 })
const tokens = new Map<string, string>()
const CACHED = 'SELECT COUNT(*), AVG(delay), COUNT(DISTINCT date) FROM flights'
const RARE = 'delay > 900 AND distance > 1500'
const GROUPED = 'SELECT origin, COUNT(*), AVG(delay) FROM flights WHERE distance > 500 AND delay > 0 GROUP BY origin'
const COUNTS_IN_TURN = 40

export function http(node: NodeProcess, path: string, body?: object, signal?: AbortSignal): Promise<string> {
  if (!tokens.has(node.dir)) tokens.set(node.dir, readFileSync(join(node.dir, 'api.token'), 'utf8'))
  return new Promise((resolve, reject) => {
    const options = {
      agent,
      signal,
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${tokens.get(node.dir)}` },
    }
    const outgoing = request(node.api + path, options, (response) => {
      let text = ''
      response
        .on('data', (chunk) => (text += chunk))
        .on('end', () => (response.statusCode === 200 ? resolve(text) : reject(new Error(text))))
    })
    outgoing.on('error', reject).end(body && JSON.stringify(body))
  })
}

/** Runs a query on a node, and returns the first value of the answer's first row. */
export async function firstValueOf(node: NodeProcess, sql: string, mode?: string): Promise<unknown> {
  const [[cell]] = (JSON.parse(await http(node, '/v1/query', { sql, mode })) as QueryAnswer).rows
  return typeof cell === 'object' ? cell?.value : cell
}

/** Measures how long it takes until a condition holds, up to two minutes. */
export function timeUntil(holds: () => Promise<boolean>): Promise<number> {
  return timed(async () => {
    for (const deadlineMs = Date.now() + 120_000; Date.now() < deadlineMs && !(await holds()); ) await sleep(20)
  })
}

/** Measures the time from the end of `change` until every node answers with this count. */
async function timeUntilVisible(
  work: string,
  mostMs: number,
  nodes: readonly NodeProcess[],
  count: number,
  change: () => Promise<unknown>,
): Promise<Measurement> {
  const agree = async (): Promise<boolean> =>
    (await Promise.all(nodes.map((node) => firstValueOf(node, CACHED).catch(() => 0)))).every(
      (figure) => figure === count,
    )
  // Querying first fills the caches, which is the worst case for seeing a change.
  await agree()
  await change()
  const tookMs = await timeUntil(agree)
  return { work, measured: ms(tookMs), target: `≤ ${ms(mostMs)}`, met: tookMs <= mostMs }
}

/** The mean processor time of some filtered counts. Their constants differ, so that nothing can reuse an answer or a plan. */
function countingCost(run: (sql: string) => Promise<unknown>, usedMs: () => Promise<number>): () => Promise<number> {
  let asked = 0
  return async () => {
    const beforeMs = await usedMs()
    for (let i = 0; i < COUNTS_IN_TURN; i++)
      await run(`SELECT COUNT(*) FROM flights WHERE delay > 15 AND distance > ${300 + (asked++ % 400)}`)
    return ((await usedMs()) - beforeMs) / COUNTS_IN_TURN
  }
}

/** Measures all that a filtered count costs one node that holds a file, from the request to the answer. */
async function* counting(rows: string, path: string): AsyncGenerator<Measurement> {
  const bins = hasRelease ? [BIN, releaseBin('0.2.0')] : [BIN]
  const nodes = await Promise.all(bins.map((bin) => startExecutable(bin, scratch())))
  for (const node of nodes) await http(node, '/v1/fragments/flights', { files: [{ path }] })
  const ofNodes = nodes.map((node) =>
    countingCost(
      (sql) => http(node, '/v1/query', { sql, mode: 'live' }),
      async () => 1000 * Number(/^process_cpu_seconds_total (.*)/m.exec(await http(node, '/metrics'))?.[1]),
    ),
  )
  const [duckDb, today, released] = await withDuckDb(join(scratch(), 'baseline.duckdb'), async (connection) => {
    await connection.run(`CREATE TABLE flights AS FROM '${path}'; CHECKPOINT`)
    const ofDuckDb = countingCost(
      (sql) => connection.runAndReadAll(sql),
      async () => (process.cpuUsage().user + process.cpuUsage().system) / 1000,
    )
    return medians(9, ofDuckDb, ...ofNodes)
  })
  await Promise.all(nodes.map((node) => node.end('SIGTERM')))
  yield againstBaseline(`A node's processor time for a filtered count of ${rows} rows, beside DuckDB`, today, duckDb, 2)
  if (hasRelease) yield againstBaseline('The same, beside release 0.2.0', today, released, 1)
}

/** Measures queries and changes on five processes that hold flights-3m.parquet between them. */
export async function* asking(): AsyncGenerator<Measurement> {
  yield* counting('3,000,000', FLIGHTS)
  yield* counting('600,000', await someFlights('n % 5 = 0'))
  const nodes = await startProcesses(5)
  const parts = await Promise.all(nodes.map((_, i) => someFlights(`n % 5 = ${i}`)))
  const load = (i: number, ...flags: string[]): Promise<unknown> =>
    peerstat('load', 'flights', parts[i], '--dir', nodes[i].dir, ...flags)
  for (const i of [0, 1, 2, 3]) await load(i)
  yield await timeUntilVisible('A load shows on all five nodes', 3000, nodes, 3_000_000, () => load(4))

  const asker = nodes[4]
  const [query, health] = await medians(
    5000,
    () => timed(() => http(asker, '/v1/query', { sql: CACHED })),
    () => timed(() => http(asker, '/health')),
  )
  yield againstBaseline('A cached catalog query through the API, beside the health route', query, health, 3)
  // The commands run with an empty environment. Variables such as NODE_EXTRA_CA_CERTS slow both starts alike, which
  // would make the ratio look better than it is.
  const run =
    (...args: string[]) =>
    (): Promise<number> =>
      timed(
        () =>
          spawnSync(process.execPath, args, { env: {} }).status === 0 || Promise.reject(new Error(`${args} failed`)),
      )
  const [command, bare] = await medians(31, run(BIN, 'query', CACHED, '--dir', asker.dir), run('-e', '0'))
  yield againstBaseline('`peerstat query`, beside `node -e 0`', command, bare, 4)
  agent.destroy()
  const [grouped] = await medians(9, () => timed(() => http(asker, '/v1/query', { sql: GROUPED })))
  yield { work: 'A filtered GROUP BY, live', measured: ms(grouped), target: '< 1 s', met: grouped < 1000 }

  for (const [i, { dir }] of nodes.entries())
    await peerstat('load', 'keyed', parts[i], '--key', 'date,origin,destination', '--dir', dir)
  const [keyed] = await medians(5, () =>
    timed(() => http(asker, '/v1/query', { sql: GROUPED.replace('flights', 'keyed') })),
  )
  yield { work: 'The same with a key', measured: ms(keyed) }
  const [[rare]] = await withDuckDb(':memory:', async (connection) =>
    (
      await connection.runAndReadAll(
        `SELECT count(DISTINCT (date, origin, destination)) FROM '${FLIGHTS}' WHERE ${RARE}`,
      )
    ).getRows(),
  )
  const found = await firstValueOf(asker, `SELECT COUNT(*) FROM keyed WHERE ${RARE}`)
  yield {
    work: 'Keyed COUNT under a filter that few of the rows meet, beside DuckDB',
    measured: String(found),
    baseline: String(rare),
    target: 'equal',
    met: found === Number(rare),
  }

  const few = await someFlights('n <= 10')
  yield await timeUntilVisible('A replace shows', 3000, nodes, 2_400_010, () =>
    peerstat('load', 'flights', few, '--replace', '--dir', nodes[1].dir),
  )
  yield await timeUntilVisible('A drop shows', 3000, nodes, 2_400_000, () =>
    peerstat('drop', 'flights', '--dir', nodes[1].dir),
  )
  yield await timeUntilVisible('A stop shows', 3000, nodes.toSpliced(2, 1), 1_800_000, () =>
    peerstat('stop', '--dir', nodes[2].dir),
  )
  yield await timeUntilVisible(
    "The founder's rows leave after kill -9",
    50_000,
    [nodes[1], nodes[3], asker],
    1_200_000,
    () => nodes[0].end('SIGKILL'),
  )
  yield await timeUntilVisible(
    'They are back after its restart',
    3000,
    [nodes[1], nodes[3], asker],
    1_800_000,
    async () => nodes.push(await startProcess(nodes[0].dir)),
  )
  await Promise.all(nodes.map((node) => node.end('SIGTERM')))
}
