/** A subtotal is not idempotent, so the funnel must count each holder once, or not call the answer exact. */
import { expect, test } from 'vitest'
import { prepare } from '../../src/query/prepare.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { answer, byDistance, networkOf, storeRows } from '../support/network.ts'

const SEEDS = Array.from(
  { length: Number(process.env.FAULT_SEEDS ?? 4) },
  (_, i) => i + Number(process.env.FAULT_FIRST_SEED ?? 1),
)
/** Machine i has the value i twice. The first query sends totals beside a synopsis, and the second a table alone. */
const TOTALS = 'SELECT COUNT(*), COUNT(DISTINCT v) FROM r'
const TABLE = 'SELECT v, COUNT(*), STDDEV(v) FROM r GROUP BY v'
const live = (sql) => ({ kind: 'query', sql, mode: 'live' })

function holdersOf(nodes, options = {}) {
  const world = networkOf(nodes, options)
  // So few bitmaps make the sums of 17 holders estimates, unless a subtotal comes with them.
  const bitmaps = nodes > 256 ? 4096 : 256
  for (const machine of world.machines)
    storeRows(world, machine, [{ v: machine.index }, { v: machine.index }], { bitmaps })
  world.run(60_000)
  return world
}

test.each(SEEDS)(
  'no holder counts twice, and none is missing from an exact and complete answer (seed %i)',
  async (seed) => {
    const random = seededRandom(seed, 'subtotals')
    const nodes = [280, 20, 40, 60][seed % 4]
    const world = holdersOf(nodes, {
      seed,
      useCodec: seed % 3 === 0,
      network: { latencyMs: (_from, _to, chance) => 5 + 300 * chance() ** 4 },
    })
    const { machines } = world
    const questions = [await prepare(live(TOTALS)), await prepare(live(TABLE))]
    /** When each machine last failed or came back. */
    const changedMs = machines.map(() => 0)
    const isUp = ({ node }) => node !== undefined && !node.frozen
    const violations = []
    let exact = 0

    const ask = () => {
      const asker = pick(
        machines.filter((machine) => isUp(machine) && changedMs[machine.index] < world.clock.nowMs - 30_000),
        random,
      )
      const [question, startMs] = [pick(questions, random), world.clock.nowMs]
      asker?.node.engine.answer(question, 10_000, ({ value }) => {
        const counts = value?.rows.map((row) => row[question === questions[0] ? 0 : 1]) ?? []
        if (counts.length === 0 || !counts.every((count) => count.exact)) return
        const distinct = question === questions[0] ? value.rows[0][1] : { value: counts.length, exact: true }
        const rows = counts.reduce((sum, count) => sum + count.value, 0)
        const steady = machines.filter((machine) => isUp(machine) && changedMs[machine.index] < startMs - 30_000)
        const claimsAll = value.complete && (value.nodes > 256 || value.absent.nodes === 0)
        const isRight = rows === 2 * value.nodes && (!distinct.exact || distinct.value === value.nodes)
        if (!isRight || (claimsAll && value.nodes < steady.length))
          violations.push({ ...value, rows, distinct, steady: steady.length, startMs })
        exact++
      })
    }
    const change = (some, how) => {
      for (const machine of some) {
        how(machine)
        changedMs[machine.index] = world.clock.nowMs
      }
    }
    const few = () => machines.filter((machine) => machine.node && random() < pick([1, 3, nodes / 5], random) / nodes)
    const nearTop = () =>
      byDistance(world)
        .slice(0, 6)
        .filter(() => random() < 0.5)
    const faults = [
      () => change(pick([few, nearTop], random)(), (machine) => world.crash(machine)),
      () => change(few(), (machine) => world.leave(machine)),
      () => change(pick([few, nearTop], random)(), (machine) => machine.node.freeze()),
      () =>
        change(
          machines.filter((machine) => !isUp(machine)),
          (machine) => (machine.node ? machine.node.wake() : world.join(machine)),
        ),
      () => change(nearTop(), (machine) => [world.crash(machine), world.join(machine)]),
      () => Object.assign(world.links.model, { loss: pick([0, 0, 0.01, 0.05], random) }),
    ]
    for (let i = 0; i < 8; i++) {
      // More queries at once than a node keeps the results of.
      for (let j = i === 0 ? 24 : 1; j > 0; j--) ask()
      world.run(pick([20, 200, 600], random))
      pick(faults, random)()
      for (let j = 0; j < 3; j++) {
        world.run(pick([300, 3000, 12_000, 35_000], random))
        ask()
      }
    }
    world.run(11_000)
    expect(violations).toEqual([])
    expect(exact).toBeGreaterThan(0)
    expect([...world.protocolErrors]).toEqual([])
  },
)

test('the asker fetches the subtotals that a host took with it when it died', async () => {
  const world = holdersOf(60)
  const [top, host] = byDistance(world)
  let asked = 0
  world.transport.observer = (from, _to, message) => {
    if (message.kind === 'collect' && message.alone) asked++
    if (message.kind === 'collect' && from === host) host.node?.after(1, () => world.crash(host))
  }
  const { rows, absent } = await answer(world, top, live(TABLE))
  expect(asked).toBeGreaterThan(0)
  expect(rows.map(([v, count]) => [v, count.exact && count.value])).toEqual(
    world.machines.filter((one) => one !== host).map(({ index }) => [index, 2]),
  )
  expect(absent.nodes).toBe(1)
})
