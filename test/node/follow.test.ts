import {
  appendFileSync,
  closeSync,
  copyFileSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { beforeAll, describe, expect, test } from 'vitest'
import { apiTimings, scrape } from '../../src/node/api/metrics.ts'
import { statusOf } from '../../src/node/status.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { call } from '../support/api.ts'
import { load, nodeIn, query } from '../support/nodes.ts'
import { eventually, json, LOOPBACK, scratch, startNode, valuesOf } from '../support/processes.ts'

let node
let relations = 0
beforeAll(async () => {
  node = await nodeIn()
})

const lines = (from, to) => Array.from({ length: to - from }, (_, i) => `{"n":${from + i}}\n`).join('')

function source() {
  // A follower looks for a moved file in the folders beside its own, so each test has a parent folder of its own.
  const [name, dir] = [`r${relations++}`, join(scratch(), 'logs')]
  mkdirSync(dir)
  const path = join(dir, 'app.log')
  const status = () => node.fragments.sources().find(({ relation }) => relation === name)
  const gives = (select, values) =>
    eventually(async () => {
      for (const mode of ['auto', 'live'])
        expect(valuesOf(await query(node, `SELECT ${select} FROM ${name}`, { mode }))).toEqual(values)
    }, 20_000)
  return {
    name,
    dir,
    path,
    status,
    gives,
    add: (text, to = path) => appendFileSync(to, text),
    follow: (options = {}) => node.fragments.follow(name, { paths: [path], ...options }),
    /** Expects each of the numbers below `count` once. */
    has: (count) => gives('COUNT(*), COUNT(DISTINCT n), MAX(n)', [count, count, count - 1]),
    shows: (expected) => eventually(() => expect(status()).toMatchObject(expected), 20_000),
  }
}

function compress(path, to = `${path}.gz`) {
  writeFileSync(to, gzipSync(readFileSync(path)))
  rmSync(path)
}

describe.concurrent('a followed file', () => {
  test('is waited for, and a half-written line waits for its end', async () => {
    const { follow, add, has, shows } = source()
    expect((await follow()).warnings).toEqual([expect.stringMatching(/waited for/)])
    add(`${lines(0, 3)}{"n":`)
    await has(3)
    await shows({ lagBytes: 5, unreadLines: 0, waitingFor: [] })
    add('3}\n')
    await has(4)
    await shows({ lagBytes: 0, lagMs: 0 })
  })

  test('counts once through renames and compression, and leaves older archives alone', async () => {
    const { follow, add, has, path } = source()
    add(lines(900, 910), `${path}.1`)
    add(lines(0, 10))
    await follow()
    await has(10)
    compress(`${path}.1`, `${path}.2.gz`)
    add(lines(10, 20))
    renameSync(path, `${path}.1`)
    add(lines(20, 30))
    await has(30)
    add(lines(30, 35), `${path}.1`)
    compress(`${path}.1`)
    add(lines(35, 40).trimEnd())
    compress(path, `${path}-20240501.gz`)
    await has(40)
    add(lines(40, 41))
    await has(41)
  })

  test('is read to its end after it has been moved away', async () => {
    const { follow, add, has, path } = source()
    add(lines(0, 2))
    await follow()
    await has(2)
    const elsewhere = join(scratch(), 'x')
    renameSync(path, elsewhere)
    add(lines(2, 4), elsewhere)
    await has(4)
  })

  test.each(['a', 'w'])('counts once through copytruncate, with a writer in mode %s', async (mode) => {
    const { follow, has, path, shows } = source()
    const file = openSync(path, mode)
    await follow()
    for (const round of [0, 1, 2]) {
      writeSync(file, lines(100 * round, 100 * round + 50))
      await has(100 * round + 50)
      writeSync(file, lines(100 * round + 50, 100 * round + 100))
      copyFileSync(path, `${path}.${round}`)
      truncateSync(path)
    }
    closeSync(file)
    await has(300)
    await shows({ unreadLines: 0, errors: [] })
  })

  test('is new after a rotation even if its lines are the same', async () => {
    const { follow, add, gives, path } = source()
    add('{"n":1}\n'.repeat(5))
    await follow()
    await gives('COUNT(*)', [5])
    renameSync(path, `${path}.1`)
    add('{"n":1}\n'.repeat(3))
    await gives('COUNT(*)', [8])
    truncateSync(path)
    add('{"n":1}\n'.repeat(2))
    await gives('COUNT(*)', [10])
  })

  test('gets past lines and values that cannot be read, counts them, and gains columns', async () => {
    const { follow, add, gives, shows } = source()
    add('{"id":1,"ms":5}\n')
    await follow({ key: ['id'] })
    await gives('SUM(ms)', [5])
    const wide = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`f${i}`, i]))
    add(
      `{"id":2,"ms":"timeout"}\n\u001b[31mpanic\n{"id":3,"ms":\n{"ms":9}\n{"id":4,"ms":"1,500","req":{"to":"b"}}\n{"id":5,"ms":0.5}\n${'x'.repeat(5e6)}\n`,
    )
    await gives('COUNT(*), SUM(ms), MAX(req.to)', [4, 5.5, 'b'])
    add(`${JSON.stringify({ id: 6, ...wide })}\n`)
    await gives('COUNT(*), SUM(f7)', [5, 7])
    await shows({ unreadLines: 5, unreadValues: 2, errors: [], lagBytes: 0 })
  })

  test('CSV keeps its header, its quoted line ends, and its rows after a broken one', async () => {
    const { follow, add, gives, shows, path } = source()
    add('n;note\n1;a\n2;"two\n')
    await follow()
    await gives('COUNT(*)', [1])
    add('lines"\n3;too;many\n4;5" disk\n')
    await gives('SUM(n), MAX(note)', [7, 'two\nlines'])
    renameSync(path, `${path}.1`)
    add('n;note\n10;b\n')
    await gives('SUM(n)', [17])
    await shows({ unreadLines: 1 })
  })

  test('in a folder, new files of any format are found, and one that cannot be read is reported', async () => {
    const { follow, add, has, shows, dir, name } = source()
    add('n=0 level=info\n')
    await follow({ paths: [dir] })
    mkdirSync(join(dir, 'day=2024-05-01'))
    add('[{"n":1},{"n":2}]', join(dir, 'day=2024-05-01', 'list.json'))
    add(gzipSync('n,m\n3,x\n'), join(dir, 'old.csv.gz'))
    add('some words\nand more words\n', join(dir, 'error.log'))
    symlinkSync('loop', join(dir, 'loop'))
    await has(4)
    await shows({
      errors: [
        expect.stringMatching(/loop cannot be read/),
        expect.stringMatching(/error.log is not an access log.*--pattern/),
      ],
    })
    expect((await statusOf(node)).warnings.join()).toMatch(/error.log/)
    await node.fragments.unfollow(name)
  })

  test('goes on from where a load or an earlier following stopped, and a drop ends it', async () => {
    const { follow, add, has, path, name, status } = source()
    add(lines(0, 5))
    await load(node, name, path)
    add(lines(5, 8))
    await follow()
    await has(8)
    await node.fragments.unfollow(name)
    add(lines(8, 9))
    expect((await load(node, name, path)).rows).toBe(1)
    add(lines(9, 12))
    await follow()
    await has(12)
    await node.fragments.drop(name)
    expect(status()).toBeUndefined()
  })

  test('that cannot be loaded as asked waits for better flags', async () => {
    const { follow, add, gives, shows } = source()
    add('day,n\n01/02/2024,1\n')
    await follow()
    await shows({ errors: [expect.stringMatching(/--date-order/)], lagBytes: 19 })
    await follow({ read: { dateOrder: 'dmy' } })
    await gives('MIN(day)', ['2024-02-01T00:00:00.000Z'])
  })
})

