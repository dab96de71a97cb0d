/** The groups of a query, from the standing synopsis alone. It knows each column by itself, and no two together. */
import { type Estimate, exactly, Z95 } from '../sketch/estimate.ts'
import { exactLimit } from '../sketch/packed.ts'
import { certain, exactIf, type Figure, figureOf, isWide, plus, whole } from '../statistics/arithmetic.ts'
import type { ColumnStatistics } from '../statistics/column.ts'
import type { Distribution } from '../statistics/distribution.ts'
import type { Piece } from '../statistics/pieces.ts'
import { gridMean, quantile } from '../statistics/quantiles.ts'
import { RELATION, type Statistic } from '../synopsis/names.ts'
import { compareText, isClipped } from '../synopsis/text.ts'
import { type Catalog, nullsWants, type Wants } from './catalog.ts'
import { Evaluator, type Scalar, scalarAt, vectorOf } from './plan/evaluate.ts'
import { type Column, type Constant, columnsOf, type Expression } from './plan/expression.ts'
import { selectionOf } from './ranges.ts'
import type { Group } from './result.ts'
import type { Aggregate } from './sql/aggregates.ts'
import type { Query } from './sql/bind-query.ts'

export type Grouped = Pick<Query, 'filter' | 'groups' | 'aggregates'>

export interface CatalogGroups {
  readonly groups: readonly Group[]
  /** A live query would be no more accurate, or only a little. */
  readonly adequate: boolean
}

/** Why the catalog cannot answer. */
export type Obstacle = string

export const STATISTICS: Record<Aggregate['kind'], readonly Statistic[]> = {
  rows: [],
  count: ['present'],
  distinct: ['distinct'],
  sum: ['present', 'positive', 'negative'],
  avg: ['present', 'positive', 'negative', 'extent', 'grid'],
  min: ['extent'],
  max: ['extent'],
  quantile: ['present', 'extent', 'grid'],
}

/** How many times wider than a live query's an interval may be. It admits cells with half the relation's bitmaps. */
const TOLERANCE = 1.5
const NO_GRID = (id: string): Obstacle => `it has no grid of "${id}", which needs a declared domain here`

/** A boolean column is summed as it is. */
function plainColumn(value: Expression | undefined): Column | undefined {
  const inner = value?.op === 'number' && value.args[0].class === 'boolean' ? value.args[0] : value
  return inner?.op === 'column' ? inner : undefined
}

const isNull = (value: Expression | undefined): boolean => value?.op === 'literal' && value.value === null
const isWhole = ({ filter, groups }: Grouped): boolean => filter === undefined && groups.length === 0
const valuesOf = (query: Grouped): (Expression | undefined)[] => [
  query.filter,
  ...query.groups,
  ...query.aggregates.map(({ value }) => value),
]

/** What to read for an attempt. Whether a column has few enough values shows only in its grid. */
export function catalogWants(query: Grouped): Wants | Obstacle {
  const wants: Wants[number][] = []
  for (const { kind, value } of query.aggregates) {
    const column = plainColumn(value)
    if (value?.op === 'node' && !isWhole(query)) return 'it does not know which nodes hold which values'
    if (value && !column && value.op !== 'node' && !isNull(value))
      return 'it has statistics of columns, not of expressions'
    wants.push(column ? [column.id, STATISTICS[kind]] : [RELATION, value ? [] : ['rows']])
  }
  if (isWhole(query)) return wants
  const ids = [...columnsOf(valuesOf(query)).keys()]
  if (ids.length > 1) return `it does not know how "${ids[0]}" and "${ids[1]}" go together`
  if (ids.length === 0) return [[RELATION, ['rows']]]
  return [...nullsWants(ids[0]), [ids[0], ['grid', 'extent', 'distinct']]]
}

export function readAggregate(aggregate: Aggregate, column: ColumnStatistics): Estimate<Constant> {
  switch (aggregate.kind) {
    case 'distinct':
      return column.distinct
    case 'sum':
      return column.sum
    case 'avg':
      return column.average()
    case 'min':
    case 'max':
      return column.extreme(aggregate.kind)
    case 'quantile':
      return column.quantile(aggregate.fraction, aggregate.continuous)
    default:
      return column.count
  }
}

function ofNoValues({ kind }: Aggregate, sound: boolean): Estimate<Constant> {
  return exactIf(sound, exactly(kind === 'count' || kind === 'distinct' ? 0 : null))
}

function ofWholeRelation({ aggregates }: Grouped, catalog: Catalog): CatalogGroups | Obstacle {
  const figures: Estimate<Constant>[] = []
  let adequate = true
  for (const aggregate of aggregates) {
    const { kind, value } = aggregate
    const id = plainColumn(value)?.id
    if (id === undefined) {
      figures.push(
        value === undefined
          ? catalog.rows
          : isNull(value)
            ? ofNoValues(aggregate, catalog.footing.sound)
            : catalog.nodes,
      )
      continue
    }
    const column = catalog.column(id)
    const isTimeMean = kind === 'avg' && column.class === 'time'
    if ((kind === 'min' || kind === 'max') && catalog.definition.placement === 'dhs') {
      return `it has no ${kind.toUpperCase()}, since bit matrices cannot hold one`
    }
    if ((kind === 'quantile' || isTimeMean) && column.part('present') && !column.part('grid')) return NO_GRID(id)
    const figure = readAggregate(aggregate, column)
    if (isTimeMean && catalog.liveIsExact && !figure.exact) adequate = false
    if (kind === 'quantile' && catalog.gridIsPartial(id)) adequate = false
    figures.push(figure)
  }
  return { groups: [{ key: [], figures }], adequate }
}

