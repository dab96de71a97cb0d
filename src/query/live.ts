/** The asker's side of a live query: encodes the plan, sends it, and reads the merged partial answers as groups. */
import { PeerstatError } from '../errors.ts'
import type { NumericEstimate } from '../statistics/arithmetic.ts'
import { ColumnStatistics, countRows, type ReadContext } from '../statistics/column.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Statistic } from '../synopsis/parts/names.ts'
import type { Part } from '../synopsis/parts/part.ts'
import { type CatalogReader, leftOut, readContextOf } from './catalog.ts'
import { columnNamed } from './names.ts'
import type { Scalar } from './plan/evaluate.ts'
import { call, type Expression, fingerprint, HASH_RANGE, literal } from './plan/expression.ts'
import { encodePlan, groupLimit, MAX_GROUP_KEY_BYTES, PARTS } from './plan/plan.ts'
import { columnValue } from './sql/bind-query.ts'
import type { Provenance, QueryTask } from './task.ts'

export interface LiveQuery {
  readonly filter?: Expression
  readonly groups?: readonly Expression[]
  /** The statistics to compute for each expression, in each group. An expression may be listed more than once. */
  readonly measures: readonly (readonly [value: Expression, statistics: readonly Statistic[]])[]
}

export interface LiveGroup {
  readonly key: readonly Scalar[]
  readonly rows: NumericEstimate
  /** The statistics of an expression, which must be the same object as in the query's `measures`. */
  of(value: Expression): ColumnStatistics
}

export interface LiveResult {
  /** Without GROUP BY there is exactly one group, even if no row matched. */
  readonly groups: readonly LiveGroup[]
  readonly context: ReadContext
  readonly provenance: Provenance
}

/** The statistics from which a Distribution is read. */
export const DISTRIBUTION_STATISTICS: readonly Statistic[] = ['present', 'extent', 'grid']

/**
 * An expression that hashes each row's key, or undefined if the relation has no key. The hashes of different rounds are
 * independent of each other, and of any hash of the key alone.
 */
export function keyHash({ definition, context }: CatalogReader, round: number): Expression | undefined {
  const keys = context.keyed ? definition.key.map((id) => columnValue(columnNamed(definition, id))) : []
  return keys.length > 0 ? call('hash', [...keys, literal(round)]) : undefined
}

/**
 * A condition that selects this share of the rows, whatever their values. In a keyed relation, either all copies of a
 * row are selected or none is.
 */
export function sampleRows(catalog: CatalogReader, share: number, round = 0): Expression {
  const hash = keyHash(catalog, round)
  return call('<', hash ? [hash, literal(share * HASH_RANGE)] : [call('draw', [], [round]), literal(share)])
}

export function allowsLive({ placement }: RelationDefinition): boolean {
  return placement === 'funnel'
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

/** Parses a group's key from a part's name. Names come from other nodes, so a name that does not fit is ignored. */
function keyOf(name: string, length: number): Scalar[] | undefined {
  try {
    const key: unknown = JSON.parse(name)
    return Array.isArray(key) && key.length === length ? key : undefined
  } catch {
    return undefined
  }
}

/** Runs a live query. `catalog` supplies the relation's winning key, and the number of holders to expect. */
export function* runLive(
  catalog: CatalogReader,
  { filter, groups = [], measures: wanted }: LiveQuery,
): QueryTask<LiveResult> {
  const { definition } = catalog
  if (!allowsLive(definition)) throw refuseLive(definition)
  const measures: { value: Expression; statistics: Set<Statistic> }[] = []
  const indexes = new Map<Expression, number>()
  for (const [value, statistics] of wanted) {
    let index = measures.findIndex((measure) => fingerprint(measure.value) === fingerprint(value))
    if (index < 0) index = measures.push({ value, statistics: new Set() }) - 1
    for (const statistic of statistics) measures[index].statistics.add(statistic)
    indexes.set(value, index)
  }
  const plan = encodePlan({ key: catalog.key, filter, groups, measures })
  const {
    synopsis,
    complete,
    ageMs,
    warnings = [],
    gone = [],
  } = yield { source: 'live', relation: definition.name, plan }
  const { parts } = synopsis

  const suffix = PARTS.rows('')
  const names = [...parts.keys()].filter((name) => name.endsWith(suffix)).map((name) => name.slice(0, -suffix.length))
  const limit = groupLimit({ measures })
  if (parts.has(PARTS.overlong)) {
    throw new PeerstatError(
      'limit',
      `A group's key is longer than ${MAX_GROUP_KEY_BYTES} bytes. Group by something shorter.`,
    )
  }
  if (synopsis.truncated || names.length > limit) {
    throw new PeerstatError(
      'limit',
      `The query has more groups than fit in an answer: at most ${limit} with these aggregates. ` +
        'Filter with WHERE, or group more coarsely. HAVING and LIMIT apply too late to help.',
    )
  }

  const baseContext = readContextOf(synopsis, catalog.context.keyed, catalog.context)
  const rounded = parts.has(PARTS.rounded)
  const context = { ...baseContext, canBeExact: baseContext.canBeExact && !rounded }
  const [nodes, mismatched] = [PARTS.nodes, PARTS.mismatched].map((name) =>
    countRows(parts.get(name), { ...baseContext, mixedVersions: false }),
  )
  const omissions: string[] = []
  if (mismatched.value > 0) omissions.push(leftOut(mismatched.value, definition, 'another key or column type'))
  const unanswered = catalog.unanswered(synopsis, nodes.high + mismatched.high, gone)
  const notes = rounded ? ['Arithmetic on integers past 2^53 lost digits, so no figure is exact.'] : []
  return {
    context,
    groups: (groups.length === 0 ? ['[]'] : names).flatMap((name) => {
      const key = keyOf(name, groups.length)
      const of = (value: Expression): ColumnStatistics => {
        const part = (statistic: Statistic): Part | undefined =>
          parts.get(PARTS.measure(name, indexes.get(value) ?? -1, statistic))
        return new ColumnStatistics(part, value.class, context)
      }
      return key ? [{ key, rows: countRows(parts.get(PARTS.rows(name)), context), of }] : []
    }),
    provenance: {
      source: 'live',
      nodes: nodes.value,
      complete: complete && omissions.length === 0 && !unanswered,
      ageMs,
      warnings: [...warnings, ...omissions, ...notes],
    },
  }
}
