import { isInteger, numberOf, type Term } from '../../query/functions/terms.ts'
import { conjuncts, type Expression } from '../../query/logical/expression.ts'
import type { Plan } from '../../query/plan/plan.ts'
import { integerOf, type Scalar } from '../../synopsis/rows/scalar.ts'
import type { Select } from '../scan.ts'
import type { Compiler } from './compiler.ts'

/** A value as text that casts to the term's type without loss, or undefined if the term never has this value. */
function textOf(value: Scalar, term: Term): string | null | undefined {
  if (value === null) return null
  if (term.type === 'VARCHAR' || typeof value === 'string')
    return term.type === 'VARCHAR' && typeof value === 'string' ? value : undefined
  if (!isInteger(term)) return typeof value === 'number' ? String(value) : undefined
  const integer = integerOf(value)
  return integer !== undefined && Math.abs(Number(integer)) <= term.size ? String(integer) : undefined
}

/** A join that keeps the rows whose first keys are among the candidates. The keys are passed as JSON lists. */
function semiJoin(
  compiler: Compiler,
  groups: readonly Expression[],
  candidates: NonNullable<Plan['candidates']>,
): string {
  const keys = groups.slice(0, candidates[0]?.length ?? 1).map((key) => numberOf(compiler.compile(key)))
  const possible = candidates
    .map((candidate) => keys.map((key, i) => textOf(candidate[i], key)))
    .filter((texts) => !texts.includes(undefined))
  const columns = keys.map(({ type }, i) => {
    const list = compiler.parameters.text(JSON.stringify(possible.map((texts) => texts[i])))
    return `unnest(from_json(${list}, '["VARCHAR"]'))::${type} AS w${i}`
  })
  const tests = keys.map(({ sql }, i) => `${sql} IS NOT DISTINCT FROM w${i}`)
  return ` SEMI JOIN (SELECT ${columns.join(', ')}) ON ${tests.join(' AND ')}`
}

/** Some expressions of the rows that pass a plan's filter and are of its candidates, as a SELECT. */
export class Selection {
  private readonly compiler: Compiler
  private readonly plan: Pick<Plan, 'filter' | 'groups' | 'candidates'>
  private readonly outputs = new Map<string, Term>()
  private readonly expressions: Expression[] = []

  constructor(compiler: Compiler, plan: Pick<Plan, 'filter' | 'groups' | 'candidates'>) {
    this.compiler = compiler
    this.plan = plan
  }

  /** The names of the outputs, in order. */
  get names(): string[] {
    return Array.from(this.outputs.values(), ({ sql }) => sql)
  }

  /** A statement that is built on `sql`, ready to be read. */
  select(statement: string, ids: readonly string[], batchRows: number): Select {
    const { compiler, expressions } = this
    return {
      ...compiler.parameters.statement(statement),
      ids,
      batchRows,
      chunkTextBytes: compiler.chunkTextBytes(expressions),
    }
  }

  get sql(): string {
    const { compiler } = this
    const { filter, groups, candidates } = this.plan
    const join = candidates ? semiJoin(compiler, groups, candidates) : ''
    const where = filter
      ? ` WHERE ${conjuncts(filter)
          .map((condition) => compiler.compile(condition).sql)
          .join(' AND ')}`
      : ''
    const outputs = Array.from(this.outputs, ([sql, output]) => `${sql} AS ${output.sql}`)
    return `SELECT ${outputs.join(', ') || 'NULL'} FROM ${compiler.rowsSql}${join}${where}`
  }

  /** Makes an expression an output, and returns the term that names the output. */
  add(expression: Expression): Term {
    const { sql, type, size, least } = this.compiler.compile(expression)
    const output = this.outputs.get(sql) ?? { sql: `v${this.outputs.size}`, type, size, least }
    if (!this.outputs.has(sql)) this.expressions.push(expression)
    this.outputs.set(sql, output)
    return output
  }
}