function rivalsLive({ value, low, high, exact }: Estimate<Constant>, catalog: Catalog, isCount: boolean): boolean {
  if (exact) return true
  const { bitmaps } = catalog.definition
  const size = Math.abs(Number(value))
  if (catalog.liveIsExact || (isCount && size <= exactLimit(bitmaps))) return false
  return (Number(high) - Number(low)) / 2 <= (TOLERANCE * Z95 * 0.65 * size) / Math.sqrt(bitmaps)
}

/** An aggregate of the column over some of its values, each with a cell to itself. */
function ofPoints(aggregate: Aggregate, some: Distribution): Estimate<Constant> {
  const { pieces, traits } = some
  if (pieces.length === 0 || isNull(aggregate.value)) return ofNoValues(aggregate, traits.sound)
  const sound = traits.sound && !isWide(some.weigh(({ from }) => Math.abs(from)).value)
  switch (aggregate.kind) {
    case 'distinct':
      return exactIf(traits.sound, certain(pieces.length))
    case 'sum':
      return exactIf(sound, figureOf(some.weigh(({ from }) => from)))
    case 'avg':
      return exactIf(traits.sound, figureOf(gridMean(some), some.min, some.max))
    case 'quantile':
      return quantile(some, aggregate.fraction, aggregate.continuous)
    case 'min':
    case 'max': {
      const values =
        aggregate.value.class === 'text'
          ? pieces.map(({ label = '' }) => label).sort(compareText)
          : [some.min, some.max]
      return exactIf(traits.sound, exactly<Constant>(values[aggregate.kind === 'min' ? 0 : values.length - 1]))
    }
    default:
      return whole(some.rows)
  }
}

/** The filter and the keys are evaluated on the column's values themselves, so they may be any expressions. */
function ofFewValues(query: Grouped, column: Column, all: Distribution, catalog: Catalog): CatalogGroups {
  const nulls = catalog.nulls(column.id)
  const values: Scalar[] = [...all.points.map(({ label, from }) => label ?? from), ...(nulls.high > 0 ? [null] : [])]
  const batch = { length: values.length, columns: new Map([[column.id, vectorOf(values, column.class)]]) }
  const evaluator = new Evaluator()
  const keys = query.groups.map((key) => evaluator.evaluate(key, batch))
  const found = new Map<string, { key: Scalar[]; points: Piece[]; hasNulls: boolean }>()
  if (keys.length === 0) found.set('[]', { key: [], points: [], hasNulls: false })
  for (const row of query.filter ? evaluator.matching(query.filter, batch) : values.keys()) {
    const key = keys.map((vector) => scalarAt(vector, row))
    const group = found.get(JSON.stringify(key)) ?? { key, points: [], hasNulls: false }
    if (values[row] === null) group.hasNulls = true
    else group.points.push(all.points[row])
    found.set(JSON.stringify(key), group)
  }
  let adequate = !catalog.gridIsPartial(column.id)
  const groups = Array.from(found.values(), ({ key, points, hasNulls }) => {
    const some = all.only(points)
    const rows = whole(hasNulls ? plus(some.rows, nulls) : some.rows)
    const figures = query.aggregates.map((aggregate) => {
      const figure = aggregate.kind === 'rows' ? rows : ofPoints(aggregate, some)
      adequate &&=
        aggregate.kind === 'sum' ? rivalsLive(figure, catalog, false) : figure.exact || rivalsLive(rows, catalog, true)
      return exactIf(!evaluator.rounded, figure)
    })
    return { key, figures }
  })
  return { groups, adequate }
}

/** The rows that a filter on one column picks, and those of them that have a value. */
export function countMatching(
  filter: Expression,
  column: Column,
  catalog: Catalog,
): { rows: Figure; present: Figure } | Obstacle {
  const selection = selectionOf(filter, column)
  if (selection === undefined) return `"${column.id}" has too many values for any filter but a range or an equality`
  const statistics = catalog.column(column.id)
  const { distribution, count, distinct } = statistics
  const [first] = selection.ranges
  const everything = first?.[0] === -Number.MAX_VALUE && first[1] === Number.POSITIVE_INFINITY
  if (first && !everything && !distribution && count.value > 0) return NO_GRID(column.id)
  const some = distribution?.count(selection.ranges, count.value / Math.max(distinct.value, 1))
  const present = everything ? count : first && some ? whole(some) : exactIf(catalog.footing.sound, certain(0))
  return { present, rows: selection.nulls ? whole(plus(present, catalog.nulls(column.id))) : present }
}

export function fromCatalog(query: Grouped, catalog: Catalog): CatalogGroups | Obstacle {
  if (isWhole(query)) return ofWholeRelation(query, catalog)
  const [column] = columnsOf(valuesOf(query)).values()
  if (column === undefined) return 'the filter and the groups depend on no column'
  const { distribution } = catalog.column(column.id)
  const named = ({ from, label }: Piece): boolean => (label === undefined ? !isWide(from) : !isClipped(label))
  if (distribution?.discrete && distribution.points.every(named))
    return ofFewValues(query, column, distribution, catalog)
  const onlyCounts = query.aggregates.every(
    ({ kind, value }) => kind === 'rows' || (kind === 'count' && !isNull(value)),
  )
  if (query.filter === undefined || query.groups.length > 0 || !onlyCounts) {
    return distribution ? `its grid of "${column.id}" has several values to a cell` : NO_GRID(column.id)
  }
  const counts = countMatching(query.filter, column, catalog)
  if (typeof counts === 'string') return counts
  const figures = query.aggregates.map(({ kind }) => (kind === 'rows' ? counts.rows : counts.present))
  const adequate = !catalog.gridIsPartial(column.id) && figures.every((figure) => rivalsLive(figure, catalog, true))
  return { groups: [{ key: [], figures }], adequate }
}
