/** What one input of a join looks like once its own filter has been applied. */
import { certain, exactIf, type Figure, scaled, times, whole } from '../../statistics/arithmetic.ts'
import type { ColumnStatistics } from '../../statistics/column.ts'
import { RELATION, type Statistic } from '../../synopsis/parts/names.ts'
import type { ExplainRequest } from '../answers.ts'
import { type Catalog, nullsWants, readCatalog, type Wants } from '../catalog.ts'
import { allowsLive, liveOr, refuseCatalog, runLive } from '../live.ts'
import { call, columnsOf, conjunction, conjuncts, type Expression } from '../plan/expression.ts'
import { fromCatalog } from '../select/from-catalog.ts'
import type { Input } from '../sql/bind-join.ts'
import type { Provenance, QueryTask } from '../task.ts'

export interface Scan {
  readonly input: Input
  readonly catalog: Catalog
  /** Whether its holders may be asked. */
  readonly live: boolean
  readonly rows: Figure
  readonly nodes: Figure
  /** Of one of the values that it is joined on. */
  of(value: Expression): ColumnStatistics
  /** The share of those statistics' rows that pass the filter. It is 1 if the filter was applied first. */
  readonly share: Figure
  readonly assumptions: readonly string[]
  readonly provenance: Provenance
}

const JOINED: readonly Statistic[] = ['present', 'distinct', 'extent', 'grid']
/** A planner has no use for more accuracy than this, so a count whose interval is within it stays with the catalog. */
const GOOD_ENOUGH = 0.05

/** The conditions of a filter, gathered by the column that each is about; nothing if one is about two. */
function byColumn(filter: Expression | undefined): Expression[] | undefined {
  const found = new Map<string | undefined, Expression[]>()
  for (const condition of conjuncts(filter)) {
    const [id, other] = columnsOf([condition]).keys()
    if (other !== undefined) return undefined
    found.set(id, [...(found.get(id) ?? []), condition])
  }
  return [...found.values()].flatMap((conditions) => conjunction(conditions) ?? [])
}

function fromSynopsis(input: Input, values: readonly Expression[], catalog: Catalog, live: boolean): Scan | string {
  const filters = byColumn(input.filter)
  if (filters === undefined) return 'a condition is about two columns at once'
  if (values.some(({ op }) => op !== 'column'))
    return 'it has statistics of single columns, not of expressions or tuples'
  const counts: Figure[] = []
  for (const filter of filters) {
    const found = fromCatalog({ filter, groups: [], aggregates: [{ kind: 'rows' }] }, catalog)
    if (typeof found === 'string') return found
    counts.push(found.groups[0].figures[0] as Figure)
  }
  const share = counts.reduce(
    (all, count) => times(all, scaled(count, 1 / Math.max(catalog.rows.value, 1))),
    certain(1),
  )
  const assumptions = [
    ...(filters.length > 1 ? [`The filters on different columns of ${input.alias} are taken to be independent.`] : []),
    ...(filters.length > 0 && values.length > 0
      ? [`The filter on ${input.alias} is taken to be independent of the values that it is joined on.`]
      : []),
  ]
  const of = (value: Expression): ColumnStatistics => catalog.column(value.op === 'column' ? value.id : '')
  if (live && values.some((value) => value.op === 'column' && catalog.gridIsPartial(value.id)))
    return 'a grid lacks some holders'
  return {
    input,
    catalog,
    live,
    rows: counts.length === 0 ? catalog.rows : exactIf(counts.length === 1, whole(scaled(share, catalog.rows.value))),
    nodes: catalog.nodes,
    of,
    share: exactIf(counts.length === 0, share),
    assumptions,
    get provenance() {
      return catalog.provenance
    },
  }
}

function* fromHolders(input: Input, values: readonly Expression[], catalog: Catalog): QueryTask<Scan> {
  const node = call('node', [])
  const measures = [...values.map((value) => [value, JOINED] as const), [node, ['distinct']] as const]
  const { groups, provenance } = yield* runLive(catalog, { filter: input.filter, measures })
  const [{ rows, of }] = groups
  return {
    input,
    catalog,
    live: true,
    rows,
    nodes: of(node).distinct,
    of,
    share: certain(1),
    assumptions: [],
    provenance,
  }
}

export function readInput(
  { definition, filter }: Input,
  values: readonly Expression[],
  request: ExplainRequest,
): QueryTask<Catalog> {
  const filtered = Array.from(columnsOf([filter]).keys()).flatMap((id): Wants => [...nullsWants(id), [id, JOINED]])
  const joined = Array.from(columnsOf(values).keys(), (id) => [id, JOINED] as const)
  return readCatalog(definition, [[RELATION, ['rows']], ...filtered, ...joined], request)
}

/** `values` are those that the input is joined on, and `catalog` is what `readInput` gave. */
export function* scan(
  input: Input,
  values: readonly Expression[],
  catalog: Catalog,
  { mode }: ExplainRequest,
): QueryTask<Scan> {
  if (mode === 'live') return yield* fromHolders(input, values, catalog)
  const live = mode !== 'catalog' && allowsLive(input.definition)
  const rough = fromSynopsis(input, values, catalog, live)
  if (typeof rough === 'string') {
    if (!live) throw refuseCatalog(input.definition, rough)
    return yield* fromHolders(input, values, catalog)
  }
  const { value, low, high } = rough.rows
  const accurate = input.filter === undefined || high - low <= 2 * GOOD_ENOUGH * value
  if (!live || (accurate && rough.assumptions.length === 0)) return rough
  return yield* liveOr(fromHolders(input, values, catalog), { ...rough, live: false })
}
