import { Tally } from '../../sketch/tally.ts'
import type { NodeId } from '../../synopsis/by-node.ts'
import { classOf, findColumn, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { keyTag } from '../../synopsis/parts/names.ts'
import type { Part } from '../../synopsis/parts/part.ts'
import { type Groups, GroupTable } from '../../synopsis/subtotal/group-table.ts'
import { RowTable } from '../../synopsis/subtotal/row-table.ts'
import type { PartialAnswer, Subtotal } from '../../synopsis/subtotal/subtotal.ts'
import { TopList } from '../../synopsis/subtotal/top-list.ts'
import { type Synopsis, synopsisOf } from '../../synopsis/synopsis.ts'
import { type Column, columnsOf } from '../logical/expression.ts'
import { expressionsOf, type Plan } from '../plan/plan.ts'
import { PARTS, partsOfGroups, totalsOf } from '../plan/synopsis-form.ts'

/** The node and the fragment on which a plan runs. */
export interface Holder {
  readonly definition: RelationDefinition
  readonly node: NodeId
  readonly version: number
  readonly name?: string
}

/** A holder's groups, its best groups, its rows, or the reason why it has none of those. */
export type Outcome = Groups | TopList | RowTable | 'too-many-groups' | 'mismatched'

/** The holders are tallied in the same shape as in the catalog, so that the two counts can be compared. */
const HOLDERS = { bitmaps: 4096, weighted: false }

/** Whether a fragment has the plan's key and column types. A column that it lacks is NULL. */
export function fitsPlan(plan: Plan, definition: RelationDefinition): boolean {
  return hasColumns(definition, plan.key, [...columnsOf(expressionsOf(plan)).values()])
}

export function hasColumns(definition: RelationDefinition, key: string, columns: readonly Column[]): boolean {
  const clashes = columns.some(
    (column) => (classOf(findColumn(definition, column.id)?.type ?? 'unknown') ?? column.class) !== column.class,
  )
  return !clashes && keyTag(definition) === key
}

/** `rounded` says that some integer lost digits on the way. */
export function partialAnswerOf(plan: Plan, holder: Holder, outcome: Outcome, rounded = false): PartialAnswer {
  const { output = 'synopsis' } = plan
  const { high, low } = holder.node
  const roster = [{ high, low, oldest: holder.version, newest: holder.version }]
  const self = Tally.build(HOLDERS, (tally) => tally.count(high, low))
  const about: [string, Part][] = [[outcome === 'mismatched' ? PARTS.mismatched : PARTS.nodes, self]]
  if (rounded) about.push([PARTS.rounded, self])
  const holders = synopsisOf(roster, about)
  const isContent = outcome instanceof TopList || outcome instanceof RowTable
  const groups = typeof outcome === 'string' || isContent ? undefined : outcome

  let synopsis: Synopsis = holders
  if (output === 'synopsis' || output === 'both') {
    const parts = groups
      ? (partsOfGroups(plan, groups, holder.node, holder.definition.bitmaps) ?? [[PARTS.overlong, self] as const])
      : []
    synopsis = synopsisOf(roster, [...about, ...parts], outcome === 'too-many-groups')
  }
  if (output === 'synopsis') return synopsis
  let content: Subtotal['content'] = outcome === 'too-many-groups' ? GroupTable.OVERFLOW : undefined
  if (isContent) content = outcome
  else if (groups) content = GroupTable.of(output === 'both' ? totalsOf(groups) : groups)
  return { ...synopsis, subtotal: { holders, count: 1, whole: true, content } }
}
