/** What the worst queries, and a machine that is short of cores, do to a holder. It reads /proc, so it needs Linux. */
import { spawn } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { WithCost } from '../src/engine/engine.ts'
import { messageOf } from '../src/errors.ts'
import type { QueryAnswer } from '../src/query/answers.ts'
import { http, timeUntil } from './asking.ts'
import { withDuckDb } from './files.ts'
import { type Measurement, median, ms, type NodeProcess, peerstat, scratch, startProcesses, timed } from './measure.ts'

const list = (count: number, item: (i: number) => string, separator = ', '): string =>
  Array.from({ length: count }, (_, i) => item(i)).join(separator)
const grown = (text: string, by: string): string => `REPLACE(${text}, 'a', '${by.repeat(127)}')`

/** `paths` has 2,000 texts of 4 kB, `texts` six million distinct ones of 32 bytes, and `keyed` two million keys. */
export const WORST = [
  "SELECT MAX(LENGTH(REGEXP_EXTRACT(path, '(.*a.{900}.{900}.{900})', 1))) FROM paths",
  `SELECT MAX(${grown('path', 'x')}), MIN(${grown('path', 'y')}) FROM paths`,
  "SELECT SUM(LENGTH(REGEXP_REPLACE(path, 'a.*c|a', 'b', 'g'))) FROM paths",
  `SELECT COUNT(*) FROM paths WHERE path LIKE '${'%a_'.repeat(300)}%c'`,
  `SELECT ${grown('path', 'z')} AS long, COUNT(*) FROM paths GROUP BY long`,
  `SELECT COUNT(*) FROM paths WHERE ${list(60, (i) => `REGEXP_MATCHES(path, 'a[ab]{${20 + i}}c')`, ' OR ')}`,
  `SELECT COUNT(DISTINCT ${grown("'aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa' || t", 'x').replace('x'.repeat(127), 'x'.repeat(60))}) FROM texts`,
  'SELECT t, COUNT(*) AS n FROM texts GROUP BY t ORDER BY n DESC, t LIMIT 10',
  'SELECT t, COUNT(DISTINCT id % 7) AS n FROM texts GROUP BY t ORDER BY n DESC LIMIT 10000',
  "SELECT id, MAX(LPAD(t, 256, 'x')) AS m FROM texts GROUP BY id ORDER BY m DESC LIMIT 10",
  `SELECT id % 100000 AS g, ${list(12, (i) => `SUM(id + ${i})`)} FROM texts GROUP BY g`,
  'SELECT id % 100000 AS g, MEDIAN(id), COUNT(DISTINCT t) FROM texts GROUP BY g',
  `SELECT id % 90000 AS g, ${list(8, (i) => `MAX(LPAD(t, 250, '${i}'))`)} FROM texts GROUP BY g`,
  `SELECT ${list(12, (i) => `COUNT(DISTINCT t || '${i}')`)} FROM texts`,
  "SELECT COUNT(DISTINCT STRFTIME(TO_TIMESTAMP(id * 300) AT TIME ZONE 'America/New_York', '%Y-%m-%d %H:%M')) FROM texts",
  `SELECT id % 50000 AS g, ${list(6, (i) => `AVG(id + ${i})`)} FROM keyed GROUP BY g`,
]

async function loadQuery(node: NodeProcess, relation: string, select: string, ...flags: string[]): Promise<void> {
  const path = join(scratch(), 'rows.parquet')
  await withDuckDb(':memory:', (connection) => connection.run(`COPY (${select}) TO '${path}'`))
  await peerstat('load', relation, path, '--dir', node.dir, ...flags)
}

function readProc(pid: number | string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8')
  } catch {
    return ''
  }
}

/** The node's process, and those that it has started for queries. */
function familyOf({ child: { pid = 0 } }: NodeProcess): string[] {
  // Until a new process has begun its own program, it shares the node's memory.
  const started = readProc(pid, `task/${pid}/children`)
    .split(' ')
    .filter((one) => one && readProc(one, 'cmdline').includes('query-process'))
  return [String(pid), ...started]
}

function residentBytes(node: NodeProcess): number {
  return familyOf(node).reduce(
    (sum, pid) => sum + 1024 * Number(/VmRSS:\s*(\d+)/.exec(readProc(pid, 'status'))?.[1] ?? 0),
    0,
  )
}

/** Whether the node has no process for a query, and uses under a fifth of a core for 100 ms. */
async function isIdle(node: NodeProcess): Promise<boolean> {
  const ticks = (): number => {
    const [user, system] = readProc(node.child.pid ?? 0, 'stat')
      .split(' ')
      .slice(13, 15)
    return Number(user) + Number(system)
  }
  const before = ticks()
  await sleep(100)
  return ticks() - before < 2 && familyOf(node).length === 1
}

async function ask(
  node: NodeProcess,
  sql: string,
  timeoutMs: number,
  signal?: AbortSignal,
): Promise<WithCost<QueryAnswer>> {
  return JSON.parse(await http(node, '/v1/query', { sql, mode: 'live', timeoutMs }, signal))
}

