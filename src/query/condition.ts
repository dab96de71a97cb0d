/** The conditions by which rows leave a node's own fragment. */

import { PeerstatError } from '../errors.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Retention } from '../synopsis/definition/retention.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { CatalogReader } from './catalog.ts'
import { call, type Expression, literal } from './logical/expression.ts'
import { bindConditions } from './sql/bind-expression.ts'
import { parseCondition } from './sql/parse.ts'
import { scopeOfRelation } from './sql/scopes.ts'
import { prepareValue } from './values.ts'

type Fragment = { readonly definition: RelationDefinition; readonly synopsis: Synopsis }

/** Parses a condition, and returns a function that binds it as WHERE would. */
export async function prepareCondition(where: string): Promise<(fragment: Fragment, nowMs: number) => Expression> {
  if (typeof where !== 'string' || where.trim() === '')
    throw new PeerstatError('usage', 'The condition is empty. Write "true" to delete every row.')
  const syntax = await parseCondition(where)
  return ({ definition, synopsis }, nowMs) => {
    const bound = bindConditions([syntax], scopeOfRelation(definition, nowMs), 'The condition')
    const catalog = new CatalogReader(definition, { synopsis, complete: true, ageMs: 0, hops: 0, bytes: 0 }, {})
    return bound ? prepareValue(catalog, bound).value : literal(1, 'boolean')
  }
}

/** Whether a row is too old to keep. A row with no time ages from `loadedMs`. */
export function isExpired({ keepMs, column: id }: Retention, nowMs: number, loadedMs: number): Expression {
  const cutoffMs = Math.floor(nowMs - keepMs)
  const older = call('<', [{ op: 'column', class: 'time', id }, literal(cutoffMs, 'time')])
  return loadedMs < cutoffMs ? call('coalesce', [older, literal(1, 'boolean')]) : older
}
