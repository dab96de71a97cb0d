/** What a data folder shows to others, keeps of removed rows, and says of its own faults. */
import {
  chmodSync,
  closeSync,
  copyFileSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  writeSync,
} from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { call } from '../support/api.ts'
import { count, loadRows, startHolder } from '../support/holders.ts'
import { csvOf, end, eventually, json, LOOPBACK, peerstat, scratch, startNode, valuesOf } from '../support/processes.ts'

const load = (node, relation, rows, choices = {}) =>
  call(node, 'POST', `/v1/fragments/${relation}`, { files: [{ path: csvOf(rows) }], ...choices })
const ask = (node, sql) => call(node, 'POST', '/v1/query', { sql, mode: 'live' })
const healthOf = async (node) => (await fetch(`${node.api}/health`)).status
/** A running node renames and removes its drafts at any moment. */
const ifPresent = (read) => {
  try {
    return read()
  } catch (error) {
    if (error.code !== 'ENOENT') throw error
  }
}
const filesWhere = (dir, holds) =>
  readdirSync(dir, { recursive: true })
    .map((name) => join(dir, name))
    .filter((path) => ifPresent(() => statSync(path).isFile() && holds(path)))
const filesWith = (dir, text) => filesWhere(dir, (path) => readFileSync(path).includes(text))
const sharedFiles = (dir) => filesWhere(dir, (path) => statSync(path).mode & 0o077)
/** DuckDB compresses short texts, but stores one of this length as it is. */
const secret = (name) => `${name}-secret-${Array.from({ length: 2500 }, (_, i) => i).join('')}`

