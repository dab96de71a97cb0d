import type { Locator, Page } from 'playwright-core'
import { beforeAll, expect, test } from 'vitest'
import type { Node } from '../../src/node/node.ts'
import { fileOf } from '../support/processes.ts'
import { load, openDashboard, run, startNode } from './harness.ts'

const NAME = '<img src=x onerror=alert(1)>'
const VALUE = '</td><script>alert(2)</script><b>bold</b>'

let node: Node

beforeAll(async () => {
  node = await startNode()
  // With a key and this many rows, counts are estimates.
  const orders = Array.from({ length: 20_000 }, (_, id) => ({ amount: Math.floor((id % 1000) ** 2 / 1000), id }))
  await load(node, 'orders', orders, ['id'])
  await load(
    node,
    'markup',
    [1, 2, 3].map((v) => ({ [NAME]: v, note: VALUE })),
  )
  await load(node, 'wide', [Object.fromEntries(Array.from({ length: 60 }, (_, i) => [`c${i}`, i]))])
})

async function tabTo(page: Page, target: Locator) {
  await target.waitFor()
  for (let i = 0; i < 30; i++) {
    await page.keyboard.press('Tab')
    if (!(await target.evaluate((element) => element === document.activeElement))) continue
    expect(await target.evaluate((element) => getComputedStyle(element).outlineStyle)).toBe('solid')
    return
  }
  throw new Error(`Tab does not reach ${target}.`)
}

test('markup in a column name, a value or an error stays text', async () => {
  const page = await openDashboard(node)
  const shows = async (where: string, text: string) => {
    await page.locator(where, { hasText: text }).first().waitFor()
    expect(await page.locator('main :is(img, script, b)').count()).toBe(0)
  }
  await shows('li', NAME)
  await page.getByRole('link', { name: 'markup' }).click()
  await page.getByRole('img', { name: NAME }).waitFor()
  await shows('h2', NAME)
  await shows('dd', VALUE)
  await shows('th', VALUE)
  await page.getByRole('link', { name: 'SQL' }).click()
  await run(page, `SELECT note, SUM("${NAME}") FROM markup GROUP BY 1`)
  await shows('th', NAME)
  await shows('td', VALUE)
  await run(page, 'SELECT SUM("<b>missing</b>") FROM markup')
  await shows('[role=alert]', '<b>missing</b>')
})

test('type, buckets, range and scale redraw the histogram in place', async () => {
  const page = await openDashboard(node)
  await page.getByRole('link', { name: 'orders' }).click()
  const card = page.getByRole('region', { name: 'amount', exact: true })
  const bars = card.locator('[aria-label=rect] rect')
  const widths = () =>
    bars.evaluateAll((all) => new Set(all.map((bar) => Math.round(bar.getBoundingClientRect().width))).size)
  await expect.poll(() => bars.count()).toBe(20)
  expect(await widths()).toBeLessThanOrEqual(2)
  expect(await card.locator('[aria-label=rule] line[marker-end]').count()).toBeGreaterThan(0)
  const chart = await card.locator('plot-chart').elementHandle()

  await page.getByRole('spinbutton', { name: 'Buckets' }).fill('8')
  await page.keyboard.press('Enter')
  await expect.poll(() => bars.count()).toBe(8)
  for (const type of ['average-shifted', 'maxdiff', 'compressed', 'equi-depth']) {
    await page.getByLabel('Histogram', { exact: true }).selectOption(type)
    await card.getByRole('img', { name: `${type} histogram of amount` }).waitFor()
  }
  expect(await widths()).toBeGreaterThan(5)
  expect(await chart?.evaluate((element) => element.isConnected)).toBe(true)

  const ticks = () => card.locator('[aria-label="y-axis tick label"] text').allTextContents()
  await page.getByLabel('Log scale').check()
  await expect.poll(async () => (await ticks()).join(' ')).toMatch(/^10* 10+( 10+)*$/)

  await card.getByLabel('From').fill('many')
  await page.keyboard.press('Enter')
  await card.getByRole('alert').getByText('needs numbers').waitFor()
  await card.getByLabel('From').fill('500')
  await page.keyboard.press('Enter')
  await bars.first().hover({ position: { x: 3, y: 3 } })
  await card.locator('[aria-label=tip]', { hasText: '[500, ' }).waitFor()
})

