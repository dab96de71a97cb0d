/** The first live rounds of an equi-join: its variables, the size of each input, and the frequent values. */
import { hashed, hashText } from '../../sketch/hash.ts'
import type { NumericEstimate } from '../../statistics/arithmetic.ts'
import type { ColumnStatistics } from '../../statistics/column.ts'
import type { Role } from '../../statistics/join-tree.ts'
import { MAX_NAMED_NODES } from '../../synopsis/by-node.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import { parseScalars } from '../../synopsis/subtotal/scalars.ts'
import type { CatalogReader } from '../catalog.ts'
import { type LiveMeasure, runLive, runRanking } from '../execute/live.ts'
import { call, conjunction, type Expression, fingerprint, isPresent, literal } from '../logical/expression.ts'
import type { JoinGraph, Operand } from '../logical/join-graph.ts'
import type { Provenance, QueryTask } from '../task.ts'
import { type Prepared, prepareFilter, prepareValue } from '../values.ts'

/** Each input names this many of its most frequent values for each variable. */
const FREQUENT_VALUES = 100

/** One input's expression for one variable. */
export interface Occurrence extends Operand {
  readonly variable: number
  readonly statistics: ColumnStatistics
  /** The most frequent values, each with an upper bound on its rows. */
  readonly frequent: readonly (readonly [value: Scalar, rows: number])[]
  /** No other value has more rows than this. */
  readonly degree: number
}

export interface SurveyedInput {
  readonly catalog: CatalogReader
  readonly filter: Expression | undefined
  readonly role: Role
  readonly rows: NumericEstimate
  readonly nodes: NumericEstimate
  /** The different combinations of its variables' values. */
  readonly tuples: number
  readonly occurrences: readonly Occurrence[]
}

export interface Survey {
  readonly inputs: readonly SurveyedInput[]
  readonly variables: readonly (readonly Occurrence[])[]
  readonly prepared: readonly Prepared<unknown>[]
  /** Goes into the hashes by which values are sampled, so that different questions do not share their errors. */
  readonly salt: number
}

/** The classes of expressions that the equalities make equal. */
export function variablesOf({ predicates }: JoinGraph): Operand[][] {
  const nameOf = ({ input, value }: Operand): string => input + fingerprint(value)
  let classes: Operand[][] = []
  for (const { left, right } of predicates.filter(({ op }) => op === '=')) {
    const touched = classes.filter((members) =>
      members.some((member) => [left, right].map(nameOf).includes(nameOf(member))),
    )
    const united = new Map([...touched.flat(), left, right].map((member) => [nameOf(member), member]))
    classes = [...classes.filter((members) => !touched.includes(members)), [...united.values()]]
  }
  return classes
}

function* frequentIn(
  catalog: CatalogReader,
  filter: Expression | undefined,
  value: Expression,
  reads: Provenance[],
): QueryTask<Pick<Occurrence, 'frequent' | 'degree'>> {
  const { list, provenance } = yield* runRanking(
    catalog,
    { filter: conjunction([filter, isPresent(value)]), groups: [value] },
    {
      combine: 'sum',
      directions: [{ descending: true, nullsFirst: false }],
      scores: [{ kind: 'count', value: literal(1) }],
      limit: FREQUENT_VALUES,
      floor: 2,
    },
  )
  reads.push(provenance)
  return {
    frequent: list.entries.map(([name, [rows]]) => [parseScalars(name, 1)?.[0] ?? null, Number(rows)]),
    degree: Number(list.rest?.[0] ?? 0),
  }
}

function* surveyInput(
  join: JoinGraph,
  input: number,
  catalog: CatalogReader,
  reads: Provenance[],
  prepared: Prepared<unknown>[],
): QueryTask<SurveyedInput> {
  const { filter: given, test } = join.inputs[input]
  const own = variablesOf(join).flatMap((members, variable) => {
    const values = members.filter((member) => member.input === input).map(({ value }) => value)
    return values.length > 0 ? [{ variable, values }] : []
  })
  // Two expressions of one input that are in one class are a condition on that input alone.
  const equalities = own.flatMap(({ values: [first, ...others] }) => others.map((other) => call('=', [first, other])))
  const filter = prepareFilter(catalog, conjunction([given, ...equalities]))
  const values = own.map(({ values: [first] }) => prepareValue(catalog, first))
  prepared.push(filter, ...values)
  const [node, tuple] = [
    call('node', []),
    values.length > 1
      ? call(
          'hash',
          values.map(({ value }) => value),
        )
      : undefined,
  ]
  const measures: LiveMeasure[] = [
    [node, ['distinct']],
    ...values.map(({ value }): LiveMeasure => [value, ['present', 'nulls', 'distinct', 'extent']]),
    ...(tuple ? [[tuple, ['distinct']] as const] : []),
  ]
  // Rough numbers of distinct values will do. The precision need only count the holders exactly.
  const bitmaps = Math.max(256, 2 ** Math.ceil(Math.log2(16 * Math.min(catalog.nodes.value, MAX_NAMED_NODES))))
  const {
    groups: [all],
    provenance,
  } = yield* runLive(catalog, { filter: filter.value, measures, table: true, bitmaps })
  reads.push(provenance)
  const occurrences: Occurrence[] = []
  for (const [i, { value }] of values.entries()) {
    const statistics = all.of(value)
    const frequent =
      statistics.count.value > 0 ? yield* frequentIn(catalog, filter.value, value, reads) : { frequent: [], degree: 0 }
    occurrences.push({ input, variable: own[i].variable, value, statistics, ...frequent })
  }
  const tuples = (tuple ? all.of(tuple) : occurrences[0]?.statistics)?.distinct.value ?? 0
  return {
    catalog,
    filter: filter.value,
    role: test?.kind ?? 'inner',
    rows: all.rows,
    nodes: all.of(node).distinct,
    tuples,
    occurrences,
  }
}

export function* survey(join: JoinGraph, catalogs: readonly CatalogReader[], reads: Provenance[]): QueryTask<Survey> {
  const inputs: SurveyedInput[] = []
  const prepared: Prepared<unknown>[] = []
  for (const [input, catalog] of catalogs.entries())
    inputs.push(yield* surveyInput(join, input, catalog, reads, prepared))
  const occurrences = inputs.flatMap((input) => input.occurrences)
  hashText(fingerprint([join.predicates, join.inputs.map(({ definition, filter }) => [definition.name, filter])]))
  return {
    inputs,
    prepared,
    salt: hashed[0] >>> 8,
    variables: variablesOf(join).map((_, variable) => occurrences.filter((one) => one.variable === variable)),
  }
}

/** The values of a variable that are frequent in any input, the most frequent first. */
export function frequentValues(occurrences: readonly Occurrence[]): Scalar[] {
  const all = occurrences.flatMap(({ frequent }) => frequent).sort((a, b) => b[1] - a[1])
  return [...new Map(all.map(([value]) => [JSON.stringify(value), value])).values()]
}
