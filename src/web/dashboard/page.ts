import type { RelationSummary } from '../../engine/engine.ts'
import type { Poller, Reading } from './poller.ts'

/** What a view is given. */
export interface Page {
  readonly poller: Poller
  /** Renders again, after the view has changed its own state. */
  update(): void
}

export function watchRelations({ poller }: Page): Reading<{ relations: RelationSummary[] }> {
  return poller.watch('relations', { path: '/v1/relations' })
}
