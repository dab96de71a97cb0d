/** Lists of scalars, such as a group's key, travel as JSON. */
import { type ByteReader, malformed } from '../../sketch/bytes.ts'
import { isScalar, type Scalar } from '../rows/scalar.ts'

/** No list of scalars is longer than this as JSON. */
export const MAX_SCALARS_BYTES = 2 ** 20

/** Parses a list of this many scalars. The text comes from another node, so it may be anything else. */
export function parseScalars(json: string, length: number): Scalar[] | undefined {
  try {
    const list: unknown = JSON.parse(json)
    return Array.isArray(list) && list.length === length && list.every(isScalar) ? list : undefined
  } catch {
    return undefined
  }
}

export function readScalars(input: ByteReader, length: number): Scalar[] {
  const list = parseScalars(input.text(MAX_SCALARS_BYTES), length)
  if (list === undefined) throw malformed('a list of values does not parse')
  return list
}

/** An upper bound on the bytes that a text takes in a message. It is infinite for a text that no reader accepts. */
export function wireBytesOf(text: string): number {
  const bytes = /[^ -~]/.test(text) ? new TextEncoder().encode(text).length : text.length
  return bytes > MAX_SCALARS_BYTES ? Number.POSITIVE_INFINITY : 3 + bytes
}
