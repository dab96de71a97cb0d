/**
 * Cuts one group's values into ranges that each have at least a least number of units, from which an asker reads quantiles.
 * No edge is a value that few units have. It is a value that enough units share, or the roundest number in a stretch that
 * has enough units. The first and the last range are open, so no extreme leaves.
 */

import type { ValueRange } from '../synopsis/subtotal/protected-table.ts'

export interface CountedValue {
  readonly value: number
  readonly rows: number
  /** The units that have this value. */
  readonly units: number
  /** Each unit is assigned to one of its values, so that a sum of these never counts a unit twice. */
  readonly assigned: number
}

/** The multiple of the greatest possible power of ten in (after, most]. */
export function roundestIn(after: number, most: number): number {
  if (after < 0 && most >= 0) return 0
  for (let power = Math.ceil(Math.log10(Math.max(-after, most))); power > -324; power--) {
    const steps = Math.floor(after / 10 ** power)
    const candidate = [steps, steps + 1].map((step) => Number(`${step}e${power}`)).find((one) => one > after)
    if (Number.isNaN(candidate) || !Number.isSafeInteger(steps)) break
    if (candidate !== undefined && candidate <= most) return candidate
  }
  return most
}

interface OpenRange {
  readonly from: number
  to: number
  rows: number
  units: number
  /** A value that has enough units by itself. The range also takes the few units beside it, if there are any. */
  readonly core?: number
}

export class RangeCutter {
  private readonly minGroup: number
  private readonly target: number
  private readonly isInteger: boolean
  private readonly ranges: OpenRange[] = []
  private pending: CountedValue[] = []
  private assigned = 0
  /** How many of the pending values it takes to reach the target, and the units that are assigned to them. */
  private filled: { readonly length: number; readonly assigned: number } | undefined = undefined

  /** A range gets about `target` units, and never fewer than `minGroup`. */
  constructor(minGroup: number, target: number, isInteger: boolean) {
    this.minGroup = minGroup
    this.target = Math.max(minGroup, target)
    this.isInteger = isInteger
  }

  /** The values come in ascending order. */
  add(next: CountedValue): void {
    if (next.units >= this.target) {
      if (this.assigned >= this.minGroup) this.close(this.pending.length, next.value)
      this.pending.push(next)
      this.close(this.pending.length, next.value, next.value)
      return
    }
    this.push(next)
    const { filled, pending } = this
    if (filled === undefined || this.assigned - filled.assigned < this.minGroup) return
    const edge = roundestIn(pending[filled.length - 1].value, next.value)
    this.close(
      pending.findIndex(({ value }) => value >= edge),
      edge,
    )
  }

  finish(): ValueRange[] {
    const last = this.ranges.at(-1)
    if (last === undefined || this.assigned >= this.minGroup) this.close(this.pending.length, Number.POSITIVE_INFINITY)
    else {
      last.to = Number.POSITIVE_INFINITY
      for (const { rows, assigned } of this.pending)
        Object.assign(last, { rows: last.rows + rows, units: last.units + assigned })
    }
    return this.ranges.flatMap(({ from, to, rows, units, core }) => {
      if (core === undefined) return [{ from, to, count: rows }]
      const hasRoom = to > core || core - from > (this.isInteger ? 1 : 0)
      // The range does not say whether any unit lies beside its core, only how many may.
      const beside = hasRoom ? Math.min(rows, Math.ceil(((this.minGroup - 1) * rows) / units) * (to > core ? 2 : 1)) : 0
      return [
        { from: core, to: core, count: rows - beside },
        { from, to, count: beside },
      ].filter(({ count }) => count > 0)
    })
  }

  private push(value: CountedValue): void {
    this.pending.push(value)
    this.assigned += value.assigned
    if (this.assigned >= this.target) this.filled ??= { length: this.pending.length, assigned: this.assigned }
  }

  /** Makes a range of the first `length` pending values, and leaves the others pending. */
  private close(length: number, to: number, core?: number): void {
    const [taken, rest] = [this.pending.slice(0, length), this.pending.slice(length)]
    const range = { from: this.ranges.at(-1)?.to ?? Number.NEGATIVE_INFINITY, to, rows: 0, units: 0, core }
    for (const { value, rows, units, assigned } of taken) {
      range.rows += rows
      range.units += value === core ? units : assigned
    }
    this.ranges.push(range)
    ;[this.pending, this.assigned, this.filled] = [[], 0, undefined]
    for (const value of rest) this.push(value)
  }
}
