import { MAX_ROW_CHARS } from '../rows.ts'
import { excerpt } from '../warnings.ts'

const MAX_DEPTH = 200
const BARE = /[-+.\w]+/y
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?$/
const WORD = /^(?:true|false|null|NaN|-?Infinity)$/

export type Bracket = '{' | '['
export type ScalarKind = 'string' | 'number' | 'word'

/** `depth` counts the brackets around a value. `key` is the value's name if its parent is an object. */
export interface JsonListener {
  open(bracket: Bracket, depth: number, key: string, line: number): void
  close(depth: number): void
  scalar(kind: ScalarKind, text: string, depth: number, key: string, line: number): void
}

export class JsonError extends Error {}

/**
 * Parses a series of JSON values, chunk by chunk. JSON.parse is unsuitable: it rounds long integers, needs the whole
 * text, and rejects the NaN, comments and trailing commas that programs and people write.
 */
export class JsonParser {
  private readonly listener: JsonListener
  private readonly brackets: Bracket[] = []
  private expected: 'value' | 'key' | 'colon' | 'comma' = 'value'
  private key = ''
  private rest = ''
  private line: number

  constructor(listener: JsonListener, firstLine = 1) {
    this.line = firstLine
    this.listener = listener
  }

  /** An undefined chunk marks the end of the file. */
  parse(chunk: string | undefined): void {
    const text = this.rest + (chunk ?? '\n')
    let at = 0
    while (at < text.length) {
      const next = this.token(text, at)
      if (next === undefined) break
      at = next
    }
    this.rest = text.slice(at)
    if (this.rest.length > MAX_ROW_CHARS) this.fail(`a value of over ${MAX_ROW_CHARS} characters`)
    if (chunk === undefined && (this.rest !== '' || this.brackets.length > 0)) {
      this.line--
      this.fail('the end of the file, inside a value')
    }
  }

  private fail(found: string): never {
    throw new JsonError(`line ${Math.max(1, this.line)} is not valid JSON: it has ${found}`)
  }

  /**
   * Consumes one token. Returns where the next token starts, or undefined if this token may continue in the next chunk.
   */
  private token(text: string, at: number): number | undefined {
    const char = text[at] ?? ''
    const depth = this.brackets.length
    switch (char) {
      case '"':
        return this.string(text, at)
      case ' ':
      case '\t':
      case '\ufeff':
        break
      case '\r':
        if (at + 1 === text.length) return undefined
        if (text[at + 1] !== '\n') this.line++
        break
      case '\n':
        this.line++
        break
      case ':':
        if (this.expected !== 'colon') this.fail('a stray ":"')
        this.expected = 'value'
        break
      case ',':
        if (depth > 0 && this.expected !== 'comma') this.fail('a stray ","')
        this.expected = this.brackets[depth - 1] === '{' ? 'key' : 'value'
        break
      case '{':
      case '[':
        if (this.expected !== 'value') this.fail(`a stray "${char}"`)
        if (depth === MAX_DEPTH) this.fail(`values nested over ${MAX_DEPTH} deep`)
        this.listener.open(char, depth, this.key, this.line)
        this.brackets.push(char)
        this.expected = char === '{' ? 'key' : 'value'
        break
      case '}':
      case ']': {
        const complete = this.expected === 'comma' || this.expected === (char === '}' ? 'key' : 'value')
        if (!complete || this.brackets.pop() !== (char === '}' ? '{' : '[')) this.fail(`a stray "${char}"`)
        this.listener.close(depth - 1)
        this.expected = depth === 1 ? 'value' : 'comma'
        break
      }
      default:
        return char === '/' || char === '`' ? this.comment(text, at) : this.bare(text, at)
    }
    return at + 1
  }

  private string(text: string, at: number): number | undefined {
    let end = text.indexOf('"', at + 1)
    while (end >= 0 && isEscaped(text, end)) end = text.indexOf('"', end + 1)
    if (end < 0) return undefined
    let value = text.slice(at + 1, end)
    if (/[\\\n\r]/.test(value)) {
      try {
        value = (JSON.parse(`"${value}"`) as string).toWellFormed()
      } catch {
        this.fail(`a bad escape or an unclosed quote in ${excerpt(value)}`)
      }
    }
    if (this.expected === 'key') {
      this.key = value
      this.expected = 'colon'
    } else this.scalar('string', value)
    return end + 1
  }

  private bare(text: string, at: number): number | undefined {
    BARE.lastIndex = at
    if (!BARE.test(text)) this.fail(`a stray ${excerpt(text[at] ?? '')}`)
    const end = BARE.lastIndex
    if (end === text.length) return undefined
    const token = text.slice(at, end)
    if (NUMBER.test(token)) this.scalar('number', token)
    else if (WORD.test(token)) this.scalar('word', token)
    else this.fail(`${excerpt(token)} without quotes`)
    return end
  }

  /** A `//` comment or a Markdown fence runs to the end of its line. */
  private comment(text: string, at: number): number | undefined {
    const length = text.slice(at).search(/[\r\n]/)
    if (length < 0) return undefined
    if (!text.startsWith('//', at) && !text.startsWith('```', at)) this.fail(`a stray "${text[at]}"`)
    return at + length
  }

  private scalar(kind: ScalarKind, text: string): void {
    if (this.expected !== 'value') this.fail(`${excerpt(text)} where a ${this.expected} belongs`)
    this.listener.scalar(kind, text, this.brackets.length, this.key, this.line)
    if (this.brackets.length > 0) this.expected = 'comma'
  }
}

function isEscaped(text: string, quote: number): boolean {
  let at = quote
  while (text[at - 1] === '\\') at--
  return (quote - at) % 2 === 1
}
