import { spawn } from 'node:child_process'
import { describe, expect, onTestFinished, test } from 'vitest'
import { decodeInvite, encodeInvite } from '../../src/network/invite.ts'
import { namesNearest } from '../support/api.ts'
import { end, eventually, fileOf, scratch } from '../support/processes.ts'
import { addDeadInterface, Internet, loadPowersOfTwo, OPEN, sumsAt } from './internet.ts'

const addressesOf = (node) => decodeInvite(node.invite).contact.addresses

async function expectAllCount(nodes, relations = ['r']) {
  await loadPowersOfTwo(nodes, relations)
  await eventually(async () =>
    expect(new Set(await sumsAt(nodes, relations))).toEqual(new Set([2 ** nodes.length - 1])),
  )
}

describe('a second machine joins', () => {
  test('a first that has a public address on its interface', async () => {
    const internet = new Internet()
    const first = await internet.server().start(OPEN)
    expect(addressesOf(first)).toEqual([`/ip4/${first.machine.address}/tcp/4001`, '/ip4/127.0.0.1/tcp/4001'])
    const second = await internet.server().start(['--join', first.invite])
    await expectAllCount([first, second])
    expect(await second.run('status')).toMatchObject({ reached: 'directly', relays: [] })
  })

  test('a first that listens on its public address alone', async () => {
    const internet = new Internet()
    const server = internet.server()
    const first = await server.start(['--listen', `/ip4/${server.address}/tcp/4001`])
    await expectAllCount([first, await internet.home()[0].start(['--join', first.invite])])
  })

  test.each(['ip4', 'dns4'])('a cloud machine, by the /%s address that it announces', async (kind) => {
    const internet = new Internet()
    const [cloud, [home]] = [internet.cloud(), internet.home()]
    home.knowsNames(`${cloud.address} stats.example.com`)
    const announced = `/${kind}/${kind === 'ip4' ? cloud.address : 'stats.example.com'}/tcp/4001`
    const first = await cloud.start(['--announce', announced])
    expect(addressesOf(first)).toEqual([announced, '/ip4/10.0.0.2/tcp/4001', '/ip4/127.0.0.1/tcp/4001'])
    await expectAllCount([first, await home.start(['--join', first.invite])])
    await first.run('stop')
    expect(addressesOf(await cloud.start([], { dir: first.dir }))[0]).toBe(announced)
  })

  test('a first that has twelve interfaces which it cannot reach', async () => {
    const internet = new Internet()
    const server = internet.server({ ipv4: false })
    // They come before the one that works. At 6 s each in turn, the join would have given up at the first.
    addDeadInterface(server, ...Array.from({ length: 12 }, (_, i) => `93.185.${i}.1/24`))
    server.plugInto(internet.hub, `${server.address}/16`)
    const first = await server.start(OPEN)
    expect(addressesOf(first).indexOf(`/ip4/${server.address}/tcp/4001`)).toBe(12)
    await expectAllCount([first, await internet.server().start(['--join', first.invite])])
  })

  test('through nginx, over WebSockets', async () => {
    const internet = new Internet()
    const server = internet.server()
    const config = `daemon off; pid ${scratch()}/pid; events {} http { access_log off; server { listen 80;
      location / { proxy_pass http://127.0.0.1:4002; proxy_http_version 1.1;
        proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade; } } }`
    const nginx = spawn('ip', [...server.prefix.slice(1), 'nginx', '-e', 'stderr', '-c', fileOf('nginx.conf', config)])
    onTestFinished(() => end(nginx, 'SIGTERM'))
    const first = await server.start([
      '--listen',
      '/ip4/127.0.0.1/tcp/4002/ws',
      '--announce',
      `/ip4/${server.address}/tcp/80/ws`,
    ])
    const nodes = [first]
    for (const _ of [1, 2]) nodes.push(await internet.home()[0].start(['--join', first.invite]))
    await expectAllCount(nodes, namesNearest(nodes, 'r'))
  })
})

test('a member with IPv4 alone and one with IPv6 alone meet through one that has both', async () => {
  const internet = new Internet()
  const both = await internet.server({ ipv6: true }).start([...OPEN, '--listen', '/ip6/::/tcp/4001'])
  const nodes = [both]
  for (const ipv6 of [true, false])
    nodes.push(await internet.server({ ipv4: !ipv6, ipv6 }).start(['--join', both.invite]))
  expect(addressesOf(nodes[1])[0]).toMatch(/^\/ip6\/2a01:/)
  await expectAllCount(nodes, namesNearest(nodes, 'r'))
})

test('a join that fails says what happened at each address, and what to do', async () => {
  const internet = new Internet()
  const [cloud, server, joiner] = [internet.cloud(), internet.server(), internet.server()]
  joiner.knowsNames('')
  const join = async (invite) => (await joiner.peerstat('start', '--join', invite)).stderr
  const first = await cloud.start(OPEN)
  const invite = decodeInvite(first.invite)
  const at = (...addresses) => encodeInvite({ ...invite, contact: { ...invite.contact, addresses } })
  const [unannounced, mixed, empty] = await Promise.all([
    join(first.invite),
    join(at(`/ip4/${server.address}/tcp/4001`, '/dns4/typo.example.com/tcp/4001', '/ip6/2a01:4f8::99/tcp/4001')),
    join(at()),
  ])
  expect(unannounced).toMatch(
    /\/ip4\/10\.0\.0\.2\/tcp\/4001: No answer in time\. .*127\.0\.0\.1.*: Nothing listens .* --announce\.\n$/,
  )
  expect(mixed).toMatch(
    /4001: Nothing listens there\. .*typo.*: The name does not resolve\. .*::99.*: This machine has no route/,
  )
  expect(empty).toMatch(/The invite names no address/)
})
