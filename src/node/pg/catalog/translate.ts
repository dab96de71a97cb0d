/** Rewrites the tree of a statement about the catalog, so that DuckDB gives it the meaning that it has in PostgreSQL. */

import type { A_Expr, FuncCall, Node, RangeFunction, RangeVar, ResTarget, SelectStmt, TypeCast } from 'libpg-query'
import type { Plain } from '../../../query/answers.ts'
import { parseArrayText } from '../../../query/sql/array-text.ts'
import { wordsOf } from '../../../query/sql/parse-tree.ts'
import { PgError } from '../errors.ts'
import { LIST_FUNCTIONS, macroName, OWN_FUNCTIONS, SHARED_FUNCTIONS } from './functions.ts'
import { findTable } from './tables.ts'

/** DuckDB's memory limit does not cover texts, so a statement may not make them more than this many times as long. */
const MAX_GROWTH = 10_000
/** A macro may repeat its operand, so their nesting is bounded too. */
const MAX_MACRO_DEPTH = 4

const CAST_TYPES: Record<string, string> = {
  ...Object.fromEntries(
    ['text', 'name', 'char', 'bpchar', 'varchar', 'regproc', 'json', 'jsonb'].map((name) => [name, 'text']),
  ),
  ...Object.fromEntries(
    ['bool', 'int2', 'int4', 'int8', 'float4', 'float8', 'date', 'timestamp', 'timestamptz', 'interval'].map((name) => [
      name,
      name,
    ]),
  ),
  ...Object.fromEntries(['oid', 'regclass', 'regtype', 'regnamespace'].map((name) => [name, 'uinteger'])),
  numeric: 'float8',
}
const USER_FUNCTIONS = /USER|ROLE/
/** The operators that become functions: the name, a last operand, and whether the result is negated. */
const OPERATORS: Record<string, [string, string?, boolean?]> = {
  '~': ['regexp_matches'],
  '~*': ['regexp_matches', 'i'],
  '!~': ['regexp_matches', undefined, true],
  '!~*': ['regexp_matches', 'i', true],
  '~~': ['like_escape', '\\'],
  '~~*': ['ilike_escape', '\\'],
  '!~~': ['like_escape', '\\', true],
  '!~~*': ['ilike_escape', '\\', true],
}
const PLAIN_OPERATORS = /^(?:[-+*/%=<>&|]|<>|<=|>=|\|\||@>|<@|&&|(?:NOT )?BETWEEN)$/

const word = (sval: string): Node => ({ String: { sval } })
const call = (name: string, ...args: Node[]): Node => ({
  FuncCall: { funcname: [word(name)], args, funcformat: 'COERCE_EXPLICIT_CALL' },
})
const lastWord = (nodes: readonly Node[] | undefined): string => wordsOf(nodes).at(-1) ?? ''
const constantText = (node: Node | undefined): string | undefined =>
  node && 'A_Const' in node && node.A_Const.sval ? (node.A_Const.sval.sval ?? '') : undefined

function constantOf(value: Plain): Node {
  if (value === null) return { A_Const: { isnull: true } }
  if (typeof value === 'string') return { A_Const: { sval: { sval: value } } }
  return { A_Const: typeof value === 'boolean' ? { boolval: { boolval: value } } : { fval: { fval: String(value) } } }
}

/** Calls `visit` on each node of a tree, from the root down, and puts what it returns in the node's place. */
export function mapTree<Tree>(tree: Tree, visit: (node: Node) => Node | undefined): Tree {
  if (Array.isArray(tree)) return tree.map((item) => mapTree(item, visit)) as Tree
  if (typeof tree !== 'object' || tree === null) return tree
  const replaced = /^[A-Z]/.test(Object.keys(tree)[0] ?? '') ? visit(tree as unknown as Node) : undefined
  return (replaced ??
    Object.fromEntries(Object.entries(tree).map(([key, value]) => [key, mapTree(value, visit)]))) as Tree
}

/** The name that PostgreSQL gives a result's column. */
function columnName(node: Node | undefined): string | undefined {
  if (node === undefined) return undefined
  if ('ColumnRef' in node) return lastWord(node.ColumnRef.fields)
  if ('FuncCall' in node) return lastWord(node.FuncCall.funcname)
  if ('TypeCast' in node) return columnName(node.TypeCast.arg) ?? lastWord(node.TypeCast.typeName?.names)
  if ('A_Indirection' in node)
    return (
      wordsOf(node.A_Indirection.indirection).findLast((name) => name !== '*') ?? columnName(node.A_Indirection.arg)
    )
  if ('SQLValueFunction' in node) return node.SQLValueFunction.op?.replace('SVFOP_', '').toLowerCase()
  if ('CollateClause' in node) return columnName(node.CollateClause.arg)
  return { CaseExpr: 'case', CoalesceExpr: 'coalesce', A_ArrayExpr: 'array' }[Object.keys(node)[0]]
}

