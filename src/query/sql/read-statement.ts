/** Converts PostgreSQL's parse tree of a SELECT to a Statement. */
import type { Alias, JoinExpr, Node, RangeFunction, SelectStmt } from 'libpg-query'
import { PeerstatError } from '../../errors.ts'
import { idOf } from '../../synopsis/definition/definition.ts'
import { tokensOf } from './dialect.ts'
import { allowOnly, nameOf, refuse, type TypedAt, wordsIn, wordsOf } from './parse-tree.ts'
import { readExpression, type Surroundings } from './read-expression.ts'
import { readOrder } from './read-window.ts'
import {
  ALL,
  apply,
  type JoinSyntax,
  MAX_DEPTH,
  type Output,
  type SetOperator,
  type Source,
  type Statement,
  type Syntax,
  selectOf,
  type TableSyntax,
  tooDeep,
  unsupported,
} from './syntax.ts'

const FULL_JOIN_INSTEAD =
  'Add the unmatched rows to a LEFT JOIN, as in: SELECT a.x, b.y FROM a LEFT JOIN b ON a.k = b.k UNION ALL SELECT NULL, b.y FROM b ANTI JOIN a ON a.k = b.k'

type Reader = (node: Node | undefined) => Syntax
/** The queries of the WITH clauses that are in reach, by their ids. */
type NamedQueries = ReadonlyMap<string, { readonly statement: Statement; readonly columns: readonly string[] }>

const MAX_GROUPING_SETS = 16
/** A statement within another counts as this many levels of an expression. */
const STATEMENT_LEVELS = 4
const ENDS_OUTPUT = /^(?:[,;)]|from|where|group|having|window|qualify|order|limit|offset|fetch|union|intersect|except)$/

/** The parse tree gives only the start of an output. */
function textOfOutput(rest: string): string {
  let [depth, last, end] = [0, '', 0]
  for (const { text, at } of tokensOf(rest)) {
    if (depth === 0 && end > 0 && ENDS_OUTPUT.test(text) && !['.', 'distinct', 'within'].includes(last)) break
    depth += Number(text === '(' || text === '[') - Number(text === ')' || text === ']')
    ;[last, end] = [text, at + text.length]
  }
  return rest.slice(0, end).replace(/\s+/g, ' ')
}

/** An answer has no lists, so a list of quantiles becomes a column for each. */
function splitQuantiles(output: Output): Output[] {
  const { value, alias, text } = output
  const list = value.kind === 'apply' && /quantile|percentile/.test(value.name) ? value.args[1] : undefined
  if (value.kind !== 'apply' || list?.kind !== 'apply' || list.name !== '[]') return [output]
  return list.args.map((fraction, i) => ({
    value: { ...value, args: [value.args[0], fraction] },
    alias: `${alias ?? text}[${i + 1}]`,
    text,
  }))
}

function countOf(count: Syntax, clause: string): number | undefined {
  if (count.kind === 'constant' && count.literal.value === null) return undefined
  const value = count.kind === 'constant' ? Number(String(count.literal.value).trim() || Number.NaN) : Number.NaN
  if (Number.isInteger(value) && value >= 0) return value
  throw new PeerstatError('usage', `${clause} takes a whole number that is not negative.`)
}

function tooManySets(): PeerstatError {
  return new PeerstatError('limit', `GROUP BY takes at most ${MAX_GROUPING_SETS} grouping sets. Ask for fewer.`)
}

/** The sets that an item of GROUP BY stands for. */
function setsOf(node: Node): Node[][] {
  if ('RowExpr' in node) return [node.RowExpr.args ?? []]
  if (!('GroupingSet' in node)) return [[node]]
  const { kind, content = [] } = node.GroupingSet
  if (kind === 'GROUPING_SET_SETS') return content.flatMap(setsOf)
  const items = content.map((item) => setsOf(item)[0])
  if (kind !== 'GROUPING_SET_CUBE') return [...items, []].map((_, i) => items.slice(0, items.length - i).flat())
  if (2 ** items.length > MAX_GROUPING_SETS) throw tooManySets()
  return items.reduce<Node[][]>((sets, item) => sets.flatMap((set) => [[...set, ...item], set]), [[]])
}

