import type { RelationSummary } from '../../engine/engine.ts'
import type { Address, Changes } from './address.ts'
import type { Poller, PollState } from './poller.ts'

/** The services that every view is given. A view keeps no state of its own: what the user chooses goes in the address. */
export interface Page {
  readonly poller: Poller
  readonly address: Address
  /** Changes the address in place, and renders the page again. */
  change(changes: Changes): void
  /** Sends the request that is watched under this name, because the user has asked for it. */
  ask(name: string): void
  setToken(token: string): void
}

export function watchRelations({ poller }: Page): PollState<{ relations: RelationSummary[]; warnings: string[] }> {
  return poller.watch('relations', { path: '/v1/relations' })
}
