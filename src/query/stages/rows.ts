/** Rows in the asker's DuckDB, and expressions over them as its SQL. Nothing here runs a statement. */

import { PeerstatError } from '../../errors.ts'
import type { Direction } from '../../synopsis/rows/scalar.ts'
import type { Cell } from '../aggregates/aggregate.ts'
import { constantTerm, type Term } from '../functions/terms.ts'
import {
  distinctTerms,
  type Expression,
  nameOfTerm,
  OPERATORS,
  type Reference,
  rewrite,
  typeOf,
} from '../logical/expression.ts'
import { costOf, type Rows as Sizes, sizeOfValues } from '../plan/cost.ts'
import { withDecimals } from '../planner/decimals.ts'
import { tooDeep, unsupported } from '../sql/syntax.ts'
import { TOO_MANY_DIGITS } from '../values.ts'
import type { Workspace } from './workspace.ts'

/** How sure a value or a set of rows is. What depends on several is as sure as the greatest of their levels. */
export const EXACT = 0
/** The level of a value that is not exact, but has no interval from which to draw. */
export const IN_DOUBT = 1
export const ESTIMATED = 2

export interface Field {
  readonly term: Term
  /** The decimal places of a fixed-point value. */
  readonly scale?: number
  /** The bytes of the longest text. */
  readonly longest: number
  readonly certainty: number
  /** True if the sizes are those of the values, and not mere bounds. */
  readonly isMeasured?: boolean
  /** The SQL of a condition under which a value has lost digits. */
  readonly isRounded?: string
  /** True if the values have been cut to the digits of a float, which is worth a warning if anything is computed from them. */
  readonly isCut?: boolean
  /** Set if the values are positions in this list of figures, which the holders gave. */
  readonly cells?: readonly Cell[]
}

/** A field has the `nameOfTerm` of the expression whose values it has. */
export type Fields = ReadonlyMap<string, Field>

export interface Rows {
  /** The SQL that follows FROM: a table's name or a subquery. */
  readonly from: string
  /** The number of rows, which is a guess until they are stored. */
  readonly count: number
  readonly fields: Fields
  readonly order: readonly (Direction & { readonly name: string })[]
  /** How sure it is which rows there are: EXACT, IN_DOUBT or ESTIMATED. */
  readonly certainty: number
  /** True if the rows come from a table that changes with each draw. */
  readonly isDrawn: boolean
}

/** If rows have this field, each stands for that many equal rows. */
export const WEIGHT: Reference = { op: 'column', class: 'number', type: 'integer', id: 'weight', input: -1 }
export const ONE_ROW: Rows = {
  from: '(SELECT 1)',
  count: 1,
  fields: new Map(),
  order: [],
  certainty: EXACT,
  isDrawn: false,
}

/** DuckDB can stop only between chunks of this many rows, so one chunk may take only so much time and memory. */
const CHUNK_ROWS = 2048
const MAX_CHUNK = { ns: 5e9, textBytes: 256e6 }
const MAX_TERM_LENGTH = 200_000

export const certaintyOf = (all: Iterable<{ readonly certainty: number }>): number =>
  Math.max(EXACT, ...Array.from(all, ({ certainty }) => certainty))

/** The name of the field that has the positions of a field's figures. */
export const cellsOf = (name: string): string => `${name}\0cells`

/** The fields that a left join makes NULL where it finds no row. Any other has to be computed from them afterwards. */
export const plainFields = (fields: Fields): Fields => new Map([...fields].filter(([name]) => /^\d+\./.test(name)))

export const listOf = (fields: Iterable<Field>): string => Array.from(fields, ({ term }) => term.sql).join(', ')

export function orderOf({ order, fields }: Rows): (Direction & Pick<Term, 'sql'>)[] {
  return order.map((key) => ({ ...key, sql: (fields.get(key.name) as Field).term.sql }))
}

/** An integer of 126 bits that stands for a tuple. */
function hashOf(terms: readonly Term[]): Term {
  const texts = terms.map(({ sql }) => `coalesce(strlen(${sql}::VARCHAR) || ':' || ${sql}::VARCHAR, '-')`)
  return { sql: `(md5_number(${texts.join(' || ')}) >> 3)::HUGEINT`, type: 'HUGEINT', size: 2 ** 125 }
}

export class SqlWriter {
  readonly workspace: Workspace
  readonly warnings = new Set<string>()

