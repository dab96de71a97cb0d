/** Answers a SELECT: from the catalog where that is about as good as asking the holders, else live. */
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { QueryAnswer, QueryRequest } from '../answers.ts'
import { readCatalog, type Wants } from '../catalog.ts'
import { allowsLive, liveOr, refuseCatalog, refuseLive } from '../live.ts'
import { columnsOf } from '../plan/expression.ts'
import { bindQuery } from '../sql/bind-query.ts'
import type { Statement } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { catalogWants, fromCatalog } from './from-catalog.ts'
import { fromLive } from './from-live.ts'
import { resultOf } from './result.ts'

export function* answerQuery(
  request: QueryRequest,
  statement: Statement,
  definition: RelationDefinition,
  settled = false,
): QueryTask<QueryAnswer> {
  const { mode = 'auto' } = request
  const query = bindQuery(statement, definition)
  if (mode === 'live' && !allowsLive(definition)) throw refuseLive(definition)
  const catalogOnly = mode === 'catalog' || !allowsLive(definition)
  const wants = mode === 'live' ? 'a live query was asked for' : catalogWants(query)
  if (typeof wants === 'string' && catalogOnly) throw refuseCatalog(definition, wants)

  const columns = columnsOf([query.filter, ...query.groups, ...query.aggregates.map(({ value }) => value)])
  const meanings: Wants = Array.from(columns.keys(), (id) => [id, []])
  const catalog = yield* readCatalog(definition, typeof wants === 'string' ? meanings : wants, request)
  if (catalog.definition !== definition && !settled)
    return yield* answerQuery(request, statement, catalog.definition, true)

  const attempt = typeof wants === 'string' ? wants : fromCatalog(query, catalog)
  if (typeof attempt === 'string') {
    if (catalogOnly) throw refuseCatalog(definition, attempt)
    return resultOf(query, yield* fromLive(query, catalog))
  }
  const rough = { groups: attempt.groups, provenance: catalog.provenance }
  return resultOf(query, attempt.adequate || catalogOnly ? rough : yield* liveOr(fromLive(query, catalog), rough))
}
