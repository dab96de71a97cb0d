/** Counts rows by bins of one column or two, live or from the standing sample. */

import { exactNumber, type NumericEstimate } from '../../statistics/arithmetic.ts'
import { ROW_COUNT } from '../aggregates/count.ts'
import type { CatalogReader } from '../catalog.ts'
import { groupsFromLive } from '../execute/from-live.ts'
import { groupsFromSample } from '../execute/from-sample.ts'
import { refuseCatalog } from '../execute/live.ts'
import type { Expression } from '../logical/expression.ts'
import type { Provenance, QueryTask } from '../task.ts'

export interface Binned {
  readonly groups: readonly { readonly bins: readonly (number | null)[]; readonly count: NumericEstimate }[]
  /** The count of a bin that has no group. */
  readonly empty: NumericEstimate
  readonly provenance: Provenance
}

/** `keys` give each row's bins. With a `refusal`, which says why the grids will not do, the holders are not asked. */
export function* countBins(
  catalog: CatalogReader,
  filter: Expression | undefined,
  keys: readonly Expression[],
  refusal?: string,
): QueryTask<Binned> {
  const query = { filter, groups: keys, aggregates: [ROW_COUNT] }
  const found = refusal
    ? yield* groupsFromSample(query, catalog)
    : { ...(yield* groupsFromLive(query, catalog)), unlisted: undefined }
  if (found === undefined) throw refuseCatalog(catalog.definition, refusal ?? '')
  const groups = found.groups.map(({ key, cells }) => ({
    bins: key as (number | null)[],
    count: cells[0] as NumericEstimate,
  }))
  const exact = groups.length > 0 ? groups.some(({ count }) => count.exact) : catalog.context.canBeExact
  // An empty bin has an interval, so it needs no warning that groups may be missing.
  const warnings = found.provenance.warnings.slice(0, refusal && found.unproved ? -1 : undefined)
  return {
    groups,
    empty: found.unlisted ?? { ...exactNumber(0), exact },
    provenance: { ...found.provenance, warnings },
  }
}