function arrayOf(text: string): Node {
  const items = parseArrayText(text)
  if (items === undefined) throw new PgError('badValue', `${JSON.stringify(text)} is no list, such as '{a,"b c"}'.`)
  return {
    A_ArrayExpr: { elements: items.map((item) => constantOf(/^-?\d{1,15}$/.test(item ?? '') ? Number(item) : item)) },
  }
}

export class Translator {
  /** The texts of the statement. Each is a parameter in the tree, so that no escape is read in two ways. */
  readonly texts: string[] = []
  /** The names of the tables that it reads. */
  readonly tables = new Set<string>()
  private readonly named = new Set<string>()
  private readonly positionOf: (location: number | undefined) => number | undefined
  private growth = 1
  /** The texts that the present SELECT joins, and one more. */
  private joined = 1
  private macroDepth = 0

  constructor(positionOf: Translator['positionOf']) {
    this.positionOf = positionOf
  }

  translate(tree: Node, params: readonly Plain[]): Node {
    const bound = mapTree(tree, (node) => {
      if ('CommonTableExpr' in node) this.named.add(node.CommonTableExpr.ctename ?? '')
      if (!('ParamRef' in node)) return undefined
      const value = params[(node.ParamRef.number ?? 0) - 1]
      if (value === undefined) throw new PgError('wrongUse', `$${node.ParamRef.number} has no value.`)
      return constantOf(value)
    })
    const translated = this.rewrite(bound)
    if (this.growth > MAX_GROWTH)
      throw new PgError('limit', 'The statement could make very long texts. Join or replace fewer.')
    return translated
  }

  private rewrite<Tree>(tree: Tree): Tree {
    return mapTree(tree, (node) => this.visit(node))
  }

  private visit(node: Node): Node | undefined {
    const text = constantText(node)
    if (text !== undefined) return { ParamRef: { number: this.texts.push(text) } }
    if ('SelectStmt' in node) return { SelectStmt: this.select(node.SelectStmt) }
    if ('ResTarget' in node) return { ResTarget: this.target(node.ResTarget) }
    if ('RangeVar' in node) return { RangeVar: this.table(node.RangeVar) }
    if ('RangeFunction' in node) return this.functionInFrom(node.RangeFunction)
    if ('FuncCall' in node) return this.function(node.FuncCall)
    if ('A_Expr' in node) return this.operator(node.A_Expr)
    if ('TypeCast' in node) return this.cast(node.TypeCast)
    if ('CollateClause' in node) return this.rewrite(node.CollateClause.arg)
    if ('ColumnRef' in node) return { ColumnRef: { fields: node.ColumnRef.fields?.slice(-2) } }
    if ('SQLValueFunction' in node) {
      const { op = '' } = node.SQLValueFunction
      const name = USER_FUNCTIONS.test(op)
        ? 'current_user'
        : { SVFOP_CURRENT_SCHEMA: 'current_schema', SVFOP_CURRENT_CATALOG: 'current_database' }[op as string]
      return name ? call(macroName(name)) : undefined
    }
    if (Object.keys(node)[0].endsWith('Stmt'))
      throw new PgError('readOnly', 'The catalog can only be read. Give a SELECT.')
    return undefined
  }

  private select(select: SelectStmt): SelectStmt {
    if (select.intoClause || select.lockingClause || select.withClause?.recursive)
      throw new PgError('unsupported', 'The catalog takes no INTO, no FOR UPDATE and no WITH RECURSIVE.')
    const outer = this.joined
    this.joined = 1
    const rewritten = this.rewrite(select)
    ;[this.growth, this.joined] = [this.growth * this.joined, outer]
    return rewritten
  }

  private target({ name, val }: ResTarget): ResTarget {
    const given = name ?? columnName(val) ?? '?column?'
    return { name: given === '*' ? undefined : given, val: this.rewrite(val) }
  }

  private table({ schemaname, relname = '', alias, location }: RangeVar): RangeVar {
    if (schemaname === undefined && this.named.has(relname) && /^\w+$/.test(relname))
      return { relname, alias, inh: true }
    const table = findTable(relname, schemaname)
    if (table === undefined)
      throw new PgError(
        'noTable',
        `The catalog has no table ${JSON.stringify([schemaname, relname].filter(Boolean).join('.'))}. A statement reads either the catalog or the network's relations.`,
        { position: this.positionOf(location) },
      )
    this.tables.add(table.name)
    return { relname: table.name, alias: alias ?? { aliasname: relname }, inh: true }
  }

