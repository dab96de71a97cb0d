/**
 * Converts PostgreSQL's parse tree of an expression to Syntax. Unknown nodes and fields are refused, so that no clause
 * is silently ignored.
 */
import type { A_Const, A_Expr, FuncCall, Node, TypeCast } from 'libpg-query'
import { PeerstatError } from '../../errors.ts'
import { PERIOD_MONTHS, PERIOD_MS } from '../functions/calendar.ts'
import { type Literal, literal } from '../logical/expression.ts'
import { allowOnly, labelled, labelOf, nameOf, refuse, type WordAt, wordsOf } from './parse-tree.ts'
import { apply, constant, MAX_DEPTH, type Syntax, tooDeep, unsupported } from './syntax.ts'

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

function readFunction(node: FuncCall, read: Reader): Syntax {
  const ordered = node.agg_within_group ? ['agg_order', 'agg_within_group'] : []
  allowOnly(node, 'funcname', 'funcformat', 'args', 'agg_star', 'agg_distinct', 'agg_filter', ...ordered)
  const name = nameOf(node.funcname)
  const args: Syntax[] = node.agg_star ? [{ kind: 'star' }] : (node.args ?? []).map(read)
  for (const order of node.agg_order ?? []) {
    if (!/^(percentile_|mode$)/.test(name) || !('SortBy' in order) || order.SortBy.sortby_dir === 'SORTBY_DESC') {
      throw unsupported('WITHIN GROUP, except for a percentile or MODE in rising order')
    }
    args.unshift(read(order.SortBy.node))
  }
  return { ...apply(name, ...args), distinct: node.agg_distinct, filter: node.agg_filter && read(node.agg_filter) }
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

export function readExpression(node: Node | undefined, wordAt: WordAt, depth = 0): Syntax {
  if (depth > MAX_DEPTH) throw tooDeep()
  if (node === undefined) return constant(literal(null))
  const operands = new Set<Syntax>()
  const read: Reader = (inner) => {
    const operand = readExpression(inner, wordAt, depth + 1)
    operands.add(operand)
    return operand
  }
  const syntax = readNode(node, read, wordAt)
  const label = labelOf(node, wordAt)
  return label ? labelled(syntax, label, operands) : syntax
}

function readNode(node: Node, read: Reader, wordAt: WordAt): Syntax {
  if ('A_Const' in node) return constant(readConstant(node.A_Const))
  if ('A_Expr' in node) return readOperator(node.A_Expr, read)
  if ('FuncCall' in node) return readFunction(node.FuncCall, read)
  if ('TypeCast' in node) return readCast(node.TypeCast, read)
  if ('CoalesceExpr' in node) return apply('coalesce', ...(node.CoalesceExpr.args ?? []).map(read))
  if ('RowExpr' in node) return apply('row', ...(node.RowExpr.args ?? []).map(read))
  if ('MinMaxExpr' in node)
    return apply(node.MinMaxExpr.op === 'IS_LEAST' ? 'least' : 'greatest', ...(node.MinMaxExpr.args ?? []).map(read))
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
    if (fields.some((field) => 'A_Star' in field)) return { kind: 'star' }
    const [first, ...rest] = wordsOf(fields)
    return rest.length > 0 ? { kind: 'name', relation: first, name: rest.join('.') } : { kind: 'name', name: first }
  }
  const [[kind, fields]] = Object.entries(node)
  throw refuse(kind, wordAt((fields as { location?: number }).location))
}
