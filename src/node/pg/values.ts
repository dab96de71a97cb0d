/** PostgreSQL's types, and their values as text and as bytes. */

import type { Plain } from '../../query/answers.ts'
import { DAY_MS, formatTime, parseTime } from '../../query/functions/calendar.ts'
import { formatArrayText } from '../../query/sql/array-text.ts'
import type { ColumnType } from '../../synopsis/definition/definition.ts'
import { PgError } from './errors.ts'
import { Fields, int16, int32, textOf } from './wire.ts'

/** For each type: its oid, that of its array, its length in bytes, its category, and its name in SQL. */
export const TYPES = {
  bool: [16, 1000, 1, 'B', 'boolean'],
  char: [18, 1002, 1, 'S', '"char"'],
  name: [19, 1003, 64, 'S', 'name'],
  int8: [20, 1016, 8, 'N', 'bigint'],
  int2: [21, 1005, 2, 'N', 'smallint'],
  int4: [23, 1007, 4, 'N', 'integer'],
  text: [25, 1009, -1, 'S', 'text'],
  oid: [26, 1028, 4, 'N', 'oid'],
  float4: [700, 1021, 4, 'N', 'real'],
  float8: [701, 1022, 8, 'N', 'double precision'],
  bpchar: [1042, 1014, -1, 'S', 'character'],
  varchar: [1043, 1015, -1, 'S', 'character varying'],
  date: [1082, 1182, 4, 'D', 'date'],
  timestamp: [1114, 1115, 8, 'D', 'timestamp without time zone'],
  timestamptz: [1184, 1185, 8, 'D', 'timestamp with time zone'],
  numeric: [1700, 1231, -1, 'N', 'numeric'],
} as const

export type TypeName = keyof typeof TYPES

export const TYPE_OF_COLUMN: Record<ColumnType, TypeName> = {
  integer: 'int8',
  decimal: 'float8',
  boolean: 'bool',
  date: 'date',
  timestamp: 'timestamptz',
  text: 'text',
  unknown: 'text',
}

export interface ResultColumn {
  readonly name: string
  readonly type: TypeName
  readonly isArray?: boolean
}

/** A number may be a text with its digits, and a time is an ISO text. */
export type Value = Plain | readonly Plain[]

const UNKNOWN_OID = 705
const ARRAY_OIDS = new Set<number>(Object.values(TYPES).map(([, arrayOid]) => arrayOid))
const EPOCH_2000_MS = Date.UTC(2000, 0, 1)
const NEGATIVE_NUMERIC = 0x4000

export const oidOf = ({ type, isArray }: Omit<ResultColumn, 'name'>): number => TYPES[type][isArray ? 1 : 0]

const BY_OID = new Map(Object.entries(TYPES).map(([name, [oid]]) => [oid as number, name as TypeName]))

export function integerOf(value: Plain): bigint {
  return BigInt(typeof value === 'string' && /^-?\d+$/.test(value) ? value : Math.round(Number(value)))
}

/** A time's whole milliseconds and its further microseconds. */
function partsOfTime(value: Plain): [ms: number, micros: number] {
  const [, start, digits = '', end] = /^(.*?)(?:\.(\d+))?(Z|[-+]\d\d(?::\d\d)?)?$/.exec(String(value)) ?? []
  const micros = Number(digits.padEnd(6, '0').slice(0, 6))
  const whole = start + (end ?? '')
  return [(parseTime(whole) ?? Date.parse(whole)) + Math.floor(micros / 1000), micros % 1000]
}

/** `toWallClock` is that of the connection's zone. A date has none. */
function timeText(value: Plain, toWallClock: ((ms: number) => number) | undefined): string {
  const [ms, micros] = partsOfTime(value)
  const wall = new Date(toWallClock?.(ms) ?? ms)
  const [year, rest] = [wall.getUTCFullYear(), wall.toISOString().slice(-20, -1)]
  const day = String(year > 0 ? year : 1 - year).padStart(4, '0') + rest.slice(0, 6)
  const era = year > 0 ? '' : ' BC'
  if (toWallClock === undefined) return day + era
  const clock = `${rest.slice(7)}${String(micros).padStart(3, '0')}`.replace(/\.?0*$/, '')
  const offset = new Date(Math.abs(wall.getTime() - ms))
    .toISOString()
    .slice(11, 19)
    .replace(/(?::00){1,2}$/, '')
  return `${day} ${clock}${wall.getTime() < ms ? '-' : '+'}${offset}${era}`
}

