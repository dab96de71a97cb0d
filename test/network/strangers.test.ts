/**
 * Nothing that arrives without the network's key ends a node, holds up its stop or keeps its members out. Where the node
 * is in this process, Vitest fails the run for any exception or rejection that escapes.
 */
import { once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { multiaddr } from '@multiformats/multiaddr'
import { expect, onTestFinished, test, vi } from 'vitest'
import { decodeInvite } from '../../src/network/invite.ts'
import { HANDSHAKE_MS, MAX_STRANGERS } from '../../src/network/strangers.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { bareNode, expectPing, portsOf } from '../support/bare-nodes.ts'
import { randomBytes, SEED } from '../support/fuzz.ts'
import { end, LOOPBACK, scratch, startNode } from '../support/processes.ts'
import {
  BINARY,
  badFrames,
  FINAL,
  frame,
  NONCE,
  repeated,
  stranger,
  TEXT,
  upgradeReply,
  upgradeRequest,
  watched,
  webSocketStranger,
} from '../support/strangers.ts'

const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 300)
const BOTH = [LOOPBACK, `${LOOPBACK}/ws`]
const TLS_HELLO = Buffer.from(`160301002d010000290303${'00'.repeat(33)}000213010100`, 'hex')
const GET = 'GET / HTTP/1.1\r\nhost: 127.0.0.1\r\n'

const BAD_REQUESTS = {
  'a plain request': `${GET}\r\n`,
  'requests without end': repeated(Buffer.from(`${GET}\r\n`), 2000),
  'a body without end': `${GET}content-length: 999999999999\r\n\r\nbody`,
  'headers without end': GET + 'a: b\r\n'.repeat(20_000),
  'a request for a tunnel': 'CONNECT 127.0.0.1:1 HTTP/1.1\r\n\r\n',
  'the opening of HTTP/2': 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n',
  'a TLS hello': TLS_HELLO,
  'an upgrade to something else': upgradeRequest({ upgrade: 'h2c' }),
  'an upgrade by POST': upgradeRequest({}, 'POST'),
  'an upgrade with a bad key': upgradeRequest({ 'sec-websocket-key': '?' }),
  'an upgrade with a bad version': upgradeRequest({ 'sec-websocket-version': 99 }),
  'an upgrade with bad protocols': upgradeRequest({ 'sec-websocket-protocol': ',,' }),
  'an upgrade with a bad frame in its packet': Buffer.concat([Buffer.from(upgradeRequest()), Buffer.of(0xff, 0xff)]),
}

/** Each of these is longer than the nonce, which any bytes may be. */
const BAD_STREAMS = {
  'a plain request': `${GET}\r\n`,
  'a TLS hello': TLS_HELLO,
  'a little junk after the nonce': Buffer.concat([NONCE, Buffer.alloc(8)]),
  'a stream of junk after the nonce': Buffer.concat([NONCE, Buffer.alloc(2 ** 23)]),
}

/** A node whose handshakes run out of time only at `expire`, so a socket that closes before then had another cause. */
async function patientNode() {
  const { setTimeout, clearTimeout } = globalThis
  const deadlines = new Map()
  vi.stubGlobal('setTimeout', (action, delayMs, ...rest) => {
    const timer = setTimeout(action, delayMs === HANDSHAKE_MS ? 2 ** 30 : delayMs, ...rest)
    if (delayMs === HANDSHAKE_MS) deadlines.set(timer, action)
    return timer
  })
  vi.stubGlobal('clearTimeout', (timer) => {
    deadlines.delete(timer)
    clearTimeout(timer)
  })
  onTestFinished(() => vi.unstubAllGlobals())
  const node = await bareNode({ listen: BOTH })
  const expire = () => {
    for (const action of [...deadlines.values()]) action()
  }
  return { node, expire, ...portsOf(node.getMultiaddrs()) }
}

async function sent(opening, bytes) {
  const socket = await opening
  socket.write(bytes)
  return socket
}

async function manyStrangers(port, count) {
  const sockets = []
  while (sockets.length < count) sockets.push(await stranger(port))
  return sockets
}

