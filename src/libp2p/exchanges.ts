import type { Connection, Stream } from '@libp2p/interface'
import { Queue } from '@libp2p/utils'
import { raceSignal } from 'race-signal'
import { PeerstatError } from '../errors.ts'
import { BUSY, isSmall, onlyAsks, type Reply, type Request, type Respond } from '../overlay/messages.ts'
import type { Ports, Timer } from '../overlay/ports.ts'
import { decodeReply, decodeRequest, encodeMessage, type PeerCodec } from '../overlay/wire/codec.ts'
import { malformed } from '../sketch/bytes.ts'
import { Channels, MAX_CHANNEL_MESSAGE_BYTES, serveChannel } from './channel.ts'
import type { Connections } from './connections.ts'
import { FrameReader, framedBytes, PROTOCOL, sendFrame } from './frames.ts'
import type { Member } from './peers.ts'

/** Streams that may be open to one peer. Reads stay open for seconds, so they queue apart and never hold up a lease. */
const STREAMS_BY_QUEUE = { reads: 160, upkeep: 32 }
export const MAX_STREAMS = 256
const MAX_QUEUED_REQUESTS = 4096
/** A frame must arrive, or be taken, within this time plus what 20 kB a second allows. */
const STALL_MS = 10_000
const MIN_BYTES_PER_MS = 20
/** A request past a limit counts as this many, so a peer that keeps at it soon exceeds its rate limit. */
const REFUSAL_COST = 20

export interface Traffic {
  /** Requests, counted by their kind. */
  readonly sent: Record<string, number>
  readonly received: Record<string, number>
  bytesSent: number
  bytesReceived: number
}

export interface ExchangeOwner extends Pick<Ports, 'after' | 'now'> {
  readonly members: PeerCodec
  readonly connections: Connections
  connect(peer: Member): Promise<Connection>
  /** Charges the peer for some requests. Says whether it could pay, and blames it if not. */
  admit(peer: Member, requests?: number): boolean
  mayHold(peer: Member): boolean
  receive(from: Member, request: Request, respond: Respond): void
  blame(peer: Member, reason: string): void
}

const asError = (error: unknown): Error => (error instanceof Error ? error : new Error(String(error)))
const isMalformed = (error: unknown): error is PeerstatError =>
  error instanceof PeerstatError && error.code === 'malformed'

/** Requests and their replies over libp2p: the small ones on a channel, and each of the others on a stream of its own. */
export class Exchanges {
  readonly traffic: Traffic = { sent: {}, received: {}, bytesSent: 0, bytesReceived: 0 }
  private readonly owner: ExchangeOwner
  readonly frames = new FrameReader()
  private readonly channels = new Channels()
  /** The queues of requests that are in use, by purpose and peer. */
  private readonly queues = new Map<string, Queue<Uint8Array>>()

  constructor(owner: ExchangeOwner) {
    this.owner = owner
  }

  async request(peer: Member, request: Request, signal: AbortSignal): Promise<{ reply: Reply; bytes: number }> {
    this.traffic.sent[request.kind] = (this.traffic.sent[request.kind] ?? 0) + 1
    const connection = await raceSignal(this.owner.connect(peer), signal)
    return this.exchange(connection, peer, request, signal)
  }

  /** Sends a request on this connection, whatever others there are to the peer. */
  async exchange(
    connection: Connection,
    peer: Member,
    request: Request,
    signal: AbortSignal,
  ): Promise<{ reply: Reply; bytes: number }> {
    const { owner, traffic } = this
    const release = owner.connections.use(connection)
    const sentMs = owner.now()
    // The caller retries as soon as the signal aborts, and must then find the connection marked.
    const unanswered = (): void => owner.connections.unanswered(connection, sentMs)
    signal.addEventListener('abort', unanswered, { once: true })
    try {
      const message = encodeMessage(request, owner.members)
      const fitsChannel = isSmall(request) && message.length <= MAX_CHANNEL_MESSAGE_BYTES
      traffic.bytesSent += framedBytes(message)
      const reply =
        (fitsChannel ? await this.channels.request(connection, message, signal) : undefined) ??
        (await this.queueFor(peer, request).add(() => this.exchangeOnStream(connection, peer, message, signal), {
          signal,
        }))
      const bytes = framedBytes(reply)
      traffic.bytesReceived += bytes
      owner.connections.heard(connection)
      return { reply: decodeReply(reply, owner.members), bytes }
    } catch (error) {
      if (isMalformed(error)) owner.blame(peer, error.message)
      throw error
    } finally {
      signal.removeEventListener('abort', unanswered)
      release()
    }
  }

