/**
 * Formats values for the terminal and the dashboard, independently of the machine's locale and time zone. The CLI
 * imports this file, so the file must stay free of heavy imports.
 */

import type { WithCost } from '../engine/engine.ts'
import type { NodeSummary } from '../engine/nodes.ts'
import { ALL_DIGITS, counted, formatBytes, formatNumber, groupDigits } from '../format-number.ts'
import type { Aggregated, Behind, Coverage, HistogramAnswer, Plain } from '../query/answers.ts'
import type { Provenance } from '../query/task.ts'
import type { SourceStatus } from '../store/follow/source-status.ts'
import type { ColumnType } from '../synopsis/definition/definition.ts'

export { counted, formatBytes, formatNumber }

/** Formats an axis tick with at most four digits, as in 2500, 12k and 1.5e-6. */
export function formatShort(value: number): string {
  const size = Math.abs(value)
  if (size >= 1e15 || (size > 0 && size < 1e-3)) return Number(value.toPrecision(4)).toExponential()
  const power = size < 10_000 ? 0 : Math.floor(Math.log10(size) / 3)
  return formatNumber(Number((value / 1000 ** power).toPrecision(4))) + ['', 'k', 'M', 'B', 'T'][power]
}

export function formatPlain(value: Plain, digits?: number): string {
  return value === null ? 'NULL' : typeof value === 'number' ? formatNumber(value, digits) : String(value)
}

export function isEstimate(value: Aggregated | Plain): value is Aggregated {
  return typeof value === 'object' && value !== null
}

/** An estimate is marked with ~. An exact value is not, and has all of its digits unless `exactDigits` says otherwise. */
export function formatValue({ value, exact, text }: Aggregated, exactDigits = ALL_DIGITS): string {
  if (!exact) return value === null ? 'unknown' : `~${formatPlain(value)}`
  return text && typeof value === 'number' ? groupDigits(text) : formatPlain(value, exactDigits)
}

/**
 * Formats the 95% interval, as a ± margin if it is nearly symmetric. An interval of no width gives the empty string.
 */
export function formatInterval({ value, low, high, exact }: Aggregated): string {
  if (exact || low === high) return ''
  if (typeof value === 'number' && typeof low === 'number' && typeof high === 'number') {
    const margin = Math.max(high - value, value - low)
    if (Math.min(high - value, value - low) > 0.8 * margin) return `± ${formatNumber(Number(margin.toPrecision(2)))}`
  }
  return `(${formatPlain(low)} to ${formatPlain(high)})`
}

export function formatEstimate(estimate: Aggregated): string {
  const interval = formatInterval(estimate)
  return formatValue(estimate) + (interval && ` ${interval}`)
}

export function isTime(type: ColumnType): boolean {
  return type === 'date' || type === 'timestamp'
}

export function formatEdge(edge: number, type: ColumnType): string {
  if (!isTime(type)) return formatNumber(edge, 8)
  const time = new Date(edge)
  return Number.isNaN(time.getTime())
    ? String(edge)
    : time
        .toISOString()
        .replace(/(T00:00)?(:00)?\.000Z$|Z$/, '')
        .replace('T', ' ')
}

/** Formats a value that is no figure, with all of its digits. A date is shown without its midnight. */
export function formatKey(value: Plain, type: ColumnType): string {
  const text = formatPlain(value, ALL_DIGITS)
  return type === 'date' ? text.replace('T00:00:00.000Z', '') : text
}

/** Formats the bucket at `index` as an interval or a single value. The last interval is closed. */
export function formatBucket({ buckets, columnType }: HistogramAnswer, index: number): string {
  const { from, to } = buckets[index]
  const [low, high] = [from, to].map((edge) => formatEdge(edge, columnType))
  if (from === to) return `= ${low}`
  // In a compressed histogram, single values that lie inside the last interval are listed after that interval.
  const closed = !buckets.some((other, i) => i > index && other.from >= to)
  return `[${low}, ${high}${closed ? ']' : ')'}`
}

