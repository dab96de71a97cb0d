/** The statistics of one input of a join, after the input's own filter has been applied. */

import { exactIf, exactNumber, type NumericEstimate, roundCount, scaled, times } from '../../statistics/arithmetic.ts'
import type { ColumnStatistics } from '../../statistics/column.ts'
import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import { RELATION } from '../../synopsis/parts/names.ts'
import { ROW_COUNT } from '../aggregates/count.ts'
import type { ColumnState } from '../aggregates/states.ts'
import type { ExplainRequest } from '../answers.ts'
import { type CatalogReader, readCatalog, statisticsForNulls, type WantedStatistics } from '../catalog.ts'
import { groupsFromCatalog } from '../execute/from-catalog.ts'
import { groupsFromSample } from '../execute/from-sample.ts'
import { liveOrFallback, refuseCatalog, runLive } from '../execute/live.ts'
import { call, columnsOf, conjunction, conjuncts, type Expression } from '../logical/expression.ts'
import type { GraphInput } from '../logical/join-graph.ts'
import { isTooCostly } from '../plan/cost.ts'
import type { Provenance, QueryTask } from '../task.ts'
import { prepareFilter, statisticsForValues, withWarnings } from '../values.ts'

export interface Scan {
  readonly input: GraphInput
  readonly catalog: CatalogReader
  /** Whether live queries may be sent to the input's holders. */
  readonly live: boolean
  readonly rows: NumericEstimate
  readonly nodes: NumericEstimate
  /** The statistics of one of the expressions that the input is joined on. */
  of(value: Expression): ColumnStatistics
  /**
   * The share of the rows behind `of` that pass the filter. It is 1 if those statistics were built from filtered rows.
   */
  readonly share: NumericEstimate
  readonly assumptions: readonly string[]
  readonly provenance: Provenance
}

export interface JoinSide {
  readonly scan: Scan
  readonly value: Expression
}

const JOIN_STATISTICS: readonly ColumnState[] = ['present', 'distinct', 'extent', 'grid']
/** The catalog answers if a count's margin is within this share of the count. A planner needs no more accuracy. */
const MAX_CATALOG_MARGIN = 0.05

/** Splits a filter by column. The conditions on several columns, or on none, are under ''. */
export function filtersByColumn(filter: Expression | undefined): Map<string, Expression> {
  const filters = new Map<string, Expression>()
  for (const condition of conjuncts(filter)) {
    const [first = '', second] = columnsOf([condition]).keys()
    const id = second === undefined ? first : ''
    filters.set(id, conjunction([filters.get(id), condition]) as Expression)
  }
  return filters
}

function independentOfJoin({ alias }: GraphInput): string {
  return `The filter on ${alias} is taken to be independent of the values that it is joined on.`
}

export function countFromCatalog(filter: Expression, catalog: CatalogReader): ReturnType<typeof groupsFromCatalog> {
  try {
    return groupsFromCatalog({ filter, groups: [], aggregates: [ROW_COUNT] }, catalog)
  } catch (error) {
    if (isTooCostly(error)) return 'a text function could take too long at the node that asks'
    throw error
  }
}

function scanFromCatalog(
  input: GraphInput,
  values: readonly Expression[],
  catalog: CatalogReader,
  live: boolean,
): Scan | string {
  const filters = [...filtersByColumn(input.filter).values()]
  if (filters.some((filter) => columnsOf([filter]).size > 1)) return 'a condition is about two columns at once'
  if (values.some(({ op }) => op !== 'column'))
    return 'it has statistics of single columns, not of expressions or tuples'
  const counts: NumericEstimate[] = []
  for (const filter of filters) {
    const found = countFromCatalog(filter, catalog)
    if (typeof found === 'string') return found
    counts.push(found.groups[0].cells[0] as NumericEstimate)
  }
  const share = counts.reduce(
    (all, count) => times(all, scaled(count, 1 / Math.max(catalog.rows.value, 1))),
    exactNumber(1),
  )
  const assumptions = [
    ...(filters.length > 1 ? [`The filters on different columns of ${input.alias} are taken to be independent.`] : []),
    ...(filters.length > 0 && values.length > 0 ? [independentOfJoin(input)] : []),
  ]
  const of = (value: Expression): ColumnStatistics => catalog.column(value.op === 'column' ? value.id : '')
  if (live && values.some((value) => value.op === 'column' && catalog.gridIsPartial(value.id)))
    return 'its histogram of a joined column lacks some holders'
  return {
    input,
    catalog,
    live,
    rows:
      counts.length === 0 ? catalog.rows : exactIf(counts.length === 1, roundCount(scaled(share, catalog.rows.value))),
    nodes: catalog.nodes,
    of,
    share: exactIf(counts.length === 0, share),
    assumptions,
    get provenance() {
      return catalog.provenance
    },
  }
}

