/** What peerstat takes for granted of libp2p. These fail when an upgrade changes it. */
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { connect, createServer } from 'node:net'
import { CID } from 'multiformats/cid'
import { expect, test, vi } from 'vitest'
import { routingTableOf } from '../../src/libp2p/routing-table.ts'
import { decodeInvite, encodeInvite } from '../../src/network/invite.ts'
import { load, nodeIn, nodesOf, query } from '../support/nodes.ts'
import { eventually, fileOf, LOOPBACK, peerstat, scratch, startNode, valuesOf } from '../support/processes.ts'

test("kad-dht's routing table lists, removes and adds peers, at the places where peerstat puts them", async () => {
  const [a, b] = await nodesOf(2)
  const table = routingTableOf(a.stack.libp2p.services.dht)
  const { self } = b.driver.ports
  const places = () =>
    Array.from(table.kb.toIterable(), ({ peerId, kadId }) => [
      String(peerId),
      Buffer.from(kadId).readInt32BE(0),
      Buffer.from(kadId).readInt32BE(4),
    ])
  await eventually(() => expect(places()).toEqual([[self.id, self.high, self.low]]))
  await table.remove(self.peerId)
  expect(places()).toEqual([])
  await table.add(self.peerId)
  await eventually(() => expect(places()).toHaveLength(1))
})

test('the DHT keeps no record that a member gives it', async () => {
  const [a, b] = (await nodesOf(2)).map(({ stack }) => stack.libp2p.services.dht)
  const cid = CID.parse('bafkreigh2akiscaildcqabsyg3dfr6chu3fgpregiymsck7e7aqa4s52zy')
  const stored = vi.spyOn(b.providers, 'addProvider')
  await eventually(async () => {
    for await (const _event of a.provide(cid));
    expect(stored).toHaveResolved()
  })
  expect(await b.providers.getProviders(cid)).toEqual([])
})

/** In a process of its own, since the cipher is chosen once. */
function encrypt(protect, ciphers, bytes) {
  const script = `
    import { createHash } from 'node:crypto'
    import { createRequire } from 'node:module'
    if (${protect}) await import('./dist/src/network/protector.js')
    const xsalsa20 = createRequire(import.meta.resolve('@libp2p/pnet'))('xsalsa20')
    const all = Array.from({ length: ${ciphers} }, () => xsalsa20(new Uint8Array(24), new Uint8Array(32).fill(7)))
    console.log(typeof WebAssembly, createHash('sha256').update(all.at(-1).update(new Uint8Array(${bytes}))).digest('hex'))`
  return execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8', stdio: 'pipe' })
}

test("the network's cipher survives a large write and thousands of connections, with the bytes of the usual one", () => {
  expect(encrypt(true, 1, 1000)).toBe(encrypt(false, 1, 1000))
  expect(encrypt(true, 20_000, 8 * 2 ** 20)).toMatch(/^object [0-9a-f]{64}/)
  expect(() => encrypt(false, 20_000, 8 * 2 ** 20), 'when this stops failing, protector.ts can go').toThrow()
})

test("the bundled executable also keeps the cipher's WebAssembly from loading", async () => {
  const spy = fileOf(
    'spy.cjs',
    `WebAssembly.Instance = class extends WebAssembly.Instance {
      constructor(...args) { super(...args); console.error(Object.keys(this.exports).join()) }
    }`,
  )
  const options = { env: { NODE_OPTIONS: `--require ${JSON.stringify(spy)}` } }
  const usual = await peerstat([], { ...options, bin: createRequire(import.meta.url).resolve('xsalsa20') })
  expect(usual.stderr).toContain('xsalsa20')
  const node = await startNode(scratch(), ['--listen', LOOPBACK], options)
  await node.run('stop')
  expect(node.log()).not.toContain('xsalsa20')
})

test('nothing on the wire is readable, not even the names of the protocols', async () => {
  const founder = await nodeIn()
  await load(founder, 'salaries', [{ who: 'confidential', amount: 1 }])
  const seen = []
  const tap = createServer((near) => {
    const far = connect(founder.settings.lastPorts[0], '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ])
      from
        .on('data', (bytes) => seen.push(bytes))
        .on('error', () => to.destroy())
        .pipe(to)
  }).listen(0, '127.0.0.1')
  await once(tap, 'listening')
  const invite = decodeInvite(founder.invite)
  const contact = { ...invite.contact, addresses: [`/ip4/127.0.0.1/tcp/${tap.address().port}`] }
  const joiner = await nodeIn(scratch(), { inviter: { invite: encodeInvite({ ...invite, contact }) } })
  expect(valuesOf(await query(joiner, 'SELECT MIN(who) FROM salaries'))).toEqual(['confidential'])
  const wire = Buffer.concat(seen).toString('latin1')
  expect(wire.length).toBeGreaterThan(1000)
  expect(wire).not.toMatch(/multistream|noise|peerstat|salaries|confidential/)
  await joiner.stop()
  tap.close()
})
