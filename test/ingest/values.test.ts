import { describe, expect, test } from 'vitest'
import { column, read, refused } from './harness.ts'

describe('numbers', () => {
  test.each([
    [
      ['1', '1.0', '1e0', '-.5'],
      [1, 1, 1, -0.5],
    ],
    [
      ['1,5', '1.500'],
      [1.5, 1500],
    ],
    [
      ['1,234.5', '1,500'],
      [1234.5, 1500],
    ],
    [
      ['1.234.567', '12'],
      [1234567, 12],
    ],
    [
      ['1\u00a0234,5', '1 000'],
      [1234.5, 1000],
    ],
    [
      ["1'234.50", '12,34,567'],
      [1234.5, 1234567],
    ],
    [
      ['1.500', '2.125'],
      [1.5, 2.125],
    ],
    [
      ['0,500', '1,250'],
      [0.5, 1.25],
    ],
    [
      ['(12.5)', '3-', '\u22124', '+5', '１２'],
      [-12.5, -3, -4, 5, 12],
    ],
    [
      ['$1,200.50', '-$3', '4'],
      [1200.5, -3, 4],
    ],
    [
      ['12 %', '7.5%'],
      [12, 7.5],
    ],
  ])('%j', async (values, expected) => {
    expect((await read(column(values))).data.x).toEqual(expected)
  })

  test.each([
    [['1,500', '2,250'], ',', [1500, 2250], [1.5, 2.25]],
    [['1.500', '2.250'], ';', [1.5, 2.25], [1500, 2250]],
    [['1.500', '750'], '\t', [1.5, 750], [1500, 750]],
  ])('%j between %j needs --decimal', async (values, delimiter, point, comma) => {
    const text = column(values, delimiter)
    expect(await refused(text)).toMatch(/column "x" has "1.500" on line 2.*--decimal/)
    expect((await read(text, { decimal: '.' })).data.x).toEqual(point)
    expect((await read(text, { decimal: ',' })).data.x).toEqual(comma)
  })

  test('another column decides how 1.500 is read', async () => {
    const { data, warnings } = await read('a;b\n1.500;2,5\n')
    expect(data).toEqual({ a: [1500], b: [2.5] })
    expect(warnings[0]).toContain('"1.500" on line 2 has a thousands separator')
  })

  test('both marks in one column are refused', async () => {
    expect(await refused(column(['1.5', '2,5']))).toMatch(/"1.5" on line 2 and "2,5" on line 3/)
  })

  test('missing values are NULL, with their lines', async () => {
    const { data, columns, warnings } = await read(column(['1', 'n/a', 'NULL', '#DIV/0!', 'NaN', '-inf', 'n/a', '']))
    expect(data.x).toEqual([1, null, null, null, null, null, null, null])
    expect(columns[1]).toEqual({ name: 'x', type: 'integer', values: 1 })
    expect(warnings).toHaveLength(5)
    expect(warnings[0]).toBe('lines 3, 8: "n/a" in column "x" is read as NULL')
  })

  test('a number past the range of a double is NULL', async () => {
    const { data, warnings } = await read(column(['1e999', '2']))
    expect(data.x).toEqual([null, 2])
    expect(warnings[0]).toMatch(/^line 2: .*"1e999"/)
  })

  test.each([
    [[9007199254740992n, 9007199254740993n], 'BIGINT'],
    [[-(2n ** 63n), 2n ** 63n - 1n], 'BIGINT'],
    [[2n ** 63n, 2n ** 127n - 1n], 'HUGEINT'],
  ])('long integers stay exact: %s', async (values, type) => {
    for (const text of [column(values.map(String)), values.map((value) => `{"x":${value}}`).join('\n')]) {
      const { data, types } = await read(text)
      expect([data.x, types.x]).toEqual([values, type])
    }
  })

  test('long integers among decimals are rounded, with a warning', async () => {
    expect((await read(column(['0.5', '9007199254740993']))).warnings[0]).toMatch(/on line 3 are rounded/)
  })

  test.each([
    [['7', '007'], '"007" on line 3 starts with 0'],
    [['1', 'about 2', '3'], '"about 2" on line 3 is not a number'],
    [['$1', '€2'], 'has another unit'],
    [['1', '9'.repeat(40)], 'is too long'],
    [['2024-02-28', '2024-02-29', '2023-02-29'], '"2023-02-29" on line 4 is not a date'],
  ])('%j stay text', async (values, warning) => {
    const { data, warnings } = await read(column(values))
    expect(data.x).toEqual(values)
    expect(warnings[0]).toContain(warning)
  })
})

