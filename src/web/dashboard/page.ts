import type { RelationSummary } from '../../engine/engine.ts'
import type { Poller, PollState } from './poller.ts'

/** The services that every view is given. */
export interface Page {
  readonly poller: Poller
  /** Renders the page again. A view calls this after changing its own state. */
  update(): void
}

export function watchRelations({ poller }: Page): PollState<{ relations: RelationSummary[]; warnings: string[] }> {
  return poller.watch('relations', { path: '/v1/relations' })
}
