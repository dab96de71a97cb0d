/** Who is in an answer, on real processes. Three nodes hold 1, 10 and 100 rows. bench/faults.ts has the timings. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { beforeAll, expect, test } from 'vitest'
import { call, namesNearest } from '../support/api.ts'
import { COUNT, count, expectCount, NOBODY, startHolder, startHolders } from '../support/holders.ts'
import { csvOf, eventually, freeze, peerstat, startNode, valuesOf } from '../support/processes.ts'

let nodes
const WEB3 = { nodes: 1, rows: 100, names: ['web3'] }

async function restart(i, ...flags) {
  nodes[i] = await startNode(nodes[i].dir, flags)
}

async function metricsOf({ api, dir }) {
  const authorization = `Bearer ${readFileSync(join(dir, 'api.token'), 'utf8').trim()}`
  return (await fetch(`${api}/metrics`, { headers: { authorization } })).text()
}

beforeAll(async () => {
  nodes = await startHolders()
})

test('nodes lists the members, and _node names the holder in any clause', async () => {
  const { size, nodes: listed } = await nodes[0].run('nodes')
  expect(size).toMatchObject({ value: 3, exact: true })
  expect(listed).toMatchObject(
    nodes.map(({ peerId }, i) => ({ name: `web${i + 1}`, peerId, state: 'online', relayed: false, relations: ['r'] })),
  )
  const sql = "SELECT _node, COUNT(*) FROM r WHERE _node <> 'web2' GROUP BY _node ORDER BY _node DESC"
  expect((await nodes[1].run('query', sql)).rows).toMatchObject([
    ['web3', { value: 100, exact: true }],
    ['web1', { value: 1, exact: true }],
  ])
  expect(valuesOf(await nodes[1].run('query', 'SELECT COUNT(DISTINCT _node), MAX(_node) FROM r'))).toEqual([3, 'web3'])
  expect((await peerstat(['query', COUNT, '--strict', '--dir', nodes[0].dir])).status).toBe(0)
})

test('a killed holder is named in every kind of answer, the terminal, the metrics and the log', async () => {
  const [asker] = nodes
  await nodes[2].kill()
  // The catalog may still have the rows for a moment. At no time are they missing without a word.
  await eventually(async () => {
    const answer = await count(asker)
    if (valuesOf(answer)[0] + answer.absent.rows !== 111) expect.soft(answer).toBe('whole, or naming who is absent')
    expect(valuesOf(answer)).toEqual([11])
  })
  await expectCount(nodes.slice(0, 2), 11, WEB3)
  for (const question of [
    ['histogram', 'r', 'v'],
    ['describe', 'r'],
    ['explain', 'SELECT * FROM r WHERE v > 0'],
    ['explain', 'SELECT * FROM r a JOIN r b ON a.v = b.v'],
  ])
    expect(await asker.run(...question), question.join(' ')).toMatchObject({ absent: WEB3 })
  expect((await asker.run('describe')).relations).toMatchObject([{ name: 'r', nodes: 2, absent: WEB3 }])

  const strict = await peerstat(['query', COUNT, '--strict', '--dir', asker.dir])
  expect([strict.status, strict.stdout]).toEqual([1, expect.stringContaining('11')])
  expect(strict.stderr).toMatch(/2 of 3 holders answered; web3 \(about 100 rows\) was last seen \d+ seconds? ago/)
  expect((await peerstat(['nodes', '--dir', asker.dir])).stdout).toMatch(/web3 +absent/)
  const metrics = await metricsOf(asker)
  expect(metrics).toContain('peerstat_absent_nodes{relation="r"} 1')
  expect(metrics).toContain('peerstat_absent_rows{relation="r"} 100')
  await eventually(() => expect(asker.log()).toContain('web3 is absent, with its 100 rows of r.'))
})

test('a node that joins later knows who is absent, until that holder returns', async () => {
  const joiner = await startHolder('late', 0, nodes[1])
  expect(await count(joiner)).toMatchObject({ rows: [[{ value: 11 }]], absent: WEB3 })
  await restart(2)
  await expectCount([...nodes, joiner], 111)
  await eventually(() => expect(nodes[0].log()).toContain('web3 is back.'))
  await joiner.run('stop')
  await expectCount(nodes, 111)
})

test('a node that restarts alone names both others', async () => {
  await nodes[2].run('stop')
  await expectCount(nodes.slice(0, 2), 11, WEB3)
  await Promise.all(nodes.map((node) => node.kill()))
  await restart(0)
  for (const mode of ['catalog', 'live'])
    expect(await count(nodes[0], mode)).toMatchObject({
      rows: [[{ value: 1 }]],
      absent: { nodes: 2, rows: 110, names: ['web3', 'web2'] },
    })
  await Promise.all([restart(1), restart(2, '--no-live')])
})

test('a holder that declines is absent from live answers only', async () => {
  await expectCount(nodes, 111, NOBODY, ['catalog'])
  await expectCount(nodes.slice(0, 2), 11, WEB3, ['live'])
  expect((await count(nodes[0], 'live')).warnings[0]).toContain('web3 (about 100 rows) declines live queries')
  await nodes[2].kill()
  await restart(2, '--live')
  await expectCount(nodes, 111)
})

test('a node that sleeps for longer than a lease has its own rows in its first answer, and rejoins', async () => {
  freeze(nodes[2])
  // The others notice sooner, but the pause must outlast the lease of 6 s.
  await Promise.all([expectCount(nodes.slice(0, 2), 11, WEB3), sleep(7000)])
  const first = count(nodes[2])
  nodes[2].child.kill('SIGCONT')
  const answer = await first
  expect(valuesOf(answer)[0]).toBeGreaterThanOrEqual(100)
  expect(valuesOf(answer)[0] + answer.absent.rows).toBe(111)
  await expectCount(nodes, 111)
})

test('no query waits out its time for a frozen node, whether that is the top or not', async () => {
  const relations = namesNearest(nodes, 'top')
  for (const relation of relations)
    for (const node of nodes)
      await call(node, 'POST', `/v1/fragments/${relation}`, { files: [{ path: csvOf([{ v: 1 }]) }] })
  const ask = (relation, mode) =>
    call(nodes[0], 'POST', '/v1/query', { sql: `SELECT COUNT(*) FROM ${relation}`, mode, timeoutMs: 120_000 })
  for (const relation of relations) await eventually(async () => expect((await ask(relation, 'live')).nodes).toBe(3))
  freeze(nodes[2])
  const answers = await Promise.all(relations.flatMap((name) => [ask(name, 'catalog'), ask(name, 'live')]))
  nodes[2].child.kill('SIGCONT')
  for (const answer of answers) {
    expect(answer.cost.ms).toBeLessThan(60_000)
    expect(valuesOf(answer)[0] + answer.absent.rows).toBe(3)
    if (answer.source === 'live') expect(answer.absent.names).toEqual(['web3'])
  }
  await expectCount(nodes, 111)
})

test('an ephemeral holder is never absent, and equal names are told apart', async () => {
  const guest = await startHolder('web2', 1000, nodes[0], '--ephemeral')
  await expectCount([...nodes, guest], 1111)
  const names = (await nodes[0].run('query', 'SELECT _node, COUNT(*) FROM r GROUP BY 1')).rows.map(([name]) => name)
  expect(names.toSorted()).toEqual(
    ['web1', ...[guest, nodes[1]].map(({ peerId }) => `web2-${peerId.slice(-6)}`), 'web3'].sort(),
  )
  await guest.kill()
  await expectCount(nodes, 111)
})

test('a holder that has dropped its fragment, or is forgotten, is not absent at any node', async () => {
  const refused = await peerstat(['forget', 'web3', '--dir', nodes[0].dir])
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining('web3 is online')])
  await nodes[1].run('drop', 'r')
  await expectCount(nodes, 101)
  await nodes[2].kill()
  await expectCount(nodes.slice(0, 2), 1, WEB3)
  expect(await nodes[1].run('forget', 'web3')).toEqual({ name: 'web3', peerId: nodes[2].peerId })
  await expectCount(nodes.slice(0, 2), 1)
  await nodes[1].kill()
  await expectCount([nodes[0]], 1)
  await restart(2)
  await expectCount([nodes[0], nodes[2]], 101)
  for (const node of nodes) expect(node.log()).not.toMatch(/Internal error|Cut off|in use twice/)
})

test('a holder that is busy with a long scan is waited for', async () => {
  const asker = await startHolder('asker', 0)
  const holder = await startHolder('busy', 0, asker)
  await holder.run('load', 'flights', 'node_modules/vega-datasets/data/flights-3m.parquet')
  const sums = Array.from({ length: 12 }, (_, i) => `SUM(LN(distance + ${i}) * delay)`)
  const sql = `SELECT COUNT(*), COUNT(DISTINCT date, origin), ${sums} FROM flights`
  const answer = await call(asker, 'POST', '/v1/query', { sql, mode: 'live', timeoutMs: 200_000 })
  expect(answer).toMatchObject({ complete: true, absent: NOBODY })
  expect(valuesOf(answer)[0]).toBe(3_000_000)
})
