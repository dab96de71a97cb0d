import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { beforeAll, expect, test } from 'vitest'
import { rangeOf } from '../../src/cli/arguments.ts'
import { bulkOf } from '../../src/cli/demo/bulk.ts'
import { topLines } from '../../src/cli/demo/compare.ts'
import { WholeTable } from '../../src/store/whole-table.ts'
import {
  csvOf,
  end,
  fileOf,
  json,
  LOOPBACK,
  launch,
  peerstat,
  scratch,
  startNode,
  valuesOf,
} from '../support/processes.ts'

let node
const run = (...args) => peerstat([...args, '--dir', node.dir])

beforeAll(async () => {
  node = await startNode(scratch(), ['--listen', LOOPBACK], { env: { TZ: 'Pacific/Auckland', LC_ALL: 'de_DE.UTF-8' } })
  const texts = ['=1+1', 'a,"b"', '\x1b[2Jwiped', '\x1b[2Jwiped']
  await node.run(
    'load',
    'r',
    fileOf(
      'r.json',
      JSON.stringify(texts.map((text, i) => ({ '<b>x</b>': 10_000 * (i + 1), text, at: `2020-01-0${i + 1} 23:30` }))),
    ),
  )
})

test('the demo puts the answers of real nodes beside the exact ones', async () => {
  const demo = await json(['demo', 'node_modules/vega-datasets/data/flights-20k.json', '--nodes', '3'])
  expect(demo).toMatchObject({ relation: 'flights', nodes: 3, rows: 20_000, generated: false })
  expect(demo.aggregates.map(({ sql }) => sql)).toEqual(
    expect.arrayContaining(['COUNT(*)', 'COUNT(DISTINCT delay)', 'SUM(delay)', 'AVG(delay)']),
  )
  for (const { estimate, exact } of demo.aggregates)
    expect(Math.abs(estimate.value - exact)).toBeLessThanOrEqual((estimate.exact ? 1e-12 : 0.03) * Math.abs(exact))
  expect(demo.histograms.map(({ type }) => type)).toEqual(['equi-width', 'average-shifted', 'equi-depth'])
  expect(demo.histograms[0].buckets.map(({ count }) => count.value)).toEqual(demo.histograms[0].exact)

  const flights = JSON.parse(readFileSync('node_modules/vega-datasets/data/flights-20k.json', 'utf8'))
  const countOf = (holds) => flights.filter(holds).length
  const { low, high, below, above } = demo.bulk
  const outside = [countOf(({ delay }) => delay < low), countOf(({ delay }) => delay > high)]
  expect([below, above]).toMatchObject(outside.map((exact) => ({ exact, estimate: { value: exact } })))
  for (const { exact } of demo.histograms.slice(0, 2)) {
    expect(exact.reduce((sum, count) => sum + count, outside[0] + outside[1])).toBe(20_000)
    expect(Math.max(...exact)).toBeLessThan(0.4 * 20_000)
  }
  expect(outside[0] + outside[1]).toBeLessThan(0.1 * 20_000)

  const top = [...new Set(flights.map(({ origin }) => origin))]
    .map((value) => ({ value, count: countOf(({ origin }) => origin === value) }))
    .sort((a, b) => b.count - a.count)
    .slice(0, 5)
  expect(demo.top.exact).toEqual(top)
  expect(demo.top.rows.map(([value, count]) => ({ value, count: count.value }))).toEqual(top)
})

test('with no file the demo generates rows and says so', async () => {
  const { status, stdout, stderr } = await peerstat(['demo', '--nodes', '2'])
  expect([status, stderr]).toEqual([0, expect.stringContaining('generates 100,000 rows')])
  expect(stdout).toMatch(/COUNT\(\*\) +100,000 +100,000 +none/)
  expect(stdout).toMatch(/\nnorth +([\d,]+) +\1 +none\n/)
  expect(stdout).toMatch(/Rows outside this range: .* above \d+ \(exact: \d+\)/)
})

