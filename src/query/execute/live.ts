/** The asker's side of a live query: encodes the plan, sends it, and reads the merged partial answers. */

import { PeerstatError } from '../../errors.ts'
import type { NumericEstimate } from '../../statistics/arithmetic.ts'
import { ColumnStatistics, countRows, type ReadContext } from '../../statistics/column.ts'
import { mapInSteps } from '../../steps.ts'
import { MAX_NAMED_NODES } from '../../synopsis/by-node.ts'
import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { NO_PLAN, type SynopsisResult } from '../../synopsis/request.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import type { Figure } from '../../synopsis/subtotal/figures.ts'
import { type Groups, GroupTable } from '../../synopsis/subtotal/group-table.ts'
import { KeySample } from '../../synopsis/subtotal/key-sample.ts'
import { RowTable } from '../../synopsis/subtotal/row-table.ts'
import { HASH_RANGE } from '../../synopsis/subtotal/sampled-items.ts'
import { parseScalars } from '../../synopsis/subtotal/scalars.ts'
import { isExact } from '../../synopsis/subtotal/subtotal.ts'
import { TopList } from '../../synopsis/subtotal/top-list.ts'
import { type ColumnState, STATES, type StateName } from '../aggregates/states.ts'
import { type CatalogReader, leftOut, readContextOf } from '../catalog.ts'
import { holdersIn } from '../left-out.ts'
import { call, columnValue, type Expression, fingerprint, literal } from '../logical/expression.ts'
import { columnNamed } from '../names.ts'
import { planNs, typicalRows } from '../plan/cost.ts'
import {
  type KeySampling,
  type Plan,
  type Ranking,
  type RowRequest,
  slotsOf,
  talliesKeys,
  tooManyGroups,
} from '../plan/plan.ts'
import { encodePlan } from '../plan/plan-codec.ts'
import { type FetchedGroups, groupsOfParts, PARTS } from '../plan/synopsis-form.ts'
import { interceptSteps, type Provenance, type QueryTask } from '../task.ts'

/** The statistics to compute for an expression in each group. `other` is as in a plan's measure. */
export type LiveMeasure = readonly [value: Expression, statistics: readonly StateName[], other?: Expression]

export interface LiveQuery
  extends Pick<Plan, 'candidates' | 'besides' | 'bitmaps' | 'largest' | 'perCopy' | 'sampling' | 'readsProtected'> {
  readonly filter?: Expression
  readonly groups?: readonly Expression[]
  /** An expression may be listed more than once. */
  readonly measures: readonly LiveMeasure[]
  /** Asks for a table even where a synopsis might do. A table takes more groups, but not holders of the first release. */
  readonly table?: boolean
  /** True if this query takes the place of the last live one, whose absent holders then no longer count. */
  readonly instead?: boolean
}

export type SamplingQuery = LiveQuery & { readonly sampling: KeySampling }

export interface LiveGroup {
  /** The JSON of the key. */
  readonly name: string
  readonly key: readonly Scalar[]
  readonly rows: NumericEstimate
  readonly context: ReadContext
  /** The statistics of an expression, which must be the same object as in the query's `measures`. */
  of(value: Expression): ColumnStatistics
  figure(value: Expression, statistic: StateName): Figure
  /** The sample of the group's keys, if the query asked for one and the group has rows. */
  readonly sample?: KeySample
}

export interface LiveResult {
  /** Without GROUP BY there is exactly one group, even if no row matched. */
  readonly groups: readonly LiveGroup[]
  readonly context: ReadContext
  readonly provenance: Provenance
  /** True if a holder is missing that gave no reason, as when it runs an earlier release or its host has failed. */
  readonly lostHolders: boolean
  readonly copiesDisagree?: boolean
  /** All groups as they came, with those of holders that have a policy, and the place of each expression among the measures. */
  readonly fetched?: { readonly groups: Groups; readonly positions: ReadonlyMap<Expression, number> }
}

/** The statistics from which a Distribution is read. */
export const DISTRIBUTION_STATISTICS: readonly ColumnState[] = ['present', 'extent', 'grid']

