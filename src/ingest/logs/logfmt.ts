import { type Cell, normalizeText, stringCell } from '../rows.ts'
import { Fields, type LineReader } from './format.ts'

const TOKEN = /[ \t]*(?:([A-Za-z_@][\w.@/-]*)=)?(?:"([^"\\]*(?:\\.[^"\\]*)*)"|([^ \t"][^ \t]*)?)(?=[ \t]|$)/y
const BARE_KEY = /^[A-Za-z_][\w.-]*$/

export interface Token {
  readonly key: string | undefined
  readonly text: string
  readonly quoted: boolean
}

function unescaped(text: string): string {
  if (!text.includes('\\')) return text
  try {
    return JSON.parse(`"${text}"`)
  } catch {
    return text.replace(/\\(["\\])/g, '$1')
  }
}

/** Splits text into words and `key=value` pairs, either of which may be quoted. Returns undefined if a quote is open. */
export function tokensOf(line: string): Token[] | undefined {
  const text = line.trimEnd()
  const tokens: Token[] = []
  for (TOKEN.lastIndex = 0; TOKEN.lastIndex < text.length; ) {
    const match = TOKEN.exec(text)
    if (match === null || match[0] === '') return undefined
    const quoted = match[2] !== undefined
    tokens.push({ key: match[1], text: quoted ? unescaped(match[2]) : (match[3] ?? ''), quoted })
  }
  return tokens
}

/** Reads `level=info msg="it works" took=12`. A key with no value is true, if most keys of its line have one. */
export function logfmtReader(): LineReader {
  const fields = new Fields()
  return {
    names: fields.names,
    read(line) {
      const tokens = tokensOf(line) ?? []
      const bare = tokens.filter(({ key }) => key === undefined)
      if (2 * bare.length >= tokens.length || bare.some(({ text, quoted }) => quoted || !BARE_KEY.test(text)))
        return undefined
      const cells: Cell[] = []
      for (const { key, text, quoted } of tokens)
        fields.set(cells, key ?? text, key === undefined ? 'true' : quoted ? stringCell(text) : normalizeText(text))
      return cells
    },
  }
}
