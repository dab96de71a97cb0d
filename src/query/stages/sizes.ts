/** What is known of the sizes of a join's parts: from the catalog, from earlier queries, and from the rows at the asker. */

import { sha256 } from '@noble/hashes/sha2.js'
import { exactNumber, type NumericEstimate } from '../../statistics/arithmetic.ts'
import { RELATION } from '../../synopsis/parts/names.ts'
import { keySlot } from '../aggregates/aggregate.ts'
import { type CatalogReader, readCatalog } from '../catalog.ts'
import { countFromCatalog, filtersByColumn } from '../explain/scan.ts'
import {
  columnsOf,
  conjunction,
  type Expression,
  fingerprint,
  nameOfTerm,
  type Reference,
  readsOnly,
  referencesIn,
  withoutTables,
} from '../logical/expression.ts'
import { allNodes, columnsOfProject, type LogicalPlan, nodesIn, type Table, type TableScan } from '../logical/plan.ts'
import type { QueryTask } from '../task.ts'
import type { Execution } from './execution.ts'
import { type Key, type PartSize, type Problem, valuesKept } from './order.ts'
import { isOf, keysOf, neededOf, type Part, type Parts, repeatsOf } from './parts.ts'
import { ESTIMATED, type Rows } from './rows.ts'
import { catalogOf, type Site, scansOf } from './site.ts'

/** The share of rows that a condition is taken to keep, if the catalog cannot tell. */
const GUESSED_SHARE = 0.2
const LEAST_GUESSED_SHARE = 0.001
/** The conditions on two columns may go together. The estimate is then taken to be within this factor. */
const CORRELATION = 4
const TEXT_BYTES = 20
const TOTAL_BYTES = 2.5
/** Intervals are better read off a join at the asker, so a lookup table of estimates counts as this much larger. */
const ESTIMATES_PENALTY = 100

interface Profile {
  /** The rows that pass the part's own conditions, of `all`. */
  rows: NumericEstimate
  readonly all: number
  readonly holders: number
  readonly kept: number
}

const guess = (value: number, low: number, high: number): NumericEstimate => ({ value, low, high, exact: false })

const nameOfSite = (site: Site): string =>
  String(
    sha256(
      new TextEncoder().encode(
        fingerprint([
          scansOf(site).map(({ definition }) => definition.name),
          site.conditions,
          site.members.map(({ on }) => on),
        ]),
      ),
    ),
  )

/** The columns of relations from which a column of a subquery comes. */
function originsOf(nodes: readonly LogicalPlan[], reference: Reference): Reference[] {
  const node = nodes.find((one) => 'table' in one && one.table === reference.input)
  const name = nameOfTerm(reference)
  const value =
    node?.kind === 'project'
      ? node.outputs[columnsOfProject(node).findIndex((column) => nameOfTerm(column) === name)]?.value
      : node?.kind === 'aggregate' && reference.op === 'column'
        ? node.groups.find((_, i) => keySlot(i) === reference.id)
        : undefined
  return node?.kind === 'scan' ? [reference] : referencesIn([value]).flatMap((one) => originsOf(nodes, one))
}

export class Sizes {
  private readonly execution: Execution
  private readonly profiles = new Map<number, Profile>()
  /** The different values of each column, before any filter. */
  private readonly domains = new Map<string, number>()

  constructor(execution: Execution) {
    this.execution = execution
  }

  /** Only for a part that has been profiled. */
  of({ tables }: Part): Profile {
    return this.profiles.get(tables[0]) as Profile
  }

  /** With `isRough`, conditions are not looked up in the catalog's grids. */
  *profile(part: Part, isRough = false): QueryTask<Profile> {
    const { site, subquery, tables } = part
    if (!this.profiles.has(tables[0]))
      this.profiles.set(
        tables[0],
        site ? yield* this.ofSite(site, isRough) : yield* this.ofSubquery(subquery?.plan as Table),
      )
    return this.of(part)
  }

  /** Notes the true number of a part's rows, for this query and for later ones. */
  learn(part: Part, rows: number, isForLater: boolean): void {
    const profile = this.of(part)
    profile.rows = exactNumber(rows)
    if (isForLater && part.site)
      this.execution.setting.workspace.sizes.set(nameOfSite(part.site), rows / Math.max(profile.all, 1))
  }

  /** The most different tuples that these values can have. */
  domainOf(values: readonly Expression[]): number {
    const ofValue = (value: Expression): number =>
      value.class === 'boolean'
        ? 2
        : referencesIn([value]).reduce(
            (all, one) => all * (this.domains.get(nameOfTerm(one)) ?? Number.POSITIVE_INFINITY),
            1,
          )
    return values.reduce((all, value) => all * Math.max(1, this.domains.get(nameOfTerm(value)) ?? ofValue(value)), 1)
  }

