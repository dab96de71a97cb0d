/** Writes the answers of named queries in Prometheus's text format. */
import type { Aggregated, Plain, QueryAnswer } from '../../query/answers.ts'
import { isComplete, type NamedQueryState } from '../named-queries.ts'

const MAX_LABEL_CHARS = 256

const isFigure = (cell: Aggregated | Plain): cell is Aggregated => typeof cell === 'object' && cell !== null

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

function escaped(text: string): string {
  return text.toWellFormed().replace(/[\\"\n]/g, (char) => (char === '\n' ? '\\n' : `\\${char}`))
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

/** The lines of each family of series, and whether every figure has found a series of its own. */
function familiesOf(
  metric: string,
  { columns, rows }: QueryAnswer,
): { families: Map<string, string[]>; whole: boolean } {
  const names = namesOf(columns)
  const families = new Map<string, string[]>()
  const taken = new Set<string>()
  let whole = true
  for (const row of rows) {
    const labels = row.flatMap((cell, i) =>
      isFigure(cell)
        ? []
        : `${names[i]}="${escaped(cell === '' ? '(empty)' : String(cell ?? '').slice(0, MAX_LABEL_CHARS))}"`,
    )
    const add = (family: string, value: Plain): void => {
      const series = labels.length > 0 ? `${family}{${labels.join(',')}}` : family
      if (taken.has(series)) whole = false
      else if (Number.isFinite(sampleOf(value)))
        (families.get(family) ?? families.set(family, []).get(family))?.push(`${series} ${sampleOf(value)}`)
      taken.add(series)
    }
    for (const [i, cell] of row.entries()) {
      if (!isFigure(cell)) continue
      add(`${metric}_${names[i]}`, cell.value)
      if (!cell.exact) for (const end of ['low', 'high'] as const) add(`${metric}_${names[i]}_${end}`, cell[end])
    }
  }
  return { families, whole }
}

/** The series are untyped, since only the query's author knows whether a figure is a counter. */
export function querySeries(states: readonly NamedQueryState[], nowMs: number): string {
  if (states.length === 0) return ''
  const lines: string[] = []
  const written = new Set<string>()
  const complete = states.map((state) => {
    if (state.answer === undefined) return false
    const { families, whole } = familiesOf(state.name, state.answer)
    const own = [...families].filter(([family]) => !written.has(family))
    for (const [family, series] of own) {
      written.add(family)
      const help = state.sql
        .replace(/[\s\p{Cc}]+/gu, ' ')
        .trim()
        .slice(0, 500)
        .toWellFormed()
        .replaceAll('\\', '\\\\')
      lines.push(`# HELP ${family} ${help}`, `# TYPE ${family} untyped`, ...series)
    }
    return isComplete(state) && whole && own.length === families.size
  })
  const gauge = (name: string, help: string, read: (state: NamedQueryState, i: number) => number): string[] => [
    `# HELP peerstat_metric_${name} ${help}`,
    `# TYPE peerstat_metric_${name} gauge`,
    ...states.map((state, i) => `peerstat_metric_${name}{metric="${state.name}"} ${read(state, i)}`),
  ]
  lines.push(
    ...gauge(
      'complete',
      'Whether the last asking succeeded, and gave a complete answer, with no holder behind, that is shown in full.',
      (_, i) => Number(complete[i]),
    ),
    ...gauge(
      'absent_nodes',
      'Holders whose rows are missing from the figures.',
      ({ answer }) => answer?.absent.nodes ?? 0,
    ),
    ...gauge(
      'behind_nodes',
      'Holders whose newest followed lines are missing from the figures.',
      ({ answer }) => answer?.behind.nodes ?? 0,
    ),
    ...gauge('covers_all_data', 'Whether the answer is complete, and no holder is absent either.', ({ answer }, i) =>
      Number(complete[i] && answer?.coversAllData),
    ),
    ...gauge(
      'age_seconds',
      'Time since the figures were asked for.',
      ({ asOfMs }) => Math.max(nowMs - asOfMs, 0) / 1000,
    ),
  )
  return `${lines.join('\n')}\n`
}
