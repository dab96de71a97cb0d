/** Evaluates expressions that have LOW or HIGH, once the intervals of their operands are known. */

import { exactly } from '../../sketch/estimate.ts'
import { scalarAt, vectorOf } from '../../synopsis/rows/scalar.ts'
import type { Cell } from '../aggregates/aggregate.ts'
import { columnsOf, type Expression, nameOfTerm, rewrite, typeOf, uses } from '../logical/expression.ts'
import { checkAskerCost } from '../plan/cost.ts'
import { Evaluator } from './evaluate.ts'

type End = 'value' | 'low' | 'high'

/** The values whose intervals are needed, and each expression as one over those. */
export function splitAtEnds(expressions: readonly Expression[]): { values: Expression[]; outputs: Expression[] } {
  const values = new Map<string, Expression>()
  const columnOf = (value: Expression, end: End): Expression => {
    const position = [...values.set(nameOfTerm(value), value).keys()].indexOf(nameOfTerm(value))
    return { op: 'column', class: value.class, type: typeOf(value), id: `${position} ${end}` }
  }
  const split = (term: Expression): Expression | undefined => {
    if (!uses([term], 'low', 'high')) return columnOf(term, 'value')
    return (term.op === 'low' || term.op === 'high') && !uses(term.args, 'low', 'high')
      ? columnOf(term.args[0], term.op)
      : undefined
  }
  const outputs = expressions.map((expression) => rewrite(expression, split))
  return { values: [...values.values()], outputs }
}

/** `columns` has the figures of each of the values that `splitAtEnds` gave. */
export function evaluateEnds(output: Expression, columns: readonly (readonly Cell[])[]): readonly Cell[] {
  const read = Array.from(columnsOf([output]).values(), ({ id, class: typeClass }) => {
    const [position, end] = id.split(' ')
    return { id, typeClass, cells: columns[Number(position)], end: end as End }
  })
  const [{ cells, end }] = read
  if (output.op === 'column' && end === 'value') return cells
  const vectors = read.map(
    (one) =>
      [
        one.id,
        vectorOf(
          one.cells.map((cell) => cell[one.end]),
          one.typeClass,
        ),
      ] as const,
  )
  const batch = { length: cells.length, columns: new Map(vectors) }
  checkAskerCost([output], batch)
  const vector = new Evaluator().evaluate(output, batch)
  return cells.map((_, row) => exactly(scalarAt(vector, row)))
}
