import { hashed, hashPair } from '../../sketch/hash.ts'
import { RowHashes } from '../../synopsis/building/row-hashes.ts'
import type { NodeId } from '../../synopsis/by-node.ts'
import { type Batch, type NumberVector, type TextVector, textVector, type Vector } from '../../synopsis/rows/batch.ts'
import { vectorOf } from '../../synopsis/rows/scalar.ts'
import { addMonths, EXTRACTORS, type Field, type Period, truncate } from '../functions/calendar.ts'
import {
  applyConnective,
  type Comparison,
  calculate,
  compare,
  isComparison,
  isNumberFunction,
  NUMBER_FUNCTIONS,
  searchConstants,
  transform,
} from '../functions/number-vectors.ts'
import { changeCase, chooseTexts, lengths, like, textsIn } from '../functions/text-vectors.ts'
import {
  absolute,
  calculateIntegers,
  type IntegerOperator,
  isIntegerOperator,
  isIntegral,
} from '../functions/wide-integers.ts'
import { type Call, type Expression, HASH_RANGE, type Literal, literal } from '../logical/expression.ts'
import { isRowFunction, mapRows } from '../plan/row-functions.ts'

const tuples = new RowHashes()

function repeat({ class: typeClass, value, residual }: Literal, rows: number): Vector {
  if (typeClass === 'text') {
    const { bytes, starts, ends } = textVector([value as string | null])
    return {
      class: 'text',
      bytes,
      starts: new Int32Array(rows).fill(starts[0]),
      ends: new Int32Array(rows).fill(ends[0]),
    }
  }
  const values = new Float64Array(rows).fill(Number(value ?? Number.NaN))
  return { class: typeClass, values, residuals: residual === 0 ? undefined : new Float64Array(rows).fill(residual) }
}

function isNull(vector: Vector, row: number): boolean {
  return vector.class === 'text' ? vector.starts[row] < 0 : Number.isNaN(vector.values[row])
}

function hashValue(high: number, low: number): number {
  return (high >>> 0) * (HASH_RANGE / 2 ** 32) + (low >>> 17)
}

/** Builds a vector that takes row i from `sources[choices[i]]`. */
function choose(sources: readonly Vector[], choices: Int32Array): Vector {
  if (sources[0].class === 'text') return chooseTexts(sources as TextVector[], choices)
  const numbers = sources as NumberVector[]
  const values = new Float64Array(choices.length)
  for (let row = 0; row < choices.length; row++) values[row] = numbers[choices[row]].values[row]
  const wide = numbers.some(({ residuals }) => residuals)
  const residuals = wide ? values.map((_, row) => numbers[choices[row]].residuals?.[row] ?? 0) : undefined
  return { class: sources[0].class, values, residuals }
}

/** Evaluates expressions a column at a time. A result may share memory with the batch, and is not to be changed. */
export class Evaluator {
  /** True once some integer has lost digits to float64 arithmetic. */
  rounded = false
  private readonly node: NodeId
  private readonly nodeName: string
  private draws = 0

  constructor(node: NodeId = { high: 0, low: 0 }, nodeName = '') {
    this.node = node
    this.nodeName = nodeName
  }

  evaluate(expression: Expression, batch: Batch): Vector {
    if (expression.op === 'literal') return repeat(expression, batch.length)
    if (expression.op === 'column') {
      const vector = batch.columns.get(expression.id)
      return vector?.class === expression.class ? vector : repeat(literal(null, expression.class), batch.length)
    }
    const result = this.apply(expression, batch)
    return result instanceof Float64Array
      ? { class: expression.class as NumberVector['class'], values: result }
      : result
  }

  /** The rows for which a condition is true. */
  matching(condition: Expression, batch: Batch): Int32Array {
    const truths = this.numbers(condition, batch)
    const rows = new Int32Array(batch.length)
    let count = 0
    for (let row = 0; row < batch.length; row++) if (truths[row] === 1) rows[count++] = row
    return rows.subarray(0, count)
  }

  private numbers(expression: Expression, batch: Batch): Float64Array {
    return this.nearest(this.evaluate(expression, batch), batch)
  }

  private nearest(vector: Vector, batch: Batch): Float64Array {
    const { values, residuals } = vector as NumberVector
    if (residuals?.subarray(0, batch.length).some(Boolean)) this.rounded = true
    return values
  }

  /** Integers are calculated exactly. Otherwise `mayRound` says that a result past 2^53 has lost digits. */
  private arithmetic(
    op: IntegerOperator,
    args: readonly Expression[],
    batch: Batch,
  ): NumberVector & { mayRound?: boolean } {
    const [a, b] = args.map((arg) => this.evaluate(arg, batch) as NumberVector)
    const exact = isIntegral(args[0], a) && isIntegral(args[1], b) && calculateIntegers(op, a, b, batch.length)
    if (exact) return exact
    const values = calculate(op, this.nearest(a, batch), this.nearest(b, batch), batch.length)
    return { class: 'number', values, mayRound: op !== '%' }
  }

