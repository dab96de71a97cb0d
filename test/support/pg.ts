/** A relation with a column of each type, and clients of a node's PostgreSQL port. */
import { connect } from 'node:net'
import pg from 'pg'
import { onTestFinished } from 'vitest'
import { fileOf } from './processes.ts'

export const eventsFile = (first = 0) =>
  fileOf(
    'events.csv',
    [
      'id,time,day,kind,ms,ok',
      ...Array.from(
        { length: 60 },
        (_, i) =>
          `${first + i},2024-03-0${1 + (i % 3)}T23:${String(i).padStart(2, '0')}:00.123456Z,2024-03-0${1 + (i % 3)},${i === 59 ? '' : ['a', 'é'][i % 2]},${i / 4},${i % 5 > 0}`,
      ),
    ].join('\n'),
  )

/** A statement that runs for minutes at the node that asks. */
export const SLOW_SQL =
  'SELECT COUNT(*) FROM generate_series(1, 200000) a(x), generate_series(1, 200000) b(y) WHERE (x * y) % 7 = 9'

/** The notices that it gets are kept in `notices`. */
export async function clientOf(node, options = {}) {
  const { port, hostname } = new URL(node.servers.pg)
  const client = new pg.Client({
    host: hostname,
    port: Number(port),
    user: 'anyone',
    database: 'peerstat',
    password: node.readToken,
    ...options,
  })
  const notices = []
  client.on('notice', ({ severity, message }) => notices.push(`${severity}: ${message}`)).on('error', () => {})
  await client.connect()
  onTestFinished(() => client.end())
  return Object.assign(client, {
    notices,
    rows: async (text, values = undefined) => (await client.query({ text, values, rowMode: 'array' })).rows,
  })
}

/** Sends bytes on a new connection, and gives all that comes back until the node closes it. */
export function exchange(node, bytes) {
  return new Promise((resolve) => {
    const chunks = []
    const socket = connect(Number(new URL(node.servers.pg).port), '127.0.0.1', () => socket.end(bytes))
    socket
      .on('data', (chunk) => chunks.push(chunk))
      .on('error', () => {})
      .on('close', () => resolve(Buffer.concat(chunks)))
  })
}

/** A message of the protocol. A number is two bytes, and a text ends in a NUL. */
export function message(type, ...fields) {
  const body = Buffer.concat(
    fields.map((field) =>
      typeof field === 'number'
        ? Buffer.of(field >> 8, field)
        : typeof field === 'string'
          ? Buffer.from(`${field}\0`)
          : field,
    ),
  )
  const length = Buffer.alloc(4)
  length.writeInt32BE(4 + body.length)
  return Buffer.concat([Buffer.from(type), length, body])
}