describe.concurrent('a data folder', () => {
  test('that others may enter has no file that they can read, and an export keeps the usual mode', async () => {
    const dir = join(scratch(), 'node')
    mkdirSync(dir, { mode: 0o755 })
    const node = await startNode(dir, ['--listen', LOOPBACK], { prefix: ['sh', '-c', 'umask 022; exec "$@"', '-'] })
    await loadRows(node, 3)
    expect(readdirSync(dir)).toContain('fragments.duckdb.wal')
    expect(sharedFiles(dir)).toEqual([])
    const path = join(scratch(), 'out.csv')
    await call(node, 'POST', '/v1/fragments/r/export', { path, format: 'csv' })
    expect(statSync(path).mode & 0o777).toBe(0o644)

    await node.kill()
    chmodSync(join(dir, 'fragments.duckdb.wal'), 0o644)
    await startNode(dir)
    expect(sharedFiles(dir)).toEqual([])
  })

  test('keeps nothing of rows that were deleted, replaced, dropped or have expired', async () => {
    let node = await startHolder('a', 60_000)
    const now = new Date().toISOString()
    await load(
      node,
      'deleted',
      ['deleted', 'kept', 'offline'].map((name, id) => ({ id, t: secret(name) })),
    )
    for (const name of ['replaced', 'dropped', 'expired']) await load(node, name, [{ at: now, t: secret(name) }])
    // Stopping writes the rows from the log to the database's own blocks.
    await end(node.child, 'SIGTERM')
    node = await startNode(node.dir)
    const removals = {
      deleted: () => call(node, 'POST', '/v1/fragments/deleted/delete', { where: 'id = 0' }),
      replaced: () => load(node, 'replaced', [{ at: now, t: 'new' }], { replace: true }),
      dropped: () => call(node, 'DELETE', '/v1/fragments/dropped'),
    }
    for (const [name, remove] of Object.entries(removals)) {
      expect(filesWith(node.dir, `${name}-secret`), name).toEqual([join(node.dir, 'fragments.duckdb')])
      await remove()
      expect(filesWith(node.dir, `${name}-secret`), name).toEqual([])
    }
    expect(filesWith(node.dir, 'expired-secret')).toHaveLength(1)
    await load(node, 'expired', [{ at: now, t: 'x' }], { keepMs: 1000 })
    await eventually(() => expect(filesWith(node.dir, 'expired-secret')).toEqual([]))

    await load(node, 'later', [{ v: 7 }])
    await node.kill()
    await json(['delete', 'deleted', '--where', 'id = 2', '--dir', node.dir])
    expect(filesWith(node.dir, 'offline-secret')).toEqual([])
    node = await startNode(node.dir)
    expect(valuesOf(await ask(node, 'SELECT MAX(id), SUM(LENGTH(t)) FROM deleted'))).toEqual([1, secret('kept').length])
    expect(valuesOf(await ask(node, 'SELECT SUM(v) FROM later'))).toEqual([7])
    expect(valuesOf(await count(node, 'live'))).toEqual([60_000])
    expect(node.log()).not.toMatch(/lost|Removed rows/)
  })

  test('loses nothing when it is wiped among loads and queries, and is then killed', async () => {
    const node = await startHolder('a', 200_000)
    await load(
      node,
      'small',
      Array.from({ length: 12 }, (_, v) => ({ v })),
    )
    let [wiping, added] = [true, 0]
    const repeat = async (work) => {
      while (wiping) await work()
    }
    const others = Promise.all([
      repeat(() => load(node, 'r', [{ v: -++added }])),
      repeat(async () => {
        const answer = await ask(node, 'SELECT COUNT(*), COUNT(DISTINCT v % 1000) FROM r WHERE v >= 0')
        expect(answer.rows[0][0].value).toBe(200_000)
      }),
    ])
    for (let v = 0; v < 6; v++) await call(node, 'POST', '/v1/fragments/small/delete', { where: `v = ${v}` })
    wiping = false
    await others
    expect((await call(node, 'GET', '/v1/status')).warnings).toEqual([])
    expect((await peerstat(['start', '--dir', node.dir])).stderr).toMatch(/Another peerstat is using/)
    await node.kill()
    const again = await startNode(node.dir)
    expect(valuesOf(await count(again, 'live'))).toEqual([200_000 + added])
    expect(valuesOf(await ask(again, 'SELECT COUNT(*) FROM small'))).toEqual([6])
  })

  test('whose node died in the middle of a wipe opens with the new file, and without the old log', async () => {
    const [node, other] = [await startHolder('a', 5), scratch()]
    await node.kill()
    copyFileSync(join(node.dir, 'identity.key'), join(other, 'identity.key'))
    await json(['load', 'r', csvOf([{ v: 1 }, { v: 2 }]), '--dir', other])
    copyFileSync(join(other, 'fragments.duckdb'), join(node.dir, 'fragments.duckdb.next'))
    expect(await json(['load', 'r', csvOf([{ v: 3 }]), '--dir', node.dir])).toMatchObject({ fragmentRows: 3 })
    expect(readdirSync(node.dir)).not.toContain('fragments.duckdb.next')
  })

  test('whose write-ahead log was cut says what it has lost, once', async () => {
    let node = await startHolder('a', 0)
    for (let rows = 1; rows <= 6; rows++) await loadRows(node, rows)
    await node.kill()
    const wal = join(node.dir, 'fragments.duckdb.wal')
    truncateSync(wal, statSync(wal).size >> 1)
    const loss = /lost the changes that it confirmed.*r had 21 rows, and has \d+ rows?\./
    expect((await peerstat(['load', 'other', csvOf([{ v: 1 }]), '--dir', node.dir])).stderr).toMatch(loss)
    node = await startNode(node.dir)
    expect(node.log()).toMatch(loss)
    expect((await call(node, 'GET', '/v1/status')).warnings).toEqual([expect.stringMatching(loss)])
    await node.kill()
    expect((await call(await startNode(node.dir), 'GET', '/v1/status')).warnings).toEqual([])
  })

  test('with a flipped byte names the damage in the answer and the log, and fails /health until it is mended', async () => {
    const asker = await startHolder('asker', 0)
    let node = await startHolder('web1', 0, asker)
    await load(asker, 'r', [{ t: 'whole' }])
    await load(
      node,
      'r',
      Array.from({ length: 300 }, (_, i) => ({ t: secret(`m${i}`) })),
    )
    await end(node.child, 'SIGTERM')
    const path = join(node.dir, 'fragments.duckdb')
    const file = openSync(path, 'r+')
    writeSync(file, 'X', readFileSync(path).lastIndexOf(secret('m150').slice(0, 400)))
    closeSync(file)
    node = await startNode(node.dir)
    expect(await healthOf(node)).toBe(200)
    for (const sql of ["SELECT COUNT(*) FROM r WHERE t LIKE '%x%'", 'SELECT COUNT(DISTINCT UPPER(t)) FROM r']) {
      await eventually(async () =>
        expect(await ask(asker, sql)).toMatchObject({
          coversAllData: false,
          failures: [{ node: 'web1', code: 'failed' }],
          warnings: expect.arrayContaining([expect.stringMatching(/^At web1: The database is damaged/)]),
        }),
      )
    }
    expect(node.log()).toMatch(/The database is damaged/)
    expect(await healthOf(node)).toBe(503)
    await call(node, 'DELETE', '/v1/fragments/r')
    expect(await healthOf(node)).toBe(200)
  })

  test('that is read-only says so', async () => {
    const dir = scratch()
    await json(['load', 'r', csvOf([{ v: 1 }]), '--dir', dir])
    for (const path of [dir, ...readdirSync(dir).map((name) => join(dir, name))])
      chmodSync(path, statSync(path).mode & 0o555)
    // Root may write anywhere, unless it gives that power up.
    const prefix = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : []
    const { status, stderr } = await peerstat(['start', '--dir', dir, '--listen', LOOPBACK], { prefix })
    for (const path of [dir, ...readdirSync(dir).map((name) => join(dir, name))]) chmodSync(path, 0o700)
    expect(status).toBe(1)
    expect(stderr).toMatch(/is read-only/)
    expect(stderr).not.toMatch(/backup/)
  })

  test('answers or refuses every /health while its node restarts', async () => {
    const node = await startHolder('a', 3)
    const polls = []
    const polling = setInterval(() => polls.push(healthOf(node).catch(() => 'refused')), 10)
    await end(node.child, 'SIGTERM')
    const again = await startNode(node.dir)
    clearInterval(polling)
    expect(new Set([...(await Promise.all(polls)), 200, 503])).toEqual(new Set([200, 503, 'refused']))
    expect(await healthOf(again)).toBe(200)
  })
})
