/** Measures on real sockets what simulator/model/overhead.ts assumes. */
import { randomBytes } from 'node:crypto'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { OVERHEAD_BYTES } from '../simulator/model/overhead.ts'
import { formatNumber } from '../src/cli/output/format.ts'
import { newIdentity } from '../src/libp2p/identity.ts'
import { memberOf } from '../src/libp2p/peers.ts'
import { type Libp2pStack, startStack } from '../src/network/stack.ts'
import type { Request } from '../src/overlay/messages.ts'
import { LOOPBACK, type Measurement } from './measure.ts'

const EXCHANGES = 200
const IDLE_MS = 30_000
/** With the longest refresh, the overlay sends next to nothing of its own. */
const REFRESH_MS = 1_200_000

export async function* overhead(): AsyncGenerator<Measurement> {
  const sockets: Socket[] = []
  const onSocket = (message: unknown): void => void sockets.push((message as { socket: Socket }).socket)
  subscribe('net.client.socket', onSocket)
  const networkKey = randomBytes(32)
  const start = async (): Promise<Libp2pStack> =>
    startStack({
      identity: await newIdentity(),
      networkKey,
      listen: [LOOPBACK],
      refreshMs: REFRESH_MS,
      evaluate: async () => undefined,
      warn: console.error,
    })
  const stacks = [await start(), await start()]
  const { ports } = stacks[0].driver
  const peer = memberOf(stacks[1].libp2p.peerId, stacks[1].libp2p.getMultiaddrs())

  const beyondMessages = (): number =>
    sockets.reduce((sum, socket) => sum + socket.bytesRead + socket.bytesWritten, 0) -
    stacks.reduce(
      (sum, { driver }) =>
        sum + driver.ports.exchanges.traffic.bytesSent + driver.ports.exchanges.traffic.bytesReceived,
      0,
    ) /
      2
  const measure = async (
    work: string,
    modelled: number,
    times: number,
    act: () => Promise<unknown>,
  ): Promise<Measurement> => {
    const before = beyondMessages()
    await act()
    const bytes = (beyondMessages() - before) / times
    return {
      work: `Socket bytes beyond the messages: ${work}`,
      measured: `${formatNumber(bytes, 3)} B`,
      baseline: `${modelled} B in the simulator`,
      ratio: bytes / modelled,
      target: 'within 15%',
      met: Math.abs(bytes / modelled - 1) <= 0.15,
    }
  }
  const repeat = (request: Request) => async (): Promise<void> => {
    for (let i = 0; i < EXCHANGES; i++) await new Promise((done) => ports.request(peer, request, 3000, done))
  }

  yield await measure('a new connection', OVERHEAD_BYTES.connection, 1, () =>
    ports.connect(peer).then(() => sleep(4000)),
  )
  await sleep(10_000)
  yield await measure('an idle second', OVERHEAD_BYTES.connectionSecond, IDLE_MS / 1000, () => sleep(IDLE_MS))
  const small: Request = { kind: 'withdraw', relation: 'r', revision: 1, base: 0 }
  yield await measure('a small request and its reply', OVERHEAD_BYTES.channelExchange, EXCHANGES, repeat(small))
  const large: Request = { kind: 'custom', placement: 'none', relation: 'r', payload: new Uint8Array(1000), peers: [] }
  yield await measure('a request on a stream of its own', OVERHEAD_BYTES.streamExchange, EXCHANGES, repeat(large))
  unsubscribe('net.client.socket', onSocket)
  await Promise.all(stacks.map(({ libp2p }) => libp2p.stop()))
}
