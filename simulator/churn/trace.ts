/** Churn as a list of events, and its two file formats. */
import { extname } from 'node:path'
import { PeerstatError } from '../../src/errors.ts'
import { readColumns, readLines } from '../scenario/csv.ts'

const KINDS = ['join', 'leave', 'crash'] as const

export interface ChurnEvent {
  /** The time since the end of the warm-up. Events at 0 or before decide which nodes are online during the warm-up. */
  readonly timeMs: number
  /** The node's index, counted from 0. */
  readonly node: number
  /** A node that leaves tells its neighbours first. A node that crashes just stops answering. */
  readonly event: (typeof KINDS)[number]
}

export interface Trace {
  readonly nodes: number
  /** The events, in order of time. */
  readonly events: readonly ChurnEvent[]
}

interface NamedEvent extends Omit<ChurnEvent, 'node'> {
  readonly name: string
}

/** The time of the join of a node that was online before its trace began. */
const ALWAYS_MS = -Number.MAX_SAFE_INTEGER

const toMs = (seconds: number): number => Math.round(1000 * seconds)

/** Times from here on are Unix times (1973 and later), and those from a thousand times this on are not in seconds. */
const UNIX_MS = 1e11

/** The file's time that becomes time 0. With Unix times, a `fromMs` that is none itself counts from the first event. */
function originOf(label: string, events: readonly NamedEvent[], fromMs: number): number {
  const times = events.map(({ timeMs }) => timeMs).filter((timeMs) => timeMs !== ALWAYS_MS)
  if (times.length === 0) return fromMs
  const [firstMs, lastMs] = [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))]
  if (firstMs >= 1000 * UNIX_MS)
    throw new PeerstatError(
      'unreadable',
      `${label} begins at ${firstMs / 1000}, which is no time in seconds. Give its times in seconds.`,
    )
  const startMs = firstMs >= UNIX_MS && fromMs < UNIX_MS ? firstMs : 0
  if (fromMs > 0 && startMs + fromMs > lastMs)
    throw new PeerstatError(
      'usage',
      `churn.from is ${fromMs / 1000} s, but the last event of ${label} is at ${(lastMs - startMs) / 1000} s. Give an earlier time.`,
    )
  return startMs + fromMs
}

/** Parses an AVT or CSV trace, as the extension of `label` says, to be replayed from its time `fromMs`. */
export function parseTrace(label: string, text: string, fromMs: number): Trace {
  const names = new Set<string>()
  const named = extname(label).toLowerCase() === '.avt' ? parseAvt(label, text, names) : parseCsv(label, text, names)
  if (names.size === 0) throw new PeerstatError('unreadable', `${label} names no node. Give a trace that does.`)
  // Numeric names are sorted, so that the replay of a saved trace gives each node the same position and rows.
  const ordered = [...names].every((name) => /^\d+$/.test(name))
    ? [...names].sort((a, b) => Number(a) - Number(b))
    : [...names]
  const numbers = new Map(ordered.map((name, node) => [name, node]))
  const originMs = originOf(label, named, fromMs)
  const events = named.map(({ timeMs, name, event }) => ({
    timeMs: timeMs - originMs,
    node: numbers.get(name) ?? 0,
    event,
  }))
  return { nodes: names.size, events: events.sort((a, b) => a.timeMs - b.timeMs) }
}

/**
 * An AVT line holds a node's id, a number of online intervals, and their starts and ends. The format does not say how a
 * node went offline, so each interval ends in a crash.
 */
function parseAvt(label: string, text: string, names: Set<string>): NamedEvent[] {
  const events: NamedEvent[] = []
  readLines(label, text, (line) => {
    const [name, ...fields] = line.split(/\s+/)
    const [count, ...times] = fields.map(Number)
    if (times.some((time) => !Number.isFinite(time)) || !Number.isInteger(count))
      return 'expected an id, a number of intervals, then times in seconds'
    if (times.length !== 2 * count)
      return `it announces ${count} intervals, which take ${2 * count} times, and has ${times.length}`
    if (times.some((time, i) => i > 0 && time < times[i - 1])) return 'its times do not rise'
    if (names.size === names.add(name).size) return `node ${name} has a line already`
    // Where one interval ends as the next begins, or an interval is empty, nothing happens.
    const changes: number[] = []
    for (const time of times) {
      if (changes.at(-1) === time) changes.pop()
      else changes.push(time)
    }
    events.push(
      ...changes.map((time, i): NamedEvent => ({ timeMs: toMs(time), name, event: i % 2 === 0 ? 'join' : 'crash' })),
    )
    return undefined
  })
  return events
}

function parseCsv(label: string, text: string, names: Set<string>): NamedEvent[] {
  const events: NamedEvent[] = []
  readColumns(label, text, ['time', 'node', 'event'], ([time, name, given]) => {
    const event = KINDS.find((kind) => kind === given.toLowerCase())
    if (time === '' || !Number.isFinite(Number(time)))
      return `the time is ${JSON.stringify(time)}, not a number of seconds`
    if (name === '') return 'the node is missing'
    if (event === undefined) return `the event is ${JSON.stringify(given)}, not one of ${KINDS.join(', ')}`
    events.push({ timeMs: toMs(Number(time)), name, event })
    names.add(name)
    return undefined
  })
  // A node whose first event is a leave or a crash must have been online from the start.
  const seen = new Set<string>()
  const firstEvents = events
    .toSorted((a, b) => a.timeMs - b.timeMs)
    .filter(({ name }) => seen.size < seen.add(name).size)
  const present = firstEvents
    .filter(({ event }) => event !== 'join')
    .map(({ name }): NamedEvent => ({ timeMs: ALWAYS_MS, name, event: 'join' }))
  return [...present, ...events]
}

export function traceCsv({ events }: Trace): string {
  return `time,node,event\n${events.map(({ timeMs, node, event }) => `${timeMs / 1000},${node},${event}\n`).join('')}`
}
