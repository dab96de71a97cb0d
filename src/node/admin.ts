/** What an admin does: locks the network, invites, changes roles and revokes. */

import { randomBytes } from 'node:crypto'
import { fromString } from 'uint8arrays'
import { PeerstatError } from '../errors.ts'
import { formatNumber } from '../format-number.ts'
import { TICKET_SEED_BYTES, type Ticket, ticketIdOf } from '../libp2p/keys.ts'
import { contactOf } from '../libp2p/peers.ts'
import { type Author, draftChange, draftInvite } from '../membership/drafts.ts'
import type { MemberRole } from '../membership/roles.ts'
import { type Draft, draftOf } from '../membership/statement.ts'
import type { Admitted } from '../membership/statement-set.ts'
import { encodeInvite } from '../network/invite.ts'
import type { Libp2pStack } from '../network/stack.ts'
import { runsOlderRelease } from '../overlay/members/member-list.ts'
import type { MemberRecord } from '../overlay/members/record.ts'
import { suggest } from '../query/names.ts'
import { MAX_NAMED_NODES } from '../synopsis/by-node.ts'
import type { AuditLog } from './audit.ts'

export interface InviteOptions {
  readonly role?: MemberRole
  /** How long the invite holds. */
  readonly expiresMs?: number
}

export interface InviteReport {
  invite: string
  locked: boolean
  role?: MemberRole
  /** An ISO time. */
  expires?: string
}

/** `unreached` names the listed members that have not confirmed the change. Each learns of it from the first member that it meets. */
export interface LockReport {
  members: string[]
  unreached: string[]
  changed: boolean
}

export interface ChangeReport extends Omit<LockReport, 'members'>, Omit<Admitted, 'role'> {
  role?: MemberRole
  /** After a revocation: the members that came by the same invite as the node, or by one that it gave. They stay. */
  related?: string[]
}

interface Parts {
  readonly stack: Libp2pStack
  readonly networkKey: string
  readonly audit: AuditLog
  /** Resolves when the statements are on the disk. */
  save(): Promise<void>
}

const DEFAULT_EXPIRY_MS = 24 * 3_600_000
const MAX_EXPIRY_MS = 3650 * DEFAULT_EXPIRY_MS
/** A command waits this long for the members to confirm. */
const CONFIRM_MS = 3000
/** In a network too large for a list, this many peers are told directly. */
const TOLD_PEERS = 20

export class Admin {
  private readonly parts: Parts

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** An invite that admits nobody to a locked network. It only tells a member where others are. */
  get plainInvite(): string {
    const root = this.overlay.admissions.statements?.root
    return this.encode(root === undefined ? undefined : { root })
  }

  async lock(): Promise<LockReport> {
    const { members, ports, admissions } = this.overlay
    if (admissions.statements)
      return {
        members: admissions.statements
          .members()
          .map(({ name }) => name)
          .sort(),
        unreached: [],
        changed: false,
      }
    if (members.crowded)
      throw new PeerstatError(
        'limit',
        `A network of over ${formatNumber(MAX_NAMED_NODES)} members has no list of them to admit. Found one with "peerstat start --locked", and invite them.`,
      )
    const others = members.list.after(ports.self)
    const old = others.filter(runsOlderRelease).map((record) => members.list.nameOf(record))
    if (old.length > 0)
      throw new PeerstatError(
        'conflict',
        `Nothing was locked, because ${old.sort().join(', ')} ${old.length > 1 ? 'run' : 'runs'} a release before 0.3.0. Upgrade peerstat there, or stop and forget each.`,
      )
    const listed = new Map(others.map(({ peer, name }) => [peer.id, name]))
    const unreached = await this.publish(
      draftOf({ kind: 'lock', author: ports.self.id, timeMs: Date.now(), name: members.own.name, members: listed }),
    )
    return {
      members: [members.own, ...others].map((record) => members.list.nameOf(record)).sort(),
      unreached,
      changed: true,
    }
  }

  async invite({ role, expiresMs }: InviteOptions = {}): Promise<InviteReport> {
    if (this.overlay.admissions.statements === undefined && role === undefined && expiresMs === undefined)
      return { invite: this.plainInvite, locked: false }
    const [author, seed] = [this.author('An invite has a role and an end'), randomBytes(TICKET_SEED_BYTES)]
    const validMs = expiresMs ?? DEFAULT_EXPIRY_MS
    if (!(validMs > 0 && validMs <= MAX_EXPIRY_MS))
      throw new PeerstatError('usage', 'An invite holds for up to ten years. Give a time such as 24h.')
    const statement = await this.parts.stack.driver.admission.sign(
      draftInvite(author, await ticketIdOf(seed), role ?? 'member', validMs),
    )
    const expires = new Date(statement.expiresMs).toISOString()
    this.parts.audit.noteChange(author.id, `invite for the role ${statement.role}, until ${expires}`)
    return {
      invite: this.encode({ root: author.statements.root, invite: statement.bytes, seed }),
      locked: true,
      role: statement.role,
      expires,
    }
  }

