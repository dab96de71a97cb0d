/** A relation's view, with data that is awkward to show. */
import { beforeAll, expect, test } from 'vitest'
import type { Node } from '../../src/node/node.ts'
import { peerstat } from '../support/processes.ts'
import { cardOf, load, openView, PHONE, range, rowsOf, saveCsv, startNode, widthOf } from './harness.ts'

let node: Node

beforeAll(async () => {
  node = await startNode()
})

test('the most common value is shown though the column has too many for the catalog', async () => {
  await load(
    node,
    'hits',
    range(21_000).map((i) => ({ url: i % 10 === 0 ? `/item/${i}` : '/home' })),
  )
  const page = await openView(node, '/relations/hits')
  await expect.poll(async () => (await rowsOf(page, 'url'))[0]).toEqual(['/home', '', '18,900'])
  await page.getByLabel('Source').selectOption('catalog')
  await page.getByText('Only a live query can count them').waitFor()
})

test('a heat map has a colour scale, and follows its second column', async () => {
  const rowsWith = (y: (i: number) => number) => range(160).map((i) => ({ x: i % 16, y: y(i) }))
  await load(
    node,
    'pairs',
    rowsWith((i) => (i < 144 ? 0 : 15)),
  )
  const page = await openView(node, '/relations/pairs?by.x=y&table.x=1')
  const scale = page.getByRole('group', { name: 'Colour scale' })
  await expect.poll(async () => (await scale.innerText()).replace(/\s+/g, ' ').trim()).toBe('Rows per cell: 1 9')
  const firstCell = async () => (await rowsOf(page, 'Cells of x by y'))[0]
  // The last two have the same profile, and differ only in how the columns are paired.
  for (const [y, cell] of [
    [(i: number) => 100 + (i % 16), '100 to 101'],
    [(i: number) => 115 - (i % 16), '115 to 115'],
  ] as const) {
    await load(node, 'pairs', rowsWith(y), undefined, true)
    await expect.poll(firstCell).toEqual(['0 to 1', cell, '10'])
  }
})

test('a range with one end keeps the rows at the other, to the microsecond', async () => {
  await load(
    node,
    'ticks',
    range(10).map((i) => ({ t: `2024-05-01 10:00:0${i}.123456` })),
  )
  const page = await openView(node, '/relations/ticks?buckets=1&table.t=1')
  const rows = async () => (await rowsOf(page, 'Buckets of t'))[0]?.[1]
  for (const [from, to, count] of [
    ['2024-05-01 10:00:03', '', '7'],
    ['', '2024-05-01 10:00:03', '3'],
  ]) {
    await page.getByLabel('From').fill(from)
    await page.getByLabel('to', { exact: true }).fill(to)
    await page.keyboard.press('Enter')
    await expect.poll(rows).toBe(count)
  }
})

test('integers get whole edges, and the same CSV, in the page and in the terminal', async () => {
  await load(
    node,
    'even',
    range(3000).map((i) => ({ n: i % 50, small: i % 30 })),
  )
  const page = await openView(node, '/relations/even?table.n=1')
  const buckets = [...range(16).map((i) => [`[${3 * i}, ${3 * i + 3})`, '180']), ['[48, 49]', '120']]
  await expect.poll(() => rowsOf(page, 'Buckets of n')).toEqual(buckets)
  await page.getByRole('img', { name: 'histogram of small, 30 buckets' }).waitFor()
  const { stdout } = await peerstat(['histogram', 'even', 'n', '--csv', '--dir', node.folder.path])
  expect(stdout).toContain('\n3,6,180,')
  expect(await saveCsv(page)).toBe(stdout)
})

test('long names and values fit a phone and can be read, and a name with two spaces works under By', async () => {
  const long = 'average_response_time_of_the_upstream_server_in_milliseconds_after_all_retries_and_redirects'
  const paths = ['orders', 'invoices', 'addresses'].map((end) => `/api/v1/customers/accounts/primary/${end}`)
  await load(
    node,
    'awkward',
    range(30).map((i) => ({ n: i, [long]: i, 'two  spaces': i, '(nothing)': i, path: paths[i % 3] })),
  )
  const page = await openView(node, '/relations/awkward', PHONE)
  for (const by of ['two  spaces', '(nothing)', long]) {
    await cardOf(page, 'n').getByLabel('By', { exact: true }).selectOption({ value: by })
    await page.getByRole('img', { name: `heat map of n by ${by}` }).waitFor()
  }
  const labels = cardOf(page, 'path').locator('th bdi')
  expect((await labels.allInnerTexts()).sort()).toEqual(paths.toSorted())
  expect(await labels.evaluateAll((all) => all.some((label) => label.scrollWidth > label.clientWidth))).toBe(false)
  expect(await widthOf(page)).toBe(360)
})
