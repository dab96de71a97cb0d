import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { seededRandom } from '../../src/sketch/random.ts'
import { following, lines, openStore, upTo } from '../support/following.ts'
import { runModel } from '../support/log-model.ts'
import { scratch } from '../support/processes.ts'

let store
beforeAll(async () => {
  store = await openStore()
})
afterAll(() => store.close())

function replace(path, content) {
  fs.writeFileSync(`${path}~`, content)
  fs.renameSync(`${path}~`, path)
}

test.each([1, 2, 3, 4])('each line counts once, or its loss is reported, through random changes: seed %i', (seed) =>
  runModel(following(store), seededRandom(seed, 'model'), 12, seed % 2 === 0),
)

test('a log that is replaced by longer copies, or trimmed, counts once', async () => {
  const source = following(store)
  source.add(lines(0, 10))
  await source.follow()
  for (const content of [lines(0, 15), lines(0, 20), lines(15, 20), lines(15, 22)]) {
    replace(source.path, content)
    await source.settle()
  }
  await source.kill()
  fs.writeFileSync(source.path, lines(20, 25))
  await source.settle()
  expect([await source.numbers(), source.status().losses]).toEqual([upTo(25), []])
})

test('a trimmed log counts once while its writer goes on in the old file', async () => {
  const source = following(store)
  const writer = fs.openSync(source.path, 'a')
  fs.writeSync(writer, lines(0, 30))
  await source.follow()
  replace(source.path, lines(20, 30))
  fs.writeSync(writer, lines(30, 60))
  fs.closeSync(writer)
  await source.settle()
  expect(await source.numbers()).toEqual(upTo(60))
})

test.each([
  [
    'CSV in UTF-16',
    (count) =>
      Buffer.from(
        `\ufeffn,x\r\n${upTo(count)
          .map((n) => `${n},é\r\n`)
          .join('')}`,
        'utf16le',
      ),
  ],
  ['a JSON list', (count) => JSON.stringify(upTo(count).map((n) => ({ n })))],
  [
    'a JSON list with the newest first',
    (count) =>
      JSON.stringify(
        upTo(count)
          .map((n) => ({ n }))
          .reverse(),
        null,
        1,
      ),
  ],
])('%s that is written again with more rows counts them once', async (_, contentOf) => {
  const source = following(store)
  source.add(contentOf(3))
  await source.follow()
  await source.settle()
  fs.writeFileSync(source.path, contentOf(4))
  await source.settle()
  await source.kill()
  await source.settle()
  expect([await source.numbers(), source.status()]).toMatchObject([upTo(4), { errors: [], losses: [], lagBytes: 0 }])
})

test("a glob's new file is read though it begins like another, and a mere copy is not", async () => {
  const source = following(store)
  const at = (name) => join(source.dir, name)
  source.add(lines(0, 20), at('a.log'))
  await source.follow({ paths: [at('*.log')] })
  source.add(lines(0, 8) + lines(100, 101), at('b.log'))
  source.add(lines(0, 12), at('copy.log'))
  for (const name of ['c.log', 'd.log']) source.add(lines(200, 201), at(name))
  await source.settle()
  expect(await source.numbers()).toEqual([...upTo(20), ...upTo(8), 100, 200, 200].sort((a, b) => a - b))
  expect(source.status().warnings).toEqual([expect.stringMatching(/copy.log has only lines of .*a.log/)])
  expect((await source.values('_file')).filter((file) => file === at('b.log'))).toHaveLength(9)
})

test("another worker's log is left alone, even if it begins alike", async () => {
  const source = following(store)
  source.add(lines(0, 3))
  await source.follow()
  source.add(lines(0, 3) + lines(50, 55), join(source.dir, 'app.2.log'))
  source.add(lines(60, 65), join(source.dir, 'app.3.log'))
  await source.settle()
  expect([await source.numbers(), source.status().lagBytes]).toEqual([upTo(3), 0])
})

