import { once } from 'node:events'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { decodeInvite, encodeInvite } from '../../src/network/invite.ts'
import { csvOf, fileOf, LOOPBACK, peerstat, scratch, startNode } from '../support/processes.ts'

let node
let rows
beforeAll(async () => {
  node = await startNode(scratch(), ['--listen', LOOPBACK])
  rows = csvOf([{ delay: 1, origin: 'SFO' }])
  await node.run('load', 'flights', rows)
})

async function expectOneMessage(args, status, message) {
  const result = await peerstat(args.includes('--dir') ? args : [...args, '--dir', node.dir])
  expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(message) })
  expect(result.stderr).toMatch(/^peerstat: [^\n]+\n$/)
}

test.each([
  [['query', 'SELECT COUNT(*) FROM flihgts', '--json'], 1, /"flihgts".*Did you mean "?flights/],
  [['query', 'SELECT SUM(dealy) FROM flights'], 1, /"dealy".*Did you mean "?delay/],
  [['histogram', 'flights', 'dealy'], 1, /Did you mean "?delay/],
  [['describe', 'planes'], 1, /"planes"/],
  [['drop', 'planes'], 1, /no rows of "planes". It holds: flights/],
  [['load', 'flights', 'absent.csv'], 1, /no file absent.csv/],
  [['load', 'flights', '/dev/null'], 1, /is not a file/],
  [['load', '2020 flights', 'a.csv'], 2, /cannot name a relation/],
  [['load', 'flights', 'a.csv', '--bitmaps', '1000'], 2, /power of two/],
  [['load', 'flights', 'a.csv', '--domain', 'delay=9:1:5'], 2, /COL=LO:HI:BUCKETS/],
  [['query', 'SELECT 1', '--live', '--catalog'], 2, /cannot be used with/],
  [['query', 'SELECT 1', '--timeout', '10'], 2, /and a unit/],
  [['histogram', 'flights', 'delay', '--buckets', '5000'], 2, /from 1 to 1024/],
  [['qeury'], 2, /Did you mean query/],
  [['start'], 1, /Another peerstat is using the folder/],
])('%j ends with %i and one message', expectOneMessage)

test('loading the same rows twice is caught, and nothing changes', async () => {
  const [other, copy] = [csvOf([{ delay: 2, origin: 'LAX' }]), fileOf('copy.csv', readFileSync(rows))]
  for (const files of [[rows], [other, copy]])
    await expectOneMessage(['load', 'flights', ...files], 1, /same content.*--replace.*--again/)
  expect(await node.run('load', 'flights', rows, '--again')).toMatchObject({ rows: 1, fragmentRows: 2 })
  expect(await node.run('load', 'flights', other, rows)).toMatchObject({
    rows: 1,
    fragmentRows: 3,
    warnings: [expect.stringMatching(/same content.*It was skipped/)],
  })
})

test('a port that is in use is refused', async () => {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await expectOneMessage(
    ['start', '--dir', scratch(), '--listen', `/ip4/127.0.0.1/tcp/${port}`],
    1,
    /already in use.*--listen/,
  )
  await expectOneMessage(
    ['start', '--dir', scratch(), '--listen', LOOPBACK, '--api', String(port)],
    1,
    /already in use.*--api/,
  )
  server.close()
})

test('an invite that is malformed, truncated, for another key or unreachable is refused', async () => {
  const invite = decodeInvite(node.invite)
  const dir = scratch()
  const joinBy = (text, message, where = scratch()) =>
    expectOneMessage(['start', '--dir', where, '--listen', LOOPBACK, '--join', text], 1, message)
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const closed = `/ip4/127.0.0.1/tcp/${server.address().port}`
  server.close()
  await Promise.all([
    joinBy('hello', /not an invite/),
    joinBy(node.invite.slice(0, -5), /cut short or mistyped/),
    joinBy(encodeInvite({ ...invite, networkKey: new Uint8Array(32) }), /another network/, dir),
    joinBy(encodeInvite({ ...invite, contact: { ...invite.contact, addresses: [closed] } }), /Nothing listens there/),
  ])
  expect((await node.run('status')).peers).toEqual([])
  const retried = await startNode(dir, ['--listen', LOOPBACK, '--join', node.invite])
  expect((await retried.run('describe')).relations).toHaveLength(1)
})

test('a folder of a newer version is refused untouched', async () => {
  const dir = scratch()
  writeFileSync(join(dir, 'peerstat.json'), '{"format": 2}')
  for (const command of [['start'], ['load', 'r', rows], ['drop', 'r'], ['status']])
    await expectOneMessage([...command, '--dir', dir], 1, /format 2.*Upgrade peerstat/)
  expect(readdirSync(dir).map((name) => [name, readFileSync(join(dir, name), 'utf8')])).toEqual([
    ['peerstat.json', '{"format": 2}'],
  ])
})