function scalarText(value: Plain, type: TypeName, toWallClock: (ms: number) => number): string {
  if (type === 'bool') return value ? 't' : 'f'
  if (type === 'date' || type === 'timestamptz') return timeText(value, type === 'date' ? undefined : toWallClock)
  if (type === 'int8' || type === 'numeric')
    return Number.isSafeInteger(value) ? String(value) : String(integerOf(value))
  // PostgreSQL's texts cannot hold a NUL, and its clients would cut the value there.
  return String(value).replaceAll('\0', '\ufffd')
}

function numericBytes(integer: bigint): Buffer {
  const digits = String(integer < 0n ? -integer : integer)
  const groups =
    digits
      .padStart(4 * Math.ceil(digits.length / 4), '0')
      .match(/..../g)
      ?.map(Number) ?? []
  return Buffer.concat([groups.length, groups.length - 1, integer < 0n ? NEGATIVE_NUMERIC : 0, 0, ...groups].map(int16))
}

function scalarBytes(value: Plain, type: TypeName): Buffer {
  if (type === 'bool') return Buffer.of(Number(value))
  if (type === 'int2') return int16(Number(value))
  if (type === 'int4' || type === 'oid') return int32(Number(value))
  if (type === 'date') return int32(Math.floor((partsOfTime(value)[0] - EPOCH_2000_MS) / DAY_MS))
  if (type === 'numeric') return numericBytes(integerOf(value))
  if (TYPES[type][3] === 'S') return Buffer.from(scalarText(value, type, Number))
  const bytes = Buffer.alloc(8)
  const [ms, micros] = type === 'timestamptz' ? partsOfTime(value) : [0, 0]
  if (type === 'float8') bytes.writeDoubleBE(Number(value))
  else bytes.writeBigInt64BE(type === 'int8' ? integerOf(value) : BigInt(ms - EPOCH_2000_MS) * 1000n + BigInt(micros))
  return bytes
}

/** A length and that many bytes. */
export const withLength = (bytes: Buffer | null): Buffer[] =>
  bytes === null ? [int32(-1)] : [int32(bytes.length), bytes]

export function encodeValue(
  value: Value,
  { type }: ResultColumn,
  isBinary: boolean,
  toWallClock: (ms: number) => number,
): Buffer | null {
  if (value === null) return null
  if (typeof value !== 'object')
    return isBinary ? scalarBytes(value, type) : Buffer.from(scalarText(value, type, toWallClock))
  if (isBinary) {
    const header = [1, Number(value.includes(null)), TYPES[type][0], value.length, 1].map(int32)
    return Buffer.concat([
      ...header,
      ...value.flatMap((item) => withLength(item === null ? null : scalarBytes(item, type))),
    ])
  }
  return Buffer.from(formatArrayText(value.map((item) => (item === null ? null : scalarText(item, type, toWallClock)))))
}

function numericText(bytes: Buffer): string {
  const [length, weight, sign] = [0, 2, 4].map((at) => bytes.readInt16BE(at))
  if (bytes.length !== 8 + 2 * length || (sign !== 0 && sign !== NEGATIVE_NUMERIC) || Math.abs(weight) > 100)
    throw new RangeError()
  const digits = Array.from({ length }, (_, i) => String(bytes.readUInt16BE(8 + 2 * i)).padStart(4, '0')).join('')
  const point = 4 * (weight + 1)
  const text =
    point <= 0
      ? `0.${'0'.repeat(-point)}${digits}`
      : `${digits.slice(0, point).padEnd(point, '0')}.${digits.slice(point)}`
  return (sign ? '-' : '') + text.replace(/^0+(?=\d)|\.?0*$/g, '')
}

