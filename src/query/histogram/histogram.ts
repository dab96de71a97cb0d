/** Answers a request for a histogram. Edges always come from a grid; counts from that grid, or from the holders. */
import { PeerstatError } from '../../errors.ts'
import { whole } from '../../statistics/arithmetic.ts'
import { classOf, idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { HistogramAnswer, HistogramRequest } from '../answers.ts'
import { nullsWants, readCatalog, type Wants } from '../catalog.ts'
import { allowsLive, liveOr, refuseCatalog, refuseLive } from '../live.ts'
import { columnNamed } from '../names.ts'
import { parseTime } from '../plan/calendar.ts'
import { type Column, columnsOf } from '../plan/expression.ts'
import { bindConditions } from '../sql/bind-expression.ts'
import { scopeOfRelation } from '../sql/bind-query.ts'
import { type Syntax, unsupported } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { fromCatalog } from './from-catalog.ts'
import { fromLive } from './from-live.ts'
import type { Drawn, Ends } from './job.ts'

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

export function* answerHistogram(
  given: HistogramRequest,
  where: Syntax | undefined,
  definition: RelationDefinition,
  settled = false,
): QueryTask<HistogramAnswer> {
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
