/** Computes the groups of a query where some holders have a policy. One plan goes to all, and each holder answers as it may. */

import { counted } from '../../format-number.ts'
import { addSpreads, ProtectedColumn, type Spread } from '../../statistics/protected-column.ts'
import { mapInSteps } from '../../steps.ts'
import { type Domain, findColumn } from '../../synopsis/definition/definition.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import { Moments } from '../../synopsis/subtotal/moments.ts'
import { ProtectedTable, type RollCall } from '../../synopsis/subtotal/protected-table.ts'
import { parseScalars } from '../../synopsis/subtotal/scalars.ts'
import type { Aggregation, GroupsResult } from '../aggregates/aggregate.ts'
import { DISTINCT } from '../aggregates/distinct.ts'
import type { CatalogReader } from '../catalog.ts'
import { type Expression, literal } from '../logical/expression.ts'
import type { Provenance, QueryTask } from '../task.ts'
import { type LiveMeasure, type LiveQuery, runLive } from './live.ts'

export interface ProtectedGroup {
  readonly key: readonly Scalar[]
  /** The expression must be the same object as in the query's `measures`. */
  of(value: Expression): ProtectedColumn
}

export interface ProtectedResult {
  /** Without GROUP BY there is exactly one group. */
  readonly groups: readonly ProtectedGroup[]
  /** What is known of any group that no holder gave. */
  readonly unlisted: ProtectedGroup
  readonly rollCalls: readonly RollCall[]
  readonly provenance: Provenance
}

const IN_DOUBT =
  'A holder with a policy had to round or set aside some of these values when it loaded them, so no figure is exact.'
const COUNTED_TWICE =
  'A holder with a policy gives only the number of its distinct values. One that two holders have counts twice, and the interval allows for that.'

function warnOfTerms({ terms: { minGroup, epsilon, maxRows }, holders }: RollCall): string {
  const who = counted(holders, 'holder')
  const [gives, adds] = holders === 1 ? ['gives', 'adds'] : ['give', 'add']
  if (epsilon === undefined)
    return `${who} ${gives} no figure of fewer than ${minGroup} units, so smaller groups may be missing, and a figure may be NULL. The intervals allow for what may be withheld.`
  const capped = maxRows ? `Each unit counts as at most ${counted(maxRows, 'row')}, and values` : 'Values'
  return `${who} ${adds} noise (epsilon ${epsilon}), which is in the intervals, and small groups may be missing. ${capped} are cut to their domain, which the intervals do not show.`
}

/** The domain of the column whose values a measure has. */
function domainOf(value: Expression, catalog: CatalogReader): Domain | undefined {
  if (value.op === 'column') return findColumn(catalog.definition, value.id)?.domain
  return value.op === 'case' || value.op === 'number'
    ? domainOf(value.args[value.op === 'case' ? 1 : 0], catalog)
    : undefined
}

export function* runProtected(
  catalog: CatalogReader,
  query: Pick<LiveQuery, 'filter' | 'groups' | 'measures'>,
): QueryTask<ProtectedResult> {
  const live = yield* runLive(catalog, { ...query, table: true, readsProtected: true })
  const table = new ProtectedTable(live.fetched?.groups ?? new Map())
  const { rollCalls } = table
  const inDoubt = rollCalls.some((one) => one.inDoubt)
  const open = new Map(live.groups.map((group) => [group.name, group]))
  const spreads = new Map<Expression, Spread | undefined>()
  const overall = (value: Expression): Spread | undefined => {
    if (!spreads.has(value))
      spreads.set(value, groups.map((group) => group.of(value).spread).reduce(addSpreads, undefined))
    return spreads.get(value)
  }
  const groupNamed = (name: string | undefined, key: readonly Scalar[]): ProtectedGroup => ({
    key,
    of(value) {
      const [own, position = -1] = [open.get(name ?? ''), live.fetched?.positions.get(value)]
      const moments = own?.figure(value, 'moments')
      return new ProtectedColumn({
        open: own?.of(value),
        openMoments: moments instanceof Moments ? moments : undefined,
        given: table.figures(name, position),
        ranges: table.rangesOf(name, position),
        canBeExact: live.context.canBeExact && !inDoubt,
        domain: domainOf(value, catalog),
        overall: () => overall(value),
      })
    },
  })
  const groups: ProtectedGroup[] = [...new Set([...open.keys(), ...table.groups.keys()])].flatMap((name) => {
    const key = open.get(name)?.key ?? parseScalars(name, query.groups?.length ?? 0)
    return key ? groupNamed(name, key) : []
  })
  const warnings = [...live.provenance.warnings, ...rollCalls.map(warnOfTerms), ...(inDoubt ? [IN_DOUBT] : [])]
  return { groups, unlisted: groupNamed(undefined, []), rollCalls, provenance: { ...live.provenance, warnings } }
}

/** Whether holders with a policy can be asked for all aggregates of a query. */
export function suitsPolicies({ aggregates }: Aggregation, catalog: CatalogReader): boolean {
  return !catalog.context.keyed && aggregates.every(({ fn }) => fn.underPolicy)
}

export function* groupsFromProtected(query: Aggregation, catalog: CatalogReader): QueryTask<GroupsResult> {
  const { filter, groups: keys, aggregates } = query
  const measurements = aggregates.flatMap((call) => call.fn.underPolicy?.(call) ?? [])
  const rows: LiveMeasure = [literal(1), ['present']]
  const measures = [...measurements.flatMap((one) => one.measures), ...(keys.length > 0 ? [rows] : [])]
  const { groups, rollCalls, provenance } = yield* runProtected(catalog, { filter, groups: keys, measures })
  // Differential privacy gives every group that the query shows to be possible, even if it is only noise.
  const found = keys.length > 0 ? groups.filter((group) => group.of(rows[0]).count.low > 0) : groups
  const countsTwice =
    rollCalls.length > 0 &&
    provenance.nodes > 1 &&
    aggregates.some(({ fn, value }) => fn === DISTINCT && value.op !== 'node')
  return {
    groups: yield* mapInSteps(found, ({ key, of }) => ({
      key,
      cells: measurements.map((one) => one.read(...one.measures.map(([value]) => of(value)))),
    })),
    provenance: { ...provenance, warnings: [...provenance.warnings, ...(countsTwice ? [COUNTED_TWICE] : [])] },
    mayLackGroups: keys.length > 0 && rollCalls.length > 0,
  }
}
