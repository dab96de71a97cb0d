/** Figures for people. None of it depends on the machine's locale or time zone. */
import type { WithCost } from '../../libp2p/asking.ts'
import type { Aggregated, Plain } from '../../query/answers.ts'
import type { Provenance } from '../../query/inquiry.ts'
import type { ColumnType } from '../../synopsis/definition.ts'
import { safe } from './terminal.ts'

/** Whole numbers keep every digit. */
export function formatNumber(value: number, digits = 6): string {
  const size = Math.abs(value)
  if (size >= 1e21 || (size < 1e-6 && size > 0)) return String(Number(value.toPrecision(digits)))
  const rounded = Number.isInteger(value)
    ? value
    : size >= 10 ** (digits - 1)
      ? Math.round(value)
      : Number(value.toPrecision(digits))
  const [whole, fraction] = String(rounded).split('.')
  return (size < 10_000 ? whole : whole.replace(/\B(?=(\d{3})+$)/g, ',')) + (fraction ? `.${fraction}` : '')
}

export function formatPlain(value: Plain, digits?: number): string {
  return value === null ? 'NULL' : typeof value === 'number' ? formatNumber(value, digits) : safe(String(value))
}

export function isEstimate(value: Aggregated | Plain): value is Aggregated {
  return typeof value === 'object' && value !== null
}

/** An exact figure is plain. An estimate is marked, and followed by its 95% interval. */
export function formatEstimate({ value, low, high, exact }: Aggregated): string {
  if (exact) return formatPlain(value, 12)
  if (low === high) return `~${formatPlain(value)}`
  if (typeof value === 'number' && typeof low === 'number' && typeof high === 'number') {
    const margin = Math.max(high - value, value - low)
    if (Math.min(high - value, value - low) > 0.8 * margin)
      return `~${formatNumber(value)} ± ${formatNumber(Number(margin.toPrecision(2)))}`
  }
  return `~${formatPlain(value)} (${formatPlain(low)} to ${formatPlain(high)})`
}

export function formatEdge(edge: number, type: ColumnType): string {
  if (type !== 'date' && type !== 'timestamp') return formatNumber(edge, 8)
  const time = new Date(edge)
  return Number.isNaN(time.getTime())
    ? String(edge)
    : time
        .toISOString()
        .replace(/(T00:00)?(:00)?\.000Z$|Z$/, '')
        .replace('T', ' ')
}

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, bytes)) / 3))
  return `${formatNumber(bytes / 1000 ** power, 3)} ${['B', 'kB', 'MB', 'GB'][power]}`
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

export function counted(count: number, thing: string): string {
  return `${formatNumber(count)} ${thing}${count === 1 ? '' : 's'}`
}

export function formatOrigin({ source, nodes, complete, cost }: WithCost<Provenance>): string {
  const how = source === 'live' ? 'Live from' : 'From the catalog of'
  const spent = `${counted(cost.requests, 'request')}, ${formatBytes(cost.bytes)}, ${formatDuration(cost.ms)}`
  return `${how} ${counted(nodes, 'node')} (${spent}).${complete ? '' : ' INCOMPLETE: some holders are missing.'}`
}
