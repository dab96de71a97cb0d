import type { Ports } from '../ports.ts'
import type { Membership } from './membership.ts'
import type { MemberRecord } from './record.ts'

/** A member that is reported absent by mistake denies it within this time, and the log then says nothing. */
const SETTLE_MS = 1500
/** A node that has just started gets this long to hear from the others. */
const START_MS = 4000
const NAMED_RELATIONS = 3

/** Writes a line when a holder goes, comes back or is forgotten. */
export class AbsenceLog {
  private readonly ports: Ports
  private readonly members: Membership
  private readonly log: (message: string) => void
  /** The names of the holders that were logged as absent, by id. */
  private readonly logged = new Map<string, string>()
  private suspected = new Set<string>()
  private due = true

  constructor(ports: Ports, members: Membership, log: (message: string) => void) {
    this.ports = ports
    this.members = members
    this.log = log
    ports.after(START_MS, () => this.review())
  }

  listChanged(): void {
    if (this.due) return
    this.due = true
    this.ports.after(0, () => this.review())
  }

  private review(): void {
    const { members, logged } = this
    const all = members.dormant ? [] : members.list.members()
    const absent = members.twin?.yields ? [] : members.absentHolders()
    for (const record of absent) {
      if (logged.has(record.peer.id) || !this.suspected.has(record.peer.id)) continue
      logged.set(record.peer.id, members.list.nameOf(record))
      const seen = new Date(members.lastSeenMs(record)).toISOString()
      this.log(`${logged.get(record.peer.id)} is absent, with its ${describeHoldings(record)}. Last seen ${seen}.`)
    }
    this.suspected = new Set(absent.map(({ peer }) => peer.id))
    for (const [id, name] of logged) {
      if (this.suspected.has(id)) continue
      logged.delete(id)
      if (members.dormant || members.twin?.yields) continue
      const listed = all.some(({ peer }) => peer.id === id)
      this.log(listed ? `${name} is back.` : `${name} is forgotten, and no longer reported absent.`)
    }
    this.due = this.suspected.size > logged.size
    if (this.due) this.ports.after(SETTLE_MS, () => this.review())
  }
}

function describeHoldings({ holdings }: MemberRecord): string {
  const named = holdings
    .slice(0, NAMED_RELATIONS)
    .map(({ relation, rows }) => `${rows} ${rows === 1 ? 'row' : 'rows'} of ${relation}`)
  const more = holdings.length - named.length
  return named.join(', ') + (more > 0 ? ` and rows of ${more} more` : '')
}
