import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { isAtLeast, type MemberRole, ROLES } from './roles.ts'
import { MAX_STATEMENTS, type Statement } from './statement.ts'
import { Cuts, chainOf, cutsInForce, isCut, type Linked, neededFor } from './validity.ts'

export interface Admitted {
  readonly peerId: string
  readonly name: string
  readonly role: MemberRole
}

/**
 * A set that has MAX_STATEMENTS still takes this many revocations, so that filling it cannot keep a member from being
 * revoked.
 */
const SPARE_REVOCATIONS = 4096
const DIGEST_BYTES = 12

function roleGiven({ statement, invite }: Linked, id: string): MemberRole | undefined {
  const { kind, author, members, node, role } = statement
  if (kind === 'lock') return id === author ? 'admin' : members.has(id) ? 'member' : undefined
  return node !== id ? undefined : kind === 'role' ? role : invite?.statement.role
}

/** A total order on the statements that give one node a role. The last holds. */
function compareGrants(a: Linked, b: Linked, id: string): number {
  const [first, second] = [a, b].map((one) => ROLES.indexOf(roleGiven(one, id) as MemberRole))
  const byRole = a.statement.round > 0 ? second - first : first - second
  return a.statement.round - b.statement.round || byRole || (a.statement.hash < b.statement.hash ? 1 : -1)
}

/**
 * The statements of one locked network, whose signatures have been checked. The set only grows, and the members depend only
 * on which statements it has, not on their order.
 */
export class StatementSet {
  /** The hash of the network's lock. */
  readonly root: string
  /** Each statement comes after those that it rests on. */
  private readonly byHash = new Map<string, Linked>()
  private cuts = new Cuts([])
  private valid = new Set<Linked>()
  /** The statement that gives each node its role, unless that is the lock. */
  private readonly grants = new Map<string, Linked>()
  private readonly revocations = new Map<string, Statement>()
  /**
   * The lowerings of roles that void each other in a circle. They hold all the same, but can only take rights away and
   * never give any.
   */
  private limits: Statement[] = []
  private knownDigest: string | undefined = undefined

  constructor(root: string) {
    this.root = root
  }

  get size(): number {
    return this.byHash.size
  }

  /** Two sets have the same digest only if they are equal. */
  get digest(): string {
    this.knownDigest ??= bytesToHex(
      sha256(hexToBytes([...this.byHash.keys()].sort().join(''))).subarray(0, DIGEST_BYTES),
    )
    return this.knownDigest
  }

  get(hash: string): Statement | undefined {
    return this.byHash.get(hash)?.statement
  }

  all(): Statement[] {
    return Array.from(this.byHash.values(), ({ statement }) => statement)
  }

  /** The statements that count. */
  inForce(): Linked[] {
    return [...this.valid]
  }

  /**
   * Adds statements, and returns those that were news. One that rests on a statement which is neither here nor among
   * these is left out.
   */
  add(statements: readonly Statement[]): Statement[] {
    const news: Linked[] = []
    for (let left = statements, before = -1; news.length > before && left.length > 0; ) {
      before = news.length
      left = left.filter((statement) => {
        const hasRoom = this.size < MAX_STATEMENTS + (statement.kind === 'revoke' ? SPARE_REVOCATIONS : 0)
        const linked = hasRoom && !this.byHash.has(statement.hash) ? this.link(statement, this.byHash) : undefined
        if (linked) this.byHash.set(statement.hash, news[news.push(linked) - 1])
        return !this.byHash.has(statement.hash)
      })
    }
    if (news.length > 0) this.knownDigest = undefined
    if (news.some(({ statement }) => isCut(statement))) this.derive()
    else for (const linked of news) if (this.cuts.allow(linked, this.valid)) this.apply(linked)
    return news.map(({ statement }) => statement)
  }

  /**
   * The chain of statements that makes a node a member, if the given ones and this set's together have one. Nothing is
   * added to the set.
   */
  proving(id: string, statements: readonly Statement[]): Statement[] | undefined {
    const [shown, valid] = [new Map<string, Linked>(), new Set<Linked>()]
    const known = { get: (hash: string): Linked | undefined => this.byHash.get(hash) ?? shown.get(hash) }
    let grant: Linked | undefined
    for (const statement of statements) {
      const linked = known.get(statement.hash) ?? this.link(statement, known)
      if (linked === undefined) continue
      shown.set(statement.hash, linked)
      for (const parent of [linked.basis, linked.invite]) if (parent && this.valid.has(parent)) valid.add(parent)
      if (this.cuts.allow(linked, valid) && valid.add(linked) && roleGiven(linked, id)) grant = linked
    }
    return grant && !this.revocations.has(id) ? chainOf(grant).map(({ statement }) => statement) : undefined
  }

