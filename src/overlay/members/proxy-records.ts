/**
 * A node of the first release writes no record of itself. So that it can be reported absent too, the first member that
 * meets it writes a proxy record, and the member before it on the ring finds out what it holds from the rosters.
 */
import { PeerstatError } from '../../errors.ts'
import { compareNodes } from '../../synopsis/by-node.ts'
import type { SynopsisRequest } from '../../synopsis/request.ts'
import { rowsOfHolder, SIZE_TOPICS } from '../../synopsis/size.ts'
import type { OnSynopsis } from '../placement.ts'
import type { Peer } from '../position.ts'
import { defaultName, type Holding, holdingOf, isProxy, type MemberRecord, recordOf } from './record.ts'

const FIRST_RELEASE = '0.1.0'
const READS_IN_REFRESH = 8
/** A holding is removed once this many complete reads in a row have lacked it, a refresh or more apart. */
const MISSES = 3

export function proxyRecordOf(peer: Peer, old: MemberRecord | undefined, nowMs: number): MemberRecord {
  return recordOf({
    peer,
    name: old?.name ?? defaultName(peer),
    version: FIRST_RELEASE,
    ephemeral: false,
    relayed: false,
    declinesLiveQueries: false,
    holdings: old?.holdings ?? [],
    revision: (old?.revision ?? 0) + 1,
    state: 'online',
    seenMs: nowMs,
    joinedMs: old?.joinedMs ?? nowMs,
    instance: 0,
    rival: 0,
  })
}

export interface ProxyContext {
  relations(): string[]
  readCatalog(request: SynopsisRequest, done: OnSynopsis): void
  /** Calls back if the peer answers. */
  doubt(peer: Peer, onAnswer: () => void): void
  recordOf(peer: Peer): MemberRecord | undefined
  write(record: MemberRecord): void
}

/** Keeps the holdings of proxy records current. */
export class ProxyHoldings {
  private readonly context: ProxyContext
  /** How often in a row a roster has lacked a holder, by the holder's id and the relation. */
  private readonly misses = new Map<string, number>()
  private reads = 0

  constructor(context: ProxyContext) {
    this.context = context
  }

  /** Reads the rosters of some relations, and corrects the records of these members by them. */
  refresh(proxies: readonly MemberRecord[]): void {
    const held = proxies.flatMap(({ holdings }) => holdings.map(({ relation }) => relation))
    const relations = [...new Set([...this.context.relations(), ...held])]
    for (let i = 0; i < Math.min(READS_IN_REFRESH, relations.length); i++) {
      const relation = relations[this.reads++ % relations.length]
      this.context.readCatalog({ source: 'catalog', relation, topics: SIZE_TOPICS }, (result) => {
        if (result instanceof PeerstatError || result.synopsis.roster === 'crowd') return
        const { synopsis, complete } = result
        for (const { peer } of proxies) {
          const listed = synopsis.roster !== 'crowd' && synopsis.roster.some((node) => compareNodes(node, peer) === 0)
          if (listed) this.set(peer, relation, { relation, rows: rowsOfHolder(synopsis, peer) })
          else if (complete) this.missed(peer, relation)
        }
      })
    }
  }

  private missed(peer: Peer, relation: string): void {
    const record = this.context.recordOf(peer)
    if (record === undefined || !holdingOf(record, relation)) return
    this.context.doubt(peer, () => {
      const key = `${peer.id} ${relation}`
      this.misses.set(key, (this.misses.get(key) ?? 0) + 1)
      if (this.misses.get(key) === MISSES) this.set(peer, relation, undefined)
    })
  }

  private set(peer: Peer, relation: string, holding: Holding | undefined): void {
    const record = this.context.recordOf(peer)
    this.misses.delete(`${peer.id} ${relation}`)
    if (record?.state !== 'online' || !isProxy(record) || holdingOf(record, relation)?.rows === holding?.rows) return
    const holdings = [...record.holdings.filter((other) => other.relation !== relation), ...(holding ? [holding] : [])]
    this.context.write(recordOf({ ...record, holdings, revision: record.revision + 1 }))
  }
}
