/** The limits of docs/limits.md that no other test passes. */
import '../../src/libp2p/with-resolvers.ts'
import { expect, test } from 'vitest'
import { simulate } from '../../simulator/index.ts'
import { FrameReader, MAX_PENDING_BYTES } from '../../src/libp2p/frames.ts'
import { loadBody } from '../../src/node/api/schemas.ts'
import { remember } from '../../src/node/settings.ts'
import { MAX_HOSTED_RELATIONS } from '../../src/overlay/funnel/funnel.ts'
import { checkRefresh, MAX_LEASE_MS } from '../../src/overlay/placement.ts'
import { decodeRequest, encodeMessage, MAX_FRAME_BYTES } from '../../src/overlay/wire/codec.ts'
import { adoptDefinition } from '../../src/synopsis/definition/adopt.ts'
import { relationName } from '../../src/synopsis/definition/definition.ts'
import { MAX_PARTS, synopsisOf } from '../../src/synopsis/synopsis.ts'
import { synopsisOfRows } from '../support/fragments.ts'
import { byDistance, networkOf, storeRows } from '../support/network.ts'

const adopt = (name, choices) =>
  adoptDefinition({ name: 'r', incoming: [[{ name, type: 'integer' }]], nowMs: 0 }, choices)
const peers = { toWire: () => ({ id: new Uint8Array(1), addresses: [] }), fromWire: () => ({}) }
const passed = (message) => decodeRequest(encodeMessage({ kind: 'read', relation: 'r', ...message }, peers), peers)

test.each([
  ["a relation's name", () => relationName('r'.repeat(129)), /up to 128 letters/],
  ["a column's name", () => adopt('c'.repeat(129), {}), /1 to 128 characters/],
  [
    'buckets of a domain',
    () => adopt('c', { domains: { c: { low: 0, high: 1, buckets: 1025 } } }),
    /1 to 1024 buckets/,
  ],
  ['bitmaps', () => adopt('c', { bitmaps: 2 ** 17 }), /from 32 to 65536/],
  ['files in one load', () => loadBody.parse({ files: new Array(4097).fill({ path: '/a' }) }), /4096/],
  ['a refresh', () => checkRefresh(99), /between 100 ms and 20 minutes/],
  ['a plan', () => passed({ plan: new Uint8Array(16_385) }), /plan is too long/],
  ['peers in a message', () => passed({ peers: new Array(9).fill({}) }), /does not parse/],
])('%s', (_what, act, message) => {
  expect(act).toThrow(message)
})

test('partly received frames of all peers', async () => {
  const reader = new FrameReader()
  const release = Promise.withResolvers()
  async function* announceLargest() {
    yield Uint8Array.of(0x80, 0x80, 0x80, 0x10)
    await release.promise
  }
  const open = Array.from({ length: MAX_PENDING_BYTES / MAX_FRAME_BYTES }, (_, peer) =>
    reader.read(announceLargest(), `peer ${peer}`),
  )
  await expect(reader.read(announceLargest(), 'one more')).rejects.toMatchObject({ code: 'limit' })
  release.resolve()
  await Promise.allSettled(open)
  await expect(reader.read(announceLargest(), 'one more')).rejects.toThrow(/ended inside a frame/)
})

test('pieces of a frame', async () => {
  async function* inPieces(size) {
    const frame = new Uint8Array(3 + 100_000)
    frame.set([0xa0, 0x8d, 0x06])
    for (let at = 0; at < frame.length; at += size) yield frame.subarray(at, at + size)
  }
  expect((await new FrameReader().read(inPieces(1000), 'peer')).message).toHaveLength(100_000)
  await expect(new FrameReader().read(inPieces(1), 'peer')).rejects.toThrow(/too many pieces/)
})

test('parts of a synopsis, and peers remembered', () => {
  const [part] = synopsisOfRows(0, [{}]).parts.values()
  const { parts, truncated } = synopsisOf(
    [],
    Array.from({ length: MAX_PARTS + 1 }, (_, i) => [String(i), part]),
  )
  expect([parts.size, truncated]).toEqual([MAX_PARTS, true])
  expect(
    remember(
      Array.from({ length: 40 }, (_, i) => ({ peerId: String(i), addresses: ['a'] })),
      [],
    ),
  ).toHaveLength(32)
})

test('relations hosted for all peers, and reads in flight', () => {
  const world = networkOf(8)
  const [top, host, ...others] = byDistance(world)
  const replies = []
  const send = (from, request) => host.node.overlay.receive(from, request, ({ kind }) => replies.push(kind))
  world.crash(top)
  for (let i = 0; i < 513; i++)
    send(others[0], { kind: 'read', relation: 'r', topics: [String(i)], query: 0, budgetMs: 5000, peers: [], hops: 0 })
  expect(replies.splice(0)).toEqual(['busy'])
  for (let i = 1; i <= MAX_HOSTED_RELATIONS; i++)
    send(others[i % 6], { kind: 'checkIn', relation: `r${i}`, leaseMs: 1000 })
  expect(replies.slice(-2)).toEqual(['refer', 'busy'])
})

test('a lease', () => {
  const world = networkOf(2)
  const [host, child] = byDistance(world)
  child.node.overlay.refreshMs = 1e9
  storeRows(world, child, [{ x: 1 }])
  world.run(1000)
  world.run(MAX_LEASE_MS - 20_000)
  expect(host.node.overlay.roles()).toHaveLength(1)
  world.run(40_000)
  expect(host.node.overlay.roles()).toHaveLength(0)
})

test.each([
  [{ nodes: 1_000_001 }, /nodes: .*1000000/],
  [{ nodes: 1000, relations: { r: { rowsPerNode: 100_001 } } }, /at most 100000000 rows/],
  [{ seeds: 100_001 }, /more than 100000 runs/],
])('a scenario with %j', async (keys, message) => {
  await expect(simulate({ nodes: 1, duration: '1s', relations: {}, ...keys }, { threads: 0 })).rejects.toThrow(message)
})
