import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { RecordSplitter } from '../../src/ingest/csv/records.ts'
import { read, refused } from './harness.ts'

const HEADER = 'city,amount,units\n'
const ROWS = 'Oslo,1.5,10\nLima,2.25,20\nRome,4,5\n'
const CLEAN = HEADER + ROWS
const DATA = { city: ['Oslo', 'Lima', 'Rome'], amount: [1.5, 2.25, 4], units: [10, 20, 5] }

describe('gives the clean table', () => {
  test.each([
    ['clean', CLEAN],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['mixed line ends', CLEAN.replace('\n', '\r\n').replace('10\n', '10\r')],
    ['no last line end', CLEAN.trimEnd()],
    ['semicolons', CLEAN.replaceAll(',', ';')],
    ['semicolons and decimal commas', CLEAN.replaceAll(',', ';').replaceAll('.', ',')],
    ['tabs', CLEAN.replaceAll(',', '\t')],
    ['bars', CLEAN.replaceAll(',', '|')],
    ['a sep= line', `sep=:\n${CLEAN.replaceAll(',', ':')}`],
    ['quotes and spaces', CLEAN.replace(/[^,\n]+/g, '  "$& " ')],
    ['trailing separators', CLEAN.replaceAll('\n', ',,\n')],
    ['trailing separators on data rows only', HEADER + ROWS.replaceAll('\n', ',\n')],
    ['an empty first column', CLEAN.replace(/^(?=.)/gm, ',')],
  ])('without a warning: %s', async (_, text) => {
    const { data, warnings } = await read(text)
    expect(data).toEqual(DATA)
    expect(warnings).toEqual([])
  })

  test.each([
    ['a title', `Sales\n${CLEAN}`, 'line 1: skipped above the header'],
    ['a padded title', `Sales 2024,,\n,,\n${CLEAN}`, 'line 1: skipped above the header'],
    ['a title with a comma', `Sales, 2024\n\n${CLEAN.replaceAll(',', ';')}`, 'line 1: skipped above'],
    ['export details', `Report,Sales\nDate,2024-01-05\n${CLEAN}`, 'lines 1, 2: skipped above'],
    ['group names', `Place,Sold,Sold\n${CLEAN}`, 'line 1: skipped above'],
    ['a comment', `${CLEAN}# checked\n`, 'line 5: skipped as a comment'],
    ['units', `${HEADER},EUR,(pcs)\n${ROWS}`, 'line 2: skipped as a row of units'],
    ['gaps', `${HEADER}\n   \n,,\n${ROWS}\n`, 'lines 2, 3, 4, 8: skipped as blank'],
    ['a repeated header', CLEAN.replace('Rome', `${HEADER}Rome`), 'line 4: skipped as a repeat of the header'],
    ['a total', `${CLEAN}Total,7.75,35\n`, 'line 5: skipped as totals'],
    ['a rounded total', `${CLEAN}Gesamt:,7.8,\n`, 'line 5: skipped as totals'],
    ['a total and a mean', `${CLEAN}\nTOTAL,7.75,35\nAverage,2.58,11.7\n`, 'lines 6, 7: skipped as totals'],
    ['a total with no label', `${CLEAN},7.75,35\n`, 'line 5: skipped as totals'],
    ['a note below a total', `${CLEAN}Total,7.75,35\nAll in euros,,\n`, 'line 6: skipped as a note'],
    ['a total with a longer label', `${CLEAN}Total sales,7.75,35\n`, 'line 5: skipped as totals'],
    ['a row for all', `${CLEAN}All,2.58,35\n`, 'line 5: skipped as totals'],
    [
      'subtotals',
      `${CLEAN.replace('Rome', 'North Total,3.75,30\nRome')}Rome Total,4,5\nGrand Total,7.75,35\n`,
      'lines 4, 6, 7: skipped as totals',
    ],
    [
      "a survey's questions and ids",
      `${HEADER}Where?,How much did you pay?,How many?\n${Array(3).fill('"{""ImportId"":""QID1""}"')}\n${ROWS}`,
      "lines 2, 3: skipped as a survey's further header",
    ],
    ['a source', `${CLEAN}Source: the till\n`, 'line 5: skipped as a note'],
    ['a code fence', `\`\`\`csv\n${CLEAN}\`\`\`\n`, 'line 6: skipped as the end'],
  ])('and says what it skipped: %s', async (_, text, warning) => {
    const { data, warnings } = await read(text)
    expect(data).toEqual(DATA)
    expect(warnings.join('\n')).toContain(warning)
  })
})

