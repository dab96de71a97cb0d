import { Aggregation } from '../../query/holder/aggregation.ts'
import type { Outcome } from '../../query/holder/partial-answer.ts'
import { conjunction, conjuncts, type Expression, uses } from '../../query/logical/expression.ts'
import { expressionsOf, type Plan } from '../../query/plan/plan.ts'
import type { Batch, Vector } from '../../synopsis/rows/batch.ts'
import { Compiler, keyColumnsOf } from './compiler.ts'
import { readBatches, runSteps, type ScanContext } from './scan-context.ts'
import { Selection } from './selection.ts'

/**
 * Has DuckDB filter the rows and compute every expression that has SQL, and leaves the rest of the plan to the
 * evaluator. Each segment is read by itself, in the types that it has.
 */
export async function stream(scan: ScanContext, plan: Plan): Promise<Outcome> {
  const { fragment } = scan
  const { definition, segments } = fragment
  const compilers = segments.map((segment) => new Compiler({ ...fragment, segments: [segment] }))
  const hasSql = (expression: Expression): boolean => compilers.every((compiler) => compiler.tryCompile(expression))
  /** The expressions that DuckDB computes, by the ids that they have in a batch. */
  const computed = new Map<string, Expression>(
    (plan.perCopy ? [] : keyColumnsOf(definition)).map((column) => [column.id, column]),
  )
  const remainder = (expression: Expression): Expression => {
    if (expression.op === 'literal') return expression
    if ('args' in expression && !hasSql(expression)) return { ...expression, args: expression.args.map(remainder) }
    const id = `\0${computed.size}`
    computed.set(id, expression)
    return { op: 'column', class: expression.class, id }
  }
  // A row's draw depends on its place among all rows, so that two filters sample the same rows.
  const draws = uses(expressionsOf(plan), 'draw')
  const conditions = conjuncts(plan.filter)
  const pushed = conditions.filter((condition) => !draws && hasSql(condition))
  const candidates = !draws && !plan.besides && plan.groups.every(hasSql) ? plan.candidates : undefined
  const { sampling } = plan
  const listed = sampling && !draws && hasSql(sampling.hash) ? sampling : undefined
  const aggregation = new Aggregation(
    {
      ...plan,
      filter: conjunction(conditions.filter((condition) => !pushed.includes(condition)).map(remainder)),
      candidates: candidates ? undefined : plan.candidates,
      besides: plan.besides && remainder(plan.besides),
      groups: plan.groups.map(remainder),
      measures: plan.measures.map((one) => ({
        ...one,
        value: remainder(one.value),
        other: one.other && remainder(one.other),
      })),
      sampling: sampling && {
        ...sampling,
        hash: remainder(sampling.hash),
        values: sampling.values.map(remainder),
        only: listed ? undefined : sampling.only,
      },
      joins: undefined,
      rows: plan.rows && {
        ...plan.rows,
        values: plan.rows.values.map(remainder),
        totals: plan.rows.totals?.map((one) => ({ ...one, value: remainder(one.value) })),
      },
      ranking: plan.ranking && {
        ...plan.ranking,
        scores: plan.ranking.scores.map((one) => ({ ...one, value: remainder(one.value) })),
      },
    },
    fragment,
  )

  for (const [i, compiler] of compilers.entries()) {
    const selection = new Selection(compiler, {
      filter: conjunction(pushed),
      groups: plan.groups,
      candidates,
      sampling: listed,
    })
    const names = Array.from(computed, ([id, expression]) => [id, selection.add(expression).sql])
    const select = selection.select(selection.sql, selection.names, segments[i].rows)
    for await (const { length, columns } of readBatches(scan, select)) {
      const batch: Batch = { length, columns: new Map(names.map(([id, name]) => [id, columns.get(name) as Vector])) }
      await runSteps(scan, aggregation.add(batch))
      if (aggregation.tooManyGroups) return 'too-many-groups'
    }
  }
  scan.rounded ||= aggregation.rounded
  return runSteps(scan, aggregation.finish())
}
