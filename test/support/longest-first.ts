import { BaseSequencer } from 'vitest/node'

/** The files that take longest. Those that compute and those that wait take turns, so that the cores stay busy. */
const LONGEST = [
  'query/stages',
  'query/warehouse',
  'manual/guides',
  'overlay/funnel',
  'node/cluster',
  'overlay/live',
  'node/absence',
  'overlay/absence-faults',
  'node/generated',
  'simulator/real',
  'simulator/scenarios',
  'node/relations',
  'node/follow',
  'overlay/members',
  'node/workloads',
  'node/identity',
  'query/explain',
  'query/generated',
  'overlay/subtotals',
  'libp2p/members',
  'query/top-lists',
  'node/splits',
  'statistics/accuracy',
  'node/placements',
  'query/across-columns',
  'overlay/growth',
  'node/removal',
  'store/crash',
  'store/store',
  'store/upkeep',
  'node/coverage',
]

function rankOf({ moduleId }) {
  const rank = LONGEST.findIndex((name) => moduleId.endsWith(`/test/${name}.test.ts`))
  return rank < 0 ? LONGEST.length : rank
}

/** Vitest starts the longest files first only if it has timed them before, which it has not in a fresh clone. */
export class LongestFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => rankOf(a) - rankOf(b))
  }
}
