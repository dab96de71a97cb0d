/** Bounds how much larger than its input an expression can make a text, since nested replacements multiply. */

import { groupsIn } from '../functions/patterns.ts'
import type { Expression } from '../logical/expression.ts'

export const MAX_TEXT_GROWTH = 128
/** A constant or a number counts as an input of this many characters, or as several. */
export const INPUT_LENGTH = 64

/** How many inputs long the value of a term can be, given how many its operands are. */
export function growthOf(term: Expression, operands: readonly number[]): number {
  if (term.op === 'column' || term.class !== 'text') return 1
  if (term.op === 'literal') return String(term.value).length / INPUT_LENGTH
  const most = Math.max(1, ...operands)
  const [first, second, flag] = term.constants.map(String)
  switch (term.op) {
    case 'concat':
      return operands.reduce((sum, growth) => sum + growth)
    case 'replace':
      return most * Math.max(1, second.length / first.length)
    case 'regexp-replace':
      return (
        most * Math.max(1, groupsIn(second)?.length ?? 0) * (flag === 'g' ? 1 + second.length : 1) +
        second.length / INPUT_LENGTH
      )
    case 'pad':
      return Number(first) / INPUT_LENGTH
    case 'format-time':
      return (5 * first.length) / INPUT_LENGTH
    default:
      return most
  }
}

/** The growth of a term's own value, or infinity if that of any part is past the limit. */
function checkedGrowth(term: Expression): number {
  const operands = 'args' in term ? term.args.map(checkedGrowth) : []
  const growth = growthOf(term, operands)
  const fits = operands.every(Number.isFinite) && (term.op === 'literal' || growth <= MAX_TEXT_GROWTH)
  return fits ? growth : Number.POSITIVE_INFINITY
}

export function growsTooMuch(term: Expression): boolean {
  return !Number.isFinite(checkedGrowth(term))
}
