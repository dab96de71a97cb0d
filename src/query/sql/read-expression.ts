/**
 * Converts PostgreSQL's parse tree of an expression to Syntax. Unknown nodes and fields are refused, so that no clause
 * is silently ignored.
 */

import type { A_Const, A_Expr, FuncCall, Node, SubLink, TypeCast, WindowDef } from 'libpg-query'
import { PeerstatError } from '../../errors.ts'
import { PERIOD_MONTHS, PERIOD_MS } from '../functions/calendar.ts'
import { type Literal, literal } from '../logical/expression.ts'
import { parseArrayText } from './array-text.ts'
import { allowOnly, labelled, labelOf, nameOf, refuse, type WordAt, wordsOf } from './parse-tree.ts'
import { readOrder, readWindow } from './read-window.ts'
import {
  apply,
  constant,
  MAX_DEPTH,
  type SortSyntax,
  type Statement,
  type Syntax,
  tooDeep,
  unsupported,
} from './syntax.ts'

/** What an expression may refer to, besides columns. */
export interface Surroundings {
  readonly wordAt: WordAt
  readonly windows: readonly WindowDef[]
  parameter(number: number): Literal
  readStatement(node: Node | undefined, depth: number): Statement
}

export function numberLiteral(text: string): Literal | undefined {
  const digits = text.trim().replaceAll('_', '')
  const value = Number(digits)
  if (digits === '' || !Number.isFinite(value)) return undefined
  if (/^-?\d+$/.test(digits)) return literal(value + 0, 'number', Number(BigInt(digits) - BigInt(value)))
  if (/e/i.test(digits)) return { ...literal(value + 0), type: 'double' }
  return {
    ...literal(value + 0),
    type: 'decimal',
    text: /^-?\d*\.\d*$/.test(digits) && digits.length > 16 ? digits : undefined,
  }
}

function readConstant({ isnull, ival, fval, boolval, sval }: A_Const): Literal {
  if (isnull) return literal(null)
  if (ival) return literal(ival.ival ?? 0)
  if (boolval) return literal(boolval.boolval ? 1 : 0, 'boolean')
  // Texts are composed as they are loaded.
  if (sval) return literal(sval.sval?.normalize('NFC') ?? '', 'text')
  if (fval === undefined) throw unsupported('bit strings')
  const number = numberLiteral(fval.fval ?? '')
  if (number === undefined) throw new PeerstatError('usage', `The number ${fval.fval} is out of range.`)
  return number
}

/** The items of ARRAY[...], or of a list that is written as a text. */
function itemsOf(list: Syntax): readonly Syntax[] | undefined {
  if (list.kind === 'apply' && list.name === '[]') return list.args
  if (list.kind === 'constant' && list.literal.value === null) return [list]
  if (list.kind !== 'constant' || typeof list.literal.value !== 'string') return undefined
  return parseArrayText(list.literal.value)?.map((item) =>
    constant(item === null ? literal(null) : literal(item, 'text')),
  )
}

/** PostgreSQL's codes for the unit in INTERVAL '1' DAY. */
const INTERVAL_UNITS: Record<number, string> = {
  2: 'month',
  4: 'year',
  8: 'day',
  1024: 'hour',
  2048: 'minute',
  4096: 'second',
}

const UNIT_MS: Record<string, number> = { ...PERIOD_MS, millisecond: 1, min: PERIOD_MS.minute, sec: PERIOD_MS.second }
const UNIT_NAMES = new Map(Object.entries({ d: 'day', h: 'hour', m: 'minute', s: 'second', ms: 'millisecond' }))

export function readInterval(text: string): Syntax {
  const total = { months: 0, ms: 0 }
  const term = /\s*([+-]?\d{1,12}(?:\.\d+)?)\s*([a-z]+)\s*/gy
  const rest = text.toLowerCase().replace(term, (typed, amount: string, word: string) => {
    const unit = UNIT_NAMES.get(word) ?? word.replace(/s$/, '')
    if (Object.hasOwn(UNIT_MS, unit)) total.ms += Number(amount) * UNIT_MS[unit]
    else if (Object.hasOwn(PERIOD_MONTHS, unit)) total.months += Number(amount) * PERIOD_MONTHS[unit as 'month']
    else return typed
    return ''
  })
  if (text !== '' && rest === '' && Number.isInteger(total.months)) return { kind: 'interval', ...total }
  throw unsupported(`the interval '${text}'`, "Write one such as INTERVAL '1 month 2 days'.")
}

function readCast({ arg, typeName = {} }: TypeCast, read: Reader): Syntax {
  const type = nameOf(typeName.names)
  const value = read(arg)
  if (type === 'interval' && value.kind === 'constant') {
    const [code] = (typeName.typmods ?? []).map((node) => ('A_Const' in node ? node.A_Const.ival?.ival : undefined))
    return readInterval(`${value.literal.value}${code === undefined ? '' : ` ${INTERVAL_UNITS[code] ?? '…'}`}`)
  }
  allowOnly(typeName, 'names', 'typemod', 'typmods')
  return apply(`cast to ${type}`, value, ...(typeName.typmods ?? []).map(read))
}

