/** A frame is a varint length and that many bytes. A stream of `PROTOCOL` carries one protobuf message each way. */
import type { Stream } from '@libp2p/interface'
import * as lp from 'it-length-prefixed'
import { pipe } from 'it-pipe'
import type { Uint8ArrayList } from 'uint8arraylist'
import { PeerstatError } from '../errors.ts'
import type { Ports } from '../overlay/ports.ts'
import { MAX_FRAME_BYTES, WIRE_VERSION } from '../overlay/wire/codec.ts'
import { malformed } from '../sketch/bytes.ts'

export const PROTOCOL = `/peerstat/overlay/${WIRE_VERSION}`

/** The bytes of partly received frames that one peer, and all peers together, may make this node hold. */
const MAX_PENDING_BYTES_OF_PEER = 2 * MAX_FRAME_BYTES
export const MAX_PENDING_BYTES = 8 * MAX_FRAME_BYTES
const MAX_LENGTH_BYTES = 4
/** The decoder keeps an object for each chunk. Past the first few, a frame's chunks must average this many bytes. */
const MIN_MEAN_CHUNK_BYTES = 512
const FREE_CHUNKS = 256

/** The size of a message with its length in front. */
export function framedBytes({ length }: Uint8Array): number {
  return length + Math.max(1, Math.ceil((32 - Math.clz32(length)) / 7))
}

/** Sends a message as one frame, and returns the frame's size. */
export function sendFrame(stream: Stream, message: Uint8Array): number {
  if (message.length > MAX_FRAME_BYTES)
    throw new PeerstatError('limit', `A message of ${message.length} bytes is too large to send.`)
  const frame = lp.encode.single(message, { maxDataLength: MAX_FRAME_BYTES })
  stream.send(frame)
  return frame.byteLength
}

/**
 * Reads a frame's length, or throws a RangeError if more of it is to come. The library's own decoder takes the padding
 * of a varint for the start of the message.
 */
function lengthDecoder(buffer: Uint8ArrayList): number {
  for (let at = 0, length = 0; at < MAX_LENGTH_BYTES; at++) {
    const byte = buffer.get(at)
    if (byte === 0 && at > 0) throw malformed("a frame's length is padded")
    length |= (byte & 127) << (7 * at)
    lengthDecoder.bytes = at + 1
    if (byte < 128) return length
  }
  throw malformed('a frame is too long')
}
lengthDecoder.bytes = 0

/** Reads frames within the bounds on memory. */
export class FrameReader {
  private readonly pendingByPeer = new Map<string, number>()
  private pendingBytes = 0

  /** Reads the one frame of a stream. Throws a `malformed` error if the peer is at fault. */
  async read(
    stream: Stream,
    peer: string,
    onLength?: (messageBytes: number) => void,
    onChunk?: () => void,
  ): Promise<{ message: Uint8Array; bytes: number }> {
    const received = { chunks: 0, bytes: 0 }
    let reservedBytes = 0
    const reserve = (bytes: number): void => {
      this.reserve(peer, bytes)
      reservedBytes = bytes
      onLength?.(bytes)
    }
    try {
      const message = await pipe(
        stream,
        (source) => boundedChunks(source, received, onChunk),
        (source) => lp.decode(source, { maxDataLength: MAX_FRAME_BYTES, lengthDecoder, onLength: reserve }),
        (frames) => first(frames),
      )
      if (message === undefined) throw endedEarly()
      // The decoder does not notice bytes after the frame, so its size is compared with what arrived.
      const bytes = lp.encode.single(message, { maxDataLength: MAX_FRAME_BYTES }).byteLength
      if (received.bytes > bytes) throw malformed('a frame goes on past its length')
      return { message: message.subarray(), bytes }
    } catch (error) {
      throw explain(error)
    } finally {
      this.account(peer, -reservedBytes)
    }
  }

  isReceiving(peer: string): boolean {
    return this.pendingByPeer.has(peer)
  }

  private reserve(peer: string, bytes: number): void {
    if ((this.pendingByPeer.get(peer) ?? 0) + bytes > MAX_PENDING_BYTES_OF_PEER)
      throw malformed('too many large frames are open at once')
    if (this.pendingBytes + bytes > MAX_PENDING_BYTES)
      throw new PeerstatError('limit', 'Too many large frames are open at once.')
    this.account(peer, bytes)
  }

  private account(peer: string, bytes: number): void {
    const pending = (this.pendingByPeer.get(peer) ?? 0) + bytes
    this.pendingBytes += bytes
    if (pending > 0) this.pendingByPeer.set(peer, pending)
    else this.pendingByPeer.delete(peer)
  }
}

/** Reads the frames of a stream that carries many, none longer than `maxBytes`. */
export async function* framesOf(stream: Stream, maxBytes: number): AsyncGenerator<Uint8Array> {
  const received = { chunks: 0, bytes: 0 }
  // The decoder does not notice a stream that ends between a length and its message.
  let inFrame = false
  const onLength = (): void => {
    inFrame = true
  }
  try {
    const options = { maxDataLength: maxBytes, lengthDecoder, onLength }
    for await (const frame of lp.decode(boundedChunks(stream, received), options)) {
      received.chunks = 0
      received.bytes = 0
      inFrame = false
      yield frame.subarray()
    }
    if (inFrame) throw endedEarly()
  } catch (error) {
    throw explain(error)
  }
}

/**
 * Counts chunks into `received`, and copies each, since a small chunk can be a view that keeps a large buffer alive.
 */
async function* boundedChunks(
  source: AsyncIterable<{ subarray(): Uint8Array }>,
  received: { chunks: number; bytes: number },
  onChunk?: () => void,
): AsyncGenerator<Uint8Array> {
  for await (const chunk of source) {
    const bytes = new Uint8Array(chunk.subarray())
    received.bytes += bytes.length
    onChunk?.()
    if (++received.chunks > FREE_CHUNKS + received.bytes / MIN_MEAN_CHUNK_BYTES)
      throw malformed('a frame comes in too many pieces')
    yield bytes
  }
}

async function first<T>(source: AsyncIterable<T>): Promise<T | undefined> {
  for await (const value of source) return value
  return undefined
}

function endedEarly(): PeerstatError {
  return new PeerstatError('unavailable', 'The stream ended inside a frame.')
}

/** Turns the decoder's errors into ones that say whether the peer is at fault. */
function explain(error: unknown): unknown {
  const name = error instanceof Error ? error.name : ''
  if (name === 'UnexpectedEOFError') return endedEarly()
  return name === 'InvalidDataLengthError' ? malformed('a frame is too long') : error
}

/** Runs an exchange under its deadline, and ends the stream after it. A failure to close spoils no result. */
export async function exchangeWithin<Result>(
  ports: Pick<Ports, 'after'>,
  stream: Stream,
  timeoutMs: number,
  exchange: () => Promise<Result>,
): Promise<Result> {
  const deadline = ports.after(timeoutMs, () => stream.abort(new Error('no reply in time')))
  try {
    const result = await exchange()
    await stream.close().catch((error) => stream.abort(error))
    return result
  } catch (error) {
    stream.abort(error as Error)
    throw error
  } finally {
    deadline.cancel()
  }
}
