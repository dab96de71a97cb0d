/**
 * Makes each function of a group's keys a further key, which leaves the groups as they are. A holder can stop costly work
 * at its deadline, which the asker cannot.
 */

import { keyColumn, keySlot } from '../aggregates/aggregate.ts'
import { columnsOf, type Expression, fingerprint, rewrite } from '../logical/expression.ts'
import { findNode, type LogicalPlan, mapOverGroups, rewriteNodes } from '../logical/plan.ts'

/** An expression over groups as one over rows, or undefined if it reads an aggregate. */
export function overRows(value: Expression, groups: readonly Expression[]): Expression | undefined {
  const keys = new Map(groups.map((key, i) => [keySlot(i), key]))
  if ([...columnsOf([value]).keys()].some((id) => !keys.has(id))) return undefined
  return rewrite(value, (term) => (term.op === 'column' ? keys.get(term.id) : undefined))
}

export function deriveAtHolders(plan: LogicalPlan): LogicalPlan {
  const groups = [...(findNode(plan, 'aggregate')?.groups ?? [])]
  const asKey = (term: Expression): Expression | undefined => {
    const key = 'args' in term ? overRows(term, groups) : undefined
    if (key === undefined) return undefined
    const known = groups.map(fingerprint).indexOf(fingerprint(key))
    return keyColumn(key, known >= 0 ? known : groups.push(key) - 1)
  }
  const derived = mapOverGroups(plan, (value) => rewrite(value, asKey))
  return rewriteNodes(derived, 'aggregate', (node) => ({ ...node, groups }))
}
