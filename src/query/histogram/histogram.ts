/**
 * Answers a request for a histogram. The edges always come from a grid. The counts come from the same grid, or from a
 * live query.
 */

import { PeerstatError } from '../../errors.ts'
import { exactIf, roundCount } from '../../statistics/arithmetic.ts'
import { classOf, idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { HistogramAnswer, HistogramRequest } from '../answers.ts'
import { readCatalog, statisticsForNulls, type WantedStatistics } from '../catalog.ts'
import { allowsLive, liveOrFallback, refuseCatalog, refuseLive } from '../live.ts'
import { columnNamed } from '../names.ts'
import { parseTime } from '../plan/calendar.ts'
import { type Column, columnsOf } from '../plan/expression.ts'
import { bindConditions } from '../sql/bind-expression.ts'
import { scopeOfRelation } from '../sql/bind-query.ts'
import { type Syntax, unsupported } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { doubtsAbout, prepareFilter, statisticsForValues, withWarnings } from '../values.ts'
import type { Bounds, HistogramResult } from './buckets.ts'
import { histogramFromCatalog } from './from-catalog.ts'
import { histogramFromLive } from './from-live.ts'

function readRange({ range }: HistogramRequest, isTime: boolean): Bounds | undefined {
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
  typesResolved = false,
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
  const refusalReason = filter
    ? 'its grids are of all rows'
    : of === 'nodes'
      ? 'it does not know which nodes hold which values'
      : undefined
  if (refusalReason && catalogOnly) throw refuseCatalog(definition, refusalReason)

  const tried = refusalReason === undefined && mode !== 'live'
  const meanings: WantedStatistics = Array.from(columnsOf([column, filter]).keys(), (id) => [id, []])
  const ofGrid: WantedStatistics = [...statisticsForNulls(column.id), [column.id, ['grid', 'extent']]]
  const catalog = yield* readCatalog(
    definition,
    [...(tried ? ofGrid : meanings), ...statisticsForValues(definition, [column, filter])],
    given,
  )
  if (catalog.definition !== definition && !typesResolved)
    return yield* answerHistogram(given, where, catalog.definition, true)
  const prepared = prepareFilter(catalog, filter)
  const doubts = [...prepared.doubts, ...doubtsAbout(catalog, column, typeClass !== 'time' || of !== 'rows')]
  const spec = { request: { ...given, type, of }, column, filter: prepared.value, range, catalog }
  const attempt = tried ? histogramFromCatalog(spec) : undefined
  if (typeof attempt === 'string' && catalogOnly) throw refuseCatalog(definition, attempt)
  const rough = typeof attempt === 'string' ? undefined : attempt
  const { buckets, nulls, provenance } =
    rough && (rough.adequate || catalogOnly)
      ? rough
      : yield* liveOrFallback<HistogramResult>(histogramFromLive(spec), rough)
  const rounded = buckets.map(({ from, to, count }) => ({
    from,
    to,
    count: exactIf(doubts.length === 0, roundCount(count)),
  }))
  return {
    ...withWarnings(provenance, [{ ...prepared, doubts }]),
    relation: definition.name,
    column: name,
    columnType,
    type,
    of,
    buckets: rounded,
    nulls: exactIf(prepared.doubts.length === 0, nulls),
  }
}
