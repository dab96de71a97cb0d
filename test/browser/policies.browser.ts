/** The dashboard where holders have policies, in a locked network, and with the read token. */
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Page } from 'playwright-core'
import { beforeAll, expect, test } from 'vitest'
import type { Node } from '../../src/node/node.ts'
import { eventually, fileOf, scratch } from '../support/processes.ts'
import { cardOf, load, openView, PHONE, range, rowsOf, saveCsv, startNode, widthOf } from './harness.ts'

const PRIVATE = { epsilon: 0.5, budget: 20 }
const patients = range(400).map((i) => ({ age: 20 + (i % 60), ward: `w${i % 2}` }))

let asker: Node
let clinic: Node

const nameOf = (node: Node) => node.settings.name as string
const spentOn = (relation: string) => clinic.policies.list().find((policy) => policy.relation === relation)?.spent

async function expectListed(relation: string, summary: object) {
  const find = async () => (await asker.engine.relations()).relations.find(({ name }) => name === relation)
  await eventually(async () => expect(await find()).toMatchObject(summary))
}

beforeAll(async () => {
  asker = await startNode()
  clinic = await startNode(asker)
  for (const relation of ['patients', 'mixed']) {
    await clinic.policies.set(relation, PRIVATE)
    await load(clinic, relation, patients)
  }
  await load(asker, 'mixed', patients)
  await expectListed('patients', { protected: { nodes: 1 } })
  await expectListed('mixed', { nodes: 2, protected: { nodes: 1 } })
})

/** Moves the page's clock past every age at which it asks again, and waits for two rounds of its polling. */
async function leaveOpen(page: Page) {
  const polled = () => page.waitForResponse('**/v1/status')
  await Promise.all([polled(), page.clock.fastForward('10:00')])
  await polled()
}

test.each(['patients', 'mixed'])('opening %s spends nothing, and a click asks once', async (relation) => {
  const page = await openView(asker, '/relations')
  await page.clock.install()
  const questions: string[] = []
  page.on('request', (request) => request.method() === 'POST' && questions.push(new URL(request.url()).pathname))
  const before = spentOn(relation) ?? Number.NaN
  await page.getByRole('link', { name: relation }).click()
  await page.getByText(`Protected by a policy at ${nameOf(clinic)}`).waitFor()
  await cardOf(page, 'age').getByLabel('From').fill('20')
  await page.keyboard.press('Enter')
  await page.getByText('give both ends').waitFor()
  await cardOf(page, 'age').getByLabel('to', { exact: true }).fill('80')
  await page.keyboard.press('Enter')
  await leaveOpen(page)
  expect([questions, spentOn(relation)]).toEqual([[], before])

  await page.getByRole('button', { name: 'Draw the histogram' }).click()
  await page.getByRole('img', { name: 'histogram of age' }).waitFor()
  await cardOf(page, 'age').getByText('1 holder protected').waitFor()
  await leaveOpen(page)
  await page.reload()
  await page.getByRole('button', { name: 'Count the most common values' }).click()
  await cardOf(page, 'ward').getByText('w1').waitFor()
  expect([questions, spentOn(relation)]).toEqual([['/v1/histogram', '/v1/query'], before + 1])
})

test('a query in the address, or one that is kept up to date, spends only on a click', async () => {
  const before = spentOn('patients') ?? Number.NaN
  const sql = 'SELECT COUNT(*) FROM patients WHERE age > 33'
  const page = await openView(asker, `/sql?${new URLSearchParams({ sql, watch: '1' })}`)
  await page.getByText('Press Run to ask').waitFor()
  expect(spentOn('patients')).toBe(before)

  await page.clock.install()
  let asked = 0
  page.on('request', (request) => request.method() === 'POST' && asked++)
  await page.getByRole('button', { name: 'Run' }).click()
  await page
    .getByRole('status')
    .filter({ hasText: nameOf(clinic) })
    .getByText('1 holder protected')
    .waitFor()
  await page.getByText('does not keep the answer up to date').waitFor()
  await leaveOpen(page)
  expect([asked, spentOn('patients')]).toEqual([1, before + 0.5])
})