/** FIRST and LAST by an order, from ARG_MIN and ARG_MAX. Those skip NULLs, and these do not. */
function firstInOrder(isFirst: boolean, value: Syntax, key: SortSyntax, filter: Syntax | undefined): Syntax {
  const end = key.descending === isFirst ? 'max' : 'min'
  const over = (name: string, args: Syntax[], only?: Syntax): Syntax => ({
    ...apply(name, ...args),
    filter: filter && only ? apply('and', filter, only) : (filter ?? only),
  })
  const [extreme, ofValues] = [undefined, negated(true, isNull(value))].map((only) => over(end, [key.value], only))
  const zero = constant(literal(0))
  const isUnordered =
    key.nullsFirst === isFirst
      ? apply('>', over('count', [{ kind: 'star' }], isNull(key.value)), zero)
      : apply('=', over('count', [key.value]), zero)
  const whenUnordered = [isUnordered, over('min', [value], isNull(key.value))]
  const whenOrdered = [apply('=', extreme, ofValues), over(`arg_${end}`, [value, key.value])]
  return apply('case', ...whenUnordered, ...whenOrdered, constant(literal(null)))
}

function readFunction(node: FuncCall, read: Reader, { windows }: Surroundings): Syntax {
  const name = nameOf(node.funcname)
  const isOrdered = /^(first|last)$/.test(name) && node.agg_order?.length === 1 && node.args?.length === 1 && !node.over
  const ordered = node.agg_within_group || isOrdered ? ['agg_order', 'agg_within_group'] : []
  allowOnly(node, 'funcname', 'funcformat', 'args', 'agg_star', 'agg_distinct', 'agg_filter', 'over', ...ordered)
  const args: Syntax[] = node.agg_star ? [{ kind: 'star' }] : (node.args ?? []).map(read)
  const [order, filter] = [readOrder(node.agg_order, read), node.agg_filter && read(node.agg_filter)]
  if (isOrdered) return firstInOrder(name === 'first', args[0], order[0], filter)
  for (const { value, descending } of order) {
    if (!/^(percentile_|mode$)/.test(name) || descending)
      throw unsupported('WITHIN GROUP, except for a percentile or MODE in rising order')
    args.unshift(value)
  }
  const over = node.over && readWindow(node.over, windows, read)
  return { ...apply(name, ...args), distinct: node.agg_distinct, filter, over }
}

function readSubquery({ subLinkType, testexpr, operName }: SubLink, statement: Statement, read: Reader): Syntax {
  const subquery = { kind: 'subquery', tested: [], statement } as const
  if (subLinkType === 'EXPR_SUBLINK') return { ...subquery, test: 'scalar' }
  if (subLinkType === 'EXISTS_SUBLINK') return { ...subquery, test: 'exists' }
  const form = `${operName ? nameOf(operName) : '='} ${subLinkType?.replace('_SUBLINK', '')}`
  if (form !== '= ANY' && form !== '<> ALL')
    throw unsupported(`${form} with a subquery`, 'Use IN or EXISTS, or compare with its MIN or MAX.')
  const left = read(testexpr)
  const tested = left.kind === 'apply' && left.name === 'row' ? left.args : [left]
  return negated(form === '<> ALL', { ...subquery, test: 'in', tested })
}

const isNull = (value: Syntax): Syntax => apply('is-null', value)
const negated = (negate: boolean, value: Syntax): Syntax => (negate ? apply('not', value) : value)

function readOperator(node: A_Expr, read: Reader): Syntax {
  const name = nameOf(node.name)
  if (node.lexpr === undefined) {
    if (name !== '-' && name !== '+') throw unsupported(`the operator ${name}`)
    return apply(name, constant(literal(0)), read(node.rexpr))
  }
  const left = read(node.lexpr)
  const right = (node.rexpr && 'List' in node.rexpr ? (node.rexpr.List.items ?? []) : [node.rexpr]).map(read)
  switch (node.kind) {
    case 'AEXPR_OP':
      return apply(name, left, ...right)
    case 'AEXPR_IN':
      return negated(name === '<>', apply('in', left, ...right))
    case 'AEXPR_OP_ANY':
    case 'AEXPR_OP_ALL': {
      const items = itemsOf(right[0])
      if (name !== (node.kind === 'AEXPR_OP_ANY' ? '=' : '<>') || items === undefined) throw refuse(node.kind)
      return negated(name === '<>', items.length > 0 ? apply('in', left, ...items) : constant(literal(0, 'boolean')))
    }
    case 'AEXPR_LIKE':
    case 'AEXPR_ILIKE': {
      const [pattern] = right
      const args =
        pattern.kind === 'apply' && pattern.name === 'like_escape'
          ? pattern.args
          : [pattern, constant(literal('', 'text'))]
      const operands = [left, ...args].map((arg) => (node.kind === 'AEXPR_ILIKE' ? apply('lower', arg) : arg))
      return negated(name.startsWith('!'), apply('like', ...operands))
    }
    case 'AEXPR_SIMILAR': {
      const [pattern] = right
      return apply(name, left, ...(pattern.kind === 'apply' ? pattern.args : []))
    }
    case 'AEXPR_BETWEEN':
    case 'AEXPR_NOT_BETWEEN':
      return negated(
        node.kind !== 'AEXPR_BETWEEN',
        apply('and', apply('>=', left, right[0]), apply('<=', left, right[1])),
      )
    case 'AEXPR_DISTINCT':
    case 'AEXPR_NOT_DISTINCT': {
      const same = apply('coalesce', apply('=', left, right[0]), apply('and', isNull(left), isNull(right[0])))
      return negated(node.kind === 'AEXPR_DISTINCT', same)
    }
    case 'AEXPR_NULLIF':
      return apply('case', apply('=', left, right[0]), constant(literal(null)), left)
    default:
      throw refuse(String(node.kind))
  }
}

