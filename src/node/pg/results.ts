/** The result of a statement, and the messages that carry it. */

import { setImmediate } from 'node:timers/promises'
import { toWallClock } from '../../query/functions/time-zones.ts'
import { PgError } from './errors.ts'
import { encodeValue, oidOf, type ResultColumn, TYPES, type Value, withLength } from './values.ts'
import { cString, int16, int32, violation, type Wire } from './wire.ts'

export interface Result {
  /** What the client is told when the statement has ended. That of a SELECT is followed by the number of rows. */
  readonly tag: string
  /** Absent if the statement gives no table. */
  readonly columns?: readonly ResultColumn[]
  readonly rows: readonly (readonly Value[])[]
  readonly notices: readonly { readonly severity: 'WARNING' | 'NOTICE'; readonly message: string }[]
}

/** Whether each of so many values is in binary. One code stands for all, and none means text. */
export function formatsOf(codes: readonly number[], count: number): boolean[] {
  if ((codes.length > 1 && codes.length !== count) || codes.some((code) => code > 1))
    throw violation('its formats do not fit the values')
  return Array.from({ length: count }, (_, i) => codes[codes.length > 1 ? i : 0] === 1)
}

export function writeDescription(wire: Wire, columns: Result['columns'], codes: readonly number[]): void {
  if (columns === undefined) {
    wire.write('n')
    return
  }
  const isBinary = formatsOf(codes, columns.length)
  const fields = columns.flatMap((column, i) => [
    cString(column.name),
    int32(0),
    int16(0),
    int32(oidOf(column)),
    int16(column.isArray ? -1 : TYPES[column.type][2]),
    int32(-1),
    int16(Number(isBinary[i])),
  ])
  wire.write('T', int16(columns.length), ...fields)
}

/** A client that has been told a statement's columns once reads every later result by those. */
export function withColumns(result: Result, told: Result['columns']): Result {
  const { columns = [] } = result
  if (told === undefined) return result
  const fits = ({ type, isArray }: ResultColumn, i: number): boolean =>
    isArray === told[i].isArray &&
    (type === told[i].type ||
      told[i].type === 'text' ||
      (type === 'int8' && ['float8', 'numeric'].includes(told[i].type)) ||
      result.rows.every((row) => row[i] === null))
  if (columns.length === told.length && columns.every(fits)) return { ...result, columns: told }
  throw new PgError('unsupported', 'cached plan must not change result type', {
    hint: 'The columns are not of the types that were described. Prepare the statement again, and cast its parameters, as in $1::DOUBLE PRECISION.',
  })
}

export async function writeRows(
  wire: Wire,
  { columns = [], rows }: Pick<Result, 'columns' | 'rows'>,
  codes: readonly number[],
  zone: string,
): Promise<void> {
  const isBinary = formatsOf(codes, columns.length)
  const inZone = zone === 'UTC' ? Number : toWallClock(zone)
  for (const row of rows) {
    wire.write(
      'D',
      int16(columns.length),
      ...columns.flatMap((column, i) => withLength(encodeValue(row[i], column, isBinary[i], inZone))),
    )
    if (wire.isFull) await Promise.all([wire.flush(), setImmediate()])
  }
}
