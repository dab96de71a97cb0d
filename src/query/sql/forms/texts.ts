import { groupsIn, patternFault } from '../../functions/patterns.ts'
import { MAX_PADDED_LENGTH } from '../../functions/texts.ts'
import { type Expression, isNull, literal } from '../../logical/expression.ts'
import { type Binder, byName, type Operands } from '../operands.ts'
import { unsupported } from '../syntax.ts'
import { fold } from '../types.ts'
import { toText } from './casts.ts'

/** What TRIM removes unless told otherwise: Unicode's space separators, and so no tabs or line breaks. */
const SPACES = ' \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000'
const TO_THE_END = 2 ** 31 - 1

const asTexts = (operands: Operands): Expression[] => operands.all().map((value) => toText(value, operands.label))

function bindLike(operands: Operands): Expression {
  const [value, ...rest] = operands.count(2, 3).all('text')
  if (rest.some(isNull)) return literal(null, 'boolean')
  const escapeCharacter = operands.text(2, 'an escape character')
  if ([...escapeCharacter].length > 1) throw operands.misused('takes one character after ESCAPE')
  return fold('like', [value], [operands.text(1, 'a pattern'), escapeCharacter])
}

/** Tests where one text occurs in another. With a constant it is a LIKE, which every release can evaluate. */
function occurs(before: string, after: string, otherwise: (text: Expression, part: Expression) => Expression): Binder {
  return (operands) => {
    const [text, part] = operands.as('text', 'text')
    if (part.op !== 'literal' || part.value === null) return otherwise(text, part)
    const pattern = before + String(part.value).replace(/[%_\\]/g, '\\$&') + after
    return fold('like', [text], [operands.short(pattern, 'a text'), '\\'])
  }
}

const trimming =
  (side: string): Binder =>
  (operands) =>
    fold('trim', [operands.count(1, 2).at(0, 'text')], [operands.text(1, 'characters', SPACES), side])

const padding =
  (side: string): Binder =>
  (operands) => {
    const length = Math.trunc(Math.max(0, Number(operands.count(2, 3).constant(1, 'number', 'a length'))))
    const fill = operands.text(2, 'a filling', ' ')
    if (length > MAX_PADDED_LENGTH || fill === '')
      throw operands.misused(`takes a length of at most ${MAX_PADDED_LENGTH}, and a filling that is not empty`)
    return fold('pad', [operands.at(0, 'text')], [String(length), fill, side])
  }

/** The second operand as a checked pattern, with the options written into it. */
function patternOf(operands: Operands, options: string, group = 0, [before, after] = ['', '']): string {
  const unknown = /[^ics]/.exec(options)?.[0]
  if (unknown)
    throw unsupported(`the option '${unknown}' of ${operands.label}`, 'It takes i, c and s, and g to replace all.')
  const given = operands.text(1, 'a pattern')
  const flags = (/i[^c]*$/.test(options) ? 'i' : '') + (options.includes('s') ? 's' : '')
  const pattern = operands.short(`${flags && `(?${flags})`}${before}${given}${after}`, 'a pattern')
  const fault = patternFault(given, group) ?? patternFault(pattern)
  if (fault) throw operands.misused(`cannot use the pattern '${given}': ${fault}. The syntax is RE2's`)
  return pattern
}

function matching(whole: boolean): Binder {
  return (operands) => {
    const pattern = patternOf(
      operands.count(2, 3),
      operands.text(2, 'options'),
      0,
      whole ? ['\\A(?:', ')\\z'] : ['', ''],
    )
    // Other databases search with ~, and their users write a plain word, or anchor only one end.
    const given = operands.text(1, 'a pattern')
    const isSearch = /^[\w/ -]+$/.test(given) || given.startsWith('^') !== given.endsWith('$')
    if (operands.label.endsWith('~') && isSearch && !/^\.[*+]|\.[*+]$/.test(given))
      operands.warn(
        `${operands.label} matches the whole text against '${given}'. Use REGEXP_MATCHES to search within it.`,
      )
    return fold('regexp-matches', [operands.at(0, 'text')], [pattern])
  }
}

function bindExtract(operands: Operands): Expression {
  const group = operands.count(2, 4).length > 2 ? Number(operands.constant(2, 'number', 'a group')) : 0
  if (!/^\d$/.test(String(group))) throw operands.misused('takes a group from 0 to 9')
  const pattern = patternOf(operands, operands.text(3, 'options'), group)
  return fold('regexp-extract', [operands.at(0, 'text')], [pattern, String(group)])
}

function bindReplace(operands: Operands): Expression {
  const replacement = operands.count(3, 4).text(2, 'a replacement')
  const options = operands.text(3, 'options')
  const groups = groupsIn(replacement)
  if (groups === undefined)
    throw operands.misused('takes \\1 for a group and \\\\ for a backslash, and no other escape')
  const pattern = patternOf(operands, options.replaceAll('g', ''), Math.max(0, ...groups))
  return fold('regexp-replace', [operands.at(0, 'text')], [pattern, replacement, options.includes('g') ? 'g' : ''])
}

export const TEXT_FORMS = byName({
  like: bindLike,
  '||': (operands) => fold('concat', asTexts(operands)),
  concat: (operands) =>
    fold(
      'concat',
      asTexts(operands).map((text) => fold('coalesce', [text, literal('', 'text')])),
    ),
  concat_ws(operands) {
    const [separator, ...texts] = asTexts(operands.count(2, Number.POSITIVE_INFINITY))
    const separated = texts.map((text) => fold('coalesce', [fold('concat', [separator, text]), literal('', 'text')]))
    const start = fold('+', [fold('length', [separator]), literal(1)])
    return fold('substring', [fold('concat', separated), start, literal(TO_THE_END)])
  },
  'substring substr'(operands) {
    const length = operands.count(2, 3).length === 3 ? operands.at(2, 'number') : literal(TO_THE_END)
    return fold('substring', [operands.at(0, 'text'), operands.at(1, 'number'), length])
  },
  split_part(operands) {
    const separator = operands.count(3).text(1, 'a separator')
    if (separator === '') throw operands.misused('takes a separator that is not empty. Use SUBSTRING for one character')
    return fold('split-part', [operands.at(0, 'text'), operands.at(2, 'number')], [separator])
  },
  'trim btrim': trimming('both'),
  ltrim: trimming('left'),
  rtrim: trimming('right'),
  lpad: padding('left'),
  rpad: padding('right'),
  replace(operands) {
    const [from, to] = [operands.count(3).text(1, 'a text to find'), operands.text(2, 'a replacement')]
    return from === '' ? operands.at(0, 'text') : fold('replace', [operands.at(0, 'text')], [from, to])
  },
  contains: occurs('%', '%', (text, part) => fold('>', [fold('position', [text, part]), literal(0)])),
  'starts_with prefix ^@': occurs('', '%', (text, part) => fold('=', [fold('position', [text, part]), literal(1)])),
  'ends_with suffix': occurs('%', '', (text, part) => fold('=', [fold('right', [text, fold('length', [part])]), part])),
  regexp_matches: matching(false),
  'regexp_full_match ~': matching(true),
  '!~': (operands) => fold('not', [matching(true)(operands)]),
  regexp_extract: bindExtract,
  regexp_replace: bindReplace,
})
