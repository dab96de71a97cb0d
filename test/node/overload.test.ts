/** Costly queries end when they should, at every holder, and hold up nothing else. */
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { call } from '../support/api.ts'
import { startHolder } from '../support/holders.ts'
import { csvOf, end, eventually } from '../support/processes.ts'

/** DuckDB would take minutes over one chunk of the paths, and cannot be interrupted within it. */
const ENDLESS = "SELECT MAX(LENGTH(REGEXP_EXTRACT(path, '(.*a.{900}.{900}.{900})', 1))) FROM paths"
const PATHS = 2000
let [asker, holders] = []

const load = (node, relation, path) => call(node, 'POST', `/v1/fragments/${relation}`, { files: [{ path }] })
const ask = (node, sql, timeoutMs = 600_000, signal = undefined) =>
  call(node, 'POST', '/v1/query', { sql, mode: 'live', timeoutMs }, signal)

function processesOf({ child }) {
  const table = execFileSync('ps', ['-A', '-o', 'ppid=,pid=,stat='], { encoding: 'utf8' })
  const rows = table.split('\n').map((line) => line.trim().split(/\s+/))
  return rows
    .filter(([parent, , state]) => Number(parent) === child.pid && state[0] !== 'Z')
    .map(([, pid]) => Number(pid))
}

const expectProcesses = (nodes, count) =>
  eventually(() => expect(nodes.map((node) => processesOf(node).length)).toEqual(nodes.map(() => count)), 20_000)

beforeAll(async () => {
  asker = await startHolder('asker', 0)
  holders = await Promise.all(['web1', 'web2'].map((name) => startHolder(name, 2, asker)))
  const paths = csvOf(
    Array.from({ length: PATHS }, (_, i) => ({ path: `/${i}/`.padEnd(4096, 'a'), wide: 2n ** 70n + BigInt(i) })),
  )
  await Promise.all(holders.map((node) => load(node, 'paths', paths)))
  await eventually(async () => expect((await ask(asker, 'SELECT COUNT(*) FROM paths')).nodes).toBe(2))
})

test('work that DuckDB cannot interrupt ends at its deadline, and the holder logs that', async () => {
  const attempts = await Promise.allSettled(Array.from({ length: 4 }, () => ask(asker, ENDLESS, 1000)))
  for (const { reason } of attempts) expect(reason.message).toMatch(/No node answered for "paths" in time/)
  await expectProcesses(holders, 0)
  for (const node of holders)
    expect(node.log().match(/live query of paths got no answer here \(timeout\)/g)).toHaveLength(1)
})

test('a cheap query, a load and /health pass 16 heavy queries, which end everywhere when their clients leave', async () => {
  const clients = new AbortController()
  const nodes = [asker, ...holders]
  const heavy = Promise.allSettled(
    Array.from({ length: 16 }, (_, i) => ask(nodes[i % 2], ENDLESS, 600_000, clients.signal)),
  )
  await expectProcesses(holders, 1)
  for (const node of nodes) {
    expect(await ask(node, 'SELECT COUNT(*) FROM r')).toMatchObject({ rows: [[{ value: 4 }]], coversAllData: true })
    expect(await call(node, 'GET', '/health')).toEqual({ status: 'ok' })
  }
  await load(holders[0], 'other', csvOf([{ v: 1 }]))
  await expectProcesses(holders, 1)
  clients.abort()
  await heavy
  await expectProcesses(holders, 0)
  // This waits in the queue of the heavy ones, so it shows that none is left in it.
  const digits = "SELECT MAX(wide), COUNT(*) FROM paths WHERE REGEXP_MATCHES(path, '^/1.{900}')"
  expect((await ask(asker, digits)).rows[0][1].value).toBe(2 * 1111)
  for (const { dir } of holders)
    await eventually(() =>
      expect(readdirSync(join(dir, 'work.scratch')).filter((name) => /query/.test(name))).toEqual([]),
    )
})

test('texts that grow a hundredfold give the right answer, and not in the memory of the node', async () => {
  const [node] = holders
  const peakBytes = () =>
    1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${node.child.pid}/status`, 'utf8'))[1])
  const grown = (letter) => `MAX(STRLEN(REPLACE(path, 'a', '${letter.repeat(127)}')))`
  const answer = await ask(
    asker,
    `SELECT ${grown('x')}, ${grown('y')} FROM paths WHERE wide % 20 = 4 AND _node = 'web1'`,
  )
  expect(answer.rows[0].map(({ value }) => value)).toEqual([3 + 4093 * 127, 3 + 4093 * 127])
  if (process.platform === 'linux') expect(peakBytes()).toBeLessThan(1e9)
})

test('a query that needs more memory than a holder gives is refused with that reason', async () => {
  const longest = Array.from('uvwxyz', (letter) => `MAX(REPLACE(path, 'a', '${letter.repeat(7)}') || '${letter}')`)
  const sql = `SELECT wide, ${longest.join(', ')}, ${longest.join(', ').replaceAll("'a'", "'aa'")} FROM paths GROUP BY wide`
  await expect(ask(asker, sql)).rejects.toThrow(
    /422.*At web1 and web2: The query needs more memory than a holder gives/,
  )
})

test('a holder stops its work when the asker dies, and stops itself while it works', async () => {
  const first = ask(asker, ENDLESS).catch(() => {})
  await expectProcesses(holders, 1)
  await asker.kill()
  await first
  await expectProcesses(holders, 0)

  const second = ask(holders[0], ENDLESS).catch(() => {})
  await expectProcesses(holders, 1)
  const started = holders.flatMap(processesOf)
  await Promise.all([end(holders[0].child, 'SIGTERM'), holders[1].kill()])
  expect(holders[0].child.exitCode).toBe(0)
  await second
  const states = () => execFileSync('ps', ['-A', '-o', 'pid=,stat='], { encoding: 'utf8' })
  for (const pid of started)
    await eventually(() => expect(states()).not.toMatch(new RegExp(`^ *${pid} [^Z]`, 'm')), 20_000)
})
