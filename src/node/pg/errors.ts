/** Errors as PostgreSQL's clients expect them: with a SQLSTATE, and the place in the statement. */

import { messageOf, PeerstatError } from '../../errors.ts'
import { tokensOf } from '../../query/sql/dialect.ts'

export const SQLSTATES = {
  warning: '01000',
  notice: '00000',
  protocolViolation: '08P01',
  unsupported: '0A000',
  badValue: '22023',
  outOfRange: '22003',
  badBinary: '22P03',
  readOnly: '25006',
  noTransaction: '25P01',
  failedTransaction: '25P02',
  noStatement: '26000',
  notAuthorized: '28000',
  wrongPassword: '28P01',
  noPortal: '34000',
  noSavepoint: '3B001',
  noDatabase: '3D000',
  wrongUse: '42000',
  refused: '42501',
  syntax: '42601',
  noColumn: '42703',
  noObject: '42704',
  wrongType: '42804',
  noFunction: '42883',
  noTable: '42P01',
  portalExists: '42P03',
  statementExists: '42P05',
  tooManyConnections: '53300',
  limit: '54000',
  notAllData: '55000',
  cancelled: '57014',
  shutdown: '57P01',
  idle: '57P05',
  unavailable: '58000',
  internal: 'XX000',
} as const

export type Condition = keyof typeof SQLSTATES

export class PgError extends Error {
  readonly condition: Condition
  /** In characters, from 1. */
  readonly position: number | undefined
  readonly hint: string | undefined

  constructor(condition: Condition, message: string, { position, hint }: { position?: number; hint?: string } = {}) {
    super(message)
    this.condition = condition
    this.position = position
    this.hint = hint
  }
}

/** The first of these that fits an error's code and message gives its condition. The group is the word that it is about. */
const CONDITIONS: readonly [code: PeerstatError['code'], message: RegExp, condition: Condition][] = [
  ['not-found', /no column "(.*?)"/, 'noColumn'],
  ['not-found', /(?:relation "(.*?)")?/, 'noTable'],
  ['unsupported', /^No holder of .* answers this/, 'refused'],
  ['unsupported', /support the (?:function|operator) (\S+?)\.(?: |$)/, 'noFunction'],
  ['unsupported', /(?:support ([A-Z_]+)\b)?/, 'unsupported'],
  ['usage', /^The SQL does not parse/, 'syntax'],
  ['usage', /^'(.*)' is not (?:a number|a time|a boolean)/, 'badValue'],
  ['usage', /^(\S+) needs .* here, but/, 'wrongType'],
  ['usage', /(?:"(.*?)")?/, 'wrongUse'],
  ['limit', /ran out of time/, 'cancelled'],
  ['limit', /^/, 'limit'],
  ['unavailable', /^/, 'unavailable'],
]

/** The position of a character, in code points from 1. */
export const positionAt = (sql: string, index: number): number => [...sql.slice(0, index)].length + 1

export function positionOfWord(sql: string, word: string | undefined): number | undefined {
  const spellings = word === undefined ? [] : ['', '"', "'"].map((mark) => mark + word.toLowerCase() + mark)
  const token = [...tokensOf(sql)].find(({ text }) => spellings.includes(text))
  return token && positionAt(sql, token.at)
}

/** `sql` is the statement that failed. */
export function pgErrorOf(error: unknown, sql = ''): PgError {
  if (error instanceof PgError) return error
  if (!(error instanceof PeerstatError)) return new PgError('internal', `Internal error: ${messageOf(error)}`)
  const [, pattern, condition = 'unavailable'] =
    CONDITIONS.find(([code, test]) => code === error.code && test.test(error.message)) ?? []
  // A pattern whose group is optional matches at the start, so the word is looked for by itself.
  const word = pattern && [...error.message.matchAll(new RegExp(pattern, 'g'))].find((match) => match[1])?.[1]
  const { typedAt } = (error.cause ?? {}) as { typedAt?: number }
  return new PgError(condition, error.message, {
    position: typedAt === undefined ? positionOfWord(sql, word) : positionAt(sql, typedAt),
    hint: /--timeout/.test(error.message) ? "Here that is SET statement_timeout = '1min'." : undefined,
  })
}
