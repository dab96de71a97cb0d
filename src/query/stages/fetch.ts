/** Brings one part of a join to the asker. */

import type { NumericEstimate } from '../../statistics/arithmetic.ts'
import {
  type Call,
  call,
  type Expression,
  isPresent,
  literal,
  nameOfTerm,
  tablesIn,
  typeOf,
} from '../logical/expression.ts'
import { columnOfValue } from '../logical/plan.ts'
import type { QueryTask } from '../task.ts'
import { withConditions } from './divide.ts'
import type { Execution, KeyFilter } from './execution.ts'
import { gather, placesOfSum, type TooMany } from './gather.ts'
import { isUnique, regroup, settle } from './merge.ts'
import { groupingOf, isOf, neededOf, type Part, type Parts, repeatsOf, replacePart, valuesOf } from './parts.ts'
import { certaintyOf, type Rows, WEIGHT } from './rows.ts'
import { type Member, type Site, SitePlan } from './site.ts'
import type { Sizes } from './sizes.ts'

export interface Fetching {
  readonly filters: readonly KeyFilter[]
  readonly estimated: NumericEstimate
  readonly mostRows?: number
}

/** Values with this share of different ones are not worth grouping by. */
const NEARLY_UNIQUE = 0.9

/** The different `values` of a part at the asker, as a filter for the rows whose `others` must equal them. */
export function* keyFilterOf(
  execution: Execution,
  source: Part,
  values: readonly Expression[],
  others: readonly Expression[],
): QueryTask<KeyFilter> {
  const { tables } = execution
  const table = execution.newTable()
  const keys = values.map((value, i) => columnOfValue(value, table, String(i)))
  const all = tables.pick(source.rows as Rows, values, keys)
  const fields = new Map([...all.fields].filter(([name]) => keys.some((key) => nameOfTerm(key) === name)))
  const count = yield* tables.countDistinct(source.rows as Rows, values)
  const rows = { ...tables.wrap({ ...all, fields }, '', count < all.count ? 'DISTINCT' : ''), count }
  return { name: source.name, rows: tables.noteDistinct(rows, keys), keys, values: others }
}

export function* fetchSubquery(
  execution: Execution,
  join: Parts,
  part: Part,
  filters: readonly KeyFilter[],
): QueryTask<Part> {
  const { plan, conditions } = part.subquery as NonNullable<Part['subquery']>
  const { tables } = execution
  const values = neededOf(join, part)
  const given = yield* execution.run(plan, { values, conditions, filters, repeats: repeatsOf(join, part) })
  const weight = given.fields.has(nameOfTerm(WEIGHT)) ? columnOfValue(WEIGHT, plan.table, '\0weight') : undefined
  const picked = weight ? tables.pick(given, [...values, WEIGHT], [...values, weight]) : given
  const rows = { ...picked, fields: new Map([...picked.fields].filter(([name]) => name !== nameOfTerm(WEIGHT))) }
  return yield* settle(tables, join, { ...part, weight }, rows, false)
}

/** If the part is the whole join, its rows are left as the holders gave them. */
export function* fetchSite(
  execution: Execution,
  sizes: Sizes,
  join: Parts,
  part: Part,
  fetching: Fetching,
): QueryTask<Part | TooMany> {
  const { tables } = execution
  const given = part.site as Site
  const filters = fetching.filters.map(
    ({ name, rows, keys, values }): Member => ({
      role: 'semi',
      on: values.map((value, i) => call('=', [value, keys[i]])),
      name,
      source: rows,
      isUnique: [...rows.fields.values()].every(
        ({ term }) => term.size <= Number.MAX_SAFE_INTEGER && term.type === 'BIGINT',
      ),
    }),
  )
  const plan = yield* SitePlan.open(execution, { ...given, members: [...given.members, ...filters] })
  const isWhole = join.parts.length === 1
  const dropsCopies = plan.catalog.context.keyed && repeatsOf(join, part) !== 'drop'
  const isUniqueValue = (value: Expression): boolean =>
    value.op === 'column' &&
    value.input === given.base.table &&
    sizes.domainOf([value]) >= NEARLY_UNIQUE * plan.catalog.rows.value
  const possible = dropsCopies
    ? undefined
    : groupingOf(
        join,
        part,
        (value) => placesOfSum(plan, value) !== undefined,
        () => tables.workspace.newName(),
      )
  const grouping = given.members.length === 0 && possible?.values.some(isUniqueValue) ? undefined : possible
  const rows = yield* gather(execution, plan, {
    ...fetching,
    values: grouping?.values ?? valuesOf(join, part),
    totals: grouping?.totals,
    first: isWhole ? join.first : undefined,
    dropsCopies,
  })
  if (!('from' in rows)) return rows
  const local = { ...(grouping?.part ?? part), site: undefined, rows }
  if (isWhole || (!grouping && !dropsCopies)) return local
  if (!grouping) return yield* settle(tables, join, part, rows, true)
  const totals = grouping.totals.map(({ kind, result }) => ({
    kind: kind === 'count' ? ('sum' as const) : kind,
    value: result,
    result,
  }))
  return yield* regroup(tables, rows, { ...grouping, totals })
}

