import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { hasRelease, releaseBin } from '../../oracle/release.ts'
import { namesNearest } from '../support/api.ts'
import { eventually } from '../support/processes.ts'
import { Internet, loadPowersOfTwo, OPEN, sumsAt } from './internet.ts'

const LEASE_MS = 30_000
const allAre = (sums, truth) => expect(sums.filter((sum) => sum !== truth)).toEqual([])
const expectQuietLogs = (nodes) =>
  expect(nodes.map((node) => node.log()).join('')).not.toMatch(/Internal error|Cut off/)

/** Asks at three nodes at a time, round after round and with no second try, and returns the first 180 answers. */
async function ask180(nodes, relations) {
  const sums = []
  for (let at = 0; sums.length < 180; at += 3) {
    const askers = [0, 1, 2].map((i) => nodes[(at + i) % nodes.length])
    sums.push(...(await sumsAt(askers, relations)))
  }
  return sums.slice(0, 180)
}

test.concurrent('one open node and two behind separate routers give 180 right answers, with each node in turn nearest the anchor', async () => {
  const internet = new Internet()
  const open = await internet.server().start(OPEN)
  const nodes = [open]
  for (const _ of [1, 2]) nodes.push(await internet.home()[0].start(['--join', open.invite]))
  const relations = [...namesNearest(nodes, 'a'), ...namesNearest(nodes, 'b')]
  await loadPowersOfTwo(nodes, relations)
  await eventually(async () => allAre(await sumsAt(nodes, relations), 7))
  expect(await ask180(nodes, relations)).toEqual(Array(180).fill(7))

  expect(await open.run('status')).toMatchObject({
    reached: 'directly',
    relays: [],
    relay: true,
    circuits: expect.any(Number),
  })
  const status = await nodes[1].run('status')
  expect(status).toMatchObject({ reached: 'relayed', relays: [open.peerId], warnings: [] })
  expect(status.peers).toContainEqual(expect.objectContaining({ peerId: nodes[2].peerId, relayed: true }))
  expect(status.peers).toContainEqual(expect.objectContaining({ peerId: open.peerId, relayed: false }))
  expect((await nodes[1].machine.peerstat('status', '--dir', nodes[1].dir)).stdout).toContain(`through ${open.peerId}`)

  // The invite of a node behind NAT leads through its relay.
  nodes.push(await internet.home()[0].start(['--join', nodes[1].invite]))
  allAre(await sumsAt([nodes[3]], relations), 7)

  // A router that restarts with another address forgets its mappings, and neither end is told.
  const { router } = nodes[2].machine
  router.ip('addr flush dev eth0')
  router.ip('addr add 93.184.200.10/16 dev eth0')
  await nodes[2].post(relations.map((name) => [`/v1/query`, { sql: `SELECT SUM(x) FROM ${name}`, timeoutMs: 100 }]))
  await eventually(async () => allAre(await sumsAt(nodes, relations), 7), 90_000)
  expectQuietLogs(nodes)
})

test.concurrent('a node says so when the only member that it can dial does not relay', async () => {
  const internet = new Internet()
  const open = await internet.server().start([...OPEN, '--no-relay'])
  const node = await internet.home()[0].start(['--join', open.invite])
  expect(await node.run('status')).toMatchObject({
    reached: 'blocked',
    relays: [],
    warnings: [expect.stringContaining('--relay')],
  })
  await loadPowersOfTwo([open, node])
  await eventually(async () => allAre(await sumsAt([open, node]), 3))
})

test.concurrent.skipIf(!hasRelease)('a node of the first release works beside nodes behind NAT', async () => {
  const internet = new Internet()
  const open = await internet.server().start(OPEN)
  const nodes = [open, await internet.home()[0].start(['--join', open.invite])]
  // That release withholds a public address, so it gets a private one that the others have a route to.
  const old = internet.server()
  old.ip('addr add 10.9.0.1/32 dev eth0')
  const [home] = internet.home()
  for (const machine of [open.machine, nodes[1].machine.router, home.router]) machine.ip('route add 10.9.0.1 dev eth0')
  nodes.push(await old.start([...OPEN, '--join', open.invite], { bin: releaseBin() }))
  nodes.push(await home.start(['--join', open.invite]))
  const relations = namesNearest(nodes, 'r')
  await loadPowersOfTwo(nodes, relations)
  await eventually(async () => allAre(await sumsAt(nodes, relations), 15), 90_000)
  allAre(await sumsAt(nodes, relations), 15)
  expectQuietLogs(nodes)
})

test('of 12 nodes with 10 behind NAT, the rest give 180 right answers a lease after an open one loses power', async () => {
  const internet = new Internet()
  const founder = await internet.server().start(OPEN)
  const nodes = [founder]
  // Two share a router, so each can dial a neighbour that is of no use as a relay. The second open node joins last.
  const homes = [...internet.home(2), ...Array.from({ length: 8 }, () => internet.home()[0])]
  while (homes.length > 0)
    nodes.push(...(await Promise.all(homes.splice(0, 4).map((home) => home.start(['--join', founder.invite])))))
  nodes.push(await internet.server().start([...OPEN, '--join', founder.invite]))
  const relations = namesNearest(nodes, 'r').filter((_, i) => [0, 1, 2, 5, 8, 11].includes(i))
  await loadPowersOfTwo(nodes, relations)
  await eventually(async () => allAre(await sumsAt(nodes, relations), 2 ** 12 - 1))
  for (const node of nodes.slice(1, -1))
    await eventually(async () =>
      expect((await node.run('status')).relays).toEqual([founder.peerId, nodes[11].peerId].sort()),
    )

  founder.machine.ip('link set eth0 down')
  await founder.kill()
  // The promise is that every answer is right after a lease, so waiting for a right one would prove less.
  await sleep(LEASE_MS + 3000)
  expect(await ask180(nodes.slice(1), relations)).toEqual(Array(180).fill(2 ** 12 - 2))
  expect((await nodes[1].run('status')).relays).toEqual([nodes[11].peerId])
  expectQuietLogs(nodes)
}, 600_000)

test.concurrent('in a locked network, nodes behind NAT join in each role, and a revoked one gets no circuit', async () => {
  const internet = new Internet()
  const open = await internet.server().start([...OPEN, '--locked'])
  const joinAs = async (inviter, role) =>
    internet.home()[0].start(['--join', (await inviter.run('invite', '--role', role)).invite])
  const admin = await joinAs(open, 'admin')
  // This admin's invites lead through its relay.
  const [member, reader] = [await joinAs(admin, 'member'), await joinAs(admin, 'reader')]
  const holders = [open, admin, member]
  const relations = namesNearest([...holders, reader], 'r')
  await loadPowersOfTwo(holders, relations)
  await eventually(async () => allAre(await sumsAt([...holders, reader], relations), 7))

  await admin.run('revoke', member.peerId)
  await eventually(async () => allAre(await sumsAt([open, admin, reader], relations), 3))
  await member.kill()
  const again = await member.machine.start([], { dir: member.dir })
  await eventually(() => expect(again.log()).toMatch(/has been revoked/))
  allAre(await sumsAt([again], relations), 4)
  allAre(await sumsAt([open, admin, reader], relations), 3)
  expectQuietLogs([...holders, reader])
})
