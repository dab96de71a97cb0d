import { messageOf } from '../../errors.ts'
import { MAX_STATEMENTS } from '../../membership/statement.ts'
import { malformed } from '../../sketch/bytes.ts'
import { isBitmapCount } from '../../sketch/packed.ts'
import { NESTED_VERSION } from '../../synopsis/codec/synopsis-codec.ts'
import {
  COLUMN_TYPES,
  type ColumnDefinition,
  isDomain,
  isRelationName,
  MAX_COLUMNS,
  MAX_NAME_LENGTH,
} from '../../synopsis/definition/definition.ts'
import {
  FAILURE_CODES,
  type HolderFailure,
  MAX_FAILURE_LENGTH,
  MAX_FAILURES,
  MAX_FULL_PLAN_BYTES,
  MAX_PLAN_BYTES,
} from '../../synopsis/request.ts'
import { SECOND_VERSION } from '../../synopsis/subtotal/subtotal.ts'
import { type EncodedSubtotal, type EncodedSynopsis, receivedSubtotal, receivedSynopsis } from '../encoded-synopsis.ts'
import { MAX_RECORDS } from '../members/member-list.ts'
import { MAX_NODE_NAME_LENGTH, MEMBER_STATES, type MemberRecord, recordOf } from '../members/record.ts'
import type { Listing, MemberListSummary, Message, Reply, Request } from '../messages.ts'
import type { Peer } from '../position.ts'
import * as wire from './messages.ts'

/** The version is part of the protocol ids, so nodes of two versions do not misread each other. */
export const WIRE_VERSION = 1

/** The largest frame holds the synopsis of 256 columns with full grids. */
export const MAX_FRAME_BYTES = 32 * 2 ** 20
export const MAX_LISTINGS = 1024
export const MAX_PEERS_IN_MESSAGE = 8
export const MAX_ADDRESSES = 8
export const MAX_TICKETS = 1024
/** Relations of which one node may hold a fragment. */
export const MAX_FRAGMENTS = 256
/** A record's numbers stay below this, so that a time is a valid date and a revision can still rise. */
const MAX_RECORD_NUMBER = 2 ** 52
const MEMBER_LIST_CODES = [undefined, 'same', 'differs', 'tooMany'] as const
const MAX_SIGNATURE_BYTES = 2048
const MAX_TOPICS = 16 * MAX_COLUMNS

export type WirePeer = wire.Peer

/** How a driver names its peers to other nodes. */
export interface PeerCodec {
  toWire(peer: Peer): WirePeer
  fromWire(peer: WirePeer): Peer
}

const LIMITS = {
  peers: MAX_PEERS_IN_MESSAGE,
  peers$: { addresses: MAX_ADDRESSES },
  topics: MAX_TOPICS,
  listings: MAX_LISTINGS,
  listings$: { key: MAX_COLUMNS, columns: MAX_COLUMNS },
  tickets: MAX_TICKETS,
  abandoned: MAX_TICKETS,
  failures: MAX_FAILURES,
  failures$: { holder: { addresses: MAX_ADDRESSES } },
  stamps: MAX_RECORDS,
  members: MAX_RECORDS,
  statements: 2 * MAX_STATEMENTS,
  members$: { holdings: MAX_FRAGMENTS, peer: { addresses: MAX_ADDRESSES } },
}

const PEER_ID = /^\w{1,128}$/
const REPLIES = new Set(['ok', 'resend', 'busy', 'refer', 'listings', 'result', 'found', 'working'])
const REQUESTS_AND_REPLIES = new Set(['custom', 'members', 'statements'])
const WITHOUT_RELATION = new Set(['hello', 'announce', 'goodbye', 'members', 'statements'])

export function encodeMessage(message: Message, peers: PeerCodec): Uint8Array {
  const rich = message as MemberListSummary & {
    parcel?: EncodedSynopsis
    subtotal?: EncodedSubtotal
    peers?: readonly Peer[]
    listings?: readonly Listing[]
    members?: readonly MemberRecord[]
    failures?: readonly HolderFailure[]
  }
  const parcel = rich.parcel?.bytes
  const isNested = parcel?.[0] === NESTED_VERSION
  const subtotal = rich.subtotal?.bytes
  const isSecondVersion = subtotal?.[0] === SECOND_VERSION
  const converted = {
    parcel: isNested ? undefined : parcel,
    nestedParcel: isNested ? parcel : undefined,
    samples: rich.parcel?.samples,
    subtotal: isSecondVersion ? undefined : subtotal,
    sampledSubtotal: isSecondVersion ? subtotal : undefined,
    peers: rich.peers?.map(peers.toWire),
    listings: rich.listings?.map(({ definition, round, ttlMs }) => ({ ...definition, round, ttlMs })),
    members: rich.members?.map((record) => memberToWire(record, peers)),
    failures: rich.failures?.map((failure) => ({ ...failure, holder: peers.toWire(failure.holder) })),
    memberList: MEMBER_LIST_CODES.indexOf(rich.memberList),
  }
  // In V8, a spread of objects with so many shapes takes longer than the encoding.
  return wire.Message.encode(Object.assign({}, message, converted) as Partial<wire.Message>)
}

