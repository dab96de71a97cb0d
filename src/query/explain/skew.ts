/** How a join's rows are spread over the values of its keys. */
import { PeerstatError } from '../../errors.ts'
import { exactIf, type NumericEstimate, roundCount, scaled } from '../../statistics/arithmetic.ts'
import { intervalOf, type Shares } from '../../statistics/join-sample.ts'
import { evenRuns } from '../../statistics/partitions.ts'
import { findColumn } from '../../synopsis/definition/definition.ts'
import { compareScalars, nearestNumber, type Scalar } from '../../synopsis/rows/scalar.ts'
import type { ExplainAnswer } from '../answers.ts'
import { plainOf } from '../execute/result.ts'
import { uses } from '../logical/expression.ts'
import type { JoinGraph, Operand } from '../logical/join-graph.ts'
import { type Occurrence, variablesOf } from './survey.ts'

const MAX_HEAVY_VALUES = 5
/** A value stands out if it has this share of the result, and this many times the mean value's. */
const MIN_SHARE = 0.02
const MIN_EXCESS = 1.5

/** `counted` has the rows of the result for some values, and `values` is about how many values the result has in all. */
export function heavyValuesOf(
  { inputs }: JoinGraph,
  key: readonly Operand[],
  counted: readonly (readonly [value: Scalar, rows: number])[],
  total: number,
  values: number,
): ExplainAnswer['heavyValues'] {
  const { input, value } = key.find((one) => one.value.op === 'column') ?? key[0]
  if (uses([value], 'hash')) return []
  const { alias, definition } = inputs[input]
  const name =
    value.op === 'column' ? `${alias}.${findColumn(definition, value.id)?.name}` : `an expression of ${alias}`
  return counted
    .filter(([, rows]) => rows > 0 && rows >= total * Math.max(MIN_SHARE, values > 1 ? MIN_EXCESS / values : 0))
    .sort((a, b) => b[1] - a[1])
    .slice(0, MAX_HEAVY_VALUES)
    .map(([found, rows]) => ({ key: name, value: plainOf(found, value.class), share: Math.min(rows / total, 1) }))
}

export function checkPartitionable(join: JoinGraph): void {
  const [key, other] = variablesOf(join)
  if (
    key === undefined ||
    other !== undefined ||
    uses(
      key.map(({ value }) => value),
      'hash',
    ) ||
    join.predicates.some(({ op }) => op !== '=') ||
    join.inputs.some(({ test }) => test && test.kind !== 'exists')
  )
    throw new PeerstatError(
      'usage',
      '--partitions needs an equi-join on one key, such as a JOIN b ON a.x = b.y. Leave it out, or explain that part alone.',
    )
}

/** Ranges of the key with about equal shares of the result (Poosala and Ioannidis, 1996). They cover every input's values. */
export function partitionsOf(
  key: readonly Occurrence[],
  values: readonly Scalar[],
  { rows, variances, rate }: Shares,
  total: NumericEstimate,
  count: number,
): NonNullable<ExplainAnswer['partitions']> {
  const ends = key.flatMap(({ statistics: { span } }) => (span ? [span.min, span.max] : [])).sort(compareScalars)
  if (ends.length === 0) return []
  const found = [...values.keys()].filter((at) => rows[at] > 0).sort((a, b) => compareScalars(values[a], values[b]))
  const edgeOf = (value: Scalar): number | string => (typeof value === 'string' ? value : nearestNumber(value))
  const starts = evenRuns(
    found.map((at) => rows[at]),
    count,
  )
  // An input that has no condition multiplies every range alike.
  const factor = total.value / (found.reduce((sum, at) => sum + rows[at], 0) || 1)
  return starts.map((start, i) => {
    const run = found.slice(start, starts[i + 1])
    const estimate = intervalOf(
      run.reduce((sum, at) => sum + rows[at], 0),
      Float64Array.from(run, (at) => variances[at]),
      rate,
    )
    return {
      from: i === 0 ? ends[0] : edgeOf(values[found[start]]),
      to: i === starts.length - 1 ? ends[ends.length - 1] : edgeOf(values[found[starts[i + 1]]]),
      rows: roundCount(exactIf(total.exact, scaled(estimate, factor))),
    }
  })
}
