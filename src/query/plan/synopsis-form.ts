/**
 * A table of groups as the named parts of a synopsis, and back. Parts may be merged any number of times, so this form
 * takes both parents and outlives a host that fails. It is also the only form that version 0.1.0 can compute or pass on.
 */

import { entryWords } from '../../sketch/packed.ts'
import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../../synopsis/by-node.ts'
import { type Part, samePart } from '../../synopsis/parts/part.ts'
import type { SynopsisResult } from '../../synopsis/request.ts'
import { hasMixedVersions, sameRoster } from '../../synopsis/roster.ts'
import { type Figure, partOf } from '../../synopsis/subtotal/figures.ts'
import { type Groups, GroupTable, withinCellLimit } from '../../synopsis/subtotal/group-table.ts'
import { isExact } from '../../synopsis/subtotal/subtotal.ts'
import type { StateName } from '../aggregates/states.ts'
import { groupLimit, type Plan, slotsOf } from './plan.ts'

/** A part's name has room for this much of a group's key, as JSON. */
const MAX_GROUP_KEY_BYTES = 2000

/** The names of the parts of a partial answer. Parts about the holders sort first, so truncation never drops them. */
export const PARTS = {
  nodes: '\0nodes\0',
  /** Holders whose key or column types are not the plan's. Their rows are left out. */
  mismatched: '\0misfits\0',
  /** Holders whose arithmetic lost digits. */
  rounded: '\0rounded\0',
  /** Holders that answered under a policy. */
  protected: '\0protected\0',
  /** Holders that met a group whose key is too long to name a part. */
  overlong: '\0overlong\0',
  /** `group` is the JSON of the group's key. */
  rows: (group: string): string => `${group}\0rows\0`,
  measure: (group: string, index: number, statistic: StateName): string => `${group}\0${index}${statistic}\0`,
}

const encoder = new TextEncoder()

function partNamesOf(plan: Plan): (group: string) => string[] {
  const slots = slotsOf(plan)
  return (group) => [
    PARTS.rows(group),
    ...slots.map(({ measure, statistic }) => PARTS.measure(group, measure, statistic)),
  ]
}

/** Returns undefined if some group's key is too long to name a part. */
export function partsOfGroups(plan: Plan, groups: Groups, node: NodeId, bitmaps: number): [string, Part][] | undefined {
  const namesOf = partNamesOf(plan)
  const parts: [string, Part][] = []
  for (const [group, figures] of withinCellLimit(groups)) {
    if (encoder.encode(group).length > MAX_GROUP_KEY_BYTES) return undefined
    for (const [i, name] of namesOf(group).entries()) {
      const part = partOf(figures[i], node, bitmaps)
      if (part) parts.push([name, part])
    }
  }
  return parts
}

/** The plain totals of some groups, which travel beside their parts where the holders are too many for a tally. */
export function totalsOf(groups: Groups): Groups {
  const total = (figure: Figure): Figure => (typeof figure === 'number' ? figure : undefined)
  return new Map(Array.from(groups, ([name, figures]) => [name, figures.map(total)]))
}

/**
 * Without a key, each item of a weighted tally is a holder. One that ran the plan twice may have summed its decimals in
 * another order, which makes a second item.
 */
function oneItemForEachHolder(part: Part | undefined): Part | undefined {
  if (!(part instanceof Tally && part.exact && part.weighted) || part.words.length <= 1 + entryWords(true)) return part
  let last: readonly number[] = []
  return part.without((high, low) => {
    const repeats = last[0] === high && last[1] === low
    last = [high, low]
    return repeats
  })
}

/** The exact totals that came beside a synopsis, if they are of the same holders. */
function totalsBeside({ synopsis, subtotal, complete }: SynopsisResult): Groups | undefined {
  if (!(subtotal?.content instanceof GroupTable) || !isExact(subtotal)) return undefined
  const { roster, parts } = subtotal.holders
  const [all, added] = [synopsis.parts.get(PARTS.nodes), parts.get(PARTS.nodes)]
  const same = sameRoster(roster, synopsis.roster) && !hasMixedVersions(roster) && all && added && samePart(all, added)
  return same && (complete || roster !== 'crowd') ? subtotal.content.groups : undefined
}

/** Returns no groups if they did not fit. */
export function groupsOfParts(result: SynopsisResult, plan: Plan): FetchedGroups {
  const { parts, truncated } = result.synopsis
  const suffix = PARTS.rows('')
  const names = [...parts.keys()].filter((name) => name.endsWith(suffix)).map((name) => name.slice(0, -suffix.length))
  const [totals, namesOf] = [totalsBeside(result), partNamesOf(plan)]
  const figuresOf = (group: string): Figure[] =>
    namesOf(group).map(
      (name, i) =>
        totals?.get(group)?.[i] ?? (plan.key === '' ? oneItemForEachHolder(parts.get(name)) : parts.get(name)),
    )
  const fits = !truncated && !parts.has(PARTS.overlong) && names.length <= groupLimit(plan)
  return {
    groups: fits ? new Map(names.map((name) => [name, figuresOf(name)])) : undefined,
    eachHolderOnce: totals !== undefined,
  }
}

export interface FetchedGroups {
  /** A group's figures are in the order of `slotsOf`, after the count of its rows. */
  readonly groups: Groups | undefined
  /** True if the figures are known to have each holder's rows once, however many the holders are. */
  readonly eachHolderOnce: boolean
}