/** The sample gives the share of the rows that pass the filter, and the grids the rest. */
function* scanFromSample(
  input: GraphInput,
  values: readonly Expression[],
  catalog: CatalogReader,
): QueryTask<Scan | undefined> {
  const whole = scanFromCatalog({ ...input, filter: undefined }, values, catalog, false)
  const found =
    typeof whole === 'string'
      ? undefined
      : yield* groupsFromSample({ filter: input.filter, groups: [], aggregates: [ROW_COUNT] }, catalog)
  if (typeof whole === 'string' || found === undefined) return undefined
  const rows = found.groups[0].cells[0] as NumericEstimate
  const share = exactIf(false, scaled(rows, 1 / Math.max(catalog.rows.value, 1)))
  return {
    ...whole,
    rows,
    share,
    assumptions: values.length > 0 ? [independentOfJoin(input)] : [],
    provenance: found.provenance,
  }
}

function* scanFromLive(input: GraphInput, values: readonly Expression[], catalog: CatalogReader): QueryTask<Scan> {
  const node = call('node', [])
  const measures = [...values.map((value) => [value, JOIN_STATISTICS] as const), [node, ['distinct']] as const]
  const { groups, provenance } = yield* runLive(catalog, { filter: input.filter, measures })
  const [{ rows, of }] = groups
  return {
    input,
    catalog,
    live: true,
    rows,
    nodes: of(node).distinct,
    of,
    share: exactNumber(1),
    assumptions: [],
    provenance,
  }
}

export function readInput(
  { definition, filter }: GraphInput,
  values: readonly Expression[],
  request: ExplainRequest,
): QueryTask<CatalogReader> {
  const filtered = Array.from(columnsOf([filter]).keys()).flatMap(
    (id): WantedStatistics => [...statisticsForNulls(id), [id, JOIN_STATISTICS]],
  )
  const joined = Array.from(columnsOf(values).keys(), (id) => [id, JOIN_STATISTICS] as const)
  return readCatalog(
    definition,
    [[RELATION, ['rows']], ...filtered, ...joined, ...statisticsForValues(definition, [filter])],
    request,
  )
}

/** `values` are the expressions that the input is joined on, and `catalog` is the result of `readInput`. */
export function* scan(
  input: GraphInput,
  values: readonly Expression[],
  catalog: CatalogReader,
  request: ExplainRequest,
): QueryTask<Scan> {
  const filter = prepareFilter(catalog, input.filter)
  const best = yield* bestScan({ ...input, filter: filter.value }, values, catalog, request)
  return {
    ...best,
    rows: exactIf(filter.doubts.length === 0, best.rows),
    get provenance() {
      return withWarnings(best.provenance, [filter])
    },
  }
}

function* bestScan(
  input: GraphInput,
  values: readonly Expression[],
  catalog: CatalogReader,
  { mode }: ExplainRequest,
): QueryTask<Scan> {
  if (mode === 'live') return yield* scanFromLive(input, values, catalog)
  const live = mode !== 'catalog' && allowsLive(input.definition)
  const rough = scanFromCatalog(input, values, catalog, live)
  const isDoubtful = typeof rough === 'string' || rough.assumptions.length > 0
  const sampled = !live && isDoubtful && input.filter ? yield* scanFromSample(input, values, catalog) : undefined
  if (sampled) return sampled
  if (typeof rough === 'string') {
    if (!live) throw refuseCatalog(input.definition, rough)
    return yield* scanFromLive(input, values, catalog)
  }
  const { value, low, high } = rough.rows
  const accurate = input.filter === undefined || high - low <= 2 * MAX_CATALOG_MARGIN * value
  if (!live || (accurate && rough.assumptions.length === 0)) return rough
  return yield* liveOrFallback(scanFromLive(input, values, catalog), { ...rough, live: false })
}
