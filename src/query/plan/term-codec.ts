/** The expressions of a plan as bytes. */

import { PeerstatError } from '../../errors.ts'
import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import { MAX_PLAN_BYTES } from '../../synopsis/request.ts'
import type { Constant } from '../functions/operator.ts'
import { type Expression, literal, OPERATORS, type Operator, tryCall } from '../logical/expression.ts'
import { CLASSES } from './block.ts'
import { growsTooMuch } from './cost.ts'

/** Together with MAX_PLAN_BYTES, these limits bound a plan's work for each row and the stack that it needs. */
const MAX_PLAN_DEPTH = 64
const MAX_PLAN_TERMS = 2048
/** Reading a plan compiles its regular expressions, so they may not fill the room that is meant for candidates. */
const MAX_PATTERN_CHARS = 4 * MAX_PLAN_BYTES

/** An encoded term starts with one of these codes, or with FIRST_OPERATOR plus its operator's code. */
const COLUMN = 0
const NULL = 1
const VALUE = 2
const FIRST_OPERATOR = 3
const BY_CODE = new Map(Object.entries(OPERATORS).map(([op, { code }]) => [code, op as Operator]))

export function tooLarge(what: string): PeerstatError {
  return new PeerstatError('limit', `A live query takes at most ${what}. Simplify this one, or split it in two.`)
}

function patternCharsOf(op: Operator, [pattern]: readonly Constant[]): number {
  return op.startsWith('regexp-') ? String(pattern).length : 0
}

export class PlanWriter extends ByteWriter {
  private terms = 0
  private patternChars = 0

  term(term: Expression, depth = 1): void {
    if (depth > MAX_PLAN_DEPTH) throw tooLarge(`${MAX_PLAN_DEPTH} levels of nesting`)
    if (++this.terms > MAX_PLAN_TERMS) throw tooLarge(`${MAX_PLAN_TERMS} terms`)
    if (term.op === 'column' || term.op === 'literal') {
      this.uint(term.op === 'column' ? COLUMN : term.value === null ? NULL : VALUE)
      this.uint(CLASSES.indexOf(term.class))
      if (term.op === 'column') this.text(term.id)
      else if (term.value !== null) this.constants([term.value, term.residual])
      return
    }
    this.patternChars += patternCharsOf(term.op, term.constants)
    if (this.patternChars > MAX_PATTERN_CHARS) throw tooLarge(`${MAX_PATTERN_CHARS} characters of regular expressions`)
    this.uint(FIRST_OPERATOR + OPERATORS[term.op].code)
    this.uint(term.args.length)
    for (const arg of term.args) this.term(arg, depth + 1)
    this.uint(2 * term.constants.length + (typeof term.constants[0] === 'string' ? 1 : 0))
    this.constants(term.constants)
  }

  private constants(values: readonly Constant[]): void {
    for (const value of values) {
      if (typeof value === 'string') this.text(value)
      else this.number(value)
    }
  }
}

export class PlanReader extends ByteReader {
  private terms = 0
  private patternChars = 0

  expression(): Expression {
    const expression = this.term(1)
    if (growsTooMuch(expression)) throw malformed('an expression makes a text too long')
    return expression
  }

  private term(depth: number): Expression {
    if (depth > MAX_PLAN_DEPTH || ++this.terms > MAX_PLAN_TERMS) throw malformed('a plan has too many terms')
    const code = this.uint()
    if (code < FIRST_OPERATOR) {
      const typeClass = CLASSES[this.uint(CLASSES.length - 1)]
      if (code === COLUMN) return { op: 'column', class: typeClass, id: this.text(MAX_PLAN_BYTES) }
      if (code === NULL) return literal(null, typeClass)
      const [value, residual] = [this.constant(typeClass === 'text'), this.number()]
      if (residual !== 0 && ![value, residual].every(Number.isInteger)) throw malformed('a wide integer is not whole')
      return literal(value, typeClass, residual)
    }
    const op = BY_CODE.get(code - FIRST_OPERATOR)
    if (op === undefined) throw malformed('a plan has an unknown operator')
    const args = Array.from({ length: this.uint(MAX_PLAN_TERMS) }, () => this.term(depth + 1))
    const header = this.uint(2 * MAX_PLAN_BYTES)
    const constants = Array.from({ length: header >> 1 }, () => this.constant(header % 2 === 1))
    this.patternChars += patternCharsOf(op, constants)
    if (this.patternChars > MAX_PATTERN_CHARS) throw malformed('a plan has too many regular expressions')
    const made = tryCall(op, args, constants)
    if (made === undefined) throw malformed('an operator has the wrong operands')
    return made
  }

  private constant(isText: boolean): Constant {
    return isText ? this.text(MAX_PLAN_BYTES) : this.number()
  }
}
