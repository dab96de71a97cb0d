/** Divides a join into its first parts, and gives each the conditions that read it alone. */

import type { AggregateCall } from '../aggregates/aggregate.ts'
import {
  call,
  conjunction,
  conjuncts,
  type Expression,
  nameOfTerm,
  readsOnly,
  referencesIn,
  tablesIn,
} from '../logical/expression.ts'
import { allNodes, type Join, type JoinInput, type TableScan } from '../logical/plan.ts'
import { unsupported } from '../sql/syntax.ts'
import type { Want } from './execution.ts'
import { keyOf } from './gather.ts'
import { isOf, type Part, type Parts } from './parts.ts'
import { EXACT, ONE_ROW } from './rows.ts'
import type { Member, Site } from './site.ts'

const disjuncts = (condition: Expression): Expression[] =>
  condition.op === 'or' ? condition.args.flatMap(disjuncts) : [condition]

/** Takes what all branches of an OR share out of it, and adds what it implies for each single table. */
function simplify(condition: Expression): Expression[] {
  const branches = disjuncts(condition).map(conjuncts)
  if (branches.length === 1 || tablesIn(condition).length < 2) return [condition]
  const isShared = (term: Expression): boolean =>
    branches.every((terms) => terms.some((one) => nameOfTerm(one) === nameOfTerm(term)))
  const anyOf = (test: (term: Expression) => boolean): Expression[] => {
    const rest = branches.flatMap((terms) => conjunction(terms.filter((term) => !isShared(term) && test(term))) ?? [])
    return rest.length === branches.length ? [call('or', rest)] : []
  }
  const implied = tablesIn(condition).flatMap((table) => anyOf((term) => isOf(term, [table])))
  return [...branches[0].filter(isShared), ...anyOf(() => true), ...implied]
}

/** Whether a condition says that a table's row has the same holder as a row of one of the others. */
function hasSameNode(condition: Expression, table: number, others: readonly number[]): boolean {
  const sides = condition.op === '=' && condition.args.every(({ op }) => op === 'node-name') ? tablesIn(condition) : []
  return sides.includes(table) && sides.some((side) => others.includes(side))
}

/** Adds to a site the relations that are joined to it within each holder. It takes them and their conditions from the lists. */
function growSite(first: Site, inputs: JoinInput[], conditions: Expression[]): Site {
  const [members, tables]: [Member[], number[]] = [[], [first.base.table]]
  const isKeyed = first.base.definition.key.length > 0
  for (;;) {
    const onOf = ({ plan, role, on }: JoinInput): readonly Expression[] =>
      role === 'inner'
        ? conditions.filter((one) => tablesIn(one).includes(plan.table) && readsOnly(one, [...tables, plan.table]))
        : on
    const next = inputs.find(
      (input) =>
        input.plan.kind === 'scan' &&
        input.role !== 'scalar' &&
        input.role !== 'not-in' &&
        onOf(input).some((one) => hasSameNode(one, input.plan.table, tables)) &&
        onOf(input).every((one) => readsOnly(one, [...tables, input.plan.table])),
    )
    if (next === undefined) return { ...first, members }
    const [source, role, on] = [next.plan as TableScan, next.role as Member['role'], onOf(next)]
    if (isKeyed && role !== 'semi' && (role !== 'inner' || source.definition.key.length === 0))
      throw unsupported(
        `this join on _node, since ${first.base.alias} has a key`,
        'A row could find a match at one holder and none at another. Join without _node.',
      )
    // A condition on `_node` always holds between inner relations. It must stay beside a left join, whose unmatched
    // rows have no `_node`.
    const always = [
      first.base.table,
      ...members.flatMap((one) => (one.role === 'inner' ? [(one.source as TableScan).table] : [])),
    ]
    members.push({ role, on: on.filter((one) => !hasSameNode(one, source.table, always)), name: source.alias, source })
    tables.push(source.table)
    inputs.splice(inputs.indexOf(next), 1)
    if (role === 'inner') for (const condition of on) conditions.splice(conditions.indexOf(condition), 1)
  }
}

export function withConditions(part: Part, added: readonly Expression[], certainty = EXACT): Part {
  const { site, subquery } = part
  if (site)
    return {
      ...part,
      site: { ...site, conditions: [...site.conditions, ...added], certainty: Math.max(site.certainty, certainty) },
    }
  return subquery ? { ...part, subquery: { ...subquery, conditions: [...subquery.conditions, ...added] } } : part
}

