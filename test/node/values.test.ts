import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { eventually, fileOf, scratch } from '../support/processes.ts'
import { folderOf, isExact, nodes, parquetOf, plainRows, relation } from '../support/spread.ts'

const file = (text) => fileOf('rows', text)
const lines = (name, values) => file(values.map((value) => `${JSON.stringify({ [name]: value })}\n`).join(''))
const strings = (name, values) => parquetOf(`SELECT unnest(['${values.join("', '")}']) AS ${name}`)
const column = (name, values) => file(`n,${name}\n${values.map((value, i) => `${i},${value}\n`).join('')}`)
const TYPED = [
  ['JSON', lines],
  ['Parquet', strings],
]

async function holding(path, choices) {
  const t = relation()
  return Object.assign(t, { report: await t.load(0, path, choices) })
}

/** The options of a load that a message's last `--replace --type` stands for. */
function advised(message) {
  const [, name, type] = [...message.matchAll(/--replace --type (\w+)=(\w+)/g)].at(-1)
  return { replace: true, read: { types: { [name]: type } } }
}

test.each([...TYPED, ['CSV', column]])('versions in %s stay apart, also as a key', async (_, write) => {
  const path = await write('v', ['1.1', '1.10', '1.2', '1.20'])
  await (await holding(path)).gives('SELECT COUNT(DISTINCT v), MAX(v) FROM t', [[4, '1.20']])
  await (await holding(path, { key: ['v'] })).gives('SELECT COUNT(*) FROM t', [[4]])
})

test.each([
  [column, ['007.1', '008.2']],
  [column, ['0001E1', '0010E0']],
  [lines, ['80,443']],
])('codes keep their form %#', async (write, values) => {
  await (await holding(write('c', values))).gives(
    'SELECT DISTINCT c FROM t',
    values.map((value) => [value]),
  )
})

test.each(TYPED)('empty strings and spaces in %s stay', async (_, write) => {
  const t = await holding(await write('s', ['', 'a ', 'a']))
  await t.gives("SELECT COUNT(s), COUNT(*) FILTER (WHERE s = ''), COUNT(*) FILTER (WHERE s = 'a ') FROM t", [[3, 1, 1]])
})

test('a NULL in a composite key is refused', async () => {
  await expect(holding(file('a,b\n1,\n1,\n2,1\n'), { key: ['a', 'b'] })).rejects.toThrow(/no value in the key \(a, b\)/)
})

const PROVEN = 'n\tx\n1\t1.234,50\n2\t2,25\n'
const AMBIGUOUS = 'n\tx\n3\t1.500\n4\t2.750\n'

test.each([0, 1])('a decimal mark is known to the next load, on node %i', async (node) => {
  const t = await holding(file(PROVEN))
  await t.load(node, file(AMBIGUOUS))
  await t.gives('SELECT SUM(x) FROM t', [[5486.75]])
})

test.each([0, 1])(
  'a load on node %i that shows an assumed mark to be wrong is refused, and the advice works',
  async (node) => {
    const t = await holding(file(AMBIGUOUS))
    await expect(t.load(node, file(PROVEN))).rejects.toThrow(/--replace and --decimal ,/)
    await t.load(0, file(AMBIGUOUS), { replace: true, read: { decimal: ',' } })
    await t.load(node, file(PROVEN))
    await t.gives('SELECT SUM(x) FROM t', [[5486.75]])
  },
)

test('until the earlier rows are loaded again, answers about them are not exact', async () => {
  const t = await holding(file(AMBIGUOUS))
  await t.load(1, file(PROVEN), { read: { decimal: ',' } })
  const answer = await t.ask('SELECT SUM(x) FROM t')
  expect([isExact(answer), answer.warnings]).toEqual([false, [expect.stringMatching(/--decimal/)]])
  await t.gives('SELECT SUM(n) FROM t', [[10]])
})

test('an answer about two units warns', async () => {
  const t = await holding(column('x', ['$10.00']))
  expect((await t.load(1, column('x', ['€10.00']))).warnings.join()).toMatch(/units \$ and €/)
  for (const mode of ['catalog', 'live']) {
    const answer = await t.ask('SELECT SUM(x) FROM t', mode)
    expect([isExact(answer), answer.warnings]).toEqual([false, [expect.stringMatching(/units \$ and €/)]])
  }
})

test('postal codes: rows that are left out are no NULLs, and the advice loses nothing', async () => {
  const first = column('zip', ['10001', '90210'])
  const t = await holding(first)
  const advice = (await t.load(1, column('zip', ['02134']))).warnings.at(-1)
  expect(advice).not.toMatch(/zip=integer/)
  const answer = await t.ask('SELECT zip, COUNT(*) FROM t GROUP BY zip', 'catalog')
  expect([plainRows(answer), answer.complete]).toEqual([
    [
      [10001, 1],
      [90210, 1],
    ],
    false,
  ])
  expect((await nodes[2].engine.ask({ kind: 'describe', relation: t.name })).columns[1].nulls.value).toBe(0)
  expect((await t.load(0, first, advised(advice))).warnings).toEqual([])
  // The read above stays in a cache for a second.
  await eventually(() => t.gives('SELECT DISTINCT zip FROM t', [['02134'], ['10001'], ['90210']]))
})

