import { circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { identify } from '@libp2p/identify'
import { noise } from '@libp2p/noise'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { expect, onTestFinished, test } from 'vitest'
import { joinNetwork } from '../../src/index.ts'
import { decodeInvite } from '../../src/network/invite.ts'
import { protectorFor } from '../../src/network/protector.ts'
import { load, nodeIn, nodesOf, query } from '../support/nodes.ts'
import { eventually, LOOPBACK, scratch, valuesOf } from '../support/processes.ts'

async function dialThrough(relay, target, networkKey) {
  const dialler = await createLibp2p({
    transports: [tcp(), circuitRelayTransport()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    connectionProtector: protectorFor(networkKey),
    services: { identify: identify() },
  })
  onTestFinished(() => dialler.stop())
  const address = multiaddr(`${relay.addresses[0]}/p2p-circuit/p2p/${target.driver.ports.self.id}`)
  return dialler.dial(address, { signal: AbortSignal.timeout(5000) }).then(
    () => 'connected',
    () => 'refused',
  )
}

test('a relay serves only members, and a node with --no-relay serves nobody', async () => {
  const [relay, target] = await nodesOf(2)
  const declining = await nodeIn(scratch(), { inviter: relay, relay: false })
  const { networkKey } = decodeInvite(relay.invite)
  expect(await dialThrough(relay, target, networkKey)).toBe('connected')
  expect(await dialThrough(relay, target, new Uint8Array(32))).toBe('refused')
  expect(await dialThrough(declining, target, networkKey)).toBe('refused')
})

test.each([LOOPBACK, `${LOOPBACK}/ws`])(
  'two library nodes that listen nowhere count each other, through %s',
  async (listen) => {
    const member = await nodeIn(scratch(), { listen: [listen] })
    await load(member, 'r', [{ x: 1 }])
    const joined = [await joinNetwork(member.invite), await joinNetwork(member.invite)]
    onTestFinished(() => Promise.all(joined.map((node) => node.stop())))
    for (const [i, node] of joined.entries()) await node.load('r', [{ x: 2 << i }])
    for (const node of joined)
      await eventually(async () =>
        expect(valuesOf(await node.query('SELECT SUM(x) FROM r', { mode: 'live' }))).toEqual([7]),
      )
    await joined[0].stop()
    await eventually(async () => expect(valuesOf(await query(member, 'SELECT SUM(x) FROM r'))).toEqual([5]))
  },
)