export function decodeRequest(bytes: Uint8Array, peers: PeerCodec): Request {
  const message = decodeMessage(bytes, peers)
  if (REPLIES.has(message.kind)) throw malformed('a reply came where a request belongs')
  if (!WITHOUT_RELATION.has(message.kind) && !isRelationName(message.relation))
    throw malformed('a relation has an impossible name')
  return message as Request
}

export function decodeReply(bytes: Uint8Array, peers: PeerCodec): Reply {
  const message = decodeMessage(bytes, peers)
  if (!REPLIES.has(message.kind) && !REQUESTS_AND_REPLIES.has(message.kind))
    throw malformed('a request came where a reply belongs')
  return message as Reply
}

/** Protobuf gives every absent field its default, so the result has the fields of every kind. */
function decodeMessage(bytes: Uint8Array, peers: PeerCodec): { kind: string; relation: string } {
  let raw: wire.Message
  let named: Peer[]
  let members: MemberRecord[]
  let failures: HolderFailure[]
  try {
    raw = wire.Message.decode(bytes, { limits: LIMITS })
    named = raw.peers.map(peers.fromWire)
    members = raw.members.map((member) => memberFromWire(member, peers))
    failures = raw.failures.map((failure) => failureFromWire(failure, peers))
  } catch (error) {
    throw malformed(`a message does not parse (${messageOf(error).slice(0, 100)})`)
  }
  if ((raw.plan?.length ?? 0) > MAX_PLAN_BYTES || (raw.fullPlan?.length ?? 0) > MAX_FULL_PLAN_BYTES)
    throw malformed('a plan is too long')
  if (Math.max(raw.signature?.length ?? 0, raw.statementDigest?.length ?? 0) > MAX_SIGNATURE_BYTES)
    throw malformed('a signature is too long')
  if (raw.sampled > 32) throw malformed('a DHS has no such region')
  if (!Number.isFinite(raw.query) || !PEER_ID.test(raw.asker ?? '0')) throw malformed('a query has an impossible id')
  if (![raw.peak?.rows ?? 0, raw.peak?.sinceMs ?? 0, raw.peaksSinceMs].every(isRecordNumber))
    throw malformed('a peak is impossible')
  const parcel = raw.parcel ?? raw.nestedParcel
  const subtotal = raw.subtotal ?? raw.sampledSubtotal
  const rich = {
    parcel: parcel && receivedSynopsis(parcel, raw.samples),
    subtotal: subtotal && receivedSubtotal(subtotal),
    peers: named,
    listings: raw.listings.map(listingOf),
    members,
    failures,
    memberList: MEMBER_LIST_CODES[raw.memberList],
  }
  return Object.assign(raw, rich)
}

function memberToWire(record: MemberRecord, peers: PeerCodec): wire.Member {
  const { peer, state, holdings } = record
  return { ...record, peer: peers.toWire(peer), state: MEMBER_STATES.indexOf(state), holdings: [...holdings] }
}

function isRecordNumber(value: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < MAX_RECORD_NUMBER
}

function memberFromWire(member: wire.Member, peers: PeerCodec): MemberRecord {
  const { peer, name, version, holdings, revision, seenMs, joinedMs, instance, rival } = member
  const state = MEMBER_STATES[member.state]
  const possible =
    [revision, seenMs, joinedMs, instance, rival].every(isRecordNumber) &&
    [name, version].every(({ length }) => length <= MAX_NODE_NAME_LENGTH) &&
    holdings.every(({ relation, rows }) => isRelationName(relation) && isRecordNumber(rows))
  if (peer === undefined || state === undefined || !possible) throw malformed('a member record is impossible')
  return recordOf({ ...member, peer: peers.fromWire(peer), state })
}

/** A code that a later release has added counts as `failed`. */
function failureFromWire({ holder, code, message }: wire.Failure, peers: PeerCodec): HolderFailure {
  if (holder === undefined || message.length > MAX_FAILURE_LENGTH) throw malformed('a failure is impossible')
  return { holder: peers.fromWire(holder), code: FAILURE_CODES.find((known) => known === code) ?? 'failed', message }
}

function listingOf({ name, key, columns, bitmaps, placement, round, ttlMs }: wire.Listing): Listing {
  const short = [placement, ...key].every((text) => text.length <= 2 * MAX_NAME_LENGTH)
  if (!isRelationName(name) || !isBitmapCount(bitmaps) || !short) throw malformed('a definition is impossible')
  return { definition: { name, key, columns: columns.map(columnOf), bitmaps, placement, sinceMs: 0 }, round, ttlMs }
}

function columnOf({ name, type, domain }: wire.Column): ColumnDefinition {
  const known = COLUMN_TYPES.find((candidate) => candidate === type)
  if (known === undefined || name.length > 2 * MAX_NAME_LENGTH || (domain && !isDomain(domain)))
    throw malformed('a column is impossible')
  return domain ? { name, type: known, domain } : { name, type: known }
}
