import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatNumber } from '../src/cli/output/format.ts'
import { firstValueOf, http } from './asking.ts'
import { ordersCsv } from './files.ts'
import { type Measurement, ms, type NodeProcess, peerstat, startProcesses, timed } from './measure.ts'
import { simulateInSubprocess } from './simulating.ts'

/** Reads a process's memory in bytes from /proc, so it works only on Linux. `VmHWM` is the peak. */
export function memoryOf({ child }: NodeProcess, field: 'VmHWM' | 'VmRSS'): number {
  return 1024 * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1])
}

const mebibytes = (bytes: number): string => `${formatNumber(Math.round(bytes / 2 ** 20))} MiB`

/**
 * Measures a load on one of two nodes. Meanwhile both nodes query a small relation that the loading node holds, under a
 * lease of 3 s, to check that the load does not stall that node.
 */
async function loadOf(rows: number, ...flags: string[]): Promise<Measurement[]> {
  const path = await ordersCsv(rows)
  const [loader, watcher] = await startProcesses(2, '--refresh', '1s')
  await peerstat('load', 'small', await ordersCsv(10), '--dir', loader.dir)
  let loading = true
  const load = timed(() => peerstat('load', 'large', path, '--key', 'id', '--dir', loader.dir, ...flags)).finally(
    () => (loading = false),
  )
  const waits: number[] = []
  let wrong = 0
  for (; loading; await sleep(200)) {
    const check = async (node: NodeProcess, mode: string): Promise<number> =>
      (wrong += (await firstValueOf(node, 'SELECT COUNT(*) FROM small', mode).catch(() => 0)) === 10 ? 0 : 1)
    waits.push(await timed(() => check(loader, 'catalog')), await timed(() => check(watcher, 'live')))
  }
  const peakBytes = memoryOf(loader, 'VmHWM')
  await Promise.all([loader, watcher].map((node) => node.end('SIGTERM')))
  return [
    {
      work: `Load a keyed CSV of ${formatNumber(rows)} rows${flags.length > 0 ? ', read row by row' : ''}`,
      measured: `${ms(await load)}, ${mebibytes(peakBytes)}`,
      target: '< 1.5 GiB',
      met: peakBytes < 1.5 * 2 ** 30,
    },
    {
      work: 'Queries of that node meanwhile',
      measured: `${wrong} of ${waits.length} wrong, slowest ${ms(Math.max(...waits))}`,
      target: 'none wrong',
      met: wrong === 0,
    },
  ]
}

async function relationsOnProcesses(count: number): Promise<Measurement> {
  const nodes = await startProcesses(3)
  const path = await ordersCsv(10_000)
  const loadMs = await timed(async () => {
    for (let i = 0; i < count; i++)
      for (const node of nodes) await http(node, `/v1/fragments/r${i}`, { files: [{ path }] })
  })
  await sleep(1500)
  const listMs = await timed(() => http(nodes[0], '/v1/relations'))
  const bytes = Math.max(...nodes.map((node) => memoryOf(node, 'VmRSS')))
  await Promise.all(nodes.map((node) => node.end('SIGTERM')))
  return {
    work: `${count} relations of 10,000 rows on each of 3 nodes`,
    measured: `loaded in ${ms(loadMs)}, listed in ${ms(listMs)}, ${mebibytes(bytes)} a node`,
  }
}

/** Measures time and memory with ten times the rows and ten times the relations. `many-nodes` does so for the nodes. */
export async function* growth(): AsyncGenerator<Measurement> {
  for (const rows of [3_000_000, 30_000_000]) yield* await loadOf(rows)
  yield* await loadOf(3_000_000, '--null', 'missing')
  for (const count of [20, 200]) yield await relationsOnProcesses(count)
  for (const count of [10, 100]) {
    const { wallMs, peakBytes } = await simulateInSubprocess({
      nodes: 1000,
      duration: '1m',
      relations: { r: { rowsPerNode: 30, key: true, count } },
    })
    yield { work: `${count} relations on 1,000 simulated nodes`, measured: `${ms(wallMs)}, ${mebibytes(peakBytes)}` }
  }
}