  /** `sender` gives the member at the other end, which may be forgotten and found again while the channel lasts. */
  async serveChannel(stream: Stream, connection: Connection, sender: () => Promise<Member>): Promise<void> {
    const { owner } = this
    try {
      await serveChannel(stream, async (message) => {
        const from = await sender()
        owner.connections.use(connection)()
        owner.connections.heard(connection)
        const request = decodeRequest(message, owner.members)
        if (!isSmall(request)) throw malformed('a request is too large for a channel')
        return this.answer(from, request, framedBytes(message), owner.admit(from))
      })
    } catch (error) {
      stream.abort(asError(error))
      if (isMalformed(error)) owner.blame(await sender(), error.message)
    }
  }

  async serve(stream: Stream, connection: Connection, from: Member): Promise<void> {
    const { owner } = this
    const release = owner.connections.use(connection)
    owner.connections.heard(connection)
    let stall: Timer | undefined
    const allow = (bytes: number): void => {
      stall?.cancel()
      stall = owner.after(STALL_MS + bytes / MIN_BYTES_PER_MS, () => {
        stream.abort(new Error('stalled'))
        owner.blame(from, 'it stalled a stream')
      })
    }
    try {
      const admitted = owner.admit(from)
      allow(0)
      const { message, bytes } = await this.frames.read(stream, from.id, allow, () =>
        owner.connections.heard(connection),
      )
      stall?.cancel()
      // A stream carries one frame, so any further byte resets it instead of piling up unread.
      stream.maxReadBufferLength = 0
      const reply = await this.answer(from, decodeRequest(message, owner.members), bytes, admitted)
      allow(sendFrame(stream, reply))
      await stream.close()
    } catch (error) {
      stream.abort(asError(error))
      if (isMalformed(error)) owner.blame(from, error.message)
    } finally {
      stall?.cancel()
      release()
    }
  }

  private async answer(from: Member, request: Request, bytes: number, admitted: boolean): Promise<Uint8Array> {
    const { owner, traffic } = this
    traffic.bytesReceived += bytes
    traffic.received[request.kind] = (traffic.received[request.kind] ?? 0) + 1
    const reply = admitted ? await new Promise<Reply>((respond) => owner.receive(from, request, respond)) : BUSY
    // Two honest nodes can disagree about a role for some seconds after it has changed, and that must not end in a ban.
    const lacksRole = !onlyAsks(request) && !owner.mayHold(from)
    if (admitted && reply.kind === 'busy' && !lacksRole) owner.admit(from, REFUSAL_COST)
    const message = encodeMessage(reply, owner.members)
    traffic.bytesSent += framedBytes(message)
    return message
  }

  private queueFor(peer: Member, request: Request): Queue<Uint8Array> {
    const purpose = 'budgetMs' in request && request.budgetMs > 0 ? 'reads' : 'upkeep'
    const name = `${purpose} ${peer.id}`
    const known = this.queues.get(name)
    if (known) return known
    const queue = new Queue<Uint8Array>({ concurrency: STREAMS_BY_QUEUE[purpose], maxSize: MAX_QUEUED_REQUESTS })
    queue.addEventListener(
      'idle',
      () => queue.size === 0 && this.queues.get(name) === queue && this.queues.delete(name),
    )
    this.queues.set(name, queue)
    return queue
  }

  private async exchangeOnStream(
    connection: Connection,
    peer: Member,
    request: Uint8Array,
    signal: AbortSignal,
  ): Promise<Uint8Array> {
    const stream = await connection.newStream(PROTOCOL, { signal, maxOutboundStreams: MAX_STREAMS })
    const abort = (): void => stream.abort(new Error('no reply in time'))
    signal.addEventListener('abort', abort, { once: true })
    try {
      signal.throwIfAborted()
      sendFrame(stream, request)
      const reading = this.frames.read(stream, peer.id, undefined, () => this.owner.connections.heard(connection))
      const [{ message }] = await Promise.all([reading, stream.close({ signal })])
      stream.maxReadBufferLength = 0
      return message
    } catch (error) {
      stream.abort(asError(error))
      throw error
    } finally {
      signal.removeEventListener('abort', abort)
    }
  }
}