/** NOT IN is an anti join once it is known whether the subquery has any row, and a NULL. */
function* resolveNotIn({ tables }: Execution, join: Parts, part: Part): QueryTask<Parts> {
  const rows = part.rows as Rows
  const [value, listed] = (part.on[0] as Call).args
  const [present] = yield* tables.readRow(rows, [`count(${tables.compile(rows.fields, listed).term.sql})`])
  const added = rows.count === 0 ? [] : [Number(present) < rows.count ? literal(0, 'boolean') : isPresent(value)]
  return { ...replacePart(join, part, { ...part, role: 'anti' }), conditions: [...join.conditions, ...added] }
}

/** Writes the values of a part with one row into the conditions that then read only one site. */
function* useAsConstants({ tables }: Execution, join: Parts, part: Part): QueryTask<Parts> {
  const rows = part.rows as Rows
  const ownerOf = (condition: Expression): Part | undefined =>
    join.parts.find(
      ({ role, site, tables: own }) =>
        role === 'inner' &&
        site &&
        tablesIn(condition).some((table) => part.tables.includes(table)) &&
        isOf(condition, [...own, ...part.tables]),
    )
  const moved = join.conditions.filter(ownerOf)
  if (moved.length === 0) return join
  const fields = [...rows.fields].filter(([, { cells }]) => !cells)
  const row = yield* tables.readRow(
    rows,
    fields.map(([, { term }]) => term.sql),
  )
  const constantOf = (term: Expression): Expression => {
    const at = fields.findIndex(([name]) => name === nameOfTerm(term))
    if (at < 0) return 'args' in term ? { ...term, args: term.args.map(constantOf) } : term
    const [value, residual = 0] = [row[at]].flat()
    const isFloat = term.class === 'number' && fields[at][1].scale === undefined
    return {
      ...literal(value, term.class, Number(residual)),
      type: isFloat && typeOf(term) === 'decimal' ? 'double' : typeOf(term),
    }
  }
  const certainty = certaintyOf([rows, ...fields.map(([, field]) => field)])
  const parts = join.parts.map((one) => {
    const own = moved.filter((condition) => ownerOf(condition) === one)
    return own.length > 0 ? withConditions(one, own.map(constantOf), certainty) : one
  })
  const rest = { ...join, parts, conditions: join.conditions.filter((condition) => !moved.includes(condition)) }
  return neededOf(rest, part).length > 0 ? rest : { ...rest, parts: parts.filter((one) => one !== part) }
}

/** Puts a part that has just come to the asker into the join, in its simplest form. */
export function* receive(execution: Execution, given: Parts, old: Part, fetched: Part): QueryTask<Parts> {
  const isPlain = fetched.role === 'scalar' && (yield* isUnique(execution.tables, fetched, fetched.on))
  const part: Part = isPlain ? { ...fetched, role: 'left' } : fetched
  const join = replacePart(given, old, part)
  const { count, isDrawn, certainty } = part.rows as Rows
  if (part.role === 'not-in') return yield* resolveNotIn(execution, join, part)
  const isTied = part.on.length > 0 || join.classes.some((values) => values.some((value) => isOf(value, part.tables)))
  const isOneRow =
    count === 1 && !part.weight && part.partials.size === 0 && (part.role === 'inner' || part.role === 'left')
  return isOneRow && !isTied && !(isDrawn && certainty > 0) ? yield* useAsConstants(execution, join, part) : join
}