test('answers on another node warn of set-aside values and of lost lines, and know the file of each row', async () => {
  const { follow, add, has, shows, path, name, dir } = source()
  const other = await nodeIn(scratch(), { inviter: node })
  const warningsOf = async (select, mode) =>
    (await query(other, `SELECT ${select} FROM ${name}`, { mode })).warnings.join()
  add('{"n":0,"user":1001}\n')
  await follow({ paths: [path, join(dir, 'typo.log')] })
  await has(1)
  add('{"n":1,"user":"alice"}\n{"n":2,"user":"007"}\n')
  await shows({ setAside: [{ column: 'user', values: 2 }], waitingFor: [join(dir, 'typo.log')] })
  for (const [select, mode] of [
    ['COUNT("user")', 'catalog'],
    ['MAX("user")', 'live'],
    ['COUNT_IF("user" IS NULL)', 'live'],
  ])
    await eventually(async () => expect(await warningsOf(select, mode)).toMatch(/^2 values of "user" .* set aside/))
  expect(await warningsOf('SUM(n)', 'auto')).toBe('')
  expect((await query(other, `SELECT _file, COUNT(*) FROM ${name} GROUP BY 1`)).rows).toMatchObject([
    [path, { value: 3 }],
  ])

  await follow({ read: { types: { user: 'text' } } })
  truncateSync(path)
  await eventually(async () => {
    const answer = await query(other, `SELECT COUNT("user"), MIN("user") FROM ${name}`)
    expect([valuesOf(answer), answer.warnings]).toEqual([[3, '007'], [expect.stringMatching(/may have been lost/)]])
  })
  expect([(await statusOf(node)).warnings.join(), node.logged.join()]).toEqual(
    Array(2).fill(expect.stringContaining(`${path} was deleted, emptied`)),
  )
  expect(await scrape(node, apiTimings())).toContain(`peerstat_follow_losses_total{relation="${name}"} 1`)
  await follow({ acceptLosses: true })
  await eventually(async () => expect(await warningsOf('COUNT(*)', 'auto')).toBe(''))
  await other.stop()
})

