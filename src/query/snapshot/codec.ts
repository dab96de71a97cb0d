/** A snapshot as bytes: a signature, the format's version, the relations, and a checksum. */
import { PeerstatError } from '../../errors.ts'
import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import { hashBytes, hashed, viewOf } from '../../sketch/hash.ts'
import { equalStarts } from '../../statistics/histograms.ts'
import { COLUMN_TYPES, MAX_COLUMNS, MAX_NAME_LENGTH } from '../../synopsis/definition/definition.ts'
import { placeOf } from '../execute/ranges.ts'
import {
  COLUMN_KINDS,
  type ColumnSynopsis,
  type PairTree,
  type SnapshotColumn,
  type SnapshotContent,
  type SnapshotRelation,
} from './model.ts'

const SIGNATURE = [...'peerstat'].map((char) => char.charCodeAt(0))
const SNAPSHOT_FORMAT = 1
export const MAX_SNAPSHOT_BYTES = 16 * 2 ** 20
const MAX_LIST = 4096
const MAX_TEXT_BYTES = 4 * 256
/** Ascending numbers are written as gaps in the first of these steps that they are all multiples of. A negative step divides. */
const STEPS = [86_400_000, 1e8, 1e7, 1e6, 1e5, 1e4, 1000, 100, 10, 1, -10, -100, -1000, -1e4, -1e5, -1e6]

const inSteps = (value: number, step: number): number => Math.round(step > 0 ? value / step : value * -step)
const ofSteps = (count: number, step: number): number => (step > 0 ? count * step : count / -step)

function writeAscending(out: ByteWriter, values: readonly number[]): void {
  const code = STEPS.findIndex((step) =>
    values.every((value) => Math.abs(inSteps(value, step)) < 2 ** 49 && ofSteps(inSteps(value, step), step) === value),
  )
  out.uint(values.length)
  if (values.length > 0) out.uint(code + 1)
  for (const [i, value] of values.entries()) {
    if (code < 0) out.number(value)
    else if (i === 0) out.int(inSteps(value, STEPS[code]))
    else out.uint(inSteps(value, STEPS[code]) - inSteps(values[i - 1], STEPS[code]))
  }
}

function readAscending(input: ByteReader): number[] {
  const length = input.uint(MAX_LIST)
  const step = length > 0 ? STEPS[input.uint(STEPS.length) - 1] : undefined
  let count = 0
  return Array.from({ length }, (_, i) => {
    if (step === undefined) return input.number()
    count += i === 0 ? input.int() : input.uint()
    return ofSteps(count, step)
  })
}

function writeTexts(out: ByteWriter, texts: readonly string[]): void {
  out.uint(texts.length)
  for (const text of texts) out.text(text)
}

const readTexts = (input: ByteReader): string[] =>
  Array.from({ length: input.uint(MAX_LIST) }, () => input.text(MAX_TEXT_BYTES))

/** The inner edges of an equi-width histogram follow from its ends. The ends of any other are written apart, since they have more digits. */
export function writeSynopsis(
  out: ByteWriter,
  { kind, points, labels, pointRows, edges, bucketRows }: ColumnSynopsis,
): void {
  out.uint(COLUMN_KINDS.indexOf(kind))
  out.uint(bucketRows.length)
  if (labels) writeTexts(out, labels)
  else writeAscending(out, points)
  if (edges.length > 0) writeAscending(out, [edges[0], edges[edges.length - 1]])
  if (edges.length > 0 && kind !== 'equi-width') writeAscending(out, edges.slice(1, -1))
  for (const rows of [...pointRows, ...bucketRows]) out.uint(rows)
}

function readSynopsis(input: ByteReader, isText: boolean): ColumnSynopsis {
  const kind = COLUMN_KINDS[input.uint(COLUMN_KINDS.length - 1)]
  const buckets = input.uint(MAX_LIST)
  const labels = isText ? readTexts(input) : undefined
  const points = labels?.map(placeOf) ?? readAscending(input)
  let edges: number[] = []
  if (!isText && buckets > 0) {
    const [low, high] = readAscending(input)
    edges = [...(kind === 'equi-width' ? equalStarts({ low, high, buckets }) : [low, ...readAscending(input)]), high]
    if (edges.length !== buckets + 1 || !edges.every(Number.isFinite)) throw malformed('a histogram lacks edges')
  }
  const pointRows = points.map(() => input.uint())
  return { kind, points, labels, pointRows, edges, bucketRows: Array.from({ length: buckets }, () => input.uint()) }
}

export function writeAxis(out: ByteWriter, { type, axis = [] }: Pick<SnapshotColumn, 'type' | 'axis'>): void {
  if (type === 'text') writeTexts(out, axis as string[])
  else writeAscending(out, axis as number[])
}