describe('totals', () => {
  test('a total that does not add up needs a flag', async () => {
    const text = `${CLEAN}Total,9.5,3\n`
    expect(await refused(text)).toMatch(/line 5 is labelled "Total".*--totals skip.*--totals keep/)
    expect((await read(text, { totals: 'skip' })).data).toEqual(DATA)
    expect((await read(text, { totals: 'keep' })).data.units).toEqual([10, 20, 5, 3])
  })

  test('a closing balance needs a flag', async () => {
    const text = 'day,what,amount\n2024-03-01,Rent,-500\n2024-03-02,Pay,900\n2024-03-31,Closing balance,1400\n'
    expect(await refused(text)).toMatch(/line 4 is labelled "Closing balance".*--totals skip/)
    expect((await read(text, { totals: 'skip' })).data.amount).toEqual([-500, 900])
  })

  test('subtotals and a last total are found in a large file too, and --totals keep reads them', async () => {
    const group = (name) => `${`${name},a note that makes the file large,2\n`.repeat(1500)}${name} Total,,3000\n`
    const groups = `region,note,n\n${['A', 'B', 'C', 'D', 'E'].map(group).join('')}E,last,2\n`
    expect((await read(groups)).rows).toBe(7501)
    expect((await read(groups, { totals: 'keep' })).rows).toBe(7506)
    expect((await read(`${groups.replace(/.* Total.*\n/g, '')}Total sales,all,15002\n`)).rows).toBe(7501)
  })

  test('a label that recurs is data, with a warning', async () => {
    const { data, warnings } = await read('sex,n\nf,1\nTotal,1\nm,2\nTotal,2\n')
    expect(data.n).toEqual([1, 1, 2, 2])
    expect(warnings[0]).toMatch(/"Total" in 2 of 4 rows; --totals skip/)
  })

  test.each([
    ['a,b\nx,1\ny,2\nz,3\n', [1, 2, 3]],
    ['a,b\nx,1\ny,2\n,4\n', [1, 2, 4]],
    ['a,b\nGood,1\nPoor,3\nAverage,2\n', [1, 3, 2]],
    ['a,b\nx,1\ny,2\nz,\n', [1, 2, null]],
    ['a,b\nx,1\ny,2\n\nz,\n', [1, 2, null]],
    ['a,b\nx,1\nTotal,7\nz,2\n', [1, 7, 2]],
    ['a,b\nAlien,1\nHeat,2\nTotal Recall,4\n', [1, 2, 4]],
    ['a,b\nAlien,1\nTotal Recall,1\n', [1, 1]],
    ['a,b\nx,1\ny,2\nAll,9\n', [1, 2, 9]],
  ])('keeps the last row of %j', async (text, b) => {
    expect((await read(text)).data.b).toEqual(b)
  })
})

describe('header', () => {
  test('a file that starts with data needs a flag', async () => {
    expect(await refused(ROWS)).toMatch(/line 1 looks like data.*--header-line 0/)
    const { data } = await read(ROWS, { headerLine: 0 })
    expect(data).toEqual({ column1: DATA.city, column2: DATA.amount, column3: DATA.units })
  })

  test('so does a single line of data', async () => {
    expect(await refused('27 Feb 2018,Shop,7.80\n')).toMatch(/line 1 looks like data/)
    expect((await read('country,2019,2020\n')).rows).toBe(0)
  })

  test.each([
    ['city,sold,sold\n,2019,2020\n', 2],
    ['place,amount,units\ncity,2023,2024\n', 2],
    [`${HEADER}Where?,How much did you pay?,How many did you buy?\nq_city,question_amount,question_units\n`, 3],
  ])('a header of several rows needs a flag: %j', async (header, last) => {
    expect(await refused(header + ROWS)).toMatch(
      `line 2 looks like a further row of the header; give --header-line ${last}`,
    )
    expect(Object.values((await read(header + ROWS, { headerLine: last })).data)).toContainEqual(DATA.units)
    expect((await read(header + ROWS, { headerLine: 1 })).rows).toBe(2 + last)
  })

  test('numbers that only happen to be years are data', async () => {
    expect((await read(`${HEADER}Bern,1950,2000\n${ROWS}`)).rows).toBe(4)
  })

  test('--header-line chooses the header', async () => {
    expect((await read('a,b\nc,d\ne,f\n', { headerLine: 2 })).data).toEqual({ c: ['e'], d: ['f'] })
    expect(await refused(CLEAN, { headerLine: 9 })).toContain('line 9')
  })

  test.each([
    ['country,2019,2020\nPeru,5,6\n', ['country', '2019', '2020']],
    [',name\n0,x\n1,y\n', ['column1', 'name']],
    ['a,,c\nx,y,z\n', ['a', 'column2', 'c']],
    ['name,n\nann,unknown\nbob,1\ncy,2\n', ['name', 'n']],
    ['name,n\n\nann,unknown\nbob,1\ncy,2\n', ['name', 'n']],
    ['Report,Sales\nExported,2024-01-05\n\nname,n\nann,1\n', ['name', 'n']],
    ['#,name\n1,x\n', ['#', 'name']],
    ['[id],[name]\n1,x\n', ['[id]', '[name]']],
    [' Cafe\u0301 ,"Net\nsales",A,a,a_2\n1,2,3,4,5\n', ['Café', 'Net sales', 'A', 'a_3', 'a_2']],
    ['"x""); DROP TABLE t; --",it\'s\n1,2\n', ['x"); DROP TABLE t; --', "it's"]],
  ])('names in %j', async (text, names) => {
    expect((await read(text)).columns.map(({ name }) => name)).toEqual(names)
  })

  test('a title above two columns of integers does not make them decimals', async () => {
    expect((await read('Counts\na,b\n1,2\n3,4\n')).data).toEqual({ a: [1, 3], b: [2, 4] })
  })

  test('a header alone is a table of no rows', async () => {
    expect((await read(HEADER)).data).toEqual({ city: [], amount: [], units: [] })
  })

  test('the limits are 256 columns and 128 characters in a name', async () => {
    const names = Array.from({ length: 257 }, (_, i) => `n${i}`)
    expect((await read(names.slice(1).join())).columns).toHaveLength(256)
    expect(await refused(names.join())).toMatch(/^limit .*more than 256 columns/)
    expect(await refused(JSON.stringify([Object.fromEntries(names.entries())]))).toMatch(/^limit .*256 columns/)
    expect((await read(`${'é'.repeat(128)}\n1\n`)).rows).toBe(1)
    expect(await refused(`${'é'.repeat(129)}\n1\n`)).toMatch(/^limit .*longer than 128 characters/)
  })
})

