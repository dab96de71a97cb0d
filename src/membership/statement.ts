/**
 * Who is a member of a locked network follows from signed statements, which every member keeps and passes on.
 *
 *   roles.ts           What a member may do
 *   statement.ts       A statement, and its bytes
 *   statement-set.ts   The statements that a node has, and the members that follow from them
 *   validity.ts        Which statements count, when some authors have been revoked
 *   drafts.ts          The statements that an admin or a member writes
 *
 * Nothing here signs or checks a signature (libp2p/keys.ts), or goes by a statement's time.
 */

import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { ByteReader, ByteWriter, malformed } from '../sketch/bytes.ts'
import { type MemberRole, ROLES } from './roles.ts'

/**
 *   lock     Makes its author the first admin, and `members` members
 *   invite   Lets whoever has the private key of `ticket` join as `role`, until `expiresMs`
 *   admit    A member has seen, by its own clock, that `node` used the invite `invite` in time
 *   role     Gives `node` a role. Of a node's roles the highest `round` holds, and in a tie the lowest role.
 *   revoke   Shuts `node` out for good
 */
const KINDS = ['lock', 'invite', 'admit', 'role', 'revoke'] as const

/** A field that a kind does not use is empty. Statements are named by their hashes, and keys by their peer ids. */
export interface Draft {
  readonly kind: (typeof KINDS)[number]
  readonly author: string
  /** By the author's clock, and only to be shown. */
  readonly timeMs: number
  /** The statement that gave the author its role. */
  readonly basis: string
  readonly node: string
  /** The name of `node`, or in a lock that of the author. */
  readonly name: string
  readonly role: MemberRole
  readonly round: number
  readonly ticket: string
  readonly expiresMs: number
  readonly invite: string
  /** The ticket's signature of `node`. */
  readonly proof: Uint8Array
  /** The invites by which a node had come that is revoked or lowered. They admit nobody else. */
  readonly closes: readonly string[]
  /** What the author knew to rest on that node or on those invites. It stays, and all else that does is void. */
  readonly keeps: readonly string[]
  /** The members' names by their ids. */
  readonly members: ReadonlyMap<string, string>
}

export interface Statement extends Draft {
  readonly hash: string
  /** The bytes that the author has signed. */
  readonly signed: Uint8Array
  readonly signature: Uint8Array
  readonly bytes: Uint8Array
}

export const MAX_STATEMENTS = 65_536
const MAX_STATEMENT_BYTES = 2 * 2 ** 20
export const HASH_BYTES = 20
const MAX_TEXT_BYTES = 256
const MAX_SIGNATURE_BYTES = 1024
/** No signature of a statement can pass for one of anything else, since its bytes begin with this. */
const HEADING = 'peerstat statement 1'

export function draftOf(fields: Pick<Draft, 'kind' | 'author' | 'timeMs'> & Partial<Draft>): Draft {
  const texts = { basis: '', node: '', name: '', ticket: '', invite: '' }
  return {
    ...texts,
    role: 'reader',
    round: 0,
    expiresMs: 0,
    proof: new Uint8Array(0),
    closes: [],
    keeps: [],
    members: new Map(),
    ...fields,
  }
}

/** The bytes that the author signs. */
export function encodeDraft(draft: Draft): Uint8Array {
  const out = new ByteWriter()
  out.text(HEADING)
  for (const number of [
    KINDS.indexOf(draft.kind),
    ROLES.indexOf(draft.role),
    draft.timeMs,
    draft.round,
    draft.expiresMs,
  ])
    out.uint(number)
  for (const text of [draft.author, draft.node, draft.name, draft.ticket]) out.text(text)
  for (const hash of [draft.basis, draft.invite]) out.bytes(hexToBytes(hash))
  out.bytes(draft.proof)
  for (const hashes of [draft.closes, draft.keeps]) out.bytes(hexToBytes(hashes.join('')))
  out.uint(draft.members.size)
  for (const member of draft.members) for (const text of member) out.text(text)
  return out.finish()
}

export function withSignature(signed: Uint8Array, signature: Uint8Array): Uint8Array {
  const out = new ByteWriter()
  out.bytes(signed)
  out.bytes(signature)
  return out.finish()
}

/** The hash of the statement in these bytes. It leaves the signature out, of which there could be several. */
export function hashOf(bytes: Uint8Array): string {
  return bytesToHex(sha256(new ByteReader(bytes).bytes(MAX_STATEMENT_BYTES)).subarray(0, HASH_BYTES))
}

/** Throws a `malformed` error for bytes that are no statement. It does not check the signature. */
export function decodeStatement(given: Uint8Array): Statement {
  const bytes = Uint8Array.from(given)
  const outer = new ByteReader(bytes)
  const [signed, signature] = [outer.bytes(MAX_STATEMENT_BYTES), outer.bytes(MAX_SIGNATURE_BYTES)]
  outer.end()
  const input = new ByteReader(signed)
  const text = (): string => input.text(MAX_TEXT_BYTES)
  if (text() !== HEADING) throw malformed('a statement has another version')
  const [kind, role] = [KINDS[input.uint(KINDS.length - 1)], ROLES[input.uint(ROLES.length - 1)]]
  const [timeMs, round, expiresMs] = [input.uint(8e15), input.uint(), input.uint(8e15)]
  const [author, node, name, ticket] = [text(), text(), text(), text()]
  const [basis, invite] = [0, 1].map(() => bytesToHex(input.bytes(HASH_BYTES)))
  const proof = input.bytes(MAX_SIGNATURE_BYTES)
  const [closes, keeps] = [0, 1].map(() => bytesToHex(input.bytes(MAX_STATEMENT_BYTES)).match(/.{40}/g) ?? [])
  const members = new Map(Array.from({ length: input.uint(MAX_STATEMENTS) }, () => [text(), text()] as const))
  input.end()
  const fields = {
    kind,
    role,
    timeMs,
    round,
    expiresMs,
    author,
    node,
    name,
    ticket,
    basis,
    invite,
    proof,
    closes,
    keeps,
    members,
  }
  return { ...fields, hash: hashOf(bytes), signed, signature, bytes }
}