/** A cut takes one byte, since an axis has under 64 bins. So does a leaf of under 127 rows. */
export function writeTree(out: ByteWriter, tree: PairTree): void {
  if (typeof tree === 'number') {
    out.byte(128 + Math.min(tree, 127))
    if (tree >= 127) out.uint(tree)
    return
  }
  out.byte(2 * tree.at + tree.axis)
  for (const half of tree.halves) writeTree(out, half)
}

function readTree(input: ByteReader, box: readonly number[]): PairTree {
  const code = input.byte()
  if (code >= 128) return code === 255 ? input.uint() : code - 128
  const [axis, at] = [(code & 1) as 0 | 1, code >> 1]
  if (at <= box[2 * axis] || at >= box[2 * axis + 1]) throw malformed('a cut lies outside its cell')
  return { axis, at, halves: [readTree(input, box.with(2 * axis + 1, at)), readTree(input, box.with(2 * axis, at))] }
}

export function sizeOf(write: (out: ByteWriter) => void): number {
  const out = new ByteWriter()
  write(out)
  return out.length
}

function checksumOf(bytes: Uint8Array, length: number): number {
  hashBytes(viewOf(bytes), 0, length)
  return hashed[0]
}

export function encodeSnapshot({ takenMs, complete, relations }: SnapshotContent): Uint8Array {
  const out = new ByteWriter()
  for (const byte of [...SIGNATURE, SNAPSHOT_FORMAT]) out.byte(byte)
  for (const field of [Math.round(takenMs), Number(complete), relations.length]) out.uint(field)
  for (const { name, rows, nodes, columns, pairs } of relations) {
    out.text(name)
    for (const field of [rows, nodes, columns.length, pairs.length]) out.uint(field)
    for (const column of columns) {
      out.text(column.name)
      for (const field of [COLUMN_TYPES.indexOf(column.type), column.nulls, column.distinct, column.unit])
        out.uint(field)
      writeSynopsis(out, column.synopsis)
      writeAxis(out, column)
    }
    for (const { columns: both, tree } of pairs) {
      for (const at of both) out.byte(at)
      writeTree(out, tree)
    }
  }
  out.word(checksumOf(out.finish(), out.length))
  return out.finish()
}

function readRelation(input: ByteReader): SnapshotRelation {
  const name = input.text(4 * MAX_NAME_LENGTH)
  const [rows, nodes, columnCount, pairCount] = [
    input.uint(),
    input.uint(),
    input.uint(MAX_COLUMNS),
    input.uint(MAX_COLUMNS ** 2),
  ]
  const columns = Array.from({ length: columnCount }, (): SnapshotColumn => {
    const named = { name: input.text(4 * MAX_NAME_LENGTH), type: COLUMN_TYPES[input.uint(COLUMN_TYPES.length - 1)] }
    const [nulls, distinct, unit] = [input.uint(), input.uint(), input.uint()]
    const isText = named.type === 'text'
    return {
      ...named,
      nulls,
      distinct,
      unit,
      synopsis: readSynopsis(input, isText),
      axis: isText ? readTexts(input) : readAscending(input),
    }
  })
  const pairs = Array.from({ length: pairCount }, () => {
    const both = [input.byte(), input.byte()] as const
    if (both.some((at) => at >= columns.length)) throw malformed('a pair has no such column')
    return {
      columns: both,
      tree: readTree(
        input,
        both.flatMap((at) => [0, (columns[at].axis?.length ?? 0) + 2]),
      ),
    }
  })
  return { name, rows, nodes, columns, pairs }
}

export function decodeSnapshot(bytes: Uint8Array): SnapshotContent {
  if (!SIGNATURE.every((byte, i) => bytes[i] === byte) || bytes.length > MAX_SNAPSHOT_BYTES)
    throw new PeerstatError('unreadable', 'That is not a snapshot. Make one with "peerstat snapshot FILE".')
  const format = bytes[SIGNATURE.length]
  if (format > SNAPSHOT_FORMAT)
    throw new PeerstatError(
      'unsupported',
      `The snapshot has format ${format}, and this peerstat reads format ${SNAPSHOT_FORMAT}. Upgrade peerstat.`,
    )
  if (checksumOf(bytes, bytes.length - 4) !== viewOf(bytes).getInt32(bytes.length - 4, true))
    throw new PeerstatError('unreadable', 'The snapshot is damaged or cut short. Copy it again, or make a new one.')
  const input = new ByteReader(bytes.subarray(SIGNATURE.length + 1, -4))
  const [takenMs, complete] = [input.uint(), input.uint(1) === 1]
  const relations = Array.from({ length: input.uint(MAX_LIST) }, () => readRelation(input))
  input.end()
  return { takenMs, complete, relations }
}
