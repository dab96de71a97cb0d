/** One client that has logged in: the simple and the extended protocol. */

import { MAX_PARAMETERS, MAX_SQL_LENGTH, type Plain } from '../../query/answers.ts'
import { PgError, pgErrorOf } from './errors.ts'
import { type Context, runQuery } from './queries.ts'
import { formatsOf, type Result, withColumns, writeDescription, writeRows } from './results.ts'
import { endsTransaction, isQuery, runCommand, type Statement, statementsIn } from './statements.ts'
import { decodeParameter, oidOfCast, placeholderOf, TYPES } from './values.ts'
import { cString, type Fields, int16, int32, violation, type Wire } from './wire.ts'

export const MAX_MESSAGE_BYTES = 2 ** 18
export const MAX_PREPARED = 512
/** A portal keeps its result until that has been read. */
export const MAX_PORTALS = 8
const MAX_NAME_LENGTH = 255
export const IDLE_MS = 3_600_000

interface Prepared {
  /** Undefined for an empty text. */
  readonly statement: Statement | undefined
  /** The type of each parameter, or 0. */
  readonly oids: readonly number[]
  /** The columns of which the client was last told. */
  told?: Result['columns']
}

interface Portal {
  readonly prepared: Prepared
  readonly params: readonly Plain[]
  readonly formats: readonly number[]
  /** What is still to be sent, once the statement has run. */
  result?: Result
}

export class Session {
  private readonly wire: Wire
  private readonly context: Context
  private readonly prepared = new Map<string, Prepared>()
  private readonly portals = new Map<string, Portal>()
  private running: AbortController | undefined = undefined
  /** After an error in the extended protocol, all messages are skipped up to the next Sync. */
  private isSkipping = false

  constructor(wire: Wire, context: Context) {
    this.wire = wire
    this.context = context
    wire.closed.addEventListener('abort', () => this.running?.abort(wire.closed.reason))
  }

  cancel(): void {
    this.running?.abort(new PgError('cancelled', 'The query was cancelled at the request of its client.'))
  }

  /** Resolves when the client has said goodbye. */
  async run(): Promise<void> {
    const { wire } = this
    const idle = setTimeout(
      () => wire.close(new PgError('idle', 'The connection was idle for an hour. Connect again.')),
      IDLE_MS,
    )
    try {
      await this.ready()
      for (;;) {
        const [type, fields] = await wire.read(MAX_MESSAGE_BYTES)
        idle.refresh()
        if (type === 'X') return
        if (type === 'S') await this.ready()
        else if (!this.isSkipping) await this.handle(type, fields).catch((error) => this.fail(type, error))
        if (type === 'Q' && !this.isSkipping) await this.ready()
        else if (wire.isFull) await wire.flush()
      }
    } finally {
      clearTimeout(idle)
    }
  }

  private async handle(type: string, fields: Fields): Promise<void> {
    if (type === 'Q') await this.query(fields.text())
    else if (type === 'P') this.parse(fields)
    else if (type === 'B') this.bind(fields)
    else if (type === 'D') await this.describe(fields)
    else if (type === 'E') await this.execute(this.portalNamed(fields.text()), fields.int32())
    else if (type === 'C') this.close(fields)
    else if (type === 'H') await this.wire.flush()
    // A client may still send the rows of a COPY that has been refused.
    else if (!'dcf'.includes(type)) throw violation(`it sends a message of the type ${JSON.stringify(type)}`)
  }

  private async fail(type: string, thrown: unknown): Promise<void> {
    const { wire, context } = this
    const error = this.errorOf(thrown)
    if (error.condition === 'protocolViolation' || wire.closed.aborted) throw error
    wire.report('ERROR', error)
    if (context.settings.status === 'T') context.settings.status = 'E'
    this.isSkipping = type !== 'Q'
    // A client that has asked for a flush in place of a Sync waits for this.
    if (this.isSkipping) await wire.flush()
  }

  private errorOf(thrown: unknown, { sql = '', offset = 0 }: Partial<Statement> = {}): PgError {
    const { condition, message, position, hint } = pgErrorOf(thrown, sql)
    if (condition === 'internal' && !(thrown instanceof PgError))
      this.context.node.log(`Internal error: ${thrown instanceof Error ? thrown.stack : thrown}`)
    return new PgError(condition, message, { position: position && position + offset, hint })
  }

  private ready(): Promise<void> {
    const { wire, context } = this
    this.isSkipping = false
    if (context.settings.status === 'I') this.portals.clear()
    for (const change of context.settings.takeChanges()) wire.write('S', ...change.map(cString))
    wire.write('Z', Buffer.from(context.settings.status))
    return wire.flush()
  }

  private async query(text: string): Promise<void> {
    const statements = statementsIn(text)
    if (statements.length === 0) this.wire.write('I')
    for (const statement of statements) {
      const portal: Portal = { prepared: { statement, oids: [] }, params: [], formats: [] }
      portal.result = await this.runStatement(statement, [])
      if (portal.result.columns) writeDescription(this.wire, portal.result.columns, [])
      await this.execute(portal, 0)
    }
  }

