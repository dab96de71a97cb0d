/** Needs root, iproute2 and nftables. Each node has a network namespace of its own, joined to the others by a bridge in another. */
import { execFileSync } from 'node:child_process'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { csvOf, eventually, scratch, startNode, valuesOf } from '../support/processes.ts'

const NODES = [0, 1, 2, 3, 4]
const HUB = `peerstat${process.pid}`
const spaceOf = (i) => `${HUB}n${i}`
const addressOf = (i) => `10.77.0.${i + 1}`
const inside = (i) => ({ prefix: ['ip', 'netns', 'exec', spaceOf(i)] })
const ip = (command, input = '') => execFileSync('ip', command.split(' '), { input })
const nodes = []

/** Node i drops packets that come from the other side, and a share of the rest. */
function setFaults({ sides = [NODES], lossPercent = 0 }) {
  for (const i of NODES) {
    const others = NODES.filter((other) => !sides.find((side) => side.includes(i)).includes(other))
    const rules = [
      ...others.map((other) => `ip saddr ${addressOf(other)} drop`),
      ...(lossPercent > 0 ? [`iifname eth0 numgen random mod 100 < ${lossPercent} counter drop`] : []),
    ]
    ip(
      `netns exec ${spaceOf(i)} nft -f -`,
      `flush ruleset\ntable ip faults { chain input { type filter hook input priority 0; ${rules.map((rule) => `${rule};`).join(' ')} }; }\n`,
    )
  }
}

/** Node i holds the one value 2^i, so a sum says whose rows are in it. */
async function expectEachSideCountsItself(sides, patienceMs) {
  const check = (i, side) => async () => {
    for (const mode of ['--catalog', '--live']) {
      const answer = await nodes[i].run('query', 'SELECT SUM(x) FROM r', mode, '--timeout', '5s')
      expect(valuesOf(answer), `node ${i} ${mode}`).toEqual([side.reduce((sum, member) => sum + 2 ** member, 0)])
    }
  }
  await Promise.all(sides.flatMap((side) => side.map((i) => eventually(check(i, side), patienceMs))))
}

beforeAll(async () => {
  for (const command of [`netns add ${HUB}`, `-n ${HUB} link add bridge0 type bridge`, `-n ${HUB} link set bridge0 up`])
    ip(command)
  for (const i of NODES) {
    ip(`netns add ${spaceOf(i)}`)
    ip(`-n ${HUB} link add port${i} type veth peer name eth0 netns ${spaceOf(i)}`)
    ip(`-n ${HUB} link set port${i} master bridge0 up`)
    for (const command of [`addr add ${addressOf(i)}/24 dev eth0`, 'link set eth0 up', 'link set lo up'])
      ip(`-n ${spaceOf(i)} ${command}`)
    nodes.push(
      await startNode(
        scratch(),
        i === 0 ? ['--listen', '/ip4/0.0.0.0/tcp/4001'] : ['--join', nodes[0].invite],
        inside(i),
      ),
    )
    await nodes[i].run('load', 'r', csvOf([{ x: 2 ** i }]))
  }
  await expectEachSideCountsItself([NODES])
})

afterAll(async () => {
  await Promise.all(nodes.map((node) => node.kill()))
  for (const space of [HUB, ...NODES.map(spaceOf)]) ip(`netns delete ${space}`)
})

test('with 5% of packets lost, each side of a partition answers for itself, and the whole is right within 60 s of healing', async () => {
  const sides = [
    [0, 3],
    [1, 2, 4],
  ]
  setFaults({ lossPercent: 5 })
  await nodes[2].run('load', 'r', csvOf([{ x: 0 }]))
  await expectEachSideCountsItself([NODES])
  expect(String(ip(`netns exec ${spaceOf(2)} nft list ruleset`))).toMatch(/counter packets \d+/)

  setFaults({ sides, lossPercent: 5 })
  await expectEachSideCountsItself(sides, 90_000)
  const connected = async (i) => (await nodes[i].run('status')).peers.filter((peer) => peer.connected).length
  await eventually(async () => expect([await connected(0), await connected(1)]).toEqual([1, 2]))

  setFaults({ lossPercent: 5 })
  const healedMs = Date.now()
  await expectEachSideCountsItself([NODES], 60_000)
  console.log(`Right again ${Date.now() - healedMs} ms after healing.`)
  for (const node of nodes) expect(node.log()).not.toMatch(/Internal error|Cut off/)
})

test('a running node whose address changes finds its way back', async () => {
  setFaults({})
  ip(`-n ${spaceOf(4)} addr flush dev eth0`)
  ip(`-n ${spaceOf(4)} addr add 10.77.0.99/24 dev eth0`)
  await nodes[4].run('load', 'r', csvOf([{ x: 100 }]))
  for (const node of nodes)
    await eventually(
      async () =>
        expect(valuesOf(await node.run('query', 'SELECT SUM(x) FROM r', '--live', '--timeout', '3s'))).toEqual([131]),
      90_000,
    )
})
