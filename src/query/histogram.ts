/** Answers a request for a histogram. Edges always come from a grid; counts from that grid, or from the holders. */
import { PeerstatError } from '../errors.ts'
import { certain, exactIf, type Figure, isWide, sumOf, whole } from '../statistics/arithmetic.ts'
import type { ColumnStatistics } from '../statistics/column.ts'
import { Distribution } from '../statistics/distribution.ts'
import { type Bucket, type Frame, HISTOGRAMS, rangeOf } from '../statistics/histograms.ts'
import { classOf, idOf, type RelationDefinition } from '../synopsis/definition.ts'
import { isGrid } from '../synopsis/part.ts'
import { DEFAULT_BUCKETS, type HistogramAnswer, type HistogramRequest } from './answers.ts'
import { type Catalog, nullsWants, readCatalog, type Wants } from './catalog.ts'
import type { Inquiry, Provenance } from './inquiry.ts'
import { allowsLive, jointProvenance, liveOr, refuseCatalog, refuseLive, runLive } from './live.ts'
import { columnNamed } from './names.ts'
import { parseTime } from './plan/calendar.ts'
import { type Column, call, columnsOf, conjunction, type Expression, literal, onlyIf } from './plan/expression.ts'
import { bindConditions } from './sql/bind-expression.ts'
import { scopeOfRelation } from './sql/bind-query.ts'
import { type Syntax, unsupported } from './sql/syntax.ts'

type Ends = Pick<Frame, 'low' | 'high'>
type Counted = Omit<Bucket, 'count'> & { readonly count: Figure }

interface Drawn {
  readonly buckets: readonly Counted[]
  readonly nulls: Figure
  readonly provenance: Provenance
}

interface Job {
  readonly request: HistogramRequest & Required<Pick<HistogramRequest, 'type' | 'of'>>
  readonly column: Column
  readonly filter: Expression | undefined
  readonly range: Ends | undefined
  readonly catalog: Catalog
}

/** The catalog will do while interpolation can move no more than this share of the rows that are shown. */
const MAX_INTERPOLATED_SHARE = 0.05

function readRange({ range }: HistogramRequest, isTime: boolean): Ends | undefined {
  if (range === undefined) return undefined
  const [low, high] = [range.low, range.high].map((end) => {
    const value = typeof end === 'number' ? end : isTime ? parseTime(end) : end.trim() === '' ? undefined : Number(end)
    if (value !== undefined && Number.isFinite(value)) return value
    throw new PeerstatError(
      'usage',
      `The range needs ${isTime ? 'times such as 2001-03-15' : 'numbers'}, unlike "${end}".`,
    )
  })
  if (low > high) throw new PeerstatError('usage', 'The range starts after it ends. Give the lower end first.')
  return { low, high }
}

/** Equal buckets follow a declared domain, whose edges need no interpolation. Other buckets span the values. */
function frameOf({ request, range, column, catalog }: Job, { distribution }: ColumnStatistics): Frame | undefined {
  const grid = catalog.column(column.id).part('grid')
  const declared = isGrid(grid) ? grid.axis : columnNamed(catalog.definition, column.id).domain
  const isEqual = request.type === 'equi-width' || request.type === 'average-shifted'
  const domain = isEqual && range === undefined && typeof declared === 'object' ? declared : undefined
  const covers = domain && (!distribution || (distribution.min >= domain.low && distribution.max <= domain.high))
  const ends = range ?? (covers ? domain : distribution && { low: distribution.min, high: distribution.max })
  return (
    ends && { low: ends.low, high: ends.high, buckets: request.buckets ?? (covers ? domain.buckets : DEFAULT_BUCKETS) }
  )
}

function draw(job: Job, statistics: ColumnStatistics): Bucket[] {
  const frame = frameOf(job, statistics)
  if (frame === undefined) return []
  const buckets = HISTOGRAMS[job.request.type](statistics.distribution ?? Distribution.ofValues([]), frame)
  const sound = statistics.footing.sound && !isWide(frame.low) && !isWide(frame.high)
  return buckets.map((bucket) => ({ ...bucket, count: exactIf(sound, bucket.count) }))
}

/** The values that have buckets of their own inside other buckets. */
function singlesOf({ request }: Job, buckets: readonly Counted[]): number[] {
  return request.type === 'compressed' ? buckets.filter(({ from, to }) => from === to).map(({ from }) => from) : []
}

function fromCatalog(job: Job): (Drawn & { adequate: boolean }) | string {
  const { request, column, catalog } = job
  const statistics = catalog.column(column.id)
  const { distribution } = statistics
  if (!distribution && statistics.count.value > 0)
    return `it has no grid of "${column.id}", which needs a declared domain here`
  const buckets = draw(job, statistics)
  const drawn = { nulls: catalog.nulls(column.id), provenance: catalog.provenance }
  const entire = !catalog.gridIsPartial(column.id)
  if (request.of === 'rows') {
    // Each cut is shared by two buckets.
    const moved = sumOf(buckets, ({ count }) => count.interpolated) / 2
    const adequate = entire && moved <= MAX_INTERPOLATED_SHARE * sumOf(buckets, ({ count }) => count.value)
    return { ...drawn, buckets, adequate }
  }
  if (distribution?.discrete === false) return `its grid of "${column.id}" has several values to a cell`
  const values = distribution?.points.map(({ from }) => from) ?? []
  const singles = singlesOf(job, buckets)
  const [all, shared] = [values, values.filter((value) => !singles.includes(value))].map(Distribution.ofValues)
  const sound = (distribution?.traits.sound ?? catalog.footing.sound) && !values.some(isWide)
  const counted = buckets.map((bucket) => ({
    ...bucket,
    count: exactIf(sound, (bucket.from === bucket.to ? all : shared).count([rangeOf(bucket)])),
  }))
  return { ...drawn, buckets: counted, adequate: entire }
}

