/** Equal buckets for a column of integers or dates. Edges that fell between its values would draw even data as a comb. */

import { exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import type { BucketLayout } from '../../statistics/histograms.ts'
import { type CatalogReader, UNITS } from '../catalog.ts'
import type { Column } from '../logical/expression.ts'
import { columnNamed } from '../names.ts'

/**
 * Gives each bucket but the last the same number of possible values, which may take fewer buckets than were asked for. A span
 * that divides into whole widths, such as 0 to 100 by 10, keeps its edges.
 */
function inUnits(layout: BucketLayout, unit: number): BucketLayout {
  if (Number.isInteger((layout.high - layout.low) / layout.buckets / unit)) return layout
  const [first, last] = [Math.ceil(layout.low / unit), Math.floor(layout.high / unit)]
  if (unit === 0 || first > last || [layout.low, layout.high, last - first].some(exceedsSafeInteger)) return layout
  const values = last - first + 1
  const valuesInBucket = Math.ceil(values / layout.buckets)
  // Adding 0 turns the -0 that Math.ceil can give into 0.
  return {
    low: first * unit + 0,
    high: last * unit,
    buckets: Math.ceil(values / valuesInBucket),
    width: valuesInBucket * unit,
  }
}

/** Equal buckets from the least value to the greatest. */
export function layoutOverValues({ min, max, traits }: Distribution, buckets: number): BucketLayout {
  return inUnits({ low: min, high: max, buckets }, traits.unit)
}

/** Equal buckets over a range that the user gave. */
export function layoutOverRange(layout: BucketLayout, column: Column, { definition }: CatalogReader): BucketLayout {
  return inUnits(layout, UNITS[columnNamed(definition, column.id).type] ?? 0)
}
