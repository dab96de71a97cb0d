/** Keeps the conventions of a relation the same from one load to the next, on one node or on many. */

import { PeerstatError } from '../errors.ts'
import type { KnownColumn, ReadOptions } from '../ingest/contract.ts'
import { columnSetAsideBy, isHidden } from '../ingest/hidden.ts'
import { type ColumnDefinition, idOf, type RelationDefinition, widerType } from '../synopsis/definition/definition.ts'
import {
  CONVENTIONS,
  type ColumnTraits,
  choicesIn,
  contradictionIn,
  type Trait,
  type Traits,
} from '../synopsis/definition/traits.ts'
import type { Segment } from './record.ts'

/** The network's definition of a relation, with the traits that the other holders have. */
export type Established = RelationDefinition & { readonly traits?: Traits }

/** The scale and traits of each column of some segments. A column is fixed-point only if it is so in all of them. */
export function traitsOfSegments(segments: readonly Segment[]): Map<string, ColumnTraits> {
  const united = new Map<string, ColumnTraits>()
  const columns = segments.flatMap((segment) => segment.columns).filter(({ id, type }) => type && !isHidden(id))
  const floats = new Set(
    columns.filter(({ type, scale }) => type === 'decimal' && scale === undefined).map(({ id }) => id),
  )
  for (const { id, scale, traits = [] } of columns) {
    const known = united.get(id)
    const scales = [known?.scale, scale].filter((one) => one !== undefined)
    united.set(id, {
      scale: floats.has(id) || scales.length === 0 ? undefined : Math.max(...scales),
      traits: [...new Set([...(known?.traits ?? []), ...traits])],
    })
  }
  return united
}

/** How many values of each column are set aside, by the column's id. */
export function countSetAside(segments: readonly Segment[]): Map<string, number> {
  const counts = new Map<string, number>()
  for (const { id: hidden, values } of segments.flatMap(({ columns }) => columns)) {
    const id = columnSetAsideBy(hidden)
    if (id !== undefined && values) counts.set(id, (counts.get(id) ?? 0) + values)
  }
  return counts
}

export function uniteTraits(established: Established | undefined, segments: readonly Segment[]): Traits {
  const united = new Map(established?.traits)
  for (const [id, { traits = [] }] of traitsOfSegments(segments))
    united.set(id, [...new Set([...(united.get(id) ?? []), ...traits])])
  return united
}

/** What the reader of a file is told of the relation's columns. Where the lists disagree, text wins. */
export function knownColumns(
  lists: readonly (readonly ColumnDefinition[])[],
  traits: Traits,
): Map<string, KnownColumn> {
  const known = new Map<string, KnownColumn>()
  for (const { name, type } of lists.flat()) {
    const id = idOf(name)
    known.set(id, { type: widerType(known.get(id)?.type ?? 'unknown', type) ?? 'text', traits: traits.get(id) ?? [] })
  }
  return known
}

/**
 * Compares the traits of a relation before a load and with it, and returns warnings. A load that shows an earlier
 * assumption to be wrong is refused, unless its flag says that the user has seen to it.
 */
export function checkConventions(before: Traits, after: Traits, read: ReadOptions, mayRefuse: boolean): string[] {
  const warnings: string[] = []
  const contradiction = contradictionIn(after)
  if (contradiction) {
    const { id, kind, assumed, shown } = contradiction
    const { name, flag } = CONVENTIONS[kind]
    const cause = `Some values of "${id}" could be read in two ways, and were read with the ${name} "${assumed}". Other rows show the ${name} "${shown}".`
    const fix = `Load the earlier files again with --replace and ${flag} ${shown}, or with ${flag} ${assumed} if they were read right.`
    const isStated = (kind === 'mark' ? read.decimal : read.dateOrder) !== undefined
    if (mayRefuse && !isStated && !contradictionIn(before))
      throw new PeerstatError('conflict', `${cause} ${fix} To load these rows first, give them ${flag} ${shown}.`)
    warnings.push(`${cause} ${fix}`)
  }
  for (const [id, traits] of after) {
    const isNew = (holds: (traits: readonly Trait[]) => boolean): boolean =>
      holds(traits) && !holds(before.get(id) ?? [])
    if (isNew((some) => choicesIn(some, 'unit=').length > 1))
      warnings.push(
        `Column "${id}" now has the units ${choicesIn(traits, 'unit=').join(' and ')}, which nothing converts. Answers about it will say so.`,
      )
    if (mayRefuse && isNew((some) => some.includes('padded') && choicesIn(some, 'places=').length > 1))
      warnings.push(
        `Column "${id}" is read as numbers, so 1.1 in one file and 1.10 in another are one value. If they are versions or codes, load all files again with --replace --type ${id}=text.`,
      )
  }
  return warnings
}