function readGroups(nodes: readonly Node[], read: Reader): Pick<Statement, 'groups' | 'groupingSets'> {
  let sets: Node[][] = [[]]
  for (const node of nodes) {
    sets = sets.flatMap((set) => setsOf(node).map((more) => [...set, ...more]))
    if (sets.length > MAX_GROUPING_SETS) throw tooManySets()
  }
  const all = [...new Set(sets.flat())]
  const hasSets = nodes.some((node) => 'GroupingSet' in node)
  return {
    groups: all.map((node) => read(node)),
    groupingSets: hasSets ? sets.map((set) => set.map((node) => all.indexOf(node))) : undefined,
  }
}

function firstLocationIn(tree: unknown): number {
  if (typeof tree !== 'object' || tree === null) return Number.POSITIVE_INFINITY
  const own = 'location' in tree && Number(tree.location) >= 0 ? [Number(tree.location)] : []
  return Math.min(...own, ...Object.values(tree).map(firstLocationIn))
}

export class StatementReader {
  private readonly typedAt: TypedAt
  private readonly parameter: Surroundings['parameter']
  /** The relations that have been named, as they were spelled. */
  readonly relations = new Set<string>()

  constructor(typedAt: TypedAt, parameter: Surroundings['parameter']) {
    this.typedAt = typedAt
    this.parameter = parameter
  }

  read(node: Node | undefined, named: NamedQueries = new Map(), depth = 0): Statement {
    if (depth > MAX_DEPTH) throw tooDeep()
    if (!(node && 'SelectStmt' in node)) throw unsupported('statements other than SELECT')
    return this.readSelect(node.SelectStmt, named, depth + STATEMENT_LEVELS)
  }

  private readSelect(select: SelectStmt, outer: NamedQueries, depth: number): Statement {
    const { withClause, windowClause = [], sortClause, limitCount, limitOffset, limitOption, ...body } = select
    if (limitOption === 'LIMIT_OPTION_WITH_TIES') throw unsupported('WITH TIES', 'Use RANK with QUALIFY.')
    allowOnly(withClause ?? {}, 'ctes')
    const named = new Map(outer)
    for (const node of withClause?.ctes ?? []) {
      const { ctename = '', ctequery, aliascolnames } = 'CommonTableExpr' in node ? node.CommonTableExpr : {}
      named.set(idOf(ctename), { statement: this.read(ctequery, named, depth), columns: wordsOf(aliascolnames) })
    }
    const windows = windowClause.flatMap((node) => ('WindowDef' in node ? [node.WindowDef] : []))
    const around: Surroundings = {
      wordAt: wordsIn(this.typedAt),
      windows,
      parameter: this.parameter,
      readStatement: (node, levels) => this.read(node, named, depth + levels),
    }
    const read: Reader = (node) => readExpression(node, around)
    const qualify = windows.find(({ name }) => name === ALL)?.partitionClause
    return {
      ...this.readBody(body, read, named, depth),
      qualify: qualify && apply('and', ...qualify.map((node) => read(node))),
      order: readOrder(sortClause, read),
      limit: countOf(read(limitCount), 'LIMIT'),
      offset: countOf(read(limitOffset), 'OFFSET') ?? 0,
    }
  }

  private readBody(select: SelectStmt, read: Reader, named: NamedQueries, depth: number): Statement {
    const { op, all, larg, rarg, valuesLists, distinctClause, targetList = [], fromClause = [], ...clauses } = select
    const { whereClause, groupClause = [], havingClause, ...rest } = clauses
    allowOnly(rest)
    const allOf = (table: TableSyntax): Statement => selectOf([{ kind: 'star' }], { ...table, alias: '', columns: [] })
    if (larg && rarg) {
      const operator = `${op?.replace('SETOP_', '')}${all ? ' ALL' : ''}` as SetOperator
      return allOf({ kind: 'set', operator, inputs: [larg, rarg].map((side) => this.readSelect(side, named, depth)) })
    }
    if (valuesLists) {
      const rows = valuesLists.map((row) => ('List' in row ? (row.List.items ?? []) : []).map((node) => read(node)))
      return allOf({ kind: 'values', rows })
    }
    const distinctOn = distinctClause?.filter((node) => Object.keys(node).length > 0).map((node) => read(node))
    const outputs = targetList.flatMap((target) => {
      const { val, name, location } = 'ResTarget' in target ? target.ResTarget : {}
      return splitQuantiles({ value: read(val), alias: name, text: textOfOutput(this.typedAt(location ?? 0)) })
    })
    const sources = fromClause.map((node) => this.readSource(node, read, named, depth))
    return {
      ...selectOf([]),
      distinct: distinctOn?.length === 0,
      distinctOn: distinctOn?.length ? distinctOn : undefined,
      outputs,
      from: sources.reduce<Source | undefined>(
        (left, right) => (left ? { kind: 'join', role: 'inner', left, right, using: [] } : right),
        undefined,
      ),
      where: whereClause && read(whereClause),
      ...readGroups(groupClause, read),
      having: havingClause && read(havingClause),
    }
  }