/**
 * An expression that hashes each row's key, or undefined if the relation has no key. The hashes of different rounds are
 * independent of each other, and of the hash without a round, which holders may have stored.
 */
export function keyHash({ definition, context }: CatalogReader, round?: number): Expression | undefined {
  const keys = context.keyed ? definition.key.map((id) => columnValue(columnNamed(definition, id))) : []
  return keys.length > 0 ? call('hash', round === undefined ? keys : [...keys, literal(round)]) : undefined
}

/**
 * A condition that selects this share of the rows, whatever their values. In a keyed relation, either all copies of a
 * row are selected or none is.
 */
export function sampleRows(catalog: CatalogReader, share: number, round = 0): Expression {
  const hash = keyHash(catalog, round)
  return call('<', hash ? [hash, literal(share * HASH_RANGE)] : [call('draw', [], [round]), literal(share)])
}

/** The error for a placement that runs no live queries. `because` says why a live query is needed. */
export function refuseLive(
  { name, placement }: RelationDefinition,
  because = 'A live query was asked for',
): PeerstatError {
  return new PeerstatError(
    'unsupported',
    `${because}, but ${name} has the ${placement} placement, which runs no live queries. Load it with --placement funnel.`,
  )
}

/** The error for a question that the catalog cannot answer, when the mode or the placement rules out a live query. */
export function refuseCatalog(definition: RelationDefinition, reason: string): PeerstatError {
  const because = `The catalog cannot answer this: ${reason}`
  if (!allowsLive(definition)) return refuseLive(definition, `${because}. That needs a live query`)
  return new PeerstatError('unsupported', `${because}. Leave out --catalog to run it live.`)
}

/** Runs the task `live`. If that fails and the catalog gave a `rough` answer, returns that answer with a warning. */
export function* liveOrFallback<T extends { readonly provenance: Provenance }>(
  live: QueryTask<T>,
  rough: T | undefined,
): QueryTask<T> {
  try {
    return yield* live
  } catch (error) {
    if (rough === undefined || !(error instanceof PeerstatError)) throw error
    const warnings = [
      ...rough.provenance.warnings,
      `The catalog answered, since the live query failed: ${error.message}`,
    ]
    return { ...rough, provenance: { ...rough.provenance, warnings } }
  }
}

/** The provenance of an answer that was computed from several fetches. */
export function jointProvenance(reads: readonly Provenance[]): Provenance {
  return {
    source: reads.some(({ source }) => source === 'live') ? 'live' : 'catalog',
    nodes: Math.max(...reads.map(({ nodes }) => nodes)),
    complete: reads.every(({ complete }) => complete),
    ageMs: Math.max(...reads.map(({ ageMs }) => ageMs)),
    warnings: [...new Set(reads.flatMap(({ warnings }) => warnings))],
  }
}

/** The provenance of an answer that needs the same holders in each of several live queries. */
export function provenanceOfRounds(rounds: readonly Provenance[]): Provenance {
  const joint = jointProvenance(rounds)
  const nodes = Math.min(...rounds.map((round) => round.nodes))
  return { ...joint, nodes, complete: joint.complete && nodes === joint.nodes }
}

/** Runs a task that may improve on an answer. Returns undefined if the task fails, or reaches fewer holders. */
export function* tryToImprove<T extends { readonly provenance: Provenance }>(
  { provenance: earlier }: { readonly provenance: Provenance },
  task: QueryTask<T>,
): QueryTask<T | undefined> {
  try {
    const value = yield* interceptSteps(task, function* (step) {
      const result = yield { ...step, optional: true }
      if (earlier.complete && !result.complete) throw new PeerstatError('unavailable', 'A holder did not answer.')
      return result
    })
    const { nodes, complete } = value.provenance
    // A count of very many holders is exact in one answer and estimated in another.
    const asMany = nodes >= earlier.nodes || (complete && nodes > MAX_NAMED_NODES)
    return asMany && (complete || !earlier.complete) ? value : undefined
  } catch (error) {
    if (error instanceof PeerstatError) return undefined
    throw error
  }
}

