/** Fixes NOW() and CURRENT_DATE at the asker, so that every holder and every round of a query uses the same time. */
import { truncate } from '../functions/calendar.ts'
import { literal } from '../logical/expression.ts'
import { constant, type Statement, type Syntax } from './syntax.ts'

const NOW = ['now', 'current_timestamp', 'get_current_timestamp', 'transaction_timestamp', 'localtimestamp']
const TODAY = ['today', 'current_date']

export function withNow(syntax: Syntax, nowMs: number): Syntax {
  if (syntax.kind !== 'apply') return syntax
  const { name, args, filter } = syntax
  if (args.length === 0 && NOW.includes(name)) return constant({ ...literal(nowMs, 'time'), type: 'instant' })
  if (args.length === 0 && TODAY.includes(name))
    return constant({ ...literal(truncate(nowMs, 'day'), 'time'), type: 'date' })
  return { ...syntax, args: args.map((arg) => withNow(arg, nowMs)), filter: filter && withNow(filter, nowMs) }
}

export function statementWithNow(statement: Statement, nowMs: number): Statement {
  const fix = (syntax: Syntax): Syntax => withNow(syntax, nowMs)
  const { outputs, conditions, groups, having, order } = statement
  return {
    ...statement,
    outputs: outputs.map((output) => ({ ...output, value: fix(output.value) })),
    conditions: conditions.map(fix),
    subqueries: statement.subqueries.map((one) => ({
      ...one,
      tested: one.tested?.map(fix),
      statement: statementWithNow(one.statement, nowMs),
    })),
    groups: groups.map(fix),
    having: having && fix(having),
    order: order.map((key) => ({ ...key, value: fix(key.value) })),
  }
}
