/**
 * Runs statements in the asker's DuckDB. Those that depend on estimates are kept, so that they can run again on each draw
 * from the estimates' intervals.
 */

import type { NumberVector, TypeClass } from '../../synopsis/rows/batch.ts'
import { type Scalar, scalarAt } from '../../synopsis/rows/scalar.ts'
import { double, integerType, type Term } from '../functions/terms.ts'
import { conjunction, type Expression, nameOfTerm } from '../logical/expression.ts'
import { type Block, placesOf, shapeOf } from '../plan/block.ts'
import { awaited, type QueryTask } from '../task.ts'
import { certaintyOf, ESTIMATED, EXACT, type Field, IN_DOUBT, listOf, type Rows, SqlWriter } from './rows.ts'

/** What a statement costs for each value that it reads. */
const VALUE_NS = 40
const LOST_DIGITS =
  'Some sums have lost digits, since they need more than 15 or their terms cancel. They are not exact.'

/** A step that goes by the values of estimates. `what` begins a sentence. */
export interface Decision {
  readonly what: string
  /** The fields that show its outcome, besides those that are not estimates. */
  readonly shownBy?: readonly string[]
}

export interface NewColumn extends Pick<Field, 'scale' | 'certainty' | 'cells' | 'isCut'> {
  readonly name: string
  readonly class: TypeClass
}

const costOf = ({ count, fields }: Rows): number => VALUE_NS * count * (1 + fields.size)

export const inDoubt = (what: string): string =>
  `${what} was decided on estimates, and could go either way for some rows.`

/** A row that was loaded after the catalog was read may have more places than that says. */
function scaleOf(vectors: readonly NumberVector[], least: number | undefined): number | undefined {
  const scale =
    least === undefined ? Number.NaN : Math.max(least, ...vectors.map(({ values }) => placesOf(values) ?? Number.NaN))
  return Number.isNaN(scale) ? undefined : scale
}

export class Tables extends SqlWriter {
  /** Whether some step went by the values of estimates. */
  decides = false
  private readonly replays: ((draw: number) => QueryTask<unknown>)[] = []
  private readonly distinct = new Map<string, number>();

  /** `redraw` gives the blocks of another draw, if some column is an estimate. */
  *put(
    columns: readonly NewColumn[],
    blocks: readonly Block[],
    certainty: number,
    redraw?: (draw: number) => Block[],
  ): QueryTask<Rows> {
    const { workspace } = this
    const fields = new Map<string, Field>()
    const terms: Term[] = []
    for (const [i, { name, class: typeClass, ...field }] of columns.entries()) {
      if (blocks.length > 1) yield
      const vectors = blocks.map((block) => block.vectors[i])
      const { longest, ...shape } = shapeOf(vectors, typeClass, field.scale === undefined)
      const isDrawn = field.certainty === ESTIMATED && typeClass === 'number'
      const term: Term = { ...(isDrawn ? { type: 'DOUBLE', size: Number.MAX_VALUE } : shape), sql: workspace.newName() }
      const scale = isDrawn
        ? undefined
        : term.type === 'DOUBLE'
          ? scaleOf(vectors as NumberVector[], field.scale)
          : field.scale
      terms.push(term)
      fields.set(name, { ...field, term, scale, longest, isMeasured: true })
    }
    const from = workspace.newName()
    yield* awaited(workspace.put(from, terms, blocks))
    if (redraw) this.replays.push((draw) => awaited(workspace.put(from, terms, redraw(draw))))
    const count = blocks.reduce((sum, { length }) => sum + length, 0)
    return { from, count, fields, order: [], certainty, isDrawn: redraw !== undefined }
  }

  /** Makes a table of the rows, and so learns their number and the sizes of their values. */
  *store(given: Rows, decision?: Decision): QueryTask<Rows> {
    const [rows, from] = [this.wrap(given), this.workspace.newName()]
    const create = (): QueryTask<number> => awaited(this.workspace.create(from, `FROM ${rows.from}`, costOf(rows)))
    const stored = yield* this.measure({ ...rows, from, count: yield* create() })
    if (rows.isDrawn) this.replays.push(create)
    if (rows.isDrawn && decision) {
      const shown = [...stored.fields].filter(
        ([name, { certainty }]) => certainty < ESTIMATED || decision.shownBy?.includes(name),
      )
      const checksum = `sum(hash(1, ${listOf(shown.map(([, field]) => field)) || 1}) >> 32)::DOUBLE`
      const [first] = yield* this.readRow(stored, [checksum])
      const { warnings } = this
      const read = (): QueryTask<Scalar[]> => this.readRow(stored, [checksum])
      this.decides = true
      this.replays.push(function* () {
        if ((yield* read())[0] !== first) warnings.add(inDoubt(decision.what))
      })
    }
    return stored
  }