describe('dates', () => {
  test.each([
    '2024-03-25',
    '2024/3/25',
    '25.03.2024',
    '3/25/2024',
    '25/03/24',
    '25 Mar 2024',
    '25-MAR-24',
    'March 25th, 2024',
  ])('%s', async (value) => {
    const { data, types } = await read(column([value]))
    expect([data.x, types.x]).toEqual([['2024-03-25'], 'DATE'])
  })

  test('times become UTC', async () => {
    const values = [
      '2024-03-25T23:30:00Z',
      '2024-03-25 23:30',
      '2024-03-26T05:00:00+05:30',
      '2024-03-25 19:30:00 -0400',
      '2024-03-26 00:30:00+01',
      '3/25/2024 11:30 PM',
      '2024-03-25 16:30:00 PDT',
      'Mon, 25 Mar 2024 23:30:00 GMT',
      'Tue Mar 26 2024 00:30:00 GMT+0100 (Central European Standard Time)',
    ]
    expect((await read(column(values))).data.x).toEqual(values.map(() => '2024-03-25 23:30:00'))
  })

  test('midnight, noon and fractions', async () => {
    const { data } = await read(
      column(['2024-01-01 12:00 am', '2024-01-01 12:00 pm', '2024-01-01T01:00:00.123456789+01:00']),
    )
    expect(data.x).toEqual(['2024-01-01 00:00:00', '2024-01-01 12:00:00', '2024-01-01 00:00:00.123456'])
  })

  test('--time-zone applies only to the times that name no zone', async () => {
    const text = column(['2024-01-15 12:00', '2024-07-15 12:00', '2024-07-15T12:00:00Z'])
    const { data } = await read(text, { timeZone: 'Europe/Berlin' })
    expect(data.x).toEqual(['2024-01-15 11:00:00', '2024-07-15 10:00:00', '2024-07-15 12:00:00'])
  })

  test('day and month are not guessed', async () => {
    const text = column(['01/02/2024', '03/04/2024'])
    expect(await refused(text)).toMatch(/"01\/02\/2024" on line 2.*--date-order dmy or --date-order mdy/)
    expect((await read(text, { dateOrder: 'dmy' })).data.x).toEqual(['2024-02-01', '2024-04-03'])
    expect((await read(text, { dateOrder: 'mdy' })).data.x).toEqual(['2024-01-02', '2024-03-04'])
    expect(await refused(column(['24-03-25']))).toContain('--date-order ymd')
    expect(await refused(column(['13/01/2024', '01/13/2024']))).toContain('in different orders')
  })

  test('one value decides the date order of the file, and a warning cites it', async () => {
    const { data, warnings } = await read('a,b\n01/02/2024,03/04/2024\n13/02/2024,05/06/2024\n')
    expect(data).toEqual({ a: ['2024-02-01', '2024-02-13'], b: ['2024-04-03', '2024-06-05'] })
    expect(warnings).toEqual([
      expect.stringContaining('"13/02/2024" on line 3'),
      expect.stringContaining('other columns'),
    ])
  })

  test('serial numbers are dates only with --type', async () => {
    expect((await read('Order date\n45376\n')).warnings[0]).toContain('--type COLUMN=date')
    const { data } = await read(column(['45376', '20240325', '1711360800', '1711360800000']), { types: { x: 'date' } })
    expect(data.x).toEqual(Array(4).fill('2024-03-25'))
  })

  test.each(['1.2.10', '2024-01-01 10:00 CST', '10:30', '192.168.0.1'])('%s is text', async (value) => {
    expect((await read(column([value]))).data.x).toEqual([value])
  })
})

describe('text and flags', () => {
  test('text is trimmed and composed, and NA is a value', async () => {
    const { data, warnings } = await read(column([' Cafe\u0301\u00a0', 'NA', ' ', 'pad\0\0']))
    expect(data.x).toEqual(['Café', 'NA', null, 'pad'])
    expect(warnings).toEqual(['column "x" has the text "NA" in 1 of 4 rows; --null reads it as NULL'])
  })

  test('booleans', async () => {
    expect((await read(column(['TRUE', 'false', 'n/a']))).data.x).toEqual([true, false, null])
    expect((await read(column(['Yes', '0']), { types: { x: 'boolean' } })).data.x).toEqual([true, false])
  })

  test('--null', async () => {
    expect((await read('a,b\nx,1\n?!,-999\n', { nulls: ['?!', '-999'] })).data).toEqual({
      a: ['x', null],
      b: [1, null],
    })
  })

  test('--type', async () => {
    const { data, warnings } = await read(column(['007', 'about 2', '3.0']), { types: { X: 'integer', y: 'text' } })
    expect(data.x).toEqual([7, null, 3])
    expect(warnings).toEqual([
      expect.stringContaining('"y", but there is no'),
      expect.stringMatching(/^line 3: .*"about 2"/),
    ])
    expect(await refused(column(['1.5']), { types: { x: 'integer' } })).toContain('"1.5" on line 2, not an integer')
    expect(await refused(column(['a', 'b']), { types: { x: 'date' } })).toContain('has no date')
  })

  test("digits in the relation's text columns stay text", async () => {
    expect((await read('Zip\n10115\n', { known: new Map([['zip', { type: 'text', traits: [] }]]) })).data.Zip).toEqual([
      '10115',
    ])
  })

  test('warnings are bounded', async () => {
    const names = Array.from({ length: 60 }, (_, i) => `n${i}`)
    const { warnings } = await read(`${names}\n${names.map(() => 1)}\n${`${names.map(() => 'n/a')}\n`.repeat(9)}`)
    expect(warnings).toHaveLength(40)
    expect(warnings[0]).toBe('lines 3, 4, 5, 6, 7 and 4 more: "n/a" in column "n0" is read as NULL')
    expect(warnings.at(-1)).toBe('21 more warnings are not shown')
  })
})

test('a date may end in a point, and a sign may stand apart from its currency', async () => {
  expect((await read(column(['2019.04.19.', '2019. 04. 20.']))).data.x).toEqual(['2019-04-19', '2019-04-20'])
  expect((await read(column(['+ £1,100.00', '- £7.80']))).data.x).toEqual([1100, -7.8])
})