test.each([
  ['a long tail', 'integer', [-8, 12, -15, 37, -30, 137, -86, 1444], { low: -40, high: 50, buckets: 9 }],
  ['no tail', 'decimal', [0.25, 0.75, 0.1, 0.9, 0.01, 0.99, 0, 1], { low: 0, high: 1, buckets: 10 }],
  ['a few whole numbers', 'integer', [2, 4, 1, 5, 1, 5, 1, 5], { low: 1, high: 6, buckets: 5 }],
  ['mostly zeros', 'integer', [0, 0, 0, 4, 0, 90, 0, 5000], { low: 0, high: 11, buckets: 11 }],
  ['three days', 'date', [0, 2, 0, 2, 0, 2, 0, 2].map((day) => day * 864e5), { low: 0, high: 3 * 864e5, buckets: 3 }],
  ['one value', 'integer', Array(8).fill(7), undefined],
  ['ids past 2^53', 'integer', [0, 1, 0, 1, 0, 1, 0, 1].map((i) => 2 ** 62 + 1024 * i), undefined],
  ['all of float64', 'decimal', [-1, 1, -1, 1, -1, 1, -1, 1].map((sign) => sign * 1e308), undefined],
])("the range of the demo's histograms: %s", (_, type, quantiles, bulk) => {
  expect(bulkOf(quantiles, type)).toEqual(bulk)
})

test('the true top list takes a listed value only where it ties for a place', () =>
  WholeTable.use(fileOf('ties.csv', `x\n${[...'aaabbccd'].join('\n')}\n`), async (table) => {
    expect(await table.mostFrequent('x', 2, ['d', 'c'])).toEqual([
      { value: 'a', count: 3 },
      { value: 'c', count: 2 },
    ])
  }))

test("the demo's top list shows where the network is wrong", () => {
  const counted = (value) => ({ value, low: value, high: value, exact: true })
  const rows = [
    ['a', counted(11)],
    ['c', counted(7)],
  ]
  const exact = [
    { value: 'a', count: 10 },
    { value: 'b', count: 8 },
    { value: 'c', count: 7 },
  ]
  expect(
    topLines({ column: 'x', rows, exact })
      .slice(2)
      .map((line) => line.trim().split(/ {2,}/)),
  ).toEqual([
    ['a', '11', '10', '10%'],
    ['c', '7', 'b: 8', 'another value'],
    ['c: 7', 'missing'],
  ])
})

test('the demo of logs ends with a count of all the lines that it wrote', async () => {
  const { status, stdout } = await peerstat(['demo', '--logs', '--nodes', '2', '--for', '2s', '--json'])
  const reports = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect([status, reports.at(-1).rows[0][0].value]).toEqual([0, reports.at(-1).written])
  expect(reports.at(-1).written).toBeGreaterThan(reports[0].written)
})

