/**
 * What a load learns of a column beyond its type. The scale and the traits travel in the synopsis, so that later loads
 * on any node read their files alike, and answers can say what the values do not. The first release passes both on.
 */
import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../by-node.ts'
import { parseName } from '../parts/names.ts'
import type { Synopsis } from '../synopsis.ts'

/** A fixed-point column has at most this many decimal places, and fewer units of the last place than float64 can round. */
export const MAX_SCALE = 12
export const MAX_DECIMAL_UNITS = 1e15

/**
 *   mark=, order=dmy   The file or a flag showed this decimal mark or date order.
 *   mark?. order?dmy   The values could be read in two ways, and were read in this one.
 *   unit=€             The numbers had this sign. Durations have the unit s.
 *   numbered           The times were given as numbers.
 *   places=2 padded    Values that could be version numbers had this many decimal places, and some ended in a zero.
 *   rounded            Some values have more digits than were kept.
 *   aside=12           A follower has set so many values aside. The part is named `aside`, and weighs each holder by its count.
 *   lost               Of the relation, not of a column: a follower has lost some lines.
 */
export type Trait =
  | `${'mark' | 'order'}${'=' | '?'}${string}`
  | `unit=${string}`
  | `${'places' | 'aside'}=${number}`
  | 'padded'
  | 'numbered'
  | 'rounded'
  | 'lost'

export interface ColumnTraits {
  /** The decimal places of a fixed-point column. Its values are the doubles nearest to those decimals. */
  readonly scale?: number
  readonly traits?: readonly Trait[]
}

/** The traits of columns, by id. */
export type Traits = ReadonlyMap<string, readonly Trait[]>

/** The traits that any holder in a synopsis has, leaving out those that only `except` has. */
export function traitsIn({ parts }: Synopsis, except?: NodeId): Traits {
  const traits = new Map<string, Trait[]>()
  for (const [name, part] of parts) {
    if (!(part instanceof Tally && name.includes('\0trait\0'))) continue
    if (except && part.without((high, low) => high === except.high && low === except.low).empty) continue
    const { subject, meaning } = parseName(name)
    const trait = meaning.domain === 'aside' ? `aside=${Math.round(part.read().value)}` : meaning.domain
    traits.set(subject, [...(traits.get(subject) ?? []), trait as Trait])
  }
  return traits
}

/** The different values of the traits that begin with this, such as `unit=`. */
export function choicesIn(traits: Iterable<Trait>, prefix: string): string[] {
  return [
    ...new Set([...traits].filter((trait) => trait.startsWith(prefix)).map((trait) => trait.slice(prefix.length))),
  ].sort()
}

export const CONVENTIONS = {
  mark: { name: 'decimal mark', flag: '--decimal' },
  order: { name: 'date order', flag: '--date-order' },
} as const

/** Finds a column whose values were read by an assumption that other rows of the relation contradict. */
export function contradictionIn(
  traits: Traits,
  among: Iterable<string> = traits.keys(),
): { id: string; kind: keyof typeof CONVENTIONS; assumed: string; shown: string } | undefined {
  const all = [...traits.values()].flat()
  for (const id of among) {
    for (const kind of ['mark', 'order'] as const) {
      for (const assumed of choicesIn(traits.get(id) ?? [], `${kind}?`)) {
        const shown = choicesIn(all, `${kind}=`).find((choice) => choice !== assumed)
        if (shown) return { id, kind, assumed, shown }
      }
    }
  }
  return undefined
}
