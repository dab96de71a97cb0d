/** Fetches statistics from a relation's catalog synopsis, and resolves conflicts between the holders' definitions. */

import { PeerstatError } from '../errors.ts'
import { exactLimit } from '../sketch/packed.ts'
import {
  clampEstimate,
  exactIf,
  exactNumber,
  exceedsSafeInteger,
  type NumericEstimate,
  plus,
  roundCount,
  toEstimate,
} from '../statistics/arithmetic.ts'
import { ColumnStatistics, countHolders, countRows, type ReadContext, readTallyPart } from '../statistics/column.ts'
import { compareNodes, MAX_NAMED_NODES, type NodeId } from '../synopsis/by-node.ts'
import { hasWholeSynopses } from '../synopsis/definition/capabilities.ts'
import { type Meanings, resolveMeanings } from '../synopsis/definition/conflicts.ts'
import {
  type ColumnType,
  classOf,
  findColumn,
  idOf,
  type RelationDefinition,
} from '../synopsis/definition/definition.ts'
import { type Traits, traitsIn } from '../synopsis/definition/traits.ts'
import { protectedIn } from '../synopsis/outline.ts'
import { Claim } from '../synopsis/parts/claim.ts'
import { Extent } from '../synopsis/parts/extent.ts'
import { domainTag, keyTag, type Meaning, partName, RELATION, type Statistic, topic } from '../synopsis/parts/names.ts'
import { type Part, samePart } from '../synopsis/parts/part.ts'
import { Sample } from '../synopsis/parts/sample.ts'
import type { SynopsisResult } from '../synopsis/request.ts'
import { hasMixedVersions } from '../synopsis/roster.ts'
import type { TypeClass } from '../synopsis/rows/batch.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import type { Question } from './answers.ts'
import { DAY_MS } from './functions/calendar.ts'
import { MAX_WIDE_INTEGER } from './functions/wide-integers.ts'
import type { PlanJoin } from './plan/plan.ts'
import type { Digits } from './planner/decimals.ts'
import type { Provenance, QueryTask } from './task.ts'

export type EstimatorOption = Pick<Question, 'estimator'>

/**
 * The statistics to fetch for each subject, which is a column id or RELATION. A subject with an empty list still has
 * its claims fetched, so that its conflicts are resolved.
 */
export type WantedStatistics = readonly (readonly [subject: string, statistics: readonly Statistic[]])[]

/** The statistics that `CatalogReader.nulls` needs. */
export const statisticsForNulls = (id: string): WantedStatistics => [
  [RELATION, ['rows']],
  [id, ['present', 'nulls']],
]

const TYPES: Record<TypeClass, ColumnType> = { number: 'decimal', time: 'timestamp', boolean: 'boolean', text: 'text' }
/** What every value of a type is a multiple of. */
export const UNITS: Partial<Record<ColumnType, number>> = { integer: 1, boolean: 1, date: DAY_MS }

export const lacksGrid = (id: string): string =>
  `it has no histogram of "${id}", which this placement keeps only of a column with a --domain`

export function leftOut(nodes: number, { name }: RelationDefinition, difference: string): string {
  return `Left out: the rows of ${nodes === 1 ? '1 node' : `${nodes} nodes`} where ${name} has ${difference}.`
}

export const leftOutByPolicy = (nodes: number, definition: RelationDefinition): string =>
  leftOut(nodes, definition, 'a policy, which publishes no statistics')

export function readContextOf(
  { roster, truncated }: Synopsis,
  keyed: boolean,
  { estimator }: EstimatorOption,
): ReadContext {
  // Once the roster is 'crowd', an old version of a fragment can remain beside the new version undetected.
  return {
    keyed,
    canBeExact: !truncated && (keyed || roster !== 'crowd'),
    mixedVersions: hasMixedVersions(roster),
    holders: roster === 'crowd' ? MAX_NAMED_NODES : roster.length,
    estimator,
  }
}

