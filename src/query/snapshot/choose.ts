/** Spends a budget of bytes where each byte removes the most error. */

import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import { sum } from '../../statistics/arithmetic.ts'
import type { Steps } from '../../steps.ts'
import type { SnapshotAnswer } from '../answers.ts'
import { encodeSnapshot, sizeOf, writeAxis } from './codec.ts'
import type { Gathered } from './gather.ts'
import type { ColumnSynopsis, PairTree, SnapshotContent } from './model.ts'
import { columnOptions, type GatheredColumn, type Option, pairOptions } from './options.ts'

interface Item<Synopsis = unknown> {
  readonly relation: string
  readonly columns: readonly GatheredColumn[]
  readonly weight: number
  readonly options: readonly Option<Synopsis>[]
  chosen: Option<Synopsis>
}

function* itemOf<Synopsis>(
  relation: string,
  columns: readonly GatheredColumn[],
  weight: number,
  found: Iterable<Option<Synopsis>>,
): Steps<Item<Synopsis>> {
  const options: Option<Synopsis>[] = []
  for (const option of found) {
    options.push(option)
    yield
  }
  options.sort((a, b) => a.bytes - b.bytes || a.error - b.error)
  return { relation, columns, weight, options, chosen: options[0] }
}

export function* chooseSnapshot(
  { relations, takenMs, complete }: Gathered,
  budget: number,
): Steps<Pick<SnapshotAnswer, 'bytes' | 'choices' | 'expectedError'>> {
  const items = new Map<object, Item>()
  for (const { name, columns, pairs } of relations) {
    for (const column of columns) items.set(column, yield* itemOf(name, [column], column.weight, columnOptions(column)))
    for (const pair of pairs)
      items.set(
        pair,
        yield* itemOf(
          name,
          pair.columns.map((at) => columns[at]),
          pair.weight,
          pairOptions(pair),
        ),
      )
  }
  const chosenFor = <Synopsis>(part: object): Synopsis => items.get(part)?.chosen.synopsis as Synopsis
  // A column's axis is written once, for all of its pairs.
  const binned = new Set<GatheredColumn>()
  const axisBytes = new Map(
    relations.flatMap(({ columns }) => columns).map((column) => [column, sizeOf((out) => writeAxis(out, column))]),
  )
  const content = (): SnapshotContent => ({
    takenMs,
    complete,
    relations: relations.map(({ columns, pairs, ...relation }) => ({
      ...relation,
      columns: columns.map((column) => ({
        ...column,
        synopsis: chosenFor<ColumnSynopsis>(column),
        axis: binned.has(column) ? column.axis : [],
      })),
      pairs: pairs
        .filter((pair) => chosenFor(pair) !== undefined)
        .map((pair) => ({ columns: pair.columns, tree: chosenFor<PairTree>(pair) })),
    })),
  })

  const least = encodeSnapshot(content()).length
  if (least > budget)
    throw new PeerstatError(
      'limit',
      `These relations need at least ${formatNumber(least)} bytes. Raise --budget, or name fewer.`,
    )
  for (let left = budget - least; ; yield) {
    let best = {
      gain: 0,
      bytes: 0,
      item: undefined as Item | undefined,
      option: undefined as Option<unknown> | undefined,
    }
    for (const item of items.values()) {
      const axes =
        item.columns.length > 1
          ? sum(item.columns.map((column) => (binned.has(column) ? 0 : (axisBytes.get(column) ?? 0))))
          : 0
      for (const option of item.options) {
        const bytes = option.bytes - item.chosen.bytes + axes
        const gain = (item.weight * (item.chosen.error - option.error)) / Math.max(bytes, 0.5)
        if (bytes <= left && gain > best.gain) best = { gain, bytes, item, option }
      }
    }
    if (best.item === undefined || best.option === undefined) break
    best.item.chosen = best.option
    if (best.item.columns.length > 1) for (const column of best.item.columns) binned.add(column)
    left -= best.bytes
  }

  const all = [...items.values()]
  const choices = all.flatMap(({ relation, columns, chosen: { synopsis, size, bytes, error } }) =>
    synopsis === undefined
      ? []
      : {
          relation,
          columns: columns.map(({ name }) => name),
          kind: columns.length > 1 ? 'pair' : (synopsis as ColumnSynopsis).kind,
          size,
          bytes,
          error: Math.exp(error),
        },
  )
  const meanError =
    sum(all.map(({ weight, chosen }) => weight * chosen.error)) / (sum(all.map(({ weight }) => weight)) || 1)
  return { bytes: encodeSnapshot(content()), choices, expectedError: Math.exp(meanError) }
}
