/** Sockets that lack the network's key, and the bytes that they send. */
import { createHash } from 'node:crypto'
import { connect } from 'node:net'

export const [CONTINUATION, TEXT, BINARY, CLOSE, PING] = [0, 1, 2, 8, 9]
export const FINAL = 0x80
export const NONCE = Buffer.alloc(24, 1)

/** A request for a WebSocket. `headers` replace the right ones. */
export function upgradeRequest(headers = {}, method = 'GET') {
  const all = {
    host: '127.0.0.1',
    connection: 'Upgrade',
    upgrade: 'websocket',
    'sec-websocket-version': 13,
    'sec-websocket-key': Buffer.alloc(16).toString('base64'),
    ...headers,
  }
  return [`${method} / HTTP/1.1`, ...Object.entries(all).map((header) => header.join(': ')), '', ''].join('\r\n')
}

/** A server's consent to such a request, with any further header lines. */
export function upgradeReply(request, ...lines) {
  const [, key] = /sec-websocket-key: (\S+)/i.exec(request)
  const accept = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64')
  const headers = ['connection: Upgrade', 'upgrade: websocket', `sec-websocket-accept: ${accept}`, ...lines]
  return ['HTTP/1.1 101 Switching Protocols', ...headers, '', ''].join('\r\n')
}

/** A WebSocket frame, which may claim another length than it has. Its mask is zeros, which change nothing. */
export function frame(first, payload, masked, length = payload.length) {
  const extended = Buffer.alloc(length < 126 ? 0 : 8)
  if (length >= 126) extended.writeBigUInt64BE(BigInt(length))
  const second = (masked ? 0x80 : 0) | (length < 126 ? length : 127)
  return Buffer.concat([Buffer.of(first, second), extended, Buffer.alloc(masked ? 4 : 0), Buffer.from(payload)])
}

export function repeated(bytes, times) {
  return Buffer.concat(Array(times).fill(bytes))
}

/**
 * Gives a socket the promises `heard`, of the first bytes or the end, and `ended`, of the other side's closing it.
 * A socket that is half open learns of that only when it writes, so it goes on writing after the other side's FIN.
 */
export function watched(socket) {
  socket.on('error', () => {})
  socket.ended = new Promise((resolve) => socket.once('close', resolve))
  socket.heard = Promise.race([new Promise((resolve) => socket.once('data', resolve)), socket.ended])
  socket.once('end', () => {
    const probe = setInterval(() => socket.write('\0'), 20)
    socket.once('close', () => clearInterval(probe))
  })
  return socket.resume()
}

/** A socket that never closes its own side, and never answers the closing handshake of a WebSocket. */
export async function stranger(port) {
  const socket = watched(connect({ port, host: '127.0.0.1', allowHalfOpen: true, noDelay: true }))
  await Promise.race([new Promise((resolve) => socket.once('connect', resolve)), socket.ended])
  return socket
}

export async function webSocketStranger(port) {
  const socket = await stranger(port)
  socket.write(upgradeRequest())
  await socket.heard
  return socket
}

/** What no end of a WebSocket may get away with. A client's frames are masked, and a server's are not. */
export function badFrames(masked) {
  const of = (first, payload = [], length = undefined) => frame(first, payload, masked, length)
  return {
    'text that is not UTF-8': of(FINAL | TEXT, [0xff]),
    'valid text': of(FINAL | TEXT, Buffer.from('hello')),
    'an unknown opcode': of(FINAL | 3),
    'an unknown control opcode': of(FINAL | 11),
    'a reserved bit': of(FINAL | 0x20 | BINARY, [1]),
    'the bit of compression': of(FINAL | 0x40 | BINARY, [1]),
    'the wrong masking': frame(FINAL | BINARY, [1], !masked),
    'a length of 2^62': of(FINAL | BINARY, [], 2 ** 62),
    'a length of 99 MiB': of(FINAL | BINARY, [], 99 * 2 ** 20),
    'the start of a frame that only a member may send': of(FINAL | BINARY, Buffer.alloc(2 ** 17), 2 ** 23),
    'a continuation of nothing': of(FINAL | CONTINUATION, [1]),
    'endless empty fragments': Buffer.concat([of(BINARY), repeated(of(CONTINUATION), 5000)]),
    'endless large fragments': Buffer.concat([of(BINARY), repeated(of(CONTINUATION, Buffer.alloc(4096)), 32)]),
    'a flood of empty messages': repeated(of(FINAL | BINARY), 40_000),
    'a flood of pings': repeated(of(FINAL | PING, Buffer.alloc(125)), 1000),
    'a flood of pongs': repeated(of(FINAL | (PING + 1), Buffer.alloc(125)), 1000),
    'a long ping': of(FINAL | PING, Buffer.alloc(126)),
    'a ping in fragments': of(PING),
    'a close frame of one byte': of(FINAL | CLOSE, [3]),
    'a close frame with a forbidden code': of(FINAL | CLOSE, [3, 238]),
    'a close frame whose reason is not UTF-8': of(FINAL | CLOSE, [3, 232, 0xff]),
    'a close frame, and no closing of the socket': of(FINAL | CLOSE, [3, 232]),
    'junk after the nonce': of(FINAL | BINARY, Buffer.concat([NONCE, Buffer.alloc(8)])),
  }
}
