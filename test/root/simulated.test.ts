/** The same faults befall real processes in network namespaces, and simulated nodes at the same places in the DHT. */
import { peerIdFromString } from '@libp2p/peer-id'
import { expect, test } from 'vitest'
import { World } from '../../simulator/model/world.ts'
import { anchorOf, nearestOf, positionOfKey } from '../../src/overlay/position.ts'
import { answer, storeRows } from '../support/network.ts'
import { eventually } from '../support/processes.ts'
import { Internet, loadPowersOfTwo, OPEN } from './internet.ts'

const NODES = 5
const SQL = 'SELECT SUM(x) FROM r'
const MODES = ['catalog', 'live']
const SETTLING_MS = 60_000

const outcomeOf = ({ rows, complete, absent }) => ({
  sum: rows[0][0].value,
  exact: rows[0][0].exact,
  complete,
  absent: absent.nodes,
})

async function realNetwork() {
  const internet = new Internet()
  const nodes = [await internet.server().start([...OPEN, '--refresh', '1s'])]
  const joining = Array.from({ length: NODES - 1 }, () =>
    internet.server().start([...OPEN, '--refresh', '1s', '--join', nodes[0].invite]),
  )
  nodes.push(...(await Promise.all(joining)))
  await loadPowersOfTwo(nodes)
  const drop = (i, others) =>
    nodes[i].machine.firewall(
      `table ip faults { chain in { type filter hook input priority 0; ${others.map((other) => `ip saddr ${nodes[other].machine.address} drop;`).join(' ')} }; }`,
    )
  const all = [...nodes.keys()]
  return {
    positions: nodes.map(({ peerId }) => positionOfKey(peerIdFromString(peerId).toMultihash().bytes)),
    // A machine that loses power does not reset its connections.
    crash: (i) => {
      nodes[i].machine.ip('link set eth0 down')
      return nodes[i].kill()
    },
    restart: async (i) => {
      nodes[i].machine.ip('link set eth0 up')
      nodes[i] = await nodes[i].machine.start([], { dir: nodes[i].dir })
    },
    freeze: (i) => nodes[i].child.kill('SIGSTOP'),
    wake: (i) => nodes[i].child.kill('SIGCONT'),
    partition: (side) =>
      all.map((i) =>
        drop(
          i,
          all.filter((other) => side.includes(other) !== side.includes(i)),
        ),
      ),
    ask: async (i) => (await nodes[i].post(MODES.map((mode) => ['/v1/query', { sql: SQL, mode }]))).map(outcomeOf),
  }
}

function simulatedNetwork(positions) {
  const world = new World({ seed: 1, refreshMs: 1000, network: { latencyMs: () => 1 } })
  const { machines } = world
  for (const position of positions) world.startFounder(world.addMachine(position))
  for (const machine of machines) storeRows(world, machine, [{ x: 2 ** machine.index }])
  return {
    world,
    crash: (i) => world.crash(machines[i]),
    restart: (i) => world.join(machines[i]),
    freeze: (i) => machines[i].node.freeze(),
    wake: (i) => machines[i].node.wake(),
    partition: (side) =>
      machines.map((machine) => Object.assign(machine, { side: Number(side.includes(machine.index)) })),
    ask: async (i) => {
      const outcomes = []
      for (const mode of MODES)
        outcomes.push(outcomeOf(await answer(world, machines[i], { kind: 'query', sql: SQL, mode })))
      return outcomes
    },
  }
}

test('real and simulated nodes settle on the same answers and marks after a crash, a restart, a freeze and a partition', async () => {
  const real = await realNetwork()
  const simulated = simulatedNetwork(real.positions)
  const [top, second, third, ...askers] = nearestOf(simulated.world.machines, anchorOf('r'), NODES).map(
    ({ index }) => index,
  )
  const steps = [
    ['partition', []],
    ['crash', top],
    ['restart', top],
    ['freeze', second],
    ['wake', second],
    ['partition', [third, askers[0]]],
    ['partition', []],
  ]
  const absences = []
  for (const [fault, subject] of steps) {
    simulated[fault](subject)
    simulated.world.run(SETTLING_MS)
    await real[fault](subject)
    for (const asker of askers) {
      const expected = await simulated.ask(asker)
      await eventually(async () => expect(await real.ask(asker), `${fault} ${subject}`).toEqual(expected))
      absences.push(expected[0].absent)
    }
  }
  expect(absences).toEqual([0, 0, 1, 1, 0, 0, 1, 1, 0, 0, 3, 2, 0, 0])
})
