import { cellBitmaps, cellKey, fitKeys, uniteLabels } from './cells.ts'
import { type CellRef, sameCell, TallyGrid, uniteCells } from './tally-grid.ts'

/** A change to one source of a merge. `before` is undefined for a new source, and `after` for a removed source. */
export interface Change<T> {
  readonly before: T | undefined
  readonly after: T | undefined
}

/** If a larger share of the cells has changed, searching for each changed cell costs more than merging all cells. */
const MAX_TOUCHED_SHARE = 0.5
const NO_KEYS = new Float64Array(0)

/** The position of the grid's first key that, coarsened to `shift`, is at least `key`. */
function search({ keys, shift: own }: Pick<TallyGrid, 'keys' | 'shift'>, key: number, shift: number): number {
  let low = 0
  for (let high = keys.length; low < high; ) {
    const middle = (low + high) >> 1
    if ((own === shift ? keys[middle] : cellKey(keys[middle], shift)) < key) low = middle + 1
    else high = middle
  }
  return low
}

/** Calls `touch` with the key of each cell that differs between `before` and `after`. */
function forDifferences({ before, after }: Change<TallyGrid>, touch: (key: number) => void): void {
  if (!before || !after || before.shift !== after.shift || before.bitmaps !== after.bitmaps) {
    for (const grid of [before, after]) grid?.keys.forEach(touch)
    return
  }
  for (let old = 0, now = 0; old < before.keys.length || now < after.keys.length; ) {
    if (now === after.keys.length || (old < before.keys.length && before.keys[old] < after.keys[now]))
      touch(before.keys[old++])
    else if (old === before.keys.length || after.keys[now] < before.keys[old]) touch(after.keys[now++])
    else if (!sameCell(after, now++, before, old++)) touch(after.keys[now - 1])
  }
}

/**
 * The cell keys of the union of `grids`. At shift 0 the keys of the earlier merge are reused, provided that the changes
 * neither add a cell nor empty one.
 */
function keysOf(
  grids: readonly TallyGrid[],
  merged: TallyGrid,
  changes: readonly Change<TallyGrid>[],
): Pick<TallyGrid, 'keys' | 'shift'> {
  const has = (grid: TallyGrid, key: number): boolean => grid.keys[search(grid, key, 0)] === key
  const stays = (key: number): boolean => has(merged, key) && grids.some((grid) => has(grid, key))
  let same = merged.shift === 0 && grids.every(({ shift }) => shift === 0)
  for (const { before, after } of changes) {
    const [old, now] = [before?.keys ?? NO_KEYS, after?.keys ?? NO_KEYS]
    for (let i = 0, j = 0; same && old !== now && (i < old.length || j < now.length); ) {
      if (j === now.length || (i < old.length && old[i] < now[j])) same = stays(old[i++])
      else if (i === old.length || now[j] < old[i]) same = stays(now[j++])
      else {
        i++
        j++
      }
    }
  }
  return same
    ? merged
    : fitKeys(
        grids.map((grid) => grid.keys),
        Math.max(...grids.map((grid) => grid.shift)),
        merged.axis,
      )
}

/**
 * Gives the same result as `TallyGrid.merge(grids)`, but reuses the earlier merge. When one node of thousands leaves,
 * only that node's few cells are merged again, and the other cells are copied.
 */
export function updateGrid(
  grids: readonly TallyGrid[],
  merged: TallyGrid,
  changes: readonly Change<TallyGrid>[],
): TallyGrid {
  const { keys, shift } = keysOf(grids, merged, changes)
  const relationBitmaps = Math.min(...grids.map((grid) => grid.relationBitmaps))
  const sameStep = shift === merged.shift && cellBitmaps(relationBitmaps, keys.length, shift) === merged.bitmaps
  if (!sameStep || relationBitmaps !== merged.relationBitmaps) return TallyGrid.merge(grids)

  const cells = { keys, shift, labels: uniteLabels(keys, shift, grids) }
  const touched = new Uint8Array(keys.length + 1)
  let count = 0
  const touch = (key: number): void => {
    const at = search(cells, cellKey(key, shift), shift)
    count += 1 - touched[at]
    touched[at] = 1
  }
  for (const change of changes) forDifferences(change, touch)
  if (count > MAX_TOUCHED_SHARE * keys.length) return TallyGrid.merge(grids)

  let old = 0
  // The source grids are seldom in the CPU's cache, and scanning cold memory in order is faster than searching it.
  const cursors = grids.map(() => 0)
  return TallyGrid.filled(merged, cells, (i, out, shape) => {
    if (touched[i] === 0) {
      while (merged.keys[old] < keys[i]) old++
      out.append(merged.words, merged.offsets[old], merged.offsets[old + 1])
      return
    }
    const sources: CellRef[] = []
    for (let g = 0; g < grids.length; g++) {
      const grid = grids[g]
      const own = grid.keys
      let cell = cursors[g]
      if (grid.shift === shift) {
        while (cell < own.length && own[cell] < keys[i]) cell++
        if (cell < own.length && own[cell] === keys[i]) sources.push({ grid, cell })
      } else {
        cell = search(grid, keys[i], shift)
        for (; cell < own.length && cellKey(own[cell], shift) === keys[i]; cell++) sources.push({ grid, cell })
      }
      cursors[g] = cell
    }
    uniteCells(sources, shape, out)
  })
}
