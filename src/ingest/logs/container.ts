/** The logs of container runtimes: Docker's json-file, and CRI as containerd and CRI-O write it. Both split long lines. */
import type { Ingestion } from '../ingestion.ts'
import { type Cell, stringCell } from '../rows.ts'
import { Fields, fixedTimeOf, type LineReader } from './format.ts'
import { messageSetter } from './message.ts'
import { type Envelope, holdBack, type Joiner, type LogRecord, MAX_RECORD_LINES } from './records.ts'

interface Part {
  readonly envelope: Envelope
  readonly text: string
  /** True if the next part of the same stream continues the line. */
  readonly isPartial: boolean
}

const CRI_LINE = /^(\d{4}-\d\d-\d\dT\S+) (stdout|stderr) ([FP])(?::\S*)?(?: (.*))?$/s

export function criPartOf(line: string): Part | undefined {
  const [, time, stream, tag, text = ''] = CRI_LINE.exec(line) ?? []
  return time === undefined ? undefined : { envelope: { time, stream }, text, isPartial: tag === 'P' }
}

export function dockerPartOf(line: string): Part | undefined {
  if (!line.startsWith('{')) return undefined
  try {
    const { log, stream, time, attrs, ...others } = JSON.parse(line)
    const isDocker = typeof log === 'string' && typeof time === 'string' && (stream === 'stdout' || stream === 'stderr')
    if (!isDocker || Object.keys(others).length > 0) return undefined
    const envelope = { time, stream, attributes: typeof attrs === 'object' ? attrs : undefined }
    return { envelope, text: log.replace(/\r?\n$/, ''), isPartial: !log.endsWith('\n') }
  } catch {
    return undefined
  }
}

/** Joins the parts of each line. A line of the other stream may stand between them. */
export function partJoiner(partOf: (line: string) => Part | undefined): Joiner {
  return (lines, hasEnded) => {
    const records: LogRecord[] = []
    const open = new Map<string, LogRecord>()
    for (const [at, line] of lines.entries()) {
      for (const [stream, record] of open) if (at - record.at >= MAX_RECORD_LINES) open.delete(stream)
      const part = partOf(line)
      const begun = part && open.get(part.envelope.stream)
      const record = begun ?? { text: '', at, envelope: part?.envelope, overlaps: open.size > 0 }
      record.text += part?.text ?? line
      if (!begun) records.push(record)
      if (part?.isPartial) open.set(part.envelope.stream, record)
      else if (part) open.delete(part.envelope.stream)
    }
    if (hasEnded || open.size === 0) return { records, used: lines.length }
    return holdBack(records, Math.min(...Array.from(open.values(), (record) => records.lastIndexOf(record))))
  }
}

export function containerReader(ingestion: Ingestion): LineReader {
  const fields = new Fields(['time', 'stream', 'message'])
  const setMessage = messageSetter(ingestion, fields)
  return {
    names: fields.names,
    nested: fields.nested,
    fixed: ['timestamp', 'text', 'text'],
    read(text, number, envelope) {
      const time = envelope && fixedTimeOf(envelope.time)
      if (envelope === undefined || time === undefined) return undefined
      const cells: Cell[] = [time, envelope.stream]
      setMessage(cells, text, number)
      for (const [name, value] of Object.entries(envelope.attributes ?? {}))
        fields.setNested(cells, `attrs.${name}`, stringCell(String(value)))
      return cells
    },
  }
}
