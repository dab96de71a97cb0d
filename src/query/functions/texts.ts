/** The functions of texts. They count in code points. */

import type { TextVector, TypeClass } from '../../synopsis/rows/batch.ts'
import { nearestNumber, type Scalar } from '../../synopsis/rows/scalar.ts'
import { BYTE_NS, byRow, INPUT_LENGTH, integer, type OperatorDefinition, texts } from './operator.ts'
import { as, integerTerm, isInteger, type Term, textTerm, when } from './terms.ts'
import { changeCase, lengths } from './text-vectors.ts'

export const MAX_PADDED_LENGTH = 256
const MAX_TEXT_LENGTH = 2 ** 32
const TEXT = ['text'] as const
const TRIMS: Record<string, string> = { left: 'ltrim', right: 'rtrim', both: 'trim' }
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

function findText(text: string, wanted: string): number {
  const at = text.indexOf(wanted)
  return at < 0 ? 0 : [...text.slice(0, at)].length + 1
}

/** A position in a text, which is NULL unless it is a 32-bit integer once truncated. */
function positionSql(x: Term): string {
  if (isInteger(x) && x.size < 2 ** 31) return as('BIGINT', x)
  return when(`trunc(${x.sql}) BETWEEN -2147483648 AND 2147483647`, `trunc(${x.sql})::BIGINT`)
}

/** DuckDB's result for a start before the text depends on whether the text is ASCII, so both ends are computed here. */
function substringSql({ sql }: Term, start: Term, length: Term): Term {
  const [from, count] = [positionSql(start), positionSql(length)]
  if (Number(start.value) >= 1 && Number(length.value) >= 0) return textTerm(`substring(${sql}, ${from}, ${count})`)
  const first = `(CASE WHEN ${from} < 0 THEN length(${sql}) ELSE -1 END + ${from})`
  const [begin, end] = ['least', 'greatest'].map(
    (side) => `least(greatest(${first} + ${side}(${count}, 0), 0), 2147483647)`,
  )
  return textTerm(when(`${from} + ${count} IS NOT NULL`, `substring(${sql}, ${begin} + 1, ${end} - ${begin})`))
}

function changingCase(code: number, name: 'lower' | 'upper', names: string): OperatorDefinition {
  return {
    code,
    names,
    takes: TEXT,
    sql: ([text]) => textTerm(`${name}(${text.sql})`),
    evaluate: ({ vector, rows }) => changeCase(vector(0) as TextVector, rows, name === 'upper'),
  }
}

function counting(code: number, sqlName: string, names: string, takes: readonly TypeClass[] = TEXT) {
  const sql = (args: readonly Term[]): Term =>
    integerTerm(`${sqlName}(${args.map((arg) => arg.sql).join(', ')})`, MAX_TEXT_LENGTH)
  return { code, names, takes, gives: 'number', type: integer, sql } as const
}

function cutting(code: number, name: string, cut: (text: string, count: number) => string): OperatorDefinition {
  return {
    code,
    names: name,
    takes: ['text', 'number'],
    gives: 'text',
    sql: ([text, count]) => textTerm(`${name}(${text.sql}, ${positionSql(count)})`),
    evaluate: byRow(() => withPositions(cut)),
  }
}

const searchNs = ([wanted]: readonly string[]): number => BYTE_NS + wanted.length / 8

export const TEXTS = {
  lower: changingCase(28, 'lower', 'lower lcase'),
  upper: changingCase(29, 'upper', 'upper ucase'),
  length: {
    ...counting(30, 'length', 'length len char_length character_length'),
    evaluate: ({ vector, rows }) => lengths(vector(0) as TextVector, rows),
  },
  'byte-length': {
    ...counting(55, 'strlen', 'strlen octet_length'),
    evaluate: byRow(() => (text: string) => encoder.encode(text).length),
  },
  /** Where the second operand first occurs in the first, counted from 1, or 0. */
  position: {
    ...counting(54, 'instr', 'position strpos instr', ['text', 'text']),
    evaluate: byRow(() => findText),
    byteNs: (_, [, wantedBytes]) => BYTE_NS + wantedBytes / 8,
  },
  concat: {
    code: 46,
    takes: (classes) => classes.length > 0 && classes.every((one) => one === 'text'),
    sql: (args) => textTerm(`(${args.map(({ sql }) => sql).join(' || ')})::VARCHAR`),
    evaluate: byRow(
      () =>
        (...parts: string[]) =>
          parts.join(''),
    ),
    growth: (_, _longest, operands) => operands.reduce((sum, growth) => sum + growth),
  },
  substring: {
    code: 47,
    takes: ['text', 'number', 'number'],
    gives: 'text',
    sql: ([text, start, length]) => substringSql(text, start, length),
    evaluate: byRow(() => withPositions(substring)),
  },
  left: cutting(48, 'left', (text, count) => slice(text, 0, count)),
  right: cutting(49, 'right', (text, count) => (count === 0 ? '' : slice(text, -count))),
  'split-part': {
    code: 50,
    takes: ['text', 'number'],
    gives: 'text',
    accepts: texts(1, (separator) => separator !== ''),
    sql: ([text, index], [separator], bound) =>
      textTerm(`split_part(${text.sql}, ${bound.text(separator)}, ${positionSql(index)})`),
    evaluate: byRow((separator: string) =>
      withPositions((text, index) =>
        index === 0 ? '' : (text.split(separator).at(index > 0 ? index - 1 : index) ?? ''),
      ),
    ),
    byteNs: searchNs,
  },
  trim: {
    code: 51,
    takes: TEXT,
    accepts: texts(2, (_characters, side) => Object.hasOwn(TRIMS, side)),
    sql: ([text], [characters, side], bound) => textTerm(`${TRIMS[side]}(${text.sql}, ${bound.text(characters)})`),
    evaluate: byRow((characters: string, side: string) => {
      const unwanted = new Set(characters)
      return (text: string) => trim(text, unwanted, side)
    }),
  },
  pad: {
    code: 52,
    takes: TEXT,
    accepts: texts(
      3,
      (length, fill, side) =>
        /^\d+$/.test(length) && Number(length) <= MAX_PADDED_LENGTH && fill !== '' && ['left', 'right'].includes(side),
    ),
    sql: ([text], [length, fill, side], bound) =>
      textTerm(
        `${side === 'left' ? 'l' : 'r'}pad(${text.sql}, ${bound.integer(Number(length))}::INTEGER, ${bound.text(fill)})`,
      ),
    evaluate: byRow(
      (length: string, fill: string, side: string) => (text: string) => pad(text, Number(length), fill, side),
    ),
    growth: ([length]) => Number(length) / INPUT_LENGTH,
  },
  replace: {
    code: 53,
    takes: TEXT,
    accepts: texts(2, (from) => from !== ''),
    sql: ([text], [from, to], bound) => textTerm(`replace(${text.sql}, ${bound.text(from)}, ${bound.text(to)})`),
    evaluate: byRow((from: string, to: string) => (text: string) => text.replaceAll(from, () => to)),
    growth: ([from, to], longest) => longest * Math.max(1, to.length / from.length),
    byteNs: searchNs,
  },
} satisfies Record<string, OperatorDefinition>
