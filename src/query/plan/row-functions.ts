/**
 * The operators that the evaluator applies to one row at a time. Each gives NULL if an operand is NULL, and counts text
 * in code points.
 */
import type { Vector } from '../../synopsis/rows/batch.ts'
import { nearestNumber, type Scalar, scalarAt } from '../../synopsis/rows/scalar.ts'
import { timeBucket } from '../functions/calendar.ts'
import { decimalToText, integerToText, textToInteger, textToNumber, textToTime } from '../functions/conversions.ts'
import { regexpExtract, regexpMatches, regexpReplace } from '../functions/patterns.ts'
import { timeFormatter } from '../functions/time-format.ts'
import { fromWallClock, toWallClock } from '../functions/time-zones.ts'
import type { Constant } from '../logical/expression.ts'

/** Takes the operator's constants, and returns the function of its operands. The signature has checked their types. */
type RowFunction = (...constants: never[]) => (...operands: never[]) => Scalar

const encoder = new TextEncoder()

/** Wraps a function of a text and some positions. A position that is no 32-bit integer, once truncated, gives NULL. */
function withPositions(
  of: (text: string, ...positions: number[]) => string,
): (text: string, ...more: Scalar[]) => Scalar {
  return (text, ...given) => {
    const positions = given.map((position) => Math.trunc(nearestNumber(position)))
    return positions.every((position) => (position | 0) === position) ? of(text, ...positions) : null
  }
}

const slice = (text: string, start: number, end?: number): string => [...text].slice(start, end).join('')

/** A start below 0 counts from the end, and a length below 0 takes the characters before the start. */
function substring(text: string, start: number, length: number): string {
  const first = start < 0 ? [...text].length + start : start - 1
  return slice(text, Math.max(first + Math.min(length, 0), 0), Math.max(first + Math.max(length, 0), 0))
}

function trim(text: string, unwanted: ReadonlySet<string>, side: string): string {
  const characters = [...text]
  let [start, end] = [0, characters.length]
  while (side !== 'right' && start < end && unwanted.has(characters[start])) start++
  while (side !== 'left' && start < end && unwanted.has(characters[end - 1])) end--
  return characters.slice(start, end).join('')
}

function pad(text: string, length: number, fill: string, side: string): string {
  const padding = slice(fill.repeat(length), 0, Math.max(length - [...text].length, 0))
  return slice(side === 'left' ? padding + text : text + padding, 0, length)
}

function position(text: string, wanted: string): number {
  const at = text.indexOf(wanted)
  return at < 0 ? 0 : [...text.slice(0, at)].length + 1
}

const ROW_FUNCTIONS = {
  concat:
    () =>
    (...texts: string[]) =>
      texts.join(''),
  substring: () => withPositions(substring),
  left: () => withPositions((text, count) => slice(text, 0, count)),
  right: () => withPositions((text, count) => (count === 0 ? '' : slice(text, -count))),
  'split-part': (separator: string) =>
    withPositions((text, index) =>
      index === 0 ? '' : (text.split(separator).at(index > 0 ? index - 1 : index) ?? ''),
    ),
  trim: (characters: string, side: string) => {
    const unwanted = new Set(characters)
    return (text: string) => trim(text, unwanted, side)
  },
  pad: (length: string, fill: string, side: string) => (text: string) => pad(text, Number(length), fill, side),
  replace: (from: string, to: string) => (text: string) => text.replaceAll(from, () => to),
  position: () => position,
  'byte-length': () => (text: string) => encoder.encode(text).length,
  'regexp-matches': regexpMatches,
  'regexp-extract': (pattern: string, group: string) => regexpExtract(pattern, Number(group)),
  'regexp-replace': (pattern: string, replacement: string, flag: string) =>
    regexpReplace(pattern, replacement, flag === 'g'),
  'text-to-number': () => textToNumber,
  'text-to-integer': () => textToInteger,
  'text-to-time': () => textToTime,
  'integer-to-text': () => integerToText,
  'decimal-to-text': () => decimalToText,
  'format-time': timeFormatter,
  'time-bucket': (months: number, widthMs: number, originMs: number) => (ms: number) =>
    timeBucket(ms, months, widthMs, originMs),
  'to-wall-clock': toWallClock,
  'from-wall-clock': fromWallClock,
} satisfies Record<string, RowFunction>

export function isRowFunction(op: string): op is keyof typeof ROW_FUNCTIONS {
  return Object.hasOwn(ROW_FUNCTIONS, op)
}

export function mapRows(
  op: keyof typeof ROW_FUNCTIONS,
  operands: readonly Vector[],
  constants: readonly Constant[],
  rows: number,
): Scalar[] {
  const make: RowFunction = ROW_FUNCTIONS[op]
  const apply = make(...(constants as never[]))
  return Array.from({ length: rows }, (_, row) => {
    const values = operands.map((operand) => scalarAt(operand, row))
    return values.includes(null) ? null : apply(...(values as never[]))
  })
}
