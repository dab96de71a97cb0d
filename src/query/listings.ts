/** SHOW TABLES and DESCRIBE, with the columns that DuckDB gives them. */

import { PeerstatError } from '../errors.ts'
import { idOf, type RelationDefinition, SQL_TYPES } from '../synopsis/definition/definition.ts'
import type { QueryAnswer } from './answers.ts'
import { readCatalog } from './catalog.ts'
import type { QueryTask } from './task.ts'

const SHOW_TABLES = /^\s*show\s+(?:all\s+)?tables\s*(?:;\s*)?$/i
const DESCRIBE = /^\s*(?:describe|desc|show)\s+(?:table\s+)?(?:"([^"]+)"|([\p{L}_][\p{L}\p{M}\p{N}_]*))\s*(?:;\s*)?$/iu

/** Returns undefined for any other statement. */
export function parseListing(sql: string): { relation?: string } | undefined {
  if (SHOW_TABLES.test(sql)) return {}
  const [, quoted, relation = quoted] = DESCRIBE.exec(sql) ?? []
  return relation === undefined ? undefined : { relation }
}

/** Lists the relations that some node holds now. The directory may still have others, which have lost their last holder. */
export function* listRelations(relations: readonly RelationDefinition[]): QueryTask<QueryAnswer> {
  const answer: QueryAnswer = {
    source: 'catalog',
    nodes: 0,
    complete: true,
    ageMs: 0,
    warnings: [],
    columns: ['name'],
    types: ['text'],
    rows: [],
  }
  for (const definition of relations.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
    try {
      const { nodes, ageMs } = (yield* readCatalog(definition, [], {})).provenanceOfNames
      answer.nodes = Math.max(answer.nodes, nodes)
      answer.ageMs = Math.max(answer.ageMs, ageMs)
    } catch (error) {
      if (!(error instanceof PeerstatError)) throw error
      if (error.code === 'not-found') continue
      answer.warnings.push(error.message)
    }
    answer.rows.push([definition.name])
  }
  return answer
}

export function* listColumns(given: RelationDefinition): QueryTask<QueryAnswer> {
  const { definition, provenanceOfNames: provenance } = yield* readCatalog(
    given,
    given.columns.map(({ name }) => [idOf(name), []]),
    {},
  )
  return {
    ...provenance,
    columns: ['column_name', 'column_type', 'null', 'key', 'default', 'extra'],
    types: new Array(6).fill('text'),
    rows: definition.columns.map(({ name, type }) => [
      name,
      SQL_TYPES[type],
      'YES',
      definition.key.includes(idOf(name)) ? 'PRI' : null,
      null,
      null,
    ]),
  }
}
