/**
 * How two nodes bring their member lists level. A hello carries the digest of the sender's list. If that differs, the
 * reply has the stamps of the receiver's records, and one `members` request carries what each side lacks.
 */
import type { Hello, MemberListSummary, Members, Reply } from '../messages.ts'
import { ignore, REQUEST_TIMEOUT_MS } from '../placement.ts'
import type { Ports } from '../ports.ts'
import type { Peer } from '../position.ts'
import type { Membership } from './membership.ts'
import { proxyRecordOf } from './proxy-records.ts'
import { isProxy } from './record.ts'

export interface ExchangeContext {
  readonly ports: Ports
  readonly members: Membership
  greet(peer: Peer, done: (answered: boolean) => void): void
}

/** The field that makes a hello compare member lists. */
export function digestField(members: Membership): Pick<Hello, 'memberDigest'> {
  return members.dormant ? {} : { memberDigest: members.list.digest }
}

/** The fields of the reply to a hello. */
export function answerDigest(
  context: ExchangeContext,
  from: Peer,
  { memberDigest }: Hello,
): MemberListSummary | undefined {
  const { members } = context
  if (memberDigest !== undefined) members.dormancy.metListKeeper()
  if (members.dormant) return memberDigest === undefined ? undefined : { memberList: 'tooMany' }
  const { list } = members
  if (memberDigest === undefined) {
    // The sender may be of the first release, which its reply to a hello will show.
    if (list.get(from)?.state !== 'online' && !list.overflows) context.greet(from, ignore)
    return undefined
  }
  if (memberDigest !== list.digest) return { memberList: 'differs', stamps: list.stamps() }
  members.heard(from)
  return { memberList: 'same' }
}

/** Takes the reply to a hello that had a digest, and calls `done` when both lists have the union. */
export function levelLists(
  { ports, members }: ExchangeContext,
  peer: Peer,
  { memberList, stamps = [] }: MemberListSummary,
  done: () => void,
): void {
  if (memberList === 'tooMany') members.dormancy.toldByPeer()
  if (members.dormant || memberList === 'tooMany') {
    done()
    return
  }
  const { list } = members
  if (memberList !== 'differs') {
    const old = list.get(peer)
    if (memberList === undefined && !(old?.state === 'online' && isProxy(old)))
      members.write(proxyRecordOf(peer, old, members.wallMs()))
    members.heard(peer)
    done()
    return
  }
  const request: Members = { kind: 'members', members: list.recordsBeyond(stamps), stamps: list.stamps() }
  ports.request(peer, request, 2 * REQUEST_TIMEOUT_MS, (reply) => {
    if (reply?.kind === 'members') members.learnFrom(peer, reply.members)
    done()
  })
}

/** Takes a peer's records. The reply has those that the peer lacks, or without its stamps this node's own. */
export function answerRecords(members: Membership, from: Peer, { members: records, stamps = [] }: Members): Reply {
  if (!members.dormant) members.learnFrom(from, records)
  const compares = stamps.length > 0 && !members.dormant
  return { kind: 'members', members: compares ? members.list.recordsBeyond(stamps) : [members.own] }
}
