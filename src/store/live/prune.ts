import { conjuncts, type Expression, uses } from '../../query/logical/expression.ts'
import { expressionsOf, type Plan } from '../../query/plan/plan.ts'
import type { Segment } from '../record.ts'

/** Whether a comparison of a time column with a constant is false for every row of a segment. */
function rulesOut(condition: Expression, { columns }: Segment): boolean {
  if (!('args' in condition) || !['<', '<=', '>', '>=', '='].includes(condition.op)) return false
  const isReversed = condition.args[0].op === 'literal'
  const [column, constant] = isReversed ? condition.args.toReversed() : condition.args
  const range = column.op === 'column' ? columns.find(({ id }) => id === column.id)?.range : undefined
  if (range === undefined || constant.op !== 'literal' || typeof constant.value !== 'number') return false
  const [wantsLater, wantsEarlier] = (isReversed ? ['<', '>'] : ['>', '<']).map(
    (sign) => condition.op === '=' || condition.op.startsWith(sign),
  )
  return (wantsLater && range[1] < constant.value) || (wantsEarlier && range[0] > constant.value)
}

/** The segments that can have rows for a plan. A row's draw depends on the rows before it, so a sample reads them all. */
export function segmentsFor(plan: Plan, segments: readonly Segment[]): readonly Segment[] {
  if (uses(expressionsOf(plan), 'draw')) return segments
  const conditions = conjuncts(plan.filter)
  const wanted = segments.filter((segment) => !conditions.some((condition) => rulesOut(condition, segment)))
  return wanted.length > 0 ? wanted : segments.slice(-1)
}
