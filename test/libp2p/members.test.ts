/** Members that hold the network's key and misbehave, against a real node. */
import { multiaddr } from '@multiformats/multiaddr'
import * as varint from 'uint8-varint'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { PROTOCOL } from '../../src/libp2p/frames.ts'
import { newIdentity } from '../../src/libp2p/identity.ts'
import { PeerLimits, REQUEST_BURST } from '../../src/libp2p/peer-limits.ts'
import { startStack } from '../../src/network/stack.ts'
import { encodeLazily } from '../../src/overlay/encoded-synopsis.ts'
import { MAX_HOSTED_RELATIONS_OF_PEER } from '../../src/overlay/funnel/funnel.ts'
import { MAX_LIVE_QUERIES_OF_PEER } from '../../src/overlay/funnel/live-queries.ts'
import { anchorOf, distance } from '../../src/overlay/position.ts'
import { encodeMessage, MAX_FRAME_BYTES } from '../../src/overlay/wire/codec.ts'
import { synopsisOfRows } from '../support/fragments.ts'
import { load, nodesOf, query } from '../support/nodes.ts'
import { eventually, LOOPBACK, valuesOf } from '../support/processes.ts'

let target
let friend
const stacks = []

beforeAll(async () => {
  ;[target, friend] = await nodesOf(2)
  await load(target, 'r', [{ x: 7 }])
})
afterAll(() => Promise.all(stacks.map(({ libp2p }) => libp2p.stop())))

async function stackWith(networkKey) {
  stacks.push(
    await startStack({
      identity: await newIdentity(),
      networkKey,
      listen: [LOOPBACK],
      evaluate: async () => undefined,
      warn() {},
    }),
  )
  return stacks.at(-1)
}

async function member() {
  const { libp2p, driver } = await stackWith(Buffer.from(target.settings.networkKey, 'hex'))
  // It only misbehaves, and serves nobody.
  await driver.stop()
  const connection = await libp2p.dial(multiaddr(target.addresses[0]))
  /** Opens a stream and sends these bytes. Resolves with what came back, when the stream ends. */
  const send = async (...chunks) => {
    const received = []
    try {
      const stream = await connection.newStream(PROTOCOL, { maxOutboundStreams: 256 })
      for (const chunk of chunks) stream.send(chunk)
      for await (const chunk of stream) received.push(...chunk.subarray())
      await stream.close()
    } catch {
      // The node reset it.
    }
    return received
  }
  const framed = (bytes) => send(varint.encode(bytes.length), bytes)
  return {
    self: driver.ports.self,
    libp2p,
    connection,
    send,
    framed,
    say: (message) => framed(encodeMessage(message, driver.ports.members)),
  }
}

async function expectCutOff({ self, connection }, reason) {
  await eventually(() =>
    expect(target.logged).toContainEqual(
      expect.stringMatching(new RegExp(`Cut off peer ${self.id} for 30 s: .*${reason}`)),
    ),
  )
  await eventually(() => expect(connection.status).not.toBe('open'))
  await eventually(async () =>
    expect(valuesOf(await query(friend, 'SELECT SUM(x) FROM r', { mode: 'live' }))).toEqual([7]),
  )
  expect(target.logged.filter((line) => line.includes('Internal'))).toEqual([])
}

/** A relation for which the target may be this member's parent. */
function nameHostedFor({ self }, prefix) {
  const names = Array.from({ length: 64 }, (_, i) => prefix + i)
  return names.find((name) => distance(target.driver.ports.self, anchorOf(name)) < distance(self, anchorOf(name)))
}

const times = (count, act) => Promise.all(Array.from({ length: count }, (_, i) => act(i)))

