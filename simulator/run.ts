import { setImmediate as nextTurn } from 'node:timers/promises'
import type { PlacementFactory } from '../src/overlay/placement.ts'
import { PLACEMENTS } from '../src/placements/placements.ts'
import { suggest } from '../src/query/names.ts'
import { type ChurnModel, timelineOf } from './churn/timeline.ts'
import { traceCsv } from './churn/trace.ts'
import { datasetsOf } from './data/dataset.ts'
import { World } from './model/world.ts'
import { pushSum } from './push-sum/push-sum.ts'
import { LoadMonitor } from './results/load-monitor.ts'
import { fingerprintOf } from './results/measures.ts'
import type { Run } from './results/types.ts'
import { networkOf } from './scenario/network.ts'
import { type Scenario, scenarioError } from './scenario/source.ts'
import { LOADING_MS, scheduleEvents, scheduleStart } from './schedule.ts'
import { QueryWorkload } from './workload.ts'

/** Custom parts that a program adds to the simulator. */
export interface Plugins {
  /** Extra placements, by the name that a scenario's `placement` gives. */
  readonly placements?: Readonly<Record<string, PlacementFactory>>
  /** A churn model that replaces the scenario's `churn`. */
  readonly churn?: ChurnModel
}

/** Between slices of this many events, answers are scored and progress is reported. */
const SLICE_EVENTS = 10_000

/** Runs one scenario with one seed. `progress` is called with the share of virtual time that has passed. */
export async function runOnce(scenario: Scenario, plugins: Plugins, progress: (done: number) => void): Promise<Run> {
  const startedMs = performance.now()
  const { seed, warmup, duration, refresh: refreshMs } = scenario
  const placements = new Map([...PLACEMENTS, ...Object.entries({ 'push-sum': pushSum, ...plugins.placements })])
  if (!placements.has(scenario.placement)) {
    throw scenarioError(
      scenario.source,
      ['placement'],
      `there is no placement ${JSON.stringify(scenario.placement)}. ${suggest(scenario.placement, [...placements.keys()], 'placements')}`,
    )
  }
  const trace = await timelineOf(scenario, plugins.churn)
  const world = new World({ seed, network: await networkOf(scenario), refreshMs, placements, shape: scenario.funnel })
  for (let i = 0; i < trace.nodes; i++) world.addMachine()
  const datasets = await datasetsOf(scenario, trace.nodes)
  const workload = new QueryWorkload(scenario, world)
  const monitor = new LoadMonitor(world, warmup, duration, LOADING_MS.from + refreshMs)
  scheduleStart(world, scenario, trace, datasets)
  scheduleEvents(world, scenario, datasets)

  const { clock } = world
  const endMs = warmup + duration
  try {
    await workload.schedule(datasets)
    for (let paused = true; paused; await nextTurn()) {
      const until = clock.events + SLICE_EVENTS
      paused = clock.runUntil(endMs, () => clock.events >= until || workload.unscored.length > 0)
      await workload.score()
      progress(clock.nowMs / (endMs || 1))
    }
    const { load, hits } = monitor.finish()
    const requests = { ...world.transport.requests }
    while (workload.waiting) world.run(100)
    await workload.score()
    const queries = workload.summaries()
    const { queryRecords, histograms } = workload
    const fingerprint = fingerprintOf([
      world.links.fingerprint,
      queryRecords.map(({ value, failure }) => failure ?? value),
    ])
    const wallMs = Math.round(performance.now() - startedMs)
    return {
      fingerprint,
      queries,
      load,
      requests,
      virtualMs: endMs,
      wallMs,
      seed,
      queryRecords,
      samples: monitor.samples,
      hits,
      histograms: [...histograms.values()],
      trace: traceCsv(trace),
    }
  } finally {
    workload.close()
  }
}
