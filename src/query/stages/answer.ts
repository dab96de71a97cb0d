/**
 * Runs a query that is more than one aggregation of one relation. Holders filter, join and aggregate what they can, and the
 * asker's DuckDB does the rest.
 *
 *   run.ts, aggregate.ts            Each kind of node, and what it asks of the nodes below
 *   join.ts, divide.ts, parts.ts    A join as parts, which are fetched or merged one at a time
 *   sizes.ts, order.ts              Which part comes next, and how
 *   fetch.ts, gather.ts, site.ts    Rows from the holders, and the lookup tables that go to them
 *   merge.ts, operators.ts          Joins and all other operators at the asker
 *   rows.ts, tables.ts, groups.ts   Its tables, their SQL, and draws from the intervals of estimates
 *   execution.ts, workspace.ts      What those share, and what they need of DuckDB
 */

import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import { mapInSteps } from '../../steps.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { compareScalars, type Scalar, scalarAt } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { aggregateSlot, type Cell } from '../aggregates/aggregate.ts'
import { MAX_LISTED_ROWS, type QueryAnswer } from '../answers.ts'
import { evaluateEnds, splitAtEnds } from '../execute/ends.ts'
import { jointProvenance } from '../execute/live.ts'
import { aggregatedOf, plainKeyOf } from '../execute/result.ts'
import { orderSql } from '../functions/terms.ts'
import { type Expression, nameOfTerm, type Reference, referencesIn, typeOf, uses } from '../logical/expression.ts'
import { allNodes, columnsOfProject, columnTypeOf, inputsOf, type LogicalPlan, valuesOfNode } from '../logical/plan.ts'
import { type BoundSelect, bindSelect } from '../sql/bind-select.ts'
import { type Statement, unsupported } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { Execution, type Setting, wanting } from './execution.ts'
import { ALL_HIGH, ALL_LOW, AS_ESTIMATED, LAST_DRAW } from './groups.ts'
import { cellsOf, ESTIMATED, EXACT, type Field, orderOf, type Rows } from './rows.ts'
import { run } from './run.ts'
import { OtherTypes } from './site.ts'

/** The query is bound again for at most this many changes of types. */
const MAX_BINDINGS = 20

/** Whether a value depends on an aggregate, other than through the key of a group. */
function isFigure(nodes: readonly LogicalPlan[], value: Expression): boolean {
  const known = new Map<string, boolean>()
  const anyOf = (values: readonly (Expression | undefined)[]): boolean => referencesIn(values).some(ofReference)
  function ofReference(reference: Reference): boolean {
    const name = nameOfTerm(reference)
    const positionIn = (columns: readonly Expression[]): number => columns.map(nameOfTerm).indexOf(name)
    const node = nodes.find((one) => 'table' in one && one.table === reference.input)
    const window = node?.kind === 'window' ? node.calls[positionIn(node.calls.map(({ result }) => result))] : undefined
    if (known.has(name)) return known.get(name) as boolean
    const found = window
      ? typeof window.fn !== 'string' || anyOf([...window.args, ...window.order.map((key) => key.value)])
      : node?.kind === 'aggregate'
        ? node.aggregates.some((_, i) => reference.op === 'column' && reference.id === aggregateSlot(i))
        : node?.kind === 'project'
          ? anyOf([node.outputs[positionIn(columnsOfProject(node))].value])
          : node?.kind === 'set' && anyOf(node.inputs.map(({ outputs }) => outputs[positionIn(node.columns)].value))
    known.set(name, found)
    return found
  }
  return anyOf([value])
}

/** Whether a relation's rows reach the result without being grouped. */
function listsRows(plan: LogicalPlan): boolean {
  if (plan.kind === 'join') return plan.inputs.some(({ plan: input, role }) => role === 'inner' && listsRows(input))
  return plan.kind === 'scan' || (plan.kind !== 'aggregate' && plan.kind !== 'series' && inputsOf(plan).some(listsRows))
}

/** The result of a query on one draw. A row has each value, and then for each the position of its figure, if it has one. */
class Result {
  readonly execution: Execution
  readonly rows: Rows
  readonly fields: readonly Field[]
  readonly positions: readonly (Field | undefined)[]

  constructor(execution: Execution, rows: Rows, values: readonly Expression[]) {
    this.execution = execution
    this.rows = rows
    this.fields = values.map((value) => rows.fields.get(nameOfTerm(value)) as Field)
    this.positions = values.map((value) => rows.fields.get(cellsOf(nameOfTerm(value))))
  }

  *read(most: number): QueryTask<Scalar[][]> {
    const { rows, fields, positions } = this
    const list = [...fields, ...positions.filter((field) => field !== undefined)].map(({ term }) => term.sql)
    const found: Scalar[][] = []
    const consume: Parameters<Execution['tables']['read']>[3] = ({ length, vectors }) => {
      for (let row = 0; row < length; row++) found.push(vectors.map((vector) => scalarAt(vector, row)))
    }
    yield* this.execution.tables.read(rows, list, most, consume, `${orderSql(orderOf(rows))} LIMIT ${most}`)
    return found
  }
}

/** Names each row by its values that are no figures, so that it can be found in another draw. */
function namesOf(rows: readonly (readonly Scalar[])[], figures: readonly boolean[]): string[] {
  const seen = new Map<string, number>()
  return rows.map((row) => {
    const name = JSON.stringify(figures.map((is, i) => (is ? null : row[i])))
    seen.set(name, (seen.get(name) ?? 0) + 1)
    return `${name}${seen.get(name)}`
  })
}

