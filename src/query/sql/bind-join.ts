/** Binds a statement about several relations: each relation's own filter, and the join predicates between them. */
import { PeerstatError } from '../../errors.ts'
import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { columnNamed, findNamed, noSuchColumn, suggest } from '../names.ts'
import {
  call,
  columnsOf,
  conjunction,
  conjuncts,
  type Expression,
  fingerprint,
  isPresent,
  onlyIf,
} from '../plan/expression.ts'
import { type Comparison, isComparison } from '../plan/number-operators.ts'
import { NODE_COLUMN } from './aggregates.ts'
import { bindConditions } from './bind-expression.ts'
import { columnValue, hasNested, isNodeColumn, scopeOfRows } from './bind-query.ts'
import { apply, type Name, type Statement, type Syntax, unsupported } from './syntax.ts'

export interface JoinInput {
  readonly alias: string
  readonly definition: RelationDefinition
  readonly filter: Expression | undefined
}

/** One side of a join condition: a value of one input's rows. */
export interface Operand {
  readonly input: number
  readonly value: Expression
}

export interface JoinPredicate {
  readonly op: Exclude<Comparison, '>' | '>='>
  readonly left: Operand
  readonly right: Operand
}

export interface Join {
  readonly inputs: readonly JoinInput[]
  readonly predicates: readonly JoinPredicate[]
}

/**
 * The inputs that an expression reads. Until conditions have been assigned to inputs, each column id is prefixed with
 * one digit, the index of its input.
 */
function inputsOf(expression: Expression): number[] {
  return [...new Set(Array.from(columnsOf([expression]).keys(), (id) => Number(id[0])))]
}

/** Until then, `_node` is a column too, with an id that no real column can have. */
const NODE_NAME_ID = '\0node'

function unnumbered(expression: Expression): Expression {
  if (expression.op === 'column' && expression.id.slice(1) === NODE_NAME_ID) return call('node-name', [])
  if (expression.op === 'column') return { ...expression, id: expression.id.slice(1) }
  return expression.op === 'literal' ? expression : { ...expression, args: expression.args.map(unnumbered) }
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
  const [left, right] = sides.map((side) => ({ input: inputsOf(side)[0], value: unnumbered(side) }))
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
    return { input: operands[0].input, value: onlyIf(call('and', values.map(isPresent)), call('hash', values)) }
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

/** `definitions` has the definition of each of the statement's sources, in order. */
export function bindJoin(statement: Statement, definitions: readonly RelationDefinition[]): Join {
  const { sources } = statement
  const aliases = sources.map(({ alias }) => idOf(alias))
  const twice = aliases.find((alias, i) => aliases.indexOf(alias) < i)
  if (twice)
    throw new PeerstatError('usage', `FROM names "${twice}" twice. Give each an alias, as in ${twice} a, ${twice} b.`)

  const inputFor = ({ relation, name }: Omit<Name, 'kind'>, among = sources.length): number => {
    if (relation !== undefined) {
      if (aliases.includes(idOf(relation))) return aliases.indexOf(idOf(relation))
      throw new PeerstatError(
        'not-found',
        `FROM names no "${relation}". ${suggest(relation, aliases, 'relations in it')}`,
      )
    }
    const [first, second] = [...sources.keys()].filter(
      (i) => i < among && findNamed(definitions[i].columns, name) && !sources[i].using.map(idOf).includes(idOf(name)),
    )
    if (first === undefined && idOf(name) === NODE_COLUMN)
      throw new PeerstatError('usage', `Each relation has its own ${NODE_COLUMN}. Write ${aliases[0]}.${NODE_COLUMN}.`)
    if (first === undefined) throw noSuchColumn(definitions.slice(0, among), name)
    if (second === undefined) return first
    throw new PeerstatError(
      'usage',
      `Two relations have a column "${name}". Write ${aliases[first]}.${name} or ${aliases[second]}.${name}.`,
    )
  }
  const lookUp = (name: Name): Expression => {
    const { relation } = name
    if (
      relation &&
      !aliases.includes(idOf(relation)) &&
      definitions.some((definition) => hasNested(definition, relation))
    )
      return lookUp({ kind: 'name', name: `${relation}.${name.name}` })
    const input = name.relation === undefined && sources.length === 1 ? 0 : inputFor(name)
    if (isNodeColumn(definitions[input], name.name)) return { op: 'column', class: 'text', id: input + NODE_NAME_ID }
    const column = columnNamed(definitions[input], name.name)
    return columnValue(column, input + idOf(column.name))
  }
  const checkNames = (syntax: Syntax): void => {
    if (syntax.kind === 'name' && syntax.name !== NODE_COLUMN) lookUp(syntax)
    else if (syntax.kind === 'apply') syntax.args.forEach(checkNames)
  }
  for (const { value } of statement.outputs) checkNames(value)
  const shared = sources.flatMap(({ using }, i) =>
    using.map((name) => {
      const [earlier, own] = [inputFor({ name }, i), i].map(
        (input): Name => ({ kind: 'name', relation: aliases[input], name }),
      )
      return apply('=', earlier, own)
    }),
  )
  const conditions = conjuncts(bindConditions([...statement.conditions, ...shared], scopeOfRows(lookUp), 'A condition'))
  const own = (input: number): Expression[] =>
    conditions.filter((condition) => inputsOf(condition).length <= 1 && (inputsOf(condition)[0] ?? 0) === input)
  return {
    inputs: sources.map(({ alias }, i) => ({
      alias,
      definition: definitions[i],
      filter: conjunction(own(i).map(unnumbered)),
    })),
    predicates: simplify(conditions.filter((condition) => inputsOf(condition).length > 1).map(predicateOf)),
  }
}
