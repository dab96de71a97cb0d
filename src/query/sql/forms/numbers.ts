import { type Expression, literal, type Operator } from '../../logical/expression.ts'
import { type Binder, byName, type Operands } from '../operands.ts'
import { unsupported } from '../syntax.ts'
import { convert, fold } from '../types.ts'
import { addTimes, shiftTime } from './times.ts'

function onNumbers(op: Operator, args: readonly Expression[], { label }: Operands): Expression {
  if (args.some((arg) => arg.class === 'time'))
    throw unsupported(`${label} on times`, 'Add an INTERVAL 1 DAY, or take EPOCH(...) to get seconds.')
  return fold(
    op,
    args.map((arg) => convert(arg, 'number', label)),
  )
}

const taking =
  (count: number, op: Operator): Binder =>
  (operands) =>
    onNumbers(op, operands.count(count).all(), operands)

const adding =
  (op: '+' | '-'): Binder =>
  (operands) => {
    const shifted = shiftTime(op, operands.count(2))
    if (shifted) return shifted
    const args = operands.all()
    return addTimes(op, args, operands.label) ?? onNumbers(op, args, operands)
  }

export const NUMBERS = byName({
  '+': adding('+'),
  '-': adding('-'),
  '*': taking(2, '*'),
  '/': taking(2, '/'),
  '% mod': taking(2, '%'),
  '^ pow power': taking(2, 'power'),
  abs: taking(1, 'abs'),
  floor: taking(1, 'floor'),
  'ceil ceiling': taking(1, 'ceil'),
  trunc: taking(1, 'trunc'),
  sign: taking(1, 'sign'),
  sqrt: taking(1, 'sqrt'),
  exp: taking(1, 'exp'),
  ln: taking(1, 'ln'),
  log2: taking(1, 'log2'),
  log10: taking(1, 'log10'),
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