  private parse(fields: Fields): void {
    const [name, text, given] = [fields.text(), fields.text(), fields.list(() => fields.int32())]
    const [statement, second] = statementsIn(text)
    if (second)
      throw new PgError('syntax', 'A prepared statement is one statement. Send them apart.', {
        position: second.offset + 1,
      })
    const length = Math.max(given.length, statement?.parameters ?? 0)
    if (text.length > MAX_SQL_LENGTH || length > MAX_PARAMETERS)
      throw new PgError(
        'limit',
        `A statement has at most ${MAX_SQL_LENGTH} characters and ${MAX_PARAMETERS} parameters. Shorten it.`,
      )
    if (name !== '' && this.prepared.has(name))
      throw new PgError('statementExists', `prepared statement ${JSON.stringify(name)} already exists`)
    const casts = new Map(
      Array.from(text.matchAll(/\$(\d+)\s*::\s*(\w+)/g), ([, number, type]) => [
        Number(number) - 1,
        type.toLowerCase(),
      ]),
    )
    keep(
      this.prepared,
      name,
      { statement, oids: Array.from({ length }, (_, i) => given[i] || oidOfCast(casts.get(i))) },
      MAX_PREPARED,
      'prepared statements',
    )
    this.wire.write('1')
  }

  private bind(fields: Fields): void {
    const [name, prepared] = [fields.text(), this.preparedNamed(fields.text())]
    const [codes, values, formats] = [
      fields.list(() => fields.uint16()),
      fields.list(() => fields.value()),
      fields.list(() => fields.uint16()),
    ]
    const { oids, statement } = prepared
    if (values.length !== oids.length)
      throw new PgError('badValue', `The statement takes ${oids.length} parameters, and was given ${values.length}.`)
    const isBinary = formatsOf(codes, values.length)
    const params = values
      .slice(0, statement?.parameters)
      .map((value, i) => decodeParameter(value, oids[i], isBinary[i], i + 1))
    if (name !== '' && this.portals.has(name))
      throw new PgError('portalExists', `portal ${JSON.stringify(name)} already exists`)
    keep(this.portals, name, { prepared, params, formats }, MAX_PORTALS, 'portals')
    this.wire.write('2')
  }

  /** A portal's query is run now, since the width of its integers is known only then. */
  private async describe(fields: Fields): Promise<void> {
    const [kind, name] = [String(fields.bytes(1)), fields.text()]
    if (kind !== 'S' && kind !== 'P') throw violation('it asks to describe an unknown thing')
    const portal = kind === 'P' ? this.portalNamed(name) : undefined
    const prepared = portal?.prepared ?? this.preparedNamed(name)
    const { statement, oids } = prepared
    const hasTable = statement && (statement.word === 'show' || isQuery(statement))
    if (portal && hasTable) portal.result ??= await this.runStatement(statement, portal.params)
    const placeholders = oids.slice(0, statement?.parameters).map(placeholderOf)
    prepared.told = hasTable
      ? (portal?.result ?? (await this.runStatement(statement, placeholders, true))).columns
      : undefined
    if (!portal) this.wire.write('t', int16(oids.length), ...oids.map((oid) => int32(oid || TYPES.text[0])))
    writeDescription(this.wire, prepared.told, portal?.formats ?? [])
  }

  private async execute(portal: Portal, most: number): Promise<void> {
    const { wire } = this
    const { statement, told } = portal.prepared
    if (statement === undefined) return wire.write('I')
    const result = portal.result ?? withColumns(await this.runStatement(statement, portal.params), told)
    const rows = most > 0 ? result.rows.slice(0, most) : result.rows
    portal.result = { ...result, rows: result.rows.slice(rows.length), notices: [] }
    for (const { severity, message } of result.notices)
      wire.report(severity, { condition: severity === 'WARNING' ? 'warning' : 'notice', message })
    await writeRows(wire, { ...result, rows }, portal.formats, this.context.settings.zone)
    if (portal.result.rows.length > 0) wire.write('s')
    else wire.write('C', cString(result.tag === 'SELECT' ? `SELECT ${rows.length}` : result.tag))
  }

  private close(fields: Fields): void {
    ;(String(fields.bytes(1)) === 'S' ? this.prepared : this.portals).delete(fields.text())
    this.wire.write('3')
  }

  private async runStatement(statement: Statement, params: readonly Plain[], isDescribed = false): Promise<Result> {
    const { context } = this
    const running = new AbortController()
    this.running = running
    try {
      this.wire.closed.throwIfAborted()
      if (context.settings.status === 'E' && !endsTransaction(statement))
        throw new PgError('failedTransaction', 'The transaction has failed, so nothing runs until ROLLBACK.')
      if (isQuery(statement))
        return await runQuery(context, { sql: statement.sql, params, isDescribed }, running.signal)
      return await runCommand(statement, context.settings, (name) => {
        if (name === undefined) this.prepared.clear()
        else if (this.preparedNamed(name)) this.prepared.delete(name)
      })
    } catch (error) {
      throw this.errorOf(running.signal.aborted ? running.signal.reason : error, statement)
    } finally {
      this.running = undefined
    }
  }

  private preparedNamed(name: string): Prepared {
    const found = this.prepared.get(name)
    if (found) return found
    throw new PgError(
      'noStatement',
      `prepared statement ${JSON.stringify(name.slice(0, MAX_NAME_LENGTH))} does not exist`,
    )
  }

  private portalNamed(name: string): Portal {
    const found = this.portals.get(name)
    if (found) return found
    throw new PgError('noPortal', `portal ${JSON.stringify(name.slice(0, MAX_NAME_LENGTH))} does not exist`)
  }
}

function keep<Item>(items: Map<string, Item>, name: string, item: Item, most: number, what: string): void {
  if (name.length > MAX_NAME_LENGTH || (name !== '' && items.size - Number(items.has('')) >= most))
    throw new PgError(
      'limit',
      `A connection keeps at most ${most} ${what}, with names of up to ${MAX_NAME_LENGTH} characters. Close some.`,
    )
  items.set(name, item)
}
