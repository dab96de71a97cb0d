/** The joins of a plan, and its request for rows, as bytes. */

import { malformed } from '../../sketch/bytes.ts'
import { MAX_FULL_PLAN_BYTES } from '../../synopsis/request.ts'
import { MAX_TABLE_ROWS } from '../../synopsis/subtotal/row-table.ts'
import { CLASSES, MAX_BLOCK_COLUMNS, MAX_CELLS } from './block.ts'
import { JOIN_ROLES, type LookupTable, type PlanJoin, type RowRequest, TOTAL_KINDS } from './plan.ts'
import { type PlanReader, type PlanWriter, tooLarge } from './term-codec.ts'

export const MAX_PLAN_JOINS = 16
/** The values of all lookup tables of one plan. */
export const MAX_LOOKUP_CELLS = 4_000_000
const MAX_LOOKUP_BLOCKS = 4096
const MAX_NAME_BYTES = 512

function writeList<Item>(out: PlanWriter, items: readonly Item[], write: (item: Item) => void): void {
  out.uint(items.length)
  for (const item of items) write(item)
}

const readList = <Item>(input: PlanReader, most: number, read: () => Item): Item[] =>
  Array.from({ length: input.uint(most) }, read)

export function writeJoins(out: PlanWriter, joins: readonly PlanJoin[]): void {
  if (joins.length > MAX_PLAN_JOINS) throw tooLarge(`${MAX_PLAN_JOINS} joins`)
  writeList(out, joins, ({ role, source, on }) => {
    out.uint(JOIN_ROLES.indexOf(role))
    writeList(out, on ? [on] : [], (term) => out.term(term))
    out.uint('relation' in source ? 0 : 1 + source.length)
    if ('relation' in source) for (const name of [source.relation, source.key]) out.text(name)
    else {
      writeList(out, source.classes, (typeClass) => out.uint(CLASSES.indexOf(typeClass)))
      writeList(out, source.blocks, (block) => out.bytes(block))
    }
  })
}

export function readJoins(input: PlanReader): PlanJoin[] {
  let cells = 0
  const readLookup = (length: number): LookupTable => {
    const classes = readList(input, MAX_BLOCK_COLUMNS, () => CLASSES[input.uint(CLASSES.length - 1)])
    cells += length * classes.length
    if (cells > MAX_LOOKUP_CELLS || classes.length === 0) throw malformed('a lookup table has an impossible size')
    return { length, classes, blocks: readList(input, MAX_LOOKUP_BLOCKS, () => input.bytes(MAX_FULL_PLAN_BYTES)) }
  }
  return readList(input, MAX_PLAN_JOINS, () => {
    const role = JOIN_ROLES[input.uint(JOIN_ROLES.length - 1)]
    const [on] = readList(input, 1, () => input.expression())
    if (on && on.class !== 'boolean') throw malformed('a join has no condition')
    const size = input.uint(1 + MAX_LOOKUP_CELLS)
    return {
      role,
      on,
      source: size > 0 ? readLookup(size - 1) : { relation: input.text(MAX_NAME_BYTES), key: input.text(64) },
    }
  })
}

export function writeRowRequest(out: PlanWriter, { values, totals, first, mostRows }: RowRequest): void {
  if (values.length + (totals?.length ?? 0) > MAX_BLOCK_COLUMNS) throw tooLarge(`${MAX_BLOCK_COLUMNS} columns`)
  writeList(out, values, (value) => out.term(value))
  writeList(out, totals ? [totals] : [], (all) =>
    writeList(out, all, ({ kind, value }) => {
      out.uint(TOTAL_KINDS.indexOf(kind))
      out.term(value)
    }),
  )
  writeList(out, first ? [first] : [], ({ count, partition, order }) => {
    out.uint(count)
    writeList(out, partition, (position) => out.uint(position))
    writeList(out, order, ({ position, descending, nullsFirst }) =>
      out.uint(4 * position + 2 * Number(descending) + Number(nullsFirst)),
    )
  })
  out.uint(mostRows)
}

export function readRowRequest(input: PlanReader): RowRequest {
  const values = readList(input, MAX_BLOCK_COLUMNS, () => input.expression())
  const [totals] = readList(input, 1, () =>
    readList(input, MAX_BLOCK_COLUMNS - values.length, () => ({
      kind: TOTAL_KINDS[input.uint(TOTAL_KINDS.length - 1)],
      value: input.expression(),
    })),
  )
  const [first] = readList(input, 1, () => ({
    count: input.uint(MAX_TABLE_ROWS),
    partition: readList(input, values.length, () => input.uint(values.length - 1)),
    order: readList(input, MAX_BLOCK_COLUMNS, () => {
      const code = input.uint(4 * values.length - 1)
      return { position: code >> 2, descending: (code & 2) > 0, nullsFirst: (code & 1) > 0 }
    }),
  }))
  const mostRows = input.uint(Math.min(MAX_TABLE_ROWS, MAX_CELLS / (values.length + (totals?.length ?? 0))))
  if (values.length === 0 || totals?.some(({ kind, value }) => kind === 'sum' && value.class !== 'number'))
    throw malformed('a plan asks for impossible rows')
  return { values, totals, first, mostRows }
}