  /** The rows that a part's holders would give, if `rows` pass its conditions. */
  gatheredRows(join: Parts, part: Part, rows = this.of(part).rows.value): number {
    const { all, holders } = this.of(part)
    const isGrouped = repeatsOf(join, part) !== 'keep' && !part.site?.base.definition.key.length
    const own = join.totals.filter(({ value }) => isOf(value, part.tables))
    return isGrouped ? holders * valuesKept(this.domainOf(neededOf(join, part, own)), all, rows / holders) : rows
  }

  /** The most rows that one holder would give of the whole join. */
  resultRows({ first, repeats, values }: Parts): number {
    if (first) return first.count * this.domainOf(first.partition)
    return repeats === 'keep' ? Number.POSITIVE_INFINITY : this.domainOf(values)
  }

  *problemOf(join: Parts): QueryTask<(rowsOf?: (part: Part) => number | undefined) => Problem> {
    const local = new Map<Part, PartSize>()
    for (const part of join.parts) if (!part.rows) yield* this.profile(part)
    for (const part of join.parts) if (part.rows) local.set(part, yield* this.ofLocal(join, part, part.rows))
    const pending = new Map(
      join.parts.flatMap((part) => (part.rows ? [] : [[part, this.ofPending(join, part)] as const])),
    )
    const resultRowBytes = this.bytesOf(join.values, Number.POSITIVE_INFINITY) + TOTAL_BYTES * join.totals.length
    const resultRows = this.resultRows(join)
    return (rowsOf) => ({
      parts: join.parts.map((part) => {
        const rows = rowsOf?.(part)
        return (
          local.get(part) ?? (rows === undefined ? (pending.get(part) as PartSize) : this.ofPending(join, part, rows))
        )
      }),
      resultRows,
      resultRowBytes,
    })
  }

  /** The bytes of one row in a block. A text that repeats is sent as a number. */
  private bytesOf(values: readonly Expression[], rows: number): number {
    return values.reduce((sum, value) => {
      const distinct = Math.min(this.domainOf([value]), 2 ** 24)
      const isListed = distinct < Math.min(rows, 2 ** 13) / 2
      return sum + (value.class === 'text' && !isListed ? TEXT_BYTES : Math.log2(distinct + 1) / 8)
    }, 0.1)
  }

  private keyOf(value: Expression, distinct: number): Key {
    const domain = this.domainOf([value])
    const bytes = value.class === 'text' ? TEXT_BYTES / 2 : Number.isFinite(domain) && domain < 50 * distinct ? 1 : 2
    return { distinct, domain: Number.isFinite(domain) ? domain : distinct, bytes }
  }

  private ofPending(join: Parts, part: Part, rows = this.of(part).rows.value): PartSize {
    const { all, holders, kept } = this.of(part)
    const own = join.totals.filter(({ value }) => isOf(value, part.tables))
    const values = neededOf(join, part, own)
    const rowBytes =
      this.bytesOf(values, rows) + TOTAL_BYTES * own.length + (repeatsOf(join, part) === 'count' ? 0.4 : 0)
    const keys = Array.from(
      keysOf(join, part),
      ([name, value]) => [name, this.keyOf(value, valuesKept(this.domainOf([value]), all, rows))] as const,
    )
    const gathered = part.site ? this.gatheredRows(join, part, rows) : rows * Math.min(holders, 2)
    const isWhole =
      part.subquery &&
      nodesIn(part.subquery.plan).some((node) => node.kind === 'limit' || (node.kind === 'project' && node.isShared))
    return {
      rows,
      keys: new Map(keys),
      holders,
      gatheredBytes: gathered * rowBytes,
      sentBytes: Math.min(gathered, rows, repeatsOf(join, part) === 'keep' ? rows : this.domainOf(values)) * rowBytes,
      kept,
      isLocal: false,
      givesKeys: part.role === 'inner' || part.role === 'semi',
      takesKeys: part.role !== 'not-in' && !isWhole,
      takesLookups: part.role === 'inner' && part.site !== undefined,
    }
  }

  private *ofLocal(join: Parts, part: Part, rows: Rows): QueryTask<PartSize> {
    const keys = new Map<string, Key>()
    const wanted = new Set(join.parts.flatMap((other) => (other.rows ? [] : [...keysOf(join, other).keys()])))
    for (const [name, value] of keysOf(join, part))
      if (wanted.has(name)) keys.set(name, this.keyOf(value, yield* this.execution.tables.countDistinct(rows, [value])))
    const values = neededOf(join, part)
    for (const value of values.filter(
      (one) =>
        !keysOf(join, part).has(nameOfTerm(one)) &&
        join.values.some((wanted) => nameOfTerm(wanted) === nameOfTerm(one)),
    ))
      if (this.domainOf([value]) > rows.count) this.domains.set(nameOfTerm(value), rows.count)
    const isEstimate =
      rows.certainty === ESTIMATED || [...rows.fields.values()].some(({ certainty }) => certainty === ESTIMATED)
    const rowBytes = this.bytesOf(values, rows.count) + TOTAL_BYTES * part.partials.size + (part.weight ? 0.6 : 0)
    return {
      rows: rows.count,
      keys,
      holders: 1,
      gatheredBytes: 0,
      sentBytes: Math.min(
        rows.count * rowBytes * (isEstimate ? ESTIMATES_PENALTY : 1),
        Math.max(rows.count * rowBytes, 1e6),
      ),
      kept: 1,
      isLocal: true,
      givesKeys: (part.role === 'inner' || part.role === 'semi') && !isEstimate,
      takesKeys: false,
      takesLookups: false,
    }
  }