function widen(cell: Cell, value: Scalar, isInteger: boolean): Cell {
  if (value === null || cell.value === null) return cell
  const [low, high] =
    isInteger && typeof value === 'number' ? [Math.floor(value + 1e-6), Math.ceil(value - 1e-6)] : [value, value]
  return {
    ...cell,
    low: compareScalars(low, cell.low) < 0 ? low : cell.low,
    high: compareScalars(high, cell.high) > 0 ? high : cell.high,
  }
}

function* answerPlan(plan: BoundSelect, setting: Setting): QueryTask<{ answer: QueryAnswer; execution: Execution }> {
  const nodes = [...allNodes(plan)]
  if (nodes.some((node) => node !== plan && uses(valuesOfNode(node), 'low', 'high')))
    throw unsupported(
      'LOW and HIGH within a query of several stages',
      'Select them in the outermost query, and nowhere else.',
    )
  const most = listsRows(plan) ? MAX_LISTED_ROWS : MAX_TABLE_GROUPS
  const { values, outputs } = splitAtEnds(plan.outputs.map(({ value }) => value))
  const figures = values.map((value) => isFigure(nodes, value))
  function* runOn(draw: number): QueryTask<Result> {
    const execution = new Execution(setting, draw, run)
    const want = { ...wanting(values), first: { count: most + 1, partition: [], order: [] } }
    return new Result(execution, yield* execution.run(plan.input, want), values)
  }
  const result = yield* runOn(AS_ESTIMATED)
  const { execution, fields, positions } = result
  const rows = yield* result.read(most + 1)
  if (rows.length > most)
    throw new PeerstatError(
      'limit',
      `The result has more than ${formatNumber(most)} rows. Add a LIMIT of at most that, or filter with WHERE.`,
    )
  let next = values.length
  const columns: Cell[][] = []
  for (const [i, { certainty }] of fields.entries()) {
    const [cells, at] = positions[i] ? [positions[i].cells, next++] : []
    const exact = certainty === EXACT && (!figures[i] || !execution.sentEstimates || result.rows.certainty === EXACT)
    columns.push(
      yield* mapInSteps(
        rows,
        (row) =>
          (at === undefined || row[at] === null ? undefined : cells?.[Number(row[at])]) ?? {
            value: row[i],
            low: row[i],
            high: row[i],
            exact,
          },
      ),
    )
  }

  const places = new Map(namesOf(rows, figures).map((name, row) => [name, row]))
  function* widenBy(other: Result, which: readonly number[]): QueryTask<void> {
    const drawn = which.length > 0 ? yield* other.read(most) : []
    for (const [row, name] of namesOf(drawn, figures).entries()) {
      const at = places.get(name)
      for (const i of at === undefined ? [] : which)
        if (!columns[i][at as number].exact)
          columns[i][at as number] = widen(columns[i][at as number], drawn[row][i], typeOf(values[i]) === 'integer')
    }
  }
  const all = [...values.keys()].filter((i) => figures[i])
  const open = all.filter((i) => fields[i].certainty === ESTIMATED && !positions[i])
  for (
    let draw = ALL_LOW;
    draw <= LAST_DRAW && result.rows.isDrawn && (open.length > 0 || execution.tables.decides);
    draw++
  ) {
    yield* execution.tables.redraw(draw)
    yield* widenBy(result, open)
  }
  // The holders cannot be asked for every draw, so what they were sent is tried only at both its ends.
  for (const end of execution.sentEstimates ? [ALL_LOW, ALL_HIGH] : []) {
    const other = yield* runOn(end)
    for (const draw of [ALL_LOW, ALL_HIGH]) {
      yield* other.execution.tables.redraw(draw)
      yield* widenBy(other, all)
    }
  }

  const shown = outputs.map((output, i) => {
    const { value } = plan.outputs[i]
    const cells = evaluateEnds(output, columns)
    const isPlain = !isFigure(nodes, value) || uses([value], 'low', 'high')
    return (row: number) =>
      isPlain
        ? plainKeyOf(cells[row].value, value)
        : aggregatedOf(cells[row], { class: value.class, type: typeOf(value) })
  })
  const provenance = jointProvenance([
    { source: 'catalog', nodes: 0, complete: true, ageMs: 0, warnings: [] },
    ...execution.reads,
  ])
  const answer: QueryAnswer = {
    ...provenance,
    warnings: [...new Set([...provenance.warnings, ...execution.tables.warnings, ...plan.warnings])],
    columns: plan.outputs.map(({ name }) => name),
    types: plan.outputs.map(({ value }) => columnTypeOf(value)),
    rows: yield* mapInSteps(rows.keys(), (row) => shown.map((cellOf) => cellOf(row))),
    ...(execution.unproved && { unproved: true }),
  }
  return { answer, execution }
}

export function* answerInStages(
  statement: Statement,
  given: readonly RelationDefinition[],
  nowMs: number,
  setting: Setting,
): QueryTask<{ answer: QueryAnswer; execution: Execution }> {
  for (let [relations, bindings] = [given, 1]; ; bindings++) {
    try {
      return yield* answerPlan(bindSelect(statement, relations, nowMs), setting)
    } catch (error) {
      if (!(error instanceof OtherTypes)) throw error
      if (bindings === MAX_BINDINGS) throw new PeerstatError('unavailable', `${error.message} Ask again in a moment.`)
      relations = relations.map((one) => (one.name === error.definition.name ? error.definition : one))
    }
  }
}
