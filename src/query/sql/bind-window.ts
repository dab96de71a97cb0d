/** Binds the calls of window functions. */

import { PeerstatError } from '../../errors.ts'
import { resultColumn, type SortKey } from '../aggregates/aggregate.ts'
import { AGGREGATES } from '../aggregates/index.ts'
import { type Expression, fingerprint, literal, typeOf } from '../logical/expression.ts'
import { columnOfValue, type LogicalPlan, type WindowCall } from '../logical/plan.ts'
import { bind, bindAggregate, operandsOf, type Scope } from './bind-expression.ts'
import { byName, type Operands } from './operands.ts'
import { type Application, type Frame, type Syntax, unsupported, type WindowSyntax } from './syntax.ts'
import { fold, typed, unify } from './types.ts'

/** A function's operands, and an expression that has the type of its result. */
type Bound = [args: Expression[], like: Expression]

const INTEGER = literal(1)

function wholeNumber(operands: Operands, index: number, least: number): Expression {
  const value = Number(operands.constant(index, 'number', 'a number'))
  if (Number.isSafeInteger(value) && value >= least) return literal(value)
  throw operands.misused(`takes a whole number from ${least} on`)
}

const FUNCTIONS = new Map(
  byName<(operands: Operands) => Bound>({
    'row_number rank dense_rank': (operands) => operands.count(0) && [[], INTEGER],
    'percent_rank cume_dist': (operands) => operands.count(0) && [[], typed(INTEGER, 'double')],
    ntile: (operands) => [[wholeNumber(operands.count(1), 0, 1)], INTEGER],
    'first_value last_value first last': (operands) => [[operands.count(1).at(0)], operands.at(0)],
    nth_value: (operands) => [[operands.count(2).at(0), wholeNumber(operands, 1, 1)], operands.at(0)],
    'lag lead'(operands) {
      const offset = operands.count(1, 3).length > 1 ? wholeNumber(operands, 1, 0) : INTEGER
      const [value, otherwise] = unify(
        [operands.at(0), operands.length > 2 ? operands.at(2) : literal(null)],
        operands.label,
      )
      return [[value, offset, otherwise], fold('coalesce', [value, otherwise])]
    },
  }),
)

function bindFrame({ unit, ends }: Frame<Syntax>, order: readonly SortKey[], scope: Scope): Frame<number> {
  const offsetOf = (syntax: Syntax): number => {
    const value = bind(syntax, scope)
    const [key] = unit === 'RANGE' && order.length === 1 ? order.map((one) => one.value) : []
    const isInterval = typeOf(value) === 'interval'
    const fits = unit === 'RANGE' ? key?.class === (isInterval ? 'time' : 'number') : typeOf(value) === 'integer'
    if (value.op === 'literal' && typeof value.value === 'number' && value.value >= 0 && fits) return value.value
    throw new PeerstatError(
      'usage',
      'A frame ends a constant number of ROWS away, or in a RANGE a number or an INTERVAL away along one term of ORDER BY.',
    )
  }
  return { unit, ends: ends.map(({ side, offset }) => ({ side, offset: offset && offsetOf(offset) })) }
}

/** The window functions of one SELECT. */
export class Windows {
  private readonly calls = new Map<string, WindowCall>()
  private readonly newTable: () => number
  private table: number | undefined = undefined

  constructor(newTable: () => number) {
    this.newTable = newTable
  }

  get isEmpty(): boolean {
    return this.calls.size === 0
  }

  /** Returns the column of the result. `scope` resolves the operands. */
  bind(syntax: Application, { partition: by, order: keys, frame }: WindowSyntax, scope: Scope): Expression {
    const binder = FUNCTIONS.get(syntax.name)
    if (!AGGREGATES.has(syntax.name) && (binder === undefined || syntax.distinct || syntax.filter))
      throw unsupported(`${syntax.label} as this window function`)
    const aggregate = binder ? undefined : bindAggregate(syntax, scope)
    const [args, like] = binder?.(operandsOf(syntax, scope)) ?? [
      [],
      resultColumn(aggregate as NonNullable<typeof aggregate>, 0),
    ]
    const order = keys.map((key) => ({ ...key, value: bind(key.value, scope) }))
    const partition = by.map((value) => bind(value, scope))
    return this.add(
      { fn: aggregate ?? syntax.name, args, partition, order, frame: frame && bindFrame(frame, order, scope) },
      like,
    )
  }

  addRowNumber(partition: readonly Expression[], order: readonly SortKey[]): Expression {
    return this.add({ fn: 'row_number', args: [], partition, order }, INTEGER)
  }

  above(input: LogicalPlan): LogicalPlan {
    return this.table === undefined
      ? input
      : { kind: 'window', table: this.table, input, calls: [...this.calls.values()] }
  }

  private add(call: Omit<WindowCall, 'result'>, like: Expression): Expression {
    this.table ??= this.newTable()
    const name = fingerprint(call)
    const known = this.calls.get(name) ?? {
      ...call,
      result: columnOfValue(like, this.table, `window ${this.calls.size}`),
    }
    this.calls.set(name, known)
    return known.result
  }
}