  /** Undefined for a node that is no member. */
  roleOf(id: string): MemberRole | undefined {
    const grant = this.grantOf(id)
    let held = grant && roleGiven(grant, id)
    for (const { node, round, role } of this.limits)
      if (grant && node === id && round >= grant.statement.round && isAtLeast(held, role)) held = role
    return held
  }

  grantOf(id: string): Linked | undefined {
    const grant = this.revocations.has(id) ? undefined : (this.grants.get(id) ?? this.byHash.get(this.root))
    return grant && roleGiven(grant, id) ? grant : undefined
  }

  /** The statements that a node shows to a member that has not heard of it. The lock is left out, since both have it. */
  credentialsOf(id: string): Statement[] {
    const grant = this.grantOf(id)
    return (grant ? chainOf(grant) : []).map(({ statement }) => statement).filter(({ kind }) => kind !== 'lock')
  }

  isRevoked(id: string): boolean {
    return this.revocations.has(id)
  }

  /** The name that a node had when a statement last gave it a role or revoked it. */
  nameOf(id: string): string | undefined {
    const statement = this.revocations.get(id) ?? this.grantOf(id)?.statement
    return statement?.kind === 'lock' && id !== statement.author ? statement.members.get(id) : statement?.name
  }

  members(): Admitted[] {
    const lock = this.get(this.root)
    const ids = new Set([...(lock ? [lock.author, ...lock.members.keys()] : []), ...this.grants.keys()])
    return [...ids].sort().flatMap((peerId) => {
      const role = this.roleOf(peerId)
      return role ? [{ peerId, name: this.nameOf(peerId) ?? '', role }] : []
    })
  }

  revoked(): Omit<Admitted, 'role'>[] {
    return [...this.revocations.keys()].sort().map((peerId) => ({ name: this.nameOf(peerId) ?? '', peerId }))
  }

  /** Returns undefined unless the statement's basis gives its author the role that it needs. */
  private link(statement: Statement, known: Pick<Map<string, Linked>, 'get'>): Linked | undefined {
    const { kind, hash, author, ticket, round } = statement
    if (round > 0 !== (kind === 'role')) return undefined
    if (kind === 'lock') return hash === this.root ? { statement } : undefined
    const [basis, invite] = [known.get(statement.basis), kind === 'admit' ? known.get(statement.invite) : undefined]
    const hasInvite = invite?.statement.kind === 'invite' && invite.statement.ticket === ticket
    if (!basis || !isAtLeast(roleGiven(basis, author), neededFor(statement)) || (kind === 'admit' && !hasInvite))
      return undefined
    const own = isCut(statement) ? [hash, ...chainOf(basis).map((one) => one.statement.hash)] : undefined
    return { statement, basis, invite, spared: own && new Set([...statement.keeps, ...own]) }
  }

  private derive(): void {
    const all = [...this.byHash.values()]
    this.cuts = cutsInForce(all)
    const valid = this.cuts.validAmong(all)
    this.valid = new Set()
    this.grants.clear()
    this.revocations.clear()
    for (const linked of valid) this.apply(linked)
    const circling = this.cuts.all.filter((one) => !valid.has(one))
    for (const cut of circling) if (cut.statement.kind === 'revoke') this.note(cut)
    this.limits = circling.map(({ statement }) => statement).filter(({ kind }) => kind === 'role')
  }

  private apply(linked: Linked): void {
    this.valid.add(linked)
    this.note(linked)
  }

  private note(linked: Linked): void {
    const { statement } = linked
    const { kind, node, hash } = statement
    if (kind === 'revoke' && hash <= (this.revocations.get(node)?.hash ?? hash)) this.revocations.set(node, statement)
    if (kind !== 'admit' && kind !== 'role') return
    const lock = this.byHash.get(this.root) as Linked
    const held = this.grants.get(node) ?? (roleGiven(lock, node) ? lock : undefined)
    if (held === undefined || compareGrants(linked, held, node) > 0) this.grants.set(node, linked)
  }
}
