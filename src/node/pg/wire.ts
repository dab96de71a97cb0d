/** The frames of PostgreSQL's protocol, version 3, on one socket. */

import type { Socket } from 'node:net'
import { type SecureContext, TLSSocket } from 'node:tls'
import { PgError, SQLSTATES } from './errors.ts'

/** The socket is not read while this much waits, unless a longer message is awaited. Output is sent once there is this much. */
const BUFFER_BYTES = 65_536
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

export const violation = (what: string): PgError =>
  new PgError('protocolViolation', `The client has broken the protocol: ${what}.`)

export function textOf(bytes: Uint8Array): string {
  try {
    return decoder.decode(bytes)
  } catch {
    throw new PgError('badValue', 'The client has sent a text that is not UTF-8. Set its encoding to UTF8.')
  }
}

/** Reads the fields of one message. */
export class Fields {
  private readonly body: Buffer
  private at = 0

  constructor(body: Buffer) {
    this.body = body
  }

  bytes(length = this.body.length - this.at): Buffer {
    if (length < 0 || this.at + length > this.body.length) throw violation('a message is cut short')
    this.at += length
    return this.body.subarray(this.at - length, this.at)
  }

  int32(): number {
    return this.bytes(4).readInt32BE()
  }

  uint16(): number {
    return this.bytes(2).readUInt16BE()
  }

  text(): string {
    return textOf(this.bytes(this.body.indexOf(0, this.at) - this.at + 1 || -1).subarray(0, -1))
  }

  /** A length and that many bytes. The length -1 is NULL. */
  value(): Buffer | null {
    const length = this.int32()
    return length === -1 ? null : this.bytes(length)
  }

  list<Item>(read: () => Item): Item[] {
    return Array.from({ length: this.uint16() }, read)
  }
}

export function int16(value: number): Buffer {
  return Buffer.of(value >> 8, value)
}

export function int32(value: number): Buffer {
  return Buffer.of(value >> 24, value >> 16, value >> 8, value)
}

/** A text ends at a NUL, so one within it would be taken for the next field. */
export const cString = (text: string): Buffer => Buffer.from(`${text.replaceAll('\0', '\ufffd')}\0`)

export class Wire {
  /** Aborts when the connection has ended. */
  readonly closed: AbortSignal
  private socket: Socket
  private readonly closing = new AbortController()
  private chunks: Buffer[] = []
  private received = 0
  private wanted = 0
  private output: Buffer[] = []
  private unsent = 0
  /** Resumes whatever waits for the socket. */
  private wake: () => void = () => {}

  constructor(socket: Socket) {
    this.socket = socket.setNoDelay(true).setKeepAlive(true, 60_000)
    this.closed = this.closing.signal
    this.watch(socket)
  }

  get isEncrypted(): boolean {
    return this.socket instanceof TLSSocket
  }

  /** Whether enough has been written that it should be sent. */
  get isFull(): boolean {
    return this.unsent >= BUFFER_BYTES
  }

  /** A message with no type, as the first of a connection is. */
  async readBody(maxBytes: number): Promise<Fields> {
    const length = (await this.take(4)).readInt32BE() - 4
    if (length < 0) throw violation('a message has an impossible length')
    if (length > maxBytes)
      throw new PgError('limit', `A message is at most ${maxBytes} bytes here. Send a smaller one.`)
    return new Fields(await this.take(length))
  }

  async read(maxBytes: number): Promise<[type: string, fields: Fields]> {
    return [(await this.take(1)).toString('latin1'), await this.readBody(maxBytes)]
  }

  write(type: string, ...fields: readonly Buffer[]): void {
    const length = fields.reduce((sum, field) => sum + field.length, 4)
    this.output.push(Buffer.from(type), int32(length), fields.length === 1 ? fields[0] : Buffer.concat(fields))
    this.unsent += 1 + length
  }

  report(
    severity: 'FATAL' | 'ERROR' | 'WARNING' | 'NOTICE',
    { condition, message, position, hint }: Pick<PgError, 'condition' | 'message'> & Partial<PgError>,
  ): void {
    // psql prints these as they come, and they may have names that other members chose.
    const printable = (text: string): string => text.replace(/\p{Cc}/gu, ' ')
    const fields = { S: severity, V: severity, C: SQLSTATES[condition], M: message, P: position, H: hint }
    const given = Object.entries(fields).flatMap(([code, value]) =>
      value === undefined ? [] : cString(code + printable(String(value))),
    )
    this.write(severity === 'FATAL' || severity === 'ERROR' ? 'E' : 'N', ...given, Buffer.of(0))
  }

  /** Sends what has been written, and waits while the client is not reading. */
  async flush(): Promise<void> {
    this.send()
    while (this.socket.writableNeedDrain) await this.nextEvent()
  }

  /** Answers a request for encryption. What came with the request was not encrypted, so it must not pass for what is. */
  answerEncryption(context: SecureContext | undefined): void {
    if (this.received > 0) throw violation('bytes follow its request for encryption')
    this.socket.write(context ? 'S' : 'N')
    if (context === undefined) return
    this.socket.removeAllListeners('data')
    this.socket = new TLSSocket(this.socket, { isServer: true, secureContext: context })
    this.watch(this.socket)
  }

  /** Ends the connection with an error. The client gets a moment to read it. */
  close(error?: PgError): void {
    if (this.closed.aborted) return
    if (error) this.report('FATAL', error)
    this.send()
    this.socket.end()
    setTimeout(() => this.socket.destroy(), 200).unref()
    this.end()
  }

  private send(): void {
    if (this.unsent > 0 && !this.closed.aborted) this.socket.write(Buffer.concat(this.output))
    ;[this.output, this.unsent] = [[], 0]
  }

  private end(): void {
    this.closing.abort(new PgError('cancelled', 'The client went away.'))
    ;[this.chunks, this.received] = [[], 0]
    this.wake()
  }

  private watch(socket: Socket): void {
    socket.on('error', () => socket.destroy())
    socket.on('close', () => this.end())
    socket.on('drain', () => this.wake())
    socket.on('data', (chunk: Buffer) => {
      if (this.closed.aborted) return
      this.chunks.push(chunk)
      this.received += chunk.length
      if (this.received >= Math.max(BUFFER_BYTES, this.wanted)) socket.pause()
      if (this.received >= this.wanted) this.wake()
    })
  }

  private async nextEvent(): Promise<void> {
    this.closed.throwIfAborted()
    await new Promise<void>((resolve) => {
      this.wake = resolve
    })
    this.closed.throwIfAborted()
  }

  private async take(length: number): Promise<Buffer> {
    this.wanted = length
    while (this.received < length) {
      this.socket.resume()
      await this.nextEvent()
    }
    const all = this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks)
    this.chunks = length < all.length ? [all.subarray(length)] : []
    ;[this.received, this.wanted] = [this.received - length, 0]
    if (this.received < BUFFER_BYTES) this.socket.resume()
    return all.subarray(0, length)
  }
}