  private apply({ op, class: typeClass, args, constants }: Call, batch: Batch): Vector | Float64Array {
    const rows = batch.length
    const vector = (i: number): Vector => this.evaluate(args[i], batch)
    const numbers = (i: number): Float64Array => this.numbers(args[i], batch)
    const text = (): TextVector => vector(0) as TextVector
    if (isComparison(op)) return this.comparison(op, args, batch)
    if (isIntegerOperator(op)) {
      const { mayRound, ...result } = this.arithmetic(op, args, batch)
      if (mayRound) this.noteWide(result.values, result.values)
      return result
    }
    if (op === 'abs') return absolute(vector(0) as NumberVector)
    if (isNumberFunction(op)) return transform(numbers(0), rows, NUMBER_FUNCTIONS[op])
    if (isRowFunction(op)) {
      const operands = args.map((_, i) => vector(i))
      return vectorOf(mapRows(op, operands, constants, rows), typeClass)
    }
    switch (op) {
      case 'and':
      case 'or': {
        const out = numbers(0).slice(0, rows)
        for (let i = 1; i < args.length; i++) applyConnective(out, numbers(i), op === 'or' ? 1 : 0)
        return out
      }
      case 'not':
        return calculate('-', new Float64Array(rows).fill(1), numbers(0), rows)
      case 'is-null': {
        const operand = vector(0)
        const out = new Float64Array(rows)
        for (let row = 0; row < rows; row++) if (isNull(operand, row)) out[row] = 1
        return out
      }
      case 'in':
      case 'bucket':
        if (args[0].class === 'text') return textsIn(text(), rows, constants as string[])
        return searchConstants(vector(0) as NumberVector, rows, constants as number[], op === 'in')
      case 'like':
        return like(text(), rows, String(constants[0]), String(constants[1]))
      case 'greatest':
      case 'least':
        return this.extreme(op, args, batch)
      case 'number':
        return numbers(0)
      case 'shift':
        return transform(numbers(0), rows, (ms) => addMonths(ms, Number(constants[0])) + Number(constants[1]))
      case 'truncate':
        return transform(numbers(0), rows, (ms) => truncate(ms, constants[0] as Period))
      case 'extract':
        return transform(numbers(0), rows, EXTRACTORS[constants[0] as Field])
      case 'lower':
      case 'upper':
        return changeCase(text(), rows, op === 'upper')
      case 'length':
        return lengths(text(), rows)
      case 'case':
      case 'coalesce':
        return this.firstThatApplies(op, args, batch)
      case 'hash': {
        const { words } = tuples.ofTuples(
          args.map((_, i) => vector(i)),
          rows,
        )
        const out = new Float64Array(rows)
        for (let row = 0; row < rows; row++) out[row] = hashValue(words[2 * row], words[2 * row + 1])
        return out
      }
      case 'node':
        return new Float64Array(rows).fill(hashValue(this.node.high, this.node.low))
      case 'node-name':
        return repeat(literal(this.nodeName, 'text'), rows)
      case 'draw': {
        const out = new Float64Array(rows)
        for (let row = 0; row < rows; row++) {
          hashPair(this.node.high, this.node.low, Number(constants[0]) | 0, this.draws++ | 0)
          out[row] = (hashed[0] >>> 0) / 2 ** 32
        }
        return out
      }
      default:
        return calculate(op, numbers(0), numbers(1), rows)
    }
  }

  /**
   * Compares two operands. Rounding preserves order, so digits lost by the last operation on each side matter only in
   * rows where the two sides then tie.
   */
  private comparison(op: Comparison, args: readonly Expression[], batch: Batch): Float64Array {
    const [a, b] = args.map((arg): Vector & { mayRound?: boolean } =>
      'args' in arg && isIntegerOperator(arg.op) ? this.arithmetic(arg.op, arg.args, batch) : this.evaluate(arg, batch),
    )
    if (a.mayRound || b.mayRound) this.noteWide((a as NumberVector).values, (b as NumberVector).values)
    return compare(op, a, b, batch.length)
  }

  /**
   * Sets `rounded` if `a` and `b` are equal in some row at a value past 2^53. Values past 2^64 do not count, because
   * there SQL uses floats as well.
   */
  private noteWide(a: Float64Array, b: Float64Array): void {
    for (let row = 0; row < a.length; row++) {
      const size = Math.abs(a[row])
      if (size > Number.MAX_SAFE_INTEGER && size <= 2 ** 64 && a[row] === b[row]) this.rounded = true
    }
  }

  /** GREATEST and LEAST skip NULLs. */
  private extreme(op: 'greatest' | 'least', args: readonly Expression[], batch: Batch): Vector {
    const choices = new Int32Array(batch.length)
    let result = this.evaluate(args[0], batch)
    for (const arg of args.slice(1)) {
      const other = this.evaluate(arg, batch)
      const wins = compare(op === 'least' ? '<' : '>', other, result, batch.length)
      for (let row = 0; row < batch.length; row++) choices[row] = wins[row] === 1 || isNull(result, row) ? 1 : 0
      result = choose([result, other], choices)
    }
    return result
  }

  /** Evaluates CASE or COALESCE from the last branch backwards, so that only two branches are in memory at a time. */
  private firstThatApplies(op: 'case' | 'coalesce', args: readonly Expression[], batch: Batch): Vector {
    const choices = new Int32Array(batch.length)
    let result = this.evaluate(args[args.length - 1], batch)
    for (let i = args.length - 2; i >= 0; i -= op === 'case' ? 2 : 1) {
      const branch = this.evaluate(args[i], batch)
      const truths = op === 'case' ? this.numbers(args[i - 1], batch) : undefined
      for (let row = 0; row < batch.length; row++)
        choices[row] = (truths ? truths[row] === 1 : !isNull(branch, row)) ? 0 : 1
      result = choose([branch, result], choices)
    }
    return result
  }
}
