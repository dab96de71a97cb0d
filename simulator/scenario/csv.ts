import { PeerstatError } from '../../src/errors.ts'

/** Gives `take` each line that is neither blank nor a comment. What it returns is a mistake, reported with the line. */
export function readLines(label: string, text: string, parse: (line: string) => string | undefined): void {
  text.split('\n').forEach((line, i) => {
    const problem = /^\s*(#|[\s,;]*$)/.test(line) ? undefined : parse(line.trim())
    if (problem) throw new PeerstatError('unreadable', `${label}, line ${i + 1}: ${problem}.`)
  })
}

/** As `readLines`, for the named columns of a small CSV of names and numbers, in any order and letter case. */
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
