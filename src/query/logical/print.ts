/** Plans as text, with a line for each operator. */

import { plainOf } from '../execute/result.ts'
import type { Plan } from '../plan/plan.ts'
import { type Expression, scalarOfLiteral } from './expression.ts'
import { columnTypeOf, type LogicalPlan, type Operand } from './plan.ts'

export function printExpression(term: Expression): string {
  if (term.op === 'literal')
    return term.value === null ? 'NULL' : JSON.stringify(plainOf(scalarOfLiteral(term), term.class))
  if (term.op === 'column') return term.id
  const operands = [...term.args.map(printExpression), ...term.constants.map((constant) => JSON.stringify(constant))]
  return /^(\W+|and|or)$/.test(term.op) ? `(${operands.join(` ${term.op} `)})` : `${term.op}(${operands.join(', ')})`
}

/** A keyword and a list, or nothing if the list is empty. */
function clause(word: string, items: readonly (Expression | string | undefined)[]): string {
  const texts = items.flatMap((item) => (typeof item === 'object' ? printExpression(item) : (item ?? [])))
  return texts.length > 0 ? `${word}${texts.join(', ')}` : ''
}

function printNode(node: LogicalPlan): string {
  switch (node.kind) {
    case 'scan':
      return `${node.test?.kind ?? 'scan'} ${node.definition.name}${clause(' where ', [node.filter])}`
    case 'join': {
      const side = ({ input, value }: Operand): string => `${node.inputs[input].alias}.${printExpression(value)}`
      return `join${clause(
        ' on ',
        node.predicates.map(({ op, left, right }) => `${side(left)} ${op} ${side(right)}`),
      )}`
    }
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
  const inputs = plan.kind === 'join' ? plan.inputs : 'input' in plan ? [plan.input] : []
  return [indent + printNode(plan), ...inputs.map((input) => printPlan(input, `${indent}  `))].join('\n')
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
}: Plan): string {
  const figures = [
    ...measures.map(({ value, other, statistics }) => `${[...statistics].join('+')}(${clause('', [value, other])})`),
    ...(ranking?.scores ?? []).map(({ kind, value }) => `${kind}(${printExpression(value)})`),
  ]
  const among = candidates ? ` among ${candidates.length}` : ''
  const keys = sampling
    ? `, and ${sampling.only ? 'the listed' : sampling.size} keys${clause(' with ', sampling.values)}`
    : ''
  return `${output}${clause(' of ', figures)}${clause(' by ', groups)}${clause(' where ', [filter])}${among}${keys}`
}
