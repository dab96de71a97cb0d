/** The functions that a statement about the catalog may call. No other reaches DuckDB. */

import { VERSION } from '../../../version.ts'
import { TYPES } from '../values.ts'

/** DuckDB has these under the same names. */
export const SHARED_FUNCTIONS = new Set(
  `abs array_agg array_cat array_position array_to_string avg bool_and bool_or btrim ceil char_length concat concat_ws count date_part
   date_trunc dense_rank extract floor generate_series generate_subscripts left length lower ltrim max min now position rank
   regexp_replace replace right round row_number rtrim split_part starts_with string_agg string_to_array strpos substr
   substring sum unnest upper`.split(/\s+/),
)
/** In FROM, these give a row for each item of a list. */
export const LIST_FUNCTIONS = ['generate_series']

const RESERVED =
  `all analyse analyze and any array as asc asymmetric authorization between bigint binary bit boolean both case cast
  char character check coalesce collate collation column concurrently constraint create cross current_catalog current_date
  current_role current_schema current_time current_timestamp current_user dec decimal default deferrable desc distinct do else
  end except exists extract false fetch float for foreign freeze from full grant greatest group grouping having ilike in
  initially inner inout int integer intersect interval into is isnull join lateral leading least left like limit localtime
  localtimestamp national natural nchar none normalize not notnull null nullif numeric offset on only or order out outer
  overlaps overlay placing position precision primary real references returning right row select session_user setof similar
  smallint some substring symmetric table tablesample then time timestamp to trailing treat trim true union unique user using
  values varchar variadic verbose when where window with`
    .split(/\s+/)
    .map((word) => `'${word}'`)

const typeNames = Object.values(TYPES).flatMap(([oid, arrayOid, , , name]) => [
  `(${oid}, '${name}')`,
  `(${arrayOid}, '${name}[]')`,
])
/**
 * A macro's operand is bound inside the macro's subquery, where a plain name such as oid would mean the subquery's column.
 * So the subqueries read these views, whose columns have names of their own.
 */
const VIEWS = {
  own_settings: 'SELECT lower(name) AS own_name, setting AS own_value FROM "pg_catalog.pg_settings"',
  own_schemas: 'SELECT oid AS own_oid, nspname AS own_name FROM "pg_catalog.pg_namespace"',
  own_types: 'SELECT oid AS own_oid, typname AS own_name FROM "pg_catalog.pg_type"',
  own_type_names: `FROM (VALUES ${typeNames}) names(own_type, own_type_name)`,
  own_tables: `SELECT c.oid AS own_oid, relname AS own_name, nspname AS own_schema
    FROM "pg_catalog.pg_class" c JOIN "pg_catalog.pg_namespace" n ON n.oid = relnamespace`,
}
const setting = (name: string): string => `(SELECT own_value FROM own_settings WHERE own_name = lower(${name}))`
const tableOf = (test: string, value: string): string => `(SELECT ${value} FROM own_tables WHERE ${test})`
const forAll = (names: string, body: string, most = 3): [string, string[]][] =>
  names
    .split(/\s+/)
    .map((name) => [
      name,
      Array.from({ length: most }, (_, i) => `(${['a', 'b', 'c', 'd'].slice(0, i + 1)}) AS ${body}`),
    ])

