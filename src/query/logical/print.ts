/** Plans as text, with a line for each operator. */

import { plainOf } from '../execute/result.ts'
import type { Plan } from '../plan/plan.ts'
import { type Expression, scalarOfLiteral } from './expression.ts'
import type { JoinGraph, Operand } from './join-graph.ts'
import { columnTypeOf, inputsOf, type LogicalPlan, type TableScan } from './plan.ts'

function printExpression(term: Expression): string {
  if (term.op === 'literal')
    return term.value === null ? 'NULL' : JSON.stringify(plainOf(scalarOfLiteral(term), term.class))
  if (term.op === 'column') return term.id.replace(/^\0/, '#')
  const operands = [...term.args.map(printExpression), ...term.constants.map((constant) => JSON.stringify(constant))]
  return /^(\W+|and|or)$/.test(term.op) ? `(${operands.join(` ${term.op} `)})` : `${term.op}(${operands.join(', ')})`
}

/** A keyword and a list, or nothing if the list is empty. */
function clause(word: string, items: readonly (Expression | string | undefined)[]): string {
  const texts = items.flatMap((item) => (typeof item === 'object' ? printExpression(item) : (item ?? [])))
  return texts.length > 0 ? `${word}${texts.join(', ')}` : ''
}

const printScan = (word: string, { definition, filter }: TableScan): string =>
  `${word} ${definition.name}${clause(' where ', [filter])}`

function printNode(node: LogicalPlan): string {
  switch (node.kind) {
    case 'scan':
      return printScan('scan', node)
    case 'join': {
      const others = node.inputs.flatMap(({ role, on }) => (role === 'inner' ? [] : `${role}${clause(' on ', on)}`))
      return `join${clause(' where ', node.conditions)}${others.map((other) => `; ${other}`).join('')}`
    }
    case 'window':
      return clause(
        'window ',
        node.calls.map(({ fn }) => (typeof fn === 'string' ? fn : fn.fn.name)),
      )
    case 'set':
      return node.operator.toLowerCase()
    case 'values':
    case 'series':
      return node.kind
    case 'aggregate': {
      const calls = node.aggregates.map(({ fn, value, other }) => `${fn.name}(${clause('', [value, other])})`)
      const sources = [...node.sources.map(({ kind }) => kind), node.best && 'top list']
      return `aggregate${clause(' ', calls)}${clause(' by ', node.groups)}${clause(' from ', sources)}`
    }
    case 'filter':
      return clause('filter ', [node.condition])
    case 'sort':
      return `sort${clause(
        ' by ',
        node.order.map((key) => `${printExpression(key.value)}${key.descending ? ' desc' : ''}`),
      )}`
    case 'limit':
      return `limit ${node.limit ?? 'all'} offset ${node.offset}`
    default:
      return clause(
        'project ',
        node.outputs.map(({ value }) => `${printExpression(value)}: ${columnTypeOf(value)}`),
      )
  }
}

export function printPlan(plan: LogicalPlan, indent = ''): string {
  return [indent + printNode(plan), ...inputsOf(plan).map((input) => printPlan(input, `${indent}  `))].join('\n')
}

export function printJoinGraph({ inputs, predicates }: JoinGraph): string {
  const side = ({ input, value }: Operand): string => `${inputs[input].alias}.${printExpression(value)}`
  const conditions = predicates.map(({ op, left, right }) => `${side(left)} ${op} ${side(right)}`)
  return [
    `join${clause(' on ', conditions)}`,
    ...inputs.map((one) => `  ${printScan(one.test?.kind ?? 'scan', one)}`),
  ].join('\n')
}

/** What a live query asks of each holder, on one line. */
export function printHolderPlan({
  output = 'synopsis',
  filter,
  groups,
  measures,
  ranking,
  candidates,
  sampling,
  joins = [],
  rows,
}: Plan): string {
  const figures = [
    ...measures.map(({ value, other, statistics }) => `${[...statistics].join('+')}(${clause('', [value, other])})`),
    ...(rows?.values ?? []),
    ...(ranking?.scores ?? rows?.totals ?? []).map(({ kind, value }) => `${kind}(${printExpression(value)})`),
  ]
  const among = candidates ? ` among ${candidates.length}` : ''
  const keys = sampling
    ? `, and ${sampling.only ? 'the listed' : sampling.size} keys${clause(' with ', sampling.values)}`
    : ''
  const joined = joins.map(
    ({ role, source, on }) =>
      ` ${role} join ${'relation' in source ? source.relation : `${source.length} rows`}${clause(' on ', [on])}`,
  )
  const form =
    rows?.mostRows === 0
      ? 'count'
      : rows?.totals
        ? 'grouped rows'
        : rows?.first
          ? `first ${rows.first.count} rows`
          : output
  return `${form}${clause(' of ', figures)}${clause(' by ', groups)}${joined.join('')}${clause(' where ', [filter])}${among}${keys}`
}
