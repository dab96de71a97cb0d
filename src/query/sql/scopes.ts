/** The tables that FROM has named, and what a name means among them. */

import { PeerstatError } from '../../errors.ts'
import {
  FILE_COLUMN_ID,
  FILE_COLUMN_NAME,
  idOf,
  type RelationDefinition,
} from '../../synopsis/definition/definition.ts'
import { NODE_COLUMN } from '../aggregates/distinct.ts'
import { call, columnValue, type Expression } from '../logical/expression.ts'
import type { NamedValue } from '../logical/plan.ts'
import { findNamed, noSuchColumn, suggest } from '../names.ts'
import { isAggregate, type Scope } from './bind-expression.ts'
import { currentTimeOf } from './now.ts'
import type { Name, Subquery } from './syntax.ts'

export interface NamedTable {
  readonly alias: string
  /** The relation's name, or else the alias. */
  readonly name: string
  readonly columns: readonly NamedValue[]
  /** `_node` and `_file`, which a relation has without listing them. Its own column of such a name comes first. */
  readonly implicit: readonly NamedValue[]
  /** The ids of the columns that USING has made one with another table's. Only the alias reaches them. */
  readonly merged: readonly string[]
  /** What a plain `*` shows in this table's place, if USING has made that other than its columns. */
  readonly listed?: readonly NamedValue[]
}

/** The columns of a relation, as those of this table of a plan if one is given. */
export function tableOfRelation(definition: RelationDefinition, alias: string, table?: number): NamedTable {
  const named = (name: string, value: Expression): NamedValue => ({
    name,
    value: value.op === 'literal' || table === undefined ? value : { ...value, input: table },
  })
  return {
    alias,
    name: definition.name,
    columns: definition.columns.map((column) => named(column.name, columnValue(column))),
    implicit: [
      named(NODE_COLUMN, call('node-name', [])),
      named(FILE_COLUMN_NAME, columnValue({ name: FILE_COLUMN_NAME, type: 'text' }, FILE_COLUMN_ID)),
    ],
    merged: [],
  }
}

export const columnIn = ({ columns, implicit }: NamedTable, name: string): NamedValue | undefined =>
  findNamed(columns, name) ?? findNamed(implicit, name)

export function findTable(tables: readonly NamedTable[], alias: string): NamedTable {
  const found = tables.find((table) => idOf(table.alias) === idOf(alias))
  if (found) return found
  const aliases = tables.map((table) => table.alias).filter(Boolean)
  const hint = aliases.length === 1 ? `Did you mean "${aliases[0]}"?` : suggest(alias, aliases, 'relations in it')
  throw new PeerstatError('not-found', `FROM names no ${JSON.stringify(alias)}. ${hint}`)
}

/** The tables that have a column of this name, which needs no alias before it. */
export function tablesWith(tables: readonly NamedTable[], name: string): NamedTable[] {
  const open = tables.filter(({ merged }) => !merged.includes(idOf(name)))
  const listing = open.filter(({ columns }) => findNamed(columns, name))
  return listing.length > 0 ? listing : open.filter((table) => columnIn(table, name))
}

/** Throws `not-found` if no table has the column. */
export function lookUp(tables: readonly NamedTable[], { relation, name }: Pick<Name, 'relation' | 'name'>): NamedValue {
  if (relation !== undefined) {
    // `req.ms` may be the field of a column.
    const isAlias = tables.some(({ alias }) => idOf(alias) === idOf(relation))
    const hasFields = tables.some(({ columns }) =>
      columns.some((one) => idOf(one.name).startsWith(`${idOf(relation)}.`)),
    )
    if (hasFields && !isAlias) return lookUp(tables, { name: `${relation}.${name}` })
    const table = findTable(tables, relation)
    return columnIn(table, name) ?? lookUp([table], { name })
  }
  const [first, second] = tablesWith(tables, name)
  if (tables.length === 0)
    throw new PeerstatError(
      'not-found',
      `There is no column ${JSON.stringify(name)}, since there is no FROM. Name a relation.`,
    )
  if (first === undefined) throw noSuchColumn(tables, name)
  if (second === undefined) return columnIn(first, name) as NamedValue
  const cause = findNamed(first.columns, name)
    ? `Two relations have a column "${name}"`
    : `Each relation has its own ${name}`
  throw new PeerstatError('usage', `${cause}. Write ${first.alias}.${name} or ${second.alias}.${name}.`)
}

export const isNotFound = (error: unknown): boolean => error instanceof PeerstatError && error.code === 'not-found'

export interface RowScopeOptions {
  readonly nowMs: number
  readonly warnings: Set<string>
  /** Resolves the names that the tables lack. */
  readonly outer?: Scope
  bindSubquery?(subquery: Subquery, scope: Scope): Expression
}

/** A scope for expressions over rows, in which an aggregate is an error. */
export function scopeOfRows(
  tables: readonly NamedTable[],
  { nowMs, warnings, outer, bindSubquery }: RowScopeOptions,
): Scope {
  const resolveName = (name: Name): Expression | undefined => {
    try {
      return lookUp(tables, name).value
    } catch (error) {
      const isOwn = tables.some(({ alias }) => name.relation !== undefined && idOf(alias) === idOf(name.relation))
      if (!isNotFound(error) || outer === undefined || isOwn) throw error
      try {
        return outer.resolve(name)
      } catch (second) {
        throw isNotFound(second) && name.relation === undefined ? error : second
      }
    }
  }
  const scope: Scope = {
    warnings,
    resolve(syntax) {
      if (syntax.kind === 'name') return resolveName(syntax)
      if (syntax.kind === 'subquery') return bindSubquery?.(syntax, scope)
      if (syntax.kind !== 'apply') return undefined
      if (!isAggregate(syntax)) return currentTimeOf(syntax, nowMs)
      throw new PeerstatError(
        'usage',
        `${syntax.label} cannot stand in WHERE, GROUP BY or another aggregate. Use HAVING to filter groups.`,
      )
    },
  }
  return scope
}

/** The scope of a condition that stands alone. */
export function scopeOfRelation(definition: RelationDefinition, nowMs: number): Scope {
  return scopeOfRows([tableOfRelation(definition, definition.name)], { nowMs, warnings: new Set() })
}
