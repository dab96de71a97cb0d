/** Binds the tables that are made of other statements, or of constants. */

import { PeerstatError } from '../../errors.ts'
import { counted } from '../../format-number.ts'
import { sharedType } from '../functions/operator.ts'
import { type Column, type Expression, isNull, type Literal, typeOf } from '../logical/expression.ts'
import type { Project, Series, SetOperation, Values } from '../logical/plan.ts'
import { bind, type Scope } from './bind-expression.ts'
import { type Binding, projectOf } from './block.ts'
import { scopeOfRows } from './scopes.ts'
import { type Syntax, type TableSyntax, unsupported } from './syntax.ts'
import { convert, unify } from './types.ts'

type Of<Kind> = Extract<TableSyntax, { kind: Kind }>

export interface BoundTable {
  readonly plan: SetOperation | Values | Series
  readonly names: readonly string[]
}

/** Converts some rows so that each column has one class, and gives those columns. */
function unifyRows(rows: readonly (readonly Expression[])[], table: number, where: string): [Expression[][], Column[]] {
  const other = rows.find(({ length }) => length !== rows[0].length)
  if (other)
    throw new PeerstatError(
      'usage',
      `${where} has ${counted(rows[0].length, 'column')} in one place and ${other.length} in another. Give each as many.`,
    )
  const byColumn = rows[0].map((_, i) =>
    unify(
      rows.map((row) => row[i]),
      `Column ${i + 1} of ${where}`,
    ),
  )
  const columns = byColumn.map((values, i): Column => {
    const types = values.filter((value) => !isNull(value)).map(typeOf)
    const type = types.includes('double') ? 'double' : sharedType(types)
    return { op: 'column', class: values[0].class, type, id: `column ${i + 1}`, input: table }
  })
  return [rows.map((_, row) => byColumn.map((values) => values[row])), columns]
}

export function unionOf(table: number, projects: readonly Project[], operator: SetOperation['operator']): SetOperation {
  const [rows, columns] = unifyRows(
    projects.map(({ outputs }) => outputs.map(({ value }) => value)),
    table,
    operator,
  )
  const inputs = projects.map((project, i) => ({
    ...project,
    outputs: project.outputs.map(({ name }, at) => ({ name, value: rows[i][at] })),
  }))
  return { kind: 'set', table, operator, inputs, columns }
}

export function bindSet({ operator, inputs }: Of<'set'>, binding: Binding, isResult: boolean): BoundTable {
  const projects = inputs.map((statement) => {
    const { plan, outputs } = binding.bindBlock(statement, undefined, isResult)
    return projectOf(binding, plan, outputs)
  })
  return { plan: unionOf(binding.newTable(), projects, operator), names: projects[0].outputs.map(({ name }) => name) }
}

function constantOf(syntax: Syntax, scope: Scope, where: string): Literal {
  const value = syntax.kind === 'subquery' ? undefined : bind(syntax, scope)
  if (value?.op === 'literal') return value
  throw unsupported(`${where} that is not a constant`, 'Write its value out.')
}

export function bindValues({ rows: given }: Of<'values'>, binding: Binding): BoundTable {
  const [scope, table] = [scopeOfRows([], binding), binding.newTable()]
  const constants = given.map((row) => row.map((value) => constantOf(value, scope, 'a value of VALUES')))
  const [rows, columns] = unifyRows(constants, table, 'VALUES')
  return {
    plan: { kind: 'values', table, columns, rows: rows as Literal[][] },
    names: columns.map((_, i) => `col${i}`),
  }
}

export function bindSeries({ ends: statement, step: given, includesEnd }: Of<'series'>, binding: Binding): BoundTable {
  const { plan, outputs } = binding.bindBlock(statement, undefined)
  const typeClass = given?.kind === 'interval' ? 'time' : 'number'
  const values = outputs.map(({ name, value }) => ({
    name,
    value: convert(value, typeClass, 'A series with this step'),
  }))
  const number = given && given.kind !== 'interval' ? constantOf(given, scopeOfRows([], binding), 'a step') : undefined
  const size = number ? Number((convert(number, 'number', 'A step') as Literal).value) : 1
  const step = given?.kind === 'interval' ? { months: given.months, size: given.ms } : { months: 0, size }
  if (Math.abs(Math.sign(step.months) + Math.sign(step.size)) === 0 || !Number.isInteger(step.size))
    throw new PeerstatError('usage', 'The step of a series is a whole number or an INTERVAL, and is not 0.')
  const [table, name] = [binding.newTable(), includesEnd ? 'generate_series' : 'range']
  const type = typeClass === 'number' ? 'integer' : typeOf(values[0].value) === 'instant' ? 'instant' : 'wall-clock'
  const columns: Column[] = [{ op: 'column', class: typeClass, type, id: name, input: table }]
  return {
    plan: { kind: 'series', table, columns, ends: projectOf(binding, plan, values), step, includesEnd },
    names: [name],
  }
}
