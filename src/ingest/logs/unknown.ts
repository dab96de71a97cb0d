/** Recognises text that is no table, so that its first line does not become the header of a CSV file. */
import type { ReadOptions } from '../contract.ts'

/** A time of day near the start of a line, and then more text with no delimiter before it. */
const TIMED_LINE =
  /^[^,;\t|"]{0,40}?\d\d:\d\d:\d\d(?:[.,:]\d+)?(?:Z|[-+][\d:]+)?(?: [-+]?\d{4}| [AP]M| [A-Z]{2,3}T| UTC)?\]?:? +(?![AP]M\b|[A-Z]{1,4}(?:[,;\t|]|$)|GMT[-+])(?:- |\d+ +)?[[<(\p{L}]/u
const LEVELLED_LINE = /^[[<]?(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|SEVERE|FATAL|CRITICAL)(?:[\]>:]| +[^\s,;|])/
const STACK_FRAME = /^\s+(?:at \S+ ?\(|File ".*", line \d)/
/** The extended log format, which IIS writes, begins with directives. */
const DIRECTIVE = /^#(?:Software|Version|Fields): /
const MAX_NAME_WORDS = 7

export const NO_TABLE =
  'is no table, and no log in a known format; name its fields with --pattern or --log-format, or give --format csv if it is a table'

export function isNoTable(head: readonly string[], { format, delimiter, headerLine }: ReadOptions): boolean {
  if (format !== undefined || delimiter !== undefined || headerLine !== undefined) return false
  const lines = head.filter((line) => line.trim() !== '')
  const [first] = lines
  if (first === undefined) return false
  if (DIRECTIVE.test(first)) return true
  const isLogged = (line: string): boolean => [TIMED_LINE, LEVELLED_LINE, STACK_FRAME].some((form) => form.test(line))
  const logged = lines.filter(isLogged).length
  const agreeOn = (mark: string): boolean => {
    const counts = lines.map((line) => line.replace(/"[^"]*"/g, '').split(mark).length)
    return counts[0] > 1 && counts.every((count) => count === counts[0])
  }
  // A title may have a time, as in "Exported 2024-05-01 10:00:00 by Ann".
  if (isLogged(first) && (logged > 1 || lines.length === 1)) return true
  if ([...',;\t|'].some(agreeOn)) return false
  const words = first.trim().split(/\s+/).length
  const isDelimited = lines.filter((line) => /[,;\t|]/.test(line)).length * 2 > lines.length
  // One column under a plain name may well hold the lines of a log, and a survey's question may be long.
  if (logged * 2 >= lines.length) return !/^[\p{L}_"][\p{L}\p{N}_ ,;|\t"-]*$/u.test(first) || words > 2
  return !isDelimited && words > MAX_NAME_WORDS && !/^"|[?:]\s*$/.test(first)
}
