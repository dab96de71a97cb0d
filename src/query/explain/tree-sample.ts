/** Carries a sample of values down a join's tree, with one live query for each input at each of its variables. */
import { Z95 } from '../../sketch/estimate.ts'
import { type Counts, JoinSample, type SampledVariable } from '../../statistics/join-sample.ts'
import { type JoinTree, joinTreeOf } from '../../statistics/join-tree.ts'
import type { NumberVector, TypeClass } from '../../synopsis/rows/batch.ts'
import { type Scalar, vectorOf } from '../../synopsis/rows/scalar.ts'
import { HASH_RANGE } from '../../synopsis/subtotal/sampled-items.ts'
import { Evaluator } from '../execute/evaluate.ts'
import { runLive } from '../execute/live.ts'
import { call, conjunction, type Expression, isPresent, literal } from '../logical/expression.ts'
import type { Provenance, QueryTask } from '../task.ts'
import { frequentValues, type Occurrence, type Survey } from './survey.ts'

/** The samples that only serve to order the join are this much smaller than the one from which the result is counted. */
const SIDE_SAMPLE = 1 / 6
/** The hashes of this many frequent values fit in a plan, beside a filter. */
export const MAX_LISTED_HASHES = 800

export const hashOf = (value: Expression, salt: number): Expression => call('hash', [value, literal(salt)])

export function hashesOf(values: readonly Scalar[], typeClass: TypeClass, salt: number): Float64Array {
  const batch = { length: values.length, columns: new Map([['', vectorOf(values, typeClass)]]) }
  return (new Evaluator().evaluate(hashOf({ op: 'column', class: typeClass, id: '' }, salt), batch) as NumberVector)
    .values
}

/** The values of one variable that some input has counted. The frequent ones come first. */
export class Values {
  readonly list: Scalar[] = []
  readonly class: TypeClass
  readonly frequent: number
  private readonly positions = new Map<string, number>()

  constructor(frequent: readonly Scalar[], typeClass: TypeClass) {
    for (const value of frequent) this.positionOf(value)
    this.frequent = this.list.length
    this.class = typeClass
  }

  positionOf(value: Scalar): number {
    const name = JSON.stringify(value)
    if (!this.positions.has(name)) this.positions.set(name, this.list.push(value) - 1)
    return this.positions.get(name) as number
  }

  hashes(salt: number): Float64Array {
    return hashesOf(this.list, this.class, salt).map((hash, at) => (at < this.frequent ? -1 : hash / HASH_RANGE))
  }
}

const isNegated = ({ inputs }: Survey, { input }: Occurrence): boolean => inputs[input].role.startsWith('not')

/**
 * The tree starts at the least skewed variable. A sample errs where values differ much in weight, and the variables below
 * are not sampled but looked up.
 */
export function treeOf(survey: Survey): JoinTree {
  const { inputs, variables } = survey
  const skewOf = (variable: number): number => {
    const inner = variables[variable].filter(({ input }) => inputs[input].role === 'inner')
    const skew = inner.reduce((sum, { frequent, degree }) => sum + Math.log(frequent[0]?.[1] ?? Math.max(degree, 1)), 0)
    return inner.length > 1 ? skew : 1e6 + skew
  }
  const members = variables.map((occurrences) => occurrences.map(({ input }) => input))
  return joinTreeOf(
    inputs.length,
    members,
    [...variables.keys()].sort((a, b) => skewOf(a) - skewOf(b)),
  )
}

interface Request {
  readonly occurrence: Occurrence
  /** The same input's occurrences of the variables below it. */
  readonly below: readonly Occurrence[]
  readonly rate: number
  readonly wanted: ReadonlySet<number>
  readonly keepsNull: boolean
  /** The most combinations to fetch. */
  readonly room: number
}

/** About how many combinations of values an input has among the rows that are asked for. */
function expectedTuples({ inputs }: Survey, { occurrence, rate, wanted }: Request): number {
  const { frequent, statistics, input } = occurrence
  const { count, distinct } = statistics
  const heavy = Math.min(
    count.value,
    frequent.reduce((sum, [, rows]) => sum + rows, 0),
  )
  const share = Math.min(rate + wanted.size / Math.max(distinct.value, 1), 1)
  return ((heavy + share * (count.value - heavy)) * inputs[input].tuples) / Math.max(inputs[input].rows.value, 1)
}

