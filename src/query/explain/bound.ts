/** Fetches the counts from which statistics/join-bound.ts bounds a join. */
import { type CellCounts, joinBound } from '../../statistics/join-bound.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { runLive } from '../execute/live.ts'
import { call, type Expression, isPresent, literal, onlyIf } from '../logical/expression.ts'
import type { Provenance, QueryTask } from '../task.ts'
import { frequentValues, type Occurrence, type Survey } from './survey.ts'
import { hashesOf, hashOf, MAX_LISTED_HASHES } from './tree-sample.ts'

const MAX_CELLS = 65_536
/** The number of an input's combinations is known only roughly, so a table is planned with room to spare. */
const ROOM = 0.9 * MAX_TABLE_GROUPS

/** Returns the bound of any set of inputs, or the reason why there is none. */
export function* fetchBounds(survey: Survey, reads: Provenance[]): QueryTask<((set: number) => number) | string> {
  const { inputs, variables, salt } = survey
  const needed = inputs.filter(({ role }) => !role.startsWith('not'))
  const rough = needed.find(({ rows }) => !rows.exact)
  if (rough)
    return `the rows of ${rough.catalog.definition.name} are an estimate${rough.catalog.context.keyed ? ', as it has a key' : ''}`

  const layouts = variables.map((occurrences) => {
    const having = occurrences.map(({ input }) => inputs[input])
    const widths = having.map(({ occurrences: own, rows, tuples }) =>
      rows.value <= MAX_TABLE_GROUPS || 1.1 * tuples <= ROOM ? ROOM : ROOM ** (1 / own.length),
    )
    const width = Math.floor(Math.min(...widths))
    const room = Math.min(MAX_LISTED_HASHES / Math.max(...having.map((one) => one.occurrences.length)), width / 3)
    const listed = frequentValues(occurrences).slice(0, Math.floor(room))
    return {
      listed: new Set(listed.map((value) => JSON.stringify(value))),
      hashes: [...hashesOf(listed, occurrences[0].value.class, salt)],
      cells: Math.max(Math.min(width - listed.length - 1, MAX_CELLS), 1),
    }
  })
  const cellOf = ({ value, variable }: Occurrence): Expression => {
    const { hashes, cells } = layouts[variable]
    const hash = hashOf(value, salt)
    return onlyIf(
      isPresent(value),
      call('case', [call('in', [hash], hashes), call('-', [literal(-1), hash]), call('%', [hash, literal(cells)])]),
    )
  }
  const degreeOf = ({ frequent, degree, variable }: Occurrence): number =>
    Math.max(
      degree,
      ...frequent.flatMap(([value, rows]) => (layouts[variable].listed.has(JSON.stringify(value)) ? [] : rows)),
    )

  const counts: CellCounts[] = []
  for (const input of inputs) {
    const { catalog, filter, role, rows, occurrences } = input
    const own = {
      role,
      rows: rows.value,
      variables: occurrences.map(({ variable }) => variable),
      degrees: occurrences.map(degreeOf),
    }
    if (occurrences.length === 0 || !needed.includes(input)) {
      counts.push({ ...own, tuples: [] })
      continue
    }
    const { groups, context, provenance } = yield* runLive(catalog, {
      filter,
      groups: occurrences.map(cellOf),
      measures: [],
      table: true,
    })
    reads.push(provenance)
    if (!context.canBeExact || groups.some((group) => !group.rows.exact))
      return `the counts of ${catalog.definition.name} are estimates`
    // The degrees are from an earlier round. No value can have gained more rows since than the input has.
    const gained = Math.max(groups.reduce((sum, group) => sum + group.rows.value, 0) - rows.value, 0)
    counts.push({
      ...own,
      rows: rows.value + gained,
      degrees: own.degrees.map((degree) => degree + gained),
      tuples: groups.map(({ key, rows: count }) => ({ cells: key as (number | null)[], rows: count.value })),
    })
  }
  return (set) => joinBound(counts, variables.length, set)
}
