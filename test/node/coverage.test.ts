/** An answer says who is behind, who failed and why, and who lacks a column. */
import { execFileSync } from 'node:child_process'
import { appendFileSync, cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { call } from '../support/api.ts'
import { startHolder } from '../support/holders.ts'
import { csvOf, end, eventually, fileOf, LOOPBACK, peerstat, scratch, startNode } from '../support/processes.ts'

const NONE_BEHIND = { behind: { nodes: 0, names: [] }, coversAllData: true }
const load = (node, relation, rows, choices = {}) =>
  call(node, 'POST', `/v1/fragments/${relation}`, { files: [{ path: csvOf(rows) }], ...choices })
const ask = (node, sql, mode = undefined) => call(node, 'POST', '/v1/query', { sql, mode })
const lines = (count, status) => `{"status":${status}}\n`.repeat(count)

function request(node, path, init = {}) {
  const authorization = `Bearer ${readFileSync(join(node.dir, 'api.token'), 'utf8')}`
  return fetch(node.api + path, { ...init, headers: { authorization, ...init.headers } })
}

const post = (node, body, headers) => request(node, '/v1/fragments/r/rows', { method: 'POST', body, headers })

/** Writes past this size fail as they do on a full disk. */
const limitFiles = ({ child }, bytes) => execFileSync('prlimit', ['--pid', String(child.pid), `--fsize=${bytes}:`])

describe.concurrent('coverage', () => {
  test.runIf(process.platform === 'linux')(
    'a follower whose disk is full is behind, with or without rows',
    async () => {
      const asker = await startHolder('asker', 0)
      const options = { prefix: ['bash', '-c', `trap '' XFSZ; exec "$@"`, '-'] }
      const flags = ['--listen', LOOPBACK, '--refresh', '2s', '--name', 'web1', '--join', asker.invite]
      const follower = await startNode(scratch(), flags, options)
      const logs = { old: fileOf('old.log', lines(100, 200)), fresh: fileOf('fresh.log', '') }
      await load(asker, 'fresh', [{ status: 200 }])
      for (const [relation, path] of Object.entries(logs))
        await call(follower, 'POST', `/v1/fragments/${relation}/follow`, { paths: [path] })
      const errors = (relation) => `SELECT COUNT(*) FROM ${relation} WHERE status >= 500`
      const expectErrors = async (value, coverage) => {
        for (const relation of Object.keys(logs))
          for (const mode of ['catalog', 'live'])
            await eventually(async () =>
              expect(await ask(asker, errors(relation), mode), `${relation} ${mode}`).toMatchObject({
                rows: [[{ value }]],
                complete: true,
                ...coverage,
              }),
            )
      }
      const strict = () => peerstat(['query', errors('old'), '--strict', '--dir', asker.dir])
      const joined = { sql: 'SELECT COUNT(*) FROM old JOIN fresh USING (status)', bound: true }
      const boundOfJoin = async () => (await call(asker, 'POST', '/v1/explain', joined)).bound
      await expectErrors(0, NONE_BEHIND)
      expect(await boundOfJoin()).toBeGreaterThanOrEqual(100)
      await call(asker, 'PUT', '/v1/metrics/errors', { sql: errors('old'), everyMs: 200 })

      limitFiles(follower, 1000)
      for (const path of Object.values(logs)) appendFileSync(path, lines(2900, 503))
      const behind = { nodes: 1, names: ['web1'] }
      await expectErrors(0, { behind, coversAllData: false, warnings: [expect.stringMatching(/^web1 is behind/)] })
      expect(await strict()).toMatchObject({ status: 1, stderr: expect.stringMatching(/web1 is behind/) })
      expect(await call(asker, 'GET', '/v1/relations/old')).toMatchObject({ behind, coversAllData: false })
      expect(await call(asker, 'POST', '/v1/histogram', { relation: 'old', column: 'status' })).toMatchObject({
        behind,
      })
      expect((await call(asker, 'GET', '/v1/relations')).relations).toMatchObject([{ behind }, { behind }])
      expect(await boundOfJoin()).toBeNull()
      await eventually(async () => {
        const metrics = await (await request(asker, '/metrics')).text()
        for (const series of [
          'behind_nodes{metric="errors"} 1',
          'covers_all_data{metric="errors"} 0',
          'complete{metric="errors"} 0',
        ])
          expect(metrics).toContain(`peerstat_metric_${series}`)
      })
      expect((await request(follower, '/health')).status).toBe(503)

      limitFiles(follower, 'unlimited')
      await expectErrors(2900, NONE_BEHIND)
      expect((await strict()).status).toBe(0)
      await eventually(async () => expect((await request(follower, '/health')).status).toBe(200))
    },
  )

  test('a holder that lacks a column of the question is named, and one that has only NULLs in it is not', async () => {
    const first = await startHolder('north', 0)
    const [second, third] = await Promise.all(['south', 'east'].map((name) => startHolder(name, 0, first)))
    for (const [relation, choices] of [
      ['visits', {}],
      ['keyed', { key: ['id'] }],
    ]) {
      await load(first, relation, [{ id: 1, sbp: 150, age: 3 }], choices)
      await load(second, relation, [{ id: 2, sys_bp: 160, age: 4 }], choices)
    }
    await load(third, 'visits', [{ id: 3, sbp: '', age: 5 }])
    for (const relation of ['visits', 'keyed']) {
      const warnings = [`south has no column "sbp" in ${relation}, so it is NULL in all its rows.`]
      for (const mode of ['catalog', 'live'])
        await eventually(async () =>
          expect(await ask(third, `SELECT COUNT(*) FROM ${relation} WHERE sbp >= 140`, mode)).toMatchObject({
            rows: [[{ value: 1 }]],
            warnings,
          }),
        )
      expect((await ask(third, `SELECT SUM(age) FROM ${relation} WHERE sbp > 0 OR id > 1`)).warnings).toEqual(warnings)
      expect(
        (await call(third, 'POST', '/v1/histogram', { relation, column: 'age', where: 'sbp > 0' })).warnings,
      ).toEqual(warnings)
      expect((await ask(third, `SELECT SUM(age) FROM ${relation}`)).warnings).toEqual([])
    }
    await load(second, 'visits', [{ id: 2, sbp: 160, age: 4 }], { replace: true })
    await eventually(async () =>
      expect(await ask(third, 'SELECT COUNT(*) FROM visits WHERE sbp >= 140')).toMatchObject({
        rows: [[{ value: 2 }]],
        warnings: [],
      }),
    )
  })

  test('a holder that refuses says why, to the asker and in its own log', async () => {
    const asker = await startHolder('asker', 0)
    const [open, closed] = await Promise.all([
      startHolder('open', 0, asker),
      startHolder('closed', 0, asker, '--no-live'),
    ])
    for (const node of [open, closed]) await load(node, 'r', [{ path: '/a', v: 1 }])
    await eventually(async () =>
      expect(await ask(asker, 'SELECT SUM(v) FROM r', 'live')).toMatchObject({
        nodes: 1,
        failures: [{ node: 'closed', code: 'declined' }],
      }),
    )
    expect(closed.log()).toMatch(/declines live queries/)
    const cause = /DuckDB refuses a regular expression \(invalid perl operator: \(\?</
    for (const select of ['COUNT(*)', 'STDDEV(v)'])
      await expect(ask(asker, `SELECT ${select} FROM r WHERE REGEXP_MATCHES(path, '(?<n>a)')`, 'live')).rejects.toThrow(
        cause,
      )
    expect(open.log()).toMatch(cause)
  })

  test('whoever posts rows to a copy that has left the network is told', async () => {
    const other = await startHolder('other', 1)
    const first = await startHolder('web1', 1, other)
    await end(first.child, 'SIGTERM')
    const dir = scratch()
    cpSync(first.dir, dir, { recursive: true })
    const original = await startNode(first.dir)
    const copy = await startNode(dir)
    const warningsOf = async (node) => (await (await post(node, 'v\n5\n')).json()).warnings
    await eventually(async () =>
      expect(await warningsOf(copy)).toEqual([expect.stringMatching(/^No other node will count these rows/)]),
    )
    expect(await warningsOf(original)).toEqual([])
    await eventually(async () => expect((await ask(copy, 'SELECT COUNT(*) FROM r')).coversAllData).toBe(false))
  })

  test('an Idempotency-Key that comes again with another body is a conflict, also after a restart', async () => {
    let node = await startHolder('a', 0)
    const send = (key, v) => post(node, `v\n${v}\n`, { 'idempotency-key': key })
    for (const [key, v] of [
      ['one', 1],
      ['two', 2],
    ])
      expect((await send(key, v)).status).toBe(200)
    await node.kill()
    node = await startNode(node.dir)
    expect(await (await send('one', 1)).json()).toMatchObject({ repeated: true, fragmentRows: 2 })
    const refused = await send('one', 2)
    expect([refused.status, (await refused.json()).error.code]).toEqual([409, 'conflict'])
    expect((await ask(node, 'SELECT SUM(v) FROM r')).rows[0][0].value).toBe(3)
  })
})
