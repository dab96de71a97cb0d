import { type Change, EMPTY_SYNOPSIS, mergeSynopses, type Synopsis, sameSynopsis } from '../../synopsis/synopsis.ts'
import type { SynopsisRevision } from './parent-link.ts'

/** Beyond this many pending changes, which is more than a funnel's host has sources, the replaced synopses are let go. */
const MAX_PENDING_CHANGES = 40

/**
 * The merge of some changing synopses. It is made only when asked for, and only the parts that changed are made anew.
 */
export class IncrementalMerge {
  private latest: SynopsisRevision
  /** The changes since the latest revision, or `undefined` if they were too many to keep. */
  private changes: readonly Change<Synopsis>[] | undefined = []

  /** A restarted node must not repeat revisions that a host remembers, so they start at random. */
  constructor(random: number) {
    this.latest = { synopsis: EMPTY_SYNOPSIS, revision: 1 + Math.floor(random * 2 ** 27) }
  }

  /** Notes that a source has come, changed or gone. */
  recordChange(before: Synopsis | undefined, after: Synopsis | undefined): void {
    const { changes } = this
    if (changes === undefined) return
    const earlier = before && changes.find((change) => change.after === before)
    const noted = [
      ...changes.filter((change) => change !== earlier),
      { before: earlier ? earlier.before : before, after },
    ]
    this.changes = noted.length > MAX_PENDING_CHANGES ? undefined : noted
  }

  /** The merge of the sources. It is the same object as before for as long as the merge is the same. */
  current(sources: () => Synopsis[]): SynopsisRevision {
    const { changes, latest } = this
    if (changes?.length === 0) return latest
    this.changes = []
    const onlyAdded = changes?.every(({ before }) => before === undefined)
    const merging = changes && onlyAdded ? [latest.synopsis, ...changes.flatMap(({ after }) => after ?? [])] : sources()
    const synopsis = mergeSynopses(merging, changes && { merged: latest.synopsis, changes })
    if (!sameSynopsis(synopsis, latest.synopsis))
      this.latest = { synopsis, revision: (latest.revision % (2 ** 32 - 1)) + 1 }
    return this.latest
  }
}
