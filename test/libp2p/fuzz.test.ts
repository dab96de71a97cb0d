/** Whatever a member sends on a stream is read, or refused with a PeerstatError. The streams here are stand-ins. */
import '../../src/libp2p/with-resolvers.ts'
import { createHash } from 'node:crypto'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr } from '@multiformats/multiaddr'
import * as lp from 'it-length-prefixed'
import { expect, test } from 'vitest'
import { Channels, MAX_CHANNEL_MESSAGE_BYTES, serveChannel } from '../../src/libp2p/channel.ts'
import { FrameReader, framesOf } from '../../src/libp2p/frames.ts'
import { Members, memberOfContact } from '../../src/libp2p/peers.ts'
import { DialBack } from '../../src/network/dial-back.ts'
import { decodeInvite, encodeInvite } from '../../src/network/invite.ts'
import { decodeReply, decodeRequest, encodeMessage } from '../../src/overlay/wire/codec.ts'
import { Message, Peer } from '../../src/overlay/wire/messages.ts'
import { fuzz, MALFORMED, written } from '../support/fuzz.ts'

const PEER_ID = '12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA'
/** Nothing dials these. */
const ADDRESSES = [
  '/ip4/203.0.113.7/tcp/4001',
  '/ip6/2001:db8::1/tcp/4002/ws',
  '/dns4/stats.example.com/tcp/443/tls/ws',
  `/ip4/127.0.0.1/tcp/1/p2p/${PEER_ID}/p2p-circuit`,
]
const addressBytes = ADDRESSES.map((address) => multiaddr(address).bytes)
const STREAM_CODES = ['malformed', 'unavailable']

const framed = (...messages) =>
  new Uint8Array(Buffer.concat(messages.map((message) => lp.encode.single(Uint8Array.from(message)).subarray())))

/** A stream that delivers these bytes in random pieces once `ready` has resolved, and then ends. */
function streamOf(bytes, random = () => 1, ready = undefined) {
  return {
    status: 'open',
    writeBufferLength: 0,
    sent: [],
    async *[Symbol.asyncIterator]() {
      await ready
      for (let at = 0, end = 0; at < bytes.length; at = end) {
        end = at + 1 + Math.floor(random() ** 3 * bytes.length)
        yield bytes.subarray(at, end)
      }
    },
    send(data) {
      this.sent.push(...data.subarray())
    },
    async close() {
      this.status = 'closed'
    },
    abort() {
      this.status = 'aborted'
    },
  }
}

async function allFrames(stream) {
  const frames = []
  for await (const frame of framesOf(stream, 1000)) frames.push(frame)
  return frames
}

test('a damaged frame is read as it was sent or refused, and its memory is given back', async () => {
  const reader = new FrameReader()
  await fuzz({
    samples: [0, 1, 5, 127, 128, 300].map((length) => framed(new Uint8Array(length).fill(1))),
    codes: STREAM_CODES,
    decode: (bytes, random) => reader.read(streamOf(bytes, random), PEER_ID),
    use: ({ message, bytes: length }, bytes) =>
      expect(Buffer.compare(framed(message), bytes.subarray(0, length))).toBe(0),
  })
  expect(reader.isReceiving(PEER_ID)).toBe(false)
})

test('a damaged series of frames is read as it was sent or refused', () =>
  fuzz({
    samples: [framed([1, 2], [], new Uint8Array(130), [3]), framed([], [0x80])],
    codes: STREAM_CODES,
    decode: (bytes, random) => allFrames(streamOf(bytes, random)),
    use: (frames, bytes) => expect(framed(...frames)).toEqual(bytes),
  }))

test('a padded length is refused, and a stream may not end between a length and its message', async () => {
  await expect(new FrameReader().read(streamOf(Uint8Array.of(0x81, 0)), PEER_ID)).rejects.toEqual(MALFORMED)
  await expect(allFrames(streamOf(Uint8Array.of(1, 7, 1)))).rejects.toMatchObject({ code: 'unavailable' })
})

const CHANNEL_SAMPLES = [framed([2, 7, 7], [4], [0x80, 1, 9]), framed([3], [4, 1], [2, 5], [2, 6])]

test('a channel answers damaged requests or refuses them', () =>
  fuzz({
    samples: CHANNEL_SAMPLES,
    codes: STREAM_CODES,
    async decode(bytes, random) {
      const stream = streamOf(bytes, random)
      await serveChannel(stream, async (request) =>
        request[0] === 9 ? new Uint8Array(MAX_CHANNEL_MESSAGE_BYTES + 1) : request,
      )
      return stream
    },
    use: ({ status }) => expect(status).toBe('closed'),
  }))