/** The plan of a query, and the position of each expression among the plan's measures. */
export function planOf(catalog: CatalogReader, query: LiveQuery): { plan: Plan; positions: Map<Expression, number> } {
  const { filter, groups = [], candidates, besides, bitmaps, largest, perCopy, sampling, readsProtected } = query
  const measures = new Map<string, { value: Expression; other?: Expression; statistics: Set<StateName> }>()
  const positions = new Map<Expression, number>()
  for (const [value, statistics, other] of query.measures) {
    const name = fingerprint([value, other])
    const measure = measures.get(name) ?? { value, other, statistics: new Set() }
    for (const statistic of statistics) measure.statistics.add(statistic)
    positions.set(value, [...measures.set(name, measure).keys()].indexOf(name))
  }
  const { joins } = catalog
  const needsTable =
    joins.length > 0 || query.measures.some(([, statistics]) => statistics.some((name) => !STATES[name].idempotent))
  const sketchesAreExact = catalog.context.keyed || catalog.liveIsExact
  const output = query.table || needsTable || candidates || perCopy ? 'table' : sketchesAreExact ? 'synopsis' : 'both'
  const plan = {
    key: catalog.key,
    filter,
    groups,
    measures: [...measures.values()],
    output,
    candidates,
    besides,
    bitmaps,
    largest,
    perCopy,
    sampling,
    ...(joins.length > 0 && { joins }),
    ...(readsProtected && { readsProtected }),
  } as const
  return { plan, positions }
}

function* fetchLive({ definition }: CatalogReader, plan: Plan, instead?: boolean): QueryTask<SynopsisResult> {
  if (!allowsLive(definition)) throw refuseLive(definition)
  const hasSynopsis = plan.output === 'synopsis' || plan.output === 'both'
  return yield {
    source: 'live',
    relation: definition.name,
    plan: hasSynopsis ? encodePlan({ ...plan, output: 'synopsis' }) : NO_PLAN,
    fullPlan: plan.output === 'synopsis' ? undefined : encodePlan(plan),
    rowNs: planNs(plan, typicalRows(1)),
    ...(instead && { instead }),
  }
}

/** With `eachHolderOnce`, the result's subtotal has counted the holders. */
function provenanceOf(catalog: CatalogReader, result: SynopsisResult, eachHolderOnce: boolean): Provenance {
  const { synopsis, subtotal, complete, ageMs, warnings = [], gone = [] } = result
  const context = { ...catalog.context, mixedVersions: false }
  const [nodes, mismatched] = [PARTS.nodes, PARTS.mismatched].map((name) =>
    countRows(synopsis.parts.get(name), context),
  )
  const omissions =
    mismatched.value > 0 ? [leftOut(mismatched.value, catalog.definition, 'another key or column type')] : []
  const unanswered = catalog.unanswered(synopsis, nodes.high + mismatched.high, gone)
  const notes = synopsis.parts.has(PARTS.rounded)
    ? ['Some integers past 2^53 lost digits, in arithmetic or by having over 31, so no figure is exact.']
    : []
  return {
    source: 'live',
    nodes: subtotal && eachHolderOnce ? subtotal.count - mismatched.value : nodes.value,
    complete: complete && omissions.length === 0 && !unanswered,
    ageMs,
    warnings: [...warnings, ...omissions, ...notes],
  }
}

function groupsOfTable({ subtotal }: SynopsisResult): FetchedGroups {
  const groups = subtotal?.content instanceof GroupTable ? subtotal.content.groups : new Map()
  return { groups, eachHolderOnce: subtotal !== undefined && isExact(subtotal) }
}

