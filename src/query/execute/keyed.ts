/**
 * A live query of a relation with a key. The holders give their states over all copies, as if there were no key, and a sample
 * of each group's keys, which shows how many copies a key has (statistics/sampled-keys.ts).
 *
 * The first samples are small, which is enough where all keys have as many copies as each other. The groups whose copies
 * prove uneven are asked for larger ones.
 */

import { TALLY_ERROR } from '../../sketch/estimate.ts'
import { exactLimit } from '../../sketch/packed.ts'
import { clamp, exactIf, exactNumber } from '../../statistics/arithmetic.ts'
import { ColumnStatistics, type ReadContext } from '../../statistics/column.ts'
import { ColumnTotals } from '../../statistics/column-totals.ts'
import { countOfKeys, KeyedColumn } from '../../statistics/keyed-column.ts'
import { type KeyTotal, SampledKeys } from '../../statistics/sampled-keys.ts'
import { mapInSteps } from '../../steps.ts'
import { type Criterion, MAX_SAMPLE_KEYS } from '../../synopsis/subtotal/key-sample.ts'
import type { StateName } from '../aggregates/states.ts'
import type { CatalogReader } from '../catalog.ts'
import { type Expression, fingerprint, isPresent, literal, onlyIf } from '../logical/expression.ts'
import type { KeySampling } from '../plan/plan.ts'
import { MAX_CANDIDATE_BYTES } from '../plan/plan-codec.ts'
import type { QueryTask } from '../task.ts'
import { countDisagreeing, warnOfDisagreement } from './disagreement.ts'
import {
  keyHash,
  type LiveGroup,
  type LiveQuery,
  type LiveResult,
  runLive,
  type SamplingQuery,
  tryToImprove,
} from './live.ts'

/** Sizes of samples are in keys for each of the relation's bitmaps, so that those set the precision here too. */
const FIRST_SIZE_IN_GROUPS = 1 / 8
const FIRST_SIZE = 1
const LARGEST_SIZE = 4
/** Relative standard errors, times the root of the bitmaps: the most that a sample may have, and what a larger one aims at. */
const ACCEPTED_ERROR = 0.38
const AIMED_ERROR = 0.3
/**
 * Many holders each pick fewer rows, so that all together pick about this many times the size of the sample. Each still
 * picks a first sample's worth, among which the few keys that nearly all holders have will show.
 */
const OVERSAMPLING = 8
const MAX_ENLARGEMENTS = 3

/** The power of a value's size by which a state gains from picking large values. A state that is not listed ignores copies. */
const POWERS: Partial<Record<StateName, number>> = { present: 0, positive: 1, negative: 1, grid: 0, moments: 2 }

/** What the sample keeps of each copy. */
interface Layout extends Pick<KeySampling, 'hash' | 'values' | 'criteria'> {
  /** For each measured expression that the sample keeps, its position among `values`. */
  readonly columns: ReadonlyMap<Expression, number>
  /** The expressions that are summed. */
  readonly sums: readonly Expression[]
}

function layoutOf(catalog: CatalogReader, { measures }: LiveQuery): Layout {
  const [values, criteria]: [Expression[], Criterion[]] = [[], []]
  const columns = new Map<Expression, number>()
  const wanted = new Map<string, { uses: Expression[]; states: Set<StateName> }>()
  for (const [value, statistics, other] of measures) {
    const states = statistics.filter((name) => name in POWERS)
    for (const one of states.length > 0 ? [value, other ?? value] : []) {
      const known = wanted.get(fingerprint(one))
      wanted.set(fingerprint(one), {
        uses: [...(known?.uses ?? []), one],
        states: new Set([...(known?.states ?? []), ...states]),
      })
    }
  }
  for (const { uses, states } of wanted.values()) {
    const isOnlyCounted = states.size === 1 && states.has('present')
    const column = values.push(isOnlyCounted ? onlyIf(isPresent(uses[0]), literal(1)) : uses[0]) - 1
    for (const one of uses) columns.set(one, column)
    for (const power of new Set([0, ...Array.from(states, (name) => POWERS[name] ?? 0)]))
      criteria.push({ column, power })
  }
  const sums = measures.flatMap(([value, statistics]) => (statistics.includes('positive') ? [value] : []))
  return { hash: keyHash(catalog) as Expression, values, criteria, columns, sums }
}

