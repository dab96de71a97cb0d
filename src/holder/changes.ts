/** Works out the fragment that follows from a load or a removal. */
import { MAX_FRAGMENTS, tooManyFragments, unknownPlacement } from '../overlay/overlay.ts'
import { canAppend, PLACEMENTS } from '../placements/placements.ts'
import { call, columnValue } from '../query/logical/expression.ts'
import { appendSynopsis, requireKeyValues } from '../synopsis/building/builder.ts'
import { adoptSample, type SampleOptions } from '../synopsis/building/sample-builder.ts'
import { adoptDefinition, type DefinitionOptions, type KnownDefinitions } from '../synopsis/definition/adopt.ts'
import { idOf } from '../synopsis/definition/definition.ts'
import { adoptRetention, type RetentionOptions } from '../synopsis/definition/retention.ts'
import { type AnySegment, type Fragment, rowCountOf, type Storage } from './fragment.ts'

export interface LoadChoices extends DefinitionOptions, RetentionOptions, SampleOptions {}

export interface Load<Segment> extends Omit<KnownDefinitions, 'own'> {
  readonly own: Fragment<Segment> | undefined
  /** The rows that have been read. */
  readonly segments: readonly Segment[]
  /** If true, a row with no value in the key is left out. Otherwise it fails the load. */
  readonly skipsKeyless?: boolean
  readonly signal?: AbortSignal
  /** Hears what share of the synopsis has been built, from 0 to 1. */
  onBuilt?(share: number): void
}

export function checkPlacement({ placement }: LoadChoices): void {
  if (placement !== undefined && !PLACEMENTS.has(placement)) throw unknownPlacement(placement, PLACEMENTS)
}

export function checkRoomFor(name: string, held: ReadonlyMap<string, unknown>): void {
  if (!held.has(name) && held.size >= MAX_FRAGMENTS) throw tooManyFragments()
}

/** Versions follow the clock, so that they keep rising after a restart with nothing stored, or with an older backup. */
export function versionAfter(last: number): number {
  return Math.max(last + 1, Date.now())
}

/** The fragment after a load, with the numbers of rows that were added and left out, and the definition's warnings. */
export async function addRows<Segment extends AnySegment>(
  storage: Storage<Segment>,
  load: Load<Segment>,
  choices: LoadChoices,
): Promise<{ fragment: Fragment<Segment>; added: number; keyless: number; expired: number; warnings: string[] }> {
  const { own } = load
  const { definition, warnings } = adoptDefinition({ ...load, own: own?.definition }, choices)
  const retention = adoptRetention(definition.columns, own?.retention, choices)
  const sample = adoptSample(definition, own?.sample, choices)

  let fresh = load.segments
  if (load.skipsKeyless && definition.key.length > 0) {
    const keys = definition.columns.filter(({ name }) => definition.key.includes(idOf(name)))
    const gaps = keys.map((column) => call('is-null', [columnValue(column)]))
    fresh = await storage.without({ definition, segments: fresh }, call('or', gaps))
  }
  const keyless = rowCountOf(load) - rowCountOf({ segments: fresh })
  if (retention) fresh = await storage.unexpired({ definition, segments: fresh }, retention)
  const added = rowCountOf({ segments: fresh })

  const kept = choices.replace ? undefined : own
  const base = kept && kept.sample === sample && canAppend(kept.definition, definition) ? kept.synopsis : undefined
  const segments = [...(kept?.segments ?? []), ...fresh]
  const next = { definition, version: versionAfter(await storage.lastVersion()), segments, retention, sample }
  const isNewKey = definition.key.join() !== kept?.definition.key.join()
  const total = base ? added : rowCountOf(next)
  let done = 0
  const built = await storage.buildSynopsis({
    ...next,
    segments: base ? fresh : segments,
    inspect(batch, segment) {
      load.signal?.throwIfAborted()
      if (isNewKey || fresh.includes(segment)) requireKeyValues(definition.key, batch)
      done += batch.length
      load.onBuilt?.(done / total)
    },
  })
  load.signal?.throwIfAborted()
  const fragment = { ...next, synopsis: base ? appendSynopsis(base, built, storage.node) : built }
  return { fragment, added, keyless, expired: rowCountOf(load) - keyless - added, warnings }
}

/** The fragment's next version, whose synopsis is built anew from all of its rows. */
export async function rebuild<Segment>(storage: Storage<Segment>, old: Fragment<Segment>): Promise<Fragment<Segment>> {
  const next = { ...old, version: versionAfter(await storage.lastVersion()) }
  return { ...next, synopsis: await storage.buildSynopsis(next) }
}
