import { isSmall, type Message, type Offer, OK, type Reply, type Request } from '../../src/overlay/messages.ts'
import type { OnReply } from '../../src/overlay/ports.ts'
import { decodeReply, decodeRequest, encodeMessage, type PeerCodec } from '../../src/overlay/wire/codec.ts'
import { type Cause, Causes } from './cause.ts'
import type { Clock, Event } from './clock.ts'
import type { Links, Protocol } from './links.ts'
import type { Machine, MachineNode } from './machine.ts'
import { OVERHEAD_BYTES } from './overhead.ts'

/** A peer on the wire has the size of a real peer: an Ed25519 peer id and one TCP address. */
const ID_BYTES = 38
const ADDRESSES = [new Uint8Array(8)]
const MAX_RECURRING_MESSAGES = 1024

function varintBytes(value: number): number {
  return Math.max(1, Math.ceil((32 - Math.clz32(value)) / 7))
}

/** A poll that names no request only checks on a peer, which is the member list's work too. */
function protocolOf(request: Request): Protocol {
  return 'relation' in request || (request.kind === 'hello' && request.tickets?.length) ? 'overlay' : 'members'
}

/** Delivers the overlay's requests and replies. Messages travel as objects, and are encoded to measure their size. */
export class Transport {
  /** The number of requests sent, by kind. */
  readonly requests: Partial<Record<Request['kind'], number>> = {}
  /** Called with each request and each reply as it is sent. */
  observer: ((from: Machine, to: Machine, message: Message, bytes: number) => void) | undefined = undefined
  readonly causes = new Causes()
  readonly clock: Clock
  readonly links: Links
  /**
   * Whether each message is encoded and decoded on its way. That is slower, but tests the codec, and lets sender and
   * receiver share no objects.
   */
  private readonly useCodec: boolean
  private readonly peers: PeerCodec
  /** The sizes of offers less their synopses, which depend only on the lengths of the fields. */
  private readonly offerBytes = new Map<number, number>()
  private readonly recurringBytes = new Map<string, number>()

  constructor(clock: Clock, links: Links, machines: readonly Machine[], useCodec: boolean) {
    this.clock = clock
    this.links = links
    this.useCodec = useCodec
    this.peers = {
      toWire(peer) {
        const id = new Uint8Array(ID_BYTES)
        new DataView(id.buffer).setUint32(0, (peer as Machine).index)
        return { id, addresses: ADDRESSES }
      },
      fromWire: ({ id }) => machines[new DataView(id.buffer, id.byteOffset).getUint32(0)],
    }
  }

  encode(message: Message): Uint8Array {
    return encodeMessage(message, this.peers)
  }

  send(from: MachineNode, to: Machine, request: Request, timeoutMs: number, onReply: OnReply): void {
    this.requests[request.kind] = (this.requests[request.kind] ?? 0) + 1
    const delivered = this.useCodec ? decodeRequest(this.encode(request), this.peers) : request
    new Exchange(this, from, to, delivered, this.clock.nowMs + timeoutMs, this.causes.bind(onReply)).sendRequest(
      request,
    )
  }

  asReceived(reply: Reply): Reply {
    return this.useCodec ? decodeReply(this.encode(reply), this.peers) : reply
  }

  /** The size of a message on the wire, including the frame's length prefix. */
  bytesOf(message: Message): number {
    if (message === OK) return 1
    const length = message.kind === 'offer' && !message.placement ? this.lengthOfOffer(message) : this.lengthOf(message)
    return length + varintBytes(length)
  }

  /** The same few polls, replies to polls and peaks are sent over and over, so each is encoded once. */
  private lengthOf(message: Message): number {
    const recurs =
      message.kind === 'working' ||
      (message.kind === 'hello' && message.poll) ||
      (message.kind === 'ok' && message.peak)
    if (!recurs) return this.encode(message).length
    const key = JSON.stringify(message)
    if (this.recurringBytes.size === MAX_RECURRING_MESSAGES) this.recurringBytes.clear()
    const bytes = this.recurringBytes.get(key) ?? this.encode(message).length
    this.recurringBytes.set(key, bytes)
    return bytes
  }

  /** Nearly all messages are the funnel's offers, so their sizes are worked out without encoding each. */
  private lengthOfOffer(offer: Offer): number {
    const { relation, revision, base, parcel } = offer
    const samples = parcel?.samples
    if (samples) return this.encode(offer).length
    const key =
      ((relation.length * 8 + varintBytes(revision)) * 8 + (base && varintBytes(base))) * 4 + (parcel?.bytes[0] ?? 0)
    const synopsisBytes = parcel ? parcel.bytes.length + varintBytes(parcel.bytes.length) : 0
    let bytes = this.offerBytes.get(key)
    if (bytes === undefined) {
      bytes = this.encode(offer).length - synopsisBytes
      this.offerBytes.set(key, bytes)
    }
    return bytes + synopsisBytes
  }
}

