/**
 * Keeps the nodes that a locked network has not admitted from every protocol but this one.
 *
 * The node that dials shows the statements that make it a member, or its ticket. Only if the other accepts them does it
 * reply with anything but a refusal. Until then, every other stream of the connection waits.
 */

import type { Connection, PrivateKey, Stream } from '@libp2p/interface'
import { PeerstatError } from '../errors.ts'
import { draftAdmission } from '../membership/drafts.ts'
import { type Draft, MAX_STATEMENTS, type Statement } from '../membership/statement.ts'
import type { StatementSet } from '../membership/statement-set.ts'
import { MAX_NODE_NAME_LENGTH } from '../overlay/members/record.ts'
import type { Overlay } from '../overlay/overlay.ts'
import { ignore } from '../overlay/placement.ts'
import { WIRE_VERSION } from '../overlay/wire/codec.ts'
import * as wire from '../overlay/wire/messages.ts'
import { malformed } from '../sketch/bytes.ts'
import type { PeerStatComponents } from './components.ts'
import { exchangeWithin, FrameReader, sendFrame } from './frames.ts'
import { openStatements, proofOfTicket, provesTicket, signStatement, type Ticket } from './keys.ts'
import { memberOf } from './peers.ts'
import type { Libp2pPorts } from './ports.ts'
import { REFUSALS, type Refusal } from './refusals.ts'

export const ADMISSION_PROTOCOL = `/peerstat/admission/${WIRE_VERSION}`

/** A connection is closed unless its peer has been admitted after this long. */
const ADMISSION_MS = 10_000
/** The deadline of a reply is longer, since the reply to a newcomer has every statement. */
const REPLY_MS = 60_000
const MAX_REQUEST_BYTES = 256 * 1024
const MAX_CREDENTIALS = 256
/** A request counts as this many against the peer's rate limit. */
const REQUEST_COST = 20

const encode = (fields: { [Name in keyof wire.Admission]?: unknown }): Uint8Array =>
  wire.Admission.encode(fields as Partial<wire.Admission>)

function decode(message: Uint8Array, statements: number): wire.Admission {
  try {
    return wire.Admission.decode(message, { limits: { statements } })
  } catch {
    throw malformed('an admission does not parse')
  }
}

export class Admission {
  /** Why the last member that this node called turned it away, until one accepts it. */
  refusal: string | undefined = undefined
  private readonly components: PeerStatComponents
  private readonly ports: Libp2pPorts
  private readonly overlay: Overlay
  private readonly ticket: Ticket | undefined
  private readonly warn: (message: string) => void
  private readonly frames = new FrameReader()
  private readonly asked = new WeakMap<Connection, Promise<string | undefined>>()
  /** For each connection whose peer is not admitted yet, what settles when that has been decided. */
  private readonly waiting = new WeakMap<Connection, PromiseWithResolvers<void>>()
  /** A ticket is used at one member at a time, so that the node is admitted only once. */
  private joining: Promise<unknown> = Promise.resolve()
  private isGuarding = false

  constructor(
    components: PeerStatComponents,
    ports: Libp2pPorts,
    overlay: Overlay,
    ticket: Ticket | undefined,
    warn: Admission['warn'],
  ) {
    this.components = components
    this.ports = ports
    this.overlay = overlay
    this.ticket = ticket
    this.warn = warn
  }

  /** Registers the admission protocol, and returns the function that unregisters it. */
  async register(): Promise<() => Promise<void>> {
    const { registrar, events } = this.components
    const opened = ({ detail }: CustomEvent<Connection>): void => this.opened(detail)
    await registrar.handle(ADMISSION_PROTOCOL, (stream, connection) => this.serve(stream, connection), {
      maxInboundStreams: 1,
    })
    events.addEventListener('connection:open', opened)
    this.enforce()
    return async () => {
      events.removeEventListener('connection:open', opened)
      if (this.isGuarding) registrar.unuse(this.guard)
      await registrar.unhandle(ADMISSION_PROTOCOL)
    }
  }

  /** Closes the connections of nodes that are no members, or no longer. */
  enforce(): void {
    const { ports, overlay } = this
    if (overlay.admissions.statements === undefined) return
    if (!this.isGuarding) this.components.registrar.use(this.guard)
    this.isGuarding = true
    for (const connection of ports.connections.all()) {
      if (this.isAdmitted(connection)) this.waiting.get(connection)?.resolve()
      else if (!this.waiting.has(connection)) connection.abort(new Error('not a member'))
    }
    for (const member of ports.members.all()) if (!overlay.admissions.admits(member)) ports.forget(member)
  }

  /** Throws if the peer of a connection that this node has made turns it away. */
  async enter(connection: Connection): Promise<void> {
    const refusal = await this.ask(connection)
    if (refusal) throw new PeerstatError('conflict', refusal, { cause: 'refused' })
  }

  /** Signs a statement of this node. */
  sign(draft: Draft): Promise<Statement> {
    return signStatement(this.components.privateKey as PrivateKey, draft)
  }

  private isAdmitted({ remotePeer }: Connection): boolean {
    return this.overlay.admissions.admits({ id: String(remotePeer) })
  }

  private readonly guard = async (
    stream: Stream,
    connection: Connection,
    next: (stream: Stream, connection: Connection) => void,
  ): Promise<void> => {
    if (stream.protocol !== ADMISSION_PROTOCOL && !this.isAdmitted(connection)) {
      await this.waiting.get(connection)?.promise
      if (!this.isAdmitted(connection)) throw new Error('not a member')
    }
    next(stream, connection)
  }

