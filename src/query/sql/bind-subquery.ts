/** Makes a join of each subquery in an expression, so that nothing has to run once for each row. */

import { PeerstatError } from '../../errors.ts'
import { call, type Expression, isNull, literal, tablesIn } from '../logical/expression.ts'
import type { JoinInput } from '../logical/plan.ts'
import { bind, holdsAggregate, type Scope } from './bind-expression.ts'
import { type Binding, type Block, closeBlock } from './block.ts'
import { apply, constant, type Statement, type Subquery, type Syntax, selectOf, unsupported } from './syntax.ts'
import { fold, unify } from './types.ts'

const STAR: Syntax = { kind: 'star' }
const [ZERO, ONE] = [0, 1].map((value) => constant(literal(value)))
const [FALSE, TRUE, UNKNOWN] = [0, 1, null].map((value) => constant(literal(value, 'boolean')))

/** What EXISTS selects does not matter, nor how much of it, unless that makes the statement an aggregate. */
function forExistence(statement: Statement): Statement {
  const { outputs, groups, limit, offset, qualify } = statement
  if (outputs.some(({ value }) => holdsAggregate(value)) || groups.length > 0 || qualify || offset > 0) return statement
  return {
    ...statement,
    outputs: selectOf([ONE]).outputs,
    distinct: false,
    order: [],
    limit: limit === 0 ? 0 : undefined,
  }
}

/** A scalar subquery over the rows of a statement, whose first columns are named y0, y1 and so on. */
function over(statement: Statement, width: number, value: Syntax, where?: Syntax): Syntax {
  const columns = Array.from({ length: width }, (_, i) => `y${i}`)
  const from = { kind: 'query', statement, alias: '', columns } as const
  return { kind: 'subquery', test: 'scalar', tested: [], statement: selectOf([value], from, where) }
}

function checkWidth({ outputs }: Block, width: number): void {
  if (outputs.length === width) return
  throw new PeerstatError(
    'usage',
    `A subquery selects ${outputs.length} values where ${width} belong. Select only those.`,
  )
}

/** The subqueries of one scope. Each adds an input to a join. */
export class Subqueries {
  private readonly binding: Binding
  private readonly inputs: JoinInput[]
  private readonly bound = new Map<Subquery, Expression>()

  constructor(binding: Binding, inputs: JoinInput[]) {
    this.binding = binding
    this.inputs = inputs
  }

  /** The value of a subquery for each row. */
  bind(subquery: Subquery, scope: Scope): Expression {
    const value =
      this.bound.get(subquery) ??
      (subquery.test === 'scalar'
        ? this.bindScalar(subquery.statement, scope)
        : bind(this.asCounts(subquery, scope), scope))
    this.bound.set(subquery, value)
    return value
  }

  /** Makes a semi or an anti join of a condition that every row must meet. Returns false if it is no EXISTS or IN. */
  joinAsTest(condition: Syntax, scope: Scope): boolean {
    const isNegated = condition.kind === 'apply' && condition.name === 'not'
    const subquery = isNegated ? condition.args[0] : condition
    if (subquery.kind !== 'subquery' || subquery.test === 'scalar') return false
    const isIn = subquery.test === 'in'
    const tested = subquery.tested.map((value) => bind(value, scope))
    const block = this.binding.bindBlock(isIn ? subquery.statement : forExistence(subquery.statement), scope)
    if (block.whenEmpty)
      throw unsupported(
        'aggregates in EXISTS or IN that read an outer query',
        'Compare with the subquery itself, or add GROUP BY.',
      )
    if (isIn) checkWidth(block, tested.length)
    const join = block.plan.kind === 'join' && block.plan.inputs.length === 1 ? block.plan : undefined
    const { plan, outputs, links } = join ? { ...block, plan: join.inputs[0].plan } : closeBlock(this.binding, block)
    const equalities = tested.map((value, i) => call('=', unify([value, outputs[i].value], 'IN')))
    const own = join?.conditions ?? []
    const isSimple = links.length === 0 && equalities.length === 1 && tablesIn(outputs[0].value).length > 0
    if (!isNegated || !isIn)
      this.inputs.push({ plan, role: isNegated ? 'anti' : 'semi', on: [...equalities, ...links, ...own] })
    else if (isSimple) this.inputs.push({ plan, role: 'not-in', on: [...equalities, ...own] })
    else {
      const mayBeEqual = equalities.map((equality) => call('coalesce', [equality, literal(1, 'boolean')]))
      this.inputs.push({ plan, role: 'anti', on: [...mayBeEqual, ...links, ...own] })
    }
    return true
  }

  private bindScalar(statement: Statement, scope: Scope): Expression {
    const block = this.binding.bindBlock(statement, scope)
    checkWidth(block, 1)
    const { plan, outputs, links, marker } = closeBlock(this.binding, block)
    const [[{ value }], whenEmpty] = [outputs, block.whenEmpty?.[0]]
    this.inputs.push({ plan, role: whenEmpty || statement.limit === 1 ? 'left' : 'scalar', on: links })
    return whenEmpty && !isNull(whenEmpty) ? fold('case', [fold('is-null', [marker]), whenEmpty, value]) : value
  }

  /** EXISTS and IN within a larger condition, as tests of counts. */
  private asCounts({ test, tested, statement }: Subquery, scope: Scope): Syntax {
    const rows = apply('count', STAR)
    if (test === 'exists') return apply('>', over(forExistence(statement), 0, rows), ZERO)
    if (tested.length > 1) throw unsupported('IN with several values within a larger condition', 'Use EXISTS.')
    checkWidth(this.binding.bindBlock(statement, scope), 1)
    const x: Syntax = { kind: 'bound', value: bind(tested[0], scope) }
    const y: Syntax = { kind: 'name', name: 'y0' }
    const isFound = apply('>', over(statement, 1, rows, apply('=', y, x)), ZERO)
    // This is NULL if the subquery has no row.
    const hasNull = over(statement, 1, apply('bool_or', apply('is-null', y)))
    return apply(
      'case',
      isFound,
      TRUE,
      apply('is-null', hasNull),
      FALSE,
      apply('or', hasNull, apply('is-null', x)),
      UNKNOWN,
      FALSE,
    )
  }
}