test.each([
  { sql: 'SELECT COUNT(*) FROM wards JOIN patients USING (ward, _node)' },
  { sql: 'SELECT COUNT(*) FROM wards WHERE (SELECT COUNT(*) FROM patients WHERE age > 41) > 0' },
  { sql: 'SELECT COUNT(*) FROM mixed WHERE age > 42', show: 'stages' },
] as Record<string, string>[])('a link to $sql spends nothing', async (settings) => {
  await load(clinic, 'wards', [{ ward: 'w0' }], undefined, true)
  await expectListed('wards', { nodes: 1 })
  const before = clinic.policies.list()
  const page = await openView(asker, `/sql?${new URLSearchParams(settings)}`)
  await page.getByText('Press Run to ask').waitFor()
  expect(clinic.policies.list()).toEqual(before)
})

test('a policy that the page has not yet heard of is not spent either', async () => {
  await load(clinic, 'late', patients)
  await expectListed('late', { nodes: 1 })
  const unaware = await asker.engine.relations()
  await clinic.policies.set('late', PRIVATE)
  await expectListed('late', { protected: { nodes: 1 } })
  const page = await openView(asker, '/network')
  await page.route('**/v1/relations', (route) => route.fulfill({ json: unaware }))
  await page.goto(`${asker.api}/#/relations/late?from.age=20&to.age=80`)
  await page.getByRole('button', { name: 'Draw the histogram' }).waitFor()
  await page.getByRole('button', { name: 'Count the most common values' }).waitFor()
  expect(spentOn('late')).toBe(0)
})

test('the read token opens every view of a holder, with its budget and its audit log', async () => {
  await clinic.policies.set('visits', { epsilon: 0.1, budget: 0.4 })
  await clinic.fragments.follow('visits', { paths: [fileOf('visits.log', '{"n":1}\n{"n":2}\n')] })
  await expectListed('visits', { protected: { nodes: 1 } })
  await asker.engine.ask({ kind: 'query', sql: 'SELECT COUNT(*) FROM visits' })
  const page = await openView(clinic, '/relations', PHONE, clinic.readToken)
  const refused: string[] = []
  page.on('response', (response) => response.ok() || refused.push(response.url()))
  const visit = async (tab: string, shown: string) => {
    await page.getByRole('link', { name: tab, exact: true }).click()
    await page.getByText(shown).first().waitFor()
    expect(await page.locator('main').innerText(), tab).not.toMatch(/\snull|NaN|undefined|Holds 0 rows/)
    expect(await widthOf(page), tab).toBe(360)
  }
  await visit('Relations', 'withheld')
  await visit('patients', 'No holder publishes statistics')
  await visit('Network', 'Holds rows under a policy')
  expect(await rowsOf(page, 'Followed files')).toEqual([['visits', 'withheld', 'withheld', 'up to date', 'withheld']])
  await visit('Policies', '0.1 of 0.4 spent, enough for 3 more queries')
  await visit('SQL', 'Examples')
  for (const example of await page.locator('.examples button').all()) {
    await Promise.all([page.waitForResponse('**/v1/query'), example.click()])
    await page.getByText('1 holder protected').waitFor()
  }
  await visit('Audit', 'set the policy')
  await page.getByLabel('Find').fill('VISITS')
  const entries = async () =>
    new Set((await rowsOf(page, 'Audit log')).map((row) => [row[1], row[2], row[4]].join(' ')))
  await expect.poll(entries).toEqual(new Set([`${nameOf(asker)} visits answered`, `${nameOf(clinic)} visits done`]))
  expect(await saveCsv(page)).toMatch(/^time,asker,peerId,relation,question,outcome\n/)
  expect(refused).toEqual([])
})

test('a holder that is behind is named', async () => {
  const folder = scratch()
  writeFileSync(join(folder, 'a.log'), '{"n":1}\n')
  await clinic.fragments.follow('logs', { paths: [folder] })
  await expectListed('logs', { rows: { value: 1 } })
  writeFileSync(join(folder, 'b.log'), Buffer.from('PAR1\0\0\0 not a log \0\nPAR1'))
  const page = await openView(asker, '/relations/logs')
  await page.getByText('1 holder behind').first().waitFor()
  expect(await page.locator('.notice').allInnerTexts()).toContainEqual(
    expect.stringContaining(`${nameOf(clinic)} is behind`),
  )
})

test('a locked network shows its members’ roles, and who is revoked', async () => {
  const page = await openView(asker, '/network', {}, asker.readToken)
  const roles = async () => Object.fromEntries((await rowsOf(page, 'Members')).map(([name, role]) => [name, role]))
  await asker.admin.lock()
  await expect.poll(roles).toEqual({ [nameOf(asker)]: 'admin', [nameOf(clinic)]: 'member' })
  await asker.admin.change(nameOf(clinic), undefined)
  await page.getByText(`Revoked: ${nameOf(clinic)}`).waitFor()
})
