/** Decides when nodes come and go. All churn is drawn before the run starts, so a saved trace replays it exactly. */

import { resolve } from 'node:path'
import { PeerstatError } from '../../src/errors.ts'
import { anchorOf, distance } from '../../src/overlay/position.ts'
import { type Random, seededRandom, shuffle } from '../../src/sketch/random.ts'
import { instanceNames } from '../data/dataset.ts'
import { Clock } from '../model/clock.ts'
import { drawPositions } from '../model/world.ts'
import { remainderOf, samplerOf } from '../scenario/distributions.ts'
import { type ChurnSpec, type EventSpec, MAX_NODES } from '../scenario/schema.ts'
import { readText, type Scenario, scenarioError } from '../scenario/source.ts'
import { countOf } from '../scenario/values.ts'
import { type ChurnEvent, parseTrace, type Trace } from './trace.ts'

/** Gives the joins, leaves and crashes of a run, in any order. A node is offline until its first join. */
export type ChurnModel = (run: { nodes: number; durationMs: number; random: Random }) => Iterable<ChurnEvent>

const MAX_EVENTS = 10_000_000

/** The built-in churn model: each node alternates between uptime and downtime, independently of the others. */
function alternating({ uptime = {}, downtime, clean, start }: ChurnSpec): ChurnModel {
  return function* ({ nodes, durationMs, random }) {
    const periods = [uptime, downtime].map((given) => (given ? samplerOf(given) : () => Number.POSITIVE_INFINITY))
    const [up, down] = [remainderOf(periods[0], random), downtime && remainderOf(periods[1], random)]
    for (let node = 0; node < nodes; node++) {
      let online = start === 'online' || !down || random() * (up.mean + down.mean) < up.mean
      if (online) yield { timeMs: 0, node, event: 'join' }
      for (
        let timeMs = (online || !down ? up : down).remainder(random) + 1;
        timeMs < durationMs;
        timeMs += Math.max(1, periods[online ? 0 : 1](random))
      ) {
        online = !online
        yield { timeMs, node, event: online ? 'join' : random() < clean ? 'leave' : 'crash' }
      }
    }
  }
}

const noChurn: ChurnModel = ({ nodes }) =>
  Array.from({ length: nodes }, (_, node) => ({ timeMs: 0, node, event: 'join' }))

/** The times at which a scripted event happens. */
export function timesOf({ at, every }: Pick<EventSpec, 'at' | 'every'>, durationMs: number): number[] {
  return Array.from(
    { length: at > durationMs ? 0 : every ? Math.max(1, Math.ceil((durationMs - at) / every)) : 1 },
    (_, i) => at + i * (every ?? 0),
  )
}

async function backgroundOf(scenario: Scenario, model: ChurnModel | undefined): Promise<Trace> {
  const { churn, nodes, source, duration: durationMs } = scenario
  if (churn?.trace !== undefined && model === undefined) {
    const text = await readText(resolve(source.dir, churn.trace)).catch((error) =>
      Promise.reject(scenarioError(source, ['churn', 'trace'], error.message)),
    )
    const trace = parseTrace(churn.trace, text, churn.from)
    // A trace of faults does not name the machines that never failed.
    const steady = Array.from(
      { length: Math.max((nodes ?? 0) - trace.nodes, 0) },
      (_, i): ChurnEvent => ({ timeMs: 0, node: trace.nodes + i, event: 'join' }),
    )
    return {
      nodes: trace.nodes + steady.length,
      events: [...trace.events, ...steady].sort((a, b) => a.timeMs - b.timeMs),
    }
  }
  if (nodes === undefined)
    throw scenarioError(source, ['nodes'], 'it is missing; expected the number of nodes, or a churn trace')
  const events: ChurnEvent[] = []
  for (const event of (model ?? (churn ? alternating(churn) : noChurn))({
    nodes,
    durationMs,
    random: seededRandom(scenario.seed, 'churn'),
  })) {
    if (!(Number.isInteger(event.node) && event.node >= 0 && event.node < nodes))
      throw new PeerstatError('usage', `The churn model names node ${event.node}. Number them from 0 to ${nodes - 1}.`)
    if (events.push({ ...event, timeMs: Math.round(event.timeMs) }) > MAX_EVENTS)
      throw scenarioError(source, ['churn'], `it makes more than ${MAX_EVENTS} events; give longer periods`)
  }
  return { nodes, events: events.sort((a, b) => a.timeMs - b.timeMs) }
}

