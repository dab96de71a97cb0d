/**
 * Estimates the rows of a filter or a join, and proposes an order for the join.
 *
 *   sampled.ts                    Equi-joins of any shape, by live queries
 *   survey.ts, tree-sample.ts     Those queries: sizes and frequent values, and then a sample along the join's tree
 *   bound.ts, skew.ts             An upper bound; the values and ranges that make up the result
 *   pairwise.ts                   Everything else, a condition at a time
 *   scan.ts, refine.ts            One input of such a condition, and the live query for an inequality
 *   run.ts, ordered.ts            The stages of the query as it runs; its SQL in the proposed order
 *   model.ts                      What either way finds
 */

import { PeerstatError } from '../../errors.ts'
import { roundCount } from '../../statistics/arithmetic.ts'
import { bestOrder } from '../../statistics/join-order.ts'
import { setOf } from '../../statistics/join-tree.ts'
import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { MAX_CELLS } from '../../synopsis/grid/cells.ts'
import type { ExplainAnswer, ExplainRequest } from '../answers.ts'
import { type CatalogReader, readCatalog, type WantedStatistics } from '../catalog.ts'
import { refuseCatalog } from '../execute/live.ts'
import { columnsOf } from '../logical/expression.ts'
import type { JoinGraph } from '../logical/join-graph.ts'
import { planJoin } from '../planner/join-graph.ts'
import type { Statement } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { statisticsForValues } from '../values.ts'
import type { JoinModel } from './model.ts'
import { pairwiseModel } from './pairwise.ts'
import { sampledModel } from './sampled.ts'
import { checkPartitionable } from './skew.ts'
import { variablesOf } from './survey.ts'

function readTypes(join: JoinGraph, input: number, request: ExplainRequest): QueryTask<CatalogReader> {
  const { definition, filter } = join.inputs[input]
  const values = join.predicates
    .flatMap(({ left, right }) => [left, right])
    .flatMap((one) => (one.input === input ? [one.value] : []))
  const joined = columnsOf(join.inputs.length === 2 ? values : [])
  const wanted: WantedStatistics = Array.from(columnsOf([filter, ...values]).keys(), (id) => [
    id,
    joined.has(id) ? ['distinct'] : [],
  ])
  return readCatalog(definition, [...wanted, ...statisticsForValues(definition, [filter, ...values])], request)
}

/** Whether two inputs are joined on columns with so few values that their grids have a cell for each. */
function isSmallPair({ inputs, predicates }: JoinGraph, catalogs: readonly CatalogReader[]): boolean {
  const operands = predicates.flatMap(({ left, right }) => [left, right])
  return (
    inputs.length === 2 &&
    predicates.length === 1 &&
    operands.every(
      ({ input, value }) => value.op === 'column' && catalogs[input].column(value.id).distinct.high <= MAX_CELLS,
    )
  )
}

function* modelOf(join: JoinGraph, catalogs: readonly CatalogReader[], request: ExplainRequest): QueryTask<JoinModel> {
  const needed = request.partitions ? '--partitions' : join.inputs.some(({ test }) => test) ? 'a subquery' : undefined
  const offline = join.inputs.find(({ definition }) => request.mode === 'catalog' || !allowsLive(definition))
  if (offline && needed)
    throw refuseCatalog(offline.definition, `it does not know the single values that ${needed} needs`)
  const isSimple = variablesOf(join).length === 0 || isSmallPair(join, catalogs)
  if (offline || (isSimple && !needed && !request.bound)) return yield* pairwiseModel(join, request)
  if (needed) return yield* sampledModel(join, catalogs, request)
  let sampled: JoinModel | undefined
  try {
    sampled = isSimple ? undefined : yield* sampledModel(join, catalogs, request)
    if (sampled?.provenance.complete) return sampled
  } catch (error) {
    if (!(error instanceof PeerstatError)) throw error
  }
  // The holders that are missing from the sample may be of the first release, which can answer the older plans.
  const pairwise = yield* pairwiseModel(join, request)
  if (sampled) return pairwise.provenance.complete ? pairwise : sampled
  if (!isSimple || pairwise.size(2 ** join.inputs.length - 1, true).exact) return pairwise
  const { bound, provenance, size } = yield* sampledModel(join, catalogs, request)
  return {
    ...pairwise,
    bound: provenance.complete
      ? (bound ?? ((set) => (size(set, true).exact ? size(set, true).value : Number.NaN)))
      : undefined,
  }
}

