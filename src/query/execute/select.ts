/** Answers a SELECT from the catalog if that is about as accurate as asking the holders, and otherwise live. */

import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { QueryAnswer, QueryRequest } from '../answers.ts'
import { readCatalog, type WantedStatistics } from '../catalog.ts'
import { columnsOf } from '../logical/expression.ts'
import { isTooCostly } from '../plan/cost.ts'
import { prepareQuery, statisticsForQuery, valuesOfRows } from '../select/prepared-query.ts'
import { bindQuery, type Query } from '../sql/bind-query.ts'
import type { Statement } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { catalogStatisticsFor, gridsForDistinct, groupsFromCatalog } from './from-catalog.ts'
import { groupsFromLive } from './from-live.ts'
import { groupsFromSample, statisticsForSample } from './from-sample.ts'
import { allowsLive, liveOrFallback, refuseCatalog, refuseLive } from './live.ts'

export function* answerQuery(
  request: QueryRequest,
  statement: Statement,
  definition: RelationDefinition,
): QueryTask<QueryAnswer> {
  try {
    return yield* answerBound(request, (known) => bindQuery(statement, known), definition)
  } catch (error) {
    if (!isTooCostly(error) || request.mode === 'catalog' || !allowsLive(definition)) throw error
    // A holder can stop costly work at its deadline, which the asker cannot.
    return yield* answerBound({ ...request, mode: 'live' }, (known) => bindQuery(statement, known, true), definition)
  }
}

function* answerBound(
  request: QueryRequest,
  bindTo: (definition: RelationDefinition) => Query,
  definition: RelationDefinition,
  typesResolved = false,
): QueryTask<QueryAnswer> {
  const { mode = 'auto' } = request
  const bound = bindTo(definition)
  if (mode === 'live' && !allowsLive(definition)) throw refuseLive(definition)
  const catalogOnly = mode === 'catalog' || !allowsLive(definition)
  const wanted = mode === 'live' ? 'a live query was asked for' : catalogStatisticsFor(bound)

  // The distinct values of a key can show that the groups are too many for a synopsis.
  const keys = columnsOf(bound.filter ? [] : bound.groups.filter(({ op }) => op === 'column'))
  const meanings: WantedStatistics = Array.from(columnsOf(valuesOfRows(bound)).keys(), (id) => [
    id,
    keys.has(id) ? ['distinct'] : [],
  ])
  const sampled = (catalogOnly && statisticsForSample(bound, definition)) || []
  const statistics = [
    ...(typeof wanted === 'string' ? [...meanings, ...sampled] : wanted),
    ...statisticsForQuery(bound, definition),
  ]
  let catalog = yield* readCatalog(definition, statistics, request)
  const grids = typeof wanted === 'string' ? [] : gridsForDistinct(bound, catalog)
  if (grids.length > 0) catalog = yield* readCatalog(definition, [...statistics, ...grids], request)
  if (catalog.definition !== definition && !typesResolved)
    return yield* answerBound(request, bindTo, catalog.definition, true)

  const { query, answerFrom } = prepareQuery(bound, catalog)
  const attempt = typeof wanted === 'string' ? wanted : groupsFromCatalog(query, catalog)
  if (typeof attempt === 'string') {
    const found = catalogOnly ? yield* groupsFromSample(query, catalog) : yield* groupsFromLive(query, catalog)
    if (found === undefined) throw refuseCatalog(definition, attempt)
    return yield* answerFrom(found)
  }
  const rough = { groups: attempt.groups, provenance: catalog.provenance }
  return yield* answerFrom(
    attempt.adequate || catalogOnly ? rough : yield* liveOrFallback(groupsFromLive(query, catalog), rough),
  )
}