function* fetchCounts(
  survey: Survey,
  request: Request,
  values: readonly Values[],
  reads: Provenance[],
): QueryTask<Counts> {
  const { occurrence, below, rate, wanted, keepsNull, room } = request
  const { input, value, variable, statistics } = occurrence
  const { catalog, filter, rows } = survey.inputs[input]
  const { salt } = survey
  const groups = [value, ...below.map((next) => next.value)]
  // Where a value leads to too many others, a share of those combinations is kept, and all with a frequent value below.
  const chance = below.length === 0 ? 1 : Math.min(room / expectedTuples(survey, request), 1)
  const listed = below.map((next) =>
    Math.min(values[next.variable].frequent, Math.floor(MAX_LISTED_HASHES / below.length)),
  )
  const isListed = below.map((next, i) =>
    call(
      'in',
      [hashOf(next.value, salt)],
      [...hashesOf(values[next.variable].list.slice(0, listed[i]), next.value.class, salt)],
    ),
  )
  const kept = call('or', [
    call('<', [call('hash', [...groups, literal(input), literal(salt)]), literal(chance * HASH_RANGE)]),
    ...isListed,
  ])
  const result = yield* runLive(catalog, {
    filter: conjunction([filter, keepsNull ? undefined : isPresent(value), chance < 1 ? kept : undefined]),
    groups,
    measures: [],
    table: true,
    ...(rate < 1 && {
      candidates: Array.from(wanted, (at) => [values[variable].list[at]]),
      besides: rate > 0 ? call('<', [hashOf(value, salt), literal(rate * HASH_RANGE)]) : undefined,
    }),
  })
  reads.push(result.provenance)
  const tuples = result.groups.map(({ key: [own, ...others], rows: count }) => {
    const positions = others.map((other, i) => values[below[i].variable].positionOf(other))
    return {
      value: values[variable].positionOf(own),
      below: positions,
      rows: count.value,
      chance: positions.some((at, i) => at < listed[i]) ? 1 : chance,
      error: ((count.high - count.low) / (2 * Z95 * Math.max(count.value, 1))) ** 2,
    }
  })
  const { nulls } = statistics
  const exact = chance === 1 && result.context.canBeExact && result.groups.every((group) => group.rows.exact)
  return {
    input,
    rate,
    tuples,
    exact,
    presentShare: nulls.value === 0 ? 1 : Math.max(1 - nulls.value / Math.max(rows.value, 1), 0),
  }
}

export interface TreeSample {
  readonly sample: JoinSample
  /** By variable. */
  readonly values: readonly Values[]
}

/** `size` is the number of values to sample at a root. */
export function* sampleTree(survey: Survey, tree: JoinTree, size: number, reads: Provenance[]): QueryTask<TreeSample> {
  // A row whose value is NULL matches nothing, so it passes NOT EXISTS.
  const keepsNull = survey.variables.map((occurrences) => occurrences.some((one) => isNegated(survey, one)))
  const values = survey.variables.map(
    (occurrences, variable) =>
      new Values([...(keepsNull[variable] ? [null] : []), ...frequentValues(occurrences)], occurrences[0].value.class),
  )
  const counts: Counts[][] = []
  for (const variable of tree.order) {
    const { parent, children } = tree.variables[variable]
    const own = values[variable]
    const reached = [...own.list.keys()]
    const sampled = new Set(reached.slice(0, own.frequent))
    const orderOf = (one: Occurrence): number =>
      isNegated(survey, one) ? Number.MAX_VALUE : one.statistics.distinct.value
    const occurrences = survey.variables[variable].toSorted((a, b) => orderOf(a) - orderOf(b))
    const last = occurrences.findLastIndex((one) => !isNegated(survey, one))
    counts[variable] = []
    for (const [i, occurrence] of occurrences.entries()) {
      const { input, statistics } = occurrence
      const isChild = children.includes(input)
      const lower = isChild ? tree.below[input] : []
      const budget = size * (parent === undefined && i === 0 ? 1 : SIDE_SAMPLE)
      // An input's own sample serves the parts in which it has the fewest values. The last input has it in no join.
      const leads = i === 0 || i < last || (i === last && (keepsNull[variable] || lower.length > 1))
      const request = {
        occurrence,
        below: lower.flatMap((next) => survey.variables[next].filter((one) => one.input === input)),
        rate: leads ? Math.min(budget / Math.max(statistics.distinct.value, 1), 1) : 0,
        wanted: new Set(isChild ? [...sampled, ...reached] : sampled),
        keepsNull: keepsNull[variable] && survey.inputs[input].role === 'inner',
        room: 1.5 * size,
      }
      const fetched = yield* fetchCounts(survey, request, values, reads)
      const hashes = own.hashes(survey.salt)
      for (const { value } of fetched.tuples) if (hashes[value] < fetched.rate) sampled.add(value)
      counts[variable].push(fetched)
    }
  }
  const variables = values.map(
    (own, variable): SampledVariable => ({
      hashes: own.hashes(survey.salt),
      nullAt: own.list.indexOf(null),
      counts: counts[variable],
    }),
  )
  return { sample: new JoinSample(tree, survey.inputs, variables), values }
}
