/**
 * Applies `--select`: a file is read into a sandbox, and only what the expressions make of its rows is copied out.
 *
 *   selection.ts   The text, parsed and checked
 *   sandbox.ts     A database in memory, which loses its access to files before the expressions run
 *
 * An output that only copies a column, under any name, keeps all that is known of it: its type follows the relation's,
 * and the texts that a follower has kept go with it.
 */
import { messageOf, PeerstatError } from '../../errors.ts'
import { FILE_COLUMN_NAME, SQL_TYPES } from '../../synopsis/definition/definition.ts'
import type { KnownColumn } from '../contract.ts'
import { FILE_COLUMN, isHidden, setAsideId, spellingId } from '../hidden.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { cleanNames, foldName } from '../names.ts'
import { storedAs } from '../parquet/types.ts'
import type { LoadedColumn, LoadedTable } from '../report.ts'
import { identifier } from '../sql.ts'
import type { TargetTable } from '../target.ts'
import { excerpt } from '../warnings.ts'
import { inSandbox, seal } from './sandbox.ts'
import { parseSelection, type Selection } from './selection.ts'

/** The file in the sandbox. The type of a column with no value means nothing, and must not keep an expression from binding. */
interface Incoming extends LoadedTable {
  columns: (LoadedColumn & { isEmpty: boolean })[]
}

type Placed = [column: LoadedColumn, sql: string]

/** How to read the file, given that `known` and `--type` may speak of the outputs. */
function forInputs(ingestion: Ingestion, selection: Selection, target: TargetTable): Ingestion {
  const { options, context } = ingestion
  const known = new Map<string, KnownColumn>(Object.entries(context.operands ?? {}))
  const outputs = new Map<string, string>()
  for (const [output, column] of context.known ?? []) {
    const source = selection.sourceOf(output)
    if (source !== undefined && (column.type !== 'unknown' || !known.has(source))) known.set(source, column)
    if (source !== undefined) outputs.set(source, output)
  }
  const types = Object.entries(options.types ?? {}).map(([name, type]) => [
    selection.sourceOf(foldName(name)) ?? name,
    type,
  ])
  const storedSpellings = async (id: string): Promise<Map<number, string>> =>
    (await context.storedSpellings?.(outputs.get(id) ?? '')) ?? new Map()
  return {
    ...ingestion,
    target,
    options: { ...options, types: Object.fromEntries(types) },
    context: { ...context, known, storedSpellings },
    isUnused: (name) => !selection.isUsed(foldName(name)),
  }
}

/** The file's columns under their names. A field that a piece of a followed file happens to lack is NULL. */
function inputsSql({ context }: Ingestion, selection: Selection, { columns, warnings }: Incoming): string {
  const inputs = new Map<string, string>()
  const add = (name: string, sql: string): unknown =>
    inputs.has(foldName(name)) || inputs.set(foldName(name), `${sql} AS ${identifier(name)}`)
  const nullOf = (name: string): string => {
    const { type = 'unknown' } = context.known?.get(foldName(name)) ?? {}
    return type === 'unknown' ? 'NULL' : `NULL::${SQL_TYPES[type]}`
  }
  for (const [i, { name, isEmpty }] of columns.entries())
    if (!isHidden(name)) add(name, isEmpty ? nullOf(name) : `c${i}`)
  const file = columns.findIndex(({ name }) => name === FILE_COLUMN.name)
  add(FILE_COLUMN_NAME, file < 0 ? 'NULL::VARCHAR' : `c${file}`)
  for (const name of context.lenient ? selection.named : []) {
    if (!inputs.has(foldName(name)) && nullOf(name) === 'NULL' && selection.isUsed(foldName(name)))
      warnings.add(`--select names ${excerpt(name)}, which no line has had yet, so it is NULL`)
    add(name, nullOf(name))
  }
  return [...inputs.values()].join(', ')
}

