/** Turns the answers of named queries into Prometheus's series. */

import { isFigure, type Plain, type QueryAnswer } from '../../query/answers.ts'
import { isComplete, type NamedQueryState } from '../named-queries.ts'
import { type Family, gauge, type Sample } from './series.ts'

const MAX_LABEL_CHARS = 256

/** `COUNT(*)` becomes `count`. Names that would be equal get a number. */
function namesOf(columns: readonly string[]): string[] {
  const names: string[] = []
  for (const column of columns) {
    const plain = column
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '_')
      .replace(/^_|_$/g, '')
      .slice(0, 64)
    const stem = /^[a-z]/.test(plain) ? plain : `column${plain && `_${plain}`}`
    let name = stem
    for (let n = 2; names.includes(name); n++) name = `${stem}_${n}`
    names.push(name)
  }
  return names
}

function labelOf(cell: Plain): string {
  const text = cell === '' ? '(empty)' : String(cell ?? '')
  return text.slice(0, MAX_LABEL_CHARS).toWellFormed()
}

/** A time is in seconds since 1970, and a boolean is 0 or 1. NULL and text have no sample. */
function sampleOf(value: Plain): number {
  if (typeof value !== 'string') return value === null ? Number.NaN : Number(value)
  return /^\d{4}-\d\d-\d\dT.*Z$/.test(value)
    ? Date.parse(value) / 1000
    : /^-?\d{16,}$/.test(value)
      ? Number(value)
      : Number.NaN
}

/** A figure can fall, as when rows expire or a holder is absent, so even a count is a gauge. */
function familyOf(name: string, sql: string, values: Sample[]): Family {
  const help = sql.replace(/[\s\p{Cc}]+/gu, ' ').trim()
  return gauge(name, help.slice(0, 500).toWellFormed(), values)
}

/** The samples of each family, and whether every figure has found a series of its own. */
function samplesOf(metric: string, { columns, rows }: QueryAnswer): { samples: Map<string, Sample[]>; whole: boolean } {
  const names = namesOf(columns)
  const samples = new Map<string, Sample[]>()
  const taken = new Set<string>()
  let whole = true
  for (const row of rows) {
    const labels = Object.fromEntries(row.flatMap((cell, i) => (isFigure(cell) ? [] : [[names[i], labelOf(cell)]])))
    const add = (family: string, plain: Plain): void => {
      const series = family + JSON.stringify(labels)
      const value = sampleOf(plain)
      if (taken.has(series)) whole = false
      else if (Number.isFinite(value))
        (samples.get(family) ?? samples.set(family, []).get(family))?.push({ labels, value })
      taken.add(series)
    }
    for (const [i, cell] of row.entries()) {
      if (!isFigure(cell)) continue
      add(`${metric}_${names[i]}`, cell.value)
      if (!cell.exact) for (const end of ['low', 'high'] as const) add(`${metric}_${names[i]}_${end}`, cell[end])
    }
  }
  return { samples, whole }
}

export function querySeries(states: readonly NamedQueryState[], nowMs: number): Family[] {
  if (states.length === 0) return []
  const families = new Map<string, Family>()
  const isShownInFull = states.map((state) => {
    if (state.answer === undefined) return false
    const { samples, whole } = samplesOf(state.name, state.answer)
    const own = [...samples].filter(([name]) => !families.has(name))
    for (const [name, values] of own) families.set(name, familyOf(name, state.sql, values))
    return isComplete(state) && whole && own.length === samples.size
  })
  const each = (read: (state: NamedQueryState, i: number) => number): Sample[] =>
    states.map((state, i) => ({ labels: { metric: state.name }, value: read(state, i) }))
  const complete = each((_, i) => Number(isShownInFull[i]))
  const absent = each(({ answer }) => answer?.absent.nodes ?? 0)
  const behind = each(({ answer }) => answer?.behind.nodes ?? 0)
  const covering = each(({ answer }, i) => Number(isShownInFull[i] && answer?.coversAllData))
  const ages = each(({ asOfMs }) => Math.max(nowMs - asOfMs, 0) / 1000)
  return [
    ...families.values(),
    gauge(
      'peerstat_metric_complete',
      'Whether the last asking succeeded, and gave a complete answer, with no holder behind, that is shown in full.',
      complete,
    ),
    gauge('peerstat_metric_absent_nodes', 'Holders whose rows are missing from the figures.', absent),
    gauge('peerstat_metric_behind_nodes', 'Holders whose newest followed lines are missing from the figures.', behind),
    gauge(
      'peerstat_metric_covers_all_data',
      'Whether the answer is complete, and no holder is absent either.',
      covering,
    ),
    gauge('peerstat_metric_age_seconds', 'Time since the figures were asked for.', ages),
  ]
}
