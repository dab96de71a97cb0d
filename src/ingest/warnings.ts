const MAX_WARNINGS = 40
const MAX_LINES_LISTED = 5
const MAX_SHOWN_CHARS = 40

/**
 * Quotes text from a file for a message. The text is shortened, and has no control character for a terminal to obey.
 */
export function excerpt(text: string): string {
  const short = text.length > MAX_SHOWN_CHARS ? `${text.slice(0, MAX_SHOWN_CHARS).toWellFormed()}…` : text
  return JSON.stringify(short).replace(/\p{Cc}/gu, '\ufffd')
}

interface Occurrences {
  count: number
  lines: number[]
}

/** Collects warnings. A message that is added for many lines becomes one warning, which names the first few lines. */
export class Warnings {
  /** The number of values that were read as NULL because they do not fit their column. */
  misfits = 0
  private readonly entries = new Map<string, Occurrences>()
  private readonly unit: 'line' | 'row'

  constructor(unit: 'line' | 'row' = 'line') {
    this.unit = unit
  }

  /** Callers must draw messages from a fixed set for each column, because nothing else bounds `entries`. */
  add(message: string, line?: number): void {
    let entry = this.entries.get(message)
    if (entry === undefined) {
      entry = { count: 0, lines: [] }
      this.entries.set(message, entry)
    }
    if (line === undefined) return
    entry.count++
    if (entry.lines.length < MAX_LINES_LISTED) entry.lines.push(line)
  }

  /** Sets the whole file's count for a message whose lines were collected from only a part of the file. */
  setCount(message: string, count: number): void {
    const entry = this.entries.get(message)
    if (entry !== undefined) entry.count = count
  }

  list(): string[] {
    const all = [...this.entries].map(([message, { count, lines }]) => {
      if (count === 0) return message
      const more = count > lines.length ? ` and ${count - lines.length} more` : ''
      return `${this.unit}${count > 1 ? 's' : ''} ${lines.join(', ')}${more}: ${message}`
    })
    if (all.length <= MAX_WARNINGS) return all
    return [...all.slice(0, MAX_WARNINGS - 1), `${all.length - MAX_WARNINGS + 1} more warnings are not shown`]
  }
}