test('a word among numbers: the advice ends with numbers on both nodes', async () => {
  const files = [column('ms', ['7', 'timeout']), column('ms', ['9', '1000'])]
  const t = await holding(files[0])
  const advice = (await t.load(1, files[1])).warnings.join()
  expect(advice).toMatch(/on every node/)
  const conflictsAfter = async (node) =>
    (await t.load(node, files[node], advised(advice))).warnings.filter((warning) => /In the network/.test(warning))
  expect(await conflictsAfter(1)).toEqual([expect.stringMatching(/is text, and on this node decimal/)])
  expect(await conflictsAfter(0)).toEqual([])
  await t.gives('SELECT MAX(ms), COUNT(*) FROM t', [[1000, 4]])
})

test('partitions are columns, even of files with equal bytes', async () => {
  const folder = scratch()
  for (const part of ['region=eu/month=01', 'region=us/month=11'])
    await parquetOf('SELECT 5 AS x', join(folder, part, 'a.parquet'))
  for (const path of [folder, join(folder, '*/*/a.parquet'), join(folder, '**/*.parquet')])
    await (await holding(path)).gives('SELECT region, SUM(month), SUM(x) FROM t GROUP BY 1', [
      ['eu', 1, 5],
      ['us', 11, 5],
    ])
})

test('a folder loads its tables at any depth, and says what it skipped', async () => {
  const folder = folderOf({
    'a.csv': 'x\n1\n',
    'b/c.csv.gz': gzipSync('x\n2\n'),
    _SUCCESS: '',
    'README.md': 'Sales',
    '.a.csv.crc': 'x',
  })
  await parquetOf('SELECT 4 AS x', join(folder, 'd.csv.zst'))
  const t = await holding(folder)
  expect(t.report.warnings).toEqual([expect.stringMatching(/Skipped.*README/)])
  await t.gives('SELECT SUM(x) FROM t', [[7]])
  await expect(holding(join(folder, '*.json'))).rejects.toThrow(/no file/)
})

test('an archive is refused by name', async () => {
  const folder = folderOf({ 'a.csv': 'x\n1\n' })
  execFileSync('tar', ['-czf', 'a.tar.gz', 'a.csv'], { cwd: folder })
  await expect(holding(join(folder, 'a.tar.gz'))).rejects.toThrow(/tar archive/)
})

test.each([
  [['01/Mar/2024:00:00:00 +0000', '28/Feb/2024:10:00:01 +0100'], '2024-02-28T09:00:01.000Z'],
  [['2024-05-01 10:00:00 +0000 UTC', '2024-05-01 11:00:00.5 +0200 CEST'], '2024-05-01T09:00:00.500Z'],
  [['20240501T100000Z', '20240501T110000+0200'], '2024-05-01T09:00:00.000Z'],
])('%j are times', async (values, least) => {
  await (await holding(column('seen', values))).gives('SELECT MIN(seen) FROM t', [[least]])
})

test.each(['1714557600.123', '1714557600123', '1714557600123000', '1714557600123000000'])(
  'Unix time %s is a time with --type, and in later loads',
  async (value) => {
    const t = await holding(column('seen', [value]), { read: { types: { seen: 'timestamp' } } })
    await t.load(1, lines('seen', [1714557601]))
    await t.gives('SELECT MIN(seen), MAX(seen) FROM t', [['2024-05-01T10:00:00.123Z', '2024-05-01T10:00:01.000Z']])
  },
)

test('durations are seconds with the flag that the warning names, and in later loads', async () => {
  const path = column('took', ['12ms', '1.5s', '900ms'])
  expect((await holding(path)).report.warnings).toEqual([expect.stringMatching(/--type took=duration/)])
  const t = await holding(path, { read: { types: { took: 'duration' } } })
  await t.gives('SELECT MAX(took), SUM(took) FROM t', [[1.5, 2.412]])
  await t.load(1, column('took', ['1m30s']))
  await t.gives('SELECT MAX(took) FROM t', [[90]])
})

test.each([
  ['JSON', () => lines('req', [{ ms: 10, to: { port: 80 } }, null])],
  ['Parquet', () => parquetOf('SELECT {ms: 10, "to": {port: 80}} AS req')],
])('nested fields of %s are columns beside their JSON text', async (_, write) => {
  const t = await holding(await write())
  await t.gives('SELECT SUM("req.ms"), SUM(req.ms), MAX(t.req.to.port), MAX(req) FROM t t', [
    [10, 10, 80, '{"ms":10,"to":{"port":80}}'],
  ])
  expect((await t.ask('SELECT req.ms FROM t GROUP BY req.ms')).columns).toEqual(['req.ms'])
})

test('addresses without a header name the flag, which counts them all', async () => {
  const path = file('10.0.0.1\n10.0.0.2\n10.0.0.3\n')
  await expect(holding(path)).rejects.toThrow(/--header-line 0/)
  await (await holding(path, { read: { headerLine: 0 } })).gives('SELECT COUNT(*) FROM t', [[3]])
})
