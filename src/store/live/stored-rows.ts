/** What the cost of a plan depends on, for the rows of some segments. */

import { rowCountOf } from '../../holder/fragment.ts'
import type { Rows, TextSize } from '../../query/plan/cost.ts'
import { type Segment, SHORT_TEXT_BYTES, type StoredTextSize } from '../record.ts'
import { CHUNK_ROWS } from '../scan.ts'
import { addTextSizes } from '../segments.ts'

/** Texts that could not be measured, as on a full disk after an upgrade, are all taken to be this long. */
const UNMEASURED_BYTES = 4096

function sizeOfColumn(segments: readonly Segment[], id: string): StoredTextSize {
  const texts = segments.flatMap(({ columns }) => columns.filter((one) => one.id === id && one.type === 'text'))
  const bytes = UNMEASURED_BYTES * rowCountOf({ segments })
  return addTextSizes(texts) ?? { bytes, longest: UNMEASURED_BYTES, beyond: bytes }
}

/** The costliest `most` rows that the segments can have. */
export function costliestRows(segments: readonly Segment[], most: number): Rows {
  const count = Math.min(most, rowCountOf({ segments }))
  const sizes = new Map<string, TextSize>()
  const measure = (id: string): TextSize => {
    const { bytes, longest, beyond } = sizeOfColumn(segments, id)
    const size = { bytes: Math.min(bytes, count * longest, count * SHORT_TEXT_BYTES + beyond), longest }
    sizes.set(id, size)
    return size
  }
  return { count, sizeOf: (id) => sizes.get(id) ?? measure(id) }
}

/** DuckDB computes an expression for a whole chunk at once, and looks for an interrupt only between chunks. */
export function costliestChunk(segments: readonly Segment[]): Rows {
  return costliestRows(segments, CHUNK_ROWS)
}
