/** Starts real nodes on loopback, and a Chromium that records every request and error of a page. */
import { existsSync } from 'node:fs'
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, delimiter, join } from 'node:path'
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { dashboardUrl } from '../../src/cli/commands/ui.ts'
import { decodeInvite } from '../../src/network/invite.ts'
import { Folder } from '../../src/node/folder.ts'
import { Node } from '../../src/node/node.ts'

function findChromium(): string {
  const onPath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((dir) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(dir, name)))
  const found = process.env.PEERSTAT_CHROMIUM || onPath.find(existsSync)
  if (found) return found
  throw new Error('Chromium is not on the PATH. Install it, or set PEERSTAT_CHROMIUM to its executable.')
}

let browser: Browser
let root: string
let made = 0
const running: Node[] = []

beforeAll(async () => {
  root = await mkdtemp(join(tmpdir(), 'peerstat-browser-'))
  browser = await chromium.launch({
    executablePath: findChromium(),
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
  })
})

afterAll(async () => {
  await browser?.close()
  await Promise.all(running.map((node) => node.stop()))
  await rm(root, { recursive: true, force: true })
})

export async function startNode(inviter?: Node, folder = new Folder(join(root, `node-${made++}`))) {
  const invites = inviter ? [decodeInvite(inviter.invite)] : []
  const flags = { invites, name: basename(folder.path), listen: ['/ip4/127.0.0.1/tcp/0'], refreshMs: 1000 }
  const node = await Node.start(folder, flags, () => {})
  running.push(node)
  return node
}

export async function load(node: Node, relation: string, rows: object[], key?: string[], replace = false) {
  const path = join(root, `rows-${made++}.json`)
  await writeFile(path, JSON.stringify(rows))
  await node.fragments.load(relation, { files: [{ path, label: relation }], key, replace })
}

/** The test fails if the page asks anything of another origin, throws, or breaks its content security policy. */
export async function newPage(node: Node, options: BrowserContextOptions = {}, mayThrow = false) {
  const context = await browser.newContext(options)
  const page = await context.newPage()
  const faults: string[] = []
  context.on('request', (request) => {
    if (new URL(request.url()).origin !== node.api) faults.push(`A request to ${request.url()}`)
  })
  if (!mayThrow) context.on('weberror', (error) => faults.push(error.error().message))
  context.on('console', (message) => {
    // The browser logs each refusal by the API, which some tests provoke.
    if (message.type() === 'error' && !message.text().startsWith('Failed to load resource')) faults.push(message.text())
  })
  onTestFinished(async () => {
    await context.close()
    expect(faults).toEqual([])
  })
  return page
}

export async function openDashboard(node: Node, options?: BrowserContextOptions) {
  const page = await newPage(node, options)
  await page.goto(dashboardUrl(node.api, node.token))
  return page
}

/** Opens the dashboard at an address such as `/sql`. */
export async function openView(node: Node, view: string, options?: BrowserContextOptions, token = node.token) {
  const page = await newPage(node, options)
  await page.goto(`${node.api}/#${view}${view.includes('?') ? '&' : '?'}token=${token}`)
  return page
}

export async function run(page: Page, sql: string) {
  await page.getByLabel('SQL statement').fill(sql)
  await page.keyboard.press('Control+Enter')
}

export const cardOf = (page: Page, column: string) => page.getByRole('region', { name: column, exact: true })

/** The texts of a table's cells, row by row. */
export function rowsOf(page: Page, table: string) {
  return page
    .getByRole('region', { name: table, exact: true })
    .locator('tbody tr')
    .evaluateAll((rows) => rows.map((row) => Array.from(row.children, (cell) => cell.textContent.trim())))
}

export async function saveCsv(page: Page) {
  const saved = page.waitForEvent('download')
  await page.getByRole('button', { name: 'Save as CSV' }).click()
  return readFile(await (await saved).path(), 'utf8')
}

export const PHONE = { viewport: { width: 360, height: 640 } }
export const widthOf = (page: Page) => page.evaluate(() => document.documentElement.scrollWidth)
export const range = (length: number) => Array.from({ length }, (_, i) => i)
