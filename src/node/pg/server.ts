/**
 * PostgreSQL's wire protocol, for clients that only ask.
 *
 *   server.ts, scram.ts        Accepting a connection: TLS, the password, and requests to cancel
 *   wire.ts, errors.ts         Frames, and errors with their SQLSTATE
 *   session.ts, results.ts     The simple and the extended protocol, and the rows that they send
 *   statements.ts              What kind of statement a text is
 *   settings.ts, time-zone.ts  SET, SHOW and transactions; what a connection's time zone allows
 *   queries.ts                 A SELECT, which goes to the engine or to the catalog
 *   values.ts                  Types, and values as text and as bytes
 *   catalog/                   pg_catalog, information_schema and the schema peerstat
 *
 * A transaction only groups settings. Each statement sees the rows as they are then.
 */

import { randomBytes, randomInt, timingSafeEqual } from 'node:crypto'
import { createServer, type Server } from 'node:net'
import type { SecureContext } from 'node:tls'
import type { NodeContext } from '../context.ts'
import { Catalog } from './catalog/catalog.ts'
import { DATABASES } from './catalog/rows.ts'
import { PgError, pgErrorOf } from './errors.ts'
import { Scram } from './scram.ts'
import { Session } from './session.ts'
import { Settings } from './settings.ts'
import { cString, type Fields, int32, violation, Wire } from './wire.ts'

export const MAX_CONNECTIONS = 200
/** Connections that have not authenticated yet. One more closes the oldest, so that strangers cannot keep a client out for long. */
export const MAX_STRANGERS = 256
const STARTUP_TIMEOUT_MS = 10_000
const MAX_STARTUP_BYTES = 10_000
const [CANCEL_REQUEST, TLS_REQUEST, GSS_REQUEST] = [80_877_102, 80_877_103, 80_877_104]
const PROTOCOL_3 = 3 << 16

export interface PgSecurity {
  /** The present certificate, if there is one. */
  context(): SecureContext | undefined
  readonly needsTls: boolean
}

export class PgServer {
  readonly server: Server = createServer((socket) => void this.serve(new Wire(socket)))
  private readonly node: NodeContext
  private readonly security: PgSecurity
  private readonly scram: Scram
  private readonly catalog: Catalog
  private readonly strangers = new Set<Wire>()
  private readonly sessions = new Map<
    number,
    { readonly wire: Wire; readonly session: Session; readonly secret: Buffer }
  >()
  private readonly isReady: () => boolean

  constructor(node: NodeContext, security: PgSecurity, isReady: () => boolean) {
    this.node = node
    this.security = security
    this.isReady = isReady
    this.scram = new Scram(node.readToken)
    this.catalog = new Catalog(node)
  }

  async close(): Promise<void> {
    this.server.close()
    for (const wire of this.strangers) wire.close()
    for (const { wire } of this.sessions.values()) wire.close(new PgError('shutdown', 'The node is stopping.'))
    await this.catalog.close()
  }

  /** It never rejects. */
  private async serve(wire: Wire): Promise<void> {
    const id = this.newId()
    if (this.strangers.add(wire).size > MAX_STRANGERS) this.strangers.values().next().value?.close()
    wire.closed.addEventListener('abort', () => this.strangers.delete(wire))
    const deadline = setTimeout(() => wire.close(), STARTUP_TIMEOUT_MS)
    try {
      const parameters = await this.readStartup(wire)
      if (parameters === undefined) return wire.close()
      await this.scram.authenticate(wire)
      clearTimeout(deadline)
      const session = this.admit(wire, parameters, id)
      const secret = randomBytes(4)
      this.strangers.delete(wire)
      this.sessions.set(id, { wire, session, secret })
      wire.write('K', int32(id), secret)
      await session.run()
      wire.close()
    } catch (thrown) {
      const error = pgErrorOf(thrown)
      if (error.condition === 'internal')
        this.node.log(`Internal error: ${thrown instanceof Error ? thrown.stack : thrown}`)
      wire.close(error)
    } finally {
      clearTimeout(deadline)
      if (this.sessions.get(id)?.wire === wire) this.sessions.delete(id)
    }
  }

  private newId(): number {
    const id = randomInt(1, 2 ** 31)
    return this.sessions.has(id) ? this.newId() : id
  }

  /** Returns undefined if the connection was only made to cancel a query. */
  private async readStartup(wire: Wire): Promise<Map<string, string> | undefined> {
    for (const asked = new Set<number>(); ; ) {
      const fields = await wire.readBody(MAX_STARTUP_BYTES)
      const code = fields.int32()
      if (code === CANCEL_REQUEST) return void this.cancel(fields)
      if (code !== TLS_REQUEST && code !== GSS_REQUEST) return this.readParameters(wire, code, fields)
      if (asked.has(code) || wire.isEncrypted) throw violation('it asks for encryption twice')
      asked.add(code)
      wire.answerEncryption(code === TLS_REQUEST ? this.security.context() : undefined)
    }
  }

  private readParameters(wire: Wire, version: number, fields: Fields): Map<string, string> {
    if (version >> 16 !== 3)
      throw new PgError('unsupported', "This is peerstat's port for PostgreSQL's protocol, version 3.")
    if (this.security.needsTls && !wire.isEncrypted)
      throw new PgError(
        'notAuthorized',
        'This node takes only TLS. Connect with sslmode=require, or better verify-full.',
      )
    const parameters = new Map<string, string>()
    for (let name = fields.text(); name !== ''; name = fields.text()) parameters.set(name, fields.text())
    const extensions = [...parameters.keys()].filter((name) => name.startsWith('_pq_.'))
    for (const name of extensions) parameters.delete(name)
    if (version !== PROTOCOL_3 || extensions.length > 0)
      wire.write('v', int32(PROTOCOL_3), int32(extensions.length), ...extensions.map(cString))
    return parameters
  }

  private cancel(fields: Fields): void {
    const found = this.sessions.get(fields.int32())
    if (found && timingSafeEqual(fields.bytes(4), found.secret)) found.session.cancel()
  }

  private admit(wire: Wire, parameters: ReadonlyMap<string, string>, id: number): Session {
    const user = parameters.get('user') ?? 'peerstat'
    const database = parameters.get('database') || user
    if (!this.isReady()) throw new PgError('shutdown', 'The node is starting or stopping. Connect again in a moment.')
    if (!DATABASES.includes(database))
      throw new PgError(
        'noDatabase',
        `There is no database ${JSON.stringify(database)}. Connect to "peerstat", or to "partial" to get answers that lack some holders too.`,
      )
    if (this.sessions.size >= MAX_CONNECTIONS)
      throw new PgError(
        'tooManyConnections',
        `This node serves at most ${MAX_CONNECTIONS} connections. Close some, or ask another node.`,
      )
    return new Session(wire, {
      node: this.node,
      catalog: this.catalog,
      settings: new Settings({ user, database, id }, parameters),
    })
  }
}