export function* readCatalog(
  definition: RelationDefinition,
  wanted: WantedStatistics,
  options: EstimatorOption,
): QueryTask<CatalogReader> {
  const topics = new Set([topic(RELATION, 'claim'), topic(RELATION, 'nodes')])
  for (const [subject, statistics] of wanted) {
    for (const statistic of ['claim', ...statistics]) topics.add(topic(subject, statistic))
  }
  const fetched = yield { source: 'catalog', relation: definition.name, topics: [...topics].sort() }
  return new CatalogReader(definition, fetched, options)
}

/** Reads estimates from one fetched catalog synopsis. Where holders conflict, it uses only the winning parts. */
export class CatalogReader {
  /**
   * The given definition, except that each fetched column has the type that most holders have. If no type changes, this
   * is the given object itself, and callers test for that by identity.
   */
  readonly definition: RelationDefinition
  /** The `keyTag` of the winning key. Holders with another key are left out. */
  readonly key: string
  readonly context: ReadContext
  /** The traits that were fetched. */
  readonly traits: Traits
  /** What every live query joins to the relation's rows. */
  readonly joins: readonly PlanJoin[] = []
  /** Whether some holder has a policy, for the relation or for one that is joined to it. */
  readonly isProtected: boolean
  /** The holders that have a policy. The catalog has nothing of their rows. */
  private readonly protectedNodes: number
  private readonly joinedDigits: ReadonlyMap<string, Digits> | undefined = undefined
  private readonly fetched: SynopsisResult
  /** Warnings that say why holders are missing from the parts that have been used so far. */
  private readonly omissions = new Set<string>()
  private readonly meanings: Meanings

  constructor(given: RelationDefinition, fetched: SynopsisResult, options: EstimatorOption) {
    this.protectedNodes = Math.round(protectedIn(fetched.synopsis)?.read().value ?? 0)
    this.isProtected = this.protectedNodes > 0
    const { synopsis } = fetched
    const meanings = resolveMeanings(synopsis)
    this.fetched = fetched
    this.meanings = meanings
    this.traits = traitsIn(synopsis)
    const claimed = synopsis.parts.has(partName(RELATION, 'claim', { key: meanings.key.winner }))
    this.key = claimed ? meanings.key.winner : keyTag(given)
    const columns = given.columns.map((column) => {
      const winner = meanings.columns.get(idOf(column.name))?.class.winner
      return winner && winner !== classOf(column.type) ? { ...column, type: TYPES[winner] } : column
    })
    this.definition = columns.every((column, i) => column === given.columns[i]) ? given : { ...given, columns }

    if (synopsis.truncated && !this.isProtected)
      this.omissions.add(
        'The relation has more statistics than the network can keep, so some were dropped. Load it with fewer --bitmaps, or with fewer columns.',
      )
    this.leaveOut(meanings.key.losers, 'another key')
    for (const [id, conflicts] of meanings.columns) this.leaveOut(conflicts.class.losers, `another type for "${id}"`)
    const context = readContextOf(synopsis, this.key !== '', options)
    // A probe of a distributed hash sketch (DHS) can miss bits, so not even an absent part is exact.
    this.context = { ...context, canBeExact: context.canBeExact && hasWholeSynopses(given) }
  }

  /** The reader for live queries of the relation's rows joined to others. `joinedDigits` are those of the others' columns. */
  withJoins(
    joins: readonly PlanJoin[],
    joinedDigits: ReadonlyMap<string, Digits>,
    joinsProtected = false,
  ): CatalogReader {
    return Object.assign(Object.create(this), { joins, joinedDigits, isProtected: this.isProtected || joinsProtected })
  }

  /** Whether any holder has published statistics. */
  get hasStatistics(): boolean {
    return !this.isProtected || this.nodes.value > this.protectedNodes
  }

  requireStatistics(): void {
    if (this.hasStatistics) return
    throw new PeerstatError(
      'unsupported',
      `Every holder of ${this.definition.name} has a policy, so the catalog has nothing of its rows. Ask for counts, sums or means with "query" or "histogram", and without --catalog.`,
    )
  }

