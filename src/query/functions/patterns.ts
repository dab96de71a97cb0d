/** LIKE, and regular expressions in RE2's syntax, which is DuckDB's. RE2 never backtracks, so their time has a bound. */

import { RE2JS } from 're2js'
import { BoundedMap } from '../../bounded-map.ts'
import { messageOf } from '../../errors.ts'
import type { TextVector } from '../../synopsis/rows/batch.ts'
import { BYTE_NS, byRow, INPUT_LENGTH, type OperatorDefinition, texts } from './operator.ts'
import { booleanTerm, type SqlParameters, type Term, textTerm } from './terms.ts'
import { like } from './text-vectors.ts'

/** A row costs up to its length times the instructions of the pattern. */
const MAX_INSTRUCTIONS = 5000
/** A regular expression may be in all of its states at once, at every byte. */
const INSTRUCTION_NS = 20
const compiledPatterns = new BoundedMap<string, RE2JS>(16)
/** Every estimate of a plan's cost asks for these, and a plan may have more patterns than are kept. */
const instructionCounts = new BoundedMap<string, number>(1024)
/** To ignore case, the compiler visits every character of every range. This many take it some milliseconds. */
const MAX_FOLDED_CHARACTERS = 131_072
const TOKEN = /\\[pPx]\{[^}]*\}|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]|\{\d+(?:,\d*)?\}|./gsu
const RANGE = /(?:\\x\{([0-9a-fA-F]+)\}|(.))-(?:\\x\{([0-9a-fA-F]+)\}|(.))/gsu

const compile = (pattern: string): RE2JS => compiledPatterns.getOrMake(pattern, () => RE2JS.compile(pattern))

/** About how many characters a pattern has once its counted repetitions are written out. */
function countExpanded(pattern: string): number {
  const groups = [0]
  let last = 0
  for (const [token] of pattern.matchAll(TOKEN)) {
    if (token === '(') groups.push(0)
    const times = token.length > 1 && token[0] === '{' ? Math.max(...token.slice(1, -1).split(',').map(Number)) : 0
    last = times > 0 ? last * (times - 1) : token === ')' && groups.length > 1 ? (groups.pop() ?? 0) : 1
    groups[groups.length - 1] += last
  }
  return groups.reduce((sum, count) => sum + count)
}

function countFolded(pattern: string): number {
  if (!/\(\?[a-zA-Z]*i/.test(pattern)) return 0
  const codeOf = (hex: string | undefined, character: string): number =>
    hex ? Number.parseInt(hex, 16) : (character.codePointAt(0) ?? 0)
  return Array.from(pattern.matchAll(RANGE)).reduce(
    (sum, [, lowHex, low, highHex, high]) =>
      sum + Math.max(0, Math.min(codeOf(highHex, high), MAX_FOLDED_CHARACTERS) - codeOf(lowHex, low)),
    0,
  )
}

/**
 * Whether the search for one match may read far past its end, so that finding all matches reads the text many times. A
 * repetition at the very end of the pattern reads only what becomes part of the match.
 */
function mayRescan(pattern: string): boolean {
  return /[*+]|,\}/.test(pattern.replace(/\\.|\[[^\]\\]+\]/gs, 'x').replace(/(?:[*+]|,\})$/, ''))
}

/** Why a pattern cannot be used, if it cannot. `group` is the highest group that is referred to. */
export function patternFault(pattern: string, group = 0): string | undefined {
  // A pattern that fails either of these tests would hold up the thread for a second while it compiles.
  if (countExpanded(pattern) > 8 * MAX_INSTRUCTIONS) return 'it repeats too much'
  if (countFolded(pattern) > MAX_FOLDED_CHARACTERS) return 'it ignores the case of too many characters'
  try {
    const compiled = compile(pattern)
    if (compiled.programSize() > MAX_INSTRUCTIONS) return 'it repeats too much'
    return group > compiled.groupCount() ? `it has no group ${group}` : undefined
  } catch (error) {
    return messageOf(error).replace('error parsing regexp: ', '')
  }
}

/** The groups that a replacement refers to, or undefined if it has a backslash before anything but a digit or a backslash. */
export function groupsIn(replacement: string): number[] | undefined {
  const escapes = Array.from(replacement.matchAll(/\\(.?)/gs), ([, escaped]) => escaped).filter((one) => one !== '\\')
  return escapes.every((one) => /\d/.test(one)) ? escapes.map(Number) : undefined
}

