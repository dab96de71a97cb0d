import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { folder, type Result, read, readPath, type Settings, sql } from './harness.ts'

async function readQuery(query: string, settings?: Settings): Promise<Result> {
  const path = join(folder, 'table')
  await sql(`COPY (${query}) TO '${path}' (FORMAT parquet)`)
  return readPath(path, settings)
}

test.each([
  ['7::TINYINT', 7, 'BIGINT'],
  ['7::UBIGINT', 7, 'BIGINT'],
  ['18446744073709551615::UBIGINT', 18446744073709551615n, 'HUGEINT'],
  ['9007199254740993::DECIMAL(38, 0)', 9007199254740993n, 'BIGINT'],
  ['12.34::DECIMAL(9, 2)', 12.34, 'DOUBLE'],
  ['0.1::DECIMAL(38, 30)', 0.1, 'DOUBLE'],
  ['1.5::FLOAT', 1.5, 'DOUBLE'],
  ['true', true, 'BOOLEAN'],
  ["DATE '2024-03-25'", '2024-03-25', 'DATE'],
  ["TIMESTAMPTZ '2024-03-25 10:00:00+02'", '2024-03-25 08:00:00', 'TIMESTAMP'],
  ["TIMESTAMP_NS '2024-03-25 10:00:00.5'", '2024-03-25 10:00:00.5', 'TIMESTAMP'],
  ["TIME '10:30:00'", '10:30:00', 'VARCHAR'],
  ["'007'", '007', 'VARCHAR'],
  ["' Cafe\u0301 '", ' Café ', 'VARCHAR'],
  ["''", '', 'VARCHAR'],
  ['[1, 2]', '[1,2]', 'VARCHAR'],
  ["{a: 'x'}", '{"a":"x"}', 'VARCHAR'],
  ["encode('é')", 'é', 'VARCHAR'],
  ["'\\xFF\\x00'::BLOB", '\\xFF\\x00', 'VARCHAR'],
])('%s', async (expression, value, type) => {
  const { data, types } = await readQuery(`SELECT ${expression} AS x`)
  expect([data.x, types.x]).toEqual([[value], type])
})

test('NaN and infinities are NULL, with their rows', async () => {
  const { data, warnings } = await readQuery("SELECT unnest(['1', 'nan', NULL, '-inf'])::DOUBLE AS x")
  expect(data.x).toEqual([1, null, null, null])
  expect(warnings).toEqual(['rows 2, 4: NaN or an infinity in column "x" is read as NULL'])
})

test('flags mean what they mean for CSV', async () => {
  const { data } = await readQuery(
    "SELECT 10115 AS zip, '1,5' AS price, -999.0::DOUBLE AS depth, '12' AS code, TIMESTAMP '2024-07-15 12:00' AS seen",
    {
      known: new Map([['zip', { type: 'text', traits: [] }]]),
      types: { price: 'decimal' },
      nulls: ['-999'],
      timeZone: 'Europe/Berlin',
    },
  )
  expect(data).toEqual({ zip: ['10115'], price: [1.5], depth: [null], code: [12], seen: ['2024-07-15 10:00:00'] })
})

test.each([
  ["'7'", 7, 'BIGINT'],
  ["''", null, 'BIGINT'],
  ["'n/a'", null, 'BIGINT'],
  ["'1.5'", 1.5, 'DOUBLE'],
  ["'007'", '007', 'VARCHAR'],
])('strings of digits that end in %s are typed as in CSV', async (last, value, type) => {
  const { data, types } = await readQuery(`SELECT if(range < 300, range::VARCHAR, ${last}) AS x FROM range(301)`)
  expect([data.x?.at(-1), types.x]).toEqual([value, type])
})

test('strings stay strings where a number would drop their last zero', async () => {
  const { data, warnings } = await readQuery("SELECT '3.10' AS x")
  expect([data.x, warnings]).toEqual([['3.10'], [expect.stringMatching(/"3.10".*--type x=decimal/)]])
  expect((await readQuery("SELECT '3.10' AS x", { types: { x: 'decimal' } })).data.x).toEqual([3.1])
})

// DuckDB writes neither type, so the schema in a file's footer is changed.
test.each([
  ['zoned nanoseconds', "TIMESTAMP_NS '2024-03-25 10:00:00.123456789'", '\x8c\x12\x1c\x3c', '\x8c\x11\x1c\x3c'],
  ['a decimal of 40 digits', '12345678901234567890.25::DECIMAL(38, 2)', '\x15\x04\x15\x4c', '\x15\x04\x15\x50'],
])('%s are marked as rounded', async (_, expression, from, to) => {
  await readQuery(`SELECT ${expression} AS x`)
  const written = readFileSync(join(folder, 'table'), 'latin1')
  expect(written).toContain(from)
  const { columns, warnings } = await read(Buffer.from(written.replaceAll(from, to), 'latin1'))
  expect([columns[0].traits, warnings]).toEqual([['rounded'], [expect.stringMatching(/may be rounded/)]])
})