  /** Read this after the statistics, because a conflict over a domain is reported only once that grid has been used. */
  get provenance(): Provenance {
    const { provenanceOfNames: all, protectedNodes } = this
    if (protectedNodes === 0) return all
    const warnings = [...all.warnings, leftOutByPolicy(protectedNodes, this.definition)]
    return { ...all, nodes: Math.max(all.nodes - protectedNodes, 0), complete: false, warnings }
  }

  /** The same for an answer that uses only the columns' names and types, which every holder publishes. */
  get provenanceOfNames(): Provenance {
    const { complete, ageMs, warnings = [] } = this.fetched
    const { omissions, nodes } = this
    return {
      source: 'catalog',
      nodes: nodes.value,
      complete: complete && omissions.size === 0,
      ageMs,
      warnings: [...warnings, ...omissions],
    }
  }

  get nodes(): NumericEstimate {
    return countHolders(this.part(RELATION, 'nodes'), this.context)
  }

  get rows(): NumericEstimate {
    return countRows(this.part(RELATION, 'rows'), this.context)
  }

  get sample(): Sample | undefined {
    const part = this.part(RELATION, 'sample')
    return part instanceof Sample ? part : undefined
  }

  /** Whether the holders are too many for the roster to name them. */
  get isCrowd(): boolean {
    return this.fetched.synopsis.roster === 'crowd'
  }

  /** Whether the sketches of a live query would give exact counts and sums, however many rows match. */
  get liveIsExact(): boolean {
    const { keyed, canBeExact } = this.context
    return !keyed && canBeExact && this.nodes.value <= exactLimit(this.definition.bitmaps)
  }

  /** Whether a live answer, which at most `holders` gave, lacks one that the catalog has and that is not `gone`. */
  unanswered(live: Synopsis, holders: number, gone: readonly NodeId[]): boolean {
    const { roster } = this.fetched.synopsis
    if (roster === 'crowd' || live.roster === 'crowd') return holders + gone.length < this.nodes.low
    const accounted = [...live.roster, ...gone]
    return roster.some((node) => !accounted.some((other) => compareNodes(node, other) === 0))
  }

  column(id: string, canBeExact = true): ColumnStatistics {
    const context = canBeExact ? this.context : { ...this.context, canBeExact }
    const type = findColumn(this.definition, id)?.type ?? 'unknown'
    return new ColumnStatistics((statistic) => this.part(id, statistic), classOf(type), context, UNITS[type])
  }

  /**
   * The digits of a column of numbers, from its scale and extent. It is `mixed` if it is fixed-point on some nodes and
   * not known to be on others. Without its extent, the size is unknown and the scale is the greatest that a node states.
   */
  digits(id: string): Digits & { readonly mixed?: boolean } {
    const joined = this.joinedDigits?.get(id)
    if (joined) return joined
    // Nothing is known of the digits at a holder with a policy.
    if (this.protectedNodes > 0)
      return { size: Number.POSITIVE_INFINITY, mixed: findColumn(this.definition, id)?.type === 'decimal' }
    const [extent, scales] = [this.part(id, 'extent'), this.part(id, 'scale')]
    const span = extent instanceof Extent ? extent.span : undefined
    const size = span ? Math.max(-Number(span.min), Number(span.max)) : Number.POSITIVE_INFINITY
    if (!(scales instanceof Extent))
      return { size, scale: span?.unit === 1 && findColumn(this.definition, id)?.type === 'integer' ? 0 : undefined }
    const isFixed = (node: Extent['spans'][number]): boolean =>
      node.unit === 1 || (!scales.collapsed && scales.spans.some((other) => compareNodes(node, other) === 0))
    const everywhere = !(extent instanceof Extent) || extent.spans.every(isFixed)
    return everywhere ? { size, scale: Number(scales.span.max) } : { size, mixed: true }
  }

  /** Counts a column's distinct values, exactly if its grid was fetched and has a cell for each. */
  distinct(id: string): NumericEstimate {
    const column = this.column(id, !this.hasTooManyDigits(id))
    const distribution = column.distinct.exact || this.gridIsPartial(id) ? undefined : column.distribution
    const counts =
      distribution?.discrete &&
      distribution.valuesCanBeExact &&
      ![distribution.min, distribution.max].some(exceedsSafeInteger)
    return counts ? exactNumber(distribution.points.length) : column.distinct
  }