describe.concurrent('a member is cut off, and the node goes on answering others', () => {
  test.each([
    ['malformed frames', 'does not parse', (peer) => peer.framed(Uint8Array.of(0x2a, 0xff, 0xff))],
    ['oversized frames', 'too long', (peer) => peer.send(varint.encode(MAX_FRAME_BYTES + 1))],
    ['an endless length', 'too long', (peer) => peer.send(new Uint8Array(64).fill(0xff))],
    ['frames that go on past their length', 'past its length', (peer) => peer.send(new Uint8Array(4096).fill(2))],
    ['many large frames at once', 'too many large frames', (peer) => peer.send(varint.encode(MAX_FRAME_BYTES))],
    ['stalled streams', 'stalled a stream', (peer) => peer.send(Uint8Array.of(100, 1))],
  ])('for %s', async (_what, reason, offend) => {
    const peer = await member()
    await times(8, () => offend(peer))
    await expectCutOff(peer, reason)
  })

  test('for malformed synopses', async () => {
    const peer = await member()
    const relation = nameHostedFor(peer, 'm')
    await times(8, (i) =>
      peer.say({
        kind: 'offer',
        relation,
        revision: 1 + i,
        leaseMs: 1000,
        parcel: { bytes: Uint8Array.of(1, 0, 9, 9) },
      }),
    )
    await expectCutOff(peer, 'roster')
  })

  test('for a flood of live queries', async () => {
    const peer = await member()
    // It becomes a child that never answers, so that every query stays open.
    const relation = nameHostedFor(peer, 'q')
    const parcel = encodeLazily(synopsisOfRows(0, [{ x: 1 }]))
    peer.libp2p.handle(PROTOCOL, () => {}, { maxInboundStreams: 256, maxOutboundStreams: 256 })
    await peer.say({ kind: 'offer', relation, revision: 1, leaseMs: 600_000, parcel })
    const flood = (query) => peer.say({ kind: 'collect', relation, plan: Uint8Array.of(1), query, budgetMs: 100_000 })
    times(MAX_LIVE_QUERIES_OF_PEER, flood)
    for (let round = 1; round <= 10; round++) await times(100, (i) => flood(100 * round + i))
    await expectCutOff(peer, 'flooded')
  })

  test('for a flood of relations', async () => {
    const peer = await member()
    // A refresh that falls inside the flood may free the relations named so far, so it goes on until the cut.
    for (let round = 0; round < 30 && peer.connection.status === 'open'; round++)
      await times(100, (i) => peer.say({ kind: 'checkIn', relation: `flood_${round}_${i}`, leaseMs: 600_000 }))
    await expectCutOff(peer, `more than ${MAX_HOSTED_RELATIONS_OF_PEER} relations`)
  })
})

test('a member that floods requests runs out of its allowance, and a second ban is longer', () => {
  const limits = new PeerLimits()
  expect(Array.from({ length: 2 * REQUEST_BURST }, () => limits.admit('flooder', 0)).filter(Boolean)).toHaveLength(
    REQUEST_BURST,
  )
  expect([limits.admit('other', 0), limits.admit('flooder', 10)]).toEqual([true, true])
  const strikes = (atMs) => Array.from({ length: 5 }, () => limits.strike('flooder', atMs)).at(-1)
  expect([strikes(0), limits.isBanned('flooder', 29_000), limits.isBanned('flooder', 31_000), strikes(31_000)]).toEqual(
    [30_000, true, false, 60_000],
  )
  expect([0, 1, 2, 3, 4, 5].map((minute) => limits.strike('unlucky', minute * 61_000)).filter(Boolean)).toEqual([])
})

test("a peer without the network's key gets no connection, so it learns nothing", async () => {
  const { libp2p, driver } = await stackWith(new Uint8Array(32))
  await expect(libp2p.dial(multiaddr(target.addresses[0]), { signal: AbortSignal.timeout(3000) })).rejects.toThrow()
  expect([
    libp2p.getConnections(),
    driver.overlay.directory.variants().size,
    target.driver.ports.members.get(driver.ports.self.id),
  ]).toEqual([[], 0, undefined])
})
