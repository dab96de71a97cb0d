const MAX_WARNINGS = 40
const MAX_PLACES = 5
const MAX_SHOWN_CHARS = 40

/** Text from a file as a message shows it: short, quoted, and with no control character for a terminal to obey. */
export function shown(text: string): string {
  const short = text.length > MAX_SHOWN_CHARS ? `${text.slice(0, MAX_SHOWN_CHARS).toWellFormed()}…` : text
  return JSON.stringify(short).replace(/\p{Cc}/gu, '\ufffd')
}

interface Occurrences {
  count: number
  places: number[]
}

/** Collects warnings. What happens on many lines is one warning that names the first few. */
export class Notes {
  private readonly entries = new Map<string, Occurrences>()
  private readonly unit: 'line' | 'row'

  constructor(unit: 'line' | 'row' = 'line') {
    this.unit = unit
  }

  /** Messages come from a fixed set per column, which bounds the entries. */
  add(message: string, place?: number): void {
    let entry = this.entries.get(message)
    if (entry === undefined) {
      entry = { count: 0, places: [] }
      this.entries.set(message, entry)
    }
    if (place === undefined) return
    entry.count++
    if (entry.places.length < MAX_PLACES) entry.places.push(place)
  }

  /** Gives the whole file's count for a message whose places came from only a part of it. */
  recount(message: string, count: number): void {
    const entry = this.entries.get(message)
    if (entry !== undefined) entry.count = count
  }

  list(): string[] {
    const all = [...this.entries].map(([message, { count, places }]) => {
      if (count === 0) return message
      const more = count > places.length ? ` and ${count - places.length} more` : ''
      return `${this.unit}${count > 1 ? 's' : ''} ${places.join(', ')}${more}: ${message}`
    })
    if (all.length <= MAX_WARNINGS) return all
    return [...all.slice(0, MAX_WARNINGS - 1), `${all.length - MAX_WARNINGS + 1} more warnings are not shown`]
  }
}
