import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { beforeAll, expect, test } from 'vitest'
import { rangeOf } from '../../src/cli/arguments.ts'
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
})

test('with no file the demo generates rows and says so', async () => {
  const { status, stdout, stderr } = await peerstat(['demo', '--nodes', '2'])
  expect([status, stderr]).toEqual([0, expect.stringContaining('generates 100,000 rows')])
  expect(stdout).toMatch(/COUNT\(\*\) +100,000 +100,000 +none/)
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
