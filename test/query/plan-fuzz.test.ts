/** A damaged plan is refused as malformed, or a holder can run it and send its answer. */

import { expect, test } from 'vitest'
import { fragmentOfRows } from '../../oracle/network.ts'
import { STATE_NAMES } from '../../src/query/aggregates/states.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { call, literal, OPERATORS, tryCall } from '../../src/query/logical/expression.ts'
import { decodeBlocks, encodeBlock } from '../../src/query/plan/block.ts'
import { JOIN_ROLES, joinedId } from '../../src/query/plan/plan.ts'
import { decodePlan, encodePlan } from '../../src/query/plan/plan-codec.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { decodeSynopsis, encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { keyTag } from '../../src/synopsis/parts/names.ts'
import { scalarAt, vectorOf } from '../../src/synopsis/rows/scalar.ts'
import { decodeSubtotal, encodeSubtotal } from '../../src/synopsis/subtotal/subtotal.ts'
import { fuzz, MALFORMED, SEED } from '../support/fuzz.ts'

const fragment = fragmentOfRows(
  0,
  [
    { v: 1.5, s: 'aé😀', t: new Date(0), b: true },
    { v: -7, s: '12', t: new Date(2e12), b: false },
    { v: null, s: null, t: null, b: null },
  ],
  { bitmaps: 32 },
)
const [v, s, t, b] = Object.entries({ v: 'number', s: 'text', t: 'time', b: 'boolean' }).map(([id, typeClass]) => ({
  op: 'column',
  class: typeClass,
  id,
}))
const [two, text] = [literal(2), literal('a', 'text')]
const OPERANDS = [[], [v], [s], [t], [b], [v, two], [s, text], [s, two], [s, two, v], [b, v, two]]
const CONSTANTS = [
  ...[[], [1], [1, 1000], [0, 60_000, 0], ['day'], ['%Y-%m'], ['Europe/Berlin'], ['a%', '\\'], ['a', 'both']],
  ...[['(a+)', '1'], ['9', '.', 'left'], ['(a)', '\\1', 'g'], ['$.a[0]', 'text'], ['0010']],
]
const planOf = (fields) => encodePlan({ key: keyTag(fragment.definition), groups: [], measures: [], ...fields })

function expectAnswer(_plan, bytes) {
  const answer = runPlan(bytes, fragment, fragment.batches)
  expect(decodeSynopsis(encodeSynopsis(answer)).parts.size).toBe(answer.parts.size)
  if (answer.subtotal) expect(decodeSubtotal(encodeSubtotal(answer.subtotal)).count).toBe(answer.subtotal.count)
}

test('a damaged call of any operator is refused or can be run', () => {
  const calls = Object.keys(OPERATORS).map((op) =>
    OPERANDS.flatMap((args) => CONSTANTS.map((constants) => tryCall(op, args, constants))).find(Boolean),
  )
  expect(Object.keys(OPERATORS).filter((_, i) => calls[i] === undefined)).toEqual([])
  const statistics = new Set(['distinct', 'extent', 'grid'])
  const samples = calls.flatMap((value) => [planOf({ groups: [value] }), planOf({ measures: [{ value, statistics }] })])
  return fuzz({ samples, decode: decodePlan, use: expectAnswer, rounds: 6000 })
})

test('a damaged plan for a table or a top list is refused or can be run', () => {
  const measures = [{ value: v, other: two, statistics: new Set(STATE_NAMES) }]
  const directions = [{ descending: true, nullsFirst: false }]
  const ranking = { combine: 'sum', directions, scores: [{ kind: 'sum', value: v }], limit: 2, floor: 1 }
  const criteria = [0, 1, 2].map((power) => ({ column: 0, power }))
  const sampling = { hash: call('hash', [s]), values: [v, t, b], criteria, size: 2, rows: 1 }
  const samples = [
    planOf({ output: 'table', groups: [b], measures, perCopy: true, sampling }),
    planOf({ output: 'table', perCopy: true, sampling: { ...sampling, mostGroups: 3, only: [1, 2 ** 40] } }),
    planOf({ output: 'table', filter: b, groups: [s, t], measures, largest: 2, bitmaps: 64 }),
    planOf({ output: 'table', groups: [s, v], candidates: [['12'], [null]], besides: b }),
    planOf({ output: 'both', groups: [t], measures: [{ value: v, statistics: new Set(['positive', 'grid']) }] }),
    planOf({ output: 'top-list', groups: [s], ranking }),
  ]
  return fuzz({ samples, decode: decodePlan, use: expectAnswer, rounds: 4000 })
})

