import type { Page } from 'playwright-core'
import { expect, test } from 'vitest'
import { load, newPage, openDashboard, startNode } from './harness.ts'

const fact = (page: Page, name: string) => page.locator(`dt:text-is("${name}") + dd`).first().innerText()
const hundredFrom = (first: number) => Array.from({ length: 100 }, (_, i) => ({ v: first + i }))

test('values update as nodes join and leave, and typed text is kept', async () => {
  const first = await startNode()
  const page = await openDashboard(first)
  await page.getByText('holds no relation yet').waitFor()
  const nodes = [first, await startNode(first), await startNode(first)]
  for (const [i, node] of nodes.entries()) await load(node, 'readings', hundredFrom(100 * i))

  await page.getByRole('link', { name: 'readings' }).click()
  const figures = () => Promise.all(['Rows', 'Nodes', 'Max'].map((name) => fact(page, name)))
  const lastBucket = () => page.locator('tbody tr').last().innerText()
  await page.getByRole('button', { name: 'Table' }).click()
  await expect.poll(figures).toEqual(['300', '3', '299'])
  await expect.poll(lastBucket).toMatch(/299]\s+15/)

  await page.getByLabel('From').pressSequentially('12')
  await nodes[2].stop()
  await expect.poll(figures).toEqual(['200', '2', '199'])
  await expect.poll(lastBucket).toMatch(/199]\s+10/)
  expect(await page.locator(':focus').inputValue()).toBe('12')
  await page.getByText('1 holder absent').first().waitFor()
  await page.getByText('2 of 3 holders answered').first().waitFor()

  await page.getByRole('link', { name: 'Network' }).click()
  const members = page.getByRole('region', { name: 'Members' }).locator('tbody tr')
  await expect.poll(() => members.locator('.health').allInnerTexts()).toEqual(['absent', 'online', 'online'])
  expect(await members.first().locator('code').getAttribute('title')).toBe(nodes[2].driver.ports.self.id)
  const funnel = page.locator('svg.funnel')
  await expect.poll(() => page.getByRole('cell', { name: 'connected' }).count()).toBe(1)
  await expect.poll(() => funnel.locator('.peer title').allTextContents()).toEqual([nodes[1].driver.ports.self.id])

  await page.getByRole('link', { name: 'SQL' }).click()
  await page.getByLabel('Keep up to date').check()
  await page.getByLabel('SQL statement').fill('SELECT COUNT(*) FROM readings')
  await page.getByRole('button', { name: 'Run' }).click()
  await expect.poll(() => page.getByRole('cell').innerText()).toBe('200 exact')
  await startNode(undefined, nodes[2].folder)
  await expect.poll(() => page.getByRole('cell').innerText()).toBe('300 exact')
})

test('the page says when its node is down, and carries on when it is back', async () => {
  const node = await startNode()
  await load(node, 'readings', hundredFrom(0))
  const page = await openDashboard(node)
  await expect.poll(() => fact(page, 'Rows')).toBe('100')
  await node.stop()
  const alert = page.getByRole('alert').filter({ hasText: 'peerstat start' })
  await alert.waitFor()
  expect(await fact(page, 'Rows')).toBe('100')
  await load(await startNode(undefined, node.folder), 'readings', hundredFrom(100))
  await alert.waitFor({ state: 'detached' })
  await expect.poll(() => fact(page, 'Rows')).toBe('200')
})

test('the token leaves the address, survives a reload, and is asked for when missing or wrong', async () => {
  const node = await startNode()
  const page = await newPage(node)
  const heading = () => page.getByRole('heading', { level: 1 }).innerText()
  await page.goto(node.api)
  await expect.poll(heading).toContain('needs the node’s token')
  await page.goto(`${node.api}/#token=wrong…`)
  await expect.poll(heading).toContain('refuses this token')
  expect(await page.locator('main').innerText()).toContain('peerstat ui')
  await page.goto(`${node.api}/#token=${node.token}`)
  await page.getByText('holds no relation yet').waitFor()
  expect(page.url()).toBe(`${node.api}/`)
  await page.reload()
  await page.getByText('holds no relation yet').waitFor()
})