/**
 * Merges the background churn with the scripted crashes, leaves and joins. The trace begins with one event at time 0
 * for each node, and every later event changes a node's state. A node that a scripted event takes down stays down until
 * a scripted event brings it back.
 */
export async function timelineOf(scenario: Scenario, model?: ChurnModel): Promise<Trace> {
  const background = await backgroundOf(scenario, model)
  const random = seededRandom(scenario.seed, 'events')
  const online: boolean[] = new Array(background.nodes).fill(false)
  for (const { timeMs, node, event } of background.events) if (timeMs <= 0) online[node] = event === 'join'
  const initial = [...online]
  const keptOffline = new Set<number>()
  const events: ChurnEvent[] = []
  const clock = new Clock()
  const apply = (node: number, event: ChurnEvent['event']): void => {
    if (online[node] === (event === 'join')) return
    online[node] = event === 'join'
    events.push({ timeMs: clock.nowMs, node, event })
  }

  const applyScripted = (spec: EventSpec, i: number): void => {
    const event = spec.join ? 'join' : spec.crash ? 'crash' : 'leave'
    const amount = spec[event]
    if (amount === undefined) return
    const eligible = shuffle(
      online.flatMap((up, node) => (up === (event === 'join') || spec.among?.includes(node) === false ? [] : [node])),
      random,
    )
    if (spec.nearest !== undefined) {
      const nextPosition = drawPositions(scenario.seed)
      const anchor = anchorOf(spec.nearest)
      const distances = online.map(() => distance(nextPosition(), anchor))
      eligible.sort((a, b) => distances[a] - distances[b])
    }
    const count = countOf(amount, event === 'join' ? background.nodes : eligible.length)
    const chosen = [
      ...eligible.filter((node) => keptOffline.has(node)),
      ...eligible.filter((node) => !keptOffline.has(node)),
    ].slice(0, count)
    if (event === 'join' && online.length + count - chosen.length > MAX_NODES)
      throw scenarioError(scenario.source, ['events', i], `it makes more than ${MAX_NODES} nodes`)
    while (event === 'join' && chosen.length < count) chosen.push(online.push(false) - 1)
    for (const node of chosen) {
      if (event === 'join') keptOffline.delete(node)
      else keptOffline.add(node)
      clock.after(Math.round(spec.over * random()), () => apply(node, event))
    }
  }
  const relations = Object.entries(scenario.relations).flatMap(([name, { count }]) => instanceNames(name, count))
  scenario.events.forEach((spec, i) => {
    if (spec.nearest !== undefined && !relations.includes(spec.nearest))
      throw scenarioError(scenario.source, ['events', i], `there is no relation ${JSON.stringify(spec.nearest)}`)
    for (const atMs of timesOf(spec, scenario.duration))
      clock.at(Math.max(1, Math.round(atMs)), { run: () => applyScripted(spec, i) })
  })
  for (const { timeMs, node, event } of background.events) {
    if (timeMs <= 0 || timeMs > scenario.duration) continue
    clock.runUntil(timeMs)
    if (!keptOffline.has(node)) apply(node, event)
  }
  clock.runUntil(scenario.duration)
  return {
    nodes: online.length,
    events: [
      ...online.map((_, node): ChurnEvent => ({ timeMs: 0, node, event: initial[node] ? 'join' : 'crash' })),
      ...events,
    ],
  }
}