/** Each is a macro with one or more overloads. One may call those before it. */
const MACROS: [name: string, overloads: string[]][] = [
  ['version', [`() AS 'PostgreSQL 14.0 (peerstat ${VERSION}), 64-bit'`]],
  ['current_setting', [`(a) AS ${setting('a')}`, `(a, b) AS ${setting('a')}`]],
  ['current_user', [`() AS ${setting("'session_authorization'")}`]],
  ['current_database', [`() AS ${setting("'peerstat.database'")}`]],
  ['pg_backend_pid', [`() AS ${setting("'peerstat.connection'")}::INTEGER`]],
  ['current_schema', ["() AS 'public'"]],
  ['current_schemas', ["(a) AS CASE WHEN a THEN ['pg_catalog', 'public'] ELSE ['public'] END"]],
  ['pg_is_in_recovery', ['() AS false']],
  ['pg_my_temp_schema', ['() AS 0']],
  ['pg_get_keywords', [`() AS TABLE SELECT unnest([${RESERVED}]) AS word, 'R' AS catcode`]],
  [
    'quote_ident',
    [
      `(a) AS CASE WHEN regexp_full_match(a, '[a-z_][a-z0-9_]*') AND a NOT IN (${RESERVED}) THEN a ELSE '"' || replace(a, '"', '""') || '"' END`,
    ],
  ],
  [
    'parse_ident',
    [
      `(a) AS list_transform(regexp_extract_all(a, '"(?:[^"]|"")*"|[^\\s."]+'), lambda part: CASE WHEN part[1] = '"' THEN replace(part[2:-2], '""', '"') ELSE lower(part) END)`,
    ],
  ],
  ['array_lower', ['(a, b) AS CASE WHEN len(a) > 0 THEN 1 END']],
  ['array_upper', ['(a, b) AS nullif(len(a), 0)']],
  ['array_length', ['(a, b) AS nullif(len(a), 0)']],
  ['cardinality', ['(a) AS len(a)']],
  ['_pg_expandarray', ["(a) AS unnest(list_transform(a, lambda item, place: {'x': item, 'n': place}))"]],
  [
    'json_build_object',
    Array.from({ length: 8 }, (_, i) => Array.from({ length: 2 * i + 2 }, (_, j) => `a${j}`)).map(
      (names) => `(${names}) AS json_object(${names.map((name, j) => (j % 2 ? name : `${name}::VARCHAR`))})`,
    ),
  ],
  ['format_type', [`(a, b) AS (SELECT own_type_name FROM own_type_names WHERE own_type = a)`]],
  [
    'to_regtype',
    [
      `(a) AS (SELECT own_oid FROM own_types WHERE replace(lower(a), 'pg_catalog.', '') IN (own_name, own_oid::VARCHAR, own_format_type(own_oid, NULL)))`,
    ],
  ],
  [
    'to_regclass',
    [
      `(a) AS ${tableOf(`own_oid::VARCHAR = a OR (own_name = own_parse_ident(a)[-1] AND own_schema IN (coalesce(own_parse_ident(a)[-2], 'public'), coalesce(own_parse_ident(a)[-2], 'pg_catalog')))`, 'min(own_oid)')}`,
    ],
  ],
  ['to_regnamespace', ['(a) AS (SELECT own_oid FROM own_schemas WHERE a IN (own_name, own_oid::VARCHAR))']],
  ['name_of_regtype', ['(a) AS own_format_type(a, NULL)']],
  [
    'name_of_regclass',
    [
      `(a) AS ${tableOf('own_oid = a', "if(own_schema IN ('public', 'pg_catalog'), '', own_schema || '.') || own_quote_ident(own_name)")}`,
    ],
  ],
  ['name_of_regnamespace', ['(a) AS (SELECT own_name FROM own_schemas WHERE own_oid = a)']],
  ['pg_table_is_visible', [`(a) AS a IN ${tableOf("own_schema IN ('public', 'pg_catalog')", 'own_oid')}`]],
  ['pg_get_userbyid', ["(a) AS 'peerstat'"]],
  ['pg_encoding_to_char', ["(a) AS 'UTF8'"]],
  ['pg_size_pretty', ["(a) AS a::VARCHAR || ' bytes'"]],
  ...forAll('pg_type_is_visible pg_function_is_visible pg_collation_is_visible', 'true', 1),
  ...forAll('pg_relation_is_publishable pg_is_other_temp_schema', 'false', 1),
  ...[
    'has_table_privilege',
    'has_column_privilege',
    'has_any_column_privilege',
    'has_schema_privilege',
    'has_database_privilege',
  ].map((name): [string, string[]] => [
    name,
    ['(a, z)', '(a, b, z)', '(a, b, c, z)'].map((list) => `${list} AS regexp_matches(z, 'select|usage|connect', 'i')`),
  ]),
  // The rows are at their holders, so a table has no size here, and nothing has a definition or a comment.
  ...forAll('pg_table_size pg_relation_size pg_total_relation_size pg_database_size', 'NULL::BIGINT', 1),
  ...forAll(
    `obj_description col_description shobj_description pg_get_expr pg_get_indexdef pg_get_constraintdef pg_get_viewdef pg_get_triggerdef
     pg_get_ruledef pg_get_partkeydef pg_get_serial_sequence pg_get_statisticsobjdef_columns pg_get_function_result pg_get_function_arguments`,
    'NULL::VARCHAR',
  ),
]

export const OWN_FUNCTIONS = new Set(MACROS.map(([name]) => name))
/** DuckDB has functions of its own under some of the plain names. */
export const macroName = (name: string): string => `own_${name}`
export const CREATE_MACROS = [
  ...Object.entries(VIEWS).map(([name, sql]) => `CREATE VIEW ${name} AS ${sql}`),
  ...MACROS.map(([name, overloads]) => `CREATE MACRO ${macroName(name)}${overloads.join(', ')}`),
]