function regexpExtract(pattern: string, group: string): (text: string) => string {
  const compiled = compile(pattern)
  return (text) => {
    const matcher = compiled.matcher(text)
    return matcher.find() ? (matcher.group(Number(group)) ?? '') : ''
  }
}

function regexpReplace(pattern: string, replacement: string, flag: string): (text: string) => string {
  const compiled = compile(pattern)
  return (text) => {
    const matcher = compiled.matcher(text)
    let replaced = ''
    let end = -1
    while ((flag === 'g' || end < 0) && matcher.find()) {
      // RE2 skips an empty match at the end of the match before it.
      if (matcher.end() === end) continue
      replaced += text.slice(Math.max(end, 0), matcher.start())
      replaced += replacement.replace(/\\(.)/g, (_, one) => (one === '\\' ? one : (matcher.group(Number(one)) ?? '')))
      end = matcher.end()
    }
    return replaced + text.slice(Math.max(end, 0))
  }
}

/** DuckDB's LIKE backtracks at every %, so only simple patterns use it. The others become regular expressions. */
function likeSql(text: Term, pattern: string, escapeCharacter: string, bound: SqlParameters): Term {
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

const regexpNs = ([pattern]: readonly string[]): number =>
  INSTRUCTION_NS * instructionCounts.getOrMake(pattern, () => compile(pattern).programSize())

export const PATTERNS = {
  /** The constants are the pattern and its escape character, which may be empty. */
  like: {
    code: 11,
    takes: ['text'],
    gives: 'boolean',
    accepts: texts(2),
    sql: ([text], [pattern, escapeCharacter], bound) => likeSql(text, String(pattern), String(escapeCharacter), bound),
    evaluate: ({ vector, rows, constants }) => like(vector(0) as TextVector, rows, ...(constants as [string, string])),
    // A plain prefix, suffix or infix is searched for as it is. Any other pattern becomes a regular expression.
    byteNs: ([pattern]) =>
      /^%?[^%_]*%?$/.test(pattern) ? BYTE_NS + pattern.length / 8 : INSTRUCTION_NS * pattern.length,
  },
  'regexp-matches': {
    code: 56,
    takes: ['text'],
    gives: 'boolean',
    accepts: texts(1, (pattern) => !patternFault(pattern)),
    sql: ([text], [pattern], bound) => booleanTerm(`regexp_matches(${text.sql}, ${bound.text(pattern)})`),
    evaluate: byRow((pattern: string) => (text: string) => Number(compile(pattern).test(text))),
    byteNs: regexpNs,
  },
  'regexp-extract': {
    code: 57,
    takes: ['text'],
    accepts: texts(2, (pattern, group) => /^\d$/.test(group) && !patternFault(pattern, Number(group))),
    sql: ([text], [pattern, group], bound) =>
      textTerm(`regexp_extract(${text.sql}, ${bound.text(pattern)}, ${bound.integer(Number(group))}::INTEGER)`),
    evaluate: byRow(regexpExtract),
    byteNs: regexpNs,
  },
  /** The flag is 'g' to replace every match, and otherwise empty. */
  'regexp-replace': {
    code: 58,
    takes: ['text'],
    accepts: texts(
      3,
      (pattern, replacement, flag) =>
        /^g?$/.test(flag) &&
        !patternFault(pattern, Math.max(0, ...(groupsIn(replacement) ?? [Number.POSITIVE_INFINITY]))),
    ),
    sql: ([text], [pattern, replacement, flag], bound) =>
      textTerm(`regexp_replace(${text.sql}, ${bound.text(pattern)}, ${bound.text(replacement)}${flag ? ", 'g'" : ''})`),
    evaluate: byRow(regexpReplace),
    growth: ([, replacement, flag], longest) =>
      longest * Math.max(1, groupsIn(replacement)?.length ?? 0) * (flag ? 1 + replacement.length : 1) +
      replacement.length / INPUT_LENGTH,
    byteNs: ([pattern, , flag], [longestBytes]) =>
      regexpNs([pattern]) * (flag && mayRescan(pattern) ? 1 + longestBytes / 8 : 1),
  },
} satisfies Record<string, OperatorDefinition>
