/** Estimates the rows of a filter or a join, and proposes an order for the join. */
import { exactIf, exactNumber, type NumericEstimate, plus, roundCount, times } from '../../statistics/arithmetic.ts'
import { bestOrder, joinSize } from '../../statistics/join-order.ts'
import { equalPairs, equalPairsByCell, lessPairs } from '../../statistics/joins.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { ExplainAnswer, ExplainRequest } from '../answers.ts'
import type { CatalogReader } from '../catalog.ts'
import { jointProvenance, liveOrFallback, refuseCatalog } from '../live.ts'
import type { Expression } from '../plan/expression.ts'
import { bindJoin, type JoinPredicate } from '../sql/bind-join.ts'
import type { Statement } from '../sql/syntax.ts'
import type { Provenance, QueryTask } from '../task.ts'
import { refineDistribution } from './refine.ts'
import { type JoinSide, sampleEqualPairs } from './sample.ts'
import { readInput, type Scan, scan } from './scan.ts'

/** The error allowed in the size of an inequality join, as a share of the Cartesian product. */
const MAX_INEQUALITY_ERROR = 0.005

interface PredicateEstimate {
  readonly pairs: NumericEstimate
  readonly method: string
  readonly assumptions: readonly string[]
  readonly provenance: Provenance
}

/**
 * Counts the pairs that satisfy a comparison, among the rows that the sides' statistics cover. For `<>` it counts the
 * equal pairs, which the caller subtracts from all pairs.
 */
function* comparePairs(op: JoinPredicate['op'], sides: readonly JoinSide[]): QueryTask<PredicateEstimate> {
  const columns = sides.map(({ scan, value }) => scan.of(value))
  const [a, b] = columns.map(({ distribution }) => distribution)
  const provenance = jointProvenance(sides.map(({ scan }) => scan.provenance))
  const found = (pairs: NumericEstimate, method: string, ...assumptions: string[]): PredicateEstimate => ({
    pairs,
    method,
    assumptions,
    provenance,
  })
  if (columns.some(({ count }) => count.value === 0)) {
    return found(
      exactIf(
        columns.every(({ count }) => count.exact),
        exactNumber(0),
      ),
      'no values on one side',
    )
  }
  if (a === undefined || b === undefined) {
    throw refuseCatalog(sides[a ? 1 : 0].scan.input.definition, 'it has no grid of a joined column')
  }
  const sameRelation = sides[0].scan.input.definition.name === sides[1].scan.input.definition.name
  const live = sides.every(({ scan }) => scan.live)
  if (op === '<' || op === '<=') {
    const rough = found(lessPairs(a, b, op === '<=', sameRelation), 'inequality join of two grids')
    // The margin is widened to three standard errors, so that the bound holds nearly always and not 19 times in 20.
    if (!live || 1.5 * (rough.pairs.high - rough.pairs.value) <= MAX_INEQUALITY_ERROR * a.total * b.total) return rough
    const refined = function* (): QueryTask<PredicateEstimate> {
      const reads = [provenance]
      const pairs = lessPairs(
        yield* refineDistribution(sides[0], a, reads),
        yield* refineDistribution(sides[1], b, reads),
        op === '<=',
        sameRelation,
      )
      return { ...rough, pairs, provenance: jointProvenance(reads) }
    }
    return yield* liveOrFallback(refined(), rough)
  }
  if (a.discrete && b.discrete) return found(equalPairs(a, b, sameRelation), 'equi-join, value by value')
  const rough = found(
    equalPairsByCell(a, columns[0].distinct.value, b, columns[1].distinct.value),
    'equi-join, cell by cell',
    `Values of ${sides.map(({ scan }) => scan.input.alias).join(' and ')} that share a cell are taken to be equally frequent, and to match.`,
  )
  if (!live) return rough
  const sampled = function* (): QueryTask<PredicateEstimate> {
    return {
      ...(yield* sampleEqualPairs(sides, sameRelation)),
      method: 'equi-join, from a sample of values',
      assumptions: [],
    }
  }
  return yield* liveOrFallback(sampled(), rough)
}

function* estimatePredicate({ op, left, right }: JoinPredicate, scans: readonly Scan[]): QueryTask<PredicateEstimate> {
  const sides = [left, right].map(({ input, value }) => ({ scan: scans[input], value }))
  const compared = yield* comparePairs(op, sides)
  let { pairs } = compared
  if (op === '<>') {
    const [a, b] = sides.map(({ scan, value }) => scan.of(value).count)
    pairs = plus(times(a, b), { ...pairs, value: -pairs.value, low: -pairs.high, high: -pairs.low })
  }
  return { ...compared, pairs: roundCount(sides.reduce((all, { scan }) => times(all, scan.share), pairs)) }
}

export function* answerExplain(
  request: ExplainRequest,
  statement: Statement,
  definitions: readonly RelationDefinition[],
  typesResolved = false,
): QueryTask<ExplainAnswer> {
  const { inputs, predicates } = bindJoin(statement, definitions)
  const operands = predicates.flatMap(({ left, right }) => [left, right])
  const valuesOf = (i: number): Expression[] => operands.filter(({ input }) => input === i).map(({ value }) => value)
  const catalogs: CatalogReader[] = []
  for (const [i, input] of inputs.entries()) catalogs.push(yield* readInput(input, valuesOf(i), request))
  if (!typesResolved && catalogs.some(({ definition }, i) => definition !== definitions[i])) {
    return yield* answerExplain(
      request,
      statement,
      catalogs.map(({ definition }) => definition),
      true,
    )
  }
  const scans: Scan[] = []
  for (const [i, input] of inputs.entries()) scans.push(yield* scan(input, valuesOf(i), catalogs[i], request))
  const edges: (PredicateEstimate & { ends: [number, number] })[] = []
  for (const predicate of predicates)
    edges.push({ ...(yield* estimatePredicate(predicate, scans)), ends: [predicate.left.input, predicate.right.input] })

  const graph = { inputs: scans.map(({ rows }) => rows), edges }
  const order = bestOrder(graph)
  const steps = order.map((input, position) => {
    const members = order.slice(0, position + 1)
    const added = edges.filter(({ ends }) => ends.includes(input) && ends.every((end) => members.includes(end)))
    const { rows, nodes, provenance } = scans[input]
    const first = provenance.source === 'live' ? 'counted live' : 'counted from the catalog'
    const method =
      [...new Set(added.map((edge) => edge.method))].join('; ') || (position === 0 ? first : 'Cartesian product')
    return { relation: inputs[input].alias, input: rows, rows: roundCount(joinSize(graph, members)), nodes, method }
  })

  const ends = edges.flatMap((edge) => edge.ends)
  const assumptions = [...scans, ...edges].flatMap((part) => part.assumptions)
  if (new Set(ends).size < ends.length)
    assumptions.push('The join conditions are taken to be independent of one another.')
  const provenance = jointProvenance([...scans, ...edges].map((part) => part.provenance))
  const { groups, distinct, having, limit, offset } = statement
  const narrows = groups.length > 0 || distinct || having || limit !== undefined || offset > 0
  const note = narrows ? ['The estimate is of the rows of FROM and WHERE, before they are grouped or limited.'] : []
  return {
    ...provenance,
    warnings: [...provenance.warnings, ...assumptions, ...note],
    rows: steps[steps.length - 1].rows,
    order: steps.map(({ relation }) => relation),
    steps,
    assumptions,
  }
}
