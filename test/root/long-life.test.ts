import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { MAX_CONNECTIONS } from '../../src/network/connection-upkeep.ts'
import { decodeInvite } from '../../src/network/invite.ts'
import { namesNearest } from '../support/api.ts'
import { csvOf, end, eventually, valuesOf } from '../support/processes.ts'
import { Internet, loadPowersOfTwo, OPEN, sumsAt } from './internet.ts'

const expectSums = (nodes, truth) =>
  eventually(async () => expect(new Set(await sumsAt(nodes))).toEqual(new Set([truth])))

async function serversOf(internet, count) {
  const nodes = [await internet.server().start([...OPEN, '--refresh', '2s'])]
  while (nodes.length < count)
    nodes.push(await internet.server().start([...OPEN, '--refresh', '2s', '--join', nodes[0].invite]))
  return nodes
}

test.concurrent('a partition of 61 minutes, with dials refused, heals', async () => {
  const nodes = await serversOf(new Internet(), 2)
  await loadPowersOfTwo(nodes)
  await expectSums(nodes, 3)
  for (const { machine } of nodes)
    machine.firewall(
      'table ip cut { chain in { type filter hook input priority 0; iifname eth0 tcp flags & rst == 0 reject with tcp reset; }; }',
    )
  await Promise.all(nodes.map((node, i) => expectSums([node], 2 ** i)))
  await eventually(async () => expect((await nodes[0].run('status')).peers).toEqual([]))
  for (const node of nodes) node.anHourPasses()
  // The partition goes on for two refreshes, so that the nodes dial with the later clock. They report no failed dial.
  await sleep(5000)
  for (const { machine } of nodes) machine.firewall('')
  await expectSums(nodes, 3)
})

test.concurrent('a node that joins after 61 minutes finds every peer', async () => {
  const internet = new Internet()
  const nodes = await serversOf(internet, 2)
  for (const node of nodes) node.anHourPasses()
  const joiner = await internet.server().start(['--join', nodes[0].invite])
  const known = async () => (await joiner.run('status')).peers.map(({ peerId }) => peerId).sort()
  await eventually(async () => expect(await known()).toEqual(nodes.map(({ peerId }) => peerId).sort()), 10_000)
})

test.concurrent('two members that move at the same time are found at their new addresses', async () => {
  const nodes = await serversOf(new Internet(), 3)
  const relations = namesNearest(nodes, 'r')
  await loadPowersOfTwo(nodes, relations)
  for (const i of [1, 2]) {
    nodes[i].machine.ip('addr flush dev eth0')
    nodes[i].machine.ip(`addr add 93.184.20${i}.10/16 dev eth0`)
  }
  await eventually(async () => {
    expect((await nodes[1].run('status')).peers).toContainEqual({
      peerId: nodes[2].peerId,
      addresses: ['/ip4/93.184.202.10/tcp/4001'],
      connected: true,
      relayed: false,
    })
    expect(new Set(await sumsAt(nodes, relations))).toEqual(new Set([7]))
  }, 90_000)
})

test.concurrent('a synopsis of over 1.5 MB arrives at 50 kB a second, in one attempt', async () => {
  const internet = new Internet()
  const host = await internet.server().start(OPEN)
  const holder = await internet.server().start(['--join', host.invite])
  const [relation] = namesNearest([host, holder], 'wide')
  holder.machine.exec('tc qdisc add dev eth0 root tbf rate 400kbit burst 8kb latency 300ms')
  const columns = Array.from({ length: 56 }, (_, column) => column)
  const rows = Array.from({ length: 30_000 }, (_, id) => ({
    id,
    ...columns.map((column) => (id * (2 * column + 7)) % 1000),
  }))
  await holder.run('load', relation, csvOf(rows), '--key', 'id')
  await eventually(async () => expect((await host.run('status')).roles[0]?.children).toEqual([holder.peerId]), 120_000)
  expect(valuesOf(await host.run('query', `SELECT MAX(id) FROM ${relation}`, '--catalog'))).toEqual([29_999])
  const token = readFileSync(`${holder.dir}/api.token`, 'utf8')
  const script = `fetch('${holder.api}/metrics',{headers:{authorization:'Bearer\\x20${token}'}}).then(r=>r.text()).then(console.log)`
  const metrics = holder.machine.exec(`${process.execPath} -e ${script}`)
  const sentBytes = Number(/overlay_bytes_total\{direction="sent"\} (\d+)/.exec(metrics)[1])
  expect(sentBytes).toBeGreaterThan(1.5e6)
  expect(sentBytes).toBeLessThan(3e6)
})

/** Makes many members that connect, open gossipsub's stream as every real one does, and then do nothing. */
const IDLERS = `
  import './dist/src/libp2p/with-resolvers.js'
  import { protectorFor } from './dist/src/network/protector.js'
  import { noise } from '@libp2p/noise'
  import { tcp } from '@libp2p/tcp'
  import { yamux } from '@libp2p/yamux'
  import { multiaddr } from '@multiformats/multiaddr'
  import { createLibp2p } from 'libp2p'
  const [address, key, count] = process.argv.slice(1)
  for (let i = 0; i < Number(count); i++) {
    const node = await createLibp2p({ transports: [tcp()], connectionEncrypters: [noise()], streamMuxers: [yamux()],
      connectionProtector: protectorFor(Buffer.from(key, 'hex')), connectionMonitor: { enabled: false } })
    await node.dialProtocol(multiaddr(address), '/meshsub/1.1.0')
  }
  console.log('connected')`

test('a newcomer joins a contact to which more idle members have connected than it has room for', async () => {
  const internet = new Internet()
  const nodes = await serversOf(internet, 2)
  await loadPowersOfTwo(nodes)
  const { networkKey, contact } = decodeInvite(nodes[0].invite)
  const args = [contact.addresses[0], Buffer.from(networkKey).toString('hex'), String(MAX_CONNECTIONS + 20)]
  const idlers = execFile('ip', [
    ...internet.server().prefix.slice(1),
    process.execPath,
    '--input-type=module',
    '-e',
    IDLERS,
    ...args,
  ])
  onTestFinished(() => end(idlers, 'SIGKILL'))
  const said = await new Promise((resolve) => {
    for (const stream of [idlers.stdout, idlers.stderr]) stream.once('data', resolve)
  })
  expect(said).toBe('connected\n')
  await expectSums([await internet.server().start(['--join', nodes[0].invite])], 3)
})
