import { NUMBER_TEXT, TIME_TEXT } from '../../query/functions/conversions.ts'
import type { Operator } from '../../query/logical/expression.ts'
import {
  as,
  booleanTerm,
  doubleTerm,
  integerTerm,
  isInteger,
  type Parameters,
  type Term,
  type Translation,
  textTerm,
  when,
} from './terms.ts'
import { timeTerm } from './time-sql.ts'

const MAX_TEXT_LENGTH = 2 ** 32
/** The end of the year 9999, and a day for the offset. */
const MAX_PARSED_TIME_MS = 2.6e14

/** A position in a text, which is NULL unless it is a 32-bit integer once truncated. */
function position(x: Term): string {
  if (isInteger(x) && x.size < 2 ** 31) return as('BIGINT', x)
  return when(`trunc(${x.sql}) BETWEEN -2147483648 AND 2147483647`, `trunc(${x.sql})::BIGINT`)
}

/** DuckDB's LIKE backtracks at every %, so only simple patterns use it. The others become regular expressions. */
function like(text: Term, pattern: string, escapeCharacter: string, bound: Parameters): Term {
  const hasEscapes = escapeCharacter !== '' && pattern.includes(escapeCharacter)
  if (!hasEscapes && !pattern.includes('_') && pattern.split('%').length <= 3)
    return booleanTerm(`(${text.sql} LIKE ${bound.text(pattern)})`)
  let expression = '(?s)'
  let escaped = false
  for (const character of pattern) {
    if (escaped || (character !== escapeCharacter && character !== '%' && character !== '_'))
      expression += `\\x{${character.codePointAt(0)?.toString(16)}}`
    else if (character !== escapeCharacter) expression += character === '%' ? '.*' : '.'
    escaped = !escaped && character === escapeCharacter
  }
  return booleanTerm(`regexp_full_match(${text.sql}, ${bound.text(expression)})`)
}

/** DuckDB's result for a start before the text depends on whether the text is ASCII, so both ends are computed here. */
function substring({ sql }: Term, start: Term, length: Term): Term {
  const [from, count] = [position(start), position(length)]
  if (Number(start.value) >= 1 && Number(length.value) >= 0) return textTerm(`substring(${sql}, ${from}, ${count})`)
  const first = `(CASE WHEN ${from} < 0 THEN length(${sql}) ELSE -1 END + ${from})`
  const [begin, end] = ['least', 'greatest'].map(
    (side) => `least(greatest(${first} + ${side}(${count}, 0), 0), 2147483647)`,
  )
  return textTerm(when(`${from} + ${count} IS NOT NULL`, `substring(${sql}, ${begin} + 1, ${end} - ${begin})`))
}

function parsed(text: Term, form: RegExp, type: string, bound: Parameters): string {
  return when(`regexp_matches(${text.sql}, ${bound.text(form.source)})`, `TRY_CAST(${text.sql} AS ${type})`)
}

export const TEXT_SQL: Partial<Record<Operator, Translation>> = {
  like: ([text], [pattern, escapeCharacter], bound) => like(text, String(pattern), String(escapeCharacter), bound),
  lower: ([text]) => textTerm(`lower(${text.sql})`),
  upper: ([text]) => textTerm(`upper(${text.sql})`),
  length: ([text]) => integerTerm(`length(${text.sql})`, MAX_TEXT_LENGTH),
  'byte-length': ([text]) => integerTerm(`strlen(${text.sql})`, MAX_TEXT_LENGTH),
  position: ([text, wanted]) => integerTerm(`instr(${text.sql}, ${wanted.sql})`, MAX_TEXT_LENGTH),
  concat: (texts) => textTerm(`(${texts.map(({ sql }) => sql).join(' || ')})::VARCHAR`),
  substring: ([text, start, length]) => substring(text, start, length),
  left: ([text, count]) => textTerm(`left(${text.sql}, ${position(count)})`),
  right: ([text, count]) => textTerm(`right(${text.sql}, ${position(count)})`),
  'split-part': ([text, index], [separator], bound) =>
    textTerm(`split_part(${text.sql}, ${bound.text(separator)}, ${position(index)})`),
  trim: ([text], [characters, side], bound) =>
    textTerm(
      `${side === 'left' ? 'ltrim' : side === 'right' ? 'rtrim' : 'trim'}(${text.sql}, ${bound.text(characters)})`,
    ),
  pad: ([text], [length, fill, side], bound) =>
    textTerm(
      `${side === 'left' ? 'lpad' : 'rpad'}(${text.sql}, ${bound.integer(Number(length))}::INTEGER, ${bound.text(fill)})`,
    ),
  replace: ([text], [from, to], bound) => textTerm(`replace(${text.sql}, ${bound.text(from)}, ${bound.text(to)})`),
  'regexp-matches': ([text], [pattern], bound) => booleanTerm(`regexp_matches(${text.sql}, ${bound.text(pattern)})`),
  'regexp-extract': ([text], [pattern, group], bound) =>
    textTerm(`regexp_extract(${text.sql}, ${bound.text(pattern)}, ${bound.integer(Number(group))}::INTEGER)`),
  'regexp-replace': ([text], [pattern, replacement, flag], bound) =>
    textTerm(
      `regexp_replace(${text.sql}, ${bound.text(pattern)}, ${bound.text(replacement)}${flag === 'g' ? ", 'g'" : ''})`,
    ),
  'text-to-number': ([text], _, bound) => doubleTerm(parsed(text, NUMBER_TEXT, 'DOUBLE', bound)),
  'text-to-integer': ([text], _, bound) => ({
    sql: `${parsed(text, NUMBER_TEXT, 'BIGINT', bound)}::HUGEINT`,
    type: 'HUGEINT',
    size: 2 ** 63,
  }),
  // A cast to TIMESTAMP would ignore an offset.
  'text-to-time': ([text], _, bound) =>
    timeTerm(`${parsed(text, TIME_TEXT, 'TIMESTAMPTZ', bound)}::TIMESTAMP`, MAX_PARSED_TIME_MS),
  'integer-to-text': ([x]) => {
    if (isInteger(x)) return textTerm(as('VARCHAR', x))
    return x.size < 2 ** 126 ? textTerm(when(`${x.sql} = floor(${x.sql})`, `${x.sql}::HUGEINT::VARCHAR`)) : undefined
  },
  // Adding zero turns a negative zero into a plain one.
  'decimal-to-text': ([x]) => textTerm(`(${as('DOUBLE', x)} + 0::DOUBLE)::VARCHAR`),
}
