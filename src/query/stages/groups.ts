/** Puts the groups that holders have given into the asker's DuckDB, and draws other values from their intervals. */

import { Z95 } from '../../sketch/estimate.ts'
import { hashed, hashPair } from '../../sketch/hash.ts'
import { nearestNumber, type Scalar, vectorOf } from '../../synopsis/rows/scalar.ts'
import { type Cell, type Group, keepsPlaces, keyColumn, resultColumn } from '../aggregates/aggregate.ts'
import { nameOfTerm, typeOf } from '../logical/expression.ts'
import type { Aggregate } from '../logical/plan.ts'
import type { Block } from '../plan/block.ts'
import type { QueryTask } from '../task.ts'
import type { Execution } from './execution.ts'
import { cellsOf, ESTIMATED, EXACT, IN_DOUBT, type Rows } from './rows.ts'
import type { NewColumn } from './tables.ts'

/**
 * The first draw has the estimates themselves. The next two have all of them at their low and at their high ends, as if
 * their errors went together. In the other 38 each errs by itself, so the least and the greatest result are about a 95%
 * interval.
 */
export const [AS_ESTIMATED, ALL_LOW, ALL_HIGH, LAST_DRAW] = [0, 1, 2, 40]

/** A normal deviate in half-widths of an interval. */
function deviate(draw: number, table: number, column: number, row: number): number {
  if (draw <= ALL_HIGH) return draw === AS_ESTIMATED ? 0 : draw === ALL_LOW ? -1 : 1
  hashPair(draw, table, column, row)
  const [u, v] = [hashed[0], hashed[1]].map((word) => ((word >>> 0) + 0.5) / 2 ** 32)
  return (Math.sqrt(-2 * Math.log(u)) * Math.cos(2 * Math.PI * v)) / Z95
}

function drawn({ value, low, high }: Cell, shift: number, isContinuous: boolean): Scalar {
  const end = (shift < 0 ? low : high) ?? value
  if (shift === 0 || value === null) return value
  if (!isContinuous) return Math.abs(shift) > 0.5 ? end : value
  const moved = nearestNumber(value) + Math.abs(shift) * (nearestNumber(end) - nearestNumber(value))
  return Number.isFinite(moved) ? moved : value
}

/** `certainty` is that of the rows which the holders have aggregated. */
export function putGroups(
  { tables, draw: first }: Execution,
  node: Aggregate,
  groups: readonly Group[],
  certainty: number,
): QueryTask<Rows> {
  const keys = node.groups.map(
    (key, i): NewColumn => ({
      name: nameOfTerm({ ...keyColumn(key, i), input: node.table }),
      class: key.class,
      scale: node.keyScales?.[i] ?? (typeOf(key) === 'integer' ? 0 : undefined),
      certainty: EXACT,
    }),
  )
  const figures = node.aggregates.map((call, i) => {
    const column = resultColumn(call, i)
    const isSure = certainty === EXACT && !call.inDoubt
    const cells = groups.map((group) => (isSure ? group.cells[i] : { ...group.cells[i], exact: false }))
    const scale = call.fn.result === 'count' ? 0 : keepsPlaces(call.fn) ? call.scale : undefined
    // A decimal of more than 15 digits keeps them only as long as it is passed on unchanged.
    const isLong =
      scale !== 0 && cells.some(({ value, text }) => text || Array.isArray(value)) && column.type !== 'integer'
    const isEstimate = cells.some(({ low, high, exact }) => !exact && String(low) !== String(high))
    const own = isEstimate ? ESTIMATED : isLong || cells.some(({ exact }) => !exact) ? IN_DOUBT : EXACT
    const name = nameOfTerm({ ...column, input: node.table })
    return {
      name,
      class: column.class,
      scale,
      certainty: own,
      cells,
      isCut: isLong && !isEstimate,
    }
  })
  const keyVectors = keys.map((key, i) =>
    vectorOf(
      groups.map((group) => group.key[i]),
      key.class,
    ),
  )
  const positions = vectorOf([...groups.keys()], 'number')
  const places = figures.map(
    ({ name, cells }): NewColumn => ({ name: cellsOf(name), class: 'number', scale: 0, certainty: EXACT, cells }),
  )
  // A table needs a column, and HAVING by itself makes a group that has neither keys nor figures.
  if (keys.length + figures.length === 0) places.push({ name: '\0place', class: 'number', scale: 0, certainty: EXACT })
  const blocksOf = (draw: number): Block[] => {
    const vectors = figures.map(({ cells, certainty: own, class: typeClass, isCut }, i) => {
      const isContinuous = typeClass === 'number' || typeClass === 'time'
      const values = cells.map((cell, row) =>
        own === ESTIMATED ? drawn(cell, deviate(draw, node.table, i, row), isContinuous) : cell.value,
      )
      return vectorOf(
        isCut || own === ESTIMATED ? values.map((value) => (Array.isArray(value) ? value[0] : value)) : values,
        typeClass,
      )
    })
    return [{ length: groups.length, vectors: [...keyVectors, ...vectors, ...places.map(() => positions)] }]
  }
  const columns = [...keys, ...figures.map((figure) => ({ ...figure, cells: undefined })), ...places]
  const isDrawn = figures.some((figure) => figure.certainty === ESTIMATED)
  return tables.put(
    columns,
    blocksOf(first),
    node.groups.length > 0 ? certainty : EXACT,
    isDrawn ? blocksOf : undefined,
  )
}
