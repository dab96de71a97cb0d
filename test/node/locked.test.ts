/** Locked networks of real processes. */
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { call } from '../support/api.ts'
import { count, expectCount, loadRows, startHolder, startHolders } from '../support/holders.ts'
import { eventually, LOOPBACK, peerstat, scratch, startNode } from '../support/processes.ts'

const inviteOf = (admin, choices = {}) => call(admin, 'POST', '/v1/invite', choices)
const revoke = (admin, node) => call(admin, 'POST', '/v1/nodes/revoke', { node })
const auditOf = async (node) => (await call(node, 'GET', '/v1/audit')).entries
const peersOf = async (node) => (await call(node, 'GET', '/v1/status')).peers.map(({ peerId }) => peerId)
const rolesAt = async (node) =>
  Object.fromEntries((await call(node, 'GET', '/v1/nodes')).nodes.map(({ name, role }) => [name, role]))

async function expectRefusal({ invite }, reason, dir = scratch()) {
  const { status, stderr } = await peerstat(['start', '--dir', dir, '--listen', LOOPBACK, '--join', invite])
  expect(stderr).toMatch(reason)
  expect(status).not.toBe(0)
}

const expectQuietLogs = (nodes) =>
  expect(nodes.map((node) => node.log()).join('')).not.toMatch(/Internal error|Cut off/)

test('a running network is locked with no loss, and a revoked node has no way back in', async () => {
  const [admin, member, offline] = await startHolders()
  expect((await peerstat(['revoke', 'web2', '--dir', admin.dir])).stderr).toMatch(/peerstat lock/)
  expect(await admin.run('lock')).toEqual({ members: ['web1', 'web2', 'web3'], unreached: [], changed: true })
  for (const node of [admin, member, offline]) {
    for (const mode of ['catalog', 'live'])
      expect(await count(node, mode)).toMatchObject({ rows: [[{ value: 111 }]], coversAllData: true })
    expect(await rolesAt(node)).toEqual({ web1: 'admin', web2: 'member', web3: 'member' })
  }
  expect((await peerstat(['invite', '--dir', member.dir])).stderr).toMatch(/Only an admin.*web1/)
  await expectRefusal(admin, /is locked.*Have an admin/)
  await expectRefusal(await inviteOf(admin, { expiresMs: 1 }), /invite has expired/)

  const invite = await admin.run('invite')
  const laptop = await startHolder('laptop', 1000, invite)
  await expectCount([admin, member, offline, laptop], 1111)
  await offline.kill()
  expect(await admin.run('revoke', 'laptop')).toMatchObject({ peerId: laptop.peerId, unreached: ['web3'] })
  const withoutOffline = { nodes: 1, rows: 100, names: ['web3'] }
  await expectCount([admin, member], 11, withoutOffline)
  for (const node of [admin, member]) expect(await peersOf(node)).not.toContain(laptop.peerId)
  expect(await member.run('nodes')).toMatchObject({
    locked: true,
    revoked: [{ name: 'laptop', peerId: laptop.peerId }],
  })
  await eventually(async () =>
    expect(await count(laptop, 'live')).toMatchObject({ rows: [[{ value: 1000 }]], coversAllData: false }),
  )
  await eventually(async () => expect((await laptop.run('status')).warnings.join()).toMatch(/has been revoked/))

  // The member that was offline learns of it from the one member that is left, and that one has been killed meanwhile.
  await Promise.all([admin.kill(), member.kill(), laptop.kill()])
  const [memberAgain, offlineAgain] = [await startNode(member.dir), await startNode(offline.dir)]
  await eventually(async () => expect((await offlineAgain.run('nodes')).revoked).toHaveLength(1))
  const laptopAgain = await startNode(laptop.dir)
  await eventually(() => expect(laptopAgain.log()).toMatch(/has been revoked/))
  await expectCount([memberAgain, offlineAgain], 110, { nodes: 1, rows: 1, names: ['web1'] })
  await laptopAgain.kill()
  rmSync(join(laptop.dir, 'identity.key'))
  await expectRefusal(invite, /invite no longer holds/, laptop.dir)
  await expectRefusal(invite, /invite no longer holds/)

  const changes = (await auditOf(offlineAgain)).filter(({ relation }) => relation === null)
  expect(changes.map(({ question }) => question.split(' (')[0])).toEqual([
    'lock, with 3 admitted',
    'admit laptop',
    'revoke laptop',
  ])
  expect(changes.at(-1)).toMatchObject({ asker: 'web1', peerId: admin.peerId, outcome: 'done' })
  expectQuietLogs([admin, member, offline, memberAgain, offlineAgain])
})

test('each role may do its part and no more, and an invite works while the admin is offline', async () => {
  const admin = await startHolder('hq', 1, undefined, '--locked')
  const member = await startHolder('site', 10, await inviteOf(admin))
  const forReader = await admin.run('invite', '--role', 'reader', '--expires', '1h')
  const forAdmin = await inviteOf(admin, { role: 'admin' })
  await admin.run('stop')

  const reader = await startHolder('analyst', 0, forReader)
  await expect(loadRows(reader, 1000)).rejects.toThrow(/reader/)
  const withoutAdmin = { nodes: 1, rows: 1, names: ['hq'] }
  await expectCount([reader], 10, withoutAdmin)
  expect(await reader.run('status')).toMatchObject({ locked: true, role: 'reader' })
  await expect(revoke(reader, 'site')).rejects.toThrow(/Only an admin/)
  await expect(revoke(member, 'analyst')).rejects.toThrow(/Only an admin/)

  const second = await startHolder('deputy', 100, forAdmin)
  await expectCount([reader, member, second], 110, withoutAdmin)
  await second.run('role', 'analyst', 'member')
  await loadRows(reader, 1000)
  await expectCount([reader, member, second], 1110, withoutAdmin)
  await second.run('role', 'analyst', 'reader')
  await expectCount([reader, member, second], 110, withoutAdmin)

  await second.run('revoke', 'hq')
  await expectCount([reader, member, second], 110)
  const revoked = await startNode(admin.dir)
  await eventually(() => expect(revoked.log()).toMatch(/has been revoked/))
  expect(await rolesAt(member)).toEqual({ site: 'member', analyst: 'reader', deputy: 'admin' })
  expectQuietLogs([admin, member, reader, second])
})

test('in an open network, each holder logs who asked it what, and the log outlives a crash', async () => {
  const nodes = await startHolders()
  await sleep(1100)
  const sinceMs = Date.now()
  await nodes[1].run('query', "SELECT SUM(v) FROM r WHERE v > 5 AND _node <> '\u001b[31m'")
  for (const node of nodes) {
    await node.kill()
    const again = await startNode(node.dir)
    const { entries } = await again.run('audit', '--since', '1d')
    expect(entries.filter(({ time }) => Date.parse(time) >= sinceMs)).toEqual([
      {
        time: expect.any(String),
        asker: 'web2',
        peerId: nodes[1].peerId,
        relation: 'r',
        question: expect.stringMatching(/\(v\) where \(\(v > 5\)/),
        outcome: 'answered',
      },
    ])
    const { stdout } = await peerstat(['audit', '--dir', node.dir])
    expect(stdout).toMatch(/web2 +r +answered/)
    expect(stdout).not.toContain('\u001b[31m')
    expect(readFileSync(join(node.dir, 'audit.log'), 'utf8')).toContain('"v":1')
  }
})
