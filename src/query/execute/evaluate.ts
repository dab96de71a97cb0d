import type { NodeId } from '../../synopsis/by-node.ts'
import type { Batch, NumberVector, Vector } from '../../synopsis/rows/batch.ts'
import { repeat, type Scalar, scalarAt } from '../../synopsis/rows/scalar.ts'
import type { Computed, Inputs } from '../functions/operator.ts'
import { mayTieWrongly } from '../functions/wide-integers.ts'
import { type Expression, OPERATORS, scalarOfLiteral } from '../logical/expression.ts'

/** Whether an operand is known to be an integer to SQL. */
function isIntegral(expression: Expression): boolean {
  if (expression.type) return expression.type === 'integer'
  if (expression.op === 'literal') return Number.isInteger(expression.value)
  return 'args' in expression && ['+', '-', '*', '%'].includes(expression.op) && expression.args.every(isIntegral)
}

/** Evaluates expressions a column at a time. A result may share memory with the batch, and is not to be changed. */
export class Evaluator {
  /** True once some integer has lost digits to float64 arithmetic. */
  rounded = false
  private readonly node: Inputs['node']
  private rowNumber = 0

  constructor({ high, low }: NodeId = { high: 0, low: 0 }, name = '') {
    this.node = { high, low, name }
  }

  evaluate(expression: Expression, batch: Batch): Vector {
    const result = this.compute(expression, batch)
    if (!result.mayRound || result.class === 'text') return result
    this.rounded ||= mayTieWrongly(result, result, true)
    return { class: result.class, values: result.values }
  }

  /** The rows for which a condition is true. */
  matching(condition: Expression, batch: Batch): Int32Array {
    const { values: truths } = this.evaluate(condition, batch) as NumberVector
    const rows = new Int32Array(batch.length)
    let count = 0
    for (let row = 0; row < batch.length; row++) if (truths[row] === 1) rows[count++] = row
    return rows.subarray(0, count)
  }

  private compute(expression: Expression, batch: Batch): Computed {
    const { length: rows } = batch
    if (expression.op === 'literal') return repeat(scalarOfLiteral(expression), expression.class, rows)
    if (expression.op === 'column') {
      const vector = batch.columns.get(expression.id)
      return vector?.class === expression.class ? vector : repeat(null, expression.class, rows)
    }
    const { op, args, constants, class: typeClass } = expression
    const vector = (i: number): Vector => this.evaluate(args[i], batch)
    const result = OPERATORS[op].evaluate({
      rows,
      constants,
      vector,
      count: args.length,
      class: typeClass,
      node: this.node,
      computed: (i) => this.compute(args[i], batch),
      numbers: (operand) => {
        const { values, residuals } = (typeof operand === 'number' ? vector(operand) : operand) as NumberVector
        this.rounded ||= residuals?.subarray(0, rows).some(Boolean) ?? false
        return values
      },
      isInteger: (i) => isIntegral(args[i]),
      reportLostDigits: () => {
        this.rounded = true
      },
      takeRowNumbers: () => {
        this.rowNumber += rows
        return this.rowNumber - rows
      },
    })
    return result instanceof Float64Array ? { class: typeClass as NumberVector['class'], values: result } : result
  }
}

/** The value of an expression that reads no column. */
export function evaluateConstant(expression: Expression, evaluator = new Evaluator()): Scalar {
  return scalarAt(evaluator.evaluate(expression, { length: 1, columns: new Map() }), 0)
}
