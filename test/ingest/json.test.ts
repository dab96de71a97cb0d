import fc from 'fast-check'
import { expect, test } from 'vitest'
import { JsonParser } from '../../src/ingest/json/parser.ts'
import { read, refused } from './harness.ts'

test.each([
  ['a list', '[{"a":1,"b":"x"},{"a":2.5,"b":"y"}]'],
  ['lines', '{"a":1,"b":"x"}\r\n\n  \n{"b":"y","a":2.5}'],
  ['a wrapped list', '{"meta":{"pages":[1]},"data":[{"a":1,"b":"x"},{"a":2.5,"b":"y"}],"next":null}'],
  ['comments and trailing commas', '// export\n[{"a":1,"b":"x",},\n{"a":25e-1,"b":"\\u0079"},]'],
  ['numbers as text', '[{"a":"1","b":"x"},{"a":2.5,"b":"y"}]'],
  ['keys in another case', '[{"a":1,"b":"x"},{"A":2.5,"B ":"y"}]'],
])('%s', async (_, text) => {
  expect((await read(text)).data).toEqual({ a: [1, 2.5], b: ['x', 'y'] })
})

test('a key may be missing, late or null', async () => {
  const { data, columns } = await read('[{"a":null},{},{"b":true,"__proto__":1}]')
  expect([data.a, data.b]).toEqual([
    [null, null, null],
    [null, null, true],
  ])
  expect(columns.map(({ values }) => values)).toEqual([0, 1, 1])
})

test('keys that differ by case in one record are two columns', async () => {
  expect((await read('{"a":1,"A":2}\n{"A":4,"a":3}')).data).toEqual({ a: [1, 3], A_2: [2, 4] })
})

test('mixed types are text, with the line that made them so', async () => {
  const { data, warnings } = await read('{"a":1}\n{"a":2.5}\n{"a":"many"}\n{"a":true}')
  expect(data.a).toEqual(['1', '2.5', 'many', 'true'])
  expect(warnings[0]).toContain('"many" on line 3 is not a number')
})

test('NaN and infinities are NULL', async () => {
  const { data, warnings } = await read('[\n{"a":NaN},\n{"a":-Infinity},\n{"a":1.500}]', { decimal: ',' })
  expect(data.a).toEqual([null, null, 1.5])
  expect(warnings[1]).toBe('line 3: "-Infinity" in column "a" is read as NULL')
})

test('nested values are JSON text, whatever their spacing and key order', async () => {
  const { data, warnings } = await read(
    '{"a":{"y":[1, 9007199254740993],"x":"é"}}\n{"a":{"x":"\\u00e9","y":[1,9007199254740993]}}',
  )
  expect(data.a).toEqual(Array(2).fill('{"x":"é","y":[1,9007199254740993]}'))
  expect(warnings).toEqual([
    'column "a" has nested values, read as JSON text, and their fields as columns of their own',
  ])
})

test('bare values are one column, and one flat object is one row', async () => {
  expect((await read('[1, null, 3]')).data).toEqual({ value: [1, null, 3] })
  expect((await read('{"a":1}')).data).toEqual({ a: [1] })
})

test('one object with two lists needs a flag', async () => {
  const text = '{"nodes":[{"a":1}],"links":[{"b":2}]}'
  expect(await refused(text)).toContain('"nodes", "links"; choose with --sheet')
  expect((await read(text, { sheet: 'links' })).data).toEqual({ b: [2] })
  expect((await read(text, { format: 'jsonl' })).data).toEqual({ nodes: ['[{"a":1}]'], links: ['[{"b":2}]'] })
})

test.each([
  ['[{"a":1},\n{"a":2', /line 2 .*the end of the file/],
  ['{"a":1}\n{"a":\n{"a":3}\n', /the end of the file/],
  ['{"a":1}\n{"a" 2}', /line 2 .*where a colon belongs/],
  ["[{'a':1}]", /line 1 .*a stray "'"/],
  ['[[1,2],[3,4]]', /line 1 has no record/],
  ['{"a":{"0":1},"b":{"0":2}}', /no list of records/],
  ['[]', /no columns/],
  [`[{"a":${'['.repeat(300)}`, /nested over 200 deep/],
])('refusal %#', async (text, message) => {
  expect(await refused(text)).toMatch(message)
})

test('the parser agrees with JSON.parse, wherever a chunk ends', () => {
  fc.assert(
    fc.property(fc.jsonValue({ maxDepth: 3 }), fc.integer({ min: 1, max: 9 }), (value, size) => {
      const text = JSON.stringify(value, null, 1)
      const open: object[] = [[]]
      const put = (key: string, item: unknown): void => {
        const parent = open.at(-1)
        if (Array.isArray(parent)) parent.push(item)
        else Object.defineProperty(parent, key, { value: item, enumerable: true })
      }
      const parser = new JsonParser({
        open(bracket, _, key) {
          const item = bracket === '[' ? [] : {}
          put(key, item)
          open.push(item)
        },
        close: () => void open.pop(),
        scalar: (kind, token, _, key) => put(key, kind === 'string' ? token : JSON.parse(token)),
      })
      for (let at = 0; at < text.length; at += size) parser.parse(text.slice(at, at + size))
      parser.parse(undefined)
      expect(JSON.stringify(open)).toBe(JSON.stringify([[value]]))
    }),
    { numRuns: 300 },
  )
})
