import type { Connection, Stream } from '@libp2p/interface'
import { Queue } from '@libp2p/utils'
import { PeerstatError } from '../errors.ts'
import { BUSY, type Reply, type Request, type Respond } from '../overlay/messages.ts'
import type { Ports, Timer } from '../overlay/ports.ts'
import { decodeReply, decodeRequest, encodeMessage, type PeerCodec } from '../overlay/wire/codec.ts'
import type { Connections } from './connections.ts'
import { FrameReader, PROTOCOL, sendFrame } from './frames.ts'
import type { Member } from './peers.ts'

/** Streams that may be open to one peer. Reads stay open for seconds, so they queue apart and never hold up a lease. */
const STREAMS_BY_QUEUE = { reads: 160, upkeep: 32 }
export const MAX_STREAMS = 256
const MAX_QUEUED_REQUESTS = 4096
/** A frame must arrive, or be taken, within this time plus what 20 kB a second allows. */
export const STALL_MS = 10_000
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
  receive(from: Member, request: Request, respond: Respond): void
  blame(peer: Member, reason: string): void
}

const asError = (error: unknown): Error => (error instanceof Error ? error : new Error(String(error)))
const isMalformed = (error: unknown): error is PeerstatError =>
  error instanceof PeerstatError && error.code === 'malformed'

/** Requests and their replies over libp2p streams, one stream for each. */
export class Exchanges {
  readonly traffic: Traffic = { sent: {}, received: {}, bytesSent: 0, bytesReceived: 0 }
  private readonly owner: ExchangeOwner
  private readonly frames = new FrameReader()
  /** The queues of requests that are in use, by purpose and peer. */
  private readonly queues = new Map<string, Queue<{ reply: Reply; bytes: number }>>()

  constructor(owner: ExchangeOwner) {
    this.owner = owner
  }

  async request(peer: Member, request: Request, signal: AbortSignal): Promise<{ reply: Reply; bytes: number }> {
    const purpose = 'budgetMs' in request ? 'reads' : 'upkeep'
    const name = `${purpose} ${peer.id}`
    const queue =
      this.queues.get(name) ?? new Queue({ concurrency: STREAMS_BY_QUEUE[purpose], maxSize: MAX_QUEUED_REQUESTS })
    if (!this.queues.has(name))
      queue.addEventListener(
        'idle',
        () => queue.size === 0 && this.queues.get(name) === queue && this.queues.delete(name),
      )
    this.queues.set(name, queue)
    this.traffic.sent[request.kind] = (this.traffic.sent[request.kind] ?? 0) + 1
    return queue.add(() => this.exchange(peer, request, signal), { signal })
  }

  async serve(stream: Stream, connection: Connection, from: Member): Promise<void> {
    const { owner, traffic } = this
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
      const { message, bytes } = await this.frames.read(stream, from.id, allow)
      stall?.cancel()
      // A stream carries one frame, so any further byte resets it instead of piling up unread.
      stream.maxReadBufferLength = 0
      const request = decodeRequest(message, owner.members)
      traffic.bytesReceived += bytes
      traffic.received[request.kind] = (traffic.received[request.kind] ?? 0) + 1
      const reply = admitted ? await new Promise<Reply>((respond) => owner.receive(from, request, respond)) : BUSY
      if (admitted && reply.kind === 'busy') owner.admit(from, REFUSAL_COST)
      const sent = sendFrame(stream, encodeMessage(reply, owner.members))
      traffic.bytesSent += sent
      allow(sent)
      await stream.close()
    } catch (error) {
      stream.abort(asError(error))
      if (isMalformed(error)) owner.blame(from, error.message)
    } finally {
      stall?.cancel()
      release()
    }
  }

  private async exchange(
    peer: Member,
    request: Request,
    signal: AbortSignal,
  ): Promise<{ reply: Reply; bytes: number }> {
    const { owner } = this
    const connection = await owner.connect(peer)
    signal.throwIfAborted()
    const release = owner.connections.use(connection)
    const sentMs = owner.now()
    // The caller retries as soon as the signal aborts, and must then find the connection marked.
    const unanswered = (): void => owner.connections.unanswered(connection, sentMs)
    signal.addEventListener('abort', unanswered, { once: true })
    try {
      const answer = await this.exchangeOn(connection, peer, request, signal)
      owner.connections.heard(connection)
      return answer
    } finally {
      signal.removeEventListener('abort', unanswered)
      release()
    }
  }

  private async exchangeOn(
    connection: Connection,
    peer: Member,
    request: Request,
    signal: AbortSignal,
  ): Promise<{ reply: Reply; bytes: number }> {
    const { owner, traffic } = this
    const stream = await connection.newStream(PROTOCOL, { signal, maxOutboundStreams: MAX_STREAMS })
    const abort = (): void => stream.abort(new Error('no reply in time'))
    signal.addEventListener('abort', abort, { once: true })
    try {
      signal.throwIfAborted()
      traffic.bytesSent += sendFrame(stream, encodeMessage(request, owner.members))
      const [{ message, bytes }] = await Promise.all([this.frames.read(stream, peer.id), stream.close({ signal })])
      traffic.bytesReceived += bytes
      stream.maxReadBufferLength = 0
      return { reply: decodeReply(message, owner.members), bytes }
    } catch (error) {
      stream.abort(asError(error))
      if (isMalformed(error)) owner.blame(peer, error.message)
      throw error
    } finally {
      signal.removeEventListener('abort', abort)
    }
  }
}
