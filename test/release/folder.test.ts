/** The release writes a data folder, and today's node takes it over. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { hasRelease, RELEASES, releaseBin } from '../../oracle/release.ts'
import { csvOf, eventually, LOOPBACK, scratch, startNode, valuesOf } from '../support/processes.ts'

const range = (first, count) => Array.from({ length: count }, (_, i) => first + i)
const typedRows = (first, count) =>
  range(first, count).map((n) => ({
    n,
    wide: 2n ** 60n + BigInt(n),
    x: n % 7 === 0 ? '' : n / 4 - 10,
    flag: n % 3 === 0,
    day: new Date(Date.UTC(2020, 1, 1 + n)).toISOString().slice(0, 10),
    at: new Date(Date.UTC(2020, 1, 1) + n * 61_001).toISOString(),
    word: `é${n % 5}`,
    blank: '',
  }))
const keyedRows = (first, count) => range(first, count).map((id) => ({ id, v: id % 10 }))

/** The releases rounded a time to milliseconds, and gave a rounded extreme an interval that did not hold the truth. */
function corrected(answer) {
  const copy = JSON.parse(JSON.stringify(answer).replaceAll('01:15:44.575Z', '01:15:44.574500Z'))
  const wide = copy.columns?.find(({ name }) => name === 'wide')
  if (wide) {
    Object.assign(wide.min, { low: 2 ** 60 - 128, high: 2 ** 60 + 256 })
    Object.assign(wide.max, { low: 2 ** 60, high: 2 ** 60 + 512 })
  }
  return copy
}

const RELATIONS = ['typed', 'keyed', 'spread', 'hosted']
const TYPED_SQL =
  'SELECT COUNT(*), SUM(n), COUNT(DISTINCT wide), AVG(x), COUNT(flag), MIN(day), MAX(at), MAX(word), COUNT(blank), COUNT(extra) FROM typed'
const QUESTIONS = [
  ...['--catalog', '--live'].flatMap((mode) => [['query', TYPED_SQL, mode]]),
  // Live, the releases estimated these from tallies. Today's figures are compared with the truth below.
  ['query', 'SELECT COUNT(*), SUM(v), COUNT(DISTINCT id), MEDIAN(v) FROM keyed', '--catalog'],
  ['histogram', 'keyed', 'v', '--catalog'],
  ['query', 'SELECT word, flag, COUNT(*), SUM(x) FROM typed WHERE n > 10 GROUP BY 1, 2 ORDER BY 1, 2', '--live'],
  ['query', 'SELECT COUNT(*), SUM(v) FROM spread'],
  ['query', 'SELECT COUNT(*), SUM(v) FROM hosted'],
  ['describe', 'typed'],
  ['describe', 'keyed'],
]

/** The answer without the fields that differ from one asking to the next. */
async function ask(node, question) {
  const { cost, ageMs, warnings, ...answer } = await node.run(...question)
  return answer
}

async function exported(node, relation) {
  const path = join(scratch(), 'rows.csv')
  await node.run('export', relation, path)
  return readFileSync(path, 'utf8').split('\n').sort()
}

describe.skipIf(!hasRelease).each(RELEASES)('a folder that release %s wrote', (release) => {
  const firstFile = () => csvOf(typedRows(0, 100))
  let released
  let node

  beforeAll(async () => {
    const old = await startNode(scratch(), ['--listen', LOOPBACK, '--refresh', '2s'], { bin: releaseBin(release) })
    await old.run('load', 'typed', firstFile())
    await old.run('load', 'typed', csvOf(typedRows(100, 50).map((row) => ({ ...row, extra: 'late' }))))
    await old.run(
      'load',
      'keyed',
      csvOf(keyedRows(0, 2000)),
      '--key',
      'id',
      '--domain',
      'v=0:10:5',
      '--bitmaps',
      '1024',
    )
    await old.run('load', 'keyed', csvOf(keyedRows(1500, 1500)))
    await old.run('load', 'spread', csvOf(keyedRows(0, 1000)), '--key', 'id', '--placement', 'dhs')
    await old.run('load', 'hosted', csvOf(keyedRows(0, 10)), '--placement', 'rendezvous')
    await old.run('load', 'hosted', csvOf(keyedRows(0, 500)), '--replace')
    await old.run('load', 'dropped', csvOf(keyedRows(0, 10)))
    await old.run('drop', 'dropped')
    released = {
      ...old,
      status: await old.run('status'),
      rows: await Promise.all(RELATIONS.map((relation) => exported(old, relation))),
      answers: await Promise.all(QUESTIONS.map((question) => ask(old, question))),
    }
    // A kill leaves the last loads in the write-ahead log, which today's node must then read too.
    await old.kill()
    node = await startNode(old.dir)
  })

  test('keeps its identity, settings and fragments', async () => {
    const { peerId, addresses, refreshMs, fragments } = released.status
    const types = fragments.find(({ relation }) => relation === 'typed').columns.map(({ type }) => type)
    expect(new Set(types)).toEqual(new Set(['integer', 'decimal', 'boolean', 'date', 'timestamp', 'text', 'unknown']))
    const status = await node.run('status')
    const byName = (list) => Object.fromEntries(list.map((fragment) => [fragment.relation, fragment]))
    expect(status).toMatchObject({ peerId, addresses, refreshMs, warnings: [] })
    expect(Object.keys(byName(status.fragments)).sort()).toEqual(RELATIONS.toSorted())
    expect(byName(status.fragments)).toMatchObject(byName(fragments))
  })

  test('holds the same rows', async () => {
    expect(await Promise.all(RELATIONS.map((relation) => exported(node, relation)))).toEqual(released.rows)
  })

  test.each(QUESTIONS.map((question, i) => [question.join(' '), i]))('gives the same answer to %s', async (_, i) => {
    await eventually(
      async () => expect(await ask(node, QUESTIONS[i])).toMatchObject(corrected(released.answers[i])),
      20_000,
    )
  })

  test('takes more rows, knows the files and keys that it has, and opens again', async () => {
    await expect(node.run('load', 'typed', firstFile())).rejects.toThrow(/--again/)
    expect(await node.run('load', 'typed', csvOf(typedRows(150, 50)))).toMatchObject({ rows: 50, fragmentRows: 200 })
    const keyed = async (mode) => valuesOf(await node.run('query', 'SELECT COUNT(*), SUM(v) FROM keyed', mode))
    const before = await keyed('--catalog')
    await node.run('load', 'keyed', csvOf(keyedRows(500, 2000)))
    await node.run('stop')
    const restarted = await startNode(node.dir)
    for (const mode of ['--catalog', '--live'])
      expect(valuesOf(await restarted.run('query', TYPED_SQL, mode)).slice(0, 3)).toEqual([200, 19_900, 200])
    expect(await keyed('--catalog'), 'rows whose keys the release stored count once').toEqual(before)
    const [count, sum] = await keyed('--live')
    expect(Math.max(Math.abs(count / 3000 - 1), Math.abs(sum / 13_500 - 1))).toBeLessThan(0.03)
    for (const { log } of [released, node, restarted]) expect(log()).not.toMatch(/Cut off|Internal/)
  })
})