/**
 * One request and its reply. To save allocations, the exchange itself is the clock's event: it runs first when the
 * request arrives, and again when the reply does.
 */
class Exchange implements Event {
  private readonly transport: Transport
  private readonly from: MachineNode
  private readonly to: Machine
  private readonly deadlineMs: number
  /** The transport's bytes in each direction. */
  private readonly overheadBytes: number
  /** False for a lease renewal, which uses an open connection between nodes that already know each other. */
  private readonly opensConnection: boolean
  private readonly protocol: Protocol
  /** The question that a custom placement's request serves. */
  private readonly cause: Cause | undefined
  private request: Request | undefined
  private reply: Reply | undefined = undefined
  private onReply: OnReply | undefined
  private bytes = 0
  private responded = false

  constructor(
    transport: Transport,
    from: MachineNode,
    to: Machine,
    request: Request,
    deadlineMs: number,
    onReply: OnReply,
  ) {
    this.transport = transport
    this.from = from
    this.to = to
    this.opensConnection = request.kind !== 'offer' || request.parcel !== undefined
    this.overheadBytes = (isSmall(request) ? OVERHEAD_BYTES.channelExchange : OVERHEAD_BYTES.streamExchange) >> 1
    this.protocol = protocolOf(request)
    this.cause = this.protocol === 'overlay' ? transport.causes.current : undefined
    if (this.cause) this.cause.requests++
    this.request = request
    this.deadlineMs = deadlineMs
    this.onReply = onReply
  }

  sendRequest(request: Request): void {
    const { clock } = this.transport
    const arrivesMs = this.transmit(this.from.self, this.to, request)
    if (arrivesMs > this.deadlineMs) this.timeOut()
    if (Number.isFinite(arrivesMs)) clock.at(arrivesMs, this)
  }

  run(): void {
    const { request, to } = this
    const receiver = request === undefined ? this.from : to.node
    if (receiver?.frozen) {
      if (request !== undefined) this.timeOut()
      receiver.whenAwake(() => this.run())
      return
    }
    if (request === undefined) {
      if (this.onReply && this.from.running) {
        this.count(this.from.self)
        if (this.cause?.asker === this.from.self) this.cause.bytes += this.bytes
        if (this.opensConnection) this.from.addPeer(to)
      }
      this.finish(this.reply, this.bytes)
      return
    }
    this.request = undefined
    const remote = to.node
    if (remote) {
      to.hits++
      this.count(to)
      if (this.cause || ('budgetMs' in request && request.budgetMs > 0)) to.readHits++
      if (this.opensConnection) remote.addPeer(this.from.self)
      const respond = (reply: Reply): void => this.respond(remote, reply)
      if (this.cause)
        this.transport.causes.within(this.cause, () => remote.overlay.receive(this.from.self, request, respond))
      else remote.overlay.receive(this.from.self, request, respond)
    }
    if (!this.responded) this.timeOut()
  }

  private respond(remote: MachineNode, reply: Reply): void {
    if (this.responded) throw new Error(`Node ${this.to.id} replied twice to one request.`)
    this.responded = true
    if (!remote.running) return
    const arrivesMs = this.transmit(this.to, this.from.self, reply)
    this.reply = this.transport.asReceived(reply)
    if (arrivesMs > this.deadlineMs) this.timeOut()
    else this.transport.clock.at(arrivesMs, this)
  }

  private transmit(from: Machine, to: Machine, message: Message): number {
    this.bytes = this.transport.bytesOf(message)
    this.count(from)
    this.transport.observer?.(from, to, message, this.bytes)
    return this.transport.links.transmit(this.protocol, from, to, this.bytes, this.overheadBytes)
  }

  private count(machine: Machine): void {
    if (this.protocol === 'overlay') machine.bytes += this.bytes
  }

  /** Schedules the timeout. Most requests are answered at once, so this is called only when a reply may be late. */
  private timeOut(): void {
    this.transport.clock.at(this.deadlineMs, { run: () => this.finish(undefined, 0) })
  }

  private finish(reply: Reply | undefined, bytes: number): void {
    const { onReply } = this
    this.onReply = undefined
    if (reply) this.reply = undefined
    if (!this.from.running || onReply === undefined) return
    if (this.from.frozen) this.from.whenAwake(() => onReply(reply, bytes))
    else onReply(reply, bytes)
  }
}
