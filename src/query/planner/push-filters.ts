/** Gives each condition to the scan whose columns it reads, and makes a join's predicates of the others. */

import { isComparison } from '../functions/logic.ts'
import { conjunction, conjuncts, type Expression, fingerprint, hashIfPresent, rewrite } from '../logical/expression.ts'
import type { Join, JoinPredicate, LogicalPlan, Operand, TableScan } from '../logical/plan.ts'
import { unsupported } from '../sql/syntax.ts'

function inputsOf(term: Expression): number[] {
  if (term.op === 'literal') return []
  return term.input === undefined ? [...new Set('args' in term ? term.args.flatMap(inputsOf) : [])] : [term.input]
}

/** An expression above a join, as one over the rows of its only input. */
function belowJoin(expression: Expression): Expression {
  return rewrite(expression, (term) => ('input' in term ? { ...term, input: undefined } : undefined))
}

function predicateOf(condition: Expression): JoinPredicate {
  const sides = 'args' in condition ? condition.args : []
  const { op } = condition
  if (!isComparison(op) || sides.some((side) => inputsOf(side).length !== 1)) {
    throw unsupported(
      'this join condition',
      'Compare a value of one relation with a value of another, and join such conditions by AND.',
    )
  }
  const [left, right] = sides.map((side) => ({ input: inputsOf(side)[0], value: belowJoin(side) }))
  if (op !== '=' && op !== '<>' && left.value.class === 'text') throw unsupported('an inequality join on text')
  if (op === '>' || op === '>=') return { op: op === '>' ? '<' : '<=', left: right, right: left }
  return op === '=' && left.input > right.input ? { op, left: right, right: left } : { op, left, right }
}

/**
 * Drops equalities that other equalities imply, and combines those between the same two inputs into one equality of
 * tuples.
 */
function simplify(predicates: readonly JoinPredicate[]): JoinPredicate[] {
  const classes = new Map<string, Set<string>>()
  const byInputs = new Map<string, JoinPredicate[]>()
  for (const predicate of predicates.filter(({ op }) => op === '=')) {
    const [a, b] = [predicate.left, predicate.right].map(({ input, value }) => input + fingerprint(value))
    if (classes.get(a)?.has(b)) continue
    const united = new Set([...(classes.get(a) ?? [a]), ...(classes.get(b) ?? [b])])
    for (const member of united) classes.set(member, united)
    const pair = `${predicate.left.input} ${predicate.right.input}`
    byInputs.set(pair, [...(byInputs.get(pair) ?? []), predicate])
  }
  const tuple = (operands: readonly Operand[]): Operand => {
    const values = operands.map(({ value }) => value)
    if (values.length === 1) return operands[0]
    return { input: operands[0].input, value: hashIfPresent(values) }
  }
  const equalities = Array.from(
    byInputs.values(),
    (all): JoinPredicate => ({
      op: '=',
      left: tuple(all.map(({ left }) => left)),
      right: tuple(all.map(({ right }) => right)),
    }),
  )
  return [...equalities, ...predicates.filter(({ op }) => op !== '=')]
}

/** Splits the filter of the subquery that is input `input` into its own conditions and its tie to the outer query. */
function splitSubquery(scan: TableScan, input: number): { scan: TableScan; predicate: JoinPredicate } {
  const isOwn = (condition: Expression): boolean => inputsOf(condition).every((other) => other === input)
  const conditions = conjuncts(scan.filter)
  const links = conditions.filter((condition) => !isOwn(condition))
  const [predicate, other] = links.every((link) => link.op === '=' && inputsOf(link).includes(input))
    ? simplify(links.map(predicateOf))
    : []
  if (predicate === undefined || other !== undefined)
    throw unsupported('this subquery', 'Tie it to one relation of the outer query, by equalities alone.')
  if (scan.test?.kind === 'not-in' && links.length > 1)
    throw unsupported('NOT IN with several values or an outer column', 'Write NOT EXISTS.')
  const filter = conjunction(conditions.filter(isOwn).map(belowJoin))
  return { scan: { ...scan, filter, test: scan.test && { ...scan.test, outer: predicate.left.input } }, predicate }
}

function pushIntoJoin(join: Join, conditions: readonly Expression[]): Join {
  const predicates = simplify(conditions.filter((condition) => inputsOf(condition).length > 1).map(predicateOf))
  const inputs = join.inputs.map((given, input) => {
    if (given.test) {
      const { scan, predicate } = splitSubquery(given, input)
      predicates.push(predicate)
      return scan
    }
    const own = conditions.filter((one) => inputsOf(one).length <= 1 && (inputsOf(one)[0] ?? 0) === input)
    return { ...given, filter: conjunction(own.map(belowJoin)) }
  })
  return { ...join, inputs, predicates }
}

export function pushFilters(plan: LogicalPlan): LogicalPlan {
  if (plan.kind === 'join') return pushIntoJoin(plan, [])
  if (plan.kind === 'scan') return plan
  if (plan.kind !== 'filter' || 'input' in plan.input) return { ...plan, input: pushFilters(plan.input) }
  const { input, condition } = plan
  return input.kind === 'join' ? pushIntoJoin(input, conjuncts(condition)) : { ...input, filter: condition }
}