  private readSource(node: Node | undefined, read: Reader, named: NamedQueries, depth: number): Source {
    if (node && 'JoinExpr' in node) {
      const { larg, rarg, quals, usingClause } = node.JoinExpr
      allowOnly(node.JoinExpr, 'jointype', 'larg', 'rarg', 'quals', 'usingClause')
      const [left, right] = [larg, rarg].map((side) => this.readSource(side, read, named, depth))
      const role = this.roleOf(node.JoinExpr)
      return { kind: 'join', role, left, right, on: quals && read(quals), using: wordsOf(usingClause) }
    }
    if (node && 'RangeSubselect' in node) {
      const { subquery, alias } = node.RangeSubselect
      allowOnly(node.RangeSubselect, 'subquery', 'alias')
      return { kind: 'query', statement: this.read(subquery, named, depth), ...namesOf(alias, '') }
    }
    if (node && 'RangeFunction' in node) return readSeries(node.RangeFunction, read)
    if (!(node && 'RangeVar' in node)) throw refuse(Object.keys(node ?? {})[0])
    const { relname: relation = '', alias, schemaname } = node.RangeVar
    // PostgreSQL's clients see the relations in the schema public.
    allowOnly(
      node.RangeVar,
      'relname',
      'inh',
      'relpersistence',
      'alias',
      ...(schemaname === 'public' ? ['schemaname'] : []),
    )
    const [query, names] = [schemaname ? undefined : named.get(idOf(relation)), namesOf(alias, relation)]
    if (query === undefined) {
      this.relations.add(relation)
      return { kind: 'relation', relation, ...names }
    }
    const columns = [...names.columns, ...query.columns.slice(names.columns.length)]
    return { kind: 'query', statement: query.statement, isNamed: true, ...names, columns }
  }

  private roleOf({ jointype, rarg }: JoinExpr): JoinSyntax['role'] {
    if (jointype === 'JOIN_FULL') throw unsupported('FULL JOIN', FULL_JOIN_INSTEAD)
    if (jointype !== 'JOIN_LEFT') return jointype === 'JOIN_RIGHT' ? 'right' : 'inner'
    const words = Array.from(tokensOf(this.typedAt(firstLocationIn(rarg), true)), ({ text }) => text)
    const word = words[words.lastIndexOf('join') - 1]
    return word === 'semi' || word === 'anti' ? word : 'left'
  }
}

function namesOf(alias: Alias | undefined, otherwise: string): { alias: string; columns: string[] } {
  return { alias: alias?.aliasname ?? otherwise, columns: wordsOf(alias?.colnames) }
}

function readSeries(node: RangeFunction, read: Reader): Source {
  allowOnly(node, 'functions', 'alias')
  const [item] = (node.functions ?? []).flatMap((one) => ('List' in one ? (one.List.items ?? []) : []))
  const { funcname, args = [] } = 'FuncCall' in item ? item.FuncCall : {}
  const name = nameOf(funcname)
  if (name !== 'generate_series' && name !== 'range')
    throw unsupported(`${name.toUpperCase() || 'this function'} in FROM`, 'It takes GENERATE_SERIES, RANGE and VALUES.')
  if (args.length < 1 || args.length > 3)
    throw new PeerstatError('usage', `${name.toUpperCase()} takes a start, an end and a step.`)
  const [start, end, step] = [...(args.length === 1 ? [{ A_Const: { ival: {} } }] : []), ...args].map((one) =>
    read(one),
  )
  return {
    kind: 'series',
    ends: selectOf([start, end]),
    step,
    includesEnd: name !== 'range',
    ...namesOf(node.alias, name),
  }
}
