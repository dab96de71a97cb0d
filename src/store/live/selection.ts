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

/** A list as a column of a subquery. It is passed as JSON, since a bound list costs a call for each of its values. */
export function listSql(compiler: Compiler, values: readonly (string | number | null)[], type: string): string {
  const isNumbers = values.every((value) => typeof value === 'number')
  const json = compiler.parameters.text(JSON.stringify(values))
  return `unnest(from_json(${json}, '["${isNumbers ? type : 'VARCHAR'}"]'))::${type}`
}

/** The columns w0, w1, ... of a subquery that lists the keys of groups, and the condition that joins it to `terms`. */
export function keyListSql(
  compiler: Compiler,
  terms: readonly Term[],
  keys: readonly (readonly Scalar[])[],
): { columns: string[]; condition: string } {
  const numbers = terms.map(numberOf)
  const possible = keys
    .map((key) => numbers.map((term, i) => textOf(key[i], term)))
    .filter((texts): texts is (string | null)[] => !texts.includes(undefined))
  return {
    columns: numbers.map(
      ({ type }, i) =>
        `${listSql(
          compiler,
          possible.map((texts) => texts[i]),
          type,
        )} AS w${i}`,
    ),
    condition: numbers.map(({ sql }, i) => `${sql} IS NOT DISTINCT FROM w${i}`).join(' AND '),
  }
}

/** The joins that keep only the rows of a plan's candidates, and of the keys that it lists. */
function semiJoins(compiler: Compiler, { groups, candidates, sampling }: Restriction): string {
  let joins = ''
  if (candidates) {
    const terms = groups.slice(0, candidates[0]?.length ?? 1).map((key) => compiler.compile(key))
    const { columns, condition } = keyListSql(compiler, terms, candidates)
    joins += ` SEMI JOIN (SELECT ${columns.join(', ')}) ON ${condition}`
  }
  if (sampling?.only)
    joins += ` SEMI JOIN (SELECT ${listSql(compiler, sampling.only, 'BIGINT')} AS listed) ON ${compiler.compile(sampling.hash).sql} = listed`
  return joins
}

type Restriction = Pick<Plan, 'filter' | 'groups' | 'candidates' | 'sampling'>

/** Some expressions of the rows that pass a plan's filter and are of its candidates, as a SELECT. */
export class Selection {
  private readonly compiler: Compiler
  private readonly plan: Restriction
  private readonly outputs = new Map<string, Term>()
  private readonly expressions: Expression[] = []

  constructor(compiler: Compiler, plan: Restriction) {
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
    return this.sqlWith()
  }

  /** `others` are further outputs, which are columns of every segment. */
  sqlWith(...others: string[]): string {
    const { compiler } = this
    const { filter } = this.plan
    const join = semiJoins(compiler, this.plan)
    const where = filter
      ? ` WHERE ${conjuncts(filter)
          .map((condition) => compiler.compile(condition).sql)
          .join(' AND ')}`
      : ''
    const outputs = Array.from(this.outputs, ([sql, output]) => `${sql} AS ${output.sql}`)
    return `SELECT ${[...outputs, ...others].join(', ') || 'NULL'} FROM ${compiler.rowsSqlWith(...others)}${join}${where}`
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
