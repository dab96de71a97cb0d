import type { Peer } from '../position.ts'
import { type Description, type MemberFields, type MemberRecord, recordOf, supersedes } from './record.ts'

/** Another process that runs under this node's identity. */
export interface Twin {
  readonly instance: number
  readonly name: string
  /** Whether this process started later, and so is the one that leaves the network. */
  readonly yields: boolean
  readonly foundMs: number
}

/**
 * The record that this node writes of itself. It is also how two processes with one identity find each other: each
 * replaces the other's record and names the other's instance as its rival. A process that reads its own instance there
 * knows that the writer was alive after it started, and so is no earlier run of itself.
 */
export class OwnRecord {
  current: MemberRecord
  twin: Twin | undefined = undefined
  private readonly wallMs: () => number

  /** `earlier` is the record of the node's last run, and `random` lies in [0, 1). */
  constructor(
    peer: Peer,
    description: Description,
    earlier: MemberRecord | undefined,
    wallMs: () => number,
    random: number,
  ) {
    const nowMs = wallMs()
    this.wallMs = wallMs
    this.current = recordOf({
      ...description,
      peer,
      revision: Math.max(nowMs, (earlier?.revision ?? 0) + 1),
      state: 'online',
      seenMs: nowMs,
      joinedMs: earlier?.joinedMs ?? nowMs,
      instance: 1000 * nowMs + 1 + Math.floor(999 * random),
      rival: 0,
    })
  }

  /** Writes a new revision, above `revision` too. */
  update(changes: Partial<MemberFields>, revision = 0): void {
    const { current } = this
    const seenMs = this.wallMs()
    this.current = recordOf({
      ...current,
      ...changes,
      seenMs,
      revision: Math.max(seenMs, current.revision + 1, revision + 1),
    })
  }

  /** Takes in what another node has listed for this one. Says whether that called for a new revision. */
  contest(listed: MemberRecord): boolean {
    const { current, twin } = this
    const foreign = listed.instance !== 0 && listed.instance !== current.instance
    const provesTwin = foreign && listed.rival === current.instance && listed.instance !== twin?.instance
    if (twin?.yields || !(provesTwin || supersedes(listed, current))) return false
    if (provesTwin) {
      const { instance, name } = listed
      this.twin = { instance, name, yields: current.instance > instance, foundMs: this.wallMs() }
    }
    this.update({ rival: foreign ? listed.instance : current.rival }, listed.revision)
    return true
  }
}

export function twinMessage({ yields }: Twin, peerId: string): string {
  const outcome = yields
    ? 'This node started later, so it has left the network and answers for its own rows alone.'
    : 'The other node started later, so it has left the network, and its rows are in no answer here.'
  return (
    `The identity ${peerId} is in use twice, probably because a data folder was copied. ${outcome} ` +
    'To give the copy its own identity, stop it, delete identity.key in its folder, and start it again.'
  )
}
