import { PeerstatError } from '../../src/errors.ts'

/**
 * Calls `parse` with each line that is neither blank nor a comment. If `parse` returns a message, that message is
 * thrown as an error with the line's number.
 */
export function readLines(label: string, text: string, parse: (line: string) => string | undefined): void {
  text.split('\n').forEach((line, i) => {
    const problem = /^\s*(#|[\s,;]*$)/.test(line) ? undefined : parse(line.trim())
    if (problem) throw new PeerstatError('unreadable', `${label}, line ${i + 1}: ${problem}.`)
  })
}

/** Like `readLines`, but passes the named columns of a simple CSV. The header may list them in any order and case. */
export function readColumns(
  label: string,
  text: string,
  names: readonly string[],
  parse: (fields: string[]) => string | undefined,
): void {
  let header: { separator: string; positions: number[] } | undefined
  readLines(label, text, (line) => {
    const separator = header?.separator ?? /[,;\t]/.exec(line)?.[0] ?? ','
    const fields = line.split(separator).map((field) => field.trim().replace(/^"(.*)"$/, '$1'))
    const expected = `expected the columns ${names.join(',')}`
    if (header)
      return header.positions.every((at) => at < fields.length)
        ? parse(header.positions.map((at) => fields[at]))
        : expected
    header = { separator, positions: names.map((name) => fields.findIndex((field) => field.toLowerCase() === name)) }
    return header.positions.includes(-1) ? `${expected} in the header` : undefined
  })
}
