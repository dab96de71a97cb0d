/** Estimates the rows of a filter or a join, and proposes an order for the join. */
import { certain, exactIf, type Figure, plus, times, whole } from '../../statistics/arithmetic.ts'
import { bestOrder, joinSize } from '../../statistics/join-order.ts'
import { equalPairs, equalPairsByCell, lessPairs } from '../../statistics/joins.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { ExplainAnswer, ExplainRequest } from '../answers.ts'
import type { Catalog } from '../catalog.ts'
import { jointProvenance, liveOr, refuseCatalog } from '../live.ts'
import type { Expression } from '../plan/expression.ts'
import { bindJoin, type Link } from '../sql/bind-join.ts'
import type { Statement } from '../sql/syntax.ts'
import type { Provenance, QueryTask } from '../task.ts'
import { type Side, sampleEqualPairs } from './sample.ts'
import { readInput, type Scan, scan } from './scan.ts'
import { sharpen } from './sharpen.ts'

/** As a share of the Cartesian product. */
const MAX_INEQUALITY_ERROR = 0.005

interface Estimated {
  readonly pairs: Figure
  readonly method: string
  readonly assumptions: readonly string[]
  readonly provenance: Provenance
}

/** Of the rows that the sides' statistics cover. For `<>` it gives the pairs that are equal. */
function* comparePairs(op: Link['op'], sides: readonly Side[]): QueryTask<Estimated> {
  const columns = sides.map(({ scan, value }) => scan.of(value))
  const [a, b] = columns.map(({ distribution }) => distribution)
  const provenance = jointProvenance(sides.map(({ scan }) => scan.provenance))
  const found = (pairs: Figure, method: string, ...assumptions: string[]): Estimated => ({
    pairs,
    method,
    assumptions,
    provenance,
  })
  if (columns.some(({ count }) => count.value === 0)) {
    return found(
      exactIf(
        columns.every(({ count }) => count.exact),
        certain(0),
      ),
      'no values on one side',
    )
  }
  if (a === undefined || b === undefined) {
    throw refuseCatalog(sides[a ? 1 : 0].scan.input.definition, 'it has no grid of a joined column')
  }
  const twins = sides[0].scan.input.definition.name === sides[1].scan.input.definition.name
  const live = sides.every(({ scan }) => scan.live)
  if (op === '<' || op === '<=') {
    const rough = found(lessPairs(a, b, op === '<=', twins), 'inequality join of two grids')
    // Three standard errors, so that the bound is kept nearly always and not 19 times in 20.
    if (!live || 1.5 * (rough.pairs.high - rough.pairs.value) <= MAX_INEQUALITY_ERROR * a.total * b.total) return rough
    const sharpened = function* (): QueryTask<Estimated> {
      const reads = [provenance]
      const pairs = lessPairs(
        yield* sharpen(sides[0], a, reads),
        yield* sharpen(sides[1], b, reads),
        op === '<=',
        twins,
      )
      return { ...rough, pairs, provenance: jointProvenance(reads) }
    }
    return yield* liveOr(sharpened(), rough)
  }
  if (a.discrete && b.discrete) return found(equalPairs(a, b, twins), 'equi-join, value by value')
  const rough = found(
    equalPairsByCell(a, columns[0].distinct.value, b, columns[1].distinct.value),
    'equi-join, cell by cell',
    `Values of ${sides.map(({ scan }) => scan.input.alias).join(' and ')} that share a cell are taken to be equally frequent, and to match.`,
  )
  if (!live) return rough
  const sampled = function* (): QueryTask<Estimated> {
    return { ...(yield* sampleEqualPairs(sides, twins)), method: 'equi-join, from a sample of values', assumptions: [] }
  }
  return yield* liveOr(sampled(), rough)
}

function* estimateLink({ op, left, right }: Link, scans: readonly Scan[]): QueryTask<Estimated> {
  const sides = [left, right].map(({ input, value }) => ({ scan: scans[input], value }))
  const compared = yield* comparePairs(op, sides)
  let { pairs } = compared
  if (op === '<>') {
    const [a, b] = sides.map(({ scan, value }) => scan.of(value).count)
    pairs = plus(times(a, b), { ...pairs, value: -pairs.value, low: -pairs.high, high: -pairs.low })
  }
  return { ...compared, pairs: whole(sides.reduce((all, { scan }) => times(all, scan.share), pairs)) }
}

export function* answerExplain(
  request: ExplainRequest,
  statement: Statement,
  definitions: readonly RelationDefinition[],
  settled = false,
): QueryTask<ExplainAnswer> {
  const { inputs, links } = bindJoin(statement, definitions)
  const operands = links.flatMap(({ left, right }) => [left, right])
  const valuesOf = (i: number): Expression[] => operands.filter(({ input }) => input === i).map(({ value }) => value)
  const catalogs: Catalog[] = []
  for (const [i, input] of inputs.entries()) catalogs.push(yield* readInput(input, valuesOf(i), request))
  if (!settled && catalogs.some(({ definition }, i) => definition !== definitions[i])) {
    return yield* answerExplain(
      request,
      statement,
      catalogs.map(({ definition }) => definition),
      true,
    )
  }
  const scans: Scan[] = []
  for (const [i, input] of inputs.entries()) scans.push(yield* scan(input, valuesOf(i), catalogs[i], request))
  const edges: (Estimated & { ends: [number, number] })[] = []
  for (const link of links)
    edges.push({ ...(yield* estimateLink(link, scans)), ends: [link.left.input, link.right.input] })

  const graph = { inputs: scans.map(({ rows }) => rows), edges }
  const order = bestOrder(graph)
  const steps = order.map((input, position) => {
    const members = order.slice(0, position + 1)
    const added = edges.filter(({ ends }) => ends.includes(input) && ends.every((end) => members.includes(end)))
    const { rows, nodes, provenance } = scans[input]
    const first = provenance.source === 'live' ? 'counted live' : 'counted from the catalog'
    const method =
      [...new Set(added.map((edge) => edge.method))].join('; ') || (position === 0 ? first : 'Cartesian product')
    return { relation: inputs[input].alias, input: rows, rows: whole(joinSize(graph, members)), nodes, method }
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
