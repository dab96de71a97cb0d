/** `start --config`, and commands that are repeated. */

import { readdirSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { textsOf } from '../manual/markdown.ts'
import { eventually, fileOf, LOOPBACK, peerstat, scratch, startNode } from '../support/processes.ts'

const lines = (count) =>
  Array.from({ length: count }, (_, i) => `{"pid":${i},"x":${i % 7},"time":"${new Date().toISOString()}"}\n`).join('')

/** Rewrites the file and signals the node. Gives what the node has logged about it. */
async function reload(node, path, text) {
  const before = node.log().length
  writeFileSync(path, text)
  node.child.kill('SIGHUP')
  await expect.poll(() => node.log().slice(before)).toMatch(/matches|as it was/)
  return node.log().slice(before)
}

test('a node is made to match its file, at the start and on SIGHUP', async () => {
  const founder = await startNode(scratch(), ['--listen', LOOPBACK])
  const dir = scratch()
  for (const [name, text] of Object.entries({
    invite: `${founder.invite}\n`,
    'a.jsonl': lines(30),
    'b.jsonl': lines(5),
  }))
    writeFileSync(join(dir, name), text)
  const path = join(dir, 'peerstat.yaml')
  const head = `name: 007\njoin-file: invite\nlisten: ${LOOPBACK}\n`
  const full = `${head}pg: 0
follow:
  a: { paths: [a.jsonl], keep: 7d, label: { site: oslo }, domain: [x=0:10:5] }
  b: { paths: b.jsonl }
metrics:
  - { name: total, sql: SELECT COUNT(*) AS n FROM b, every: 1s }
policies:
  a: { min-group: 10, unit: pid, columns: [x, site] }
`
  writeFileSync(path, full)
  const node = await startNode(scratch(), ['--config', path])
  expect([node.name, node.pg]).toEqual(['007', expect.stringMatching(/^postgresql:/)])
  await eventually(async () =>
    expect(await founder.run('query', 'SELECT site, COUNT(*) FROM a GROUP BY 1')).toMatchObject({
      rows: [['oslo', { value: 30 }]],
      protected: { names: ['007'] },
    }),
  )
  await eventually(async () =>
    expect((await node.run('metric', 'list')).metrics).toMatchObject([
      { name: 'total', everyMs: 1000, complete: true },
    ]),
  )
  expect((await reload(node, path, full)).trim().split('\n')).toEqual([expect.stringMatching(/The node matches/)])

  const state = async () => {
    const { sources, policies, fragments, pg, name } = await node.run('status')
    return {
      name,
      pg,
      followed: sources.map(({ relation }) => relation),
      policies: policies.map(({ relation }) => relation),
      keepMs: fragments[0].keepMs,
      metrics: (await node.run('metric', 'list')).metrics.length,
    }
  }
  const before = await state()
  const log = await reload(
    node,
    path,
    `${head}pg: 0\nmetrics:\n  bad: { sql: SELEKT }\nfollow:\n  a: { paths: a.jsonl, key: pid }\npolicies:\n  a: { min-group: 5 }\n`,
  )
  expect(log).toMatch(/yaml:8: a cannot have both a policy and a key.*yaml:6: The SQL does not parse/s)
  expect(await state()).toEqual(before)

  await node.run('policy', 'set', 'b', '--min-group', '3')
  expect(await reload(node, path, `${head}pg: 0\nfollow:\n  a: { paths: [a.jsonl] }\n`)).toMatch(
    /The policy of b stays/,
  )
  expect(await state()).toEqual({ ...before, followed: ['a'], policies: ['b'], keepMs: undefined, metrics: 0 })

  const taken = createServer().listen(0, '127.0.0.1')
  onTestFinished(() => void taken.close())
  await expect.poll(() => taken.listening).toBe(true)
  expect(await reload(node, path, `${head}pg: ${taken.address().port}\n`)).toMatch(/already in use/)
  await eventually(async () => expect(await state()).toMatchObject({ pg: before.pg, followed: ['a'] }))
  expect(await reload(node, path, head.replace('007', 'renamed'))).toMatch(/started again/)
  expect(await state()).toMatchObject({ name: 'renamed', pg: null, followed: [] })
  await eventually(async () => expect((await founder.run('query', 'SELECT COUNT(*) FROM a')).rows[0][0].value).toBe(30))
  await node.run('stop')
  await expect.poll(() => node.child.exitCode).toBe(0)
})

test('a lone node joins by an invite that its file gains, and takes the policy that the manual shows', async () => {
  const founder = await startNode(scratch(), ['--listen', LOOPBACK])
  const path = fileOf('peerstat.yaml', `listen: ${LOOPBACK}\n`)
  const node = await startNode(scratch(), ['--config', path])
  await reload(node, path, `listen: ${LOOPBACK}\njoin: ${founder.invite}\n${textsOf('docs/fleet.md', 'yaml')[1]}`)
  await eventually(async () => expect((await founder.run('nodes')).nodes).toHaveLength(2))
  expect((await node.run('status')).policies).toMatchObject([{ relation: 'access', minGroup: 10 }])
})

test.each([
  [
    'nme: a\nrefresh: soon\nrelay: maybe',
    /yaml:1: .*"nme".*Did you mean "name".*yaml:2: Give a number.*yaml:3: "relay" is true or false/s,
  ],
  ['name: a\nname: b', /yaml:2: Map keys must be unique/],
  ['\nlisten: [localhost]\napi: [1, 2]', /yaml:2: "localhost" is not a TCP multiaddr.*yaml:3: "api" takes only one/s],
  [
    'follow:\n  a:\n    keep: 1d\n  b:\n    paths: x\n    format: xml',
    /yaml:2: "paths" is missing.*yaml:6: Allowed choices/s,
  ],
  ['follow:\n  a: { paths: x, pattern: "(" }', /yaml:2: .*--pattern/],
  ['policies:\n  "*": { epsilon: 1 }', /yaml:2: --epsilon and --budget go together/],
  ['- a', /yaml:1: Give keys with values/],
  ['', /is empty/],
  ['pg: 0.0.0.0:0', /needs --tls-cert and --tls-key/],
])('the file %j is refused, and no node starts', async (text, message) => {
  const dir = scratch()
  expect(await peerstat(['start', '--dir', dir, '--config', fileOf('peerstat.yaml', text)])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  })
  expect(readdirSync(dir).filter((name) => /network|policies|metrics/.test(name))).toEqual([])
})

test('a command that is repeated says that nothing changed, and succeeds', async () => {
  const node = await startNode(scratch(), ['--listen', LOOPBACK])
  for (const args of [
    ['follow', 'a', fileOf('a.jsonl', lines(3)), '--keep', '1d', '--label', 'site=oslo'],
    ['metric', 'add', 'm', 'SELECT COUNT(*) FROM a'],
    ['policy', 'set', 'a', '--min-group', '2'],
    ['lock'],
    ['policy', 'clear', 'a'],
    ['metric', 'remove', 'm'],
    ['unfollow', 'a'],
    ['stop'],
  ]) {
    const [first, second] = [await peerstat([...args, '--dir', node.dir]), await peerstat([...args, '--dir', node.dir])]
    expect(
      [first.status, second.status, /Nothing changed/.test(first.stdout), /Nothing changed/.test(second.stdout)],
      String(args),
    ).toEqual([0, 0, false, true])
  }
})
