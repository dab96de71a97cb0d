import { EMPTY_SYNOPSIS, mergeSynopses, type Synopsis, sameSynopsis } from '../../synopsis/synopsis.ts'
import type { Edition } from './link.ts'

/** Past this many waiting additions it is no dearer to start over. */
const MAX_ADDITIONS = 32

/** The merge of some changing synopses. It is made only when asked for, and from the last one where that will do. */
export class Pool {
  private edition: Edition
  /** Synopses to merge into the last edition, or `undefined` if it must be made anew. */
  private additions: Synopsis[] | undefined = []

  /** A restarted node must not repeat revisions that a host remembers, so they start at random. */
  constructor(random: number) {
    this.edition = { synopsis: EMPTY_SYNOPSIS, revision: 1 + Math.floor(random * 2 ** 27), epoch: 0 }
  }

  /** Notes a new source, or a source's new state that contains its old one. */
  grow(synopsis: Synopsis, replaced?: Synopsis): void {
    this.additions = this.additions && [...this.additions.filter((waiting) => waiting !== replaced), synopsis]
    if (this.additions && this.additions.length > MAX_ADDITIONS) this.additions = undefined
  }

  /** Notes any other change. */
  invalidate(): void {
    this.additions = undefined
  }

  /** The same object as before, as long as the merge is the same. */
  current(sources: () => Synopsis[]): Edition {
    const { additions, edition } = this
    if (additions?.length === 0) return edition
    this.additions = []
    const synopsis = mergeSynopses(additions ? [edition.synopsis, ...additions] : sources())
    if (sameSynopsis(synopsis, edition.synopsis)) return edition
    this.edition = {
      synopsis,
      revision: (edition.revision % (2 ** 32 - 1)) + 1,
      epoch: edition.epoch + (additions ? 0 : 1),
    }
    return this.edition
  }
}
