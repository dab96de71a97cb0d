/**
 * The tables of the catalog, with the columns that clients read. A table lists its columns by type. Those that a row does
 * not give are 0 if they are oids, false if they are booleans, and otherwise NULL.
 */

const DUCKDB_TYPES = {
  oid: 'UINTEGER',
  text: 'VARCHAR',
  bool: 'BOOLEAN',
  int: 'INTEGER',
  long: 'BIGINT',
  real: 'DOUBLE',
  time: 'TIMESTAMPTZ',
  texts: 'VARCHAR[]',
  oids: 'UINTEGER[]',
  ints: 'INTEGER[]',
}

type Columns = Partial<Record<keyof typeof DUCKDB_TYPES, string>>

const PG_CATALOG: Record<string, Columns> = {
  pg_class: {
    oid: 'oid relnamespace reltype reloftype relowner relam relfilenode reltablespace reltoastrelid',
    text: 'relname relkind relpersistence relreplident relpartbound',
    bool: 'relhasindex relisshared relhasrules relhastriggers relhassubclass relrowsecurity relforcerowsecurity relispopulated relispartition',
    int: 'relpages relallvisible relnatts relchecks',
    real: 'reltuples',
    texts: 'relacl reloptions',
  },
  pg_attribute: {
    oid: 'attrelid atttypid attcollation',
    text: 'attname attstorage attalign attcompression attidentity attgenerated',
    bool: 'attbyval attnotnull atthasdef atthasmissing attisdropped attislocal',
    int: 'attnum attlen attndims atttypmod attstattarget attinhcount',
    texts: 'attacl attoptions attfdwoptions',
  },
  pg_type: {
    oid: 'oid typnamespace typowner typrelid typelem typarray typbasetype typcollation',
    text: 'typname typtype typcategory typdelim typinput typoutput typreceive typsend typalign typstorage typdefault',
    bool: 'typbyval typispreferred typisdefined typnotnull',
    int: 'typlen typtypmod typndims',
    texts: 'typacl',
  },
  pg_namespace: { oid: 'oid nspowner', text: 'nspname', texts: 'nspacl' },
  pg_database: {
    oid: 'oid datdba dattablespace',
    text: 'datname datcollate datctype',
    bool: 'datistemplate datallowconn',
    int: 'encoding datconnlimit',
    texts: 'datacl',
  },
  pg_settings: { text: 'name setting unit category short_desc context vartype source' },
  pg_roles: {
    oid: 'oid',
    text: 'rolname',
    bool: 'rolsuper rolinherit rolcreaterole rolcreatedb rolcanlogin rolreplication rolbypassrls',
    int: 'rolconnlimit',
    time: 'rolvaliduntil',
  },
  pg_user: { oid: 'usesysid', text: 'usename', bool: 'usecreatedb usesuper' },
  pg_tables: {
    text: 'schemaname tablename tableowner tablespace',
    bool: 'hasindexes hasrules hastriggers rowsecurity',
  },
  pg_am: { oid: 'oid', text: 'amname amtype' },
  pg_tablespace: { oid: 'oid spcowner', text: 'spcname', texts: 'spcacl spcoptions' },
  // The rest have no rows, since peerstat has nothing of the kind.
  pg_attrdef: { oid: 'oid adrelid', int: 'adnum', text: 'adbin' },
  pg_auth_members: { oid: 'roleid member grantor', bool: 'admin_option' },
  pg_collation: { oid: 'oid collnamespace', text: 'collname' },
  pg_constraint: {
    oid: 'oid connamespace conrelid contypid conindid conparentid confrelid',
    text: 'conname contype confupdtype confdeltype confmatchtype conbin',
    bool: 'condeferrable condeferred convalidated conislocal connoinherit',
    ints: 'conkey confkey',
  },
  pg_depend: { oid: 'classid objid refclassid refobjid', int: 'objsubid refobjsubid', text: 'deptype' },
  pg_description: { oid: 'objoid classoid', int: 'objsubid', text: 'description' },
  pg_enum: { oid: 'oid enumtypid', real: 'enumsortorder', text: 'enumlabel' },
  pg_extension: { oid: 'oid extowner extnamespace', text: 'extname extversion' },
  pg_index: {
    oid: 'indexrelid indrelid',
    text: 'indexprs indpred',
    bool: 'indisunique indisprimary indisexclusion indimmediate indisclustered indisvalid indisready indislive indisreplident',
    int: 'indnatts indnkeyatts',
    ints: 'indkey indoption',
    oids: 'indcollation indclass',
  },
  pg_indexes: { text: 'schemaname tablename indexname tablespace indexdef' },
  pg_inherits: { oid: 'inhrelid inhparent', int: 'inhseqno', bool: 'inhdetachpending' },
  pg_language: { oid: 'oid', text: 'lanname' },
  pg_matviews: { text: 'schemaname matviewname matviewowner definition' },
  pg_opclass: { oid: 'oid', text: 'opcname', bool: 'opcdefault' },
  pg_partitioned_table: { oid: 'partrelid', text: 'partstrat' },
  pg_policy: {
    oid: 'oid polrelid',
    text: 'polname polcmd polqual polwithcheck',
    bool: 'polpermissive',
    oids: 'polroles',
  },
  pg_proc: {
    oid: 'oid pronamespace proowner prolang prorettype',
    text: 'proname prokind provolatile proparallel prosrc',
    bool: 'prosecdef proisstrict proretset',
    oids: 'proargtypes proallargtypes',
    texts: 'proargmodes proargnames proacl',
  },
  pg_publication: { oid: 'oid', text: 'pubname', bool: 'puballtables' },
  pg_publication_rel: { oid: 'oid prpubid prrelid' },
  pg_range: { oid: 'rngtypid rngsubtype rngmultitypid' },
  pg_rewrite: { oid: 'oid ev_class', text: 'rulename ev_enabled' },
  pg_sequence: { oid: 'seqrelid seqtypid', long: 'seqstart seqincrement seqmax seqmin seqcache', bool: 'seqcycle' },
  pg_shdescription: { oid: 'objoid classoid', text: 'description' },
  pg_statistic_ext: {
    oid: 'oid stxrelid stxnamespace',
    text: 'stxname',
    int: 'stxstattarget',
    ints: 'stxkeys',
    texts: 'stxkind',
  },
  pg_trigger: { oid: 'oid tgrelid tgparentid tgconstraint tgfoid', text: 'tgname tgenabled', bool: 'tgisinternal' },
  pg_views: { text: 'schemaname viewname viewowner definition' },
}