/** While `work` runs, keeps doing the small things that a holder owes its users, and watches its memory. */
async function* besides(
  what: string,
  [holder, other]: NodeProcess[],
  work: Promise<unknown>,
): AsyncGenerator<Measurement> {
  const row = join(scratch(), 'row.csv')
  writeFileSync(row, 'v\n1\n')
  const askTiny = async (node: NodeProcess): Promise<void> => {
    const { rows, coversAllData } = await ask(node, 'SELECT SUM(v) FROM tiny', 10_000)
    if (!coversAllData || JSON.stringify(rows).includes('"value":3') === false) throw new Error('A wrong answer.')
  }
  const chores = {
    'a two-row live query, at the holder and at another node': () => Promise.all([holder, other].map(askTiny)),
    'a load of one row': () => http(holder, '/v1/fragments/more', { files: [{ path: row }], again: true }),
    '/health': () => http(holder, '/health'),
  }
  let [running, peakBytes] = [true, 0]
  const sampler = setInterval(() => (peakBytes = Math.max(peakBytes, residentBytes(holder))), 10)
  const repeat = async (chore: () => Promise<unknown>): Promise<number[]> => {
    const times: number[] = []
    for (; running; await sleep(200)) times.push(await timed(chore))
    return times
  }
  const [times] = await Promise.all([
    Promise.all(Object.values(chores).map(repeat)),
    work.finally(() => (running = false)),
  ])
  clearInterval(sampler)
  for (const [i, name] of Object.keys(chores).entries()) {
    const worst = Math.max(...times[i])
    const target = i === 0 ? { target: '≤ 1 s', met: worst <= 1000 } : {}
    yield {
      work: `${what}: ${name}, slowest of ${times[i].length} (median ${ms(median(times[i]))})`,
      measured: ms(worst),
      ...target,
    }
  }
  const measured = `${Math.round(peakBytes / 1e6)} MB`
  yield {
    work: `${what}: the holder's memory, with its query processes`,
    measured,
    target: '< 1.5 GB',
    met: peakBytes < 1.5e9,
  }
}

export async function* overload(): AsyncGenerator<Measurement> {
  const nodes = await startProcesses(2)
  const [holder, other] = nodes
  await loadQuery(holder, 'tiny', 'SELECT range + 1 AS v FROM range(2)')
  const letters = "string_agg(CASE WHEN hash(a.range, b.range) % 8 = 0 THEN 'b' ELSE 'a' END, '')"
  await loadQuery(holder, 'paths', `SELECT ${letters} AS path FROM range(2000) a, range(4096) b GROUP BY a.range`)
  await loadQuery(holder, 'texts', "SELECT range AS id, 'a' || md5(range::VARCHAR)[2:] AS t FROM range(6000000)")
  await loadQuery(holder, 'keyed', 'SELECT range AS id FROM range(2000000)', '--key', 'id')
  const askAll = (timeoutMs: number, leaveMs = 600_000): Promise<string[]> =>
    Promise.all(
      WORST.map((sql, i) =>
        ask(nodes[i % 2], sql, timeoutMs, AbortSignal.timeout(leaveMs)).then(() => 'answered', messageOf),
      ),
    )

  const outcomes: string[] = []
  const inTurn = async (): Promise<void> => {
    for (const sql of WORST) outcomes.push(await ask(holder, sql, 20_000).then(() => 'answered', messageOf))
  }
  yield* besides('The 16 worst queries in turn, 20 s each', nodes, inTurn())
  const ended = (pattern: RegExp): number => outcomes.filter((outcome) => pattern.test(outcome)).length
  const known = [/^answered$/, /in time/, /"code":"limit"/].map(ended)
  yield {
    work: 'Of those: answered, out of time, refused for a limit',
    measured: known.join(', '),
    target: 'no other outcome',
    met: known[0] + known[1] + known[2] === WORST.length,
  }
  yield* besides('All 16 at once, for 60 s', nodes, askAll(60_000))

  const idleMs: number[] = []
  const abandonAll = async (): Promise<void> => {
    for (let round = 0; round < 5; round++) await askAll(600_000, 2000)
  }
  yield* besides('All 16 abandoned after 2 s, five times', nodes, abandonAll())
  for (let round = 0; round < 5; round++) {
    await askAll(600_000, 2000)
    idleMs.push(await timeUntil(() => isIdle(holder)))
  }
  yield { work: 'From their clients leaving until the holder is idle, slowest of 5', measured: ms(Math.max(...idleMs)) }
  const last = askAll(600_000)
  await sleep(2000)
  yield {
    work: 'From SIGTERM until the holder has gone, while all 16 run',
    measured: ms(await timed(() => holder.end('SIGTERM'))),
  }
  await other.end('SIGTERM')
  await last
}

/** Three holders share the machine with ten spinning processes for each core. */
export async function* starved(): AsyncGenerator<Measurement> {
  const nodes = await startProcesses(3)
  for (const node of nodes)
    await loadQuery(node, 'r', 'SELECT range AS id, md5(range::VARCHAR) AS t FROM range(300000)')
  const queries = [
    'SELECT COUNT(*) FROM r WHERE id % 3 = 0',
    'SELECT id % 20000 AS g, COUNT(*), MEDIAN(id) FROM r GROUP BY g',
    'SELECT id % 100000 AS g, COUNT(*), AVG(id), MAX(t) FROM r GROUP BY g',
    'SELECT COUNT(DISTINCT t) FROM r WHERE id > 5',
  ]
  const spinners = Array.from({ length: 10 * availableParallelism() }, () =>
    spawn(process.execPath, ['-e', 'for (const { ppid } = process; process.ppid === ppid; );'], { stdio: 'ignore' }),
  )
  let [asked, short] = [0, 0]
  try {
    for (const node of nodes) {
      for (const sql of queries) {
        const answer = await ask(node, sql, 600_000).catch(() => undefined)
        asked++
        if (!(answer?.coversAllData && answer.nodes === nodes.length)) short++
      }
    }
  } finally {
    for (const spinner of spinners) spinner.kill('SIGKILL')
  }
  const work = `Live answers that lacked a holder, of ${asked}, beside ${spinners.length} spinning processes`
  yield { work, measured: String(short), target: '0', met: short === 0 }
  await Promise.all(nodes.map((node) => node.end('SIGTERM')))
}