/** Runs a live query. `catalog` supplies the relation's winning key, and the number of holders to expect. */
export function* runLive(catalog: CatalogReader, query: LiveQuery): QueryTask<LiveResult> {
  const { plan, positions } = planOf(catalog, query)
  const result = yield* fetchLive(catalog, plan, query.instead)
  const { groups, eachHolderOnce } = plan.output === 'table' ? groupsOfTable(result) : groupsOfParts(result, plan)
  if (groups === undefined) throw tooManyGroups(plan)
  const base = readContextOf(result.synopsis, talliesKeys(plan), catalog.context)
  // Where the catalog's holders are too many to name, a short roster shows only that most of them are missing.
  const mayLackMany = !base.keyed && catalog.isCrowd && !result.subtotal?.whole
  const holdersAreKnown = !mayLackMany && (eachHolderOnce || (plan.output !== 'table' && base.canBeExact))
  const context = { ...base, canBeExact: holdersAreKnown && !result.synopsis.parts.has(PARTS.rounded) }
  const slots = new Map(slotsOf(plan).map(({ measure, statistic }, i) => [`${measure} ${statistic}`, 1 + i]))
  const named: Iterable<readonly [string, readonly Figure[]]> =
    plan.groups.length === 0 ? [['[]', groups.get('[]') ?? []]] : groups
  const parsed = yield* mapInSteps(named, ([name, figures]): LiveGroup | undefined => {
    const key = parseScalars(name, plan.groups.length)
    const figure: LiveGroup['figure'] = (value, statistic) =>
      figures[slots.get(`${positions.get(value)} ${statistic}`) ?? -1]
    const of = (value: Expression): ColumnStatistics =>
      new ColumnStatistics((statistic) => figure(value, statistic as StateName), value.class, context)
    const last = figures.at(-1)
    const sample = last instanceof KeySample ? last : undefined
    return key && { name, key, rows: countRows(figures[0], context), context, of, figure, sample }
  })
  const provenance = provenanceOf(catalog, result, eachHolderOnce)
  const explained = (result.failures ?? []).filter(({ code }) => code !== 'unsupported').map(({ holder }) => holder)
  const lostHolders =
    (catalog.isCrowd && !result.subtotal?.whole) ||
    catalog.unanswered(result.synopsis, holdersIn({ source: 'live' }, result.synopsis), [
      ...(result.gone ?? []),
      ...explained,
    ])
  return {
    context,
    groups: parsed.filter((group) => group !== undefined),
    provenance,
    lostHolders,
    fetched: { groups, positions },
  }
}

/** Has the holders list their best groups. */
export function* runRanking(
  catalog: CatalogReader,
  { filter, groups }: Pick<Plan, 'filter' | 'groups'>,
  ranking: Ranking,
): QueryTask<{ list: TopList; provenance: Provenance }> {
  const result = yield* fetchLive(catalog, {
    key: catalog.key,
    filter,
    groups,
    measures: [],
    output: 'top-list',
    ranking,
    joins: catalog.joins,
  })
  const { subtotal } = result
  const list =
    subtotal?.content instanceof TopList && subtotal.content.ranksLike(ranking)
      ? subtotal.content
      : new TopList(ranking, [], undefined)
  return { list, provenance: provenanceOf(catalog, result, subtotal !== undefined && isExact(subtotal)) }
}

/** Has the holders send rows, with all their copies. Unless `isWhole`, a holder's rows may be there twice, or lack digits. */
export function* runRows(
  catalog: CatalogReader,
  filter: Expression | undefined,
  rows: RowRequest,
): QueryTask<{ table: RowTable; isWhole: boolean; provenance: Provenance }> {
  const { key, joins } = catalog
  const result = yield* fetchLive(catalog, {
    key,
    filter,
    groups: [],
    measures: [],
    output: 'rows',
    perCopy: true,
    joins,
    rows,
  })
  const { subtotal, synopsis } = result
  const eachHolderOnce = subtotal !== undefined && isExact(subtotal)
  return {
    table: subtotal?.content instanceof RowTable ? subtotal.content : new RowTable(0, 0, []),
    isWhole: eachHolderOnce && !synopsis.parts.has(PARTS.rounded) && (!catalog.isCrowd || !!subtotal.whole),
    provenance: provenanceOf(catalog, result, eachHolderOnce),
  }
}
