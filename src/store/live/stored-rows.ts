/** What the cost of a plan depends on, for the rows of some segments. */

import { rowCountOf } from '../../holder/fragment.ts'
import type { Rows, TextSize } from '../../query/plan/cost.ts'
import { parseJoinedId } from '../../query/plan/plan.ts'
import { type Segment, SHORT_TEXT_BYTES, type StoredTextSize } from '../record.ts'
import { CHUNK_ROWS } from '../scan.ts'
import { addTextSizes } from '../segments.ts'
import type { HeldJoin } from './joins.ts'

/** Texts that could not be measured, as on a full disk after an upgrade, are all taken to be this long. */
const UNMEASURED_BYTES = 4096

function sizeOfColumn(segments: readonly Segment[], id: string): StoredTextSize {
  const texts = segments.flatMap(({ columns }) => columns.filter((one) => one.id === id && one.type === 'text'))
  const bytes = UNMEASURED_BYTES * rowCountOf({ segments })
  return addTextSizes(texts) ?? { bytes, longest: UNMEASURED_BYTES, beyond: bytes }
}

/** The costliest `most` rows that the segments can have. */
export function costliestRows(segments: readonly Segment[], most: number, joins: readonly HeldJoin[] = []): Rows {
  // A join can repeat one row, with the longest texts, throughout a chunk.
  const count = joins.length > 0 && most <= CHUNK_ROWS ? most : Math.min(most, rowCountOf({ segments }))
  const sizes = new Map<string, TextSize>()
  const measure = (id: string): TextSize => {
    const { position = -1, id: own = id } = parseJoinedId(id) ?? {}
    const { lookup, fragment } = joins[position] ?? {}
    const { bytes, longest: stored, beyond } = sizeOfColumn(position < 0 ? segments : (fragment?.segments ?? []), own)
    const longest = lookup?.columns[Number(own)]?.longest ?? stored
    const repeats = joins.some(({ role }) => role === 'inner' || role === 'left')
    const size = {
      bytes: Math.min(count * longest, ...(repeats || position >= 0 ? [] : [bytes, count * SHORT_TEXT_BYTES + beyond])),
      longest,
    }
    sizes.set(id, size)
    return size
  }
  return { count, sizeOf: (id) => sizes.get(id) ?? measure(id) }
}

/** DuckDB computes an expression for a whole chunk at once, and looks for an interrupt only between chunks. */
export function costliestChunk(segments: readonly Segment[], joins?: readonly HeldJoin[]): Rows {
  return costliestRows(segments, CHUNK_ROWS, joins)
}
