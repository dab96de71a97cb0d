/** Estimates a join from a sample that is carried along its tree. The holders of every input take part. */
import { exactIf, scaled, times } from '../../statistics/arithmetic.ts'
import { has, setOf } from '../../statistics/join-tree.ts'
import type { ExplainRequest } from '../answers.ts'
import type { CatalogReader } from '../catalog.ts'
import { jointProvenance, tryToImprove } from '../execute/live.ts'
import type { JoinGraph } from '../logical/join-graph.ts'
import type { Provenance, QueryTask } from '../task.ts'
import { withWarnings } from '../values.ts'
import { fetchBounds } from './bound.ts'
import type { JoinModel } from './model.ts'
import { estimatePairs, methodsOf } from './pairwise.ts'
import { heavyValuesOf, partitionsOf } from './skew.ts'
import { survey as surveyOf } from './survey.ts'
import { sampleTree, type TreeSample, treeOf } from './tree-sample.ts'

/** A sample is drawn again in the next size, while its interval is wider than `MAX_WIDTH` of the estimate. */
const SAMPLE_SIZES = [2400, 16_000, 60_000]
const MAX_WIDTH = 0.5
const TESTS = { exists: 'EXISTS', 'not-exists': 'NOT EXISTS', 'not-in': 'NOT IN' }

export function* sampledModel(
  join: JoinGraph,
  catalogs: readonly CatalogReader[],
  request: ExplainRequest,
): QueryTask<JoinModel> {
  const reads: Provenance[] = []
  const survey = yield* surveyOf(join, catalogs, reads)
  const { inputs, variables, prepared } = survey
  const all = setOf([...inputs.keys()])
  const tree = treeOf(survey)
  const draw = function* (size: number): QueryTask<TreeSample & { provenance: Provenance }> {
    const own = [...reads]
    return { ...(yield* sampleTree(survey, tree, size, own)), provenance: jointProvenance(own) }
  }
  // Each range has only a part of the sample.
  const [smallest, ...larger] = SAMPLE_SIZES.slice(request.partitions ? 1 : 0)
  let drawn = yield* draw(smallest)
  for (const size of larger) {
    const { low, high, value } = drawn.sample.size(all, true)
    if (high - low > MAX_WIDTH * value) drawn = (yield* tryToImprove(drawn, draw(size))) ?? drawn
  }
  const { sample, values } = drawn

  const predicates = join.predicates.filter(({ op }) => op !== '=')
  const compared = new Set(predicates.flatMap(({ left, right }) => [left.input, right.input]))
  const { edges } = yield* estimatePairs({ ...join, predicates }, [...compared], request)
  const isSure = prepared.every(({ doubts }) => doubts.length === 0)
  const size: JoinModel['size'] = (set, withInterval) =>
    edges
      .filter(({ ends }) => ends.every((end) => has(set, end)))
      .reduce(
        (rows, { ends: [a, b], pairs }) =>
          exactIf(false, times(rows, scaled(pairs, 1 / Math.max(inputs[a].rows.value * inputs[b].rows.value, 1)))),
        exactIf(isSure, sample.size(set, withInterval)),
      )

  const total = size(all, true)
  const shares = sample.shares(all)
  const heavyValues = [...shares].flatMap(([variable, { rows, rate }]) => {
    const { list, frequent } = values[variable]
    const counted = list.slice(0, rate === 1 ? undefined : frequent).map((value, at) => [value, rows[at]] as const)
    return heavyValuesOf(
      join,
      variables[variable],
      counted,
      rows.reduce((sum, one) => sum + one, 0),
      rows.filter((one) => one > 0).length,
    )
  })
  const key = shares.get(0)
  const hasCycle = tree.variables.some(({ closing }) => closing.length > 0)
  const bound =
    request.bound && !total.exact
      ? isSure
        ? yield* fetchBounds(survey, reads)
        : 'some values were rounded, or read in two ways'
      : undefined
  return {
    inputs,
    size,
    bound,
    impliesEqualities: true,
    heavyValues: heavyValues.sort((a, b) => b.share - a.share),
    partitions:
      request.partitions && key
        ? partitionsOf(variables[0], values[0].list, key, total, request.partitions)
        : undefined,
    provenance: withWarnings(
      jointProvenance([drawn.provenance, ...reads, ...edges.map((edge) => edge.provenance)]),
      prepared,
    ),
    assumptions: [
      ...(hasCycle
        ? [
            'The join has a cycle. The condition that closes it is taken to be independent of the others, so the estimate is rough.',
          ]
        : []),
      ...(edges.length > 0 ? ['The inequalities are taken to be independent of the other conditions.'] : []),
    ],
    method(set, last) {
      if (set === 1 << last) return 'counted live'
      const { test } = join.inputs[last]
      const isJoined = inputs[last].occurrences.some(({ variable }) =>
        variables[variable].some(({ input }) => input !== last && has(set, input)),
      )
      const how = sample.size(set, true).exact ? 'value by value' : 'from a sample of values'
      return [
        ...(isJoined ? [`${test ? TESTS[test.kind] : 'equi-join'}, ${how}`] : []),
        ...methodsOf(edges, set, last),
      ].join('; ')
    },
  }
}
