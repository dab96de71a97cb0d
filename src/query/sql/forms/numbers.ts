import { literal } from '../../logical/expression.ts'
import { type Binder, bindOperator, byName } from '../operands.ts'
import { fold } from '../types.ts'
import { addTimes, shiftTime } from './times.ts'

const adding =
  (op: '+' | '-'): Binder =>
  (operands) => {
    const shifted = shiftTime(op, operands.count(2))
    if (shifted) return shifted
    return addTimes(op, operands.all(), operands.label) ?? bindOperator(op, operands)
  }

export const NUMBER_FORMS = byName({
  '+': adding('+'),
  '-': adding('-'),
  log(operands) {
    const [first, second] = operands
      .count(1, 2)
      .all('number')
      .map((arg) => fold('log10', [arg]))
    return second ? fold('/', [second, first]) : first
  },
  round(operands) {
    const [value, digits = literal(0)] = operands.count(1, 2).all('number')
    return fold('round', [value, digits])
  },
  pi: (operands) => operands.count(0) && literal(Math.PI),
})