test('a table in a pipe has no colour, and a value cannot control the terminal', async () => {
  const outputs = await Promise.all([
    run('query', 'SELECT text, SUM("<b>x</b>") AS total FROM r GROUP BY 1 ORDER BY 2'),
    run('describe', 'r'),
    run('status'),
    run('histogram', 'r', 'at'),
  ])
  for (const { status, stdout } of outputs) expect([status, stdout.includes('\x1b')]).toEqual([0, false])
  expect(outputs[0].stdout.split('\n').slice(0, 5)).toEqual([
    'text             total',
    '──────────────  ──────',
    '=1+1            10,000',
    'a,"b"           20,000',
    '\\u001b[2Jwiped  70,000',
  ])
  expect(outputs[3].stdout).toMatch(/\[2020-01-01 23:30, .* 1 +█/)
})

test('status is in plain words, and shows the protocol only with --verbose', async () => {
  const [plain, verbose] = await Promise.all([run('status'), run('status', '--verbose')])
  expect(plain.stdout).toMatch(/Connected +to no other node\n/)
  expect(plain.stdout).toMatch(/\nr +4 +ever\n/)
  expect(plain.stdout).not.toMatch(/funnel|parents|refresh/i)
  expect(verbose.stdout).toMatch(/\nr +4 +ever\n.*Refresh +every .*parents +children\n.*\nr +funnel +yes +0 +0\n/s)
})

test('the help texts have no word of the internals', async () => {
  const commands = ['', 'start', 'status', 'load', 'follow', 'delete', 'drop', 'export', 'query', 'describe']
  for (const command of commands) {
    const { stdout } = await peerstat([...(command ? [command] : []), '--help'])
    expect(stdout).toContain('Usage: peerstat')
    expect(stdout, command).not.toMatch(/\b(fragment|synops[ie]s|anchor|lease|subtotal|tally|sketch)/)
  }
})

test('on a terminal there is colour unless NO_COLOR is set, and the prompt keeps its history', async () => {
  const onTerminal = (args, options) =>
    peerstat([], {
      ...options,
      prefix: [
        'python3',
        '-c',
        `import pty, sys; pty.spawn(sys.argv[1:3] + ${JSON.stringify([...args, '--dir', node.dir])})`,
      ],
    })
  const bold = '\x1b[1m'
  expect((await onTerminal(['status'], { env: { TERM: 'xterm', NO_COLOR: '' } })).stdout).toContain(bold)
  expect((await onTerminal(['status'], { env: { TERM: 'xterm', NO_COLOR: '1' } })).stdout).not.toContain(bold)
  const { stdout } = await onTerminal(['query'], {
    input: 'SELECT nonsense\nSELECT COUNT(*) AS howmany FROM r;\n\\q\n',
    env: { TERM: 'xterm', NO_COLOR: '1' },
  })
  expect(stdout).toMatch(/howmany\s+─+\s+4/)
  expect(readFileSync(join(node.dir, 'history'), 'utf8')).toContain(
    'SELECT COUNT(*) AS howmany FROM r;\nSELECT nonsense',
  )
})

test('CSV has the intervals, quotes what needs it, and escapes formulas', async () => {
  const { stdout } = await run(
    'query',
    `SELECT text, COUNT(*) AS n FROM r WHERE text NOT LIKE '%wiped' GROUP BY 1 ORDER BY 1`,
    '--csv',
  )
  expect(stdout).toBe(`text,n,n_low,n_high,n_exact\n'=1+1,1,1,1,true\n"a,""b""",1,1,1,true\n`)
})

test("a node's own time zone changes no answer", async () => {
  expect(valuesOf(await node.run('query', `SELECT MIN("at"), COUNT(*) FROM r WHERE "at" < '2020-01-03'`))).toEqual([
    expect.stringMatching(/^2020-01-01T23:30:00(\.000)?Z$/),
    2,
  ])
  expect(rangeOf('2020-01-01:2020-01-02 06:00')).toEqual({ low: Date.UTC(2020, 0, 1), high: Date.UTC(2020, 0, 2, 6) })
  expect(rangeOf('-1.5e2:-3')).toEqual({ low: -150, high: -3 })
})

test('statements come from a pipe, and rows from standard input', async () => {
  expect(await json(['load', 'piped', '-', '--dir', node.dir], { input: 'x;y\n1,5;a\n2,5;b\n' })).toMatchObject({
    rows: 2,
    columns: [{ type: 'decimal' }, { type: 'text' }],
  })
  const { stdout } = await peerstat(['query', '--json', '--dir', node.dir], {
    input: "SELECT SUM(x)\nFROM piped;\nSELECT COUNT(*) FROM piped WHERE y <> ';';\n",
  })
  expect(
    stdout
      .trim()
      .split('\n')
      .map((line) => valuesOf(JSON.parse(line))),
  ).toEqual([[4], [2]])
})

test('--watch prints the answer as it changes', async () => {
  await node.run('load', 'watched', csvOf([{ x: 1 }]))
  const child = launch(['query', '--watch', '100ms', 'SELECT SUM(x) FROM watched', '--json', '--dir', node.dir])
  const lines = createInterface(child.stdout)
  const next = async () => valuesOf(JSON.parse((await once(lines, 'line'))[0]))[0]
  expect(await next()).toBe(1)
  await node.run('load', 'watched', csvOf([{ x: 2 }]))
  await expect.poll(next, { timeout: 30_000 }).toBe(3)
  await end(child, 'SIGINT')
})

test('--svg saves a plot in which a name stays text', async () => {
  const path = join(scratch(), 'plot.svg')
  await node.run('histogram', 'r', '<b>x</b>', '--svg', path)
  expect(readFileSync(path, 'utf8')).toMatch(/^<svg[^>]*xmlns=.*&lt;b&gt;x&lt;\/b&gt;.*<\/svg>\s*$/s)
})

test('a dry run stores nothing, and an export loads back to the same statistics', async () => {
  const path = join(scratch(), 'r.parquet')
  expect(await node.run('export', 'r', path)).toMatchObject({ rows: 4 })
  expect(await node.run('load', 'copy', path, '--dry-run')).toMatchObject({ rows: 4, dryRun: true })
  expect((await run('describe', 'copy')).status).toBe(1)
  await node.run('load', 'copy', path)
  expect((await node.run('describe', 'copy')).columns).toEqual((await node.run('describe', 'r')).columns)
})
