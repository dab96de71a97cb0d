import { World } from '../../simulator/engine/world.ts'
import { fetch } from '../../src/overlay/errand.ts'
import { anchorOf, nearestOf } from '../../src/overlay/position.ts'
import { ask } from '../../src/overlay/questions.ts'
import { prepare } from '../../src/query/request.ts'
import { SynopsisBuilder } from '../../src/synopsis/builder.ts'
import { batchOf } from '../../src/synopsis/rows.ts'
import { mergeSynopses } from '../../src/synopsis/synopsis.ts'

/** A simulated network of nodes that hold nothing yet. */
export function networkOf(nodes, options = {}) {
  const world = new World({ seed: 1, ...options })
  for (let i = 0; i < nodes; i++) world.settle(world.addMachine())
  return world
}

let version = 0

export function give(
  world,
  machine,
  rows,
  { name = 'r', key = [], bitmaps = 4096, placement = 'funnel', domains = {} } = {},
) {
  const { batch, columns } = batchOf(rows)
  const declared = columns.map((column) =>
    domains[column.name] ? { ...column, domain: domains[column.name] } : column,
  )
  const definition = { name, key, bitmaps, placement, sinceMs: Math.floor(world.clock.nowMs), columns: declared }
  const synopsis = new SynopsisBuilder(definition, machine).add(batch).finish(++version)
  world.store(machine, { definition, version, synopsis, batches: () => [batch] })
}

/** Runs an errand at a machine, in virtual time, until it ends. */
export function complete(world, machine, errand, timeoutMs = 10_000) {
  const outcomes = []
  machine.node.runner.run(errand, timeoutMs, (outcome) => outcomes.push(outcome))
  world.clock.runUntil(world.clock.nowMs + 10 * timeoutMs, () => outcomes.length > 0)
  if (outcomes.length !== 1) throw new Error(`The errand ended ${outcomes.length} times.`)
  if ('error' in outcomes[0]) throw outcomes[0].error
  return outcomes[0]
}

export function read(world, machine, relation = 'r') {
  return complete(world, machine, fetch({ source: 'catalog', relation }, undefined)).value
}

export async function answer(world, machine, request, timeoutMs = 10_000) {
  const full = typeof request === 'string' ? { kind: 'query', sql: request } : request
  const { value, cost } = complete(world, machine, ask(machine.node.overlay, await prepare(full)), timeoutMs)
  return { ...value, cost }
}

/** What one machine would make of the fragments of these. */
export function central(machines, relation = 'r') {
  const fragments = machines.flatMap(({ fragments }) =>
    fragments.filter(({ definition }) => definition.name === relation),
  )
  return mergeSynopses(fragments.map(({ synopsis }) => synopsis))
}

/** The online machines, nearest the anchor first. */
export function byDistance(world, relation = 'r') {
  return nearestOf(world.online.all, anchorOf(relation), world.online.size)
}

export function mostChildren(world) {
  return Math.max(
    ...world.online.all.flatMap(({ node }) => node.overlay.roles().map(({ children }) => children.length)),
  )
}
