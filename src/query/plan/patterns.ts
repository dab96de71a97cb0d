/** Regular expressions in RE2's syntax, which is DuckDB's. RE2 never backtracks, so cost.ts can bound their time. */
import { RE2JS } from 're2js'
import { messageOf } from '../../errors.ts'

/** A row costs up to its length times the instructions of the pattern. */
const MAX_INSTRUCTIONS = 5000
const MAX_KEPT_PATTERNS = 16
const kept = new Map<string, RE2JS>()

function compile(pattern: string): RE2JS {
  if (kept.size === MAX_KEPT_PATTERNS) kept.clear()
  const compiled = kept.get(pattern) ?? RE2JS.compile(pattern)
  kept.set(pattern, compiled)
  return compiled
}

export function instructionsOf(pattern: string): number {
  return compile(pattern).programSize()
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
