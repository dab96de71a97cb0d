import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { releaseBin } from '../oracle/release.ts'
import type { Result } from '../simulator/index.ts'
import { formatBytes, formatNumber } from '../src/cli/output/format.ts'
import { againstBaseline, BIN, type Measurement, median, ms, scratch } from './measure.ts'
import { measureStaleness } from './staleness.ts'

const COLUMNS = { v: { zipf: 1, domain: [0, 1000] } }

type Measured = Result & { peakBytes: number; cpuMs: number }

/** Runs a scenario in a new process, so that the peak memory is that of the scenario alone. */
export async function simulateInSubprocess(scenario: string | object, ...flags: string[]): Promise<Measured> {
  return simulateWith(BIN, scenario, flags)
}

async function simulateWith(bin: string, scenario: string | object, flags: readonly string[]): Promise<Measured> {
  const path = typeof scenario === 'string' ? scenario : join(scratch(), 'scenario.yaml')
  if (typeof scenario !== 'string') writeFileSync(path, JSON.stringify(scenario))
  const report = 'data:text/javascript,process.on("exit", () => console.error(JSON.stringify(process.resourceUsage())))'
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [
    '--import',
    report,
    bin,
    'simulate',
    path,
    '--json',
    ...flags,
  ])
  const usage: NodeJS.ResourceUsage = JSON.parse(stderr.slice(stderr.lastIndexOf('{')))
  const cpuMs = (usage.userCPUTime + usage.systemCPUTime) / 1000
  return { ...JSON.parse(stdout), peakBytes: 1024 * usage.maxRSS, cpuMs }
}

async function upkeep(nodes: number): Promise<Measurement> {
  const { load } = await simulateInSubprocess({
    nodes,
    warmup: '1m',
    duration: '1m',
    relations: { r: { rowsPerNode: 3, key: true, columns: COLUMNS } },
  })
  return {
    work: `Upkeep of an idle relation, ${formatNumber(nodes)} nodes`,
    measured: `${formatNumber(load.bytesPerNodeSecond, 3)} B/s a node`,
    target: '≤ 100 B/s',
    met: load.bytesPerNodeSecond <= 100,
  }
}

async function busiest(): Promise<Measurement[]> {
  const path = join(scratch(), 'changing.yaml')
  const events = [{ at: 0, every: '1m', over: '1m', replace: { relation: 'r', share: '10%' } }]
  writeFileSync(
    path,
    JSON.stringify({
      nodes: 10_000,
      warmup: '30s',
      duration: '2m',
      relations: { r: { rowsPerNode: 300, key: true, columns: COLUMNS } },
      events,
    }),
  )
  const [rendezvous, funnel] = await Promise.all([
    simulateInSubprocess(path, '--placement', 'rendezvous'),
    measureStaleness(path),
  ])
  const perMinute = (bytes: number): string => `${formatBytes(bytes / 2)}/min`
  return [
    againstBaseline(
      'Bytes that the busiest of 10,000 nodes moves while a tenth of the rows change each minute',
      funnel.maxBytes,
      rendezvous.load.maxBytes,
      0.2,
      perMinute,
    ),
    {
      work: `The longest that any of ${funnel.markers} changes took to reach a reader meanwhile`,
      measured: ms(funnel.staleMs),
      target: '≤ 30 s',
      met: funnel.staleMs <= 30_000,
    },
  ]
}

/** How many times faster than real time half an hour of 10,000 nodes runs. */
async function speedWith(...flags: string[]): Promise<number> {
  const { virtualMs, wallMs } = await simulateInSubprocess(
    '100k-nodes',
    '--nodes',
    '10000',
    '--set',
    'duration=29m',
    ...flags,
  )
  return virtualMs / wallMs
}