  /** Gives a member another role, or with none revokes it. */
  async change(given: string, role: MemberRole | undefined): Promise<ChangeReport> {
    const author = this.author('Members have roles and can be revoked')
    const { statements } = author
    const revoked = statements.revoked().find(({ name, peerId }) => [name, peerId].includes(given))
    const { peerId, name } = this.memberNamed(author, given, role ? undefined : revoked)
    const held = statements.roleOf(peerId)
    if (held === role) return { name, peerId, role, unreached: [], changed: false }
    const draft = draftChange(author, peerId, name, role)
    const admitted = statements
      .inForce()
      .filter(
        ({ statement, invite }) =>
          invite && (draft.closes.includes(statement.invite) || invite.statement.author === peerId),
      )
    const unreached = await this.publish(draft)
    const related = [...new Set(admitted.map(({ statement }) => statement.node))].filter((id) => statements.roleOf(id))
    return {
      name,
      peerId,
      role,
      unreached,
      changed: true,
      ...(!role && { related: related.map((id) => this.nameOf(id)).sort() }),
    }
  }

  /** A node's name in the member list, or else in the statements. */
  nameOf(id: string): string {
    const { members, admissions } = this.overlay
    const record = members.dormant ? undefined : members.list.get({ id })
    return record ? members.list.nameOf(record) : (admissions.statements?.nameOf(id) ?? id)
  }

  private get overlay() {
    return this.parts.stack.driver.overlay
  }

  private author(what: string): Author {
    const { admissions, ports } = this.overlay
    if (admissions.statements) return { statements: admissions.statements, id: ports.self.id, nowMs: Date.now() }
    throw new PeerstatError('conflict', `${what} only in a locked network. Run "peerstat lock" first.`)
  }

  private memberNamed(
    { statements }: Author,
    given: string,
    otherwise: Omit<Admitted, 'role'> | undefined,
  ): Omit<Admitted, 'role'> {
    const all = statements.members().map((member) => ({ ...member, shown: this.nameOf(member.peerId) }))
    const found = all.filter(({ peerId, name, shown }) => [peerId, name, shown].includes(given))
    if (found.length === 1) return { peerId: found[0].peerId, name: found[0].shown }
    if (found.length > 1)
      throw new PeerstatError(
        'usage',
        `${found.length} members are named ${JSON.stringify(given)}. Give one of ${found
          .slice(0, 10)
          .map(({ peerId }) => peerId)
          .join(', ')}.`,
      )
    if (otherwise) return otherwise
    throw new PeerstatError(
      'not-found',
      `The network has no member ${JSON.stringify(given)}. ${suggest(
        given,
        all.map(({ shown }) => shown),
        'members',
      )}`,
    )
  }

  /** Returns the names of the listed members that have not confirmed it. */
  private async publish(draft: Draft): Promise<string[]> {
    const { admissions, members, ports } = this.overlay
    const news = admissions.add([await this.parts.stack.driver.admission.sign(draft)])
    if (news.length === 0)
      throw new PeerstatError(
        'limit',
        'The network has had as many admissions and changes of role as it can record. Found a new one.',
      )
    admissions.gossip(news)
    const listed = members.dormant ? [] : members.list.after(ports.self)
    const unreached = new Set(listed)
    const tell = (record: Pick<MemberRecord, 'peer'>): Promise<unknown> =>
      this.parts.stack.driver.calls.wait<void>((done) => {
        ports.after(CONFIRM_MS, done)
        admissions.compare(record.peer, (isLevel) => {
          if (isLevel) unreached.delete(record as MemberRecord)
          done()
        })
      })
    const told = members.dormant
      ? ports.nearest(ports.self, TOLD_PEERS).map((peer) => ({ peer }))
      : listed.filter(({ state }) => state === 'online')
    await Promise.all([this.parts.save(), ...told.map(tell)])
    return Array.from(unreached, (record) => members.list.nameOf(record)).sort()
  }

  /** The other contacts are the members that have been there longest, and of those the ones that can be dialled. */
  private encode(ticket: Ticket | undefined): string {
    const { stack, networkKey } = this.parts
    const { members, ports, admissions } = this.overlay
    const lasting = (members.dormant ? [] : members.list.after(ports.self))
      .filter((record) => members.isOnline(record) && !record.ephemeral && admissions.mayHold(record.peer))
      .sort((a, b) => Number(a.relayed) - Number(b.relayed) || a.joinedMs - b.joinedMs)
    const peers = members.dormant
      ? ports.nearest(ports.self, TOLD_PEERS)
      : lasting.map(({ peer }) => stack.driver.ports.members.get(peer.id) ?? peer)
    return encodeInvite({
      networkKey: fromString(networkKey, 'base16'),
      contact: { peerId: ports.self.id, addresses: stack.presence.addresses().map(String) },
      ticket,
      others: peers.map(contactOf).filter(({ addresses }) => addresses.length > 0),
    })
  }
}
