import { expect, test } from 'vitest'
import { read, refused } from './harness.ts'
import { type SheetCell, STYLE, styled, workbook, workbookParts, zip } from './workbook.ts'

test('a table with a title, a margin, gaps and a total', async () => {
  const total = [null, 'Total', { xml: '><f>SUM(C4:C6)</f><v>3.625</v>' }]
  const rows = [['Sales'], [], [null, 'city', 'amount'], [null, 'Oslo', 1.125], [], [null, 'A &amp; B', 2.5], total]
  const { data, warnings } = await read(workbook({ Sales: rows }))
  expect(data).toEqual({ city: ['Oslo', 'A & B'], amount: [1.125, 2.5] })
  expect(warnings.map((warning) => warning.split(':')[0])).toEqual(['row 1', 'row 5', 'row 7'])
})

test.each<[SheetCell, unknown]>([
  [styled(45376, STYLE.date), '2024-03-25'],
  [styled(45376.4375, STYLE.timestamp), '2024-03-25 10:30:00'],
  [styled(59, STYLE.date), '1900-02-28'],
  [styled(501, STYLE.padded), '00501'],
  [styled(0.4375, STYLE.time), '10:30:00'],
  [styled(83.456 / 86_400, STYLE.lap), '00:01:23.456'],
  [styled(45413.4375, STYLE.time), '2024-05-01 10:30:00'],
  [styled(20_000.5, STYLE.elapsed), '480012:00:00'],
  [styled(12.5, STYLE.money), 12.5],
  [{ xml: '><v>0.10000000000000001</v>' }, 0.1],
  [{ xml: 't="b"><v>1</v>' }, true],
  [{ xml: 't="e"><f>1/0</f><v>#DIV/0!</v>' }, null],
  [{ xml: 't="inlineStr"><is><r><t>東</t></r><r><t>京</t></r><rPh><t>トウ</t></rPh></is>' }, '東京'],
  ['a_x000A_b', 'a\nb'],
  ['1,5', 1.5],
])('cell %j', async (cell, value) => {
  expect((await read(workbook({ S: [['x'], [cell]] }))).data.x).toEqual([value])
})

test('days counted from 1904', async () => {
  const { data } = await read(workbook({ S: [['x'], [styled(43914, STYLE.date)]] }, 'date1904="1"'))
  expect(data.x).toEqual(['2024-03-25'])
})

test('a late value to the right of the header is a column with no name', async () => {
  const { data } = await read(workbook({ S: [['a', 'b'], ...Array(150).fill([1, 2]), [1, 2, 'checked']] }))
  expect(data.column3?.at(-1)).toBe('checked')
})

test('empty, hidden and read-me sheets are skipped, and two tables need --sheet', async () => {
  const sheets = {
    Empty: [],
    About: [['Sales by month'], [], ['Ask Ann']],
    '.Lookup': [['a'], [1]],
    March: [['a'], [2]],
  }
  const { data, warnings } = await read(workbook(sheets))
  expect([data.a, warnings]).toEqual([[2], ['sheet "March" is read, and not "About", ".Lookup" (--sheet)']])
  const two = workbook({ ...sheets, April: [['a'], [3]] })
  expect(await refused(two)).toContain('the sheets "March", "April"; choose one with --sheet')
  expect((await read(two, { sheet: 'april' })).data.a).toEqual([3])
  expect(await refused(two, { sheet: 'May' })).toMatch(/^not-found .*no sheet "May"/)
})

test('a formula that is saved as 0 is refused if the spreadsheet has yet to calculate it', async () => {
  const parts = workbookParts({ S: [['x'], [{ xml: '><f>1+1</f><v>0</v>' }]] })
  expect((await read(zip(parts))).data.x).toEqual([0])
  parts['xl/workbook.xml'] = parts['xl/workbook.xml'].replace('</workbook>', '<calcPr fullCalcOnLoad="1"/>$&')
  expect(await refused(zip(parts))).toContain('row 2 of sheet "S" has no saved result')
})

test.each<[string, SheetCell[][], number[]]>([
  [
    'ref="A1:B4" totalsRowCount="1"',
    [
      ['Mean price', 1.5],
      ['Checked by', 7],
    ],
    [1, 2],
  ],
  ['ref="A1:B3"', [[], ['Rate', 7]], [1, 2]],
  ['ref="A1:B3"', [['z', 3]], [1, 2, 3]],
])('a declared table says where its data end: %s %j', async (attributes, below, n) => {
  const file = zip({
    ...workbookParts({ S: [['name', 'n'], ['x', 1], ['y', 2], ...below] }),
    'xl/worksheets/_rels/sheet0.xml.rels': '<R><Relationship Id="t" Type="x/table" Target="../tables/t.xml"/></R>',
    'xl/tables/t.xml': `<table ${attributes}/>`,
  })
  const { data, warnings } = await read(file)
  expect([data.n, warnings.length > 0]).toEqual([n, n.length === 2])
  expect((await read(file, { totals: 'keep' })).data.n?.at(-1)).toBe(below.at(-1)?.[1])
})

test('a workbook may lie at the root of its archive', async () => {
  const parts = Object.entries(workbookParts({ S: [['x'], ['a']] })).map(([name, xml]) => [name.slice(3), xml])
  const links = '<R><Relationship Id="w" Type="x/officeDocument" Target="/workbook.xml"/></R>'
  expect((await read(zip({ ...Object.fromEntries(parts), '_rels/.rels': links }))).data.x).toEqual(['a'])
})

test('unreadable workbooks are refused', async () => {
  expect(await refused(workbook({ S: [['x'], [{ xml: '><f>1+1</f><v/>' }]] }))).toContain(
    'row 2 of sheet "S" has no saved result',
  )
  expect(await refused(workbook({ S: [['x'], [{ xml: '><v>' }]] }))).toContain('damaged')
  expect(await refused(zip({ 'sales.csv': 'a\n1\n' }))).toContain('a zip archive but no xlsx workbook')
})
