import { setFlagsFromString } from 'node:v8'
import { messageOf, PeerstatError } from '../../errors.ts'
import { normalizeText } from '../rows.ts'
import type { LineReader } from './format.ts'

/** Compiles the regular expression of a flag. Its dot also matches a line end, which only a record of several lines has. */
export function regexOf(pattern: string, flag: string): RegExp {
  // Strangers write parts of a log's lines. With this flag V8 changes to a linear search when a match backtracks too much.
  setFlagsFromString('--enable-experimental-regexp-engine-on-excessive-backtracks')
  try {
    return new RegExp(pattern.replaceAll('(?P<', '(?<'), 's')
  } catch (error) {
    throw new PeerstatError(
      'usage',
      `${flag} is no regular expression (${messageOf(error).split(': ').at(-1)}). Correct it.`,
    )
  }
}

/** Reads the lines that match `--pattern`, whose named groups are the columns. */
export function patternReader(pattern: string): LineReader {
  const expression = regexOf(pattern, '--pattern')
  const names = Object.keys(new RegExp(`|${expression.source}`).exec('')?.groups ?? {})
  if (names.length === 0)
    throw new PeerstatError('usage', '--pattern has no named group. Write one for each column, as in (?<level>\\w+).')
  return {
    names,
    read(line) {
      const groups = expression.exec(line)?.groups
      return groups && names.map((name) => normalizeText(groups[name] ?? ''))
    },
  }
}
