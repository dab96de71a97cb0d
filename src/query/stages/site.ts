/** A relation's rows at its holders, with what is joined to them there, and its expressions in the form that holders take. */

import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { RELATION } from '../../synopsis/parts/names.ts'
import { type CatalogReader, readCatalog, statisticsForNulls, type WantedStatistics } from '../catalog.ts'
import { refuseCatalog, refuseLive } from '../execute/live.ts'
import {
  columnsOf,
  conjunction,
  type Expression,
  isReference,
  nameOfTerm,
  type Reference,
  rewrite,
  typeOf,
} from '../logical/expression.ts'
import type { TableScan } from '../logical/plan.ts'
import { encodeBlock } from '../plan/block.ts'
import { JOINED_NODE_IDS, joinedId, type LookupTable, type PlanJoin } from '../plan/plan.ts'
import type { Digits } from '../planner/decimals.ts'
import type { QueryTask } from '../task.ts'
import { doubtsAbout, doubtsAboutKey, prepareFilter, prepareValue, statisticsForValues } from '../values.ts'
import type { Execution } from './execution.ts'
import { certaintyOf, ESTIMATED, EXACT, type Field, IN_DOUBT, plainFields, type Rows } from './rows.ts'
import { inDoubt } from './tables.ts'

/** The holder's own fragment of another relation, or a lookup table. */
export interface Member {
  readonly role: PlanJoin['role']
  readonly on: readonly Expression[]
  readonly name: string
  readonly source: TableScan | Rows
  /** True for a semi join in which no row can have two matches. DuckDB runs it faster as an inner join. */
  readonly isUnique?: boolean
}

export interface Site {
  readonly base: TableScan
  readonly members: readonly Member[]
  readonly conditions: readonly Expression[]
  /** Every column that the query reads of the site's relations, and perhaps others. */
  readonly references: readonly Reference[]
  /** How sure the constants in its conditions are, which subqueries may have given. */
  readonly certainty: number
}

/** Thrown when most holders have another type for a column than the query was bound with. */
export class OtherTypes extends Error {
  readonly definition: RelationDefinition

  constructor(definition: RelationDefinition) {
    super(`The types of ${definition.name} have changed.`)
    this.definition = definition
  }
}

export const isScan = (source: Member['source']): source is TableScan => 'kind' in source

export const scansOf = ({ base, members }: Site): TableScan[] => [
  base,
  ...members.map(({ source }) => source).filter(isScan),
]

/** `filters` are conditions whose matching rows the catalog should be able to estimate. */
export function* catalogOf(
  execution: Execution,
  site: Site,
  scan: TableScan,
  filters: readonly Expression[] = [],
): QueryTask<CatalogReader> {
  const { definition, table } = scan
  const { request } = execution.setting
  const columns = site.references.filter(({ input, op }) => input === table && op === 'column')
  const known = execution.catalogs.get(scan)
  if (known && filters.length === 0) return known
  if (request.mode === 'catalog') throw refuseCatalog(definition, 'it has no rows to list or to join')
  if (!allowsLive(definition)) throw refuseLive(definition, 'This query needs rows')
  const wanted: WantedStatistics = [
    [RELATION, ['rows']],
    ...statisticsForValues(definition, columns),
    ...Array.from(columnsOf(columns).values(), ({ id, class: typeClass }): WantedStatistics[number] => [
      id,
      typeClass === 'number' ? ['distinct', 'extent'] : ['distinct'],
    ]),
    ...[...columnsOf(filters).keys()].flatMap(
      (id): WantedStatistics => [...statisticsForNulls(id), [id, ['grid', 'extent']]],
    ),
  ]
  const catalog = yield* readCatalog(definition, wanted, request)
  if (catalog.definition !== definition) throw new OtherTypes(catalog.definition)
  execution.catalogs.set(scan, catalog)
  return catalog
}

/** Translates expressions over a site, and notes which columns of its lookup tables they read. */
export class SitePlan {
  readonly site: Site
  /** The catalog of the site's first relation, which also knows the digits of the joined columns. */
  readonly catalog: CatalogReader
  private readonly execution: Execution
  private readonly digits = new Map<string, Digits>()
  private readonly sent: Map<string, { readonly field: Field; readonly column: Expression }>[]
  private readonly doubts = new Set<string>()

  /** The catalogs of the site's relations must have been read. */
  constructor(execution: Execution, site: Site) {
    this.execution = execution
    this.site = site
    this.sent = site.members.map(() => new Map())
    this.catalog = this.catalogOf(site.base).withJoins([], this.digits)
  }

  static *open(execution: Execution, site: Site): QueryTask<SitePlan> {
    for (const scan of scansOf(site)) yield* catalogOf(execution, site, scan)
    return new SitePlan(execution, site)
  }

  /** Whether some holder has a policy for one of the site's relations. */
  get isProtected(): boolean {
    return scansOf(this.site).some((scan) => this.catalogOf(scan).isProtected)
  }

  get filter(): Expression | undefined {
    return conjunction(this.site.conditions.map((condition) => this.translate(condition)))
  }

