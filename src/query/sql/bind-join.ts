/** Binds a statement about several relations: each relation's own filter, and the join predicates between them. */

import { PeerstatError } from '../../errors.ts'
import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { type Comparison, isComparison } from '../functions/number-vectors.ts'
import {
  call,
  columnsOf,
  columnValue,
  conjunction,
  conjuncts,
  type Expression,
  fingerprint,
  isPresent,
  onlyIf,
} from '../logical/expression.ts'
import { columnNamed, findNamed, noSuchColumn, suggest } from '../names.ts'
import { NODE_COLUMN } from './aggregates.ts'
import { bind, bindConditions } from './bind-expression.ts'
import { hasNested, isNodeColumn, scopeOfRows } from './bind-query.ts'
import { apply, type Name, type Source, type Statement, type Subquery, type Syntax, unsupported } from './syntax.ts'
import { unify } from './types.ts'

export interface JoinInput {
  readonly alias: string
  readonly definition: RelationDefinition
  readonly filter: Expression | undefined
  /** Set if the input is a subquery, which keeps or drops the rows of the input `outer`. */
  readonly test?: { readonly kind: 'exists' | 'not-exists' | 'not-in'; readonly outer: number }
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
 * one digit in base 36, the index of its input.
 */
function inputsOf(expression: Expression): number[] {
  return [...new Set(Array.from(columnsOf([expression]).keys(), (id) => Number.parseInt(id[0], 36)))]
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

/** A statement's own sources, and then those of its subqueries. */
export function sourcesOf({ sources, subqueries }: Statement): Source[] {
  return [...sources, ...subqueries.map(({ statement }) => statement.sources[0])]
}

/** Binds the subquery that is input `input`. Its names mean its own relation first, and then those of `outer`. */
function bindSubquery(
  { negated, tested = [], statement }: Subquery,
  input: number,
  definition: RelationDefinition,
  outer: (name: Name) => Expression,
): Omit<JoinInput, 'alias'> & { predicate: JoinPredicate } {
  const { alias } = statement.sources[0]
  const lookUp = (name: Name): Expression => {
    const isQualified = name.relation !== undefined && idOf(name.relation) === idOf(alias)
    const column = isQualified
      ? columnNamed(definition, name.name)
      : findNamed(definition.columns, name.relation ? `${name.relation}.${name.name}` : name.name)
    return column ? columnValue(column, input.toString(36) + idOf(column.name)) : outer(name)
  }
  if (tested.length > 0 && tested.length !== statement.outputs.length)
    throw new PeerstatError(
      'usage',
      `IN compares ${tested.length} values with a subquery that selects ${statement.outputs.length}.`,
    )
  const compared = tested.map((value, i) =>
    call('=', unify([bind(value, scopeOfRows(outer)), bind(statement.outputs[i].value, scopeOfRows(lookUp))], 'IN')),
  )
  const conditions = [
    ...compared,
    ...conjuncts(bindConditions(statement.conditions, scopeOfRows(lookUp), 'A condition')),
  ]
  const isOwn = (condition: Expression): boolean => inputsOf(condition).every((other) => other === input)
  const links = conditions.filter((condition) => !isOwn(condition))
  const [predicate, other] = links.every((link) => link.op === '=' && inputsOf(link).includes(input))
    ? simplify(links.map(predicateOf))
    : []
  if (predicate === undefined || other !== undefined)
    throw unsupported('this subquery', 'Tie it to one relation of the outer query, by equalities alone.')
  if (negated && tested.length > 0 && links.length > 1)
    throw unsupported('NOT IN with several values or an outer column', 'Write NOT EXISTS.')
  const kind = negated ? (tested.length > 0 ? 'not-in' : 'not-exists') : 'exists'
  return {
    definition,
    filter: conjunction(conditions.filter(isOwn).map(unnumbered)),
    test: { kind, outer: predicate.left.input },
    predicate,
  }
}

/** `all` has the definition of each of `sourcesOf(statement)`, in order. */
export function bindJoin(statement: Statement, all: readonly RelationDefinition[]): Join {
  const { sources } = statement
  const definitions = all.slice(0, sources.length)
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
    if (isNodeColumn(definitions[input], name.name))
      return { op: 'column', class: 'text', id: input.toString(36) + NODE_NAME_ID }
    const column = columnNamed(definitions[input], name.name)
    return columnValue(column, input.toString(36) + idOf(column.name))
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
  const inputs: JoinInput[] = sources.map(({ alias }, i) => ({
    alias,
    definition: definitions[i],
    filter: conjunction(own(i).map(unnumbered)),
  }))
  const predicates = simplify(conditions.filter((condition) => inputsOf(condition).length > 1).map(predicateOf))
  for (const subquery of statement.subqueries) {
    const { predicate, ...input } = bindSubquery(subquery, inputs.length, all[inputs.length], lookUp)
    const { alias } = subquery.statement.sources[0]
    inputs.push({
      ...input,
      alias: inputs.some((other) => idOf(other.alias) === idOf(alias)) ? `${alias}_${inputs.length + 1}` : alias,
    })
    predicates.push(predicate)
  }
  return { inputs, predicates }
}
