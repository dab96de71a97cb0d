import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { csvOf, end, eventually, fileOf, json, peerstat, scratch, startNodes } from '../support/processes.ts'

const rowsOf = (from, length) =>
  Array.from({ length }, (_, i) => ({ id: from + i, x: (from + i) % 100, y: ((from + i) % 100) * 2 }))
let nodes
const on = (node, ...args) => [...args, '--dir', nodes[node].dir]
const count = (where) => json(on(0, 'query', `SELECT COUNT(*) FROM r WHERE ${where}`, '--catalog'))
const settlesAt = (where, truth) =>
  eventually(async () => {
    const { rows, complete } = await count(where)
    expect([rows[0][0], complete]).toMatchObject([{ value: truth, exact: true }, true])
  })

beforeAll(async () => {
  nodes = await startNodes(3)
  for (const node of [1, 2]) await json(on(node, 'load', 'r', csvOf(rowsOf(node * 1000, 300)), '--sample', '1000'))
  await settlesAt('x < 50 AND y >= 0', 300)
})

test('a heat map is drawn in the terminal and as SVG', async () => {
  const svg = join(scratch(), 'map.svg')
  const { stdout } = await peerstat(on(0, 'histogram', 'r', 'x', '--by', 'y', '--buckets', '4', '--svg', svg))
  expect(stdout).toMatch(/█/)
  expect(readFileSync(svg, 'utf8').match(/<rect/g).length).toBeGreaterThanOrEqual(4)
})

test('a snapshot knows that two columns go together, with no node running', async () => {
  const file = join(scratch(), 'r.snapshot')
  const { stdout } = await peerstat(on(0, 'snapshot', file, '--budget', '2kB'))
  expect(stdout).toContain('x × y')
  expect(statSync(file).size).toBeLessThanOrEqual(2000)
  const { rows } = await json([
    'explain',
    'SELECT * FROM r WHERE x < 20 AND y < 40',
    '--snapshot',
    file,
    '--dir',
    scratch(),
  ])
  expect(Math.abs(rows.value - 120)).toBeLessThan(15)

  const data = fileOf('data.csv', 'a\n1\n')
  expect((await peerstat(on(0, 'snapshot', data))).stderr).toContain('is not a snapshot')
  expect(readFileSync(data, 'utf8')).toBe('a\n1\n')
})

test('the sample follows appends, deletes, a holder that opts out and one that leaves', async () => {
  await json(on(1, 'load', 'r', csvOf(rowsOf(5000, 100))))
  await settlesAt('x < 50 AND y >= 0', 350)
  await json(on(2, 'delete', 'r', '--where', 'x < 10'))
  await settlesAt('x < 50 AND y >= 0', 320)
  await json(on(2, 'load', 'r', csvOf(rowsOf(6099, 1)), '--sample', '0'))
  await eventually(async () =>
    expect(await count('x < 50 AND y >= 0')).toMatchObject({ rows: [[{ value: 200, exact: false }]], complete: false }),
  )
  await end(nodes[1].child, 'SIGTERM')
  await eventually(async () =>
    expect(
      (await peerstat(on(0, 'query', 'SELECT COUNT(*) FROM r WHERE x < 50 AND y >= 0', '--catalog'))).stderr,
    ).toContain('cannot answer'),
  )
})
