import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { load, readPath, sql } from './harness.ts'

const VEGA = join(import.meta.dirname, '../../node_modules/vega-datasets/data')
const OUTSIDE = process.env.PEERSTAT_TEST_DATA

function filesIn(path: string, extension: RegExp): string[] {
  return readdirSync(path).filter((name) => extension.test(name))
}

describe('vega-datasets', () => {
  test.each(filesIn(VEGA, /\.[ct]sv$/))('%s has every row', async (name) => {
    const path = join(VEGA, name)
    const { rows, columns } = await load(path)
    expect([[rows]]).toEqual(await sql(`SELECT count(*) FROM '${path}'`))
    expect(columns).toHaveLength((await sql(`DESCRIBE FROM '${path}'`)).length)
  })

  const lists = filesIn(VEGA, /\.json$/).filter((name) => readFileSync(join(VEGA, name))[0] === '['.charCodeAt(0))
  test.each(lists)('%s has every row, and the sums that JSON.parse gives', async (name) => {
    const records: Record<string, unknown>[] = JSON.parse(readFileSync(join(VEGA, name), 'utf8'))
    const { rows, columns } = await load(join(VEGA, name))
    expect(rows).toBe(records.length)
    const numeric = [...columns.entries()].filter(([, { type }]) => type === 'integer' || type === 'decimal')
    const [[, ...sums] = []] = await sql(`SELECT 0, ${numeric.map(([i]) => `sum(c${i})::DOUBLE`)} FROM t`)
    const field = (record, name) => record[name] ?? name.split('.').reduce((inner, key) => inner?.[key], record)
    const expected = numeric.map(([, column]) =>
      records.reduce((sum, record) => sum + Number(String(field(record, column.name) ?? 0).replaceAll(',', '')), 0),
    )
    expect(sums).toEqual(expected.map((sum) => expect.closeTo(sum, 3)))
  })

  test('flights-3m.parquet', async () => {
    await load(join(VEGA, 'flights-3m.parquet'))
    const figures = await sql('SELECT count(*), count(DISTINCT c0), sum(c1), sum(c2), count(DISTINCT c3) FROM t')
    expect(figures).toEqual([[3_000_000, 213_834, 20_003_603, 2_194_861_208, 229]])
  })
})

describe.skipIf(OUTSIDE === undefined)('outside files', () => {
  const spectrum = join(OUTSIDE ?? '', 'formats/csv-spectrum')
  const parquet = join(OUTSIDE ?? '', 'formats/parquet-testing')

  test('csv-spectrum', async () => {
    const names = filesIn(spectrum, /\.csv$/)
    expect(names).toHaveLength(11)
    for (const name of names) {
      const { data, rows } = await readPath(join(spectrum, name))
      const records = Array.from({ length: rows }, (_, row) =>
        Object.fromEntries(Object.entries(data).map(([key, values]) => [key, String(values[row] ?? '')])),
      )
      expect(records, name).toEqual(JSON.parse(readFileSync(join(spectrum, name.replace('.csv', '.json')), 'utf8')))
    }
  })

  test('every parquet-testing file has its rows', async () => {
    const names = filesIn(parquet, /\.parquet$/)
    expect(names).toHaveLength(12)
    for (const path of names.map((name) => join(parquet, name))) {
      expect([[(await load(path)).rows]], path).toEqual(
        await sql(`SELECT num_rows FROM parquet_file_metadata('${path}')`),
      )
    }
  })

  test('parquet-testing aggregates', async () => {
    type Expected = Record<string, { rows: number; columns: Record<string, Record<string, unknown>> }>
    const expected: Expected = JSON.parse(readFileSync(join(parquet, 'expected-aggregates.json'), 'utf8'))
    for (const [name, file] of Object.entries(expected)) {
      const { rows, columns } = await load(join(parquet, name))
      expect([rows, columns.map((column) => column.name)]).toEqual([file.rows, Object.keys(file.columns)])
      for (const [i, column] of columns.entries()) {
        const numeric = column.type === 'integer' ? `sum(c${i})::TEXT, min(c${i})::TEXT, max(c${i})::TEXT` : ''
        const { count, distinct, sum, min, max } = file.columns[column.name] ?? {}
        expect(await sql(`SELECT count(c${i}), count(DISTINCT c${i}), ${numeric} FROM t`)).toEqual([
          [count, distinct, sum, min, max].filter((expected) => expected !== undefined),
        ])
      }
    }
  })
})
