/** The SQL view: its plots, rows, stages, CSV and hints. */
import type { Locator } from 'playwright-core'
import { beforeAll, expect, test } from 'vitest'
import type { Node } from '../../src/node/node.ts'
import { fileOf, peerstat } from '../support/processes.ts'
import { load, openView, PHONE, range, rowsOf, run, saveCsv, startNode, widthOf } from './harness.ts'

let node: Node

beforeAll(async () => {
  node = await startNode()
  const days = ['01', '02', '03', '07', '08']
  await load(
    node,
    'hits',
    range(250).map((i) => ({
      day: `2024-05-${days[Math.floor(i / 50)]}`,
      path: `/api/v1/customers/accounts/primary/settings/notifications/${i % 50}`,
      k: i % 50,
    })),
  )
  await load(
    node,
    'a',
    [1, 2].map((k) => ({ k, id: k, t: 10 * k, x: `a${k}` })),
  )
  await load(
    node,
    'b',
    [2, 3].map((k) => ({ k, t: k, y: `b${k}` })),
  )
  const csv = 'id,day,note\n1800000000000000001,2024-05-01,=1+1\n1800000000000000003,2024-05-02,"say ""a,b"""\n'
  await node.fragments.load('notes', { files: [{ path: fileOf('notes.csv', csv), label: 'notes' }] })
})

function overlap(labels: Locator) {
  return labels.evaluateAll((all) => {
    const boxes = all.map((label) => label.getBoundingClientRect())
    return boxes.some((a, i) =>
      boxes.slice(0, i).some((b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom),
    )
  })
}

test('a line breaks at days that have no rows', async () => {
  const page = await openView(node, '/sql')
  await run(page, 'SELECT day, COUNT(*) FROM hits GROUP BY 1')
  await page.getByText('A line breaks where').waitFor()
  await expect.poll(() => page.locator('plot-chart [aria-label=line] path').count()).toBe(2)
})

test('lines have a legend, and bars labels that differ, and a plot says what it leaves out', async () => {
  const page = await openView(node, '/sql', PHONE)
  await run(page, 'SELECT day, path, COUNT(*) FROM hits GROUP BY ALL')
  await page.getByText('the 8 largest of 50 lines').waitFor()
  const keys = page.getByRole('list', { name: 'Lines' }).getByRole('listitem')
  expect(new Set(await keys.allInnerTexts()).size).toBe(8)
  expect(await overlap(keys)).toBe(false)
  const coloursOf = (marks: Locator, property: 'fill' | 'stroke') =>
    marks.evaluateAll((all, name) => [...new Set(all.map((mark) => getComputedStyle(mark)[name]))], property)
  const colours = await coloursOf(keys.locator('rect'), 'fill')
  expect(colours).toHaveLength(8)
  await expect.poll(() => coloursOf(page.locator('plot-chart [aria-label=line] path'), 'stroke')).toEqual(colours)

  await run(page, 'SELECT path, COUNT(*) FROM hits GROUP BY 1')
  await page.getByText('the first 40 of 50 rows').waitFor()
  const labels = page.locator('plot-chart [aria-label=text] text')
  await expect.poll(async () => new Set(await labels.allTextContents()).size).toBe(40)
  expect(await overlap(labels)).toBe(false)
  const rows = page.getByRole('region', { name: 'Rows of the answer' })
  expect(await rows.evaluate((table) => table.scrollWidth - table.clientWidth)).toBe(0)
  expect(await widthOf(page)).toBe(360)
})

test('rows and figures keep all their digits, and are saved as the terminal prints them', async () => {
  const page = await openView(node, '/sql')
  const sql = 'SELECT * FROM notes ORDER BY id'
  await run(page, sql)
  await expect
    .poll(() => rowsOf(page, 'Rows of the answer'))
    .toEqual([
      ['1800000000000000001', '2024-05-01', '=1+1'],
      ['1800000000000000003', '2024-05-02', 'say "a,b"'],
    ])
  const csv = await saveCsv(page)
  expect(csv).toContain(",'=1+1\n")
  expect(csv).toBe((await peerstat(['query', sql, '--csv', '--dir', node.folder.path])).stdout)

  await run(page, 'SELECT SUM(id) FROM notes')
  await expect.poll(() => rowsOf(page, 'Rows of the answer')).toEqual([['3,600,000,000,000,000,004 exact']])
  expect(await saveCsv(page)).toContain('\n3600000000000000004,')

  await run(page, 'SELECT k FROM hits')
  await page.getByText('1 to 100 of 250').waitFor()
  expect((await saveCsv(page)).trim().split('\n')).toHaveLength(251)
})

test('a join shows its stages, also where it has no estimate', async () => {
  const page = await openView(node, '/sql')
  const stages = async () => (await rowsOf(page, 'Stages')).map((row) => row.join(' | ')).join('\n')
  await page.getByLabel('SQL statement').fill('SELECT x, COUNT(*) FROM hits JOIN a USING (k) GROUP BY 1')
  await page.getByRole('button', { name: 'Stages' }).click()
  await expect.poll(stages).toMatch(/hits.* \| [\d.]+ k?B/)
  await run(page, 'EXPLAIN ANALYZE SELECT k FROM a UNION SELECT id FROM notes')
  await expect.poll(stages).toMatch(/notes.* \| 2 \| /)
})

test('hints name the mistake, and the advice for a refused join runs', async () => {
  const page = await openView(node, '/sql')
  const hintFor = async (sql: string, text: string) => {
    await run(page, sql)
    return page.getByRole('alert').filter({ hasText: text }).innerText()
  }
  const expectRows = async (sql: string, rows: string[]) => {
    await run(page, sql)
    await expect.poll(async () => (await rowsOf(page, 'Rows of the answer')).map(String).sort()).toEqual(rows)
  }
  expect(await hintFor('SELEC k FROM a', 'Did you mean SELECT')).not.toContain('quotes')
  expect(await hintFor('SELECT k FORM a', 'Did you mean FROM')).not.toContain('quotes')
  await expectRows('SELECT x, y FROM a LEFT JOIN b USING (k)', ['a1,NULL', 'a2,b2'])
  const full = await hintFor('SELECT x, y FROM a FULL JOIN b USING (k)', 'FULL JOIN')
  await expectRows(full.slice(full.indexOf('SELECT')), ['NULL,b3', 'a1,NULL', 'a2,b2'])
  const asOf = await hintFor('SELECT x, y FROM a ASOF JOIN b USING (k, t)', 'ASOF JOIN')
  const qualify = asOf.slice(asOf.indexOf('QUALIFY'), -1)
  await expectRows(`SELECT x, y FROM a JOIN b ON a.k = b.k AND b.t <= a.t ${qualify}`, ['a2,b2'])
})
