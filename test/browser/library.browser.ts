/** The manual's program for a page, bundled as a user would bundle it, in a network of command-line nodes. */
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { build } from 'esbuild'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { namesNearest } from '../support/api.ts'
import { csvOf, eventually, LOOPBACK, scratch, startNode, valuesOf } from '../support/processes.ts'
import { newPage } from './harness.ts'

const [, EXAMPLE] = /## In a page.*?```js\n(.*?)```/s.exec(readFileSync('docs/library.md', 'utf8'))
let server
let gateway
let other

beforeAll(async () => {
  const contents = `${EXAMPLE}\nglobalThis.stats = stats`
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    format: 'esm',
    write: false,
  })
  server = createServer(({ url }, response) => {
    response.setHeader('Content-Type', url === '/main.js' ? 'text/javascript' : 'text/html')
    response.end(url === '/main.js' ? outputFiles[0].text : '<script type="module" src="/main.js"></script>')
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  gateway = await startNode(scratch(), ['--listen', LOOPBACK, '--listen', `${LOOPBACK}/ws`])
  other = await startNode(scratch(), ['--listen', LOOPBACK, '--join', gateway.invite])
})
afterAll(() => server.close())

async function openPage({ invite } = gateway) {
  const origin = `http://127.0.0.1:${server.address().port}`
  const page = await newPage({ api: origin })
  await page.goto(`${origin}/#${invite}`)
  await page.waitForFunction(() => 'stats' in globalThis)
  return page
}

test('pages hold rows that command-line nodes count, and count theirs', async () => {
  await other.run('load', 'visits', csvOf([{ page: '/other', ms: 1000 }]))
  const pages = [await openPage(), await openPage()]
  const sql = 'SELECT COUNT(*), SUM(ms) FROM visits'
  for (const mode of ['catalog', 'live']) {
    for (const node of [gateway, other])
      await eventually(async () => expect(valuesOf(await node.run('query', sql, `--${mode}`))).toEqual([5, 1400]))
    const ask = () => pages[0].evaluate(([sql, mode]) => globalThis.stats.query(sql, { mode }), [sql, mode])
    await eventually(async () => expect(valuesOf(await ask())).toEqual([5, 1400]))
  }

  // A page is the top for this relation, and its synopsis is larger than the WebAssembly cipher could take.
  const peerId = await pages[1].evaluate(() => globalThis.stats.peerId)
  const [name] = namesNearest([{ peerId }, gateway, other], 'wide')
  await pages[0].evaluate((name) => {
    const columns = Array.from({ length: 56 }, (_, column) => column)
    const rows = Array.from({ length: 30_000 }, (_, id) => ({
      id,
      ...columns.map((column) => (id * (2 * column + 7)) % 1000),
    }))
    return globalThis.stats.load(name, rows, { key: ['id'] })
  }, name)
  await eventually(async () =>
    expect(valuesOf(await other.run('query', `SELECT MAX(id) FROM ${name}`, '--catalog'))).toEqual([29_999]),
  )

  await pages[0].evaluate(() => globalThis.stats.stop())
  await pages[1].close()
  await eventually(async () => expect(valuesOf(await other.run('query', sql))).toEqual([1, 1000]))
  expect(gateway.log() + other.log()).not.toMatch(/Internal error|Cut off/)
})

/** The message of what the page's program throws. */
async function errorAt({ invite }) {
  const origin = `http://127.0.0.1:${server.address().port}`
  const page = await newPage({ api: origin }, {}, true)
  const failed = page.waitForEvent('pageerror')
  await page.goto(`${origin}/#${invite}`)
  return (await failed).message
}

test('a page is told that an invite has no WebSocket address', async () => {
  expect(await errorAt(other)).toMatch(/cannot dial that kind of address.*--listen \/ip4\/0\.0\.0\.0\/tcp\/4002\/ws/)
})

test('pages join a locked network as a member and as a reader, and a revoked one is out', async () => {
  const admin = await startNode(scratch(), ['--locked', '--listen', `${LOOPBACK}/ws`])
  const sql = 'SELECT COUNT(*) FROM visits'
  await admin.run('load', 'visits', csvOf([{ page: '/admin', ms: 1 }]))
  const invite = await admin.run('invite')
  const member = await openPage(invite)
  const ask = (page) => page.evaluate((sql) => globalThis.stats.query(sql, { mode: 'live' }), sql)
  await eventually(async () => expect(valuesOf(await ask(member))).toEqual([3]))
  const peerId = await member.evaluate(() => globalThis.stats.peerId)
  expect((await admin.run('audit')).entries.at(-1)).toMatchObject({ peerId, relation: 'visits', outcome: 'answered' })

  await admin.run('role', peerId, 'reader')
  await eventually(async () => expect(valuesOf(await ask(member))).toEqual([1]))
  await admin.run('revoke', peerId)
  await eventually(async () => expect((await admin.run('status')).peers).toEqual([]))

  expect(await errorAt(invite)).toMatch(/invite no longer holds/)
  // The program's join succeeds, and its load does not.
  expect(await errorAt(await admin.run('invite', '--role', 'reader'))).toMatch(/reader/)
})