  /** In PostgreSQL any function may stand in FROM, and its alias names its column too. */
  private functionInFrom({ functions = [], alias }: RangeFunction): Node {
    const [given] = 'List' in functions[0] ? (functions[0].List.items ?? []) : []
    const name = columnName(given) ?? 'value'
    const value = this.rewrite(given)
    if (name === 'pg_get_keywords')
      return { RangeFunction: { functions: [{ List: { items: [value] } }], alias: alias ?? { aliasname: name } } }
    const column = wordsOf(alias?.colnames)[0] ?? alias?.aliasname ?? name
    const target = { ResTarget: { name: column, val: value } }
    return {
      RangeSubselect: {
        lateral: true,
        subquery: { SelectStmt: { targetList: [target], op: 'SETOP_NONE' } },
        alias: { aliasname: alias?.aliasname ?? name },
      },
    }
  }

  private function(given: FuncCall): Node {
    const { funcname, args = [], location } = given
    const name = lastWord(funcname)
    const isOwn = OWN_FUNCTIONS.has(name)
    if (!isOwn && !SHARED_FUNCTIONS.has(name))
      throw new PgError('noFunction', `The catalog has no function ${name}.`, { position: this.positionOf(location) })
    if (name.endsWith('replace') || name === 'array_to_string')
      this.growth *= 1 + (constantText(args[name.endsWith('replace') ? 2 : 1])?.length ?? MAX_GROWTH)
    if (/concat|_cat|json/.test(name)) this.joined += args.length
    this.macroDepth += Number(isOwn)
    if (this.macroDepth > MAX_MACRO_DEPTH)
      throw new PgError('limit', "The catalog's functions are nested too deeply. Simplify the statement.")
    const own = isOwn ? macroName(name) : ({ btrim: 'trim', extract: 'date_part', position: 'strpos' }[name] ?? name)
    const made: Node = {
      FuncCall: { ...this.rewrite(given), funcname: [word(own)], funcformat: 'COERCE_EXPLICIT_CALL' },
    }
    this.macroDepth -= Number(isOwn)
    return LIST_FUNCTIONS.includes(name) ? call('unnest', made) : made
  }

  private operator(given: A_Expr): Node {
    const { kind, lexpr, rexpr, location } = given
    const name = lastWord(given.name)
    const [own, last, isNegated] = OPERATORS[name] ?? []
    if (own && lexpr && rexpr && kind !== 'AEXPR_SIMILAR') {
      const test = call(own, ...this.rewrite([lexpr, rexpr, ...(last ? [constantOf(last)] : [])]))
      return isNegated ? { BoolExpr: { boolop: 'NOT_EXPR', args: [test] } } : test
    }
    if (!PLAIN_OPERATORS.test(name))
      throw new PgError('noFunction', `The catalog has no operator ${name}.`, { position: this.positionOf(location) })
    if (name === '||') this.joined++
    // An array may be written as a text, where the other side shows that it is one.
    const text = constantText(rexpr)
    const isArray = text !== undefined && (kind === 'AEXPR_OP_ANY' || kind === 'AEXPR_OP_ALL' || /^\{\d*\}$/.test(text))
    const right = isArray ? arrayOf(text) : rexpr
    // DuckDB makes a subquery of ANY, which it does not take in the condition of an outer join.
    if (kind === 'AEXPR_OP_ANY' && name === '=' && !isArray && lexpr && right)
      return call('list_contains', ...this.rewrite([right, lexpr]))
    return { A_Expr: this.rewrite({ ...given, name: [word(name)], rexpr: right }) }
  }

  private cast({ arg, typeName = {} }: TypeCast): Node {
    const [type, text] = [lastWord(typeName.names), constantText(arg)]
    const isArray = typeName.arrayBounds !== undefined
    if (!Object.hasOwn(CAST_TYPES, type))
      throw new PgError('noObject', `The catalog has no type ${type}.`, {
        position: this.positionOf(typeName.location),
      })
    if (type === 'regproc' && text !== undefined) return this.rewrite(constantOf(text.replace('pg_catalog.', '')))
    const operand = this.rewrite(isArray && text !== undefined ? arrayOf(text) : (arg as Node))
    if (/^reg(?:class|type|namespace)$/.test(type) && !isArray) {
      // A name stands for its oid, and an oid is shown as its name.
      const isName =
        text !== undefined ||
        (arg && 'TypeCast' in arg && CAST_TYPES[lastWord(arg.TypeCast.typeName?.names)] === 'text')
      return call(macroName(isName ? `to_${type}` : `name_of_${type}`), operand)
    }
    if (
      CAST_TYPES[type] === 'uinteger' &&
      arg &&
      'TypeCast' in arg &&
      lastWord(arg.TypeCast.typeName?.names).startsWith('reg') &&
      constantText(arg.TypeCast.arg) === undefined
    )
      return this.cast({ arg: arg.TypeCast.arg, typeName })
    return {
      TypeCast: {
        arg: operand,
        typeName: { names: [word(CAST_TYPES[type])], arrayBounds: typeName.arrayBounds, typemod: -1 },
      },
    }
  }
}