/** The query that asks for the states of all copies, and for first samples. With `mostGroups` it fails early if it has more. */
export function samplingQuery(
  catalog: CatalogReader,
  query: LiveQuery,
  mostGroups?: number,
  { hash, values, criteria } = layoutOf(catalog, query),
): SamplingQuery {
  const { bitmaps } = catalog.definition
  // Quantiles and moments cost more than a larger sample does, and gain more from one.
  const onlyTotals = query.measures.every(([, states]) => !states.includes('grid') && !states.includes('moments'))
  const least = Math.max(2 * exactLimit(bitmaps), FIRST_SIZE_IN_GROUPS * bitmaps)
  const size = query.groups?.length && onlyTotals ? least : Math.max(least, FIRST_SIZE * bitmaps)
  const rows = clamp(Math.ceil((OVERSAMPLING * size) / catalog.nodes.value), least, size)
  return { ...query, perCopy: true, sampling: { hash, values, criteria, size, rows, mostGroups } }
}

/** One group's figures over all copies, with the sample of its keys. */
class SampledGroup {
  readonly copies: LiveGroup
  /** Undefined if the group has no rows. */
  readonly keys: SampledKeys | undefined
  readonly count: KeyTotal | undefined
  private readonly layout: Layout
  private readonly totals = new Map<Expression, ColumnTotals>()

  constructor(copies: LiveGroup, layout: Layout) {
    const { sample } = copies
    const fits = sample?.shape.columns === layout.values.length && sample.scales.length === 1 + layout.criteria.length
    this.copies = copies
    this.layout = layout
    this.keys = fits ? new SampledKeys(sample) : undefined
    this.count = this.keys?.total(() => 1, copies.rows.value)
  }

  /** The greatest relative error among the group's counts and sums. */
  error(part: 'seenError' | 'standardError'): number {
    const { keys, layout, count } = this
    if (keys === undefined || keys.isWhole) return 0
    const totals = [
      count,
      ...Array.from(layout.columns.keys(), (value) => this.totalsOf(value)?.count),
      ...layout.sums.map((value) => this.totalsOf(value)?.sum),
    ]
    return keys.evenKeys === 0 ? 1 : Math.max(...totals.map((total) => (total && total[part] / total.size) || 0))
  }

  /** The group with each key once. */
  overKeys(context: ReadContext): LiveGroup {
    const { copies, keys, count } = this
    const rows =
      keys && count
        ? countOfKeys(count, copies.rows.value, context, keys.isWhole)
        : exactIf(context.canBeExact && copies.rows.value === 0, exactNumber(copies.rows.value))
    return { ...copies, rows, context, of: (value) => this.columnOf(value, context) }
  }

  private columnOf(value: Expression, context: ReadContext): ColumnStatistics {
    const totals = this.totalsOf(value)
    return totals
      ? new KeyedColumn(totals, context)
      : new ColumnStatistics(this.copies.of(value).part, value.class, context)
  }

  private totalsOf(value: Expression): ColumnTotals | undefined {
    const { keys, layout, totals } = this
    const column = layout.columns.get(value)
    if (keys && column !== undefined && !totals.has(value)) {
      const copies = this.copies.of(value)
      const hasNoNulls = copies.count.value === this.copies.rows.value
      totals.set(value, new ColumnTotals(copies, keys, column, hasNoNulls ? this.count : undefined))
    }
    return totals.get(value)
  }
}

/** A query whose first samples have arrived. */
export class KeyedQuery {
  readonly first: LiveResult
  private readonly catalog: CatalogReader
  private readonly query: SamplingQuery
  private readonly layout: Layout

  private constructor(catalog: CatalogReader, query: SamplingQuery, layout: Layout, first: LiveResult) {
    this.catalog = catalog
    this.query = query
    this.layout = layout
    this.first = first
  }