test('a second column turns a histogram into a heat map', async () => {
  const page = await openDashboard(node)
  await page.getByRole('link', { name: 'orders' }).click()
  const card = page.getByRole('region', { name: 'amount', exact: true })
  await card.getByLabel('By', { exact: true }).selectOption('id')
  await card.getByRole('img', { name: /heat map of amount by id/ }).waitFor()
  await expect.poll(() => card.locator('[aria-label=rect] rect').count()).toBeGreaterThan(200)
})

test('a wide relation asks only for the histograms on its page', async () => {
  const page = await openDashboard(node)
  const asked = new Set<string>()
  page.on('request', (request) => request.method() === 'POST' && asked.add(request.postDataJSON().column))
  await page.getByRole('link', { name: 'wide' }).click()
  await expect.poll(() => page.locator('plot-chart svg').count()).toBe(8)
  expect(asked.size).toBe(8)
  await page.getByRole('button', { name: 'Next columns' }).click()
  await page.getByRole('img', { name: 'histogram of c15' }).waitFor()
  await page.getByLabel('Find').fill('C59')
  await expect.poll(() => page.locator('.column h2').allInnerTexts()).toEqual(['c59 integer'])
})

test('the keyboard alone reaches a histogram, its table, a query and a plan', async () => {
  const page = await openDashboard(node)
  await tabTo(page, page.getByRole('link', { name: 'orders' }))
  await page.keyboard.press('Enter')
  await page.locator('h1:focus', { hasText: 'orders' }).waitFor()
  await tabTo(page, page.getByLabel('Histogram', { exact: true }))
  await page.keyboard.type('max')
  await page.getByRole('img', { name: 'maxdiff histogram of amount' }).waitFor()
  await tabTo(page, page.getByRole('button', { name: 'Table' }).first())
  await page.keyboard.press('Space')
  await tabTo(page, page.getByRole('region', { name: 'Buckets of amount' }))

  await tabTo(page, page.getByRole('link', { name: 'SQL' }))
  await page.keyboard.press('Enter')
  await tabTo(page, page.getByLabel('SQL statement'))
  await page.keyboard.type('SELECT COUNT(*) FROM orders')
  await page.keyboard.press('Meta+Enter')
  await expect.poll(() => page.getByRole('cell').innerText()).toMatch(/^~[\d,]+ ± \d+$/)
  await tabTo(page, page.getByRole('button', { name: 'Explain', exact: true }))
  await page.keyboard.press('Enter')
  await page.getByRole('columnheader', { name: 'Plan' }).waitFor()
})

test.each([
  ['light', 'rgb(246, 247, 249)'],
  ['dark', 'rgb(16, 19, 25)'],
] as const)('every view fits 360 pixels, in %s', async (colorScheme, background) => {
  const page = await openDashboard(node, { colorScheme, viewport: { width: 360, height: 640 } })
  const views = {
    relations: '.summary',
    'relations/markup': 'plot-chart svg',
    'relations/wide': '.pager',
    sql: '.examples li',
    network: '.funnel',
    policies: 'pre',
    audit: '.card',
  }
  for (const [view, drawn] of Object.entries(views)) {
    await page.goto(`${node.api}/#/${view}`)
    await page.locator(drawn).first().waitFor()
    expect(await page.evaluate(() => document.documentElement.scrollWidth), view).toBeLessThanOrEqual(360)
  }
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe(background)
})

test('a result is plotted as lines or bars by its shape, and followed files are listed', async () => {
  const log = fileOf(
    'app.log',
    [0, 1, 2, 3].map((i) => `t=2024-05-0${1 + (i >> 1)}T10:00:00Z level=<b>${i % 2}\n`).join(''),
  )
  await node.fragments.follow('events', { paths: [log] })
  const page = await openDashboard(node)
  await page.getByRole('link', { name: 'Network' }).click()
  await page.getByRole('region', { name: 'Followed files' }).getByText('up to date').waitFor()
  await page.getByRole('link', { name: 'SQL' }).click()
  await run(page, 'SELECT t, level, COUNT(*) FROM events GROUP BY ALL')
  await expect.poll(() => page.locator('plot-chart [aria-label=line] path').count()).toBe(2)
  await run(page, 'SELECT level, COUNT(*) FROM events GROUP BY ALL')
  await expect.poll(() => page.locator('plot-chart [aria-label=bar] rect').count()).toBe(2)
  expect(await page.locator('main b').count()).toBe(0)
  await run(page, 'SELECT COUNT(*) FROM events')
  await expect.poll(() => page.locator('plot-chart').count()).toBe(0)
})
