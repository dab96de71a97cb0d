import { timelineOf } from '../simulator/churn/timeline.ts'
import { datasetsOf } from '../simulator/data/dataset.ts'
import { World } from '../simulator/model/world.ts'
import { LoadMonitor } from '../simulator/results/load-monitor.ts'
import { findSource, parseScenario } from '../simulator/scenario/source.ts'
import { scheduleEvents, scheduleStart } from '../simulator/schedule.ts'
import { PeerstatError } from '../src/errors.ts'
import { pick, seededRandom } from '../src/sketch/random.ts'
import { Extent } from '../src/synopsis/parts/extent.ts'
import { partName, topic } from '../src/synopsis/parts/names.ts'
import { synopsisOf } from '../src/synopsis/synopsis.ts'

const MARKER_EVERY_MS = 2000
/** Each marker is a separate part that adds a few bytes to the traffic, so their number is kept small. */
const MARKERS = 40

/**
 * Runs a scenario, and measures how stale its answers are. At intervals a random node adds a marker, a tiny part, to
 * its synopsis. The marker travels with the changes to the node's rows. Every half second a random node reads, and the
 * staleness is the longest time that any marker took to be seen.
 */
export async function measureStaleness(path: string): Promise<{ maxBytes: number; staleMs: number; markers: number }> {
  const scenario = parseScenario(await findSource(path))
  const { warmup, duration, seed } = scenario
  const trace = await timelineOf(scenario)
  const world = new World({ seed })
  for (let i = 0; i < trace.nodes; i++) world.addMachine()
  const datasets = await datasetsOf(scenario, trace.nodes)
  const monitor = new LoadMonitor(world, warmup, duration, 0)
  scheduleStart(world, scenario, trace, datasets)
  scheduleEvents(world, scenario, datasets)

  const { clock, machines } = world
  const random = seededRandom(seed, 'probes')
  const unseen = new Map<string, number>()
  const markers = new Map<number, [string, Extent][]>()
  const store = world.store.bind(world)
  world.store = (machine, fragment) => {
    const { roster, parts } = fragment.synopsis
    const added = markers.get(machine.index)
    store(machine, added ? { ...fragment, synopsis: synopsisOf(roster, [...parts, ...added]) } : fragment)
  }
  for (let i = 0; i < MARKERS; i++) {
    const run = (): void => {
      const machine = pick(
        machines.filter(({ index }) => !markers.has(index)),
        random,
      )
      const name = partName('', 'probe', { key: String(i) })
      markers.set(machine.index, [[name, new Extent([{ high: 0, low: 0, min: 0, max: 0, unit: 1 }], true)]])
      unseen.set(name, clock.nowMs)
      world.store(machine, machine.fragments[0])
    }
    clock.at(warmup + 10_000 + i * MARKER_EVERY_MS, { run })
  }

  let staleMs = 0
  for (clock.runUntil(warmup); clock.nowMs < warmup + duration; world.run(500)) {
    if (unseen.size === 0) continue
    const request = { source: 'catalog', relation: datasets[0].definition.name, topics: [topic('', 'probe')] } as const
    pick(machines, random)
      .node?.overlay.placement(datasets[0].definition.placement)
      .fetch(request, undefined, 10_000, (result) => {
        for (const [name, sinceMs] of unseen) {
          staleMs = Math.max(staleMs, clock.nowMs - sinceMs)
          if (!(result instanceof PeerstatError) && result.synopsis.parts.has(name)) unseen.delete(name)
        }
      })
  }
  return {
    maxBytes: monitor.finish().load.maxBytes,
    staleMs: unseen.size > 0 ? Number.POSITIVE_INFINITY : staleMs,
    markers: MARKERS,
  }
}
