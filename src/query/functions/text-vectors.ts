/** Operators on text. They work on UTF-8 bytes, which sort in the same order as code points. */
import { type TextVector, textAt, textVector } from '../../synopsis/rows/batch.ts'
import { compareText } from '../../synopsis/rows/text.ts'

const encoder = new TextEncoder()
const ANY_RUN = -1
const ANY_CHARACTER = -2

/** Orders two rows that are not NULL. */
export function compareTexts(a: TextVector, row: number, b: TextVector, otherRow: number): number {
  let at = a.starts[row]
  let other = b.starts[otherRow]
  const end = a.ends[row]
  const otherEnd = b.ends[otherRow]
  for (; at < end && other < otherEnd; at++, other++) {
    if (a.bytes[at] !== b.bytes[other]) return a.bytes[at] - b.bytes[other]
  }
  return end - at - (otherEnd - other)
}

/** Applies `of` to each row that is not NULL. */
function mapRows({ starts }: TextVector, rows: number, of: (row: number) => number): Float64Array {
  const out = new Float64Array(rows)
  for (let row = 0; row < rows; row++) out[row] = starts[row] < 0 ? Number.NaN : of(row)
  return out
}

export function textsIn(vector: TextVector, rows: number, texts: readonly string[]): Float64Array {
  const list = textVector(texts.toSorted(compareText))
  return mapRows(vector, rows, (row) => {
    for (let low = 0, high = texts.length; low < high; ) {
      const middle = (low + high) >> 1
      const order = compareTexts(vector, row, list, middle)
      if (order === 0) return 1
      if (order < 0) high = middle
      else low = middle + 1
    }
    return 0
  })
}

function afterCharacter(bytes: Uint8Array, at: number, end: number): number {
  do at++
  while (at < end && (bytes[at] & 0xc0) === 0x80)
  return at
}

export function lengths(vector: TextVector, rows: number): Float64Array {
  const { bytes, starts, ends } = vector
  return mapRows(vector, rows, (row) => {
    let characters = 0
    for (let at = starts[row]; at < ends[row]; at = afterCharacter(bytes, at, ends[row])) characters++
    return characters
  })
}

function tokensOf(pattern: string, escapeCharacter: string): Int16Array {
  const tokens: number[] = []
  let escaped = false
  for (const character of pattern) {
    if (escaped || (character !== escapeCharacter && character !== '%' && character !== '_')) {
      tokens.push(...encoder.encode(character))
    } else if (character !== escapeCharacter) {
      tokens.push(character === '%' ? ANY_RUN : ANY_CHARACTER)
    }
    escaped = !escaped && character === escapeCharacter
  }
  return Int16Array.from(tokens)
}

/** Only the last % is ever retried, so a row costs at most its length times the pattern's. */
export function like(vector: TextVector, rows: number, pattern: string, escapeCharacter: string): Float64Array {
  const { bytes, starts, ends } = vector
  const tokens = tokensOf(pattern, escapeCharacter)
  return mapRows(vector, rows, (row) => {
    const end = ends[row]
    let token = 0
    let retryToken = -1
    let retryAt = 0
    for (let at = starts[row]; at < end; ) {
      const wanted = token < tokens.length ? tokens[token] : 256
      if (wanted === ANY_RUN) {
        retryToken = ++token
        retryAt = at
      } else if (wanted === ANY_CHARACTER || wanted === bytes[at]) {
        at = wanted === ANY_CHARACTER ? afterCharacter(bytes, at, end) : at + 1
        token++
      } else if (retryToken < 0) {
        return 0
      } else {
        token = retryToken
        retryAt = afterCharacter(bytes, retryAt, end)
        at = retryAt
      }
    }
    while (token < tokens.length && tokens[token] === ANY_RUN) token++
    return token === tokens.length ? 1 : 0
  })
}

/** Builds a vector that takes row i from `sources[choices[i]]`. The bytes are copied, so the caller may change them. */
export function chooseTexts(sources: readonly TextVector[], choices: Int32Array): TextVector {
  const starts = new Int32Array(choices.length).fill(-1)
  const ends = new Int32Array(choices.length).fill(-1)
  let size = 0
  for (let row = 0; row < choices.length; row++) {
    const source = sources[choices[row]]
    if (source.starts[row] >= 0) size += source.ends[row] - source.starts[row]
  }
  const bytes = new Uint8Array(size)
  for (let row = 0, at = 0; row < choices.length; row++) {
    const source = sources[choices[row]]
    if (source.starts[row] < 0) continue
    starts[row] = at
    for (let from = source.starts[row]; from < source.ends[row]; from++) bytes[at++] = source.bytes[from]
    ends[row] = at
  }
  return { class: 'text', bytes, starts, ends }
}

/** The upper case of a letter that JavaScript would turn into several. Only ß and Greek letters with an iota have one. */
function singleUpperCase(letter: string): string {
  const candidates = ['ẞ', ...[8, 9].map((step) => String.fromCodePoint(Number(letter.codePointAt(0)) + step))]
  return candidates.find((candidate) => candidate.toLowerCase() === letter) ?? letter
}

/** Maps each character to one character, as DuckDB does: ß becomes ẞ and not SS, and a final sigma is not special. */
function recase(text: string, upper: boolean): string {
  let changed = ''
  for (const character of text) {
    const [first, ...more] = upper ? character.toUpperCase() : character.toLowerCase()
    changed += upper && more.length > 0 ? singleUpperCase(character) : first
  }
  return changed
}

export function changeCase(vector: TextVector, rows: number, upper: boolean): TextVector {
  const copy = chooseTexts([vector], new Int32Array(rows))
  const { bytes } = copy
  const first = upper ? 0x61 : 0x41
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] >= first && bytes[at] < first + 26) bytes[at] ^= 0x20
    else if (bytes[at] >= 0x80) {
      // Outside ASCII, changing case can change a letter's length in bytes, and only strings have the case tables.
      const texts = Array.from({ length: rows }, (_, row) => textAt(vector, row))
      return textVector(texts.map((text) => text && recase(text, upper)))
    }
  }
  return copy
}
