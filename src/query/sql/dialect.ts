/** Rewrites what DuckDB's users type, and PostgreSQL's parser does not take. */
import { ALL, unsupported } from './syntax.ts'

/** Texts, quoted names and comments, which are matched only so that nothing inside them is. */
export const VERBATIM = String.raw`\be'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|\$(?<tag>(?:[a-z_]\w*)?)\$.*?\$\k<tag>\$|--[^\n]*|/\*.*?\*/`
const SPACE = '[ \\t\\r\\n]'
const UNIT = '(?:year|quarter|month|week|day|hour|minute|second|millisecond)s?'
const AFTER_QUALIFY = 'order|limit|offset|fetch|union|intersect|except'
const FORMS = [
  String.raw`(?<by>(?:group|order)${SPACE}+by${SPACE}+)all(?=\s*(?:$|[;)]|--|/\*|(?:having|window|qualify|asc|desc|nulls|${AFTER_QUALIFY})\b))`,
  String.raw`interval(?:${SPACE}+(?<bare>-?\d+)${SPACE}+|${SPACE}*['(](?<enclosed>-?[\d.]+)[')]${SPACE}*)(?<unit>${UNIT})`,
  String.raw`(?:left${SPACE}+)?(?<join>semi|anti|asof|positional)(?=(?:${SPACE}+left)?${SPACE}+join\b)`,
  String.raw`try_cast(?=\s*\()`,
]
const PATTERN = new RegExp(String.raw`(?<verbatim>${VERBATIM})|\b(?:${FORMS.join('|')})\b|(?<![<>=!])==`, 'gis')
const TOKEN = new RegExp(String.raw`${VERBATIM}|[\p{L}\p{N}_$]+|\S`, 'gisu')
/** After one of these, a word is an operand or a name. */
const BEFORE_OPERAND =
  /^(?:by|where|and|or|not|on|having|when|then|else|case|between|i?like|from|join|as|zone|escape|to|[^\p{L}\p{N}_'")\]])$/u

const JOINS_INSTEAD: Record<string, string> = {
  asof: 'Join on the key and on b.t <= a.t, and keep the latest match with QUALIFY ROW_NUMBER() OVER (PARTITION BY a.id ORDER BY b.t DESC) = 1.',
  positional: 'Rows have no order across nodes, so join on a column with ON or USING.',
}

export interface Token {
  /** In lower case. */
  readonly text: string
  readonly at: number
}

/** The tokens of some SQL, less its comments. */
export function* tokensOf(sql: string): Generator<Token> {
  for (const { 0: text, index } of sql.matchAll(TOKEN))
    if (!/^(?:--|\/\*)/.test(text)) yield { text: text.toLowerCase(), at: index }
}

/** The rewrites that keep the length. A semi or an anti join becomes a left join, and its reader looks at the word typed. */
function inPlace(sql: string): string {
  return sql.replace(PATTERN, (typed: string, ...rest) => {
    const { verbatim, by, bare, enclosed, unit, join } = rest.at(-1) as Record<string, string | undefined>
    if (verbatim) return typed
    if (by) return `${by}"${ALL}"`
    if (unit) return `INTERVAL'${bare ?? enclosed}${unit}'`.padEnd(typed.length)
    if (join && !/semi|anti/i.test(join))
      throw unsupported(`${join.toUpperCase()} JOIN`, JOINS_INSTEAD[join.toLowerCase()])
    return (join ? 'LEFT' : typed === '==' ? '=' : 'CAST').padEnd(typed.length)
  })
}

interface Edit {
  readonly at: number
  readonly removed: number
  readonly text: string
}

/** Makes `[1, 2]` an ARRAY, and the condition of QUALIFY the partition of a window that is named ALL. */
function editsOf(sql: string): Edit[] {
  const edits: Edit[] = []
  const open = [{ hasFrom: false, hasWindow: false, inQualify: false }]
  let last = ''
  for (const { text, at } of [...tokensOf(sql), { text: ';', at: sql.length }]) {
    const select = open[open.length - 1]
    if (select.inQualify && last !== '.' && new RegExp(`^(?:[;)]|${AFTER_QUALIFY})$`).test(text)) {
      edits.push({ at, removed: 0, text: '\n)' })
      select.inQualify = false
    }
    if (text === '(') open.push({ hasFrom: false, hasWindow: false, inQualify: false })
    else if (text === ')' && open.length > 1) open.pop()
    else if (text === '[' && /^[(,]$/.test(last)) edits.push({ at, removed: 0, text: 'ARRAY' })
    else if (text === 'select') Object.assign(select, { hasFrom: false, hasWindow: false })
    else if (text === 'from') select.hasFrom = true
    else if (text === 'window' && last !== '.') select.hasWindow = true
    else if (text === 'qualify' && select.hasFrom && !BEFORE_OPERAND.test(last)) {
      edits.push({ at, removed: text.length, text: `${select.hasWindow ? ',' : 'WINDOW'} "${ALL}" AS (PARTITION BY` })
      select.inQualify = true
    }
    last = text
  }
  return edits
}

export interface Rewritten {
  readonly text: string
  /** The position in what the user typed, of a position in `text`. Both count UTF-16 code units. */
  typedAt(position: number): number
}

export function toPostgres(sql: string): Rewritten {
  let text = inPlace(sql)
  const edits = /qualify|\[/i.test(text) ? editsOf(text) : []
  for (const edit of edits.toReversed()) text = text.slice(0, edit.at) + edit.text + text.slice(edit.at + edit.removed)
  const typedAt = (position: number): number =>
    edits.reduce((at, edit) => (at > edit.at ? Math.max(edit.at, at - edit.text.length + edit.removed) : at), position)
  return { text, typedAt }
}
