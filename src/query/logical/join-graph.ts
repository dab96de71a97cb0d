/** A join in the form whose size `explain` can estimate: filtered relations, and comparisons between two of them. */

import type { Comparison } from '../functions/logic.ts'
import type { Expression } from './expression.ts'
import type { TableScan } from './plan.ts'

export interface GraphInput extends TableScan {
  /** Set if the scan is a subquery, which keeps or drops the rows of the input `outer`. */
  readonly test?: { readonly kind: 'exists' | 'not-exists' | 'not-in'; readonly outer: number }
}

/** One side of a join condition: a value of one input's rows. */
export interface Operand {
  readonly input: number
  readonly value: Expression
}

export interface JoinPredicate {
  readonly op: Exclude<Comparison, '>' | '>='>
  readonly left: Operand
  readonly right: Operand
}

export interface JoinGraph {
  readonly inputs: readonly GraphInput[]
  readonly predicates: readonly JoinPredicate[]
  readonly warnings?: readonly string[]
}
