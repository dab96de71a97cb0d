import type { StoredType } from '../../ingest/contract.ts'
import { Evaluator, evaluateConstant } from '../../query/execute/evaluate.ts'
import { MAX_TIME_MS } from '../../query/functions/calendar.ts'
import { bucketSql } from '../../query/functions/numbers.ts'
import type { Constant } from '../../query/functions/operator.ts'
import { constantTerm, dateColumnOf, integerType, type SqlType, type Term } from '../../query/functions/terms.ts'
import { type Column, call, columnsOf, type Expression, OPERATORS } from '../../query/logical/expression.ts'
import { costOf, type Rows } from '../../query/plan/cost.ts'
import { JOINED_NODE_IDS, parseJoinedId } from '../../query/plan/plan.ts'
import { classOf, findColumn, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { Extent } from '../../synopsis/parts/extent.ts'
import { keyTag, partName, type Statistic } from '../../synopsis/parts/names.ts'
import type { Part } from '../../synopsis/parts/part.ts'
import { HASH_RANGE } from '../../synopsis/subtotal/sampled-items.ts'
import { hasKeyHashes, keyHashId } from '../key-hashes.ts'
import type { HeldFragment } from './joins.ts'
import { BoundParameters } from './parameters.ts'
import { costliestChunk } from './stored-rows.ts'

/** Some operators write an operand twice, so nesting doubles the SQL. The evaluator takes over past this length. */
const MAX_TERM_LENGTH = 16_384
/** The evaluator also takes over if the texts that one chunk makes may be larger, since it can divide a chunk. */
const MAX_CHUNK_TEXT_BYTES = 64 * 2 ** 20
const STORED_AS: Record<Exclude<StoredType, 'integer'>, SqlType> = {
  decimal: 'DOUBLE',
  boolean: 'BOOLEAN',
  date: 'TIMESTAMP',
  timestamp: 'TIMESTAMP',
  text: 'VARCHAR',
}

/** A column that tells apart all rows of a fragment, within one snapshot. */
export const ROW_ID = 'row_id'
/** Under a policy, whether a term has SQL must not depend on the values. Ordinary numbers and times are taken to be this large. */
const PROTECTED_SIZES = { number: Number.MAX_SAFE_INTEGER, time: 2.6e14 }

export function keyColumnsOf(definition: RelationDefinition): Column[] {
  return definition.key.map((id) => ({
    op: 'column',
    id,
    class: classOf(findColumn(definition, id)?.type ?? 'unknown') ?? 'text',
  }))
}

/** Translates expressions to SQL over the rows of some segments. */
export class Compiler {
  readonly parameters: BoundParameters
  private readonly fragment: HeldFragment
  private readonly isProtected: boolean
  private readonly chunk: Rows
  private readonly terms = new Map<Expression, Term | undefined>()
  private readonly columns = new Map<string, Term>()
  /** For each join to a fragment: its compiler, and its terms by the names that they have in the join. */
  private readonly joined: readonly (
    | { readonly compiler: Compiler; readonly outputs: Map<string, string> }
    | undefined
  )[]

  constructor(fragment: HeldFragment, parameters = new BoundParameters(), isProtected = fragment.guard !== undefined) {
    this.isProtected = isProtected
    this.fragment = fragment
    this.parameters = parameters
    this.chunk = costliestChunk(fragment.segments, fragment.joins)
    this.joined = (fragment.joins ?? []).map((join) =>
      join.fragment?.segments.length
        ? { compiler: new Compiler(join.fragment, parameters, isProtected), outputs: new Map() }
        : undefined,
    )
  }

  /** The FROM clause of all rows, with the columns of the terms that have been compiled. */
  rowsSqlWith(...others: string[]): string {
    const { segments, joins = [] } = this.fragment
    const conditions = joins.map(({ on }) => (on ? this.compile(on).sql : 'true'))
    const selects = (segments.length > 0 ? segments : [{ table: '', columns: [] }]).map(
      ({ table, columns }, position) => {
        const outputs = Array.from(this.columns, ([id, term]) => {
          const [at, date] = [columns.findIndex((column) => column.type && column.id === id), dateColumnOf(term)]
          return `${at < 0 ? 'NULL' : `c${at}`}::${date ? 'DATE' : term.type} AS ${date ?? term.sql}`
        })
        const own = others.map((name) => (name === ROW_ID ? `rowid + ${position * 2 ** 40} AS ${ROW_ID}` : name))
        return `SELECT ${[...own, ...outputs].join(', ') || 'NULL'} FROM ${table ? `"${table}"` : '(SELECT 0 AS rowid WHERE false)'}`
      },
    )
    const joined = joins.map(
      ({ role, lookup }, i) =>
        ` ${role} JOIN (${lookup ? `FROM temp.${lookup.table}` : this.joinedRowsSql(i)}) ON ${conditions[i]}`,
    )
    return `(${selects.join(' UNION ALL ')})${joined.join('')}`
  }

  /** Whether DuckDB can evaluate the conditions of all joins. */
  get canJoin(): boolean {
    return (this.fragment.joins ?? []).every(({ on }) => !on || this.tryCompile(on))
  }

  /** Returns undefined if some part of the expression has no SQL. */
  tryCompile(expression: Expression): Term | undefined {
    if (!this.terms.has(expression)) {
      const term = this.translate(expression)
      this.terms.set(expression, term && term.sql.length <= MAX_TERM_LENGTH ? term : undefined)
    }
    return this.terms.get(expression)
  }

  /** Compiles an expression that is known to have SQL. */
  compile(expression: Expression): Term {
    const term = this.tryCompile(expression)
    if (term === undefined) throw new TypeError(`${expression.op} has no SQL`)
    return term
  }

  /** The text that a chunk with these expressions keeps in memory, with all that was made on the way. */
  chunkTextBytes(expressions: readonly Expression[]): number {
    const columns = [...columnsOf(expressions).keys()]
    return columns.reduce((sum, id) => sum + this.chunk.sizeOf(id).bytes, costOf(expressions, this.chunk).textBytes)
  }

  /** The rows of the lookup table that has this column, if one does. */
  lookupRowsOf({ id }: Column): number | undefined {
    return this.fragment.joins?.[parseJoinedId(id)?.position ?? -1]?.lookup?.length
  }

  partOf({ id, class: typeClass }: Column, statistic: Statistic): Part | undefined {
    const { synopsis, definition } = this.fragment
    return synopsis?.parts.get(partName(id, statistic, { key: keyTag(definition), class: typeClass }))
  }

  private translate(expression: Expression): Term | undefined {
    if (expression.op === 'literal')
      return constantTerm(expression.value, expression.class, this.parameters, expression.residual)
    if (expression.op === 'column')
      return parseJoinedId(expression.id) ? this.joinedColumn(expression) : this.column(expression)
    const { op, args, constants } = expression
    if (op === 'node' || op === 'node-name') {
      const value = evaluateConstant(expression, new Evaluator(this.fragment.node, this.fragment.name))
      return constantTerm(value as Constant, expression.class, this.parameters)
    }
    if (op === 'hash') return this.storedHashes(args)
    if (
      expression.class === 'text' &&
      !this.isProtected &&
      costOf([expression], this.chunk).textBytes > MAX_CHUNK_TEXT_BYTES
    )
      return undefined
    const terms = args.flatMap((arg) => this.tryCompile(arg) ?? [])
    if (terms.length < args.length) return undefined
    return (op === 'bucket' && this.isProtected ? bucketSql : OPERATORS[op].sql)?.(terms, constants, this.parameters)
  }

  private joinedColumn(column: Column): Term | undefined {
    const { position = -1, id = '' } = parseJoinedId(column.id) ?? {}
    const [lookup, joined] = [this.fragment.joins?.[position]?.lookup, this.joined[position]]
    if (lookup) return lookup.columns[Number(id)]
    if (joined === undefined) return constantTerm(null, column.class, this.parameters)
    const op = (['node', 'node-name'] as const).find((one) => JOINED_NODE_IDS[one] === id)
    const term = joined.compiler.tryCompile(op ? call(op, []) : { ...column, id })
    if (term === undefined) return undefined
    const name = joined.outputs.get(term.sql) ?? `j${position}c${joined.outputs.size}`
    joined.outputs.set(term.sql, name)
    return { ...term, sql: name, value: undefined }
  }

  /** Of the copies of a key in a joined fragment, the one with the greatest values counts. */
  private joinedRowsSql(position: number): string {
    const joined = this.joined[position]
    if (joined === undefined) return 'SELECT NULL WHERE false'
    const { compiler, outputs } = joined
    const { definition } = compiler.fragment
    const list = Array.from(outputs, ([sql, name]) => `${sql} AS ${name}`).join(', ') || 'NULL'
    const { role } = this.fragment.joins?.[position] ?? {}
    const key = (role === 'semi' || role === 'anti' ? [] : keyColumnsOf(definition)).map(
      (column) => compiler.compile(column).sql,
    )
    if (key.length === 0) return `SELECT ${list} FROM ${compiler.rowsSqlWith()}`
    const order =
      outputs.size > 0 ? ` ORDER BY ${Array.from(outputs.values(), (name) => `${name} DESC`).join(', ')}` : ''
    return `SELECT DISTINCT ON (${key.join(', ')}) ${list} FROM ${compiler.rowsSqlWith()}${order}`
  }

  /** A hash has SQL only where every segment has it as a column. */
  private storedHashes(args: readonly Expression[]): Term | undefined {
    const key = args.flatMap((arg) => (arg.op === 'column' ? [arg.id] : []))
    if (key.length < args.length || !this.fragment.segments.every((one) => hasKeyHashes(one, key))) return undefined
    const id = keyHashId(key)
    const term = this.columns.get(id) ?? { sql: `a${this.columns.size}`, type: 'BIGINT', size: HASH_RANGE, least: 0 }
    this.columns.set(id, term)
    return term
  }

  private column(column: Column): Term | undefined {
    const known = this.columns.get(column.id)
    if (known) return known
    const stored = new Set(
      this.fragment.segments.flatMap(({ columns }) => columns.find(({ id }) => id === column.id)?.type ?? []),
    )
    if (stored.size === 0) return constantTerm(null, column.class, this.parameters)
    const other = [...stored].find((type) => type !== 'integer')
    const extent = column.class === 'text' ? undefined : this.partOf(column, 'extent')
    const largest = column.class === 'time' ? MAX_TIME_MS : other ? Number.MAX_VALUE : 2 ** 127
    const found = extent instanceof Extent ? Math.max(-Number(extent.span.min), Number(extent.span.max)) : largest
    const usual = PROTECTED_SIZES[column.class === 'time' ? 'time' : 'number']
    const size = this.isProtected ? (found <= usual ? usual : largest) : found
    // One DOUBLE column cannot hold both the decimals of one segment and the wide integers of another.
    if (other && stored.has('integer') && size > Number.MAX_SAFE_INTEGER) return undefined
    const type = other ? STORED_AS[other] : integerType(size) === 'BIGINT' ? 'BIGINT' : 'HUGEINT'
    const least =
      extent instanceof Extent && !this.isProtected && Number(extent.span.min) >= 0
        ? Number(extent.span.min)
        : undefined
    const term = {
      sql: `a${this.columns.size}${other === 'date' && stored.size === 1 ? '::TIMESTAMP' : ''}`,
      type,
      size,
      least,
    }
    this.columns.set(column.id, term)
    return term
  }
}