export function formatDuration(ms: number): string {
  const [size, unit] =
    ms < 1000
      ? [1, 'ms']
      : ms < 120_000
        ? [1000, 's']
        : ms < 7_200_000
          ? [60_000, 'min']
          : ms < 172_800_000
            ? [3_600_000, 'h']
            : [86_400_000, 'days']
  return `${formatNumber(ms / size, 3)} ${unit}`
}

export function formatSource({ source, nodes }: Provenance): string {
  return `${source === 'live' ? 'Live from' : 'From the catalog of'} ${counted(nodes, 'node')}`
}

/** Lists holders by name, and counts those that the answer does not name. */
export function formatHolders({ nodes, names }: Behind): string {
  if (names.length === 0) return counted(nodes, 'holder')
  return names.join(', ') + (nodes > names.length ? ` and ${counted(nodes - names.length, 'other')}` : '')
}

export function formatCost({ cost }: WithCost<Provenance>): string {
  return `${counted(cost.requests, 'request')}, ${formatBytes(cost.bytes)}, ${formatDuration(cost.ms)}`
}

/** A newer command may ask a node of an earlier release, whose answers have only some of these fields. */
type AnyAnswer = Provenance & Partial<Coverage> & { unproved?: true }

export function absentFrom(answer: AnyAnswer): number {
  return answer.absent?.nodes ?? 0
}

export function behindIn(answer: AnyAnswer): number {
  return answer.behind?.nodes ?? 0
}

export function coversAllData(answer: AnyAnswer): boolean {
  return answer.coversAllData ?? (answer.complete && absentFrom(answer) === 0 && !answer.unproved)
}

export function formatOrigin(origin: WithCost<Provenance>): string {
  const missing = origin.complete ? '' : ' INCOMPLETE: some holders are missing.'
  const absent = absentFrom(origin) > 0 ? ` ABSENT: ${counted(absentFrom(origin), 'holder')}.` : ''
  const behind = behindIn(origin) > 0 ? ` BEHIND: ${counted(behindIn(origin), 'holder')}.` : ''
  const policies = origin.protected?.nodes > 0 ? ` PROTECTED: ${counted(origin.protected.nodes, 'holder')}.` : ''
  return `${formatSource(origin)} (${formatCost(origin)}).${missing}${absent}${behind}${policies}`
}

export function formatLastSeen({ state, lastSeen }: NodeSummary, nowMs: number): string {
  if (state === 'online') return 'now'
  const agoMs = Math.max(1000, nowMs - Date.parse(lastSeen))
  const unitMs = [86_400_000, 3_600_000, 60_000].find((ms) => agoMs >= 2 * ms) ?? 1000
  return `${formatDuration(unitMs * Math.round(agoMs / unitMs))} ago`
}

/** How other members reach a node, as the rest of a sentence that begins with "Reached". */
export function formatReached(reached: string, relays: readonly string[]): string {
  if (reached === 'relayed') return `through ${relays.join(' and ')}`
  if (reached === 'blocked') return 'only by the members that it has dialled'
  return reached === 'directly' ? reached : 'by nobody so far'
}

export function formatNodeState({ state, relayed, ephemeral }: NodeSummary): string {
  return [state, relayed ? 'relayed' : '', ephemeral ? 'ephemeral' : ''].filter(Boolean).join(', ')
}

export function formatSourceState({ errors, files, lagBytes, lagMs, waitingFor, losses }: SourceStatus): string {
  const lag = `${counted(lagBytes, 'byte')} behind, for ${formatDuration(Math.round(lagMs))}`
  if (errors.length > 0) return lagBytes > 0 ? `paused, ${lag}` : 'paused'
  const state = files === 0 ? 'waiting for a file' : lagBytes > 0 ? lag : 'up to date'
  // A node that has not been restarted since an upgrade reports no losses.
  if (losses?.length > 0) return state === 'up to date' ? 'lines lost' : `lines lost, ${state}`
  return files > 0 && waitingFor.length > 0 ? `${state}, waiting for ${counted(waitingFor.length, 'path')}` : state
}

export function formatUnread({ unreadLines, unreadValues }: SourceStatus): string {
  return `${formatNumber(unreadLines)}${unreadValues > 0 ? `, and ${counted(unreadValues, 'value')}` : ''}`
}