const OF_TABLE = 'table_catalog table_schema table_name'
const OF_CONSTRAINT = 'constraint_catalog constraint_schema constraint_name'

const INFORMATION_SCHEMA: Record<string, Columns> = {
  schemata: { text: 'catalog_name schema_name schema_owner' },
  tables: { text: `${OF_TABLE} table_type is_insertable_into` },
  columns: {
    text: `${OF_TABLE} column_name data_type udt_schema udt_name is_nullable column_default collation_name is_identity is_generated is_updatable`,
    int: 'ordinal_position character_maximum_length numeric_precision numeric_scale datetime_precision',
  },
  views: { text: `${OF_TABLE} view_definition` },
  routines: { text: 'routine_catalog routine_schema routine_name routine_type specific_name data_type' },
  table_constraints: { text: `${OF_CONSTRAINT} ${OF_TABLE} constraint_type` },
  key_column_usage: { text: `${OF_CONSTRAINT} ${OF_TABLE} column_name`, int: 'ordinal_position' },
}

const PEERSTAT: Record<string, Columns> = {
  nodes: { text: 'name peer_id state role version', time: 'last_seen', bool: 'relayed ephemeral', texts: 'relations' },
  relations: {
    text: 'name placement',
    long: 'rows rows_low rows_high nodes absent behind protected',
    bool: 'exact',
    texts: 'key columns',
  },
}

export interface CatalogTable {
  readonly schema: string
  readonly table: string
  /** Its name in DuckDB, which has tables of its own under the plain names. */
  readonly name: string
  readonly columns: Readonly<Record<string, string>>
}

export const TABLES: readonly CatalogTable[] = Object.entries({
  pg_catalog: PG_CATALOG,
  information_schema: INFORMATION_SCHEMA,
  peerstat: PEERSTAT,
}).flatMap(([schema, tables]) =>
  Object.entries(tables).map(([table, byType]) => {
    const columns = Object.entries(byType).flatMap(([type, names]) =>
      names.split(' ').map((name) => [name, DUCKDB_TYPES[type as keyof Columns]]),
    )
    return { schema, table, name: `${schema}.${table}`, columns: Object.fromEntries(columns) }
  }),
)

export const SCHEMAS = ['pg_catalog', 'information_schema', 'peerstat']

/** A name without a schema is looked for in pg_catalog. */
export const findTable = (table: string, schema = 'pg_catalog'): CatalogTable | undefined =>
  TABLES.find((one) => one.schema === schema && one.table === table)

export function createTableSql({ name, columns }: CatalogTable): string {
  return `CREATE TABLE "${name}" (${Object.entries(columns).map(([column, type]) => `"${column}" ${type}`)})`
}

export function withDefaults({ columns }: CatalogTable, rows: readonly object[]): object[] {
  const defaults = Object.entries(columns).flatMap(([name, type]): [string, unknown][] =>
    type === 'BOOLEAN' ? [[name, false]] : type === 'UINTEGER' ? [[name, 0]] : [],
  )
  return rows.map((row) => ({ ...Object.fromEntries(defaults), ...row }))
}
