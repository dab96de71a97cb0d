import { World } from '../../simulator/model/world.ts'
import { anchorOf, nearestOf } from '../../src/overlay/position.ts'
import { prepare } from '../../src/query/prepare.ts'
import { SynopsisBuilder } from '../../src/synopsis/building/builder.ts'
import { nestTotals } from '../../src/synopsis/nesting.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { mergeSynopses } from '../../src/synopsis/synopsis.ts'

/** Makes a simulated network of running nodes that hold no fragments yet. */
export function networkOf(nodes, options = {}) {
  const world = new World({ seed: 1, ...options })
  for (let i = 0; i < nodes; i++) world.startFounder(world.addMachine())
  return world
}

let version = 0

export function storeRows(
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
  world.store(machine, { definition, version, synopsis, batches: [batch] })
}

/** Starts a task that calls back once, and runs virtual time until the task has called back. */
export function runUntilDone(world, begin, timeoutMs = 10_000) {
  const outcomes = []
  begin((outcome) => outcomes.push(outcome))
  world.clock.runUntil(world.clock.nowMs + 10 * timeoutMs, () => outcomes.length > 0)
  if (outcomes.length !== 1) throw new Error(`The task ended ${outcomes.length} times.`)
  if ('error' in outcomes[0]) throw outcomes[0].error
  return outcomes[0]
}

/** Fetches a relation's standing synopsis at a machine. */
export function read(world, machine, relation = 'r', placement = 'funnel') {
  const { executor } = machine.node.engine
  function* task() {
    return yield { source: 'catalog', relation, definition: { placement } }
  }
  return runUntilDone(world, (done) => executor.run(task(), executor.begin(10_000), done)).value
}

export async function answer(world, machine, question, timeoutMs = 10_000) {
  const prepared = await prepare(typeof question === 'string' ? { kind: 'query', sql: question } : question)
  const { value, cost } = runUntilDone(
    world,
    (done) => machine.node.engine.answer(prepared, timeoutMs, done),
    timeoutMs,
  )
  return { ...value, cost }
}

/**
 * Merges these machines' fragments in one place, which gives the synopsis that a read should return. In a funnel the
 * totals of a fragment without a key are `nested`.
 */
export function centralMerge(machines, relation = 'r', { nested = false } = {}) {
  const fragments = machines.flatMap(({ fragments }) =>
    fragments.filter(({ definition }) => definition.name === relation),
  )
  return mergeSynopses(
    fragments.map(({ definition, synopsis }) =>
      nested && definition.key.length === 0 ? nestTotals(synopsis) : synopsis,
    ),
  )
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

/** The online machines, in groups that have heard of each other. No protocol could join two such groups. */
export function groupsOf(world) {
  const groups = new Map(world.online.all.map((machine) => [machine, [machine]]))
  for (const machine of world.online.all) {
    for (const peer of [...machine.remembered, ...machine.node.nearest(machine, world.machines.length)]) {
      if (!groups.has(peer) || groups.get(peer) === groups.get(machine)) continue
      const joined = [...groups.get(machine), ...groups.get(peer)]
      for (const member of joined) groups.set(member, joined)
    }
  }
  return [...new Set(groups.values())]
}