  constructor(workspace: Workspace) {
    this.workspace = workspace
  }

  /** With `asFloat`, the value goes into a floating-point result. */
  compile(fields: Fields, expression: Expression, asFloat = false): Field {
    const read = new Map<string, Field>()
    const overFields = rewrite(expression, (term) => {
      const [id, field] = [nameOfTerm(term), term.op === 'literal' ? undefined : fields.get(nameOfTerm(term))]
      if (field === undefined) return undefined
      read.set(id, field)
      return { op: 'column', class: term.class, type: typeOf(term), id }
    })
    const fieldOf = (id: string): Field => read.get(id) as Field
    const { value, digits, lossy } = withDecimals(
      overFields,
      ({ id }) => ({ ...fieldOf(id), size: fieldOf(id).term.size }),
      asFloat,
    )
    if (value.op === 'column') return { ...fieldOf(value.id), scale: digits?.scale }
    const chunk: Sizes = {
      count: CHUNK_ROWS,
      sizeOf: (id) => ({ bytes: CHUNK_ROWS * fieldOf(id).longest, longest: fieldOf(id).longest }),
    }
    const { ns, textBytes } = costOf([value], chunk)
    if (ns > MAX_CHUNK.ns || textBytes > MAX_CHUNK.textBytes)
      throw new PeerstatError(
        'limit',
        'A text function could take too long at the node that asks. Apply it to one relation, before the join or the grouping.',
      )
    if (lossy || [...read.values()].some(({ isCut }) => isCut)) this.warnings.add(TOO_MANY_DIGITS)
    return {
      term: this.translate(value, fieldOf),
      scale: digits?.scale,
      longest: sizeOfValues(value, chunk).longest,
      certainty: Math.max(certaintyOf(read.values()), lossy ? IN_DOUBT : EXACT),
    }
  }

  /** The rows with only these values, under the names of `names`, and with their order and their weight. */
  pick(rows: Rows, values: readonly Expression[], names = values): Rows {
    const kept = [nameOfTerm(WEIGHT), ...rows.order.map(({ name }) => name)]
    const fields = new Map([...rows.fields].filter(([name]) => kept.includes(name)))
    for (const named of distinctTerms(names)) {
      const value = values[names.indexOf(named)]
      const [name, cells] = [nameOfTerm(named), rows.fields.get(cellsOf(nameOfTerm(value)))]
      fields.set(name, this.compile(rows.fields, value))
      if (cells) fields.set(cellsOf(name), cells)
    }
    return { ...rows, fields }
  }

  /** The rows as a subquery, whose fields are columns with new names. `tail` follows its FROM clause. */
  wrap(rows: Rows, tail = '', head = ''): Rows {
    const columns = new Map<string, string>()
    const columnOf = (sql: string): string => {
      if (!columns.has(sql)) columns.set(sql, this.workspace.newName())
      return columns.get(sql) as string
    }
    const fields = new Map(
      Array.from(rows.fields, ([name, field]): [string, Field] => [
        name,
        {
          ...field,
          term: { ...field.term, sql: columnOf(field.term.sql), value: undefined },
          isRounded: field.isRounded && columnOf(field.isRounded),
        },
      ]),
    )
    const list =
      Array.from(columns, ([sql, name]) => `${sql} AS ${name}`).join(', ') || `1 AS ${this.workspace.newName()}`
    return { ...rows, fields, from: `(SELECT ${head} ${list} FROM ${rows.from} ${tail})` }
  }

  private translate(expression: Expression, fieldOf: (id: string) => Field): Term {
    const { parameters } = this.workspace
    let term: Term | undefined
    if (expression.op === 'literal')
      term = constantTerm(expression.value, expression.class, parameters, expression.residual)
    else if (expression.op === 'column') return fieldOf(expression.id).term
    else {
      const { op, args, constants } = expression
      const terms = args.map((arg) => this.translate(arg, fieldOf))
      term = op === 'hash' ? hashOf(terms) : OPERATORS[op].sql?.(terms, constants, parameters)
    }
    if (term === undefined)
      throw unsupported(
        `this use of ${expression.op.toUpperCase()} after a join or a grouping`,
        'Apply it to the rows of one relation.',
      )
    if (term.sql.length > MAX_TERM_LENGTH) throw tooDeep()
    return term
  }
}
