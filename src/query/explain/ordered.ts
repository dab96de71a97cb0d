/**
 * Writes a query again with explicit joins in a given order. It moves pieces of the user's own text, so that whatever
 * PostgreSQL understood of it stays as it was typed.
 */

import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { relationNamed } from '../names.ts'
import { VERBATIM } from '../sql/dialect.ts'
import { type NamedTable, tableOfRelation, tablesWith } from '../sql/scopes.ts'
import { type Source, type Statement, unsupported } from '../sql/syntax.ts'

interface Token {
  readonly text: string
  /** The token's text in lower case, or '' if the token is within parentheses or a CASE. */
  readonly word: string
  readonly before: string
}

const TOKENS = new RegExp(`(\\s*)(${VERBATIM}|[\\p{L}\\p{N}_$]+|\\S)`, 'gisu')
const CLAUSES = /^(?:where|group|having|window|qualify|order|limit|offset|fetch|;)$/
const JOINS = /^(?:,|join|inner|cross)$/

const textOf = (tokens: readonly Token[]): string =>
  tokens
    .map(({ before, text }) => before + text)
    .join('')
    .trim()
const nameOf = ({ text }: Token): string => idOf(text.startsWith('"') ? text.slice(1, -1).replaceAll('""', '"') : text)

function tokensOf(sql: string): Token[] {
  let depth = 0
  const code = sql.replace(new RegExp(VERBATIM, 'gis'), (text) => (/^(?:--|\/\*)/.test(text) ? ' ' : text))
  return Array.from(code.matchAll(TOKENS), ([, before, text]) => {
    if (/^(?:\(|case)$/i.test(text)) depth++
    const word = depth === 0 ? text.toLowerCase() : ''
    if (/^(?:\)|end)$/i.test(text)) depth--
    return { before, text, word }
  })
}

function split(tokens: readonly Token[], isBetween: (token: Token) => boolean): Token[][] {
  const pieces: Token[][] = [[]]
  for (const token of tokens) {
    if (isBetween(token)) pieces.push([])
    else pieces[pieces.length - 1].push(token)
  }
  return pieces.filter(({ length }) => length > 0)
}

function conjunctsOf(tokens: readonly Token[]): Token[][] {
  if (tokens.some(({ word }) => word === 'or')) return [tokensOf(`(${textOf(tokens)})`)]
  let betweens = 0
  return split(tokens, ({ word }) => {
    if (word === 'between') betweens++
    else if (word === 'and' && betweens > 0) betweens--
    else return word === 'and'
    return false
  })
}

function relationsIn(source: Source | undefined): Extract<Source, { kind: 'relation' }>[] {
  if (source?.kind === 'relation') return [source]
  if (source?.kind === 'join' && source.role === 'inner') return [source.left, source.right].flatMap(relationsIn)
  throw unsupported('--ordered for this query', 'It orders inner joins of relations that FROM names directly.')
}

/** The tables whose columns some tokens name. */
function tablesIn(tokens: readonly Token[], tables: readonly NamedTable[]): NamedTable[] {
  return tokens.flatMap((token, i) => {
    if (tokens[i - 1]?.text === '.' || tokens[i + 1]?.text === '(') return []
    return tokens[i + 1]?.text === '.'
      ? tables.filter(({ alias }) => idOf(alias) === nameOf(token))
      : tablesWith(tables, nameOf(token))
  })
}

/** `order` has the aliases. A subquery's condition stays in WHERE. */
export function inOrder(
  sql: string,
  statement: Statement,
  relations: readonly RelationDefinition[],
  order: readonly string[],
): string {
  const tables = relationsIn(statement.from).map(({ relation, alias }) =>
    tableOfRelation(relationNamed(relations, relation), alias),
  )
  const all = tokensOf(sql)
  const from = all.findIndex(({ word }, i) => word === 'from' && all[i - 1].word !== 'distinct')
  const endOf = (start: number): number =>
    [...all, undefined].findIndex((token, i) => i > start && (!token || CLAUSES.test(token.word)))
  const [where, rest] = [endOf(from), all[endOf(from)]?.word === 'where' ? endOf(endOf(from)) : endOf(from)]
  const items = split(all.slice(from + 1, where), ({ word }) => JOINS.test(word)).map((tokens) => {
    const at = tokens.findIndex(({ word }) => word === 'on' || word === 'using')
    return at < 0
      ? { head: tokens, tail: [] }
      : { head: tokens.slice(0, at), tail: tokens.slice(at + 1), isUsing: tokens[at].word === 'using' }
  })
  if (
    items.length !== tables.length ||
    items.some(({ head, tail }) => head[0].word === '' || tail.some(({ word }) => word === 'on'))
  )
    throw unsupported('--ordered for joins in parentheses', 'Write them one after another.')
  const aliasOf = (table: NamedTable): string => items[tables.indexOf(table)].head.at(-1)?.text ?? ''

  // USING becomes equalities, so its column has to be named with a relation from then on.
  const owners = new Map<string, NamedTable>()
  const conditions = items.flatMap(({ tail, isUsing }, i) => {
    if (!isUsing) return conjunctsOf(tail)
    return tail
      .filter(({ text }) => !/^[(),]$/.test(text))
      .map((column) => {
        const owner = owners.get(nameOf(column)) ?? tablesWith(tables.slice(0, i), nameOf(column))[0]
        owners.set(nameOf(column), owner)
        return tokensOf(`${aliasOf(owner)}.${column.text} = ${aliasOf(tables[i])}.${column.text}`)
      })
  })
  const qualified = (tokens: readonly Token[]): Token[] =>
    tokens.flatMap((token, i) => {
      const [last, next] = [tokens[i - 1]?.text.toLowerCase(), tokens[i + 1]?.text]
      if (token.word === '*' && ['select', 'distinct', ','].includes(last)) {
        if (owners.size > 0) throw unsupported('--ordered for * with USING', 'Name the columns.')
        return { ...token, text: tables.map((table) => `${aliasOf(table)}.*`).join(', ') }
      }
      const owner =
        last === '.' || last === 'as' || next === '.' || next === '(' ? undefined : owners.get(nameOf(token))
      return owner
        ? [
            { ...token, text: aliasOf(owner) },
            { ...token, before: '', text: '.' },
            { ...token, before: '' },
          ]
        : token
    })
  let left = [...conditions, ...conjunctsOf(all.slice(where + 1, rest))].map(qualified)

  const joined: NamedTable[] = []
  const rank = ({ alias }: NamedTable): number => (order.includes(alias) ? order.indexOf(alias) : order.length)
  const lines = tables
    .toSorted((a, b) => rank(a) - rank(b))
    .map((table) => {
      const head = textOf(items[tables.indexOf(table)].head)
      if (joined.push(table) === 1) return `FROM ${head}`
      const on = left.filter((tokens) => {
        const read = new Set(tablesIn(tokens, tables))
        return (
          read.size > 1 &&
          [...read].every((one) => joined.includes(one)) &&
          !tokens.some(({ text }) => /^select$/i.test(text))
        )
      })
      left = left.filter((tokens) => !on.includes(tokens))
      return on.length > 0 ? `JOIN ${head} ON ${on.map(textOf).join(' AND ')}` : `CROSS JOIN ${head}`
    })
  const filter = left.length > 0 ? `WHERE ${left.map(textOf).join(' AND ')}` : ''
  return [textOf(qualified(all.slice(0, from))), ...lines, filter, textOf(qualified(all.slice(rest)))]
    .filter(Boolean)
    .join('\n')
}
