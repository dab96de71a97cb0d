/** Gives each condition of a statement to the relation whose columns it reads, and makes a join's predicates of the others. */

import { PeerstatError } from '../../errors.ts'
import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { NODE_COLUMN } from '../aggregates/distinct.ts'
import { MAX_JOINED_RELATIONS } from '../answers.ts'
import { isComparison } from '../functions/logic.ts'
import {
  conjunction,
  conjuncts,
  type Expression,
  fingerprint,
  hashIfPresent,
  substitute,
  tablesIn,
  withoutTables,
} from '../logical/expression.ts'
import type { GraphInput, JoinGraph, JoinPredicate, Operand } from '../logical/join-graph.ts'
import { bind } from '../sql/bind-expression.ts'
import { bindFrom } from '../sql/bind-from.ts'
import { newBinding } from '../sql/bind-select.ts'
import { type Statement, type Syntax, termsIn, unsupported } from '../sql/syntax.ts'
import { usesFile } from '../values.ts'

const TESTS = { semi: 'exists', anti: 'not-exists', 'not-in': 'not-in' } as const
const RUN_IT = 'With --run, it runs the query and shows its stages.'

function predicateOf(condition: Expression): JoinPredicate {
  const sides = 'args' in condition ? condition.args : []
  const { op } = condition
  if (!isComparison(op) || sides.some((side) => tablesIn(side).length !== 1)) {
    throw unsupported(
      'this join condition',
      'Compare a value of one relation with a value of another, and join such conditions by AND.',
    )
  }
  const [left, right] = sides.map((side) => ({ input: tablesIn(side)[0], value: withoutTables(side) }))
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
function splitSubquery(scan: GraphInput, input: number): { scan: GraphInput; predicate: JoinPredicate } {
  const isOwn = (condition: Expression): boolean => tablesIn(condition).every((other) => other === input)
  const conditions = conjuncts(scan.filter)
  const links = conditions.filter((condition) => !isOwn(condition))
  const [predicate, other] = links.every((link) => link.op === '=' && tablesIn(link).includes(input))
    ? simplify(links.map(predicateOf))
    : []
  if (predicate === undefined || other !== undefined)
    throw unsupported('this subquery', `Tie it to one relation of the outer query, by equalities alone. ${RUN_IT}`)
  const filter = conjunction(conditions.filter(isOwn).map(withoutTables))
  return { scan: { ...scan, filter, test: scan.test && { ...scan.test, outer: predicate.left.input } }, predicate }
}

function graphOf(scans: readonly GraphInput[], conditions: readonly Expression[]): JoinGraph {
  const predicates = simplify(conditions.filter((condition) => tablesIn(condition).length > 1).map(predicateOf))
  const inputs = scans.map((given, input) => {
    if (given.test) {
      const { scan, predicate } = splitSubquery(given, input)
      predicates.push(predicate)
      return scan
    }
    const own = conditions.filter((one) => tablesIn(one).length <= 1 && (tablesIn(one)[0] ?? 0) === input)
    return { ...given, filter: conjunction(own.map(withoutTables)) }
  })
  return { inputs, predicates }
}

/** The relations of a statement with their own filters, and the predicates between them. `where` names what has the relations. */
export function planJoin(
  statement: Statement,
  relations: readonly RelationDefinition[],
  nowMs: number,
  where?: string,
): JoinGraph {
  const binding = newBinding(relations, nowMs, where)
  const { inputs, conditions, scope } = bindFrom(statement, binding)
  const checkNames = (syntax: Syntax): void => {
    if (syntax.kind === 'name' && syntax.name !== NODE_COLUMN) bind(syntax, scope)
    else termsIn(syntax).forEach(checkNames)
  }
  for (const { value } of statement.outputs) checkNames(value)
  if (inputs.length > MAX_JOINED_RELATIONS)
    throw new PeerstatError('limit', `A join has at most ${MAX_JOINED_RELATIONS} relations. Explain it in parts.`)
  if (inputs.length === 0) throw unsupported('an estimate with no FROM', 'Name a relation.')
  const byPosition = (expression: Expression): Expression =>
    substitute(expression, (term) => ({ ...term, input: inputs.findIndex(({ plan }) => plan.table === term.input) }))
  const aliases: string[] = []
  const scans = inputs.map(({ plan, role, on }): GraphInput => {
    if (plan.kind !== 'scan' || role === 'left' || role === 'scalar')
      throw unsupported(
        'an estimate of a LEFT JOIN, or of subqueries that have joins or aggregates or stand within OR',
        RUN_IT,
      )
    const alias = aliases.includes(idOf(plan.alias)) ? `${plan.alias}_${aliases.length + 1}` : plan.alias
    aliases.push(idOf(alias))
    return {
      ...plan,
      alias,
      filter: conjunction(on.map(byPosition)),
      test: role === 'inner' ? undefined : { kind: TESTS[role], outer: 0 },
    }
  })
  const graph = graphOf(scans, conditions.flatMap(conjuncts).map(byPosition))
  const operands = graph.predicates.flatMap(({ left, right }) => [left.value, right.value])
  if (usesFile([...graph.inputs.map(({ filter }) => filter), ...operands]))
    throw new PeerstatError(
      'unsupported',
      'There are no statistics of _file to estimate from. Count such rows with "query".',
    )
  return { ...graph, warnings: [...binding.warnings] }
}
