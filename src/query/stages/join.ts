/**
 * Runs a join a part at a time, and plans the rest again after each with the sizes that are then known (Ives et al., 2004).
 * A part whose size is so unsure that it could change the next step is counted first (Neumann and Galindo-Legaria, 2013).
 */

import { PeerstatError } from '../../errors.ts'
import { type NumericEstimate, roundCount } from '../../statistics/arithmetic.ts'
import type { AggregateCall } from '../aggregates/aggregate.ts'
import { conjuncts, type Expression, nameOfTerm } from '../logical/expression.ts'
import { allNodes, type Join, type LogicalPlan, nodesIn } from '../logical/plan.ts'
import { MAX_LOOKUP_CELLS, MAX_PLAN_JOINS } from '../plan/join-codec.ts'
import type { QueryTask } from '../task.ts'
import { divide } from './divide.ts'
import type { Execution, KeyFilter, Want } from './execution.ts'
import { fetchSite, fetchSubquery, keyFilterOf, receive } from './fetch.ts'
import { countRows, mostRowsOf, refuseSize } from './gather.ts'
import { isUnique, merge, mergeEarly } from './merge.ts'
import { chooseOrder, type Order, type Step } from './order.ts'
import { chain, isTest, keysOf, type Part, type Parts, replacePart } from './parts.ts'
import { type Rows, WEIGHT } from './rows.ts'
import type { Member, Site } from './site.ts'
import { Sizes } from './sizes.ts'

/** Counting a part first is worth its scan if a wrong choice of the next step could move this many more bytes. */
const MIN_REGRET_BYTES = 20_000
/** Holders that find this many times their share of an estimate send only their number of rows, and the join is planned again. */
const MAX_SURPRISE = 3
const FEW_ROWS = 1000

/** A join that has become one part. If that is a site, `fetch` gathers its rows. */
export interface Reduced {
  readonly part: Part
  /** For a site: its rows, and how many its holders would give of them. */
  readonly sizes?: { readonly rows: number; readonly result: NumericEstimate }
  fetch(): QueryTask<Part & { readonly rows: Rows }>
}

/** Whether a subquery costs nothing, or has at most one row. */
function comesFirst({ subquery, on, role }: Part): boolean {
  if (subquery === undefined) return false
  const isSingle = nodesIn(subquery.plan).some((node) => node.kind === 'aggregate' && node.groups.length === 0)
  return (
    isSingle ||
    (role !== 'inner' && on.length === 0) ||
    ![...allNodes(subquery.plan)].some(({ kind }) => kind === 'scan')
  )
}

class JoinRun {
  private readonly execution: Execution
  private readonly sizes: Sizes
  private join: Parts
  /** The first tables of the parts, in the order that was last planned. */
  private planned: number[] | undefined = undefined
  private sendsLookups = true

  constructor(execution: Execution, join: Parts) {
    this.execution = execution
    this.sizes = new Sizes(execution)
    this.join = join
  }

  *reduce(): QueryTask<Reduced> {
    const { execution } = this
    for (let part = this.join.parts.find(comesFirst); part; part = this.join.parts.find(comesFirst))
      this.join = yield* receive(execution, this.join, part, yield* fetchSubquery(execution, this.join, part, []))
    for (;;) {
      this.join = yield* mergeEarly(execution.tables, this.join)
      const { parts } = this.join
      if (parts.every(({ rows }) => rows)) {
        const start = parts.find(({ role }) => role === 'inner') as Part
        const [part] = (yield* merge(
          execution.tables,
          this.join,
          start,
          parts.filter((one) => one !== start),
        )).parts
        return local(part)
      }
      if (parts.length === 1 && parts[0].site) {
        yield* this.sizes.profile(parts[0], true)
        const last = yield* this.lastSite(parts[0], 1)
        if (last) return last
      }
      const [step] = (yield* this.plan()).steps
      const last = step.sendsAll ? yield* this.lastSite(parts[step.part], step.share) : yield* this.take(step)
      if (last) return last
    }
  }