  private noteDomains(scan: TableScan, catalog: CatalogReader, references: readonly Reference[]): void {
    for (const reference of references.filter(({ input }) => input === scan.table)) {
      const column = reference.op === 'column' ? catalog.column(reference.id) : undefined
      this.domains.set(nameOfTerm(reference), column?.part('distinct') ? column.distinct.value : catalog.nodes.value)
    }
  }

  private *ofSite(site: Site, isRough: boolean): QueryTask<Profile> {
    const { execution } = this
    const { workspace, hindrances } = execution.setting
    const remembered = hindrances ? undefined : workspace.sizes.get(nameOfSite(site))
    let [all, holders, value, low, high] = [0, 1, 1, 1, 1]
    const conditions = [...site.conditions, ...site.members.flatMap(({ role, on }) => (role === 'inner' ? on : []))]
    for (const scan of scansOf(site)) {
      const filters = [
        ...filtersByColumn(
          conjunction(conditions.filter((one) => readsOnly(one, [scan.table])).map(withoutTables)),
        ).values(),
      ]
      const simple =
        isRough || remembered !== undefined ? [] : filters.filter((filter) => columnsOf([filter]).size === 1)
      const catalog = yield* catalogOf(execution, site, scan, simple)
      this.noteDomains(scan, catalog, site.references)
      const rows = Math.max(catalog.rows.value, 1)
      all = Math.max(all, catalog.rows.value)
      if (scan === site.base) holders = Math.max(1, catalog.nodes.value)
      for (const [i, filter] of filters.entries()) {
        const found = simple.includes(filter) ? countFromCatalog(filter, catalog) : ''
        const count =
          typeof found === 'string'
            ? guess(GUESSED_SHARE * rows, LEAST_GUESSED_SHARE * rows, rows)
            : (found.groups[0].cells[0] as NumericEstimate)
        const slack = i > 0 ? CORRELATION : 1
        ;[value, low, high] = [
          (value * count.value) / rows,
          (low * count.low) / rows / slack,
          Math.min(high, (high * slack * count.high) / rows),
        ]
      }
    }
    if (remembered !== undefined) [value, low, high] = [remembered, remembered, remembered]
    const factor = all * (hindrances?.distort?.(site.base.alias) ?? 1)
    return {
      rows: guess(value * factor, low * factor, high * factor),
      all: Math.max(all, value * factor),
      holders,
      kept: 1,
    }
  }

  /** A subquery is taken to move as many rows as its groups, or else as its largest relation has. */
  private *ofSubquery(plan: Table): QueryTask<Profile> {
    const nodes = [...allNodes(plan)]
    const chain = nodesIn(plan)
    const groups = chain.find((node) => node.kind === 'aggregate')?.groups
    const columns = plan.kind === 'project' ? columnsOfProject(plan) : []
    const keys = referencesIn(groups ?? []).flatMap((one) => originsOf(nodes, one))
    const origins = columns.map((column) => originsOf(nodes, column))
    let [all, holders] = [0, 1]
    for (const scan of nodes.filter((node) => node.kind === 'scan')) {
      const own = keys.filter(({ input }) => input === scan.table)
      const wanted = Array.from(columnsOf(own).keys(), (id) => [id, ['distinct']] as const)
      const catalog = yield* readCatalog(
        scan.definition,
        [[RELATION, ['rows']], ...wanted],
        this.execution.setting.request,
      )
      this.noteDomains(scan, catalog, own)
      ;[all, holders] = [Math.max(all, catalog.rows.value), Math.max(holders, catalog.nodes.value)]
    }
    for (const [i, column] of columns.entries())
      if (origins[i].length > 0) this.domains.set(nameOfTerm(column), Math.min(all, this.domainOf(origins[i])))
    const limit = chain.find((node) => node.kind === 'limit')?.limit
    const rows = Math.min(all, groups ? this.domainOf(keys) : all, limit ?? all)
    return {
      rows: guess(rows, 0, rows),
      all: rows,
      holders,
      kept: chain.some(({ kind }) => kind === 'filter') ? GUESSED_SHARE ** 2 : 1,
    }
  }
}
