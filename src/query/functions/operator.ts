/**
 * An operator is one object: its signature, its SQL, its JavaScript and its cost.
 *
 *   logic.ts, numbers.ts, texts.ts,
 *   times.ts, conversions.ts, hashes.ts   The operators
 *   terms.ts                              What their SQL is made of
 *   the other files                       What their JavaScript needs
 *
 * A daemon runs the SQL in DuckDB, and rows in memory and the asker run the JavaScript. Both give the same result and
 * raise no error: a result that is undefined or not finite is NULL. SQL that is only another way to write these
 * operators is in sql/forms/.
 */
import type { NodeId } from '../../synopsis/by-node.ts'
import type { TypeClass, Vector } from '../../synopsis/rows/batch.ts'
import { type Scalar, scalarAt, vectorOf } from '../../synopsis/rows/scalar.ts'
import type { SqlParameters, Term } from './terms.ts'

export type Constant = number | string

/**
 * What SQL tells apart within a type class. A decimal is fixed-point if its columns are, and a double never is. An
 * interval is a number of seconds, and a wall-clock time has no zone. Only the asker uses the type, to choose
 * operators, so a plan does not carry it.
 */
export type ValueType = 'integer' | 'decimal' | 'double' | 'interval' | 'date' | 'instant' | 'wall-clock'

/** With `mayRound`, a value past 2^53 has lost digits. */
export type Computed = Vector & { readonly mayRound?: boolean }

/** One call of an operator on a batch. An operand is evaluated each time that it is asked for. */
export interface Inputs {
  readonly rows: number
  readonly count: number
  readonly class: TypeClass
  readonly constants: readonly Constant[]
  readonly node: NodeId & { readonly name: string }
  /** Leaves it to the caller to report the digits that the operand has lost. */
  computed(operand: number): Computed
  vector(operand: number): Vector
  /** The nearest doubles of an operand. The digits that they lack are reported as lost. */
  numbers(operand: number | Vector): Float64Array
  /** Whether an operand is known to be an integer to SQL, whatever its values. */
  isInteger(operand: number): boolean
  reportLostDigits(): void
  /** Takes the next `rows` numbers of a sequence that runs through all batches, and returns the first. */
  takeRowNumbers(): number
}

export interface OperatorDefinition {
  /** The operator's number in an encoded plan. It never changes, and a new operator takes the next free one. */
  readonly code: number
  /** The names by which SQL calls it, with spaces between them, if it has no constants. */
  readonly names?: string
  /** The classes of the operands. `alike` is one or more operands of any one class. */
  readonly takes: readonly TypeClass[] | 'alike' | ((classes: readonly TypeClass[]) => boolean)
  /** Default: the class of the last operand. */
  readonly gives?: TypeClass
  /** Whether it takes these constants. Default: it takes none. */
  accepts?(constants: readonly Constant[], classes: readonly TypeClass[]): boolean
  /** The result's type, given those of the operands of its class. Default: a decimal, or an instant. */
  type?(types: readonly (ValueType | undefined)[], constants: readonly Constant[]): ValueType | undefined
  /** Returns undefined if there is no SQL for these operands. A daemon then uses the JavaScript. */
  sql?(args: readonly Term[], constants: readonly Constant[], bound: SqlParameters): Term | undefined
  evaluate(inputs: Inputs): Computed | Float64Array
  /** How many inputs long a resulting text can be, given the same of its operands. Default: as the longest. */
  growth?(constants: readonly string[], longest: number, operands: readonly number[]): number
  /** Nanoseconds for each row, and for each byte of the first operand, where they are more than a plain operator's. */
  readonly rowNs?: number
  byteNs?(constants: readonly string[], longestBytes: readonly number[]): number
}

export const MAX_PATTERN_LENGTH = 1024
/** In `growth`, a constant or a number counts as an input of this many characters, or as several. */
export const INPUT_LENGTH = 64
export const BYTE_NS = 4
/** What a call of a calendar, a parser or a formatter costs. */
export const SLOW_ROW_NS = 300

export const integer = (): ValueType => 'integer'

/** The type that all operands share. An interval prevails over any other. */
export function sharedType(types: readonly (ValueType | undefined)[]): ValueType | undefined {
  return types.includes('interval') ? 'interval' : types.every((type) => type === types[0]) ? types[0] : undefined
}

export const areNumbers = (constants: readonly Constant[]): boolean =>
  constants.every((value) => typeof value === 'number')

/** Accepts this many texts, if they pass the test. */
export function texts(count: number, test: (...texts: string[]) => boolean = () => true) {
  return (constants: readonly Constant[]): boolean =>
    constants.length === count &&
    constants.every((text) => typeof text === 'string' && text.length <= MAX_PATTERN_LENGTH) &&
    test(...(constants as string[]))
}

/**
 * Evaluates an operator one row at a time, and gives NULL where an operand is NULL. `make` takes the constants, and
 * returns the function of the operands. The signature has checked the types of both.
 */
export function byRow(make: (...constants: never[]) => (...operands: never[]) => Scalar): (inputs: Inputs) => Vector {
  return (inputs) => {
    const apply = make(...(inputs.constants as never[]))
    const operands = Array.from({ length: inputs.count }, (_, i) => inputs.vector(i))
    const results = Array.from({ length: inputs.rows }, (_, row) => {
      const values = operands.map((operand) => scalarAt(operand, row))
      return values.includes(null) ? null : apply(...(values as never[]))
    })
    return vectorOf(results, inputs.class)
  }
}
