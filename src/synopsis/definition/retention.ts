/** How long a node keeps its rows. It is the node's own choice, and no part of the relation's definition. */
import { PeerstatError } from '../../errors.ts'
import { type ColumnDefinition, classOf, findColumn, idOf } from './definition.ts'

export interface Retention {
  readonly keepMs: number
  /** The id of the time column by which rows age. */
  readonly column: string
}

export interface RetentionOptions {
  /** Rows leave once their time is this far in the past. Later loads inherit it, and 0 keeps rows for ever again. */
  readonly keepMs?: number
  /** The column by which rows age. Default: the only time column. */
  readonly time?: string
}

/** Rows are checked sixty times in their life, and outlive it by at most one such period. */
export function expiryPeriodMs({ keepMs }: Retention): number {
  return Math.min(Math.max(keepMs / 60, 1000), 600_000)
}

export function adoptRetention(
  columns: readonly ColumnDefinition[],
  own: Retention | undefined,
  { keepMs = own?.keepMs, time }: RetentionOptions,
): Retention | undefined {
  if (keepMs === undefined && time !== undefined)
    throw new PeerstatError('usage', '--time needs --keep. Add it, as in --keep 7d.')
  if (keepMs === undefined || keepMs === 0) return undefined
  if (!(Number.isFinite(keepMs) && keepMs > 0))
    throw new PeerstatError('usage', `Rows cannot be kept for ${keepMs} ms. Give a time above zero.`)
  const times = columns.filter(({ type }) => classOf(type) === 'time').map(({ name }) => name)
  const name =
    time ?? (own && findColumn({ columns }, own.column) ? own.column : times.length === 1 ? times[0] : undefined)
  if (name !== undefined && times.some((one) => idOf(one) === idOf(name))) return { keepMs, column: idOf(name) }
  const cause = name === undefined ? '--keep needs one time column' : `${JSON.stringify(name)} is no time column`
  const fix =
    times.length > 0
      ? `Name one of ${times.map((one) => JSON.stringify(one)).join(', ')} with --time.`
      : 'These rows have none. If one holds Unix times, give --type COLUMN=timestamp.'
  throw new PeerstatError('usage', `${cause}. ${fix}`)
}
