/**
 * Answers a request for a histogram. The edges always come from a grid. The counts come from the same grid, from a live
 * query, or from the standing sample. Where some holders have a policy, both come from what that lets out.
 */

import { PeerstatError } from '../../errors.ts'
import { exactIf, roundCount } from '../../statistics/arithmetic.ts'
import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import { type ColumnDefinition, classOf, idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { HistogramAnswer, HistogramRequest } from '../answers.ts'
import { readCatalog, statisticsForNulls, type WantedStatistics } from '../catalog.ts'
import { liveOrFallback, refuseCatalog, refuseLive } from '../execute/live.ts'
import { parseTime } from '../functions/calendar.ts'
import { type Column, columnsOf } from '../logical/expression.ts'
import { columnNamed } from '../names.ts'
import { bindConditions } from '../sql/bind-expression.ts'
import { scopeOfRelation } from '../sql/scopes.ts'
import { type Syntax, unsupported } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { doubtsAbout, prepareFilter, statisticsForValues, withWarnings } from '../values.ts'
import type { Bounds, HistogramResult, HistogramSpec } from './buckets.ts'
import { cellsOf, checkCellType } from './cells.ts'
import { histogramFromCatalog } from './from-catalog.ts'
import { histogramFromLive } from './from-live.ts'
import { histogramFromProtected } from './from-protected.ts'
import { histogramFromSample } from './from-sample.ts'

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

function axisOf(definition: RelationDefinition, given: string): ColumnDefinition & { value: Column } {
  const column = columnNamed(definition, given)
  const typeClass = classOf(column.type) ?? 'number'
  if (typeClass !== 'text') return { ...column, value: { op: 'column', class: typeClass, id: idOf(column.name) } }
  throw unsupported(
    `a histogram of "${column.name}", which is text`,
    `Ask: SELECT "${column.name}", COUNT(*) FROM ${definition.name} GROUP BY 1`,
  )
}

/** `refusal` says why the catalog's grid will not do, if that is known before it has been read. */
function* bucketsOf(
  spec: HistogramSpec,
  refusal: string | undefined,
  catalogOnly: boolean,
): QueryTask<HistogramResult> {
  if (refusal && catalogOnly) return yield* histogramFromSample(spec, refusal)
  const attempt = refusal || spec.request.mode === 'live' ? undefined : histogramFromCatalog(spec)
  if (typeof attempt === 'string' && catalogOnly) throw refuseCatalog(spec.catalog.definition, attempt)
  const rough = typeof attempt === 'string' ? undefined : attempt
  return rough && (rough.adequate || catalogOnly)
    ? rough
    : yield* liveOrFallback<HistogramResult>(histogramFromLive(spec), rough)
}

export function* answerHistogram(
  given: HistogramRequest,
  where: Syntax | undefined,
  definition: RelationDefinition,
  nowMs: number,
  typesResolved = false,
): QueryTask<HistogramAnswer> {
  const { type = 'equi-width', of = 'rows', mode = 'auto' } = given
  const { name, type: columnType, value: column } = axisOf(definition, given.column)
  const by = given.by === undefined ? undefined : axisOf(definition, given.by)
  if (by) checkCellType(type, of)
  if (type === 'average-shifted' && of !== 'rows')
    throw unsupported(`an average-shifted histogram of ${of}`, 'Use equi-width.')
  if (mode === 'live' && !allowsLive(definition)) throw refuseLive(definition)
  const scope = scopeOfRelation(definition, nowMs)
  const filter = bindConditions(where ? [where] : [], scope, 'The filter')
  const range = readRange(given, column.class === 'time')
  const catalogOnly = mode === 'catalog' || !allowsLive(definition)
  const refusal = filter
    ? 'its histograms are of all rows, with no filter'
    : of === 'nodes'
      ? 'it does not know which nodes hold which values'
      : undefined

  const axes = by ? [column, by.value] : [column]
  const needsGrids = catalogOnly || (by ? !filter && !range : !refusal && mode !== 'live')
  const wanted: WantedStatistics = [
    ...Array.from(columnsOf([...axes, filter]).keys(), (id) => [id, []] as const),
    ...axes.flatMap(
      ({ id }): WantedStatistics => (needsGrids ? [...statisticsForNulls(id), [id, ['grid', 'extent']]] : []),
    ),
    ...statisticsForValues(definition, [...axes, filter]),
  ]
  const catalog = yield* readCatalog(definition, wanted, given)
  if (catalog.definition !== definition && !typesResolved)
    return yield* answerHistogram(given, where, catalog.definition, nowMs, true)
  const prepared = prepareFilter(catalog, filter)
  const doubts = [
    ...prepared.doubts,
    ...axes.flatMap((axis) => doubtsAbout(catalog, axis, axis.class !== 'time' || of !== 'rows')),
  ]
  const spec = { request: { ...given, type, of }, column, filter: prepared.value, range, catalog }
  if (catalogOnly) catalog.requireStatistics()
  const { buckets, nulls, provenance, cells } =
    catalog.isProtected && !catalogOnly && !catalog.context.keyed
      ? yield* histogramFromProtected(spec, by?.value)
      : by
        ? yield* cellsOf(spec, by.value, !catalogOnly)
        : { ...(yield* bucketsOf(spec, refusal, catalogOnly)), cells: [] }
  return {
    ...withWarnings(provenance, [{ ...prepared, doubts, notes: [...prepared.notes, ...scope.warnings] }]),
    relation: definition.name,
    column: name,
    columnType,
    type,
    of,
    buckets: buckets.map(({ from, to, count }) => ({
      from,
      to,
      count: exactIf(doubts.length === 0, roundCount(count)),
    })),
    nulls: exactIf(prepared.doubts.length === 0, nulls),
    ...(by && {
      by: by.name,
      byType: by.type,
      cells: cells.map((cell) => ({ ...cell, count: exactIf(doubts.length === 0, cell.count) })),
    }),
  }
}
