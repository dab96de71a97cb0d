import { highWord, lowWord } from '../../sketch/float.ts'
import { hashed, hashPair } from '../../sketch/hash.ts'
import { type NodeId, uniteByNode } from '../by-node.ts'
import { sameDomain } from '../definition/definition.ts'
import type { IsStale } from '../roster.ts'
import type { CellCounts } from './cell-counts.ts'
import { cellLinks } from './cell-links.ts'
import { type Axis, cellsMemoryBytes, fitKeys, uniteLabels } from './cells.ts'
import { type GridKind, TallyGrid } from './tally-grid.ts'

/** The most cells, over all fragments, that a CountGrid holds. Sixteen fragments of up to 1,026 cells always fit. */
const MAX_COUNTED_CELLS = 16 * 1026

export interface FragmentCounts extends CellCounts, NodeId {
  /** Whether the counts become nested items (nesting.ts). */
  readonly nested?: boolean
}

/**
 * The grid of a relation without a key, while the grid is small. It keeps the exact counts of each fragment, at that
 * fragment's own shift.
 */
export class CountGrid implements GridKind {
  readonly axis: Axis
  readonly weighted = true
  readonly relationBitmaps: number
  /** The counts of each fragment, sorted by node. */
  readonly fragments: readonly FragmentCounts[]
  private asTallies: TallyGrid | undefined = undefined

  constructor(axis: Axis, relationBitmaps: number, fragments: readonly FragmentCounts[]) {
    this.axis = axis
    this.relationBitmaps = relationBitmaps
    this.fragments = fragments
  }

  get memoryBytes(): number {
    return this.fragments.reduce((sum, fragment) => sum + cellsMemoryBytes(fragment) + fragment.counts.byteLength, 0)
  }

  /**
   * Converts the counts to tallies. Each item is one cell of one fragment, at that fragment's own shift, weighted by
   * its count. An item must keep that identity when cells coarsen. Otherwise the same rows would set different bits on
   * two merge paths, and count twice.
   */
  tallies(): TallyGrid {
    if (this.asTallies) return this.asTallies
    const { keys, shift } = fitKeys(this.fragments, this.axis)
    cellLinks.linkAll(this.fragments, { keys, shift })
    const { firsts, next, owners, cells } = cellLinks
    this.asTallies = TallyGrid.build(
      this,
      { shift, keys, labels: uniteLabels(keys, shift, this.fragments) },
      (i, tally) => {
        for (let link = firsts[i]; link >= 0; link = next[link]) {
          const fragment = this.fragments[owners[link]]
          const cell = cells[link]
          hashPair(
            fragment.high,
            fragment.low ^ fragment.shift,
            highWord(fragment.keys[cell]),
            lowWord(fragment.keys[cell]),
          )
          if (fragment.nested) tally.addNested(hashed[0], hashed[1], fragment.counts[cell])
          else tally.addWeighted(hashed[0], hashed[1], fragment.counts[cell])
        }
      },
    )
    return this.asTallies
  }

  without(stale: IsStale): CountGrid | undefined {
    const fragments = this.fragments.filter(({ high, low }) => !stale(high, low))
    return fragments.length > 0 ? new CountGrid(this.axis, this.relationBitmaps, fragments) : undefined
  }
}

/** A histogram that needs no agreed domain: a map from cells to counts or tallies of their rows. It is never empty. */
export type Grid = CountGrid | TallyGrid

export function sameAxis(a: Axis, b: Axis): boolean {
  return typeof a === 'string' || typeof b === 'string' ? a === b : sameDomain(a, b)
}

export function fitsCountGrid(fragments: readonly CellCounts[]): boolean {
  return fragments.reduce((sum, { keys }) => sum + keys.length, 0) <= MAX_COUNTED_CELLS
}

/** The grids must share their axis and kind. */
export function mergeGrids(grids: readonly Grid[]): Grid {
  const counted = grids.filter((grid) => grid instanceof CountGrid)
  if (counted.length === grids.length) {
    const fragments = uniteByNode(
      counted.map((grid) => grid.fragments),
      (first, second) => (second.nested && !first.nested ? second : first),
    )
    const relationBitmaps = Math.min(...grids.map((grid) => grid.relationBitmaps))
    if (fragments && fitsCountGrid(fragments)) return new CountGrid(grids[0].axis, relationBitmaps, fragments)
  }
  return TallyGrid.merge(grids.map(talliesOf))
}

export function talliesOf(grid: Grid): TallyGrid {
  return grid instanceof CountGrid ? grid.tallies() : grid
}
