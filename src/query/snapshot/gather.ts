/** Fetches what a snapshot is chosen from. Only counts are fetched, and never the standing sample. */

import { PeerstatError } from '../../errors.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import { valueAt } from '../../statistics/quantiles.ts'
import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import { idOf, MAX_COLUMNS, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { isClipped } from '../../synopsis/rows/text.ts'
import { CatalogReader } from '../catalog.ts'
import { mostCommonFromLive } from '../describe.ts'
import { jointProvenance } from '../execute/live.ts'
import { selectionOf } from '../execute/ranges.ts'
import { filtersByColumn } from '../explain/scan.ts'
import { countBins } from '../histogram/bins.ts'
import { call, columnsOf, columnValue, type Expression, isPresent, literal, onlyIf } from '../logical/expression.ts'
import { planJoin } from '../planner/join-graph.ts'
import type { Statement } from '../sql/syntax.ts'
import type { Provenance, QueryTask } from '../task.ts'
import type { SnapshotRelation } from './model.ts'
import { type GatheredColumn, type GatheredPair, shortened } from './options.ts'

/** The pairs of a relation that are counted, each by one live query. */
const MAX_PAIRS = 45
const AXIS_BINS = 60
const AXIS_TEXTS = 40
const COMMON_TEXTS = 512
const MAX_LABEL_CHARS = 64
/** A column that the workload never names counts as this much of one statement. */
const UNUSED_WEIGHT = 0.05

export interface GatheredRelation extends Omit<SnapshotRelation, 'columns' | 'pairs'> {
  readonly columns: readonly GatheredColumn[]
  readonly pairs: readonly GatheredPair[]
}

export interface Gathered extends Provenance {
  readonly takenMs: number
  readonly relations: readonly GatheredRelation[]
}

/** One use of a relation by a statement: its condition on each column, and the columns that it is joined on. */
export interface Use {
  readonly relation: string
  readonly filters: ReadonlyMap<string, Expression>
  readonly joined: readonly string[]
}

export function usesOf(statement: Statement, definitions: readonly RelationDefinition[], nowMs: number): Use[] {
  const { inputs, predicates } = planJoin(statement, definitions, nowMs)
  const operands = predicates.flatMap(({ left, right }) => [left, right])
  return inputs.map(({ definition, filter }, i) => ({
    relation: definition.name,
    filters: filtersByColumn(filter),
    joined: [...columnsOf(operands.filter(({ input }) => input === i).map(({ value }) => value)).keys()],
  }))
}

/** Bins of about equal rows, but finer at both ends, where selective filters cut. A frequent value gets a bin to itself. */
function axisOf(distribution: Distribution | undefined): number[] {
  if (distribution === undefined) return []
  const { min: low, max: high, points, discrete, traits, total } = distribution
  if (discrete && points.length <= AXIS_BINS) return points.slice(1).map(({ from }) => from)
  const cuts = Array.from({ length: AXIS_BINS - 1 }, (_, i) =>
    valueAt(distribution, Math.floor((total * (1 - Math.cos((Math.PI * (i + 1)) / AXIS_BINS))) / 2)),
  )
  const edges = cuts
    .map((cut, i) => (cut === (cuts[i - 1] ?? low) ? cut + traits.unit : cut))
    .filter((edge) => edge > low && edge <= high)
  return shortened([low, ...new Set(edges.sort((a, b) => a - b)), high], traits.unit).slice(1, -1)
}

function binOf(column: GatheredColumn): Expression {
  const value = columnValue(column)
  const { axis = [] } = column
  if (column.type !== 'text') return call('+', [call('bucket', [value], axis), literal(1)])
  return onlyIf(
    isPresent(value),
    call('case', [
      ...axis.flatMap((label, i) => [call('=', [value, literal(label, 'text')]), literal(i + 2)]),
      literal(1),
    ]),
  )
}

function* gatherRelation(
  given: RelationDefinition,
  uses: readonly Use[] | undefined,
  reads: Provenance[],
): QueryTask<GatheredRelation> {
  const catalog = new CatalogReader(given, yield { source: 'catalog', relation: given.name }, {})
  catalog.requireStatistics()
  const { definition } = catalog
  const columns: GatheredColumn[] = []
  for (const column of definition.columns.slice(0, MAX_COLUMNS)) {
    const { name, type } = column
    const id = idOf(name)
    const { distribution, count } = catalog.column(id)
    if (!distribution && count.value > 0)
      throw new PeerstatError(
        'unsupported',
        `${definition.name} has no histogram of "${name}", as its placement is ${definition.placement}. Name the other relations.`,
      )
    const weight = uses
      ? UNUSED_WEIGHT + uses.filter(({ filters, joined }) => filters.has(id) || joined.includes(id)).length
      : 1
    let common =
      type === 'text' && distribution?.discrete
        ? distribution.points.map(({ label = '', count: rows }) => [label, rows] as const)
        : []
    if (type === 'text' && distribution?.discrete === false && allowsLive(definition) && weight >= 1)
      common = (yield* mostCommonFromLive(column, catalog, COMMON_TEXTS)).map(
        ({ value, count: rows }) => [String(value), rows.value ?? 0] as const,
      )
    common = common
      .filter(([label]) => label.length <= MAX_LABEL_CHARS && !isClipped(label))
      .sort((a, b) => b[1] - a[1])
    const value = columnValue(column)
    const selections = (uses ?? []).flatMap(
      ({ filters }) =>
        (filters.has(id) && value.op === 'column' && selectionOf(filters.get(id) as Expression, value)) || [],
    )
    const axis = type === 'text' ? common.slice(0, AXIS_TEXTS).map(([label]) => label) : axisOf(distribution)
    columns.push({
      name,
      type,
      nulls: catalog.nulls(id).value,
      distinct: catalog.distinct(id).value,
      unit: distribution?.traits.unit ?? 0,
      axis,
      distribution,
      common,
      weight,
      selections,
    })
  }
  reads.push(catalog.provenance)

  const binned = [...columns.keys()].filter((at) => columns[at].axis?.length)
  const weightOf = (both: readonly number[]): number =>
    uses
      ? uses.filter(({ filters }) => both.every((at) => filters.has(idOf(columns[at].name)))).length +
        Math.min(...both.map((at) => columns[at].weight), 4) / 4
      : 2 / binned.length
  const wanted = binned.flatMap((y, i) =>
    binned.slice(0, i).map((x) => ({ columns: [x, y] as const, weight: weightOf([x, y]) })),
  )
  const pairs: GatheredPair[] = []
  for (const pair of allowsLive(definition) ? wanted.sort((a, b) => b.weight - a.weight).slice(0, MAX_PAIRS) : []) {
    const [x, y] = pair.columns.map((at) => columns[at])
    const { groups, provenance } = yield* countBins(catalog, undefined, [binOf(x), binOf(y)])
    reads.push(provenance)
    const counts = Array.from({ length: (x.axis?.length ?? 0) + 2 }, () =>
      new Array<number>((y.axis?.length ?? 0) + 2).fill(0),
    )
    for (const {
      bins: [a, b],
      count,
    } of groups)
      counts[a ?? 0][b ?? 0] = count.value
    pairs.push({ ...pair, counts })
  }
  return { name: definition.name, rows: catalog.rows.value, nodes: catalog.nodes.value, columns, pairs }
}

export function* gather(
  definitions: readonly RelationDefinition[],
  uses: readonly Use[] | undefined,
  takenMs: number,
): QueryTask<Gathered> {
  if (definitions.length === 0)
    throw new PeerstatError('not-found', 'The network has no relation yet. Run `peerstat load`.')
  const reads: Provenance[] = []
  const relations: GatheredRelation[] = []
  for (const definition of definitions)
    relations.push(
      yield* gatherRelation(
        definition,
        uses?.filter(({ relation }) => relation === definition.name),
        reads,
      ),
    )
  return { ...jointProvenance(reads), takenMs, relations }
}
