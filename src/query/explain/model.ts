import type { NumericEstimate } from '../../statistics/arithmetic.ts'
import type { ExplainAnswer } from '../answers.ts'
import type { Provenance } from '../task.ts'

/** What is known of a join, however it was found. A set of inputs is a bit mask. */
export interface JoinModel extends Pick<ExplainAnswer, 'assumptions' | 'heavyValues' | 'partitions'> {
  readonly inputs: readonly { readonly rows: NumericEstimate; readonly nodes: NumericEstimate }[]
  readonly provenance: Provenance
  /** True if `size` applies the equalities that others imply, as a = c follows from a = b and b = c. */
  readonly impliesEqualities?: boolean
  /** The bound of a set, or the reason why there is none. It is fetched only if it was asked for. */
  readonly bound?: ((set: number) => number) | string
  size(set: number, withInterval: boolean): NumericEstimate
  /** How the last input of a set is joined to the others, in words. It is empty if no condition ties them. */
  method(set: number, last: number): string
}