export async function* simulating(): AsyncGenerator<Measurement> {
  const speeds: number[] = []
  for (const seed of ['1', '2', '3']) speeds.push(await speedWith('--seed', seed))
  yield {
    work: 'The simulator: half an hour of 10,000 nodes under churn',
    measured: `${formatNumber(median(speeds), 3)} × real time`,
    target: '≥ 50 ×',
    met: median(speeds) >= 50,
  }
  yield {
    work: 'The same once the churn is steady, when about 2,100 of them are online',
    measured: `${formatNumber(await speedWith('--set', 'churn.start=steady'), 3)} × real time`,
  }
  yield await upkeep(1000)
  yield* await busiest()
}

/** The bytes that all nodes send for one query are those of a run with it, less those of a run without. */
export async function* keyedBytes(): AsyncGenerator<Measurement> {
  const [nodes, seconds] = [1000, 15]
  const columns = { g: { zipf: 1, domain: [0, 200] }, v: { zipf: 1, domain: [0, 1000] } }
  const sql = 'SELECT g, COUNT(*), AVG(v) FROM r WHERE v % 3 > 0 GROUP BY g'
  for (const copies of [1, 3]) {
    const scenario = {
      nodes,
      warmup: '1m',
      duration: `${seconds}s`,
      relations: { r: { rowsPerNode: 600, key: true, copies, columns } },
    }
    const bytesOf = async (bin: string): Promise<number> => {
      const [asked, idle] = await Promise.all(
        [[{ at: '1s', sql }], []].map((queries) => simulateWith(bin, { ...scenario, queries }, [])),
      )
      return (asked.load.bytesPerNodeSecond - idle.load.bytesPerNodeSecond) * nodes * seconds
    }
    const work = `Bytes of a keyed GROUP BY on 1,000 holders, with ${copies} of each row, beside release 0.2.0`
    yield againstBaseline(work, await bytesOf(BIN), await bytesOf(releaseBin('0.2.0')), 1, formatBytes)
  }
}

const gibibytes = (bytes: number): string => `${formatNumber(bytes / 2 ** 30, 3)} GiB`

export async function* simulatingMany(): AsyncGenerator<Measurement> {
  const run = (bin: string, nodes: number): Promise<Measured> =>
    simulateWith(bin, '100k-nodes', ['--nodes', String(nodes)])
  const last = releaseBin('0.2.0')
  const [small, smallBefore] = [await run(BIN, 10_000), await run(last, 10_000)]
  yield {
    work: 'Processor time for five virtual minutes of 10,000 nodes under churn, beside release 0.2.0',
    measured: `${ms(small.cpuMs)}, ${gibibytes(small.peakBytes)}`,
    baseline: `${ms(smallBefore.cpuMs)}, ${gibibytes(smallBefore.peakBytes)}`,
  }
  const [large, largeBefore] = [await run(BIN, 100_000), await run(last, 100_000)]
  yield againstBaseline('The same of 100,000 nodes', large.cpuMs, largeBefore.cpuMs, 0.7)
  yield {
    work: 'Its peak memory',
    measured: gibibytes(large.peakBytes),
    baseline: gibibytes(largeBefore.peakBytes),
    target: '≤ 1.5 GiB',
    met: large.peakBytes <= 1.5 * 2 ** 30,
  }
  const growth = large.cpuMs / small.cpuMs
  yield {
    work: 'The time for ten times the nodes',
    measured: `${formatNumber(growth, 3)} ×`,
    baseline: `${formatNumber(largeBefore.cpuMs / smallBefore.cpuMs, 3)} ×`,
    target: '≤ 13 ×',
    met: growth <= 13,
  }
}

export async function* simulatingMillion(): AsyncGenerator<Measurement> {
  const { wallMs, peakBytes } = await simulateInSubprocess('100k-nodes', '--nodes', '1000000')
  yield {
    work: 'Five virtual minutes of a million nodes under churn',
    measured: `${ms(wallMs)}, ${gibibytes(peakBytes)}`,
    target: '≤ 16 GiB',
    met: peakBytes <= 16 * 2 ** 30,
  }
}
