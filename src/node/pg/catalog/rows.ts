/** The rows of the catalog's tables, by the tables' names. */

import type { RelationSummary } from '../../../engine/engine.ts'
import type { NodeSummary } from '../../../engine/nodes.ts'
import { hashed, hashText } from '../../../sketch/hash.ts'
import type { Settings } from '../settings.ts'
import { TYPE_OF_COLUMN, TYPES, type TypeName } from '../values.ts'
import { TABLES } from './tables.ts'

export const DATABASES = ['peerstat', 'partial']
const NAMESPACES: Record<string, number> = {
  pg_catalog: 11,
  public: 2200,
  information_schema: 13_000,
  peerstat: 13_001,
}
const OWNER = 10
const UTF8 = 6
const TYPES_OF_DUCKDB: Record<string, TypeName> = {
  UINTEGER: 'oid',
  BOOLEAN: 'bool',
  INTEGER: 'int4',
  BIGINT: 'int8',
  DOUBLE: 'float8',
  TIMESTAMPTZ: 'timestamptz',
}

export type Rows = Record<string, readonly object[]>

interface Described {
  readonly schema: string
  readonly table: string
  readonly rows?: number | null
  readonly columns: readonly { readonly name: string; readonly type: TypeName; readonly isArray?: boolean }[]
}

/** A table keeps its oid whatever other tables there are, since a client asks for its columns in a later statement. */
function oidOfTable({ schema, table }: Described): number {
  hashText(`${schema}.${table}`)
  return 16_384 + (hashed[0] >>> 2)
}

const OWN_TABLES = TABLES.map(
  ({ schema, table, columns }): Described => ({
    schema,
    table,
    columns: Object.entries(columns).map(([name, type]) => ({
      name,
      type: TYPES_OF_DUCKDB[type.replace('[]', '')] ?? 'text',
      isArray: type.endsWith('[]'),
    })),
  }),
)

export const FIXED_ROWS: Rows = {
  'pg_catalog.pg_namespace': Object.entries(NAMESPACES).map(([nspname, oid]) => ({ oid, nspname, nspowner: OWNER })),
  'pg_catalog.pg_database': DATABASES.map((datname, i) => ({
    oid: 13_100 + i,
    datname,
    datdba: OWNER,
    dattablespace: 1663,
    encoding: UTF8,
    datcollate: 'C',
    datctype: 'C',
    datallowconn: true,
    datconnlimit: -1,
  })),
  'pg_catalog.pg_tablespace': [{ oid: 1663, spcname: 'pg_default', spcowner: OWNER }],
  'pg_catalog.pg_roles': [{ oid: OWNER, rolname: 'peerstat', rolinherit: true, rolcanlogin: true, rolconnlimit: -1 }],
  'pg_catalog.pg_user': [{ usesysid: OWNER, usename: 'peerstat' }],
  'pg_catalog.pg_type': Object.entries(TYPES).flatMap(([typname, [oid, typarray, typlen, typcategory]]) => {
    const shared = {
      typnamespace: NAMESPACES.pg_catalog,
      typowner: OWNER,
      typtype: 'b',
      typdelim: ',',
      typisdefined: true,
      typtypmod: -1,
      typndims: 0,
    }
    return [
      { ...shared, oid, typname, typlen, typcategory, typarray, typinput: `${typname}in` },
      {
        ...shared,
        oid: typarray,
        typname: `_${typname}`,
        typlen: -1,
        typcategory: 'A',
        typelem: oid,
        typinput: 'array_in',
      },
    ]
  }),
}

export function rowsOfSettings({ all, login }: Settings): Rows {
  const settings = [...all, ['peerstat.database', login.database], ['peerstat.connection', String(login.id)]]
  return {
    'pg_catalog.pg_settings': settings.map(([name, setting]) => ({
      name,
      setting,
      vartype: 'string',
      context: 'user',
    })),
  }
}

export function rowsOfNodes(nodes: readonly NodeSummary[]): Rows {
  return {
    'peerstat.nodes': nodes.map(({ peerId, lastSeen, ...rest }) => ({ ...rest, peer_id: peerId, last_seen: lastSeen })),
  }
}

export function rowsOfRelations(relations: readonly RelationSummary[], database: string): Rows {
  const ofNetwork = relations.map(
    ({ name, rows, columns }): Described => ({
      schema: 'public',
      table: name,
      rows: rows.value,
      columns: columns.map((column) => ({ name: column.name, type: TYPE_OF_COLUMN[column.type] })),
    }),
  )
  const all = [...ofNetwork, ...OWN_TABLES]
  const placeOf = ({ schema, table }: Described): object => ({
    table_catalog: database,
    table_schema: schema,
    table_name: table,
  })
  const eachColumn = (
    make: (table: Described, column: Described['columns'][number], number: number) => object,
  ): object[] => all.flatMap((table) => table.columns.map((column, i) => make(table, column, i + 1)))
  return {
    'pg_catalog.pg_class': all.map((one) => ({
      oid: oidOfTable(one),
      relname: one.table,
      relnamespace: NAMESPACES[one.schema],
      relowner: OWNER,
      relkind: 'r',
      relpersistence: 'p',
      relreplident: 'd',
      relispopulated: true,
      relnatts: one.columns.length,
      relchecks: 0,
      relpages: 0,
      reltuples: one.rows ?? -1,
    })),
    'pg_catalog.pg_attribute': eachColumn((table, { name, type, isArray }, attnum) => ({
      attrelid: oidOfTable(table),
      attname: name,
      atttypid: TYPES[type][isArray ? 1 : 0],
      attnum,
      attlen: isArray ? -1 : TYPES[type][2],
      attndims: Number(!!isArray),
      atttypmod: -1,
      attstattarget: -1,
      attstorage: 'p',
      attcompression: '',
      attidentity: '',
      attgenerated: '',
      attislocal: true,
    })),
    'pg_catalog.pg_tables': all.map(({ schema, table }) => ({
      schemaname: schema,
      tablename: table,
      tableowner: 'peerstat',
    })),
    'information_schema.schemata': Object.keys(NAMESPACES).map((name) => ({
      catalog_name: database,
      schema_name: name,
      schema_owner: 'peerstat',
    })),
    'information_schema.tables': all.map((table) => ({
      ...placeOf(table),
      table_type: 'BASE TABLE',
      is_insertable_into: 'NO',
    })),
    'information_schema.columns': eachColumn((table, { name, type, isArray }, number) => ({
      ...placeOf(table),
      column_name: name,
      ordinal_position: number,
      data_type: isArray ? 'ARRAY' : TYPES[type][4],
      udt_schema: 'pg_catalog',
      udt_name: isArray ? `_${type}` : type,
      is_nullable: 'YES',
      is_identity: 'NO',
      is_generated: 'NEVER',
      is_updatable: 'NO',
    })),
    'peerstat.relations': relations.map((one) => ({
      name: one.name,
      placement: one.placement,
      rows: one.rows.value,
      rows_low: one.rows.low,
      rows_high: one.rows.high,
      exact: one.rows.exact,
      nodes: one.nodes,
      absent: one.absent.nodes,
      behind: one.behind.nodes,
      protected: one.protected.nodes,
      key: one.key,
      columns: one.columns.map(({ name }) => name),
    })),
  }
}
