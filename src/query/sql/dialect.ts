/**
 * Rewrites what DuckDB's users type, and PostgreSQL's parser does not take. Every rewrite keeps the length, so that a
 * position in the parse tree is also a position in what the user typed.
 */
import { ALL } from './syntax.ts'

/** Texts, quoted names and comments, which are matched only so that nothing inside them is. */
export const VERBATIM = String.raw`\be'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|\$(?<tag>\w*)\$.*?\$\k<tag>\$|--[^\n]*|/\*.*?\*/`
const SPACE = '[ \\t\\r\\n]'
const UNIT = '(?:year|quarter|month|week|day|hour|minute|second|millisecond)s?'
const FORMS = [
  String.raw`(?<by>(?:group|order)${SPACE}+by${SPACE}+)all(?=\s*(?:$|;|--|/\*|(?:having|order|limit|offset|fetch|asc|desc|nulls)\b))`,
  String.raw`interval(?:${SPACE}+(?<bare>-?\d+)${SPACE}+|${SPACE}*['(](?<enclosed>-?[\d.]+)[')]${SPACE}*)(?<unit>${UNIT})`,
  String.raw`try_cast(?=\s*\()`,
]
const PATTERN = new RegExp(String.raw`(?<verbatim>${VERBATIM})|\b(?:${FORMS.join('|')})\b|(?<![<>=!])==`, 'gis')

export function toPostgres(sql: string): string {
  return sql.replace(PATTERN, (typed: string, ...rest) => {
    const { verbatim, by, bare, enclosed, unit } = rest.at(-1) as Record<string, string | undefined>
    if (verbatim) return typed
    if (by) return `${by}"${ALL}"`
    if (unit) return `INTERVAL'${bare ?? enclosed}${unit}'`.padEnd(typed.length)
    return (typed === '==' ? '=' : 'CAST').padEnd(typed.length)
  })
}