test('a damaged plan with a lookup table, or for rows, is refused or can be run', () => {
  const block = encodeBlock({
    length: 3,
    vectors: [vectorOf([1.5, -7, null], 'number'), vectorOf(['é', 'é', null], 'text')],
  })
  const source = { length: 3, classes: ['number', 'text'], blocks: [block] }
  const [key, name] = [v, s].map((column, i) => ({ ...column, id: joinedId(0, i) }))
  const first = { count: 2, partition: [0], order: [{ position: 1, descending: true, nullsFirst: false }] }
  const samples = JOIN_ROLES.flatMap((role) => {
    const joins = [{ role, source, on: call('=', [v, key]) }]
    return [
      planOf({ output: 'table', groups: [name], joins }),
      planOf({ output: 'rows', perCopy: true, joins, rows: { values: [name, t], first, mostRows: 9 } }),
      planOf({
        output: 'rows',
        perCopy: true,
        rows: { values: [s], totals: [{ kind: 'sum', value: v }], mostRows: 2 },
      }),
    ]
  })
  const decode = (bytes) => runPlan(bytes, fragment, fragment.batches)
  return fuzz({ samples, decode, use: expectAnswer, codes: ['malformed', 'unsupported'], rounds: 3000 })
})

test('a block gives back every value, and sorted keys take about a byte', () => {
  const random = seededRandom(SEED, 'blocks')
  const makers = [
    ['number', () => Math.floor(random() * 10 ** pick([0, 1, 5, 15], random)) * pick([1, -1, 3600], random) + 0],
    ['number', () => Math.round(random() * 1e6) / 100],
    ['number', () => pick([random(), 1e-300, -Number.MAX_VALUE, 2 ** 53, 0.1], random)],
    ['number', () => pick([[2 ** 62, 1], [-(2 ** 100), -12345], 7], random)],
    ['time', () => 1.7e12 + Math.floor(random() * 1e9) / 1000],
    ['boolean', () => Math.round(random())],
    ['text', () => pick(['', 'é😀', 'a'.repeat(300)], random)],
    ['text', () => String(random())],
  ]
  for (let round = 0; round < 300; round++) {
    const [length, nulls] = [pick([0, 1, 2, 9, 200], random), pick([0, 0.3, 1], random)]
    const columns = makers.map(([, make]) => Array.from({ length }, () => (random() < nulls ? null : make())))
    const classes = makers.map(([typeClass]) => typeClass)
    const [{ vectors }] = decodeBlocks(
      [encodeBlock({ length, vectors: columns.map((values, i) => vectorOf(values, classes[i])) })],
      classes,
    )
    expect(JSON.stringify(vectors.map((vector) => Array.from({ length }, (_, row) => scalarAt(vector, row))))).toBe(
      JSON.stringify(columns),
    )
  }
  const keys = Array.from({ length: 1000 }, (_, i) => 1e9 + 40 * i + (i % 7))
  expect(encodeBlock({ length: 1000, vectors: [vectorOf(keys, 'number')] }).length).toBeLessThan(1020)
})

test('only an integer has a residual, and that is an integer', () => {
  const decodeLiteral = (value, residual) =>
    decodePlan(planOf({ groups: [literal(value, 'number', residual)] })).groups[0]
  expect(decodeLiteral(2 ** 53, 1)).toMatchObject({ value: 2 ** 53, residual: 1 })
  expect(() => decodeLiteral(2 ** 53, 0.5)).toThrow(MALFORMED)
  expect(() => decodeLiteral(0.5, 1)).toThrow(MALFORMED)
})

test('regular expressions may not fill the room for candidates', () => {
  const planWith = (op, count) => {
    const term = { op, class: 'boolean', args: [s], constants: ['a'.repeat(1024)] }
    return planOf({ output: 'table', groups: [s], candidates: [['a']], besides: call('or', Array(count).fill(term)) })
  }
  expect(decodePlan(planWith('regexp-matches', 64)).besides.args).toHaveLength(64)
  expect(() => planWith('regexp-matches', 65)).toThrow(/at most 65536 characters of regular expressions/)
  // The encoder refuses such a plan, so it is made from one with another operator. A term begins with these bytes.
  const startOf = (op) => Buffer.of(3 + OPERATORS[op].code, 1, 0, 3).toString('latin1')
  const forged = Buffer.from(planWith('in', 65)).toString('latin1').replaceAll(startOf('in'), startOf('regexp-matches'))
  expect(() => decodePlan(Buffer.from(forged, 'latin1'))).toThrow(/too many regular expressions/)
})
