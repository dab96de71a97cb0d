/** Answers a SELECT from the catalog if that is about as accurate as asking the holders, and otherwise live. */
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { QueryAnswer, QueryRequest } from '../answers.ts'
import { readCatalog, type WantedStatistics } from '../catalog.ts'
import { allowsLive, liveOrFallback, refuseCatalog, refuseLive } from '../live.ts'
import { columnsOf } from '../plan/expression.ts'
import { bindQuery } from '../sql/bind-query.ts'
import type { Statement } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { catalogStatisticsFor, gridsForDistinct, groupsFromCatalog } from './from-catalog.ts'
import { groupsFromLive } from './from-live.ts'
import { resultOf } from './result.ts'

export function* answerQuery(
  request: QueryRequest,
  statement: Statement,
  definition: RelationDefinition,
  typesResolved = false,
): QueryTask<QueryAnswer> {
  const { mode = 'auto' } = request
  const query = bindQuery(statement, definition)
  if (mode === 'live' && !allowsLive(definition)) throw refuseLive(definition)
  const catalogOnly = mode === 'catalog' || !allowsLive(definition)
  const wanted = mode === 'live' ? 'a live query was asked for' : catalogStatisticsFor(query)
  if (typeof wanted === 'string' && catalogOnly) throw refuseCatalog(definition, wanted)

  const columns = columnsOf([
    query.filter,
    ...query.groups,
    ...query.aggregates.flatMap(({ value, other }) => [value, other]),
  ])
  // The distinct values of a key can show that the groups are too many for a synopsis.
  const keys = columnsOf(query.filter ? [] : query.groups.filter(({ op }) => op === 'column'))
  const meanings: WantedStatistics = Array.from(columns.keys(), (id) => [id, keys.has(id) ? ['distinct'] : []])
  let catalog = yield* readCatalog(definition, typeof wanted === 'string' ? meanings : wanted, request)
  const grids = typeof wanted === 'string' ? [] : gridsForDistinct(query, catalog)
  if (typeof wanted !== 'string' && grids.length > 0)
    catalog = yield* readCatalog(definition, [...wanted, ...grids], request)
  if (catalog.definition !== definition && !typesResolved)
    return yield* answerQuery(request, statement, catalog.definition, true)

  const attempt = typeof wanted === 'string' ? wanted : groupsFromCatalog(query, catalog)
  if (typeof attempt === 'string') {
    if (catalogOnly) throw refuseCatalog(definition, attempt)
    return resultOf(query, yield* groupsFromLive(query, catalog))
  }
  const rough = { groups: attempt.groups, provenance: catalog.provenance }
  return resultOf(
    query,
    attempt.adequate || catalogOnly ? rough : yield* liveOrFallback(groupsFromLive(query, catalog), rough),
  )
}
