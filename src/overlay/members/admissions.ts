/**
 * The statements of a locked network (membership/) at one node, and how they spread. A new one is gossiped. Every hello
 * carries a digest of all, and two nodes whose digests differ give each other what they lack.
 */

import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { isAtLeast, type MemberRole } from '../../membership/roles.ts'
import type { Statement } from '../../membership/statement.ts'
import { StatementSet } from '../../membership/statement-set.ts'
import { isCut } from '../../membership/validity.ts'
import type { Respond, Statements } from '../messages.ts'
import { drawPeer, ignore, REQUEST_TIMEOUT_MS } from '../placement.ts'
import type { Ports } from '../ports.ts'
import type { Peer } from '../position.ts'

export interface AdmissionsContext {
  readonly ports: Ports
  greet(peer: Peer, done: (answered: boolean) => void): void
  /** Called when the network has been locked, or some node may have lost or gained a right. */
  rightsChanged(): void
}

export interface AdmissionsOptions {
  /** The hash of the lock, if the node knows that its network is locked. Otherwise it takes the first lock that it meets. */
  readonly root?: string
  /** The statements of the node's last run. */
  readonly stored?: readonly Statement[]
  onStatements?(news: readonly Statement[]): void
}

/** A statement is named in a comparison by this many hex digits of its hash. */
const STAMP_DIGITS = 16
const MAX_GOSSIP_BYTES = 256 * 1024
/** One message has at most this many bytes of statements. The next comparison brings the rest. */
const MAX_SENT_BYTES = 24 * 2 ** 20
/** After a start, and after news of a cut, a node compares with a peer at this many refreshes, in case gossip missed one. */
const EAGER_REFRESHES = 2
/** The digest of a node whose network is not locked. */
const NO_DIGEST = '00'

const stampOf = ({ hash }: Statement): string => hash.slice(0, STAMP_DIGITS)

export class Admissions {
  /** Undefined while the network is not locked. */
  statements: StatementSet | undefined = undefined
  private readonly context: AdmissionsContext
  private readonly options: AdmissionsOptions | undefined
  private eagerTicks = EAGER_REFRESHES

  constructor(context: AdmissionsContext, options: AdmissionsOptions | undefined) {
    this.context = context
    this.options = options
    if (options?.root) this.statements = new StatementSet(options.root)
    this.statements?.add(options?.stored ?? [])
  }

  /** In a network that is not locked, every node is a member. */
  roleOf({ id }: Pick<Peer, 'id'>): MemberRole | undefined {
    return this.statements ? this.statements.roleOf(id) : 'member'
  }

  admits(peer: Pick<Peer, 'id'>): boolean {
    return this.roleOf(peer) !== undefined
  }

  /** Whether a node may hold rows, host, and relay. */
  mayHold(peer: Pick<Peer, 'id'>): boolean {
    return this.statements === undefined || isAtLeast(this.roleOf(peer), 'member')
  }

  /** Takes in statements whose signatures have been checked, and returns those that were news. */
  add(statements: readonly Statement[]): Statement[] {
    const lock = statements.find(({ kind }) => kind === 'lock')
    if (lock) this.statements ??= new StatementSet(lock.hash)
    const news = this.statements?.add(statements) ?? []
    if (news.length === 0) return news
    if (news.some(isCut)) this.eagerTicks = EAGER_REFRESHES
    this.options?.onStatements?.(news)
    if (news.some(({ kind, node }) => (kind !== 'admit' && kind !== 'invite') || node === this.context.ports.self.id))
      this.context.rightsChanged()
    return news
  }

  gossip(statements: readonly Statement[]): void {
    const small = statements.map(({ bytes }) => bytes).filter(({ length }) => length <= MAX_GOSSIP_BYTES)
    const size = small.reduce((sum, { length }) => sum + length, 0)
    if (small.length > 0 && size <= 2 * MAX_GOSSIP_BYTES)
      this.context.ports.broadcast({ kind: 'announce', listings: [], statements: small })
  }

  /** Takes in statements from a peer. `done` gets the news, and whether some rest on statements that this node lacks. */
  learn(given: readonly Uint8Array[] = [], done: (news: Statement[], lacksMore: boolean) => void): void {
    const { ports } = this.context
    if (given.length === 0 || ports.openStatements === undefined) done([], false)
    else
      ports.openStatements(given, (statements) => {
        const news = this.add(statements)
        done(
          news,
          statements.some(({ hash }) => !this.statements?.get(hash)),
        )
      })
  }

  /** The digest of this node's statements, as a field of a hello. A reply has the field only if `theirs` differs. */
  digestField(theirs?: Uint8Array): { statementDigest?: Uint8Array } {
    const digest = this.statements?.digest ?? NO_DIGEST
    return digest === (theirs ? bytesToHex(theirs) : NO_DIGEST) ? {} : { statementDigest: hexToBytes(digest) }
  }

  /** Brings both sets level, and says whether the peer now has all of this node's statements. */
  compare(peer: Peer, done: (isLevel: boolean) => void): void {
    const { ports } = this.context
    const timeoutMs = 5 * REQUEST_TIMEOUT_MS
    const wasWhole = (this.statements?.size ?? 1) > 0
    ports.request(peer, { kind: 'statements', statements: [], statementStamps: this.stamps() }, timeoutMs, (reply) => {
      if (reply?.kind !== 'statements') return done(false)
      this.learn(reply.statements, (news) => {
        // Statements that a partition has kept from this node are likely news to its neighbours too.
        if (wasWhole) this.gossip(news)
        const statements = this.admits(peer) ? this.beyond(reply.statementStamps) : []
        if (statements.length === 0) done(true)
        else
          ports.request(peer, { kind: 'statements', statements }, timeoutMs, (taken) =>
            done(taken?.kind === 'statements'),
          )
      })
    })
  }

  answer({ statements, statementStamps }: Statements, respond: Respond): void {
    this.learn(statements, (news) => {
      this.gossip(news)
      const lacking = statementStamps
        ? { statements: this.beyond(statementStamps), statementStamps: this.stamps() }
        : { statements: [] }
      respond({ kind: 'statements', ...lacking })
    })
  }

  tick(): void {
    if (this.statements === undefined || this.eagerTicks === 0) return
    this.eagerTicks--
    const peer = drawPeer(this.context.ports)
    if (peer) this.context.greet(peer, ignore)
  }

  /** The statements that a set with these stamps lacks, each after those that it rests on. */
  beyond(stamps: Uint8Array = new Uint8Array(0)): Uint8Array[] {
    const known = new Set(bytesToHex(stamps).match(new RegExp(`.{${STAMP_DIGITS}}`, 'g')))
    let size = 0
    const lacking = (this.statements?.all() ?? [])
      .filter((statement) => !known.has(stampOf(statement)))
      .map(({ bytes }) => bytes)
    return lacking.filter(({ length }) => {
      size += length
      return size <= MAX_SENT_BYTES
    })
  }

  stamps(): Uint8Array {
    return hexToBytes((this.statements?.all() ?? []).map(stampOf).join(''))
  }
}
