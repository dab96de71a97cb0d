/** peerstat's WebSockets work with libp2p's own, and their bounds leave room for all that members send. */
import { once } from 'node:events'
import { webSockets } from '@libp2p/websockets'
import { multiaddr } from '@multiformats/multiaddr'
import { expect, onTestFinished, test, vi } from 'vitest'
import { WebSocket } from 'ws'
import { Strangers } from '../../src/network/strangers.ts'
import { MAX_MESSAGE_BYTES, MAX_SENT_MESSAGE_BYTES } from '../../src/network/websocket-connection.ts'
import { WebSocketListener } from '../../src/network/websocket-listener.ts'
import { bareNode, expectPing } from '../support/bare-nodes.ts'
import { LOOPBACK } from '../support/processes.ts'

const listen = [`${LOOPBACK}/ws`]

/** A client, and the node's connection to it, whose handshake counts as done. */
async function admittedClient() {
  const { logger } = await bareNode()
  const accepted = Promise.withResolvers()
  const upgrader = { upgradeInbound: async (connection) => accepted.resolve(connection) }
  const listener = new WebSocketListener(upgrader, new Strangers(), logger.forComponent('test'))
  await listener.listen(multiaddr(listen[0]))
  onTestFinished(() => listener.close())
  const client = new WebSocket(`ws://127.0.0.1:${String(listener.getAddrs()[0]).split('/')[4]}`)
  await once(client, 'open')
  return { client: client.on('error', () => {}), connection: await accepted.promise }
}

test("a node dials and accepts libp2p's own transport, which pages and release 0.2.0 use", async () => {
  vi.stubGlobal(
    'WebSocket',
    class extends WebSocket {
      constructor(url) {
        super(url, { allowSynchronousEvents: false })
      }
    },
  )
  onTestFinished(() => vi.unstubAllGlobals())
  const [ours, theirs] = [await bareNode({ listen }), await bareNode({ listen, transports: [webSockets()] })]
  await expectPing(ours, theirs.getMultiaddrs())
  await expectPing(theirs, ours.getMultiaddrs())
})

test("a member's longest message arrives, and a longer one closes the connection", async () => {
  const { client, connection } = await admittedClient()
  const lengths = []
  connection.addEventListener('message', ({ data }) => lengths.push(data.byteLength))
  for (const length of [MAX_MESSAGE_BYTES, MAX_MESSAGE_BYTES + 1]) client.send(Buffer.alloc(length))
  await expect.poll(() => connection.status).toBe('aborted')
  expect(lengths).toEqual([MAX_MESSAGE_BYTES])
})

test('a node that has more queued than one message may hold sends all of it, in pieces', async () => {
  const { client, connection } = await admittedClient()
  const lengths = []
  client.on('message', ({ length }) => lengths.push(length))
  connection.send(new Uint8Array(2 * MAX_MESSAGE_BYTES))
  await connection.close()
  await once(client, 'close')
  expect(lengths).toEqual(Array((2 * MAX_MESSAGE_BYTES) / MAX_SENT_MESSAGE_BYTES).fill(MAX_SENT_MESSAGE_BYTES))
})