/** One socket at each stage at which a handshake can stall. */
function stalledStrangers({ tcp, ws }) {
  return Promise.all([
    stranger(tcp),
    sent(stranger(tcp), NONCE.subarray(1)),
    sent(stranger(tcp), NONCE),
    stranger(ws),
    sent(stranger(ws), GET),
    webSocketStranger(ws),
    sent(webSocketStranger(ws), Buffer.of(FINAL | BINARY)),
  ])
}

/** The names or the positions of the sockets that are open. */
const openOf = (sockets) => Object.keys(sockets).filter((name) => !sockets[name].closed)

test('a socket that sends what no member would is closed without waiting for its deadline', async () => {
  const { node, tcp, ws } = await patientNode()
  const sockets = {}
  for (const [name, bytes] of Object.entries(badFrames(true)))
    sockets[`WebSocket: ${name}`] = await sent(webSocketStranger(ws), bytes)
  for (const [name, bytes] of Object.entries(BAD_REQUESTS)) sockets[`HTTP: ${name}`] = await sent(stranger(ws), bytes)
  for (const [name, bytes] of Object.entries(BAD_STREAMS)) sockets[`TCP: ${name}`] = await sent(stranger(tcp), bytes)
  // Each socket has a cipher of its own, so the same junk means something else on each.
  for (let i = 0; i < 60; i++)
    sockets[`TCP: junk ${i}`] = await sent(stranger(tcp), Buffer.concat([NONCE, Buffer.alloc(8)]))
  await expect.poll(() => openOf(sockets)).toEqual([])
  await expectPing(await bareNode(), node.getMultiaddrs())
})

test('the deadline closes the sockets that stall, and not those of members', async () => {
  const { node, expire, ...ports } = await patientNode()
  const stalled = await stalledStrangers(ports)
  const connections = []
  for (const address of node.getMultiaddrs()) connections.push(...(await expectPing(await bareNode(), [address])))
  expect(openOf(stalled)).toHaveLength(stalled.length)
  expire()
  await expect.poll(() => openOf(stalled)).toEqual([])
  expect(connections.map(({ status }) => status)).toEqual(['open', 'open'])
})

test('a stop does not wait for the sockets that stall', async () => {
  const { node, ...ports } = await patientNode()
  const stalled = await stalledStrangers(ports)
  await node.stop()
  await expect.poll(() => openOf(stalled)).toEqual([])
})

test('the oldest strangers make way for newer sockets, on whichever port', async () => {
  const { node, tcp, ws } = await patientNode()
  const oldest = await Promise.all(Array.from({ length: 20 }, () => webSocketStranger(ws)))
  const newer = await manyStrangers(tcp, MAX_STRANGERS)
  await expect.poll(() => openOf(oldest)).toEqual([])
  expect(openOf(newer)).toHaveLength(MAX_STRANGERS)
  await expectPing(await bareNode(), node.getMultiaddrs())
})

