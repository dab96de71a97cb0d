/**
 * A connection's time zone. Times are shown in it, but queries compute in UTC. So outside UTC, a statement is refused if its
 * meaning could depend on the zone. The test goes by the statement's words, and errs on the side of refusing.
 */

import type { Plain } from '../../query/answers.ts'
import { parseTime } from '../../query/functions/calendar.ts'
import { isTimeZone } from '../../query/functions/time-zones.ts'
import { parseArrayText } from '../../query/sql/array-text.ts'
import { tokensOf } from '../../query/sql/dialect.ts'
import { TIME_FORMS } from '../../query/sql/forms/times.ts'
import { type ColumnDefinition, idOf } from '../../synopsis/definition/definition.ts'
import { PgError, positionAt } from './errors.ts'

const UTC = /^(?:etc\/)?(?:utc|uct|gmt|z|zulu|universal|greenwich)?(?:[-+]?00?(?::00)?)?$/i
/** The functions of times that give the same in every zone. EXTRACT does so only for the epoch. */
const SAME_EVERYWHERE = ['epoch', 'epoch_ms', 'to_timestamp', 'timezone']
const GIVE_INSTANTS =
  /^(?:now|current_timestamp|get_current_timestamp|transaction_timestamp|to_timestamp|epoch_ms|timestamptz|zone)$/
const LOCAL_NOW = /^(?:today|current_date|localtimestamp)$/
const CALENDAR_UNIT = /(?:\b|\d)(?:d|w|y|days?|weeks?|mons?|months?|quarters?|years?)\b/
const AFTER_ITEM = /^(?:|,|as|from|having|order|asc|desc|nulls|limit|offset)$/
const LOSES_ZONE = /^(?:date|timestamp|datetime|text|varchar|string|char|character)$/

/** Returns undefined for a name that is not known. */
export function zoneNamed(name: string): string | undefined {
  if (UTC.test(name)) return 'UTC'
  // An offset by itself has opposite signs in PostgreSQL and here.
  return /^[a-z]/i.test(name) && isTimeZone(name) ? name : undefined
}

const isLocalTime = (text: string): boolean =>
  parseTime(text) !== undefined && !/:.*(?:z|utc|[-+]\d\d(?::?\d\d)?)\s*$/i.test(text)

/**
 * The places of the tokens that are a whole item of the outermost SELECT, GROUP BY or ORDER BY, alone or in MIN, MAX or COUNT,
 * each with its alias. A date there is compared with no time.
 */
function listedItems(words: readonly string[]): Map<number, string | undefined> {
  const items = new Map<number, string | undefined>()
  if (words.some((word) => /^(?:union|intersect|except)$/.test(word))) return items
  let depth = 0
  for (const [i, word] of words.entries()) {
    depth += Number(word === '(' || word === '[') - Number(word === ')' || word === ']')
    if (depth > 0 || !/^(?:select|distinct|by|as|,)$/.test(word)) continue
    const isCalled = /^(?:min|max|count)$/.test(words[i + 1]) && words[i + 2] === '('
    const first = i + (isCalled ? 3 : 1)
    const at = first + (words[first + 1] === '.' ? 2 : 0)
    const [after = '', alias] = words.slice(at + (isCalled ? 2 : 1))
    if (AFTER_ITEM.test(after)) items.set(at, after === 'as' ? alias : undefined)
  }
  return items
}

/** `columns` are those of the relations that the statement names. */
export function checkTimeZone(
  zone: string,
  sql: string,
  params: readonly Plain[],
  columns: readonly ColumnDefinition[],
): void {
  const tokens = [...tokensOf(sql)]
  const typesOf = (text: string): string[] =>
    columns.filter(({ name }) => idOf(name) === idOf(text.replaceAll('"', ''))).map(({ type }) => type)
  const constantOf = (text: string): string =>
    /^\$\d+$/.test(text) ? String(params[Number(text.slice(1)) - 1]) : (/^e?'(.*)'$/s.exec(text)?.[1] ?? '')
  const hasInstants = tokens.some(
    ({ text }) =>
      GIVE_INSTANTS.test(text) ||
      typesOf(text).includes('timestamp') ||
      (parseTime(constantOf(text)) !== undefined && !isLocalTime(constantOf(text))),
  )
  const listed = listedItems(tokens.map(({ text }) => text))
  const aliasesOfDates = [...listed].flatMap(([i, alias]) =>
    alias && typesOf(tokens[i].text).includes('date') ? idOf(alias.replaceAll('"', '')) : [],
  )
  const isDate = (text: string): boolean =>
    typesOf(text).includes('date') || aliasesOfDates.includes(idOf(text.replaceAll('"', '')))
  const culprit = tokens.find(({ text }, i) => {
    const [before, next, second, third] = [-1, 1, 2, 3].map((offset) => tokens[i + offset]?.text ?? '')
    if (LOCAL_NOW.test(text) && typesOf(text).length === 0) return true
    if (!hasInstants) return false
    if (next === '(' && TIME_FORMS.some(([name]) => name === text))
      return !SAME_EVERYWHERE.includes(text) && !/^'?epoch'?$/.test(second)
    if (text === 'interval')
      return CALENDAR_UNIT.test(
        [constantOf(next), /^\w/.test(second) && second, /^\w+$/.test(third) && second === ')' && third].join(' '),
      )
    if (
      LOSES_ZONE.test(text) &&
      (before === ':' || (before === 'as' && next !== 'from' && next !== ',') || next.startsWith("'"))
    )
      return !(text === 'timestamp' && next === 'with')
    const constants = parseArrayText(constantOf(text)) ?? [constantOf(text)]
    return constants.some((one) => isLocalTime(one ?? '')) || (isDate(text) && !listed.has(i))
  })
  if (culprit === undefined) return
  throw new PgError(
    'unsupported',
    `This connection's time zone is ${zone}, but peerstat computes in UTC, and the statement could mean something else there.`,
    {
      position: positionAt(sql, culprit.at),
      hint: `Run SET TIME ZONE 'UTC'. For local days, write t AT TIME ZONE '${zone}', and give times with their offset.`,
    },
  )
}
