import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatNumber } from '../src/cli/output/format.ts'
import { pick, seededRandom } from '../src/sketch/random.ts'
import { firstValueOf, http } from './asking.ts'
import { memoryOf } from './growth.ts'
import { type Measurement, median, type NodeProcess, scratch, startProcess, startProcesses } from './measure.ts'

const SOAK_MS = 1000 * Number(process.env.SOAK_SECONDS ?? 600)
/** These nodes are never stopped, so that a leak has the whole run in which to show. */
const SURVIVORS = [1, 2, 3]
const SUM = 'SELECT SUM(x) FROM r'

interface Sample {
  readonly residentBytes: number
  readonly heapBytes: number
  readonly handles: number
}

async function sampleOf(node: NodeProcess): Promise<Sample> {
  const heapBytes = Number(/^nodejs_heap_size_used_bytes (\S+)/m.exec(await http(node, '/metrics'))?.[1])
  return {
    residentBytes: memoryOf(node, 'VmRSS'),
    heapBytes,
    handles: readdirSync(`/proc/${node.child.pid}/fd`).length,
  }
}

/** Runs ten processes under kills, restarts, loads and queries. Every row has x = 1, so a sum is a count of rows. */
export async function* soak(): AsyncGenerator<Measurement> {
  const random = seededRandom(1, 'soak')
  const nodes = await startProcesses(10, '--refresh', '2s')
  const everyLog = nodes.map(({ log }) => log)
  /** The row counts that each node may have: one count, or two if the node was killed during a load. */
  const held = nodes.map(() => [0])
  const counts = { loads: 0, kills: 0, queries: 0, failures: 0 }
  const samples: Sample[][] = []
  const path = join(scratch(), 'rows.csv')

  const load = async (i: number, replace: boolean): Promise<void> => {
    const rows = 1 + Math.floor(5000 * random())
    writeFileSync(path, `x,y,t\n${Array.from({ length: rows }, () => `1,${random()},t${counts.loads}`).join('\n')}\n`)
    const after = (replace ? 0 : held[i][0]) + rows
    held[i] = [held[i][0], after]
    await http(nodes[i], '/v1/fragments/r', { files: [{ path }], replace })
    held[i] = [after]
    counts.loads++
  }
  const restart = async (i: number): Promise<void> => {
    const loading = random() < 0.5 ? load(i, random() < 0.3).catch(() => {}) : undefined
    await sleep(100 * random())
    await nodes[i].end(random() < 0.8 ? 'SIGKILL' : 'SIGTERM')
    await Promise.all([loading, sleep(4000 * random())])
    nodes[i] = await startProcess(nodes[i].dir)
    everyLog.push(nodes[i].log)
    const { rows } = JSON.parse(await http(nodes[i], '/v1/status')).fragments[0]
    if (!held[i].includes(rows)) throw new Error(`Node ${i} came back with ${rows} rows, not ${held[i].join(' or ')}.`)
    held[i] = [rows]
    counts.kills++
  }

  for (const i of nodes.keys()) await load(i, false)
  const endMs = Date.now() + SOAK_MS
  const queryLoop = async (): Promise<void> => {
    for (; Date.now() < endMs; await sleep(100)) {
      counts.queries++
      await firstValueOf(
        nodes[pick(SURVIVORS, random)],
        pick([SUM, 'SELECT MEDIAN(y) FROM r', `${SUM} WHERE y < 0.5`], random),
      ).catch(() => counts.failures++)
    }
  }
  const querying = queryLoop()
  for (let step = 1; Date.now() < endMs; step++) {
    const i = Math.floor(10 * random())
    await (step % 5 === 0 && !SURVIVORS.includes(i) ? restart(i) : load(i, random() < 0.3))
    samples.push(await Promise.all(SURVIVORS.map((survivor) => sampleOf(nodes[survivor]))))
    await sleep(500)
  }
  await Promise.all([querying, sleep(10_000)])

  const total = held.reduce((sum, [rows]) => sum + rows, 0)
  const answers = await Promise.all(
    nodes.flatMap((node) => ['catalog', 'live'].map((mode) => firstValueOf(node, SUM, mode))),
  )
  const right = answers.filter((answer) => answer === total).length
  const loggedErrors = everyLog.flat().filter((line) => /Internal error|Cut off/.test(line))
  await Promise.all(nodes.map((node) => node.end('SIGTERM')))
  yield {
    work: `Soak of ${SOAK_MS / 1000} s: ${counts.kills} restarts, ${counts.loads} loads, ${counts.queries} queries`,
    measured: `${counts.failures} queries failed, ${loggedErrors.length} errors logged${loggedErrors[0] ?? ''}`,
    target: 'none',
    met: counts.failures + loggedErrors.length === 0,
  }
  yield {
    work: `At its end, answers that count all ${formatNumber(total)} rows`,
    measured: `${right} of ${answers.length}`,
    target: 'all',
    met: right === answers.length,
  }
  // The first quarter is not compared, because the JIT and the caches are still warming up.
  const quarter = (n: number, field: keyof Sample): number =>
    median(
      samples
        .slice((n * samples.length) / 4, ((n + 1) * samples.length) / 4)
        .flat()
        .map((sample) => sample[field]),
    )
  for (const [field, name, unit] of [
    ['residentBytes', 'Resident MiB', 2 ** 20],
    ['heapBytes', 'Heap MiB', 2 ** 20],
    ['handles', 'Open handles', 1],
  ] as const) {
    const [second, last] = [quarter(1, field), quarter(3, field)]
    yield {
      work: `${name} of the nodes that never stopped: last quarter, beside the second`,
      measured: formatNumber(last / unit, 3),
      baseline: formatNumber(second / unit, 3),
      ratio: last / second,
      target: 'ratio ≤ 1.15',
      met: last <= 1.15 * second,
    }
  }
}
