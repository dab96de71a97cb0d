import { execFile } from 'node:child_process'
import { appendFileSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { call } from '../src/cli/client.ts'
import { accessLine } from '../src/cli/demo/access-log.ts'
import { formatNumber } from '../src/cli/output/format.ts'
import { Folder } from '../src/node/folder.ts'
import type { Aggregated, QueryAnswer } from '../src/query/answers.ts'
import { seededRandom } from '../src/sketch/random.ts'
import { withDuckDb } from './files.ts'
import {
  againstBaseline,
  type Measurement,
  median,
  medians,
  ms,
  type NodeProcess,
  peerstat,
  scratch,
  startProcess,
  startProcesses,
  timed,
} from './measure.ts'

const LINES_A_SECOND = 10_000
const SMALL_FILES = 20_000
const random = seededRandom(1, 'logs')

function jsonLine(): string {
  const [ms, user] = [Math.floor(900 * random() ** 3), `u${Math.floor(1e5 * random())}`]
  return `${JSON.stringify({ time: new Date(), level: ms > 800 ? 'warn' : 'info', user, req: { path: `/items/${ms}`, ms } })}\n`
}

const combinedLine = (): string => accessLine(random, Date.now())
const linesOf = (length: number, line: () => string): string => Array.from({ length }, line).join('')

async function count(node: NodeProcess, sql: string): Promise<number> {
  const { rows } = await call<QueryAnswer>(new Folder(node.dir), 'POST', '/v1/query', { sql })
  return Number((rows[0][0] as Aggregated).value)
}

async function metricOf(node: NodeProcess, name: string): Promise<number> {
  const authorization = `Bearer ${readFileSync(join(node.dir, 'read.token'), 'utf8')}`
  const text = await (await fetch(`${node.api}/metrics`, { headers: { authorization } })).text()
  return Number(new RegExp(`^${name}\\S* (.*)$`, 'm').exec(text)?.[1])
}

/** Appends lines at the benchmark's rate, ten times a second. */
async function write(path: string, seconds: number, line: () => string): Promise<void> {
  const startedMs = performance.now()
  for (let tick = 1; tick <= 10 * seconds; tick++) {
    appendFileSync(path, linesOf(LINES_A_SECOND / 10, line))
    await sleep(Math.max(startedMs + 100 * tick - performance.now(), 0))
  }
}

async function* loadingLog(): AsyncGenerator<Measurement> {
  const path = join(scratch(), 'access.log')
  for (let part = 0; part < 1000; part++)
    appendFileSync(
      path,
      linesOf(1000, () => accessLine(random, Date.UTC(2026, 0, 1) + 60_000 * (part + random()))).replace(/ rt=.*/g, ''),
    )
  const goAccess = (): Promise<number> =>
    timed(() =>
      promisify(execFile)('goaccess', [
        path,
        '--log-format=COMBINED',
        '--no-progress',
        '-o',
        join(scratch(), 'report.json'),
      ]),
    )
  const [ours, theirs] = await medians(
    3,
    () => timed(() => peerstat('load', 'access', path, '--dir', scratch())),
    goAccess,
  )
  yield againstBaseline('Load an access log of 1 million lines, beside GoAccess', ours, theirs, 1)
}

async function* following(): AsyncGenerator<Measurement> {
  for (const [name, line] of [
    ['an access log', combinedLine],
    ['JSON Lines', jsonLine],
  ] as const) {
    const [node, asker] = await startProcesses(2)
    const path = join(scratch(), 'log')
    await peerstat('follow', 'log', path, '--dir', node.dir)
    await write(path, 10, line)
    const before = await metricOf(node, 'process_cpu_seconds_total')
    const tookMs = await timed(() => write(path, 30, line))
    const share = (1000 * ((await metricOf(node, 'process_cpu_seconds_total')) - before)) / tookMs
    yield {
      work: `Follow 10,000 lines a second of ${name}`,
      measured: `${formatNumber(100 * share, 3)}% of a core`,
      target: '≤ 25%',
      met: share <= 0.25,
    }

    const delays: number[] = []
    for (let extra = 1; line === combinedLine && extra <= 20; extra++) {
      await sleep(1000 * random())
      appendFileSync(path, line())
      delays.push(
        await timed(async () => {
          while ((await count(asker, 'SELECT COUNT(*) FROM log')) < 40 * LINES_A_SECOND + extra) await sleep(20)
        }),
      )
    }
    const worst = Math.max(...delays)
    if (delays.length > 0)
      yield {
        work: "From a line's being written to another node's answer: median, worst of 20",
        measured: `${ms(median(delays))}, ${ms(worst)}`,
        target: '≤ 3 s',
        met: worst <= 3000,
      }
    await Promise.all([node.end('SIGTERM'), asker.end('SIGTERM')])
  }
}

/** The files are there before `follow`, and the time runs until a query counts them all. */
async function* manyFiles(): AsyncGenerator<Measurement> {
  const [node, dir] = [await startProcess(scratch()), scratch()]
  for (let n = 0; n < SMALL_FILES; n++) appendFileSync(join(dir, `${n}.log`), `{"n":${n}}\n`)
  const tookMs = await timed(async () => {
    await peerstat('follow', 'log', join(dir, '*.log'), '--dir', node.dir)
    while ((await count(node, 'SELECT COUNT(*) FROM log').catch(() => 0)) < SMALL_FILES) await sleep(100)
  })
  const before = await metricOf(node, 'process_cpu_seconds_total')
  const idleMs = await timed(() => sleep(30_000))
  const share = (1000 * ((await metricOf(node, 'process_cpu_seconds_total')) - before)) / idleMs
  const isOnce = (await count(node, 'SELECT SUM(n + 1) FROM log')) === (SMALL_FILES * (SMALL_FILES + 1)) / 2
  yield {
    work: 'Follow a glob of 20,000 files of one line, each once: time for a file',
    measured: ms(tookMs / SMALL_FILES),
    target: '< 5 ms',
    met: isOnce && tookMs < 5 * SMALL_FILES,
  }
  yield { work: 'Watch those files for changes', measured: `${formatNumber(100 * share, 3)}% of a core` }
  await node.end('SIGTERM')
}

/** Both relations have 1,000 rows for each second up to the same end, and are loaded a million rows at a time. */
async function* recent(): AsyncGenerator<Measurement> {
  const node = await startProcess(scratch())
  const path = join(scratch(), 'part.parquet')
  for (let million = 50; million > 0; million--) {
    const columns = `TIMESTAMP '2026-01-01' - to_milliseconds(${million}000000 - i) AS time, 200 + hash(i) % 4 * 100 AS status, hash(i, ${million}) % 9000 AS bytes`
    await withDuckDb(':memory:', (connection) =>
      connection.run(`COPY (SELECT ${columns} FROM range(1000000) AS rows(i)) TO '${path}'`),
    )
    for (const relation of million <= 5 ? ['large', 'small'] : ['large'])
      await peerstat('load', relation, path, '--dir', node.dir)
  }
  const ask = (relation: string) => (): Promise<number> =>
    timed(() =>
      count(
        node,
        `SELECT COUNT(*), AVG(bytes) FROM ${relation} WHERE time > TIMESTAMP '2026-01-01' - INTERVAL 5 MINUTE GROUP BY status`,
      ),
    )
  const [large, small] = await medians(21, ask('large'), ask('small'))
  yield againstBaseline('The last 5 minutes of 50 million rows, beside those of 5 million', large, small, 1.5)
  await node.end('SIGTERM')
}

export async function* logs(): AsyncGenerator<Measurement> {
  yield* loadingLog()
  yield* following()
  yield* manyFiles()
  yield* recent()
}

/** Follows 10,000 lines a second for 30 minutes with `--keep 5m`, and compares the last ten minutes with the ten before. */
export async function* keeping(): AsyncGenerator<Measurement> {
  const node = await startProcess(scratch())
  const path = join(scratch(), 'access.log')
  await peerstat('follow', 'access', path, '--keep', '5m', '--dir', node.dir)
  const names = ['process_resident_memory_bytes', 'peerstat_fragment_segments', 'peerstat_fragment_rows']
  const samples: number[][] = []
  for (let step = 0; step < 180; step++) {
    await write(path, 10, combinedLine)
    if (step % 6 === 5) await promisify(execFile)('mv', [path, `${path}.1`])
    const disk = readdirSync(node.dir).reduce(
      (sum, name) => sum + (statSync(join(node.dir, name), { throwIfNoEntry: false })?.size ?? 0),
      0,
    )
    samples.push([disk, ...(await Promise.all(names.map((name) => metricOf(node, name))))])
  }
  for (const [i, name] of ['Disk', 'Memory', 'Segments', 'Rows'].entries()) {
    const [middle, last] = [samples.slice(60, 120), samples.slice(120)].map((some) =>
      Math.max(...some.map((sample) => sample[i])),
    )
    const show = (value: number): string => (i < 2 ? `${formatNumber(value / 2 ** 20, 3)} MiB` : formatNumber(value))
    yield againstBaseline(
      `${name} with --keep 5m: the most in minutes 20 to 30, beside 10 to 20`,
      last,
      middle,
      1.1,
      show,
    )
  }
  yield {
    work: 'Processor time of that node',
    measured: `${formatNumber((await metricOf(node, 'process_cpu_seconds_total')) / 18, 3)}% of a core`,
  }
  await node.end('SIGTERM')
}