function between(value: Column, { low, high }: Ends): Expression {
  return call('and', [call('>=', [value, literal(low, value.class)]), call('<=', [value, literal(high, value.class)])])
}

/** Has the holders count into buckets whose edges are settled, which takes no interpolation. */
function* recount(job: Job, buckets: readonly Counted[]): Inquiry<Omit<Drawn, 'nulls'>> {
  const { column, request, catalog } = job
  const singles = singlesOf(job, buckets)
  const starts = buckets.filter(({ from, to }) => from < to || !singles.includes(from)).map(({ from }) => from)
  const ends = { low: buckets[0].from, high: Math.max(...buckets.map(({ to }) => to)) }
  const item = request.of === 'nodes' ? call('node', []) : column
  const { groups, footing, provenance } = yield* runLive(catalog, {
    filter: conjunction([job.filter, between(column, ends)]),
    groups: [call('bucket', [column], starts), onlyIf(call('in', [column], singles), column)],
    measures: request.of === 'rows' ? [] : [[item, ['distinct']]],
  })
  const counted = buckets.map((bucket) => {
    const isSingle = bucket.from === bucket.to && singles.includes(bucket.from)
    const place = starts.indexOf(bucket.from) + 1
    const group = groups.find(({ key }) => (isSingle ? key[1] === bucket.from : key[0] === place && key[1] === null))
    const count = group && (request.of === 'rows' ? group.rows : group.of(item).distinct)
    return { ...bucket, count: exactIf(footing.sound && !isWide(ends.low) && !isWide(ends.high), count ?? certain(0)) }
  })
  return { buckets: counted, provenance }
}

function* fromLive(job: Job): Inquiry<Drawn> {
  const { request, column, filter, range, catalog } = job
  // Leaving out what is not shown spends all the grid's cells on what is.
  const shown = range ? onlyIf(between(column, range), column) : column
  const { groups, provenance } = yield* runLive(catalog, {
    filter,
    measures: [
      [shown, ['present', 'extent', 'grid']],
      [column, ['nulls']],
    ],
  })
  const nulls = groups[0].of(column).nulls
  const buckets = draw(job, groups[0].of(shown))
  const settled = request.of === 'rows' && buckets.every(({ count }) => count.exact)
  if (settled || buckets.length === 0 || request.type === 'average-shifted') return { buckets, nulls, provenance }
  const counted = yield* recount(job, buckets)
  return { buckets: counted.buckets, nulls, provenance: jointProvenance([provenance, counted.provenance]) }
}

export function* answerHistogram(
  given: HistogramRequest,
  where: Syntax | undefined,
  definition: RelationDefinition,
  settled = false,
): Inquiry<HistogramAnswer> {
  const { type = 'equi-width', of = 'rows', mode = 'auto' } = given
  const { name, type: columnType } = columnNamed(definition, given.column)
  const typeClass = classOf(columnType) ?? 'number'
  if (typeClass === 'text') {
    throw unsupported(
      `a histogram of "${name}", which is text`,
      `Ask: SELECT "${name}", COUNT(*) FROM ${definition.name} GROUP BY 1`,
    )
  }
  if (type === 'average-shifted' && of !== 'rows')
    throw unsupported(`an average-shifted histogram of ${of}`, 'Use equi-width.')
  if (mode === 'live' && !allowsLive(definition)) throw refuseLive(definition)
  const column: Column = { op: 'column', class: typeClass, id: idOf(name) }
  const filter = bindConditions(where ? [where] : [], scopeOfRelation(definition), 'The filter')
  const range = readRange(given, typeClass === 'time')
  const catalogOnly = mode === 'catalog' || !allowsLive(definition)
  const obstacle = filter
    ? 'its grids are of all rows'
    : of === 'nodes'
      ? 'it does not know which nodes hold which values'
      : undefined
  if (obstacle && catalogOnly) throw refuseCatalog(definition, obstacle)

  const tried = obstacle === undefined && mode !== 'live'
  const meanings: Wants = Array.from(columnsOf([column, filter]).keys(), (id) => [id, []])
  const catalog = yield* readCatalog(
    definition,
    tried ? [...nullsWants(column.id), [column.id, ['grid', 'extent']]] : meanings,
    given,
  )
  if (catalog.definition !== definition && !settled)
    return yield* answerHistogram(given, where, catalog.definition, true)
  const job = { request: { ...given, type, of }, column, filter, range, catalog }
  const attempt = tried ? fromCatalog(job) : undefined
  if (typeof attempt === 'string' && catalogOnly) throw refuseCatalog(definition, attempt)
  const rough = typeof attempt === 'string' ? undefined : attempt
  const { buckets, nulls, provenance } =
    rough && (rough.adequate || catalogOnly) ? rough : yield* liveOr<Drawn>(fromLive(job), rough)
  const rounded = buckets.map(({ from, to, count }) => ({ from, to, count: whole(count) }))
  return { ...provenance, relation: definition.name, column: name, columnType, type, of, buckets: rounded, nulls }
}
