/** The tables to which a plan joins a holder's rows. */

import type { Guard } from '../../holder/guard.ts'
import type { Holder } from '../../query/holder/partial-answer.ts'
import { type Column, columnsOf } from '../../query/logical/expression.ts'
import { type Block, type ColumnShape, decodeBlocks, shapeOf } from '../../query/plan/block.ts'
import { expressionsOf, type Plan, type PlanJoin, parseJoinedId } from '../../query/plan/plan.ts'
import { malformed } from '../../sketch/bytes.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import type { Segment } from '../record.ts'

export interface HeldFragment extends Holder {
  readonly segments: readonly Segment[]
  /** The synopsis of these segments, if it is at hand. */
  readonly synopsis: Synopsis | undefined
  /** One for each of a plan's joins. */
  readonly joins?: readonly HeldJoin[]
  /** Set if a policy covers the query. Its plan is then the guard's `reads`. */
  readonly guard?: Guard
}

export interface HeldLookup {
  readonly table: string
  readonly length: number
  readonly blocks: readonly Block[]
  /** The SQL of each is its name. */
  readonly columns: readonly (ColumnShape & { readonly sql: string })[]
}

/** A join has a lookup table or a fragment, or neither if this node does not hold the relation. */
export interface HeldJoin extends Pick<PlanJoin, 'role' | 'on'> {
  readonly lookup?: HeldLookup
  readonly fragment?: HeldFragment
}

/** The columns that a plan reads of its join at this position, under the ids that they have there. */
export function columnsOfJoin(plan: Plan, position: number): Column[] {
  return [...columnsOf(expressionsOf(plan)).values()].flatMap((column) => {
    const joined = parseJoinedId(column.id)
    return joined?.position === position ? [{ ...column, id: joined.id }] : []
  })
}

export function decodeLookups(plan: Plan): (HeldLookup | undefined)[] {
  return (plan.joins ?? []).map(({ source }, position) => {
    if ('relation' in source) return undefined
    const { length, classes } = source
    const blocks: Block[] = []
    let rows = 0
    for (const block of decodeBlocks(source.blocks, classes)) {
      rows += block.length
      if (rows <= length) blocks.push(block)
    }
    if (rows !== length || columnsOfJoin(plan, position).some((column) => classes[Number(column.id)] !== column.class))
      throw malformed('a lookup table is not as its plan says')
    const columns = classes.map((typeClass, i) => ({
      ...shapeOf(
        blocks.map(({ vectors }) => vectors[i]),
        typeClass,
      ),
      sql: `j${position}c${i}`,
    }))
    return { table: `lookup${position}`, length, blocks, columns }
  })
}

export function withJoins(
  plan: Plan,
  held: HeldFragment,
  lookups: readonly (HeldLookup | undefined)[],
  fragments: readonly (HeldFragment | undefined)[],
): HeldFragment {
  return {
    ...held,
    joins: plan.joins?.map(({ role, on }, i) => ({ role, on, lookup: lookups[i], fragment: fragments[i] })),
  }
}