  /** Whether a column's extent was fetched, and has integers so wide that a holder may take two for one. */
  hasTooManyDigits(id: string): boolean {
    const { size, scale } = this.digits(id)
    return scale === 0 && size >= MAX_WIDE_INTEGER && Number.isFinite(size)
  }

  /** Whether some holders declared another domain, so that the grid lacks their rows. */
  gridIsPartial(id: string): boolean {
    return (this.meanings.columns.get(id)?.domain.losers ?? 0) > 0
  }

  /** About how many keys have copies that disagree on a column, as far as the parts that were fetched show. */
  disagreeing(id: string): number {
    if (!this.context.keyed || !hasWholeSynopses(this.definition) || this.gridIsPartial(id)) return 0
    const column = this.column(id)
    const counts = [column.count, column.nulls, this.rows]
    const withAndWithout =
      counts[2].value > 0 && counts.every(({ exact }) => exact)
        ? counts[0].value + counts[1].value - counts[2].value
        : 0
    return Math.max(column.disagreeing, withAndWithout)
  }

  /** Counts a column's NULLs. A key has one if any of its copies is at a holder that lacks the column. */
  nulls(id: string): NumericEstimate {
    const [least, { rows }] = [this.leastNulls(id), this]
    const lacking = this.fetched.rowsWithout?.get(id)
    if (!this.context.keyed || lacking === undefined) return least
    // The catalog does not say which of those holders' keys have a value elsewhere.
    const most = Math.min(this.column(id).nulls.value + lacking, rows.value)
    if (most <= least.high) return least
    return { value: most || least.value, low: least.low, high: rows.high, exact: false }
  }

  /**
   * A node that lacks a column has NULL in every row but no tally that says so, so its NULLs are derived from the relation's
   * row count.
   */
  private leastNulls(id: string): NumericEstimate {
    const { context, rows } = this
    const { count: present, nulls: stated } = this.column(id)
    // The values of a node that has another type for the column are left out, but are no NULLs.
    if (this.meanings.columns.get(id)?.class.losers) return exactIf(false, stated)
    const rest = Math.max(rows.value - present.value, 0)
    if (rows.low === rows.high && present.low === present.high) {
      const value = Math.max(rest, stated.value)
      return { value, low: value, high: value, exact: rows.exact && present.exact && value === rest }
    }
    const [all, holding] = [this.part(RELATION, 'claim'), this.part(id, 'claim')]
    if (!(all instanceof Claim) || (holding instanceof Claim && holding.holders.equals(all.holders))) return stated
    const [rowsPart, presentPart] = [this.part(RELATION, 'rows'), this.part(id, 'present')]
    if (rowsPart && presentPart && samePart(rowsPart, presentPart)) return exactIf(false, stated)
    const { value, standardError } = readTallyPart(presentPart, context)
    return roundCount(clampEstimate(plus(rows, toEstimate({ value: -value, standardError })), stated.low, rows.high))
  }

  private leaveOut(losers: number, difference: string): void {
    if (losers > 0) this.omissions.add(leftOut(losers, this.definition, difference))
  }

  private part(subject: string, statistic: Statistic): Part | undefined {
    if (statistic === 'grid')
      this.leaveOut(this.meanings.columns.get(subject)?.domain.losers ?? 0, `another domain for "${subject}"`)
    return this.fetched.synopsis.parts.get(partName(subject, statistic, this.meaningOf(subject, statistic)))
  }

  private meaningOf(subject: string, statistic: Statistic): Meaning {
    const { key } = this
    if (subject === RELATION || statistic === 'nulls') return { key }
    const column = findColumn(this.definition, subject)
    const domain = this.meanings.columns.get(subject)?.domain.winner ?? domainTag(column?.domain)
    const typeClass = classOf(column?.type ?? 'unknown')
    return { key, class: typeClass, domain: statistic === 'grid' || statistic === 'claim' ? domain : '' }
  }
}
