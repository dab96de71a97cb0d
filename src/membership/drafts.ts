/** The statements that a member writes. Each function throws if the member may not. */

import { PeerstatError } from '../errors.ts'
import { isAtLeast, type MemberRole } from './roles.ts'
import { type Draft, draftOf, type Statement } from './statement.ts'
import type { StatementSet } from './statement-set.ts'
import { neededFor, restsOn } from './validity.ts'

export interface Author {
  readonly statements: StatementSet
  readonly id: string
  readonly nowMs: number
}

const adminsOf = (statements: StatementSet) => statements.members().filter(({ role }) => role === 'admin')

function draftBy({ statements, id, nowMs }: Author, fields: Pick<Draft, 'kind'> & Partial<Draft>): Draft {
  const basis = statements.grantOf(id)?.statement.hash
  if (basis && isAtLeast(statements.roleOf(id), neededFor(fields)))
    return draftOf({ ...fields, author: id, timeMs: nowMs, basis })
  const names = adminsOf(statements).map(({ name }) => name)
  const fix =
    names.length > 0
      ? `Run it on ${names.slice(0, 5).join(' or ')}.`
      : 'The network has none left: docs/trust.md says what to do.'
  throw new PeerstatError('conflict', `Only an admin can do that in a locked network. ${fix}`)
}

export function draftInvite(author: Author, ticket: string, role: MemberRole, validMs: number): Draft {
  return draftBy(author, { kind: 'invite', ticket, role, expiresMs: Math.ceil(author.nowMs + validMs) })
}

export function draftAdmission(
  author: Author,
  invite: Statement,
  joiner: Pick<Draft, 'node' | 'name' | 'proof'>,
): Draft {
  return draftBy(author, { ...joiner, kind: 'admit', invite: invite.hash, ticket: invite.ticket })
}

/** Gives a member another role, or with none revokes it. The statements that it is known to have made stay in force. */
export function draftChange(author: Author, node: string, name: string, role: MemberRole | undefined): Draft {
  const { statements } = author
  const ofNode = statements.all().filter((statement) => statement.node === node)
  const round = role ? 1 + Math.max(0, ...ofNode.map((statement) => statement.round)) : 0
  const admissions = ofNode.filter(
    ({ kind, invite }) => kind === 'admit' && !isAtLeast(role, statements.get(invite)?.role ?? 'admin'),
  )
  const closes = [...new Set(admissions.map(({ invite }) => invite))]
  const draft = draftBy(author, { kind: role ? 'role' : 'revoke', node, name, role: role ?? 'reader', round, closes })
  if (node === author.id && role === undefined)
    throw new PeerstatError('conflict', 'A node cannot revoke itself. Have another admin do it.')
  if (role !== 'admin' && adminsOf(statements).every(({ peerId }) => peerId === node))
    throw new PeerstatError('conflict', `${name} is the only admin. Make another member an admin first.`)
  const kept = role === 'admin' ? [] : statements.inForce().filter((linked) => restsOn(draft, linked))
  return { ...draft, keeps: kept.map(({ statement }) => statement.hash) }
}