  private *plan(): QueryTask<Order> {
    const { execution, sizes, join } = this
    const { hindrances } = execution.setting
    const positionOf = (test: (part: Part) => boolean): number[] =>
      [join.parts.findIndex((part) => !part.rows && test(part))].filter((at) => at >= 0)
    const given = hindrances?.order?.flatMap((alias) => positionOf(({ name }) => name === alias))
    const kept = hindrances?.keepsFirstPlan
      ? this.planned?.flatMap((table) => positionOf(({ tables }) => tables[0] === table))
      : undefined
    const sized = yield* sizes.problemOf(join)
    const problemWith: typeof sized = (rowsOf) => {
      const problem = sized(rowsOf)
      return this.sendsLookups
        ? problem
        : { ...problem, parts: problem.parts.map((part) => ({ ...part, takesLookups: false })) }
    }
    const order = chooseOrder(problemWith(), given ?? kept)
    for (const part of given || kept || order.steps.length === 1 ? [] : join.parts.filter(({ site }) => site)) {
      const { rows } = sizes.of(part)
      const regretAt = (end: number): number => {
        const problem = problemWith((one) => (one === part ? end : undefined))
        return chooseOrder(problem, [order.steps[0].part]).bytes - chooseOrder(problem).bytes
      }
      if (rows.high <= 2 * rows.low || [rows.low, rows.high].every((end) => regretAt(end) < MIN_REGRET_BYTES)) continue
      sizes.learn(part, yield* countRows(execution, part.site as Site, roundCount(rows)), true)
      return yield* this.plan()
    }
    const planned = order.steps.map(({ part }) => join.parts[part].tables[0])
    if (this.planned && String(this.planned.filter((table) => planned.includes(table))) !== String(planned))
      execution.replans++
    this.planned = planned
    return order
  }

  private *take({ part: at, filters: chosen, share }: Step): QueryTask<undefined> {
    const { execution, sizes, join } = this
    const part = join.parts[at]
    const filters: KeyFilter[] = []
    for (const { source, keys } of chosen.slice(0, MAX_PLAN_JOINS - (part.site?.members.length ?? 0))) {
      const [values, others] = [join.parts[source], part].map((one) =>
        keys.map((name) => keysOf(join, one).get(name) as Expression),
      )
      filters.push(yield* keyFilterOf(execution, join.parts[source], values, others))
    }
    if (part.subquery) {
      this.join = yield* receive(execution, join, part, yield* fetchSubquery(execution, join, part, filters))
      return
    }
    const { rows, holders } = sizes.of(part)
    const [value, low, high] = [rows.value, rows.low, rows.high].map((end) => sizes.gatheredRows(join, part, end))
    const estimated = roundCount({
      value: value * share,
      low: filters.length > 0 ? 0 : Math.min(low, value) / holders,
      high,
      exact: false,
    })
    const hasChoice = !rows.exact && !execution.setting.hindrances?.keepsFirstPlan
    const mostRows = hasChoice ? Math.max(FEW_ROWS, (MAX_SURPRISE * estimated.value) / holders) : undefined
    const fetched = yield* fetchSite(execution, sizes, join, part, { filters, estimated, mostRows })
    if ('tables' in fetched) {
      const { count } = fetched.rows as Rows
      // Rows that were filtered by keys, or grouped, do not show how many pass the part's own conditions.
      if (filters.length === 0 && value >= 0.99 * rows.value) sizes.learn(part, count, true)
      this.join = yield* receive(execution, join, part, fetched)
    } else if (!hasChoice) throw refuseSize(part.site as Site, fetched)
    else {
      const found = Math.max((rows.value * fetched.rows) / Math.max(estimated.value, 1), fetched.rows)
      sizes.learn(
        part,
        fetched.rows > mostRowsOf(fetched.width) ? found : Math.min(found, Math.max(sizes.of(part).all, fetched.rows)),
        false,
      )
    }
  }

