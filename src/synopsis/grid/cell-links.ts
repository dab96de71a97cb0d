import { type Cells, cellKey } from './cells.ts'

/**
 * For each cell of a merge, a linked list of the source cells that fall in it. Link l stands for cell `cells[l]` of
 * source `owners[l]`. A host merges all the time, so all merges use the one instance below, each in its turn.
 */
class CellLinks {
  length = 0
  /** The first link of each merged cell, or -1. */
  firsts = new Int32Array(0)
  next = new Int32Array(0)
  owners = new Int32Array(0)
  cells = new Int32Array(0)

  /** Links every cell of the sources. */
  linkAll(sources: readonly Cells[], { keys, shift }: Omit<Cells, 'labels'>): void {
    this.clear(sources, keys.length)
    for (let owner = 0; owner < sources.length; owner++) {
      const source = sources[owner]
      const own = source.keys
      for (let cell = 0, position = 0; cell < own.length; cell++) {
        const key = source.shift === shift ? own[cell] : cellKey(own[cell], shift)
        while (keys[position] < key) position++
        this.add(position, owner, cell)
      }
    }
  }

  /** Links only the source cells that fall in the merged cells at `positions`, which must rise. */
  linkSome(sources: readonly Cells[], { keys, shift }: Cells, positions: readonly number[]): void {
    this.clear(sources, keys.length)
    for (let owner = 0; owner < sources.length; owner++) {
      const source = sources[owner]
      const own = source.keys
      const lacking = keys.length - own.length
      let cell = 0
      for (const position of positions) {
        const key = keys[position]
        if (source.shift !== shift) {
          for (cell = findCell(source, key, shift); cell < own.length && cellKey(own[cell], shift) === key; cell++)
            this.add(position, owner, cell)
        } else if (lacking === 0) {
          this.add(position, owner, position)
        } else {
          // The source's keys are seldom in the CPU's cache, and scanning cold memory is faster than searching it.
          for (cell = Math.max(cell, position - lacking); cell < own.length && own[cell] < key; ) cell++
          if (cell < own.length && own[cell] === key) this.add(position, owner, cell)
        }
      }
    }
  }

  private clear(sources: readonly Cells[], mergedCells: number): void {
    const most = sources.reduce((sum, source) => sum + source.keys.length, 0)
    if (this.firsts.length < mergedCells) this.firsts = new Int32Array(2 * mergedCells)
    if (this.next.length < most) {
      this.next = new Int32Array(2 * most)
      this.owners = new Int32Array(2 * most)
      this.cells = new Int32Array(2 * most)
    }
    this.firsts.fill(-1, 0, mergedCells)
    this.length = 0
  }

  private add(position: number, owner: number, cell: number): void {
    const link = this.length++
    this.owners[link] = owner
    this.cells[link] = cell
    this.next[link] = this.firsts[position]
    this.firsts[position] = link
  }
}

export const cellLinks = new CellLinks()

/** The position of the first key that, coarsened to `shift`, is at least `key`. */
export function findCell({ keys, shift: own }: Omit<Cells, 'labels'>, key: number, shift: number): number {
  let low = 0
  for (let high = keys.length; low < high; ) {
    const middle = (low + high) >> 1
    if ((own === shift ? keys[middle] : cellKey(keys[middle], shift)) < key) low = middle + 1
    else high = middle
  }
  return low
}
