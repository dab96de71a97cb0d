/** A stream carries one frame each way: a varint length, then a protobuf message. */
import type { Stream } from '@libp2p/interface'
import * as varint from 'uint8-varint'
import { Uint8ArrayList } from 'uint8arraylist'
import { PeerstatError } from '../errors.ts'
import { MAX_FRAME_BYTES, WIRE_VERSION } from '../overlay/wire/codec.ts'
import { malformed } from '../sketch/bytes.ts'

export const PROTOCOL = `/peerstat/overlay/${WIRE_VERSION}`

/** Frames that are partly received, from one peer and from all. */
export const MAX_PENDING_BYTES_OF_PEER = 2 * MAX_FRAME_BYTES
export const MAX_PENDING_BYTES = 8 * MAX_FRAME_BYTES
const MAX_LENGTH_BYTES = 4

/** Returns the frame's size. */
export function sendFrame(stream: Stream, message: Uint8Array): number {
  if (message.length > MAX_FRAME_BYTES)
    throw new PeerstatError('limit', `A message of ${message.length} bytes is too large to send.`)
  const frame = new Uint8ArrayList(varint.encode(message.length), message)
  stream.send(frame)
  return frame.byteLength
}

/** Reads frames within the bounds on memory. */
export class FrameReader {
  private readonly ofPeer = new Map<string, number>()
  private total = 0

  /** Throws a `malformed` error if the peer is at fault. `onLength` hears how long the message will be. */
  async read(
    stream: Stream,
    peer: string,
    onLength?: (bytes: number) => void,
  ): Promise<{ message: Uint8Array; bytes: number }> {
    const head = new Uint8ArrayList()
    let message: Uint8Array | undefined
    let filled = 0
    try {
      for await (let chunk of stream) {
        if (message === undefined) {
          head.append(chunk)
          const length = lengthOf(head)
          if (length === undefined) continue
          message = this.reserve(peer, length.value)
          onLength?.(length.value)
          chunk = head.sublist(length.bytes)
        }
        if (filled + chunk.byteLength > message.length) throw malformed('a frame goes on past its length')
        message.set(chunk.subarray(), filled)
        filled += chunk.byteLength
        if (filled === message.length) return { message, bytes: filled + varint.encodingLength(filled) }
      }
      throw new PeerstatError('unavailable', 'The stream ended inside a frame.')
    } finally {
      if (message) this.account(peer, -message.length)
    }
  }

  private reserve(peer: string, bytes: number): Uint8Array {
    if ((this.ofPeer.get(peer) ?? 0) + bytes > MAX_PENDING_BYTES_OF_PEER)
      throw malformed('too many large frames are open at once')
    if (this.total + bytes > MAX_PENDING_BYTES)
      throw new PeerstatError('limit', 'Too many large frames are open at once.')
    this.account(peer, bytes)
    return new Uint8Array(bytes)
  }

  private account(peer: string, bytes: number): void {
    const pending = (this.ofPeer.get(peer) ?? 0) + bytes
    this.total += bytes
    if (pending > 0) this.ofPeer.set(peer, pending)
    else this.ofPeer.delete(peer)
  }
}

function lengthOf(head: Uint8ArrayList): { value: number; bytes: number } | undefined {
  for (let bytes = 1; bytes <= Math.min(head.byteLength, MAX_LENGTH_BYTES); bytes++) {
    if (head.get(bytes - 1) >= 128) continue
    const value = varint.decode(head.subarray(0, bytes))
    if (value <= MAX_FRAME_BYTES) return { value, bytes }
    throw malformed('a frame is too long')
  }
  if (head.byteLength >= MAX_LENGTH_BYTES) throw malformed('a frame is too long')
  return undefined
}
