import { cellLinks, findCell } from './cell-links.ts'
import { type Cells, cellBitmaps, cellKey, fitKeys, uniteLabels } from './cells.ts'
import { linkedCellsOf, TallyGrid } from './tally-grid.ts'

/** A change to one source of a merge. `before` is undefined for a new source, and `after` for a removed source. */
export interface Change<T> {
  readonly before: T | undefined
  readonly after: T | undefined
}

/** If a larger share of the cells has changed, searching for each changed cell costs more than merging all cells. */
const MAX_TOUCHED_SHARE = 0.5
const NO_KEYS = new Float64Array(0)

/** Calls `touch` with the key of each cell that differs between `before` and `after`. */
function forDifferences({ before, after }: Change<TallyGrid>, touch: (key: number) => void): void {
  if (!before || !after || before.shift !== after.shift || before.bitmaps !== after.bitmaps) {
    for (const grid of [before, after]) grid?.keys.forEach(touch)
    return
  }
  const [old, now] = [before.keys, after.keys]
  for (const cell of after.cellsChangedSince(before)) touch(now[cell])
  for (let i = 0, at = 0; old !== now && i < old.length; i++) {
    while (at < now.length - 1 && now[at] < old[i]) at++
    if (now[at] !== old[i]) touch(old[i])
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
): Omit<Cells, 'labels'> {
  const has = (grid: TallyGrid, key: number): boolean => grid.keys[findCell(grid, key, 0)] === key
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
  return same ? merged : fitKeys(grids, merged.axis)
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
  const touched = new Set<number>()
  const touch = (key: number): void => {
    const coarse = cellKey(key, shift)
    const position = findCell(cells, coarse, shift)
    if (keys[position] === coarse) touched.add(position)
  }
  for (const change of changes) {
    forDifferences(change, touch)
    if (touched.size > MAX_TOUCHED_SHARE * keys.length) return TallyGrid.merge(grids)
  }
  const positions = [...touched].sort((a, b) => a - b)
  cellLinks.linkSome(grids, cells, positions)
  return merged.refilled(cells, positions, linkedCellsOf(grids))
}