test('a dial that reaches a stranger fails, and closes its socket', async () => {
  const opened = (bytes) => (socket, request) =>
    socket.write(Buffer.concat([Buffer.from(upgradeReply(request)), bytes]))
  const sending = (bytes) => (socket) => socket.write(bytes)
  const named = (kind, cases, act) => Object.entries(cases).map(([name, bytes]) => [`${kind}: ${name}`, act(bytes)])
  const servers = [
    ['TCP: an echo', (socket, first) => socket.write(first) && socket.pipe(socket)],
    ['TCP: a reset', (socket) => socket.resetAndDestroy()],
    ...named('TCP', BAD_STREAMS, sending),
    ['WebSocket: a reset', (socket) => socket.resetAndDestroy()],
    ['WebSocket: a refusal without end', sending('HTTP/1.1 400 No\r\ncontent-length: 999999999\r\n\r\nno')],
    ['WebSocket: a redirection', sending('HTTP/1.1 302 Found\r\nlocation: ws://127.0.0.1:1\r\n\r\n')],
    ['WebSocket: headers without end', sending(`HTTP/1.1 101 Yes\r\n${'a: b\r\n'.repeat(20_000)}`)],
    ['WebSocket: a TLS hello', sending(TLS_HELLO)],
    ['WebSocket: a wrong key', sending(upgradeReply(upgradeRequest()))],
    [
      'WebSocket: compression',
      (socket, request) => socket.write(upgradeReply(request, 'sec-websocket-extensions: permessage-deflate')),
    ],
    ...named('WebSocket', badFrames(false), opened),
  ]
  const silent = [
    ['TCP: silence', () => {}],
    ['WebSocket: silence', () => {}],
    ['WebSocket: silence after opening', opened(Buffer.alloc(0))],
    ['WebSocket: half a reply', sending('HTTP/1.1 101')],
  ]
  const node = await bareNode()
  const sockets = {}
  const dial = async ([name, act], signal) => {
    const server = createServer({ allowHalfOpen: true }, (socket) =>
      watched(socket).once('data', (first) => {
        sockets[name] = socket
        act(socket, first)
      }),
    )
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void server.close())
    const address = `/ip4/127.0.0.1/tcp/${server.address().port}${name.startsWith('TCP') ? '' : '/ws'}`
    await expect(node.dial(multiaddr(address), { signal }), name).rejects.toThrow()
  }
  const patience = new AbortController()
  const waiting = silent.map((server) => dial(server, patience.signal))
  await Promise.all(servers.map((server) => dial(server, new AbortController().signal)))
  await expect.poll(() => openOf(sockets).sort()).toEqual(silent.map(([name]) => name).sort())
  patience.abort()
  await Promise.all(waiting)
  await expect.poll(() => openOf(sockets)).toEqual([])
  expect(Object.keys(sockets)).toHaveLength(servers.length + silent.length)
})

test('after a bad text frame, random junk and idle sockets, a daemon lets members in and stops at SIGTERM', async () => {
  const daemon = await startNode(
    scratch(),
    BOTH.flatMap((address) => ['--listen', address]),
  )
  const ports = portsOf(daemon.addresses)
  await (await sent(webSocketStranger(ports.ws), frame(FINAL | TEXT, [0xff], true))).ended

  const random = seededRandom(SEED, 'strangers')
  const below = (bound) => Math.floor(random() * bound)
  const frames = Object.values(badFrames(true))
  const pieces = [
    () => randomBytes(below(200), random),
    () => frame(below(256), randomBytes(below(200), random), random() < 0.9),
    () => frame(FINAL | BINARY, randomBytes(below(40), random), true),
    () => pick(frames, random),
    () => Buffer.from(pick(Object.values(BAD_REQUESTS), random)),
    () => Buffer.from(upgradeRequest()),
    () => NONCE,
  ]
  const openings = [() => stranger(ports.tcp), () => stranger(ports.ws), () => webSocketStranger(ports.ws)]
  for (let round = 0; round < ROUNDS; round++) {
    const socket = await pick(openings, random)()
    // With no piece or a part of one, the ending falls on every stage of the handshake.
    for (let left = below(4); left > 0; left--) {
      const bytes = pick(pieces, random)()
      socket.write(random() < 0.3 ? bytes.subarray(0, below(bytes.length)) : bytes)
      // A pause makes the next piece arrive apart from this one.
      if (random() < 0.5) await sleep(1)
    }
    socket[pick(['resetAndDestroy', 'resetAndDestroy', 'destroy', 'end'], random)]()
  }

  // These fill every place for a handshake. libp2p takes 256 sockets a second from one address, which members share here.
  // Only time renews that allowance, and a socket that asked whether it has would use it up.
  for (let half = 0; half < 2; half++) {
    await sleep(1000)
    await manyStrangers(ports.tcp, MAX_STRANGERS / 2 + 10)
  }
  await expectPing(await bareNode({ networkKey: decodeInvite(daemon.invite).networkKey }), daemon.addresses)

  await stalledStrangers(ports)
  await end(daemon.child, 'SIGTERM')
  expect(daemon.child.exitCode).toBe(0)
  // The daemon logs a rejection that nobody handles, but the same one would end a program that uses the library.
  expect(daemon.log()).not.toMatch(/error|warning/i)
})