function explain(ingestion: Ingestion, error: unknown, { columns }: LoadedTable): unknown {
  const [cause] = messageOf(error).split('\n')
  if (
    error instanceof PeerstatError ||
    !/^(?:Binder|Catalog|Conversion|Invalid Input|Out of Range|Permission|Not implemented) Error/.test(cause)
  )
    return error
  const names = columns.filter(({ name }) => !isHidden(name)).map(({ name }) => excerpt(name))
  const detail = cause
    .replace(/^[\w ]+ Error: /, '')
    .replace(/\. You might need.*|[.!]$/, '')
    .slice(0, 300)
  if (/GROUP BY|aggregate/.test(cause))
    return fileError(ingestion, '--select makes one row of each row; leave out its aggregate', 'usage')
  const fix = /Referenced column|not found in FROM/.test(cause)
    ? `the file has ${names.slice(0, 30).join(', ')}`
    : 'correct it, use TRY_CAST, or give a column another type with --type'
  // The value that an expression fails on may be one that --select keeps from being stored, and a node logs its errors.
  const shown = ingestion.context.lenient && !cause.startsWith('Binder') ? detail.replace(/(['"]).*\1/, '…') : detail
  return fileError(ingestion, `--select fails: ${shown}; ${fix}`, 'usage')
}

/** Runs the expressions in the sandbox of `inner`, and fills the table of `outer`. */
async function project(
  outer: Ingestion,
  inner: Ingestion,
  selection: Selection,
  loaded: Incoming,
): Promise<LoadedColumn[]> {
  const { target } = inner
  const { columns, warnings } = loaded
  const placeOf = (name: string | undefined): number =>
    columns.findIndex((column) => (isHidden(column.name) ? column.name : foldName(column.name)) === name)
  const inputs = inputsSql(inner, selection, loaded)
  // With a plain column beside them and no GROUP BY, DuckDB refuses any aggregate among the expressions.
  const selected = `SELECT ${FILE_COLUMN_NAME}, ${selection.sql}\nFROM (SELECT ${inputs} FROM ${target.table}) AS rows`
  const result = await target.connection.run(`${selected} LIMIT 0`)
  const isAddedFile = (name: string): boolean => foldName(name) === FILE_COLUMN_NAME && placeOf(FILE_COLUMN_NAME) < 0
  const outputs = result
    .columnNames()
    .map((name, i) => ({ name, at: i, type: String(result.columnType(i)) }))
    .slice(1)
  const revealing = outputs.filter(({ name }) => selection.revealsExcluded(foldName(name)))
  for (const { name } of revealing)
    warnings.add(`column ${excerpt(name)} is left out, since it has what --select excludes`)
  const kept = outputs.filter((output) => !revealing.includes(output) && !isAddedFile(output.name))
  if (kept.length === 0 && !outer.context.lenient)
    throw fileError(outer, '--select leaves no column; name one', 'usage')

  const names = cleanNames(
    { ...outer, options: {} },
    kept.map(({ name }) => name),
    warnings,
  )
  const isRounded = [...selection.operands].some((name) => columns[placeOf(name)]?.traits?.includes('rounded'))
  const own: Placed[] = []
  const hidden: Placed[] = placeOf(FILE_COLUMN.name) < 0 ? [] : [[FILE_COLUMN, `c${placeOf(FILE_COLUMN.name)}`]]
  for (const [i, { name: given, at, type }] of kept.entries()) {
    const name = names[i]
    const source = selection.sourceOf(foldName(given)) ?? ''
    if (placeOf(source) >= 0) {
      own.push([{ ...columns[placeOf(source)], name }, `c${placeOf(source)}`])
      for (const idFor of [spellingId, setAsideId])
        if (placeOf(idFor(source)) >= 0)
          hidden.push([{ name: idFor(name), type: 'text' }, `c${placeOf(idFor(source))}`])
      continue
    }
    const stored = storedAs(type, `v${at}`, undefined)
    const mayBeRounded = isRounded && (stored.type === 'decimal' || stored.type === 'timestamp')
    own.push([{ name, type: stored.type, traits: mayBeRounded ? ['rounded'] : [] }, stored.value])
  }
  const all = [...own, ...hidden]
  const rows = `(${selected}) AS selected(${['v0', ...outputs.map(({ at }) => `v${at}`)].join(', ')})`
  const list = all.map(([, sql], i) => `${sql} AS o${i}`).join(', ')
  // A stream does not say why it fails, so the expressions fill a table first.
  await target.query(`CREATE TABLE outgoing AS SELECT ${list} FROM ${rows} POSITIONAL JOIN ${target.table}`)
  await outer.target.copyFrom(target, 'FROM outgoing')
  return all.map(([column]) => column)
}

/** `read` fills the table of the ingestion that it is given. */
export async function loadSelected(
  outer: Ingestion,
  select: string,
  read: (ingestion: Ingestion) => Promise<LoadedTable>,
): Promise<LoadedTable> {
  const selection = await parseSelection(outer.target, select)
  return inSandbox(outer.context, async (table) => {
    const inner = forInputs(outer, selection, table)
    const file = await read(inner)
    const counts = await table.numbers(`SELECT count(COLUMNS(*)) FROM ${table.table}`)
    const loaded = { ...file, columns: file.columns.map((column, i) => ({ ...column, isEmpty: counts[i] === 0 })) }
    await seal(table)
    const columns = await project(outer, inner, selection, loaded).catch((error) =>
      Promise.reject(explain(outer, error, loaded)),
    )
    const operands = loaded.columns.filter(({ name }) => selection.operands.has(foldName(name)) && !isHidden(name))
    return {
      ...loaded,
      columns,
      operands: Object.fromEntries(
        operands
          .filter(({ isEmpty }) => !isEmpty)
          .map(({ name, type, traits = [] }) => [foldName(name), { type, traits }]),
      ),
      unfitOperands: operands
        .map(({ name }) => name)
        .filter((name) => loaded.columns.some((one) => one.name === setAsideId(name))),
    }
  })
}
