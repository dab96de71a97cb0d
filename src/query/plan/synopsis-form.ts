/** Reads the merged partial answers of a live query as groups with figures. */
import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import { entryWords } from '../../sketch/packed.ts'
import { Tally } from '../../sketch/tally.ts'
import { type Part, samePart } from '../../synopsis/parts/part.ts'
import type { SynopsisResult } from '../../synopsis/request.ts'
import { hasMixedVersions, sameRoster } from '../../synopsis/roster.ts'
import type { Figure } from '../../synopsis/subtotal/figures.ts'
import { type Groups, GroupTable, MAX_TABLE_BYTES } from '../../synopsis/subtotal/group-table.ts'
import { isExact } from '../../synopsis/subtotal/subtotal.ts'
import { groupLimit, PARTS, type Plan, slotsOf } from './plan.ts'

export interface FetchedGroups {
  /** A group's figures are in the order of `slotsOf`, after the count of its rows. */
  readonly groups: Groups
  /** True if the figures are known to have each holder's rows once, however many the holders are. */
  readonly eachHolderOnce: boolean
}

export function isTooManyGroups(error: unknown): boolean {
  return error instanceof PeerstatError && error.cause === 'too-many-groups'
}

function tooManyGroups(plan: Plan): PeerstatError {
  const room = `${formatNumber(groupLimit(plan))} with these aggregates${plan.output === 'table' ? `, in ${MAX_TABLE_BYTES / 2 ** 20} MiB` : ''}`
  const ranked =
    ' Any number of groups will do with LIMIT and an ORDER BY of the keys, COUNT, SUM, MIN or MAX, or with HAVING a COUNT or SUM above some number.'
  return new PeerstatError(
    'limit',
    `The query has more groups than fit in an answer: at most ${room}. Filter with WHERE, or group more coarsely.${plan.output === 'table' ? ranked : ''}`,
    { cause: 'too-many-groups' },
  )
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

/** Throws an error for which `isTooManyGroups` holds, if the groups did not fit. */
export function groupsIn(result: SynopsisResult, plan: Plan): FetchedGroups {
  const { synopsis, subtotal } = result
  if (plan.output === 'table') {
    const groups = subtotal?.content instanceof GroupTable ? subtotal.content.groups : new Map()
    if (groups === undefined) throw tooManyGroups(plan)
    return { groups, eachHolderOnce: subtotal !== undefined && isExact(subtotal) }
  }
  const { parts } = synopsis
  const suffix = PARTS.rows('')
  const names = [...parts.keys()].filter((name) => name.endsWith(suffix)).map((name) => name.slice(0, -suffix.length))
  if (synopsis.truncated || parts.has(PARTS.overlong) || names.length > groupLimit(plan)) throw tooManyGroups(plan)
  const slots = slotsOf(plan)
  const totals = totalsBeside(result)
  const figuresOf = (name: string): Figure[] =>
    [PARTS.rows(name), ...slots.map(({ measure, statistic }) => PARTS.measure(name, measure, statistic))].map(
      (partName, i) => {
        const part = parts.get(partName)
        return totals?.get(name)?.[i] ?? (plan.key === '' ? oneItemForEachHolder(part) : part)
      },
    )
  return { groups: new Map(names.map((name) => [name, figuresOf(name)])), eachHolderOnce: totals !== undefined }
}
