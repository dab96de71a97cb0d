/**
 * The dial-back protocol, by which a node learns whether a peer can dial it. The request is a `Peer` message with the
 * asker's addresses. The peer dials them for the asker's own id, and replies with one byte: 1 if that worked.
 */
import type { Connection, Stream } from '@libp2p/interface'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import { isCircuit, isLoopback, MAX_KNOWN_ADDRESSES } from '../libp2p/addresses.ts'
import { exchangeWithin, FrameReader, sendFrame } from '../libp2p/frames.ts'
import { MAX_ADDRESS_BYTES, memberOf } from '../libp2p/peers.ts'
import type { Libp2pPorts } from '../libp2p/ports.ts'
import { WIRE_VERSION } from '../overlay/wire/codec.ts'
import { Peer } from '../overlay/wire/messages.ts'
import { malformed } from '../sketch/bytes.ts'

export const DIAL_BACK_PROTOCOL = `/peerstat/dial-back/${WIRE_VERSION}`
/** A join waits for the verdict, and a NAT drops the dial without a word, so this is shorter than other dials. */
const DIAL_BACK_MS = 2500
const EXCHANGE_MS = DIAL_BACK_MS + 3000
/** A dial-back counts as this many requests against the asker's rate limit. */
const DIAL_BACK_COST = 500
/** A request of the most addresses, each of the greatest length, takes about half of this. */
const MAX_MESSAGE_BYTES = 2 * MAX_KNOWN_ADDRESSES * MAX_ADDRESS_BYTES

function checkLength(messageBytes: number): void {
  if (messageBytes > MAX_MESSAGE_BYTES) throw malformed('a dial-back message is too long')
}

/** The addresses of a request that are worth a dial. Throws a `malformed` error if the request is damaged. */
function decodeAddresses(request: Uint8Array): Multiaddr[] {
  try {
    return Peer.decode(request, { limits: { addresses: MAX_KNOWN_ADDRESSES } })
      .addresses.filter(({ length }) => length <= MAX_ADDRESS_BYTES)
      .map((bytes) => multiaddr(bytes))
      .filter((address) => !isCircuit(address) && !isLoopback(address))
  } catch {
    throw malformed('a dial-back request does not parse')
  }
}

export class DialBack {
  private readonly ports: Libp2pPorts
  private readonly frames = new FrameReader()

  constructor(ports: Libp2pPorts) {
    this.ports = ports
  }

  /** Whether the peer at the other end can dial one of these addresses. Rejects if the peer does not say. */
  async ask(connection: Connection, addresses: readonly Multiaddr[]): Promise<boolean> {
    const stream = await connection.newStream(DIAL_BACK_PROTOCOL, { signal: AbortSignal.timeout(EXCHANGE_MS) })
    return exchangeWithin(this.ports, stream, EXCHANGE_MS, async () => {
      sendFrame(stream, Peer.encode({ addresses: addresses.map(({ bytes }) => Uint8Array.from(bytes)) }))
      const { message } = await this.frames.read(stream, String(connection.remotePeer), checkLength)
      return message[0] === 1
    })
  }

  serve(stream: Stream, { remotePeer }: Connection): Promise<void> {
    const asker = memberOf(remotePeer)
    return exchangeWithin(this.ports, stream, EXCHANGE_MS, async () => {
      const { message } = await this.frames.read(stream, asker.id, checkLength)
      if (!this.ports.admit(asker, DIAL_BACK_COST)) return
      const addresses = decodeAddresses(message)
      const probe = await this.ports.dialer.dial(asker, addresses, DIAL_BACK_MS).catch(() => undefined)
      await probe?.close()
      sendFrame(stream, Uint8Array.of(probe ? 1 : 0))
    })
  }
}
