/** What each built-in placement can do. It is here because the query layer and the overlay do not import each other. */

export interface Capabilities {
  /** True if the placement takes a plan to the holders, and brings their partial answers back. */
  readonly liveQueries: boolean
  /**
   * A read gives the merge of the holders' own synopses, with their roster, extremes, scales, traits and samples. If not,
   * it gives only bit matrices, and may miss some of their bits.
   */
  readonly wholeSynopses: boolean
}

const BUILT_IN: ReadonlyMap<string, Capabilities> = new Map([
  ['funnel', { liveQueries: true, wholeSynopses: true }],
  ['dhs', { liveQueries: false, wholeSynopses: false }],
])
/** The capabilities of `rendezvous`, and of a placement that a program gives the simulator. */
const USUAL: Capabilities = { liveQueries: false, wholeSynopses: true }

type Placed = { readonly placement: string } | undefined
const capabilitiesOf = (definition: Placed): Capabilities => BUILT_IN.get(definition?.placement ?? '') ?? USUAL

export const allowsLive = (definition: Placed): boolean => capabilitiesOf(definition).liveQueries
export const hasWholeSynopses = (definition: Placed): boolean => capabilitiesOf(definition).wholeSynopses
