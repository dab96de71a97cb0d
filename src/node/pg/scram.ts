/** The server's side of SCRAM-SHA-256 (RFC 5802 and RFC 7677), without channel binding. */

import { createHash, createHmac, pbkdf2Sync, randomBytes, timingSafeEqual } from 'node:crypto'
import { PgError } from './errors.ts'
import { cString, type Fields, int32, violation, type Wire } from './wire.ts'

const MECHANISM = 'SCRAM-SHA-256'
const ITERATIONS = 4096
const MAX_MESSAGE_BYTES = 2048
const [OK, SASL, SASL_CONTINUE, SASL_FINAL] = [0, 10, 11, 12]

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text, 'latin1').digest()
const sha256 = (bytes: Uint8Array): Buffer => createHash('sha256').update(bytes).digest()

async function readResponse(wire: Wire): Promise<Fields> {
  await wire.flush()
  const [type, fields] = await wire.read(MAX_MESSAGE_BYTES)
  if (type !== 'p') throw violation('it has not authenticated')
  return fields
}

/** The keys are derived once, so that a stranger's attempt costs only a few hashes. */
export class Scram {
  private readonly salt = randomBytes(16)
  private readonly storedKey: Buffer
  private readonly serverKey: Buffer

  constructor(password: string) {
    const salted = pbkdf2Sync(password.normalize('NFKC'), this.salt, ITERATIONS, 32, 'sha256')
    this.storedKey = sha256(hmac(salted, 'Client Key'))
    this.serverKey = hmac(salted, 'Server Key')
  }

  async authenticate(wire: Wire): Promise<void> {
    wire.write('R', int32(SASL), cString(MECHANISM), Buffer.of(0))
    const initial = await readResponse(wire)
    if (initial.text() !== MECHANISM) throw violation(`it has not chosen ${MECHANISM}`)
    const [, header, bare, theirs] =
      /^([ny],,)(n=[^,]*,r=([!-+\--~]+)(?:,.*)?)$/.exec(initial.value()?.toString('latin1') ?? '') ?? []
    if (theirs === undefined) throw violation('its first SCRAM message is malformed')
    const nonce = theirs + randomBytes(18).toString('base64')
    const challenge = `r=${nonce},s=${this.salt.toString('base64')},i=${ITERATIONS}`
    wire.write('R', int32(SASL_CONTINUE), Buffer.from(challenge))

    const [, signed, given] = /^(.*),p=([\w+/]{43}=)$/.exec((await readResponse(wire)).bytes().toString('latin1')) ?? []
    if (!`${signed},`.startsWith(`c=${Buffer.from(header).toString('base64')},r=${nonce},`))
      throw violation('its last SCRAM message is malformed')
    const transcript = [bare, challenge, signed].join()
    const proof = Buffer.from(given, 'base64')
    const clientKey = hmac(this.storedKey, transcript).map((byte, i) => byte ^ proof[i])
    if (!timingSafeEqual(sha256(clientKey), this.storedKey))
      throw new PgError(
        'wrongPassword',
        "The password is wrong. Give the content of read.token in the node's data folder.",
      )
    wire.write('R', int32(SASL_FINAL), Buffer.from(`v=${hmac(this.serverKey, transcript).toString('base64')}`))
    wire.write('R', int32(OK))
  }
}