  private opened(connection: Connection): void {
    if (this.overlay.admissions.statements === undefined) return
    if (!this.isAdmitted(connection)) {
      const decided = Promise.withResolvers<void>()
      const deadline = this.ports.after(connection.direction === 'outbound' ? REPLY_MS : ADMISSION_MS, decided.resolve)
      this.waiting.set(connection, decided)
      decided.promise.then(() => {
        deadline.cancel()
        this.waiting.delete(connection)
        if (!this.isAdmitted(connection)) connection.abort(new Error('not a member'))
      })
    }
    if (connection.direction === 'outbound') void this.ask(connection)
  }

  /** Resolves to the reason for a refusal. A peer that does not know the protocol gives none. */
  private ask(connection: Connection): Promise<string | undefined> {
    if (!this.asked.has(connection)) {
      const isJoining = this.ticket?.seed && !this.overlay.admissions.admits(this.ports.self)
      const exchange = (): Promise<string | undefined> => this.exchange(connection).catch(() => undefined)
      const asking = isJoining ? this.joining.then(exchange) : exchange()
      if (isJoining)
        this.joining = Promise.race([
          asking,
          new Promise((resolve) => this.ports.after(ADMISSION_MS / 5, () => resolve(undefined))),
        ])
      this.asked.set(
        connection,
        asking.finally(() => this.waiting.get(connection)?.resolve()),
      )
    }
    return this.asked.get(connection) as Promise<string | undefined>
  }

  private async exchange(connection: Connection): Promise<string | undefined> {
    const { ports, overlay, ticket } = this
    const { admissions } = overlay
    const stream = await connection.newStream(ADMISSION_PROTOCOL, { signal: AbortSignal.timeout(ADMISSION_MS) })
    const reply = await exchangeWithin(this.ports, stream, REPLY_MS, async () => {
      const request = {
        root: admissions.statements?.root,
        statements: admissions.statements?.credentialsOf(ports.self.id).map(({ bytes }) => bytes),
        invite: ticket?.invite,
        proof: ticket?.seed && (await proofOfTicket(ticket.seed, ports.self.id)),
        name: overlay.members.name,
        // A node that has no statement yet asks for all.
        statementStamps: admissions.statements?.size ? undefined : new Uint8Array(0),
      }
      sendFrame(stream, encode(request))
      return decode((await this.frames.read(stream, String(connection.remotePeer))).message, 2 * MAX_STATEMENTS)
    })
    if (reply.refusal === '') {
      admissions.add(await this.open(reply.statements))
      if (this.isAdmitted(connection)) this.refusal = undefined
      return undefined
    }
    const refusal = Object.hasOwn(REFUSALS, reply.refusal) ? REFUSALS[reply.refusal as Refusal] : REFUSALS.stranger
    if (refusal !== this.refusal) this.warn(`A member has turned this node away. ${refusal}`)
    this.refusal = refusal
    connection.abort(new Error('turned away'))
    return refusal
  }

  private async serve(stream: Stream, connection: Connection): Promise<void> {
    const { admissions } = this.overlay
    const peer = memberOf(connection.remotePeer)
    const checkLength = (bytes: number): void => {
      if (bytes > MAX_REQUEST_BYTES) throw malformed('an admission is too long')
    }
    await exchangeWithin(this.ports, stream, ADMISSION_MS, async () => {
      const request = decode((await this.frames.read(stream, peer.id, checkLength)).message, MAX_CREDENTIALS)
      if (!this.ports.admit(peer, REQUEST_COST)) throw new Error('too many requests')
      const { statements } = admissions
      const refusal = statements && (await this.judge(statements, peer.id, request))
      const credentials = [this.ports.self.id, peer.id]
        .flatMap((id) => statements?.credentialsOf(id) ?? [])
        .map(({ bytes }) => bytes)
      const shown = request.statementStamps ? admissions.beyond() : credentials
      sendFrame(stream, encode(refusal ? { refusal } : { statements: shown }))
      // A node that is turned away closes the connection once it has read why.
      if (!refusal) this.waiting.get(connection)?.resolve()
    }).catch(ignore)
  }

  private async judge(statements: StatementSet, id: string, request: wire.Admission): Promise<Refusal | undefined> {
    if (statements.isRevoked(id)) return 'revoked'
    if (request.root !== '' && request.root !== statements.root) return 'otherLock'
    if (statements.roleOf(id) === undefined) this.take(statements.proving(id, await this.open(request.statements)))
    if (statements.roleOf(id)) return undefined
    const [invite] = await this.open(request.invite ? [request.invite] : [])
    const { proof = new Uint8Array(0) } = request
    if (invite?.kind !== 'invite' || !(await provesTicket(invite.ticket, id, proof))) return 'stranger'
    const author = { statements, id: this.ports.self.id, nowMs: Date.now() }
    if (invite.expiresMs <= author.nowMs) return 'expired'
    if (!this.overlay.admissions.mayHold(author)) return 'reader'
    if (!statements.get(invite.basis)) return 'unknown'
    const draft = draftAdmission(author, invite, { node: id, name: request.name.slice(0, MAX_NODE_NAME_LENGTH), proof })
    const proving = statements.proving(id, [invite, await this.sign(draft)])
    this.take(proving)
    return statements.roleOf(id) ? undefined : proving ? 'full' : 'closed'
  }

  private take(statements: readonly Statement[] = []): void {
    const { admissions } = this.overlay
    admissions.gossip(admissions.add(statements))
  }

  private open(statements: readonly Uint8Array[]): Promise<Statement[]> {
    return openStatements(statements, (hash) => this.overlay.admissions.statements?.get(hash))
  }
}