  /** Makes lookup tables of all other parts. Returns undefined if the site cannot take them. */
  private *lastSite(start: Part, share: number): QueryTask<Reduced | undefined> {
    const { execution, sizes, join } = this
    const given = start.site as Site
    const {
      links,
      where,
      part: joined,
      rest,
    } = chain(
      join,
      start,
      join.parts.filter((one) => one !== start),
    )
    const cells = links.reduce((sum, { part }) => sum + (part.rows as Rows).count * (part.rows as Rows).fields.size, 0)
    this.sendsLookups &&= cells <= MAX_LOOKUP_CELLS && given.members.length + links.length <= MAX_PLAN_JOINS
    for (const { part, on } of links) {
      // Holders count each key once, so a keyed row must not match two rows of a lookup table.
      const mayRepeat =
        given.base.definition.key.length > 0 && !isTest(part) && !(yield* isUnique(execution.tables, part, on))
      if (part.role === 'scalar' || mayRepeat) this.sendsLookups = false
    }
    if (!this.sendsLookups && links.length > 0) return undefined
    const members = links.map(
      ({ part, on }): Member => ({ role: part.role as Member['role'], on, name: part.name, source: part.rows as Rows }),
    )
    const site = { ...given, members: [...given.members, ...members], conditions: [...given.conditions, ...where] }
    const part = { ...joined, site }
    const { rows, holders } = sizes.of(start)
    const [value, low, high] = [rows.value * share, links.length > 0 ? 0 : rows.low, rows.high].map((end) =>
      Math.min(end, holders * sizes.resultRows(rest)),
    )
    const result = roundCount({
      value,
      low: rest.repeats === 'keep' && !rest.first ? low : 0,
      high: Math.max(high, value),
      exact: false,
    })
    const whole = replacePart(rest, joined, part)
    const otherwise = (): QueryTask<Reduced> => {
      this.sendsLookups = false
      return this.reduce()
    }
    return {
      part,
      sizes: { rows: rows.value * share, result },
      *fetch() {
        try {
          const fetched = yield* fetchSite(execution, sizes, whole, part, { filters: [], estimated: result })
          if ('tables' in fetched) return { ...fetched, rows: fetched.rows as Rows }
          throw refuseSize(site, fetched)
        } catch (error) {
          // The lookup tables or the joined rows are too large. The site's own rows may not be.
          if (links.length === 0 || !(error instanceof PeerstatError) || error.code !== 'limit') throw error
          return yield* (yield* otherwise()).fetch()
        }
      },
    }
  }
}

function local(part: Part): Reduced {
  return {
    part,
    // biome-ignore lint/correctness/useYield: the rows are at hand.
    *fetch() {
      return { ...part, rows: part.rows as Rows }
    },
  }
}

/** Runs all of a plan but the last site of its join, if it has one. `totals` are wanted of its rows, beside the values. */
export function* reduce(
  execution: Execution,
  plan: LogicalPlan,
  want: Want,
  totals: readonly AggregateCall[],
): QueryTask<Reduced> {
  const join: Join | undefined =
    plan.kind === 'scan'
      ? { kind: 'join', inputs: [{ plan, role: 'inner', on: [] }], conditions: [] }
      : plan.kind === 'join'
        ? plan
        : undefined
  const [only] = join?.inputs.length === 1 && join.inputs[0].role === 'inner' ? join.inputs : []
  if (join && (only === undefined || only.plan.kind === 'scan'))
    return yield* new JoinRun(execution, divide(join, want, totals)).reduce()
  const rows = yield* execution.run(only?.plan ?? plan, {
    ...want,
    values: [...want.values, ...totals.map(({ value }) => value).filter(({ op }) => op !== 'literal')],
    conditions: [...(join?.conditions ?? []).flatMap(conjuncts), ...want.conditions],
  })
  const weight = rows.fields.has(nameOfTerm(WEIGHT)) ? WEIGHT : undefined
  return local({ name: '', role: 'inner', on: [], tables: [], rows, weight, partials: new Map() })
}

export function* runJoin(execution: Execution, plan: LogicalPlan, want: Want): QueryTask<Rows> {
  const { rows, weight } = yield* (yield* reduce(execution, plan, want, [])).fetch()
  return weight ? execution.tables.pick(rows, [...want.values, weight], [...want.values, WEIGHT]) : rows
}