  *filter(rows: Rows, conditions: readonly Expression[]): QueryTask<Rows> {
    const condition = conjunction(conditions)
    if (condition === undefined) return rows
    const test = this.compile(rows.fields, condition)
    const kept = { ...this.wrap(rows, `WHERE ${test.term.sql}`), certainty: certaintyOf([rows, test]) }
    return test.certainty === ESTIMATED ? yield* this.store(kept, { what: 'A condition' }) : kept
  }

  /** How many different tuples these values have. Only for rows that are stored. */
  *countDistinct(rows: Rows, values: readonly Expression[]): QueryTask<number> {
    if (values.length === 0 || rows.count <= 1) return Math.min(rows.count, 1)
    const name = `${rows.from} ${values.map(nameOfTerm)}`
    if (!this.distinct.has(name)) {
      const from = `(SELECT DISTINCT ${listOf(values.map((value) => this.compile(rows.fields, value)))} FROM ${rows.from})`
      this.distinct.set(name, Number((yield* this.readRow({ ...rows, from }, ['count(*)']))[0]))
    }
    return this.distinct.get(name) as number
  }

  /** Notes that the rows all differ in these values, which spares `countDistinct` a statement. */
  noteDistinct(rows: Rows, values: readonly Expression[]): Rows {
    this.distinct.set(`${rows.from} ${values.map(nameOfTerm)}`, rows.count)
    return rows
  }

  read(
    rows: Rows,
    list: readonly string[],
    mostRows: number,
    consume: (block: Block) => void,
    tail = '',
  ): QueryTask<void> {
    const select = `SELECT ${list.join(', ')} FROM ${rows.from} ${tail}`
    return awaited(this.workspace.read(select, list.length, Math.max(mostRows, 1), costOf(rows), consume))
  }

  /** The first row, or NULLs if there is none. */
  *readRow(rows: Rows, list: readonly string[]): QueryTask<Scalar[]> {
    let row: Scalar[] = list.map(() => null)
    const consume = ({ length, vectors }: Block): void => {
      if (length > 0) row = vectors.map((vector) => scalarAt(vector, 0))
    }
    yield* this.read(rows, list, 1, consume, 'LIMIT 1')
    return row
  }

  /** Fills every table that depends on estimates anew. */
  *redraw(draw: number): QueryTask<void> {
    for (const replay of this.replays) yield* replay(draw)
  }

  private *measure(rows: Rows): QueryTask<Rows> {
    const sizeOf = ({ term, certainty, isMeasured }: Field): string | undefined => {
      if (isMeasured || term.type === 'BOOLEAN' || term.type === 'TIMESTAMP') return undefined
      return term.type === 'VARCHAR'
        ? `max(strlen(${term.sql}))`
        : certainty < ESTIMATED
          ? `max(abs(${double(term)}))`
          : undefined
    }
    const asked = [...rows.fields].filter(([, field]) => sizeOf(field) || field.isRounded)
    if (asked.length === 0) return rows
    const list = asked.flatMap(([, field]) => [sizeOf(field) ?? '0', `bool_or(${field.isRounded ?? 'false'})`])
    const found = yield* this.readRow(
      rows,
      list.map((sql) => `(${sql})::DOUBLE`),
    )
    const fields = new Map(rows.fields)
    for (const [i, [name, field]] of asked.entries()) {
      const [size, isRounded] = [Number(found[2 * i]), found[2 * i + 1] === 1]
      if (isRounded && field.certainty < ESTIMATED) this.warnings.add(LOST_DIGITS)
      const { term } = field
      // Rows that are drawn keep their bounds on integers, since another draw may have larger values.
      const isNumber = term.type !== 'VARCHAR' && sizeOf(field) && !rows.isDrawn
      const narrows = term.type === 'HUGEINT' && integerType(size) === 'BIGINT'
      const measured: Term = narrows ? { ...term, size, type: 'BIGINT', sql: `${term.sql}::BIGINT` } : { ...term, size }
      fields.set(name, {
        ...field,
        term: isNumber || (sizeOf(field) && term.type === 'DOUBLE') ? measured : term,
        longest: term.type === 'VARCHAR' ? size : 0,
        certainty: Math.max(field.certainty, isRounded ? IN_DOUBT : EXACT),
        isMeasured: true,
        isRounded: undefined,
      })
    }
    return { ...rows, fields }
  }
}