/** Moves equalities between two inner parts into classes. Two values of a class within one part are equal there too. */
function withClasses(join: Parts): Parts {
  const partOf = (value: Expression): Part | undefined =>
    join.parts.find(({ role, tables }) => role === 'inner' && isOf(value, tables))
  let classes: Expression[][] = []
  const conditions = join.conditions.filter((condition) => {
    const sides = condition.op === '=' ? condition.args : []
    if (sides.length === 0 || !sides.every(partOf) || partOf(sides[0]) === partOf(sides[1])) return true
    const touched = classes.filter((values) =>
      values.some((value) => sides.map(nameOfTerm).includes(nameOfTerm(value))),
    )
    const united = new Map([...touched.flat(), ...sides].map((value) => [nameOfTerm(value), value]))
    classes = [...classes.filter((values) => !touched.includes(values)), [...united.values()]]
    return false
  })
  const within = classes.flatMap((values) =>
    values.flatMap((value) => {
      const first = values.find((one) => partOf(one) === partOf(value)) as Expression
      return first === value ? [] : [call('=', [first, value])]
    }),
  )
  return { ...join, classes, conditions: [...conditions, ...within] }
}

export function divide(plan: Join, want: Want, totals: readonly AggregateCall[]): Parts {
  const conditions = [...plan.conditions, ...want.conditions].flatMap(conjuncts).flatMap(simplify)
  const inputs = plan.inputs.map((input) => ({ ...input, on: input.on.flatMap(conjuncts).flatMap(simplify) }))
  const filters = want.filters.map(
    ({ name, rows, keys, values }): Part => ({
      name,
      role: 'semi',
      on: values.map((value, i) => call('=', [value, keys[i]])),
      tables: tablesIn(keys[0]),
      rows,
      partials: new Map(),
    }),
  )
  const references = referencesIn([
    ...conditions,
    ...[...inputs, ...filters].flatMap(({ on }) => on),
    ...want.values,
    ...totals.map(({ value }) => value),
  ])
  const parts: Part[] = []
  const isKeyed = ({ plan: input }: JoinInput): number =>
    Number(input.kind !== 'scan' || input.definition.key.length > 0)
  // A relation without a key is asked first, since each of its rows is joined at only one holder.
  const left: JoinInput[] = inputs.toSorted(
    (a, b) => (a.role === 'inner' ? isKeyed(a) : 2) - (b.role === 'inner' ? isKeyed(b) : 2),
  )
  for (let input = left.shift(); input; input = left.shift()) {
    const { plan: table, role, on } = input
    const part = { role, on, tables: [table.table], partials: new Map() }
    if (table.kind !== 'scan') {
      const aliases = [...allNodes(table)].flatMap((node) => (node.kind === 'scan' ? [node.alias] : []))
      parts.push({
        ...part,
        name: aliases.length > 0 ? `the subquery of ${aliases[0]}` : 'the given values',
        subquery: { plan: table, conditions: [] },
      })
      continue
    }
    const alone = { base: table, members: [], conditions: [], references, certainty: EXACT }
    const site = role === 'inner' ? growSite(alone, left, conditions) : alone
    const tables = [table.table, ...site.members.map(({ source }) => (source as TableScan).table)]
    const name = [table.alias, ...site.members.map((member) => member.name)].join(' and ')
    parts.push({ ...part, name, tables, site: { ...site, references: referencesIn([...references, ...keyOf(site)]) } })
  }
  if (parts[0]?.role !== 'inner')
    parts.unshift({ name: 'one row', role: 'inner', on: [], tables: [], rows: ONE_ROW, partials: new Map() })
  const join = withClasses({ ...want, totals, conditions, classes: [], parts: [...parts, ...filters] })
  const ownerOf = (condition: Expression): Part | undefined =>
    join.parts.find(({ role, rows, tables }) => role === 'inner' && !rows && readsOnly(condition, tables))
  return {
    ...join,
    conditions: join.conditions.filter((condition) => !ownerOf(condition)),
    parts: join.parts.map((part) => {
      if (part.role === 'inner')
        return withConditions(
          part,
          join.conditions.filter((condition) => ownerOf(condition) === part),
        )
      const own = part.on.filter(
        (condition, i) => !part.rows && readsOnly(condition, part.tables) && (part.role !== 'not-in' || i > 0),
      )
      return withConditions({ ...part, on: part.on.filter((condition) => !own.includes(condition)) }, own)
    }),
  }
}