test.each([
  'app-1.log',
  'app__2024-05-01_00-00-00.log',
  'app-2024-05-01T10-00-00.000-size.log.gz',
  'old/app.log.1',
  '../archive/app.log.1.gz',
])('a log that is rotated to %s behind a link, while the node is down, is finished', async (rotated) => {
  const source = following(store)
  for (const folder of ['pod/old', 'archive']) fs.mkdirSync(join(source.dir, folder), { recursive: true })
  const real = join(source.dir, 'pod/app.log')
  source.add(lines(0, 5), real)
  fs.symlinkSync(real, source.path)
  await source.follow()
  await source.kill()
  source.add(lines(5, 9), real)
  fs.writeFileSync(join(real, '..', rotated), (rotated.endsWith('.gz') ? gzipSync : Buffer.from)(fs.readFileSync(real)))
  replace(real, lines(9, 11))
  await source.settle()
  expect([await source.numbers(), source.status().losses]).toEqual([upTo(11), []])
  expect(new Set(await source.values('_file'))).toEqual(new Set([source.path]))
})

test('a file that cannot be found again is a loss, until it is back or the loss is accepted', async () => {
  const source = following(store)
  const away = join(scratch(), 'x')
  source.add(lines(0, 5))
  await source.follow()
  await source.kill()
  source.add(lines(5, 7))
  fs.renameSync(source.path, away)
  source.add(lines(7, 8))
  await source.poll()
  const message = expect.stringMatching(/app.log was deleted, emptied or moved .* after 5 rows/)
  expect([source.status(), source.logged]).toMatchObject([{ losses: [{ message }], lossCount: 1 }, [message]])
  fs.renameSync(away, `${source.path}.1`)
  await source.poll()
  expect([await source.numbers(), source.status().losses]).toEqual([upTo(8), []])
  fs.truncateSync(source.path)
  await source.poll()
  expect(source.status().losses).toHaveLength(1)
  await source.follow({ acceptLosses: true })
  expect(source.status()).toMatchObject({ losses: [], lossCount: 2 })
})

test("the same lines in another site's folder are not taken for a lost file's", async () => {
  const source = following(store)
  const at = (name) => join(source.dir, name)
  for (const folder of ['a/b', 'c']) fs.mkdirSync(at(folder), { recursive: true })
  for (const name of ['a/app.log', 'a/b/app.log', 'a/b/app.log.1', 'c/app.log.1'])
    source.add(lines(0, name === 'a/app.log' ? 5 : 9), at(name))
  await source.follow({ paths: [at('a/app.log')] })
  await source.kill()
  fs.rmSync(at('a/app.log'))
  await source.settle()
  expect([await source.numbers(), source.status().lossCount]).toEqual([upTo(5), 1])
})

test('a file that is deleted after it has been read is no loss', async () => {
  const source = following(store)
  source.add(lines(0, 2))
  await source.follow()
  fs.renameSync(source.path, `${source.path}.1`)
  source.add(lines(2, 4))
  await source.settle()
  await source.kill()
  fs.rmSync(`${source.path}.1`)
  await source.poll()
  source.add(lines(4, 5))
  fs.rmSync(source.path)
  await source.settle(61_000)
  expect([await source.numbers(), source.status().losses]).toEqual([upTo(5), []])
})

test('a CSV log keeps its columns after copytruncate, and takes a new header', async () => {
  const source = following(store)
  source.add('who,what\nann,in\n')
  await source.follow()
  fs.copyFileSync(source.path, `${source.path}.1`)
  fs.writeFileSync(source.path, 'bob,out\n')
  await source.poll()
  await source.kill()
  source.add('cy,in\n')
  await source.poll()
  fs.renameSync(source.path, `${source.path}.2`)
  source.add('what,who\nout,di\n')
  await source.poll()
  expect(await source.values('who')).toEqual(['ann', 'bob', 'cy', 'di'])
})