test('damaged replies on a channel settle every request', () =>
  fuzz({
    samples: [framed([2, 7, 7], [5]), framed([0x80, 1, 9], [4, 1], [2, 5], [2, 6])],
    codes: STREAM_CODES,
    rounds: 1000,
    async decode(bytes, random) {
      const stream = streamOf(bytes, random, new Promise((resolve) => setImmediate(resolve)))
      const [channels, connection] = [new Channels(), { newStream: async () => stream }]
      const replies = [1, 2].map((n) => channels.request(connection, Uint8Array.of(n), new AbortController().signal))
      await Promise.allSettled(replies)
      return Promise.all(replies)
    },
    use: (replies) => expect(replies.every((reply) => reply === undefined || reply instanceof Uint8Array)).toBe(true),
  }))

/** Serves a dial-back request with a dialer that dials nothing, and gives the stream and the addresses. */
async function serveDialBack(request, random) {
  const [stream, dialled] = [streamOf(framed(request), random), []]
  const ports = {
    admit: () => true,
    after: () => ({ cancel() {} }),
    dialer: { dial: async (_peer, addresses) => void dialled.push(...addresses) },
  }
  await new DialBack(ports).serve(stream, { remotePeer: peerIdFromString(PEER_ID) })
  return { stream, dialled }
}

test('a damaged dial-back request is answered or refused', () =>
  fuzz({
    samples: [Peer.encode({ addresses: addressBytes }), Peer.encode({ addresses: addressBytes.slice(0, 1) })],
    decode: serveDialBack,
    use({ stream, dialled }) {
      expect(stream.sent).toEqual([1, 0])
      expect(dialled.join()).not.toMatch(/^\/ip4\/127\.|p2p-circuit/)
    },
  }))

test('a dial-back request with a huge peer id is skipped or refused before the id is turned into text', async () => {
  const P2P = 421
  const requestOf = (idBytes) => {
    const address = written((out) => {
      out.uint(P2P)
      out.bytes(new Uint8Array(idBytes).fill(1))
    })
    return Peer.encode({ addresses: [address] })
  }
  expect((await serveDialBack(requestOf(1000))).dialled).toEqual([])
  await expect(serveDialBack(requestOf(40_000))).rejects.toEqual(MALFORMED)
})

test('a damaged dial-back verdict is read or refused', () =>
  fuzz({
    samples: [framed([0]), framed([1])],
    codes: STREAM_CODES,
    rounds: 500,
    decode: (bytes, random) =>
      new DialBack({ after: () => ({ cancel() {} }) }).ask(
        { remotePeer: PEER_ID, newStream: async () => streamOf(bytes, random) },
        [],
      ),
    use: (reached, bytes) => expect(reached).toBe(bytes[0] > 0 && bytes[1] === 1),
  }))

test('a damaged message with real peer ids and addresses is refused, or can be passed on', async () => {
  const members = new Members()
  const peer = { id: peerIdFromString(PEER_ID).toMultihash().bytes, addresses: addressBytes }
  const member = { peer, name: 'web1', version: '0.2.0', revision: 3, holdings: [{ relation: 'r', rows: 5 }] }
  const columns = [{ name: 'v', type: 'integer', domain: { low: 0, high: 9, buckets: 3 } }]
  const listings = [{ name: 'r', key: ['v'], columns, bitmaps: 64, placement: 'funnel', round: 1, ttlMs: 9 }]
  const common = { kind: 'members', members: [member] }
  for (const [decode, messages] of [
    [decodeRequest, [common, { kind: 'announce', listings }]],
    [decodeReply, [common, { kind: 'refer', peers: [peer] }, { kind: 'listings', listings }]],
  ]) {
    await fuzz({
      samples: messages.map((message) => Message.encode(message)),
      decode: (bytes) => decode(bytes, members),
      use: (message) => expect(decode(encodeMessage(message, members), members).kind).toBe(message.kind),
    })
  }
})

test('an invite that is damaged under a right checksum is refused, or its contact can be passed on', async () => {
  const invite = encodeInvite({ networkKey: new Uint8Array(32), contact: { peerId: PEER_ID, addresses: ADDRESSES } })
  const body = Buffer.from(invite.slice('peerstat1_'.length), 'base64url').subarray(0, -4)
  const sealed = (bytes) => Buffer.concat([bytes, createHash('sha256').update(bytes).digest().subarray(0, 4)])
  await fuzz({
    samples: [Uint8Array.from(body)],
    codes: ['unreadable'],
    decode: (bytes) => decodeInvite(`peerstat1_${sealed(bytes).toString('base64url')}`),
    use(decoded) {
      expect(decodeInvite(encodeInvite(decoded))).toEqual(decoded)
      const members = new Members()
      expect(members.fromWire(members.toWire(memberOfContact(decoded.contact))).id).toBe(decoded.contact.peerId)
    },
  })
})
