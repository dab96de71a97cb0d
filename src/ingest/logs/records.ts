/** A record is one line, unless a format or `--multiline` joins several. */

/** What a container runtime writes around a line of a program's output. */
export interface Envelope {
  readonly time: string
  readonly stream: string
  readonly attributes?: Readonly<Record<string, unknown>>
}

export interface LogRecord {
  text: string
  /** The position of its first line among the lines that were joined. */
  readonly at: number
  readonly envelope?: Envelope
  /** True if its lines are mixed with those of an earlier record, so that the file cannot be cut before it. */
  readonly overlaps?: boolean
  /** True if no format should read it, since it lacks its beginning or its end. */
  readonly broken?: boolean
}

export interface Joined {
  readonly records: LogRecord[]
  /** The number of lines that the records use. Later lines may still add to the rest, unless the text has ended. */
  readonly used: number
}

export type Joiner = (lines: readonly string[], hasEnded: boolean) => Joined

/** A record that is still open after this many lines is closed. */
export const MAX_RECORD_LINES = 10_000

export const eachLine: Joiner = (lines) => ({ records: lines.map((text, at) => ({ text, at })), used: lines.length })

/** Holds back the records from `first` on, and the earlier ones that they overlap. */
export function holdBack(records: LogRecord[], first: number): Joined {
  const cut = records.findLastIndex(({ overlaps }, i) => i <= first && !overlaps)
  return { records: records.slice(0, cut), used: records[cut].at }
}

/** Has each record that does not match `start` continue the one before it. In a container's log, that is the one of its stream. */
export function withContinuations(inner: Joiner, start: RegExp): Joiner {
  return (lines, hasEnded) => {
    const { records: parts, used } = inner(lines, hasEnded)
    const records: LogRecord[] = []
    for (const part of parts) {
      const last = records.at(-1)
      const starts = start.test(part.text)
      const continues = last && last.envelope?.stream === part.envelope?.stream && part.at - last.at < MAX_RECORD_LINES
      if (!starts && continues && !last.broken) last.text += `\n${part.text}`
      else records.push(starts || part.envelope ? part : { ...part, broken: true })
    }
    return hasEnded || records.length === 0 || records.at(-1)?.broken
      ? { records, used }
      : holdBack(records, records.length - 1)
  }
}