/** Takes the bounds out of an answer, and says why. */
export function withoutBound(answer: ExplainAnswer, reason: string): ExplainAnswer {
  const steps = answer.steps.map((step) => ({ ...step, bound: null }))
  return { ...answer, steps, bound: null, warnings: [...answer.warnings, `There is no bound, because ${reason}.`] }
}

export function* answerExplain(
  request: ExplainRequest,
  statement: Statement,
  definitions: readonly RelationDefinition[],
  nowMs: number,
  typesResolved = false,
): QueryTask<ExplainAnswer> {
  const join = planJoin(statement, definitions, nowMs)
  if (request.partitions) checkPartitionable(join)
  const catalogs: CatalogReader[] = []
  for (const input of join.inputs.keys()) catalogs.push(yield* readTypes(join, input, request))
  for (const catalog of catalogs) catalog.requireStatistics()
  const changed = catalogs.filter(({ definition }, i) => definition !== join.inputs[i].definition)
  if (!typesResolved && changed.length > 0)
    return yield* answerExplain(
      request,
      statement,
      [...changed.map(({ definition }) => definition), ...definitions],
      nowMs,
      true,
    )

  return explanationOf(join, statement, request.bound ?? false, yield* modelOf(join, catalogs, request))
}

/** Orders the join, and puts the answer together. */
export function explanationOf(
  join: JoinGraph,
  statement: Statement,
  withBound: boolean,
  model: JoinModel,
): ExplainAnswer {
  const { inputs, predicates } = join
  const { provenance, assumptions, heavyValues, partitions } = model
  const tied = [
    ...(model.impliesEqualities ? variablesOf(join) : []),
    ...predicates.map(({ left, right }) => [left, right]),
  ].map((some) => setOf(some.map(({ input }) => input)))
  const order = bestOrder({
    neighbours: inputs.map((_, input) => tied.reduce((all, set) => (set & (1 << input) ? all | set : all), 0)),
    after: inputs.map(({ test }) => (test ? 1 << test.outer : 0)),
    size: (set) => model.size(set, false).value,
  })
  const steps = order.map((input, position) => {
    const set = setOf(order.slice(0, position + 1))
    const rows = roundCount(model.size(set, true))
    const found = rows.exact ? rows.value : typeof model.bound === 'function' ? model.bound(set) : Number.NaN
    const bound = Number.isFinite(found) ? found : null
    const within = (value: number): number =>
      Math.min(value, (provenance.complete && bound) || (bound === 0 ? 0 : value))
    return {
      relation: inputs[input].alias,
      input: model.inputs[input].rows,
      rows: { ...rows, value: within(rows.value), low: within(rows.low), high: within(rows.high) },
      nodes: model.inputs[input].nodes,
      method: model.method(set, input) || 'Cartesian product',
      ...(withBound && { bound }),
    }
  })

  const { groups, distinct, having, limit, offset } = statement
  const narrows = groups.length > 0 || distinct || having || limit !== undefined || offset > 0
  const note = narrows ? ['The estimate is of the rows of FROM and WHERE, before they are grouped or limited.'] : []
  const { rows, bound } = steps[steps.length - 1]
  const answer = {
    ...provenance,
    warnings: [...provenance.warnings, ...assumptions, ...note, ...(join.warnings ?? [])],
    rows,
    order: steps.map(({ relation }) => relation),
    steps,
    assumptions,
    heavyValues,
    ...(withBound && { bound }),
    ...(partitions && { partitions }),
  }
  if (withBound && !provenance.complete) return withoutBound(answer, 'the rows of some holder are missing')
  if (bound !== null) return answer
  return withoutBound(
    answer,
    typeof model.bound === 'string'
      ? model.bound
      : 'the counts are estimates, and not every holder could be asked for exact ones',
  )
}
