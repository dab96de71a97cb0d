import { expect, test, vi } from 'vitest'
import { MIN_DIRECT_BYTES } from '../../src/ingest/csv/direct.ts'
import { TargetTable } from '../../src/ingest/target.ts'
import { load, type Settings, save, sql } from './harness.ts'

const HEADER = 'name,n,price,day,at,ok,later,filler'
const ROW = ['Oslo', '12', '1.25', '2024-03-25', '2024-03-25 10:00:00', 'true', '', 'x'.repeat(250)]
const ROWS = Math.ceil(MIN_DIRECT_BYTES / ROW.join().length)
const BULK = `${ROW}\n`.repeat(ROWS)

function rowWith(name: string, value: string): string {
  return `${ROW.with(HEADER.split(',').indexOf(name), value)}\n`
}

async function outcome(path: string, settings: Settings): Promise<unknown> {
  try {
    const report = await load(path, settings)
    return [
      report,
      await sql('DESCRIBE t'),
      await sql('SELECT *, count(*), max(rowid) FROM t GROUP BY ALL ORDER BY ALL'),
    ]
  } catch (error) {
    return String(error)
  }
}

/** Reads the text both ways, expects one result, and returns whether DuckDB read the file itself. */
async function agrees(text: string, settings: Settings = {}): Promise<boolean> {
  const path = save(text)
  const create = vi.spyOn(TargetTable.prototype, 'create')
  const fast = await outcome(path, settings)
  const direct = typeof fast !== 'string' && (create.mock.lastCall?.[1].includes(`${path}'`) ?? false)
  create.mockRestore()
  // Any --null makes the file be read row by row.
  expect(fast).toEqual(await outcome(path, { ...settings, nulls: ['no such value'] }))
  return direct
}

test.each([
  ['n', '1.5'],
  ['n', ''],
  ['name', '" Cafe\u0301\t"'],
  ['name', '"two\n\nlines ""quoted"""'],
  ['day', '2024-03-25 10:00'],
  ['at', '2024-03-25T10:00:00.25Z'],
  ['at', '2024-03-25 10:00:00+05:30'],
  ['at', '2024-03-25 24:00:00'],
  ['ok', 'FALSE'],
  ['later', '7'],
  ['later', 'word'],
])('a late %s of %j is read directly, with the row-by-row result', async (name, value) => {
  expect(await agrees(`${HEADER}\n${BULK}${rowWith(name, value)}${ROW}\n`)).toBe(true)
})

test.each([
  ['price', '1e30'],
  ['n', '007'],
  ['n', '0x10'],
  ['n', 'n/a'],
  ['n', '9223372036854775808'],
  ['price', '1_000'],
  ['price', 'nan'],
  ['price', '"2,5"'],
  ['price', '9007199254740993'],
  ['name', '  "quoted"'],
  ['day', '2024-02-30'],
  ['day', '24-03-25'],
  ['at', '2024-1-1 1:00:00+02'],
  ['at', 'infinity'],
  ['ok', 'yes'],
])('a late %s of %j gives the row-by-row result', async (name, value) => {
  await agrees(`${HEADER}\n${BULK}${rowWith(name, value)}${ROW}\n`)
})

test.each([
  ',,,,,,,',
  '   ',
  'Oslo,1',
  `${ROW},1`,
  `${ROW}\r`,
  `Total,${12 * ROWS},,,,,,`,
  `,${12 * ROWS},,,,,,`,
  'Source: x,,,,,,,',
])('last row %# gives the row-by-row result', async (line) => {
  await agrees(`${HEADER}\n${BULK}${line}\n`)
})

test('CRLF, empty lines, early NA and a time zone stay direct', async () => {
  const text = `${HEADER}\n${rowWith('n', 'NA').repeat(6)}${BULK}\n${rowWith('n', 'NA')}\n`.replaceAll('\n', '\r\n')
  expect(await agrees(text, { timeZone: 'Asia/Tokyo' })).toBe(true)
})
