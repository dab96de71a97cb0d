/** Under any faults, an answer has or names every holder that its asker has heard of. */
import { expect, test } from 'vitest'
import { prepare } from '../../src/query/prepare.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { byDistance, networkOf, storeRows } from '../support/network.ts'

const SEEDS = Array.from(
  { length: Number(process.env.FAULT_SEEDS ?? 12) },
  (_, i) => i + Number(process.env.FAULT_FIRST_SEED ?? 1),
)
/** Machine i holds the one value i, so a group tells whose rows an answer has. */
const SQL = 'SELECT v, COUNT(*) FROM r GROUP BY v'

test.each(SEEDS)('crashes, freezes, partitions and restarts (seed %i)', async (seed) => {
  const random = seededRandom(seed, 'faults')
  const world = networkOf(pick([2, 3, 5, 8, 8, 20, 20, 60, 256], random), {
    seed,
    useCodec: seed % 4 === 0,
    network: { latencyMs: (_from, _to, chance) => 5 + 300 * chance() ** 4 },
  })
  const { machines } = world
  const some = (share) => machines.filter(() => random() < share)
  const store = (machine) => storeRows(world, machine, [{ v: machine.index }, { v: machine.index }])
  const questions = await Promise.all(['catalog', 'live'].map((mode) => prepare({ kind: 'query', sql: SQL, mode })))
  const violations = []
  let whole = 0

  /** Every holder that a machine has ever listed or had in an answer, so a list that loses one fails the test. */
  const heardOf = machines.map(() => new Set())
  const ask = (asker) => {
    const { node } = asker
    // A real node takes no question before it has joined and published what it holds.
    if (node === undefined || node.frozen || node.overlay.published.length < asker.fragments.length) return
    for (const { peer } of node.overlay.members.holdersOf('r')) heardOf[asker.index].add(peer.index)
    const expected = [...heardOf[asker.index], ...(asker.fragments.length > 0 ? [asker.index] : [])]
    node.engine.answer(pick(questions, random), 10_000, ({ value, error }) => {
      if (error) {
        if (!['not-found', 'unavailable', 'unsupported'].includes(error.code)) violations.push(error)
        return
      }
      const present = new Set(value.rows.filter(([, rows]) => rows.value === 2).map(([v]) => v))
      const lacking = new Set(expected.filter((index) => !present.has(index)))
      if (value.absent.nodes < lacking.size || lacking.has(asker.index))
        violations.push({ asker: asker.index, lacking: [...lacking].join(), ...value, rows: undefined })
      if (value.complete && value.absent.nodes === 0) whole++
      for (const index of present) heardOf[asker.index].add(index)
    })
  }

  for (const machine of [machines[0], ...some(pick([0.3, 1], random))]) store(machine)
  world.run(15_000)
  const faults = [
    () => some(0.2).map((machine) => world.crash(machine)),
    () => some(0.1).map((machine) => world.leave(machine)),
    () => some(0.7).map((machine) => world.join(machine)),
    () => some(0.2).map((machine) => machine.node?.freeze()),
    () => machines.map((machine) => machine.node?.wake()),
    () => some(0.1).map(store),
    () => byDistance(world)[0] && world.crash(byDistance(world)[0]),
    () => byDistance(world)[0]?.node.freeze(),
    () => machines.map((machine) => Object.assign(machine, { side: Math.floor(random() * 2) })),
    () => machines.map((machine) => Object.assign(machine, { side: 0 })),
    () => Object.assign(world.links.model, { loss: pick([0, 0.01, 0.2], random) }),
  ]
  for (let i = 0; i < 20; i++) {
    ask(pick(machines, random))
    pick(faults, random)()
    for (let j = 0; j < 3; j++) {
      world.run(pick([10, 300, 1500, 12_000], random))
      ask(pick(machines, random))
    }
  }

  world.links.model.loss = 0
  for (const machine of machines) {
    machine.side = 0
    machine.node?.wake()
    world.join(machine)
  }
  world.run(180_000)
  const before = whole
  for (let i = 0; i < 4; i++) ask(pick(machines, random))
  world.run(11_000)
  expect(violations).toEqual([])
  expect(whole - before, 'answers with nobody absent, once all is well').toBe(4)
  expect([...world.protocolErrors]).toEqual([])
})
