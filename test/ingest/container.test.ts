import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { readInto } from '../../src/ingest/index.ts'
import { connection, folder, load, read, readPath, refusalOf, refused, save, sql } from './harness.ts'

const TEXT = 'city,n\nZürich €,1\n'
const DATA = { city: ['Zürich €'], n: [1] }
const bytes = (text: string): Buffer => Buffer.from(text, 'latin1')
const WESTERN = bytes('city,n\nZ\xfcrich \x80,1\n')

describe('encodings', () => {
  test.each([
    ['UTF-8 with a mark', Buffer.from(`\ufeff${TEXT}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
    ['UTF-16 with no mark', Buffer.from(TEXT, 'utf16le')],
    ['UTF-16 JSON', Buffer.from('\ufeff[{"city":"Zürich €","n":1}]', 'utf16le')],
    ['windows-1252', WESTERN],
    ['gzip', gzipSync(TEXT)],
    ['gzip of windows-1252', gzipSync(WESTERN)],
  ])('%s', async (_, content) => {
    expect((await read(content)).data).toEqual(DATA)
  })

  test('a code page that shows only late is found, and reported', async () => {
    const { warnings } = await load(save(bytes(`city,n\n${'Oslo,1\n'.repeat(40_000)}K\xf6ln,2\n`)))
    expect(await sql('SELECT c0 FROM t WHERE c1 = 2')).toEqual([['Köln']])
    expect(warnings).toEqual([expect.stringMatching(/^line 40002: .*windows-1252; --encoding/)])
  })

  test.each([
    ['windows-1251', '\xcc\xee\xf1\xea\xe2\xe0', 'Москва'],
    ['shift_jis', '\x93\x8c\x8b\x9e', '東京'],
  ])('%s needs --encoding', async (encoding, saved, city) => {
    const content = bytes(`city,n\n${saved},1\n`)
    expect(await refused(content)).toMatch(/line 2 is not UTF-8.*--encoding/)
    expect((await read(content, { encoding })).data.city).toEqual([city])
  })

  test('a stray byte in UTF-8 is refused', async () => {
    expect(await refused(Buffer.concat([Buffer.from(TEXT), bytes('K\xf6ln,2\n')]))).toContain('line 3 has a byte')
  })
})

describe('errors', () => {
  test.each([
    ['', 'it is empty'],
    [gzipSync(TEXT).subarray(0, 20), 'gzip data is damaged'],
    [bytes('\xd0\xcf\x11\xe0\xa1\xb1'), 'an xls workbook'],
    [bytes('\x01\x02\x03\x04abc'), 'not text'],
    ['<!DOCTYPE html><p>Not found', 'a web page'],
    [bytes('PAR1\x15\x04 cut short'), 'damaged, cut short or not plain parquet'],
    [bytes('PK\x03\x04 cut short'), 'damaged, cut short or not plain xlsx'],
  ])('content %#', async (content, message) => {
    expect(await refused(content)).toContain(message)
  })

  test.each([
    [{ encoding: 'klingon' }, '--encoding'],
    [{ delimiter: ';;' }, '--delimiter'],
    [{ timeZone: "Mars'" }, '--time-zone'],
    [{ headerLine: -1 }, '--header-line'],
    [{ format: 'parquet' as const }, '--format'],
  ])('%j', async (options, flag) => {
    expect(await refused(TEXT, options)).toContain(flag)
  })

  test('a missing file and a folder', async () => {
    expect(await refusalOf(load(join(folder, 'absent')))).toMatch(/^not-found /)
    expect(await refusalOf(load(folder))).toContain('it is a folder')
  })

  test('an existing table is not dropped', async () => {
    await read(TEXT)
    const again = readInto(connection, 't', { path: save('a\n1\n'), label: 'sales' }, {}, { scratchDir: folder })
    await expect(again).rejects.toMatchObject({ code: 'conflict' })
    expect(await sql('FROM t')).toEqual([['Zürich €', 1]])
  })
})

test.each(['a*', 'a?', 'a[1]', "a'1", 'a\\*', 'k=v.gz'])('the path %s names just that file', async (name) => {
  const parquet = join(folder, 'source')
  await sql(`COPY (SELECT 1 AS n) TO '${parquet}' (FORMAT parquet)`)
  save('n\n2\n', 'a1')
  expect((await readPath(save(readFileSync(parquet), name))).data).toEqual({ n: [1] })
  await load(save(`n\n${'1000000000\n'.repeat(25_000)}`, name))
  expect(await sql('SELECT count(*), min(c0) FROM t')).toEqual([[25_000, 1e9]])
})

test.each([
  ['CSV', `a,b\n${'1,2\n'.repeat(200_000)}`],
  ['JSON', '{"a":1}\n'.repeat(200_000)],
])('an abort stops %s and leaves no table', async (_, text) => {
  const controller = new AbortController()
  const reading = load(save(text), { signal: controller.signal })
  setImmediate(() => controller.abort(new Error('stopped')))
  await expect(reading).rejects.toThrow('stopped')
  expect(await sql('SHOW TABLES')).toEqual([])
})
