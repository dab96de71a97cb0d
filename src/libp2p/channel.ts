/**
 * A channel is one stream that stays open and carries the small requests to a peer, and their replies. Opening a stream
 * costs ten times the bytes of a lease renewal. Requests that are made together leave in one write, so that one message
 * of the transport renews all the leases at a peer.
 *
 * Each frame is a varint and a message. The varint is twice the request's number, plus one in a reply that was too
 * large and has no message. That request is then repeated on a stream of its own.
 */
import type { Connection, Stream } from '@libp2p/interface'
import * as lp from 'it-length-prefixed'
import { raceSignal } from 'race-signal'
import { Uint8ArrayList } from 'uint8arraylist'
import { PeerstatError } from '../errors.ts'
import { WIRE_VERSION } from '../overlay/wire/codec.ts'
import { ByteReader, ByteWriter } from '../sketch/bytes.ts'
import { framesOf } from './frames.ts'

export const CHANNEL_PROTOCOL = `/peerstat/channel/${WIRE_VERSION}`
export const MAX_CHANNEL_MESSAGE_BYTES = 32 * 1024
const MAX_FRAME_BYTES = MAX_CHANNEL_MESSAGE_BYTES + 8
/** A channel is reset when this many requests have had no reply, or when the peer leaves this many bytes unread. */
const MAX_UNANSWERED = 4096
const MAX_UNREAD_BYTES = 4 * 2 ** 20
const NUMBERS = 2 * MAX_UNANSWERED
const OPEN_TIMEOUT_MS = 10_000

/** Writes the frames of one turn of the event loop together. */
class FrameWriter {
  private readonly stream: Stream
  private waiting = new Uint8ArrayList()

  constructor(stream: Stream) {
    this.stream = stream
  }

  write(header: number, message: Uint8Array): void {
    const out = new ByteWriter()
    const first = this.waiting.length === 0
    out.uint(header)
    this.waiting.append(lp.encode.single(new Uint8ArrayList(out.finish(), message)))
    // A browser has no `setImmediate`, and slows the timers of a hidden tab.
    if (first) (globalThis.setImmediate ?? queueMicrotask)(() => this.flush())
  }

  private flush(): void {
    const { stream, waiting } = this
    this.waiting = new Uint8ArrayList()
    try {
      if (stream.writeBufferLength > MAX_UNREAD_BYTES) throw new Error('unread')
      stream.send(waiting.subarray())
    } catch (error) {
      stream.abort(error as Error)
    }
  }
}

function split(frame: Uint8Array): { header: number; message: Uint8Array } {
  const header = new ByteReader(frame).uint(2 * NUMBERS)
  return { header, message: frame.subarray(frame.findIndex((byte) => byte < 0x80) + 1) }
}

/** Answers the requests of a channel until the channel ends. Rejects if `answer` does, or if a frame is malformed. */
export async function serveChannel(
  stream: Stream,
  answer: (request: Uint8Array) => Promise<Uint8Array>,
): Promise<void> {
  const writer = new FrameWriter(stream)
  for await (const frame of framesOf(stream, MAX_FRAME_BYTES)) {
    const { header, message } = split(frame)
    const reply = await answer(message)
    if (reply.length <= MAX_CHANNEL_MESSAGE_BYTES) writer.write(header, reply)
    else writer.write(header | 1, new Uint8Array(0))
  }
  await stream.close()
}

class Channel {
  /** Resolves when the channel has ended, with the error that ended it. */
  readonly ended: Promise<unknown>
  private readonly stream: Stream
  private readonly writer: FrameWriter
  /** A request that has timed out keeps its number until its reply comes, so that no other gets that reply. */
  private readonly unanswered = new Map<number, PromiseWithResolvers<Uint8Array | undefined>>()
  private lastNumber = 0

  constructor(stream: Stream) {
    this.stream = stream
    this.writer = new FrameWriter(stream)
    this.ended = this.readReplies()
  }

  request(message: Uint8Array): Promise<Uint8Array | undefined> {
    if (this.unanswered.size === MAX_UNANSWERED) this.stream.abort(new Error('unanswered'))
    if (this.stream.status !== 'open') return Promise.reject(channelEnded())
    do this.lastNumber = (this.lastNumber + 1) % NUMBERS
    while (this.unanswered.has(this.lastNumber))
    const reply = Promise.withResolvers<Uint8Array | undefined>()
    // Nobody may be waiting any more when the channel ends.
    reply.promise.catch(() => {})
    this.unanswered.set(this.lastNumber, reply)
    this.writer.write(2 * this.lastNumber, message)
    return reply.promise
  }

  private async readReplies(): Promise<unknown> {
    let cause: unknown = channelEnded()
    try {
      for await (const frame of framesOf(this.stream, MAX_FRAME_BYTES)) {
        const { header, message } = split(frame)
        this.unanswered.get(header >> 1)?.resolve(header & 1 ? undefined : message)
        this.unanswered.delete(header >> 1)
      }
    } catch (error) {
      cause = error
    }
    this.stream.abort(channelEnded())
    for (const { reject } of this.unanswered.values()) reject(cause)
    return cause
  }
}

function channelEnded(): PeerstatError {
  return new PeerstatError('unavailable', 'The channel ended before the reply.')
}

/** This node's channels, one on each connection that it has used. */
export class Channels {
  /** A connection to a node of the first release has none. */
  private readonly byConnection = new WeakMap<Connection, Promise<Channel | undefined>>()

  /** Resolves with the reply, or with nothing if the request needs a stream of its own. */
  async request(connection: Connection, message: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const opening = this.byConnection.get(connection) ?? this.open(connection)
    const channel = await raceSignal(opening, signal)
    return channel && raceSignal(channel.request(message), signal)
  }

  private open(connection: Connection): Promise<Channel | undefined> {
    const forget = (): unknown => this.byConnection.delete(connection)
    const opening = connection.newStream(CHANNEL_PROTOCOL, { signal: AbortSignal.timeout(OPEN_TIMEOUT_MS) }).then(
      (stream) => new Channel(stream),
      (error) => (error?.name === 'UnsupportedProtocolError' ? undefined : Promise.reject(error)),
    )
    opening.then((channel) => channel?.ended.then(forget), forget)
    this.byConnection.set(connection, opening)
    return opening
  }
}
