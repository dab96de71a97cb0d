/** Measures the privacy loss between two tables that differ in one unit, from the answers of a real store. */
import { afterAll, beforeAll, expect, test } from 'vitest'
import { guardOf } from '../../src/holder/guard.ts'
import { DiscreteLaplace } from '../../src/holder/noise.ts'
import { NoisyGroups } from '../../src/holder/privacy.ts'
import { call, literal } from '../../src/query/logical/expression.ts'
import { ProtectedTable } from '../../src/synopsis/subtotal/protected-table.ts'
import { openStore } from '../support/following.ts'
import { csvOf } from '../support/processes.ts'

const EPSILON = 1
const MAX_ROWS = 2
const DRAWS = 20_000
const DOMAIN = { low: 0, high: 10, buckets: 10 }
const column = (id) => ({ op: 'column', class: 'number', id })
const others = Array.from({ length: 300 }, (_, i) => ({ pid: i % 150, g: i % 2, x: i % 11, y: (i % 11) / 1.5 }))
// The unit has more rows than count, with values far outside the domain.
const unit = Array.from({ length: 32 }, () => ({ pid: 999, g: 0, x: 1e9, y: 1e9 }))
const PLANS = {
  'a count': { groups: [], measures: [{ value: literal(1), statistics: new Set(['present']) }] },
  'a count of units': { groups: [], measures: [{ value: column('pid'), statistics: new Set(['distinct']) }] },
  'a mean': {
    groups: [],
    measures: [{ value: column('x'), statistics: new Set(['present', 'positive', 'negative']) }],
  },
  'a mean of decimals': { groups: [], measures: [{ value: column('y'), statistics: new Set(['positive']) }] },
  'counts by a column': { groups: [column('g')], measures: [{ value: literal(1), statistics: new Set(['present']) }] },
  'a histogram': {
    groups: [call('bucket', [column('x')], [5])],
    measures: [{ value: literal(1), statistics: new Set(['present']) }],
  },
}

let store
beforeAll(async () => {
  store = await openStore()
  for (const [name, rows] of Object.entries({
    without: others,
    within: [...others, ...unit],
    rare: [...others, ...unit.map((row) => ({ ...row, g: 7 }))],
  }))
    await store.load(
      name,
      { files: [{ path: csvOf(rows), label: name }], domains: { x: DOMAIN, y: DOMAIN } },
      { nowMs: 1 },
    )
})
afterAll(() => store.close())

function guardFor(relation, plan, epsilon) {
  const policy = { relation, epsilon, budget: epsilon, unit: 'pid', maxRows: MAX_ROWS }
  return guardOf({ key: '', output: 'table', readsProtected: true, ...plan }, [
    { relation, policy, definition: store.get(relation).definition },
  ])
}

/** Has the store compute a query once, and notes the true totals that it hands over. They then get fresh noise many times. */
async function answersOf(relation, plan, epsilon, count) {
  const guard = guardFor(relation, plan, epsilon)
  const [{ add }, handed] = [NoisyGroups.prototype, []]
  NoisyGroups.prototype.add = (...given) => handed.push(given)
  await store
    .evaluate(relation, new Uint8Array(0), new AbortController().signal, '', guard)
    .finally(() => Object.assign(NoisyGroups.prototype, { add }))
  return Array.from({ length: count }, () => {
    const groups = new NoisyGroups(guard, '')
    for (const given of handed) groups.add(...given)
    return new ProtectedTable(groups.finish())
  })
}

/** A lower bound on epsilon at about 99.999%, from the event that every figure that the unit raises is high. */
async function measureEpsilon(plan, epsilon) {
  const name = plan.groups.length === 0 ? '[]' : plan.groups[0].op === 'bucket' ? '[1]' : '[0]'
  const figuresOf = (table) => {
    const { count, distinct, sum } = table.figures(name, 0)
    return [count + distinct, sum && Number((sum - 5 * count).toFixed(6))]
  }
  const [without, within] = [
    (await answersOf('without', plan, epsilon, DRAWS)).map(figuresOf),
    (await answersOf('within', plan, epsilon, DRAWS)).map(figuresOf),
  ]
  const medians = [0, 1].map((i) => within.map((figures) => figures[i]).sort((a, b) => a - b)[DRAWS / 2])
  const [rare, common] = [without, within].map(
    (all) => all.filter((figures) => figures.every((figure, i) => figure >= medians[i])).length,
  )
  return Math.log((common - 4.5 * Math.sqrt(common)) / (rare + 4.5 * Math.sqrt(rare) + 10))
}

test.each(Object.keys(PLANS))(
  'the measured epsilon of %s is within the stated one, and not if the noise is halved',
  async (name) => {
    const measured = await measureEpsilon(PLANS[name], EPSILON)
    expect(measured).toBeLessThanOrEqual(EPSILON)
    expect(measured).toBeGreaterThan(0.6 * EPSILON)
    expect(await measureEpsilon(PLANS[name], 2 * EPSILON)).toBeGreaterThan(EPSILON)
  },
)

test('a group that only one unit has is not given', async () => {
  const tables = await answersOf('rare', PLANS['counts by a column'], EPSILON, 5000)
  expect(new Set(tables.map(({ groups }) => [...groups.keys()].join()))).toEqual(new Set(['[0],[1]']))
})

test.each([
  [1n, 1n],
  [7n, 3n],
  [1n, 4n],
])('noise of the scale %i/%i has the probabilities and the variance that it should', (numerator, denominator) => {
  const noise = new DiscreteLaplace(numerator, denominator)
  const draws = Array.from({ length: 100_000 }, () => Number(noise.draw()))
  const ratio = Math.exp(-1 / noise.scale)
  for (const value of [-2, -1, 0, 1, 2]) {
    const expected = (draws.length * (1 - ratio) * ratio ** Math.abs(value)) / (1 + ratio)
    expect(Math.abs(draws.filter((draw) => draw === value).length - expected)).toBeLessThan(5.5 * Math.sqrt(expected))
  }
  expect(draws.reduce((sum, draw) => sum + draw * draw, 0) / draws.length / noise.variance).toBeCloseTo(1, 0.7)
})