test.each([
  ['JSON Lines', '{"ms":1}\n{"ms":2}\n', '{"ms":4}\n'],
  ['a half-written line', '{"ms":1}\n{"ms":2}\n{"m', 's":4}\n'],
  ['CSV with a title', 'Report\n\nms,x\n1,a\n2,b', '\n4,c\n'],
])('a load of a file that has only grown takes the new rows: %s', async (_, first, more) => {
  const { add, path, name, gives } = source()
  add(first)
  await load(node, name, path)
  add(more)
  const { rows, warnings } = await load(node, name, path)
  expect([rows, warnings[0]]).toEqual([1, expect.stringMatching(/only grown since its first 2 rows/)])
  await gives('COUNT(*), SUM(ms)', [3, 7])
  await expect(load(node, name, path)).rejects.toThrow(/--again/)
  compress(path, `${path}.1.gz`)
  expect((await load(node, name, `${path}.1.gz`)).rows).toBe(0)
  add(first + more, join(path, '../other'))
  expect((await load(node, name, join(path, '../other'), { again: true })).rows).toBe(3)
})

test('each line counts once through random rotations and kills', async () => {
  const random = seededRandom(Number(process.env.FOLLOW_SEED ?? 1), 'rotation')
  const [dir, path] = [scratch(), join(scratch(), 'app.log')]
  await json(['follow', 'log', path, '--dir', dir])
  let running = await startNode(dir, ['--listen', LOOPBACK])
  let written = 0
  for (let round = 1; round <= 24; round++) {
    const count = 1 + Math.floor(3000 * random() ** 3)
    appendFileSync(path, lines(written, written + count))
    written += count
    // The random pause lets the rotation or the kill fall on any stage of the follower's work.
    await sleep(500 * random())
    const action = pick(['rename', 'copytruncate', 'nothing'], random)
    if (action === 'rename') renameSync(path, `${path}.${round}`)
    if (action === 'copytruncate') copyFileSync(path, `${path}.${round}`)
    if (action === 'copytruncate') truncateSync(path)
    if (action !== 'nothing' && random() < 0.5) compress(`${path}.${round}`)
    if (round % 8 === 4) await running.kill()
    if (round % 8 === 6) running = await startNode(dir)
  }
  const [sql, totals] = ['SELECT COUNT(*), SUM(n) FROM log', [written, (written * (written - 1)) / 2]]
  const caughtUp = [{ lagBytes: 0, unreadLines: 0, errors: [] }]
  await eventually(async () => {
    expect((await call(running, 'GET', '/v1/status')).sources).toMatchObject(caughtUp)
    expect(valuesOf(await call(running, 'POST', '/v1/query', { sql }))).toEqual(totals)
  }, 20_000)
  expect((await running.run('status')).sources).toMatchObject(caughtUp)
})
