import type { Driver } from '../libp2p/driver.ts'
import { ignore } from '../overlay/placement.ts'
import { currentLosses } from '../store/feeds.ts'
import type { Store } from '../store/store.ts'
import { markBehind } from '../synopsis/behind.ts'
import { markLost } from '../synopsis/building/trait-parts.ts'
import { hasWholeSynopses } from '../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import { EMPTY_SYNOPSIS, type Synopsis } from '../synopsis/synopsis.ts'

/** Keeps what the network has of this node's fragments equal to what the store has, with the marks of being behind and of lost lines. */
export class Publisher {
  private readonly store: Store
  private readonly driver: Driver
  private readonly published = new Map<
    string,
    { readonly synopsis: Synopsis; readonly behind: boolean; readonly lost: boolean }
  >()
  /** The relations with which this node is behind before it has any row of them, by the network's definition. */
  private readonly notices = new Map<string, RelationDefinition>()

  constructor(store: Store, driver: Driver) {
    this.store = store
    this.driver = driver
  }

  /** The relations that are now marked as behind. */
  get marked(): string[] {
    return [
      ...this.notices.keys(),
      ...[...this.published].flatMap(([relation, { behind }]) => (behind ? relation : [])),
    ]
  }

  /** Sends nothing if nothing has changed, unless it `isForced`. */
  async publish(relation: string, behind: boolean, isForced = false): Promise<void> {
    const fragment = this.store.get(relation)
    const before = this.published.get(relation)
    this.publishNotice(relation, behind && !fragment && !before)
    const lost = currentLosses(this.store.feed(relation), fragment?.retention?.keepMs).length > 0
    const hasSameMarks = !before || (before.behind === behind && before.lost === lost)
    if (before?.synopsis === fragment?.synopsis && hasSameMarks && !isForced) return
    if (fragment) this.published.set(relation, { synopsis: fragment.synopsis, behind, lost })
    else this.published.delete(relation)
    const { self } = this.driver.ports
    const marks = [
      ...(behind ? [markBehind] : []),
      ...(lost && fragment && hasWholeSynopses(fragment.definition) ? [markLost] : []),
    ]
    const shown = fragment && {
      ...fragment,
      synopsis: marks.reduce((synopsis, mark) => mark(synopsis, self), fragment.synopsis),
    }
    await this.driver.publish(relation, shown).catch(ignore)
  }

  private publishNotice(relation: string, wanted: boolean): void {
    const { overlay, ports } = this.driver
    const noticed = this.notices.get(relation)
    if (wanted === (noticed !== undefined)) return
    const definition = noticed ?? overlay.directory.variants().get(relation)?.[0]
    if (definition === undefined) return
    if (wanted) this.notices.set(relation, definition)
    else this.notices.delete(relation)
    overlay.publishNotice(definition, wanted ? markBehind(EMPTY_SYNOPSIS, ports.self) : undefined)
  }
}
