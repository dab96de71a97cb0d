import { type Anchor, anchorOf } from '../../overlay/position.ts'

/** One of a relation's rendezvous ids. Replica 0 is at the relation's anchor. */
export interface Replica {
  readonly placement: string
  readonly relation: string
  readonly replica: number
}

/** No relation has a slash in its name, so no two replicas share a name. */
export function nameOf({ relation, replica }: Replica): string {
  return replica === 0 ? relation : `${relation}/${replica}`
}

export function anchorOfReplica(replica: Replica): Anchor {
  return anchorOf(nameOf(replica))
}
