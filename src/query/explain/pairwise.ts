/**
 * Estimates each condition of a join by itself, and takes the conditions to be independent. This serves inequalities,
 * answers from the catalog, and holders of version 0.1.0, which cannot take part in tree-sample.ts.
 */

import { exactIf, exactNumber, type NumericEstimate, plus, roundCount, times } from '../../statistics/arithmetic.ts'
import { independentSize, type JoinEdge } from '../../statistics/join-order.ts'
import { has, setOf } from '../../statistics/join-tree.ts'
import { equalPairs, equalPairsByCell, lessPairs } from '../../statistics/joins.ts'
import type { ExplainAnswer, ExplainRequest } from '../answers.ts'
import { jointProvenance, liveOrFallback, refuseCatalog, tryToImprove } from '../execute/live.ts'
import type { Expression } from '../logical/expression.ts'
import type { JoinGraph, JoinPredicate } from '../logical/join-graph.ts'
import type { Provenance, QueryTask } from '../task.ts'
import type { JoinModel } from './model.ts'
import { refineDistribution } from './refine.ts'
import { type JoinSide, readInput, type Scan, scan } from './scan.ts'
import { heavyValuesOf } from './skew.ts'
import { survey } from './survey.ts'
import { sampleTree, treeOf } from './tree-sample.ts'

/** The error allowed in the size of an inequality join, as a share of the Cartesian product. */
const MAX_INEQUALITY_ERROR = 0.005
const SAMPLED_VALUES = 4096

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
    throw refuseCatalog(sides[a ? 1 : 0].scan.input.definition, 'it has no histogram of a joined column')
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
    `Values of ${sides.map(({ scan }) => scan.input.alias).join(' and ')} that share a bucket of the catalog are taken to be equally frequent, and to match.`,
  )
  if (!live) return rough
  return (yield* tryToImprove(rough, sampleEqualPairs(sides))) ?? rough
}

function* sampleEqualPairs(sides: readonly JoinSide[]): QueryTask<PredicateEstimate> {
  const [left, right] = sides.map(({ value }, input) => ({ input, value }))
  const inputs = sides.map(({ scan }) => ({ ...scan.input, test: undefined }))
  const reads: Provenance[] = []
  const pair = yield* survey(
    { inputs, predicates: [{ op: '=', left, right }] },
    sides.map(({ scan }) => scan.catalog),
    reads,
  )
  const { sample } = yield* sampleTree(pair, treeOf(pair), SAMPLED_VALUES, reads)
  const pairs = sample.size(setOf([0, 1]), true)
  return { pairs, method: 'equi-join, from a sample of values', assumptions: [], provenance: jointProvenance(reads) }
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

/** The values with the most pairs, if the grids of both sides name their values. */
function heavyPairs(
  join: JoinGraph,
  { op, left, right }: JoinPredicate,
  scans: readonly Scan[],
): ExplainAnswer['heavyValues'] {
  const [a, b] = [left, right].map(({ input, value }) => scans[input].of(value).distribution)
  if (op !== '=' || !a?.discrete || !b?.discrete) return []
  const counts = new Map(b.points.map(({ from, count }) => [from, count]))
  const pairs = a.points.map(({ from, label, count }) => [label ?? from, count * (counts.get(from) ?? 0)] as const)
  return heavyValuesOf(
    join,
    [left, right],
    pairs,
    pairs.reduce((sum, [, rows]) => sum + rows, 0),
    pairs.filter(([, rows]) => rows > 0).length,
  )
}

/** `inputs` are the inputs to read, which must include those of the join's predicates. */
export function* estimatePairs(
  join: JoinGraph,
  inputs: readonly number[],
  request: ExplainRequest,
): QueryTask<{ scans: Scan[]; edges: (PredicateEstimate & JoinEdge)[] }> {
  const operands = join.predicates.flatMap(({ left, right }) => [left, right])
  const scans: Scan[] = []
  for (const i of inputs) {
    const values = operands.filter(({ input }) => input === i).map(({ value }): Expression => value)
    scans[i] = yield* scan(join.inputs[i], values, yield* readInput(join.inputs[i], values, request), request)
  }
  const edges: (PredicateEstimate & JoinEdge)[] = []
  for (const predicate of join.predicates)
    edges.push({ ...(yield* estimatePredicate(predicate, scans)), ends: [predicate.left.input, predicate.right.input] })
  return { scans, edges }
}

export function methodsOf(edges: readonly (PredicateEstimate & JoinEdge)[], set: number, last: number): string[] {
  return [
    ...new Set(
      edges.filter(({ ends }) => ends.includes(last) && ends.every((end) => has(set, end))).map(({ method }) => method),
    ),
  ]
}

export function* pairwiseModel(join: JoinGraph, request: ExplainRequest): QueryTask<JoinModel> {
  const { scans, edges } = yield* estimatePairs(join, [...join.inputs.keys()], request)
  const ends = edges.flatMap((edge) => edge.ends)
  const assumptions = [...scans, ...edges].flatMap((part) => part.assumptions)
  if (new Set(ends).size < ends.length)
    assumptions.push('The join conditions are taken to be independent of one another.')
  const rows = scans.map((one) => one.rows)
  return {
    inputs: scans,
    assumptions,
    heavyValues: edges.length === 1 && assumptions.length === 0 ? heavyPairs(join, join.predicates[0], scans) : [],
    provenance: jointProvenance([...scans, ...edges].map((part) => part.provenance)),
    size: (set) => independentSize(rows, edges, set),
    method: (set, last) =>
      set === 1 << last
        ? scans[last].provenance.source === 'live'
          ? 'counted live'
          : 'counted from the catalog'
        : methodsOf(edges, set, last).join('; '),
  }
}