function binaryText(bytes: Buffer, type: TypeName): string {
  const [, , length, category] = TYPES[type]
  if (category === 'S') return textOf(bytes)
  if (type === 'numeric') return numericText(bytes)
  if (bytes.length !== length) throw new RangeError()
  if (type === 'float4') return bytes.readFloatBE().toPrecision(7)
  if (type === 'float8') return String(bytes.readDoubleBE())
  const integer =
    length === 8 ? bytes.readBigInt64BE() : BigInt(type === 'oid' ? bytes.readUInt32BE() : bytes.readIntBE(0, length))
  if (category !== 'D') return String(integer)
  const time = formatTime(EPOCH_2000_MS + Number(integer) * (type === 'date' ? DAY_MS : 0.001))
  return type === 'date' ? time.slice(0, -14) : type === 'timestamp' ? time.slice(0, -1) : time
}

function binaryArrayText(bytes: Buffer, number: number): string {
  const fields = new Fields(bytes)
  const [dimensions, , oid] = [fields.int32(), fields.int32(), fields.int32()]
  if (dimensions > 1) throw new PgError('unsupported', `$${number} has lists within a list. Send a flat one.`)
  const [length] = dimensions === 1 ? [fields.int32(), fields.int32()] : [0]
  const items: (string | null)[] = []
  while (items.length < length)
    items.push(decodeParameter(fields.value(), BY_OID.has(oid) ? oid : -1, true, number)?.toString() ?? null)
  return formatArrayText(items)
}

/** A number that float64 would round stays a text, which the query reads with all its digits. */
export function decodeParameter(bytes: Buffer | null, oid: number, isBinary: boolean, number: number): Plain {
  if (bytes === null) return null
  if (isBinary && ARRAY_OIDS.has(oid)) return binaryArrayText(bytes, number)
  const type = oid === 0 || oid === UNKNOWN_OID ? 'text' : BY_OID.get(oid)
  if (type === undefined && isBinary)
    throw new PgError(
      'unsupported',
      `$${number} has the type ${oid} in binary. Send a number, a text, a boolean, a date or a timestamp.`,
    )
  let text: string
  try {
    text = isBinary && type ? binaryText(bytes, type) : textOf(bytes)
  } catch (error) {
    throw error instanceof RangeError ? new PgError('badBinary', `$${number} is not a ${type} in binary.`) : error
  }
  if (type === 'bool') return /^\s*(?:t|y|on|1)/i.test(text)
  // JDBC sends a date with the offset of its zone.
  if (type === undefined || TYPES[type][3] !== 'N')
    return text.replace(/^(\d{4}-\d\d-\d\d) [-+]\d\d(?::\d\d)?$/, type === 'text' && oid !== 0 ? '$&' : '$1')
  if (text.trim() === '' || !Number.isFinite(Number(text)))
    throw new PgError('badValue', `$${number} is not a finite number.`)
  return type.startsWith('float') || text.replace(/\D/g, '').length <= 15 ? Number(text) : text
}

const CAST_TYPES: Record<string, TypeName> = {
  ...Object.fromEntries(['int', 'integer', 'bigint', 'smallint', 'int2', 'int4', 'int8'].map((name) => [name, 'int8'])),
  ...Object.fromEntries(['double', 'float', 'float8'].map((name) => [name, 'float8'])),
  ...Object.fromEntries(['bool', 'boolean'].map((name) => [name, 'bool'])),
  date: 'date',
  timestamptz: 'timestamptz',
}

/** The type that a client is told for a parameter that is cast to this one, or 0. */
export const oidOfCast = (name = ''): number => (Object.hasOwn(CAST_TYPES, name) ? TYPES[CAST_TYPES[name]][0] : 0)

/** A value that stands for a parameter of this type, while only the types of a result are wanted. */
export function placeholderOf(oid: number): Plain {
  const type = BY_OID.get(oid)
  const category = type && TYPES[type][3]
  if (category === 'N') return type?.startsWith('int') || type === 'oid' ? 1 : 0.5
  return category === 'B' || (category === 'D' ? '2000-01-01T00:00:00Z' : null)
}