type Reader = (node: Node | undefined) => Syntax

export function readExpression(node: Node | undefined, around: Surroundings, depth = 0): Syntax {
  if (depth > MAX_DEPTH) throw tooDeep()
  if (node === undefined) return constant(literal(null))
  const operands = new Set<Syntax>()
  const read: Reader = (inner) => {
    const operand = readExpression(inner, around, depth + 1)
    operands.add(operand)
    return operand
  }
  if ('SubLink' in node) return readSubquery(node.SubLink, around.readStatement(node.SubLink.subselect, depth), read)
  const syntax = readNode(node, read, around)
  const label = labelOf(node, around.wordAt)
  return label ? labelled(syntax, label, operands) : syntax
}

function readNode(node: Node, read: Reader, around: Surroundings): Syntax {
  const { wordAt } = around
  if ('ParamRef' in node) return constant(around.parameter(node.ParamRef.number ?? 0))
  if ('A_ArrayExpr' in node) return apply('[]', ...(node.A_ArrayExpr.elements ?? []).map(read))
  if ('GroupingFunc' in node) return apply('grouping', ...(node.GroupingFunc.args ?? []).map(read))
  if ('A_Const' in node) return constant(readConstant(node.A_Const))
  if ('A_Expr' in node) return readOperator(node.A_Expr, read)
  if ('FuncCall' in node) return readFunction(node.FuncCall, read, around)
  if ('TypeCast' in node) return readCast(node.TypeCast, read)
  if ('CoalesceExpr' in node) return apply('coalesce', ...(node.CoalesceExpr.args ?? []).map(read))
  if ('RowExpr' in node) return apply('row', ...(node.RowExpr.args ?? []).map(read))
  if ('MinMaxExpr' in node)
    return apply(node.MinMaxExpr.op === 'IS_LEAST' ? 'least' : 'greatest', ...(node.MinMaxExpr.args ?? []).map(read))
  // USER is a function in PostgreSQL, and a column in every access log.
  if ('SQLValueFunction' in node && node.SQLValueFunction.op === 'SVFOP_USER') return { kind: 'name', name: 'user' }
  if ('SQLValueFunction' in node) return apply(wordAt(node.SQLValueFunction.location)?.toLowerCase() ?? '')
  if ('NullTest' in node) return negated(node.NullTest.nulltesttype !== 'IS_NULL', isNull(read(node.NullTest.arg)))
  if ('BoolExpr' in node) {
    const { boolop = '', args = [] } = node.BoolExpr
    return apply(boolop.replace('_EXPR', '').toLowerCase(), ...args.map(read))
  }
  if ('BooleanTest' in node) {
    const { booltesttype: test = '', arg } = node.BooleanTest
    const holds = apply('coalesce', negated(test.endsWith('FALSE'), read(arg)), constant(literal(0, 'boolean')))
    return negated(test.includes('NOT'), test.endsWith('UNKNOWN') ? isNull(read(arg)) : holds)
  }
  if ('CaseExpr' in node) {
    const { arg, args = [], defresult } = node.CaseExpr
    const subject = arg && read(arg)
    const branches = args.flatMap((when) => {
      const { expr, result } = 'CaseWhen' in when ? when.CaseWhen : {}
      return [subject ? apply('=', subject, read(expr)) : read(expr), read(result)]
    })
    return apply('case', ...branches, read(defresult))
  }
  if ('ColumnRef' in node) {
    const { fields = [] } = node.ColumnRef
    const [first, ...rest] = wordsOf(fields)
    if (fields.some((field) => 'A_Star' in field))
      return { kind: 'star', relation: rest.length > 0 ? first : undefined }
    return rest.length > 0 ? { kind: 'name', relation: first, name: rest.join('.') } : { kind: 'name', name: first }
  }
  const [[kind, fields]] = Object.entries(node)
  throw refuse(kind, wordAt((fields as { location?: number }).location))
}
