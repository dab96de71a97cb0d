/**
 * Answers statements about the catalog, by running them in a small DuckDB of its own.
 *
 *   tables.ts, rows.ts   Its tables, and what they hold
 *   functions.ts         PostgreSQL's functions, as macros
 *   translate.ts         A statement's tree, rewritten for DuckDB
 */

import type { Node } from 'libpg-query'
import { deparseSync } from 'pgsql-deparser'
import { messageOf } from '../../../errors.ts'
import { literal } from '../../../ingest/sql.ts'
import { parseTree } from '../../../query/sql/parse.ts'
import { SealedDatabase } from '../../../store/sealed-database.ts'
import type { NodeContext } from '../../context.ts'
import { PgError, positionAt, positionOfWord } from '../errors.ts'
import type { Result } from '../results.ts'
import type { Settings } from '../settings.ts'
import type { TypeName, Value } from '../values.ts'
import { CREATE_MACROS } from './functions.ts'
import { FIXED_ROWS, type Rows, rowsOfNodes, rowsOfRelations, rowsOfSettings } from './rows.ts'
import { createTableSql, findTable, SCHEMAS, TABLES, withDefaults } from './tables.ts'
import { mapTree, Translator } from './translate.ts'

const MAX_ROWS = 100_000
const TIMEOUT_MS = 10_000
/** Only a statement with one of these is parsed to see whether it is about the catalog. */
const MAY_BE_ABOUT = /\bpg_|information_schema|peerstat"?\s*\./i
const RESULT_TYPES: Record<string, TypeName> = {
  BOOLEAN: 'bool',
  UINTEGER: 'oid',
  SMALLINT: 'int2',
  INTEGER: 'int4',
  DATE: 'date',
  ...Object.fromEntries(['BIGINT', 'UBIGINT', 'HUGEINT'].map((name) => [name, 'int8'])),
  ...Object.fromEntries(['FLOAT', 'DOUBLE', 'DECIMAL'].map((name) => [name, 'float8'])),
  ...Object.fromEntries(['TIMESTAMP', 'TIMESTAMP_TZ'].map((name) => [name, 'timestamptz'])),
}

/** The tables that a statement names, or undefined if PostgreSQL cannot parse it. */
async function tablesOf(sql: string): Promise<{ schemaname?: string; relname?: string }[] | undefined> {
  const tree = await parseTree(sql).catch(() => undefined)
  const tables: { schemaname?: string; relname?: string }[] = []
  mapTree(tree, (node) => void ('RangeVar' in node && tables.push(node.RangeVar)))
  return tree && tables
}

function explain(error: unknown, sql: string): PgError {
  const [message] = messageOf(error).split('\n')
  const [, column] = /(?:Referenced column|a column named|^Binder Error: Column) "(.*?)"/.exec(message) ?? []
  if (column)
    return new PgError('noColumn', `The catalog has no column ${JSON.stringify(column)} there.`, {
      position: positionOfWord(sql, column),
    })
  return new PgError(
    /^Out of Memory/.test(message) ? 'limit' : 'wrongUse',
    `The catalog cannot answer this. ${message}`,
  )
}

const plainOf = (value: unknown): Value =>
  typeof value === 'object' && value !== null ? JSON.stringify(value) : (value as Value)

export class Catalog {
  private readonly node: NodeContext
  private readonly database = new SealedDatabase(
    ['SET integer_division = true', ...TABLES.map(createTableSql), ...CREATE_MACROS].join('; '),
  )

  constructor(node: NodeContext) {
    this.node = node
  }

  close(): Promise<void> {
    return this.database.close()
  }

  async isAbout(sql: string): Promise<boolean> {
    if (!MAY_BE_ABOUT.test(sql)) return false
    const relations = this.node.driver.overlay.directory.variants()
    return ((await tablesOf(sql)) ?? []).some(({ schemaname, relname = '' }) =>
      schemaname ? SCHEMAS.includes(schemaname) : findTable(relname) && !relations.has(relname),
    )
  }

  async namesNoRelation(sql: string): Promise<boolean> {
    return (await tablesOf(sql))?.length === 0
  }

  async run(
    { sql, params }: { sql: string; params: Parameters<Translator['translate']>[1] },
    settings: Settings,
    cancelled: AbortSignal,
  ): Promise<Result> {
    // The parser's locations count bytes.
    const translator = new Translator((at = -1) =>
      at < 0 ? undefined : positionAt(sql, String(Buffer.from(sql).subarray(0, at)).length),
    )
    const tree = translator.translate((await parseTree(sql)) as Node, params)
    const text = deparseSync(tree as Parameters<typeof deparseSync>[0], { pretty: false }).replace(
      /"[^"]*"|(?<![\w$])\$(\d+)/g,
      (quoted, number) => (number ? literal(translator.texts[Number(number) - 1].replaceAll('\0', '')) : quoted),
    )
    const given = {
      ...FIXED_ROWS,
      ...rowsOfSettings(settings),
      ...(await this.rowsOfNetwork(translator, text, settings, cancelled)),
    }
    const tables = TABLES.flatMap((table) =>
      given[table.name] ? { ...table, rows: withDefaults(table, given[table.name]) } : [],
    )
    const timeout = AbortSignal.timeout(TIMEOUT_MS)
    const { columns, rows } = await this.database
      .query(tables, text, MAX_ROWS + 1, AbortSignal.any([cancelled, timeout]))
      .catch((error) => {
        throw timeout.aborted
          ? new PgError('cancelled', `A statement about the catalog may take ${TIMEOUT_MS / 1000} s. Simplify it.`)
          : explain(error, sql)
      })
    if (rows.length > MAX_ROWS) throw new PgError('limit', `A result has at most ${MAX_ROWS} rows. Add a LIMIT.`)
    return {
      tag: 'SELECT',
      // DuckDB numbers the names that repeat.
      columns: columns.map(({ name, type, isList }) => ({
        name: name.replace(/:\d+$/, ''),
        type: RESULT_TYPES[type] ?? 'text',
        ...(isList && { isArray: true }),
      })),
      rows: rows.map((row) =>
        row.map((value) => (Array.isArray(value) ? (value.map(plainOf) as Value) : plainOf(value))),
      ),
      notices: [],
    }
  }

  /** The network is asked only for a statement that may need it. */
  private async rowsOfNetwork(
    { tables }: Translator,
    text: string,
    { login }: Settings,
    signal: AbortSignal,
  ): Promise<Rows> {
    const { engine } = this.node
    const ofRelations = Object.keys(rowsOfRelations([], login.database))
    const needsRelations = ofRelations.some((name) => tables.has(name)) || /regclass|is_visible/.test(text)
    return {
      ...(needsRelations && rowsOfRelations((await engine.relations({ signal })).relations, login.database)),
      ...(tables.has('peerstat.nodes') && rowsOfNodes((await engine.nodes(signal)).nodes)),
    }
  }
}
