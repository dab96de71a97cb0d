/** A view's address holds all that the user has chosen, and never the token. */
import type { Page } from 'playwright-core'
import { beforeAll, expect, test } from 'vitest'
import type { Node } from '../../src/node/node.ts'
import { cardOf, load, newPage, openView, range, rowsOf, run, startNode } from './harness.ts'

let node: Node

beforeAll(async () => {
  node = await startNode()
  const rows = range(300).map((i) => Object.fromEntries(range(12).map((c) => [`c${c}`, i * (c + 1)])))
  await load(node, 'wide', rows)
})

const scrollOf = (page: Page) => page.evaluate(() => scrollY)
const answerOf = async (page: Page) => (await rowsOf(page, 'Rows of the answer'))[0]?.[0]

test('histogram settings and the scroll position outlast a reload and Back', async () => {
  const page = await openView(node, '/relations/wide', { viewport: { width: 1100, height: 500 } })
  await page.getByRole('button', { name: 'Next columns' }).click()
  await page.getByLabel('Histogram', { exact: true }).selectOption('equi-depth')
  await page.getByRole('spinbutton', { name: 'Buckets' }).fill('5')
  await page.getByLabel('Log scale').check()
  await cardOf(page, 'c8').getByLabel('From').fill('900')
  await cardOf(page, 'c8').getByRole('button', { name: 'Table' }).click()
  await cardOf(page, 'c9').getByLabel('By', { exact: true }).selectOption('c0')
  const expectSettings = async () => {
    await expect.poll(async () => (await rowsOf(page, 'Buckets of c8'))[0]).toEqual(['[900, 1260)', '40'])
    await page.getByRole('img', { name: 'equi-depth histogram of c11, 5 buckets' }).waitFor()
    await page.getByRole('img', { name: 'heat map of c9 by c0' }).waitFor()
    expect(await page.getByLabel('Log scale').isChecked()).toBe(true)
    expect(await page.getByLabel('Histogram', { exact: true }).inputValue()).toBe('equi-depth')
    expect(await cardOf(page, 'c8').getByLabel('From').inputValue()).toBe('900')
  }
  await expectSettings()
  await page.evaluate(() => scrollTo(0, 777))
  await expect.poll(() => page.url()).toContain('scroll=777')

  await page.reload()
  await expectSettings()
  await expect.poll(() => scrollOf(page)).toBe(777)

  await page.getByRole('link', { name: 'Network' }).dispatchEvent('click')
  await page.getByRole('heading', { name: 'This node' }).waitFor()
  expect(await scrollOf(page)).toBe(0)
  await page.goBack()
  await expectSettings()
  await expect.poll(() => scrollOf(page)).toBe(777)
})

test('SQL outlasts a reload and a look at another view, and Back returns to the query before', async () => {
  const page = await openView(node, '/sql')
  const editor = page.getByLabel('SQL statement')
  const first = "SELECT COUNT(*) + 1 FROM wide\n-- 100% of a & b #token=x ? 'é'"
  await run(page, first)
  await expect.poll(() => answerOf(page)).toBe('301 exact')
  await run(page, 'SELECT MAX(c0) FROM wide')
  await expect.poll(() => answerOf(page)).toBe('299 exact')
  await editor.fill('SELECT half typ')

  await page.reload()
  await expect.poll(() => answerOf(page)).toBe('299 exact')
  expect(await editor.inputValue()).toBe('SELECT half typ')
  await page.goBack()
  await expect.poll(() => answerOf(page)).toBe('301 exact')
  await page.getByRole('link', { name: 'Network' }).click()
  await page.getByRole('link', { name: 'SQL' }).click()
  expect(await editor.inputValue()).toBe(first)
})

test('a shared address has no token, and opens its view once one is pasted', async () => {
  const mine = await openView(node, '/sql')
  await run(mine, 'SELECT COUNT(*) FROM wide')
  expect(mine.url()).toBe(`${node.api}/#/sql?sql=SELECT+COUNT%28*%29+FROM+wide`)
  const theirs = await newPage(node)
  await theirs.goto(mine.url())
  await theirs.getByLabel('Token').fill(`${node.readToken} `)
  await theirs.keyboard.press('Enter')
  await expect.poll(() => answerOf(theirs)).toBe('300 exact')
  expect(theirs.url()).toBe(mine.url())
})

test('a bookmark takes the token from an open tab, and no lasting storage has it', async () => {
  const first = await openView(node, '/relations')
  await first.getByRole('link', { name: 'wide' }).waitFor()
  const second = await first.context().newPage()
  await second.goto(`${node.api}/#/relations/wide?buckets=3`)
  await second.getByRole('img', { name: 'histogram of c0, 3 buckets' }).waitFor()
  expect(await first.context().storageState()).toEqual({ cookies: [], origins: [] })
})

test('settings that make no sense fall back to their defaults', async () => {
  const page = await openView(node, '/relations/wide?type=pie&buckets=-3&page=x&scroll=NaN&by.c1=gone')
  await page.getByRole('img', { name: 'equi-width histogram of c0, 20 buckets' }).waitFor()
  await cardOf(page, 'c1').getByRole('alert').getByText('no column "gone"').waitFor()
  await page.goto(`${node.api}/#/constructor`)
  await expect.poll(() => page.getByRole('heading', { level: 1 }).innerText()).toBe('Relations')
})
