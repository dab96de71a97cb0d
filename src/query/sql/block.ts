/** What the binder makes of one SELECT, and what it shares among all the SELECTs of a statement. */

import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { type Expression, isNull, literal, nameOfTerm, rewrite, termsOver } from '../logical/expression.ts'
import { columnsOfProject, type LogicalPlan, type NamedValue, type Project } from '../logical/plan.ts'
import type { Scope } from './bind-expression.ts'
import type { Statement } from './syntax.ts'

export interface Block {
  readonly plan: LogicalPlan
  readonly outputs: readonly NamedValue[]
  /** The conditions that read an outer query. They are left for the join with it, and `plan` has the columns that they need. */
  readonly links: readonly Expression[]
  /** The tables of `plan` that the links read. */
  readonly linked: readonly number[]
  /** Set if the statement has exactly one row for each row of the outer query: the outputs where `plan` has none. */
  readonly whenEmpty?: readonly Expression[]
}

export interface Binding {
  readonly nowMs: number
  readonly warnings: Set<string>
  /** The queries of WITH that have been bound. */
  readonly shared: Map<Statement, Project>
  relationNamed(name: string): RelationDefinition
  newTable(): number
  /** `outer` resolves the names that the statement's own tables lack. With `isResult`, the order of its rows shows. */
  bindBlock(statement: Statement, outer: Scope | undefined, isResult?: boolean): Block
}

export function projectOf(binding: Binding, input: LogicalPlan, outputs: readonly NamedValue[]): Project {
  return { kind: 'project', table: binding.newTable(), input, outputs }
}

/** The outputs of a projection, as its parent reads them. A NULL stays a constant, so that it still fits any type. */
export function outputsAbove(project: Project): NamedValue[] {
  return columnsOfProject(project).map((column, i) => {
    const { name, value } = project.outputs[i]
    return { name, value: isNull(value) ? value : column }
  })
}

export interface ClosedBlock extends Pick<Block, 'outputs' | 'links'> {
  readonly plan: Project
  /** A column that is NULL only where a left join finds no row. */
  readonly marker: Expression
}

/** Makes a table of a block, so that a join can take it as one input. */
export function closeBlock(binding: Binding, { plan: input, outputs, links, linked }: Block): ClosedBlock {
  const needed = termsOver(links, linked)
  const hidden = [...needed, literal(1)].map((value, i) => ({ name: `\0${i}`, value }))
  const plan = projectOf(binding, input, [...outputs, ...hidden])
  const columns = columnsOfProject(plan).slice(outputs.length)
  const byName = new Map(needed.map((term, i) => [nameOfTerm(term), columns[i]]))
  return {
    plan,
    outputs: outputsAbove(plan).slice(0, outputs.length),
    links: links.map((link) => rewrite(link, (term) => byName.get(nameOfTerm(term)))),
    marker: columns[needed.length],
  }
}
