/** Splits a text into statements, and runs those that are about the connection. */

import type { Node, TransactionStmt, VariableSetStmt } from 'libpg-query'
import { parseListing } from '../../query/listings.ts'
import { type Token, tokensOf } from '../../query/sql/dialect.ts'
import { parseTree } from '../../query/sql/parse.ts'
import { PgError } from './errors.ts'
import type { Result } from './results.ts'
import type { Settings } from './settings.ts'

/** A text may have this many statements. */
const MAX_STATEMENTS = 1000
const WRITES =
  /^(?:insert|update|delete|merge|truncate|create|alter|drop|grant|revoke|comment|vacuum|analy[sz]e|reindex|cluster|refresh|lock|import|reassign|security)$/
const OF_CONNECTION =
  /^(?:begin|start|commit|end|rollback|abort|savepoint|release|set|reset|show|discard|deallocate|unlisten|close)$/
const INSTEAD: Record<string, string> = {
  copy: 'Run the SELECT itself, with psql --csv for a file.',
  declare: 'Run the SELECT itself. A result has at most 100,000 rows.',
  explain: 'Give the SELECT to "peerstat explain".',
  prepare: "Use your driver's own prepared statements.",
}

export interface Statement {
  readonly sql: string
  /** The characters of the text that come before it. */
  readonly offset: number
  /** The first word, in lower case. */
  readonly word: string
  /** The highest $n. */
  readonly parameters: number
}

export function statementsIn(text: string): Statement[] {
  const statements: Statement[] = []
  let [first, parameters, counted, offset]: [Token | undefined, number, number, number] = [undefined, 0, 0, 0]
  for (const token of [...tokensOf(text), { text: ';', at: text.length }]) {
    if (token.text !== ';') {
      first ??= token
      if (/^\$\d+$/.test(token.text)) parameters = Math.max(parameters, Number(token.text.slice(1)))
    } else if (first) {
      offset += [...text.slice(counted, first.at)].length
      if (
        statements.push({ sql: text.slice(first.at, token.at), offset, word: first.text, parameters }) > MAX_STATEMENTS
      )
        throw new PgError('limit', `A text has at most ${MAX_STATEMENTS} statements. Send them apart.`)
      ;[counted, first, parameters] = [first.at, undefined, 0]
    }
  }
  return statements
}

/** Whether a statement goes to the engine or the catalog. It throws for one that cannot be run at all. */
export function isQuery({ sql, word }: Statement): boolean {
  if (word === 'show') {
    const listing = parseListing(sql)
    return listing !== undefined && listing.relation === undefined
  }
  const isCopyIn = word === 'copy' && /\bfrom\s+(?:stdin|'|program)/i.test(sql)
  if (
    WRITES.test(word) ||
    isCopyIn ||
    (word === 'with' && /[()]\s*(?:insert\s+into|delete\s+from|update\s+\S+\s+set)\b/i.test(sql))
  )
    throw new PgError(
      'readOnly',
      `This port only asks, so it takes no ${word.toUpperCase()}. Change rows with "peerstat load" and "peerstat delete" on their holder.`,
      { position: 1 },
    )
  if (Object.hasOwn(INSTEAD, word))
    throw new PgError('unsupported', `peerstat does not support ${word.toUpperCase()} here. ${INSTEAD[word]}`, {
      position: 1,
    })
  return !OF_CONNECTION.test(word)
}

/** Whether a statement may run in a transaction that has failed. */
export const endsTransaction = ({ word }: Statement): boolean => /^(?:commit|end|rollback|abort)$/.test(word)

const done = (tag: string): Result => ({ tag, rows: [], notices: [] })

function runTransaction({ kind, savepoint_name: name = '', chain }: TransactionStmt, settings: Settings): string {
  if (kind === 'TRANS_STMT_BEGIN' || kind === 'TRANS_STMT_START') {
    settings.begin()
    return kind === 'TRANS_STMT_BEGIN' ? 'BEGIN' : 'START TRANSACTION'
  }
  if (kind === 'TRANS_STMT_COMMIT' || kind === 'TRANS_STMT_ROLLBACK') {
    const isCommitted = settings.end(kind === 'TRANS_STMT_COMMIT')
    if (chain) settings.begin()
    return isCommitted ? 'COMMIT' : 'ROLLBACK'
  }
  const actions = {
    TRANS_STMT_SAVEPOINT: 'save',
    TRANS_STMT_RELEASE: 'release',
    TRANS_STMT_ROLLBACK_TO: 'rollback',
  } as const
  const action = actions[kind as keyof typeof actions]
  if (action === undefined)
    throw new PgError('unsupported', 'peerstat has no prepared transactions, since this port writes nothing.')
  settings.savepoint(action, name)
  return action === 'save' ? 'SAVEPOINT' : action.toUpperCase()
}

function textOfArgument(node: Node): string {
  const constant = 'A_Const' in node ? node.A_Const : {}
  if (constant.sval || constant.fval || constant.ival)
    return constant.sval?.sval ?? constant.fval?.fval ?? (constant.sval ? '' : String(constant.ival?.ival ?? 0))
  throw new PgError('badValue', "Give a setting a plain value, such as 'UTC' or 30.")
}

function runSet({ kind, name = '', args = [], is_local: isLocal }: VariableSetStmt, settings: Settings): string {
  if (kind === 'VAR_RESET_ALL') settings.reset()
  // The characteristics of a transaction change nothing, and its role is always the one that logged in.
  else if (kind !== 'VAR_SET_MULTI' && kind !== 'VAR_SET_CURRENT' && !(name === 'role' && kind === 'VAR_RESET'))
    settings.set(name, kind === 'VAR_SET_VALUE' ? args.map(textOfArgument).join(', ') : undefined, isLocal)
  return kind?.startsWith('VAR_RESET') ? 'RESET' : 'SET'
}

function show(name: string, settings: Settings): Result {
  const [names, rows] =
    name === 'all' ? [['name', 'setting'], [...settings.all]] : [[settings.find(name)[0]], [[settings.find(name)[1]]]]
  return { tag: 'SHOW', columns: names.map((one) => ({ name: one, type: 'text' })), rows, notices: [] }
}

/** Runs a statement that is no query. `deallocate` forgets a prepared statement, or without a name all of them. */
export async function runCommand(
  { sql }: Statement,
  settings: Settings,
  deallocate: (name?: string) => void,
): Promise<Result> {
  const tree = (await parseTree(sql)) ?? { String: {} }
  if ('TransactionStmt' in tree) return done(runTransaction(tree.TransactionStmt, settings))
  if ('VariableSetStmt' in tree) return done(runSet(tree.VariableSetStmt, settings))
  if ('VariableShowStmt' in tree) return show(tree.VariableShowStmt.name ?? '', settings)
  if ('UnlistenStmt' in tree) return done('UNLISTEN')
  if ('ClosePortalStmt' in tree) return done('CLOSE CURSOR ALL')
  if ('DeallocateStmt' in tree) {
    deallocate(tree.DeallocateStmt.name)
    return done(tree.DeallocateStmt.name ? 'DEALLOCATE' : 'DEALLOCATE ALL')
  }
  if (!('DiscardStmt' in tree))
    throw new PgError('unsupported', 'peerstat does not support this statement. Give a SELECT.')
  if (tree.DiscardStmt.target === 'DISCARD_ALL') {
    deallocate()
    settings.reset()
  }
  return done(String(tree.DiscardStmt.target).replace('_', ' '))
}