test.each([
  ['a title', 'Sales\n\nwho,n,ms\n'],
  ["a spreadsheet's title", 'Sales,,\n,,\nwho,n,ms\n'],
  ['details of the export', '# Exported: 2024-05-01\n# Source: shop\nwho,n,ms\n'],
  ['a line that names the delimiter', 'sep=,\nwho,n,ms\n'],
  ['a row of units', 'who,n,ms\n,,(ms)\n'],
])('a followed CSV file with %s gives the rows that a load would, also after rotation', async (_, header) => {
  const source = following(store)
  source.add(`${header}ann,0,7\nbob,1,8\n,,\n`)
  await source.follow()
  await source.kill()
  source.add('cy,2,9\n')
  await source.poll()
  fs.renameSync(source.path, `${source.path}.1`)
  source.add(`${header}di,3,7\ned,4,8\n`)
  await source.settle()
  expect([await source.values(), await source.values('ms')]).toEqual([upTo(5), [7, 8, 9, 7, 8]])
  expect(source.status()).toMatchObject({ unreadLines: 0, warnings: [expect.stringMatching(/--header-line/)] })
})

test('a file whose lines end in CR alone is not passed over in silence', async () => {
  const source = following(store)
  source.add('who,n\rann,1\rbob,2\r')
  await source.follow()
  expect(JSON.stringify(source.status())).toMatch(/end in CR alone/)
})

test('a damaged line near the start of a CSV log does not become its header', async () => {
  const source = following(store)
  source.add('who,what\nann,in\n\nbob,in,again\ncy,out\n')
  await source.follow()
  expect([await source.values('who'), source.status().unreadLines]).toEqual([['ann', 'cy'], 1])
})

test.each([
  [undefined, [1, 2, 3], [expect.stringMatching(/--totals skip/)]],
  ['keep', [1, 2, 3], []],
  ['skip', [1, 2], []],
])('a row of totals in a followed CSV file, with --totals %s', async (totals, numbers, warnings) => {
  const source = following(store)
  source.add('who,n\nann,1\nbob,2\nTotal,3\n')
  await source.follow({ read: { totals } })
  expect([await source.numbers(), source.status().warnings]).toEqual([numbers, warnings])
})

test('small files share a load, each counts once after a restart, and one that fails holds up no other', async () => {
  const source = following(store)
  for (const n of upTo(300)) source.add(`n,day\n${n},2024-05-01\n`, join(source.dir, `${n}.csv`))
  source.add('some words\nand more words\n', join(source.dir, 'notes.csv'))
  await source.follow({ paths: [join(source.dir, '*.csv')] })
  await source.kill()
  await source.poll()
  expect([await source.numbers(), source.status().errors]).toEqual([upTo(300), [expect.stringMatching(/notes.csv/)]])
})

test('--replace reads the rotated files again, and warns of those that are gone', async () => {
  const source = following(store)
  source.add(lines(90, 95), `${source.path}.9`)
  await source.follow()
  for (const round of [0, 1, 2]) {
    source.add(lines(3 * round, 3 * round + 3))
    await source.poll()
    if (round < 2) fs.renameSync(source.path, `${source.path}.${round}`)
  }
  expect((await source.follow({ replace: true })).warnings).toEqual([])
  expect(await source.numbers()).toEqual(upTo(9))
  fs.rmSync(`${source.path}.0`)
  expect((await source.follow({ replace: true })).warnings).toEqual([expect.stringMatching(/up to 3 rows of 1 file/)])
})

test('a split line and a record of several lines wait for their ends', async () => {
  const source = following(store)
  const cri = (...parts) => parts.map((part) => `2024-05-01T10:00:00Z ${part}\n`).join('')
  source.add(cri('stdout F one', 'stdout P tw', 'stderr F oops'))
  await source.follow({ read: { multiline: '^\\S' } })
  await source.kill()
  source.add(cri('stdout F o', 'stdout F three'))
  await source.poll()
  source.add(cri('stdout F  at 3'))
  await source.poll()
  expect(await source.values('message')).toEqual(['one', 'two', 'oops'])
  await source.settle(5000)
  expect([(await source.values('message')).at(-1), source.status().lagBytes]).toEqual(['three\n at 3', 0])
})

test('labels belong to the paths that they were given with', async () => {
  const source = following(store)
  const other = join(scratch(), 'b.log')
  await source.follow({ read: { labels: { site: 'a' } } })
  await source.follow({ paths: [other], read: { labels: { site: 'b' } } })
  source.add(lines(0, 1))
  await source.poll()
  source.add(lines(1, 2), other)
  await source.poll()
  expect(await source.values('site')).toEqual(['a', 'b'])
})
