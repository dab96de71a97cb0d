/** Following, under the real programs that move logs about, real kills, and long runs of the model. */
import { execFileSync } from 'node:child_process'
import { appendFileSync, mkdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { seededRandom } from '../../src/sketch/random.ts'
import { MAX_FOLLOWED_FILES } from '../../src/store/follow/find-files.ts'
import { call } from '../support/api.ts'
import { following, lines, openStore, upTo } from '../support/following.ts'
import { LogModel, runModel } from '../support/log-model.ts'
import { eventually, LOOPBACK, scratch, startNode, valuesOf } from '../support/processes.ts'
import { webServer } from './web-server.ts'

const SEEDS = upTo(Number(process.env.FOLLOW_SEEDS ?? 30)).map((i) => 100 + i)

let store
beforeAll(async () => {
  store = await openStore()
})
afterAll(() => store.close())

/** Waits until a node has read all that there is, and gives these values for a query. */
function expectCaughtUp(node, sql, values) {
  return eventually(async () => {
    const { sources } = await call(node, 'GET', '/v1/status')
    expect(sources).toMatchObject([{ lagBytes: 0, unreadLines: 0, errors: [], losses: [] }])
    expect(valuesOf(await call(node, 'POST', '/v1/query', { sql }))).toEqual(values)
  })
}

test.each(SEEDS)('each line counts once, or its loss is reported, through random changes: seed %i', async (seed) => {
  const source = following(store)
  await runModel(source, seededRandom(seed, 'model'), 30, seed % 2 === 0)
  await store.drop(source.name)
})

test('each line counts once while a real node is killed among those changes', async () => {
  const random = seededRandom(7, 'kills')
  const model = new LogModel(scratch(), random)
  let node = await startNode(scratch(), ['--listen', LOOPBACK])
  await node.run('follow', 'log', model.followed)
  await expectCaughtUp(node, 'SELECT COUNT(*) FROM log', [model.written])
  for (let step = 1; step <= 60; step++) {
    model.step(false)
    // The random pause lets the next change or the kill fall on any stage of the follower's work.
    await sleep(400 * random())
    if (step % 10 === 5) await node.kill()
    if (step % 10 === 8) node = await startNode(node.dir)
  }
  const { written } = model
  await expectCaughtUp(node, 'SELECT COUNT(*), SUM(n) FROM log', [written, (written * (written - 1)) / 2])
})

test.each([[[]], [['--inplace']], [['--backup']]])('a log that rsync -a %j mirrors counts once', async (flags) => {
  const [source, original] = [following(store), join(scratch(), 'app.log')]
  await source.follow()
  for (const [from, to] of [
    [0, 10],
    [10, 15],
    [15, 20],
    [20, 200],
  ]) {
    appendFileSync(original, lines(from, to))
    execFileSync('rsync', ['-a', ...flags, original, source.path])
    await (to === 20 ? source.kill() : source.settle())
  }
  expect([await source.numbers(), source.status().losses]).toEqual([upTo(200), []])
})

test.each([
  ['xz', '.xz'],
  ['bzip2', '.bz2'],
])(
  "nginx's own format counts once through logrotate with %s and olddir, while the node is down",
  async (program, ending) => {
    const format =
      '$remote_addr [$time_local] "$request" $status $request_time $upstream_status $upstream_addr $http_user_agent'
    const compression = `compress\ncompresscmd /usr/bin/${program}\ncompressext ${ending}`
    const server = await webServer(`olddir old\ncreateolddir\ncreate\n${compression}\nreopen`, format)
    let node = await startNode(scratch(), ['--listen', LOOPBACK])
    await node.run('follow', 'access', server.log, '--log-format', format)
    let sent = 0
    const traffic = async () => {
      // Until its worker has opened the new file, nginx writes to the one that logrotate has compressed and deleted.
      await eventually(() => expect(server.isReopened()).toBe(true))
      for (let i = 0; i < 20; i++) await server.get(`/ok/${sent++}`)
      await eventually(() => expect(server.lines().at(-1)).toContain(`/ok/${sent - 1} `))
    }
    const sql = "SELECT COUNT(*), COUNT(DISTINCT path) FROM access WHERE path LIKE '/ok/%'"
    for (const isDown of [true, false, true]) {
      await traffic()
      await expectCaughtUp(node, sql, [sent, sent])
      if (isDown) await node.kill()
      for (const _ of [1, 2]) {
        await traffic()
        server.rotate()
      }
      if (isDown) node = await startNode(node.dir)
    }
    await expectCaughtUp(node, sql, [sent, sent])
    expect(statSync(join(server.log, `../old/access.log.6${ending}`)).size).toBeGreaterThan(0)

    await eventually(() => expect(server.isReopened()).toBe(true))
    await server.get('/retry')
    await expectCaughtUp(node, "SELECT MAX(upstream_status), MAX(agent) FROM access WHERE path = '/retry'", [
      '503, 503',
      'node',
    ])
  },
)

test('two files with one inode number, on two file systems, are both read', async () => {
  const source = following(store)
  const paths = ['a', 'b'].map((name, i) => {
    const mount = join(source.dir, name)
    mkdirSync(mount)
    execFileSync('mount', ['-t', 'tmpfs', 'tmpfs', mount])
    onTestFinished(() => void execFileSync('umount', ['--lazy', mount]))
    source.add(lines(5 * i, 5 * i + 5), join(mount, 'app.log'))
    return join(mount, 'app.log')
  })
  expect(statSync(paths[0]).ino).toBe(statSync(paths[1]).ino)
  await source.follow({ paths })
  expect(await source.numbers()).toEqual(upTo(10))
})

test('a glob of 10,000 files is read once, also after a restart, and one past the limit is refused aloud', async () => {
  const source = following(store)
  const addFiles = (from, to) =>
    upTo(to - from).map((i) => source.add(lines(from + i, from + i + 1), join(source.dir, `${from + i}.log`)))
  addFiles(0, 10_000)
  await source.follow({ paths: [join(source.dir, '*.log')] })
  await source.kill()
  await source.poll()
  expect(await source.numbers()).toEqual(upTo(10_000))
  addFiles(10_000, MAX_FOLLOWED_FILES + 1)
  await source.kill()
  await source.turn()
  expect(source.status()).toMatchObject({ behind: true, errors: [expect.stringMatching(/over 50,000 files/)] })
})

test("a long backlog leaves turns for other relations, and for the relation's other files", async () => {
  const source = following(store)
  const small = join(source.dir, 'small.log')
  await source.follow({ paths: [source.path, small] })
  source.add(`{"n":0,"pad":"${'x'.repeat(100)}"}\n`.repeat(600_000))
  source.add('{"n":1}\n', small)
  expect(await source.turn()).toBe(true)
  await source.turn()
  expect([(await source.numbers()).at(-1), source.status().lagBytes > 0]).toEqual([1, true])
})
