/** What the members of a locked network enforce against a node that has the network's key and ignores the rules. */
import { multiaddr } from '@multiformats/multiaddr'
import { expect, test, vi } from 'vitest'
import { ADMISSION_PROTOCOL } from '../../src/libp2p/admission.ts'
import { decodeInvite } from '../../src/network/invite.ts'
import { bareNode } from '../support/bare-nodes.ts'
import { load, nodeIn, nodesOf, query } from '../support/nodes.ts'
import { eventually, scratch, valuesOf } from '../support/processes.ts'

const COUNT = 'SELECT COUNT(*) FROM r'
const rows = (length) => Array.from({ length }, (_, v) => ({ v }))

/** Opens a stream of each protocol from a node that has only the key. `served` gathers those that reach their handlers. */
async function tryAllProtocols(flags) {
  const node = await nodeIn(scratch(), { relay: true, ...flags })
  const { libp2p } = node.stack
  const outsider = await bareNode({ networkKey: decodeInvite(node.invite).networkKey })
  const connection = await outsider.dial(multiaddr(node.addresses[0]))
  const [protocols, served] = [libp2p.getProtocols().filter((one) => one !== ADMISSION_PROTOCOL), []]
  for (const protocol of protocols) {
    libp2p.components.registrar.getHandler(protocol).handler = () => served.push(protocol)
    connection.newStream(protocol).catch(() => {})
  }
  return { protocols, served, connection }
}

test('a node that is not admitted is served on no protocol, and its connection is closed', async () => {
  const [open, locked] = await Promise.all([{}, { locked: true }].map(tryAllProtocols))
  await eventually(() => expect(open.served.toSorted()).toEqual(open.protocols.toSorted()))
  expect(locked.protocols.join()).toMatch(/(?=.*meshsub)(?=.*kad)(?=.*relay\/0.2.0\/hop)(?=.*ipfs\/id)/)
  await eventually(() => expect(locked.connection.status).not.toBe('open'))
  expect(locked.served).toEqual([])
})

test('the rows of a reader that takes itself for a member count nowhere', async () => {
  const nodes = await nodesOf(3, { refreshMs: 1000 })
  const [admin, member, reader] = nodes
  const names = Array.from({ length: 6 }, (_, i) => `r${i}`)
  for (const name of names) for (const [i, node] of nodes.entries()) await load(node, name, rows(10 ** i))
  const expectCounts = (value) =>
    eventually(async () => {
      for (const name of names)
        for (const node of [admin, member])
          for (const mode of ['catalog', 'live'])
            expect(await query(node, `SELECT COUNT(*) FROM ${name}`, { mode })).toMatchObject({
              rows: [[{ value }]],
              coversAllData: true,
            })
    })
  await expectCounts(111)
  await admin.admin.lock()
  const { admissions, ports } = reader.driver.overlay
  vi.spyOn(admissions, 'roleOf').mockReturnValue('member')
  await admin.admin.change(ports.self.id, 'reader')
  await expectCounts(11)
  // It goes on publishing, so its rows would be back after a refresh.
  for (const name of names) await load(reader, name, rows(1000))
  await new Promise((resolve) => setTimeout(resolve, 2500))
  for (const name of names)
    for (const mode of ['catalog', 'live'])
      expect(valuesOf(await query(member, `SELECT COUNT(*) FROM ${name}`, { mode }))).toEqual([11])
})

test('a question that another node has not signed is refused, and logged as that of nobody', async () => {
  const [admin, member] = await nodesOf(2)
  await load(admin, 'r', rows(3))
  await admin.admin.lock()
  await eventually(async () => expect(valuesOf(await query(member, COUNT, { mode: 'live' }))).toEqual([3]))
  vi.spyOn(member.driver.ports, 'signQuery').mockImplementation((_request, _budgetMs, done) => done(new Uint8Array(99)))
  await expect(query(member, COUNT, { mode: 'live' })).rejects.toThrow(/not signed/)
  expect((await admin.audit.read(60_000)).entries.at(-1)).toMatchObject({
    asker: 'unknown',
    peerId: null,
    outcome: expect.stringMatching(/not signed/),
  })
})