  /** `within` is the position of the member whose condition this is. */
  translate(expression: Expression, within = -1): Expression {
    const { base, members } = this.site
    const visible = members.map(({ role, source }, i) =>
      isScan(source) ? undefined : i === within || role === 'inner' ? source.fields : plainFields(source.fields),
    )
    return rewrite(expression, (term) => {
      if (term.op === 'literal') return undefined
      const name = nameOfTerm(term)
      const columnAt = (position: number, id: string | number, digits: Digits): Expression => {
        this.digits.set(joinedId(position, id), digits)
        return { op: 'column', class: term.class, type: typeOf(term), id: joinedId(position, id) }
      }
      const at = visible.findIndex((fields) => fields?.has(name))
      const field = visible[at]?.get(name)
      if (field) {
        const sent = this.sent[at].set(name, { field, column: term })
        return columnAt(at, [...sent.keys()].indexOf(name), { size: field.term.size, scale: field.scale })
      }
      if (!isReference(term)) return undefined
      if (term.input === base.table) return { ...term, input: undefined }
      const position = members.findIndex(({ source }) => isScan(source) && source.table === term.input)
      if (term.op !== 'column')
        return columnAt(position, JOINED_NODE_IDS[term.op as 'node'], { size: Number.POSITIVE_INFINITY })
      const catalog = this.catalogOf(members[position].source as TableScan)
      for (const doubt of [...doubtsAbout(catalog, term), ...doubtsAboutKey(catalog)]) this.doubts.add(doubt)
      return columnAt(position, term.id, catalog.digits(term.id))
    })
  }

  /**
   * Reads the lookup tables, so every expression must have been translated. It gives the catalog whose live queries have
   * the joins, and how sure their rows are.
   */
  *finish(): QueryTask<{ catalog: CatalogReader; certainty: number }> {
    const { execution, site } = this
    const { warnings } = execution.tables
    const conditions = site.members.map(({ on }, i) => conjunction(on.map((one) => this.translate(one, i))))
    const joins: PlanJoin[] = []
    for (const [i, { role, source, isUnique }] of site.members.entries()) {
      const on = conditions[i] && prepareValue(this.catalog, conditions[i])
      const own = isScan(source) ? prepareFilter(this.catalogOf(source), undefined) : undefined
      for (const doubt of on?.doubts ?? []) this.doubts.add(doubt)
      for (const note of [...(on?.notes ?? []), ...(own?.notes ?? [])]) warnings.add(note)
      const joined = isScan(source)
        ? { relation: source.definition.name, key: this.catalogOf(source).key }
        : yield* this.lookupOf(source, i)
      joins.push({ role: isUnique ? 'inner' : role, on: on?.value, source: joined })
    }
    const lookups = site.members.flatMap(({ source }) => (isScan(source) ? [] : [source]))
    const ofSent = certaintyOf([
      site,
      ...lookups,
      ...this.sent.flatMap((sent) => Array.from(sent.values(), ({ field }) => field)),
    ])
    if (ofSent === ESTIMATED) {
      execution.sentEstimates = true
      warnings.add(inDoubt(lookups.length > 0 ? 'A join' : 'A condition'))
    }
    for (const doubt of this.doubts) warnings.add(doubt)
    for (const { alias } of scansOf(site)) execution.order.add(alias)
    const certainty = ofSent === ESTIMATED ? ESTIMATED : Math.max(ofSent, this.doubts.size > 0 ? IN_DOUBT : EXACT)
    return { catalog: this.catalog.withJoins(joins, this.digits, this.isProtected), certainty }
  }

  private catalogOf(scan: TableScan): CatalogReader {
    return this.execution.catalogs.get(scan) as CatalogReader
  }

  /** The rows are sorted, since ascending keys take fewer bytes. */
  private *lookupOf(rows: Rows, position: number): QueryTask<LookupTable> {
    const sent = [...this.sent[position].values()]
    const list = sent.length > 0 ? sent.map(({ field }) => field.term.sql) : ['1::BIGINT']
    const classes = sent.length > 0 ? sent.map(({ column }) => column.class) : (['number'] as const)
    const table = { length: 0, classes, blocks: [] as Uint8Array[] }
    const [key] = this.site.members[position].on
      .flatMap((one) => (one.op === '=' ? one.args : []))
      .flatMap((arg) => rows.fields.get(nameOfTerm(arg)) ?? [])
    const consume: Parameters<Execution['tables']['read']>[3] = (block) => {
      table.length += block.length
      table.blocks.push(encodeBlock(block))
    }
    yield* this.execution.tables.read(rows, list, rows.count, consume, key ? `ORDER BY ${key.term.sql}` : '')
    return table
  }
}

/** A site in words, after a verb. */
export function describeSite({ base, members }: Site): string {
  const namesOf = (test: (member: Member) => boolean): string =>
    members
      .filter(test)
      .map(({ name }) => name)
      .join(', ')
  const own = namesOf(({ source }) => isScan(source))
  const keys = namesOf(({ source, role }) => !isScan(source) && role === 'semi')
  const sent = namesOf(({ source, role }) => !isScan(source) && role !== 'semi')
  return [
    base.alias,
    own && `joined there to ${own}`,
    keys && `filtered by the keys of ${keys}`,
    sent && `joined to a copy of ${sent}`,
  ]
    .filter(Boolean)
    .join(', ')
}
