/** Turns the errors of DuckDB and of the file system into ones that name the cause and the fix. */
import { messageOf, PeerstatError } from '../errors.ts'

const FULL_DISK = /No space left|ENOSPC|Disk quota|EDQUOT|File too large|EFBIG|disk is full/i
const READ_ONLY = /Read-only file system|EROFS|Permission denied|EACCES/
const DAMAGE = /Corrupt database|Could not read (all|enough) bytes|^Serialization Error/
/** RE2's complaints quote the pattern, and nothing of the rows. */
const BAD_PATTERN =
  /^Invalid Input Error: ((?:invalid|missing|bad|no argument for|pattern too large|trailing|unexpected) .{0,100})/

/** `dir` is the folder that was written to. An error that has another cause stays as it is. */
export function explainWriteFailure(error: unknown, dir: string): unknown {
  const message = messageOf(error)
  const refused = (text: string): PeerstatError => new PeerstatError('unavailable', text, { cause: 'write' })
  if (FULL_DISK.test(message))
    return refused(`The disk that holds ${dir} is full, so nothing was changed. Free some space, then try again.`)
  // An explained error is about a file that the user gave, and not about the database.
  if (error instanceof PeerstatError) return error
  if (READ_ONLY.test(message) && message.includes(dir))
    return refused(
      `The folder ${dir} is read-only. Make it and its files writable for this user, or use another --dir.`,
    )
  return DAMAGE.test(message) ? damaged() : error
}

const hasCause = (error: unknown, cause: string): boolean => error instanceof PeerstatError && error.cause === cause
export const isWriteFailure = (error: unknown): boolean => hasCause(error, 'write')
export const isDamage = (error: unknown): boolean => hasCause(error, 'damage')
export const isOutOfMemory = (error: unknown): boolean => hasCause(error, 'memory')

function damaged(): PeerstatError {
  return new PeerstatError(
    'unreadable',
    'The database is damaged. Restore the data folder from a backup, or drop the relation and load it again.',
    { cause: 'damage' },
  )
}

export function outOfMemory(): PeerstatError {
  return new PeerstatError(
    'limit',
    'The query needs more memory than a holder gives to one. Ask for fewer groups, or for shorter texts.',
    { cause: 'memory' },
  )
}

/** The message of an explained error goes to the asker, so it has no path and no stored value. */
export function explainQueryFailure(error: unknown): unknown {
  if (error instanceof PeerstatError) return error
  const message = messageOf(error)
  if (DAMAGE.test(message)) return damaged()
  if (message.startsWith('Out of Memory')) return outOfMemory()
  if (FULL_DISK.test(message))
    return new PeerstatError('unavailable', 'The disk is full, and the query needs room on it. Free some space.')
  const complaint = BAD_PATTERN.exec(message)?.[1]
  return complaint
    ? new PeerstatError('unsupported', `DuckDB refuses a regular expression (${complaint}). Write it in another way.`)
    : error
}