describe('one column', () => {
  test.each([
    ['x\n\n', [null]],
    ['x\n""\n', [null]],
    ['x\nNULL\n', [null]],
    ['x\n1\n\n2\n', [1, null, 2]],
    ['x\n1\n""\n', [1, null]],
    ['x\n1\n  \n2\n\n\n', [1, 2]],
    ['x\n1,5\n2,25\n', [1.5, 2.25]],
    ['x\nDoe, Jo\nRoe, Al\n', ['Doe, Jo', 'Roe, Al']],
    ['Title\n\nx\n1\n2\n', [1, 2]],
  ])('%j', async (text, x) => {
    expect((await read(text)).data).toEqual({ x })
  })
})

describe('broken rows', () => {
  test('a short row is padded, with its line', async () => {
    const { data, warnings } = await read('a,b,c\n"x\ny",1,2\nz,3\nw,4,5\n')
    expect(data.c).toEqual([2, null, 5])
    expect(warnings).toEqual(['line 4: fewer values than columns; the last columns are read as NULL'])
  })

  test.each([
    ['a,b\n1,2\n3,4,5\n', /line 3 has 3 values, but the table has 2 columns.*--delimiter/],
    ['a,b\n1,2,5\n3,4,5\n', /line 2 has 3 values/],
    ['a,b\n1,"x\n2,y\n', /a quote on line 2 is never closed/],
    ['a,b\n1,"x\n2,"y"\n', /line 2 has text after its closing quote/],
    [' \n\n', /it is empty/],
  ])('%j is refused', async (text, message) => {
    expect(await refused(text)).toMatch(message)
  })

  test('quotes inside a value are text', async () => {
    expect((await read('a,b\n5" pipe,"Big" Joe\n')).data).toEqual({ a: ['5" pipe'], b: ['"Big" Joe'] })
  })
})

test('the splitter returns what was written, wherever a chunk ends', () => {
  const cell = fc.string({ unit: fc.constantFrom('a', ',', '"', '\n', '\r', ' '), maxLength: 4 })
  const row = fc.tuple(fc.array(cell, { minLength: 2, maxLength: 3 }), fc.constantFrom('\n', '\r\n', '\r'))
  const quoted = (text: string): string => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text)
  fc.assert(
    fc.property(fc.array(row), fc.integer({ min: 1, max: 9 }), (rows, size) => {
      const lines = rows.map(([cells, end]) => cells.map(quoted).join() + end)
      const splitter = new RecordSplitter(',')
      const chunks = lines.join('').match(new RegExp(`.{1,${size}}`, 'gs')) ?? []
      expect([...chunks, undefined].flatMap((chunk) => splitter.split(chunk))).toEqual(
        rows.map(([cells], i) => ({
          cells,
          line: lines
            .slice(0, i)
            .join('')
            .split(/\r\n|\r|\n/).length,
        })),
      )
    }),
    { numRuns: 500 },
  )
})
