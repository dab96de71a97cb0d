/**
 * Finds a hint for SQL that does not parse. It tries small repairs near the error, and suggests the one with which the parser
 * gets furthest, so that no hint leads straight to the same error.
 */

import { editDistance } from '../names.ts'
import { type Token, tokensOf } from './dialect.ts'

const KEYWORDS = `select from where group order by having limit offset join left right inner cross outer on using union
  intersect except distinct with as and or not in is null like between case when then else end asc desc over partition`.split(
  /\s+/,
)

/** The position of the first syntax error in some SQL, in UTF-16 code units, or infinity if it has none. */
export type FindError = (sql: string) => number

interface Repair {
  /** What stands in place of the token. */
  readonly text: string
  readonly hint: string
}

const isWord = (token: Token | undefined): boolean => /^\p{L}/u.test(token?.text ?? '')

function respell(token: Token, typed: string): Repair[] {
  if (!/^[a-z]{3,12}$/.test(token.text) || KEYWORDS.includes(token.text)) return []
  return KEYWORDS.filter((keyword) => editDistance(token.text, keyword) === 1).map((text) => ({
    text,
    hint: `Did you mean ${text.toUpperCase()} in place of "${typed}"?`,
  }))
}

function repairsOf(token: Token, next: Token | undefined, typed: string): Repair[] {
  const repair = (text: string, hint: string): Repair[] => [{ text, hint }]
  const mayBeName = isWord(token) && (!isWord(next) || KEYWORDS.includes(next?.text ?? ''))
  return [
    ...respell(token, typed),
    ...(token.text === ',' ? repair('', 'Take out the comma.') : []),
    ...(/^(group|order)$/.test(token.text) ? repair(`${typed} BY`, `Write ${typed.toUpperCase()} BY.`) : []),
    ...(token.text === 'outer' ? repair('LEFT', 'Write LEFT JOIN or RIGHT JOIN.') : []),
    ...(mayBeName ? repair(`"${typed}"`, `As a name, ${typed} needs double quotes, since it is a word of SQL.`) : []),
  ]
}

export function findHint(sql: string, findError: FindError): string | undefined {
  const errorAt = findError(sql)
  const tokens = [...tokensOf(sql)]
  if (tokens.some(({ text }) => text === '`')) return 'Put a name in "double quotes", not in backticks.'
  if (tokens[1]?.text === 'top' && /^\d/.test(tokens[2]?.text ?? ''))
    return 'In place of TOP, end the query with LIMIT.'
  const faulty = tokens.findIndex(({ at }) => at >= errorAt)
  if (faulty < 0) return 'It ends too early.'
  let best = { reached: errorAt, hint: undefined as string | undefined }
  // A misspelt keyword is often taken for an alias, so that the parser stops only at the word after it.
  for (const index of [faulty - 1, faulty].filter((index) => index >= 0)) {
    const { at, text: word } = tokens[index]
    const end = at + word.length
    for (const { text, hint } of repairsOf(tokens[index], tokens[index + 1], sql.slice(at, end))) {
      const reached = findError(sql.slice(0, at) + text + sql.slice(end)) - (text.length - word.length)
      const passesNextToken = reached > (tokens[index + 1]?.at ?? sql.length)
      if (passesNextToken && reached > best.reached) best = { reached, hint }
    }
  }
  return best.hint
}
