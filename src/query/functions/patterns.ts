/** Regular expressions in RE2's syntax, which is DuckDB's. RE2 never backtracks, so cost.ts can bound their time. */
import { RE2JS } from 're2js'
import { messageOf } from '../../errors.ts'

/** A row costs up to its length times the instructions of the pattern. */
const MAX_INSTRUCTIONS = 5000
const MAX_KEPT_PATTERNS = 16
const kept = new Map<string, RE2JS>()
/** Every estimate of a plan's cost asks for these, and a plan may have more patterns than are kept. */
const instructionCounts = new Map<string, number>()
const MAX_KEPT_COUNTS = 1024
/** To ignore case, the compiler visits every character of every range. This many take it some milliseconds. */
const MAX_FOLDED_CHARACTERS = 131_072
const TOKEN = /\\[pPx]\{[^}]*\}|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]|\{\d+(?:,\d*)?\}|./gsu
const RANGE = /(?:\\x\{([0-9a-fA-F]+)\}|(.))-(?:\\x\{([0-9a-fA-F]+)\}|(.))/gsu

function compile(pattern: string): RE2JS {
  if (kept.size === MAX_KEPT_PATTERNS) kept.clear()
  const compiled = kept.get(pattern) ?? RE2JS.compile(pattern)
  kept.set(pattern, compiled)
  return compiled
}

export function instructionsOf(pattern: string): number {
  if (instructionCounts.size === MAX_KEPT_COUNTS) instructionCounts.clear()
  const count = instructionCounts.get(pattern) ?? compile(pattern).programSize()
  instructionCounts.set(pattern, count)
  return count
}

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
export function mayRescan(pattern: string): boolean {
  return /[*+]|,\}/.test(pattern.replace(/\\.|\[[^\]\\]+\]/gs, 'x').replace(/(?:[*+]|,\})$/, ''))
}

/** Why a pattern cannot be used, if it cannot. `group` is the highest group that is referred to. */
export function patternFault(pattern: string, group = 0): string | undefined {
  // These two would hold up the thread for a second while they compile.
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

export function regexpMatches(pattern: string): (text: string) => number {
  const compiled = compile(pattern)
  return (text) => Number(compiled.test(text))
}

export function regexpExtract(pattern: string, group: number): (text: string) => string {
  const compiled = compile(pattern)
  return (text) => {
    const matcher = compiled.matcher(text)
    return matcher.find() ? (matcher.group(group) ?? '') : ''
  }
}

export function regexpReplace(pattern: string, replacement: string, everywhere: boolean): (text: string) => string {
  const compiled = compile(pattern)
  return (text) => {
    const matcher = compiled.matcher(text)
    let replaced = ''
    let end = -1
    while ((everywhere || end < 0) && matcher.find()) {
      // RE2 skips an empty match at the end of the match before it.
      if (matcher.end() === end) continue
      replaced += text.slice(Math.max(end, 0), matcher.start())
      replaced += replacement.replace(/\\(.)/g, (_, one) => (one === '\\' ? one : (matcher.group(Number(one)) ?? '')))
      end = matcher.end()
    }
    return replaced + text.slice(Math.max(end, 0))
  }
}
