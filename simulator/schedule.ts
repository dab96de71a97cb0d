/** Schedules what happens in a scenario: the first loads, the churn, and the scripted events. */
import { suggest } from '../src/query/names.ts'
import { type Random, seededRandom, shuffle } from '../src/sketch/random.ts'
import { timesOf } from './churn/timeline.ts'
import type { Trace } from './churn/trace.ts'
import type { Dataset } from './data/dataset.ts'
import type { Machine } from './model/machine.ts'
import type { World } from './model/world.ts'
import type { EventSpec } from './scenario/schema.ts'
import { type Scenario, scenarioError } from './scenario/source.ts'
import { type Amount, countOf } from './scenario/values.ts'

/**
 * One node creates each relation at time 0. The other nodes load their rows between these times, when gossip has
 * brought them the definition.
 */
export const LOADING_MS = { from: 1000, until: 3000 }

function store(world: World, machine: Machine, dataset: Dataset): void {
  const fragment = dataset.fragmentOf(machine)
  if (fragment === undefined) return
  world.store(machine, fragment)
  dataset.held[machine.index] = 1
}

/**
 * Random numbers in rising order. Nodes that act in the order in which they lie in memory run much faster. Their ids
 * are random, so the order favours no part of the DHT.
 */
function risingShares(count: number, random: Random): Float64Array {
  return Float64Array.from({ length: count }, random).sort()
}

export function scheduleStart(
  world: World,
  { seed, warmup, network }: Scenario,
  trace: Trace,
  datasets: readonly Dataset[],
): void {
  const random = seededRandom(seed, 'loading')
  const { machines, clock } = world
  const behindNat = Math.floor(network.nat * machines.length)
  if (behindNat > 0)
    for (const machine of shuffle([...machines], seededRandom(seed, 'nat')).slice(0, behindNat))
      machine.behindNat = true
  const unlinked = network.links.length > 0 ? shuffle([...machines], seededRandom(seed, 'links')) : []
  for (const { nodes, bandwidth } of network.links)
    for (const machine of unlinked.splice(0, countOf(nodes, machines.length))) machine.bytesPerMs = bandwidth
  const phases = risingShares(machines.length, random)
  for (const { node, event } of trace.events.slice(0, trace.nodes))
    if (event === 'join') world.startFounder(machines[node], phases[node])
  for (const dataset of datasets) {
    const creator = world.online.all.find((machine) => dataset.shards[machine.index].length > 0)
    const shares = risingShares(machines.length, random)
    for (const machine of machines) {
      const loadMs = LOADING_MS.from + (LOADING_MS.until - LOADING_MS.from) * shares[machine.index]
      clock.after(machine === creator || !machine.node ? 0 : Math.min(loadMs, warmup), () =>
        store(world, machine, dataset),
      )
    }
  }
  // Each churn event schedules the next, so that a long trace does not fill the clock's heap.
  const scheduleChurnFrom = (at: number): void => {
    if (at === trace.events.length) return
    const { timeMs, node, event } = trace.events[at]
    const run = (): void => {
      world[event](machines[node])
      scheduleChurnFrom(at + 1)
    }
    clock.at(warmup + timeMs, { run })
  }
  scheduleChurnFrom(trace.nodes)
}

/** Schedules the scripted events, except crashes, leaves and joins, which are already in the churn trace. */
export function scheduleEvents(world: World, scenario: Scenario, datasets: readonly Dataset[]): void {
  const random = seededRandom(scenario.seed, 'changes')
  scenario.events.forEach((spec, i) => {
    if (spec.crash || spec.leave || spec.join) return
    const change = spec.append ?? spec.replace ?? spec.drop
    const changed = datasets.filter(({ declaredName }) => declaredName === change?.relation)
    if (change && changed.length === 0) {
      throw scenarioError(
        scenario.source,
        ['events', i],
        `there is no relation ${JSON.stringify(change.relation)}. ${suggest(change.relation, Object.keys(scenario.relations), 'relations')}`,
      )
    }
    if (!spec.drop && changed.some(({ generator }) => !generator))
      throw scenarioError(scenario.source, ['events', i], 'only generated rows can be appended or replaced')
    const run = (): void => {
      if (spec.partition) partition(world, spec.partition, random)
      if (spec.heal !== undefined) partition(world, [], random)
      if (spec.loss !== undefined) world.links.model.loss = spec.loss
      if (spec.freeze) freeze(world, someOnline(world, spec.freeze.nodes, random), spec.freeze.for, spec.over, random)
      if (change === undefined) return
      for (const machine of someOnline(world, change.nodes, random)) {
        for (const dataset of changed)
          world.clock.after(spec.over * random(), () => changeRows(world, machine, dataset, spec))
      }
    }
    for (const atMs of timesOf(spec, scenario.duration)) world.clock.at(scenario.warmup + atMs, { run })
  })
}

function someOnline({ online }: World, amount: Amount, random: Random): Machine[] {
  return shuffle([...online.all], random).slice(0, countOf(amount, online.size))
}

function freeze({ clock }: World, machines: readonly Machine[], forMs: number, overMs: number, random: Random): void {
  for (const { node } of machines) {
    const delayMs = overMs * random()
    clock.after(delayMs, () => node?.freeze())
    clock.after(delayMs + forMs, () => node?.running && node.wake())
  }
}

/** Puts each share of the machines on a side of its own, and the rest on side 0. No shares means no partition. */
function partition({ machines }: World, shares: readonly number[], random: Random): void {
  const order = shuffle([...machines], random)
  for (const machine of order) machine.side = 0
  shares.forEach((share, side) => {
    for (const machine of order.splice(0, Math.round(share * machines.length))) machine.side = side + 1
  })
}

function changeRows(world: World, machine: Machine, dataset: Dataset, { append, replace, drop }: EventSpec): void {
  if (drop) {
    world.drop(machine, dataset.definition.name)
    dataset.held[machine.index] = 0
    return
  }
  dataset.change(machine.index, replace?.share ?? 0, (append ?? replace)?.share ?? 0)
  for (const holder of dataset.holdersOf(machine.index)) store(world, world.machines[holder], dataset)
}