  static *begin(catalog: CatalogReader, given: LiveQuery, mostGroups?: number): QueryTask<KeyedQuery> {
    const layout = layoutOf(catalog, given)
    const query = samplingQuery(catalog, given, mostGroups, layout)
    return new KeyedQuery(catalog, query, layout, yield* runLive(catalog, query))
  }

  /** `isRough` says that tallies would have been more accurate. */
  *finish(): QueryTask<LiveResult & { readonly isRough: boolean }> {
    const { catalog, query, layout, first } = this
    const groups = yield* this.enlarge(yield* mapInSteps(first.groups, (group) => new SampledGroup(group, layout)))
    const disagreeing = yield* countDisagreeing(
      catalog,
      query,
      first,
      groups.flatMap(({ keys }) => keys ?? []),
    )
    const context = { ...first.context, canBeExact: first.context.canBeExact && disagreeing === 0 }
    const errors = yield* mapInSteps(groups, (group) => group.error('standardError'))
    return {
      ...first,
      context,
      groups: yield* mapInSteps(groups, (group) => group.overKeys(context)),
      provenance: { ...first.provenance, warnings: [...first.provenance.warnings, ...warnOfDisagreement(disagreeing)] },
      copiesDisagree: disagreeing !== 0,
      isRough: errors.some((error) => error * Math.sqrt(catalog.definition.bitmaps) > TALLY_ERROR),
    }
  }

  /** The keys that a group's sample should have, and by what factor the holders must pick more rows for that. */
  private need(group: SampledGroup): { keys: number; factor: number } | undefined {
    const { bitmaps } = this.catalog.definition
    const { size } = this.query.sampling
    if (group.keys === undefined || group.count === undefined || group.keys.isWhole) return undefined
    const [picked, all] = [group.keys.evenKeys, group.count.value]
    // A group that may have no more keys than a sample holds is fetched whole.
    if (all <= size || picked === 0) return { keys: 2 * size, factor: Number.POSITIVE_INFINITY }
    const error = group.error('seenError') * Math.sqrt(bitmaps)
    const forError = error > ACCEPTED_ERROR ? 1 / ((AIMED_ERROR / error) ** 2 * (1 / picked - 1 / all) + 1 / all) : 0
    const keys = Math.min(Math.max(forError, picked < size / 2 ? size : 0), LARGEST_SIZE * bitmaps, MAX_SAMPLE_KEYS)
    return keys > 1.25 * picked ? { keys, factor: keys / picked } : undefined
  }

  private *enlarge(given: readonly SampledGroup[]): QueryTask<readonly SampledGroup[]> {
    const { catalog, query, layout, first } = this
    const byName = new Map(given.map((group) => [group.copies.name, group]))
    let { rows } = query.sampling
    let asked = given
    for (let round = 0; round < MAX_ENLARGEMENTS; round++) {
      const needs = (yield* mapInSteps(asked, (group) => ({ group, need: this.need(group) }))).flatMap(
        ({ group, need }) => (need ? [{ ...need, group: group.copies }] : []),
      )
      const candidates = needs.map(({ group }) => group.key)
      if (needs.length === 0 || JSON.stringify(candidates).length > MAX_CANDIDATE_BYTES / 4) break
      const size = Math.ceil(needs.reduce((most, { keys }) => Math.max(most, keys), 0))
      rows = Math.ceil(
        needs.reduce((most, { group, factor }) => Math.max(most, Math.min(rows * factor, 2 * group.rows.value)), 1),
      )
      const larger = yield* tryToImprove(
        first,
        runLive(catalog, {
          ...query,
          ...(query.groups?.length && { candidates }),
          sampling: { ...query.sampling, size, rows },
        }),
      )
      if (!larger || (first.context.canBeExact && !larger.context.canBeExact)) break
      const found = yield* mapInSteps(larger.groups, (group) => new SampledGroup(group, layout))
      // A sample stops growing once the table is full.
      const pickedBy = (group: SampledGroup | undefined): number => group?.keys?.evenKeys ?? 0
      asked = found.filter((group) => group.keys?.isWhole || pickedBy(group) > pickedBy(byName.get(group.copies.name)))
      for (const group of asked) byName.set(group.copies.name, group)
    }
    return [...byName.values()]
  }
}
