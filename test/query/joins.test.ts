import { afterAll, describe, expect, test } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { percentile, qError } from '../../oracle/joins.ts'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'
import { holds } from '../../oracle/queries.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { joinBound } from '../../src/statistics/join-bound.ts'
import { GroupTable } from '../../src/synopsis/subtotal/group-table.ts'
import { decodeSubtotal, EMPTY_SUBTOTAL, encodeSubtotal } from '../../src/synopsis/subtotal/subtotal.ts'

const oracle = await Oracle.open()
afterAll(() => oracle.close())

/** Tables with two skewed columns, which have NULLs, and a third to filter by. */
async function networkOf(prefix, rows, values, layout = {}) {
  const skewed = (salt, power) => `nullif(floor(${values} * pow(hash(i, ${salt}) / 2 ** 64, ${power}))::INT, 7)`
  const fragments = []
  for (const [n, power] of [1, 1.5, 2].entries()) {
    const select = `SELECT ${skewed(n, power)} AS x, ${skewed(n + 3, 3 - power)} AS y, (hash(i, ${n + 6}) % 100)::INT AS f FROM range(${rows}) r(i)`
    fragments.push(...distributeRows(await oracle.table(prefix + n, select), 3, { name: prefix + n, ...layout }))
  }
  const network = new LocalNetwork(fragments)
  return {
    network,
    explain: (from, options = {}) => network.ask({ kind: 'explain', sql: `SELECT * FROM ${from}`, ...options }),
  }
}

const truthOf = async (from) => (await oracle.rows(`SELECT count(*) FROM ${from}`))[0][0]

function randomJoin(prefix, size, random, cycles = 0) {
  const column = (input) => `t${input}.${pick(['x', 'y'], random)}`
  const inputs = Array.from({ length: size }, (_, i) => `${prefix}${pick([0, 1, 2], random)} t${i}`)
  const conditions = inputs.flatMap((_, i) => [
    `t${i}.f < ${pick([20, 60, 100], random)}`,
    ...(i > 0 ? [`${column(i)} = ${column(Math.floor(i * random()))}`] : []),
  ])
  if (cycles > 0) conditions.push(`t0.y = t${size - 1}.y`)
  return `${inputs} WHERE ${conditions.join(' AND ')}`
}

describe('small tables', async () => {
  const { explain } = await networkOf('s', 150, 60)

  test('a tree of joins is exact', async () => {
    const random = seededRandom(1)
    for (let round = 0; round < 40; round++) {
      const from = randomJoin('s', 3 + (round % 3), random)
      const { rows } = await explain(from)
      expect(rows, from).toMatchObject({ value: await truthOf(from), exact: true })
    }
  })

  test.each([
    'EXISTS (SELECT 1 FROM s1 WHERE s1.x = a.x AND f < 30)',
    'NOT EXISTS (SELECT * FROM s1 b WHERE b.x = a.x AND f < 30)',
    'NOT EXISTS (SELECT * FROM s1 b WHERE b.x = a.x AND b.y = a.y)',
    'x IN (SELECT y FROM s0 WHERE f < 20) AND f > 10',
    '(x, y) IN (SELECT x, y FROM s1)',
    'x NOT IN (SELECT y FROM s2 WHERE f < 30 AND y IS NOT NULL)',
    'x NOT IN (SELECT x FROM s2)',
    'x NOT IN (SELECT x FROM s2 WHERE f < 0)',
    'NOT EXISTS (SELECT 1 FROM s1 WHERE x = a.x) AND NOT EXISTS (SELECT 1 FROM s2 WHERE y = a.y AND f < 50) AND y IN (SELECT x FROM s1)',
  ])('%s', async (condition) => {
    for (const from of [
      `s0 a WHERE ${condition}`,
      `s0 a JOIN s2 c ON a.f = c.f WHERE ${condition
        .replace(/^\(x, y\)/, '(a.x, a.y)')
        .replace(/^x /, 'a.x ')
        .replace(/AND (y IN|f > )/, 'AND a.$1')}`,
    ])
      expect((await explain(from)).rows, from).toMatchObject({ value: await truthOf(from), exact: true })
  })

  test.each([
    ['s0 WHERE f > 1 OR x IN (SELECT x FROM s1)', {}, /subqueries/],
    ['s0 a WHERE EXISTS (SELECT 1 FROM s1 WHERE x < a.x)', {}, /equalities/],
    ['s0 a WHERE EXISTS (SELECT count(*) FROM s1 WHERE x = a.x)', {}, /aggregates/],
    ['s0 WHERE x IN (SELECT x FROM s1)', { mode: 'catalog' }, /--catalog/],
    ['s0 JOIN s1 USING (x, y)', { partitions: 4 }, /one key/],
  ])('refuses %s', (from, options, message) => expect(explain(from, options)).rejects.toThrow(message))

  test('a cycle says that it is rough', async () => {
    const from = 's0 a, s1 b, s2 c WHERE a.x = b.x AND b.y = c.y AND c.f % 5 = a.f % 5'
    const { rows, assumptions } = await explain(from)
    expect([rows.exact, assumptions]).toEqual([false, [expect.stringMatching(/cycle/)]])
    expect(qError(rows.value, await truthOf(from))).toBeLessThan(2)
  })

  test('the values that make most of a pair are named, also from the catalog', async () => {
    const [[value, share]] = await oracle.rows(
      'SELECT x, count(*) / sum(count(*)) OVER () FROM s2 a JOIN s2 b USING (x) GROUP BY x ORDER BY 2 DESC',
    )
    expect(await explain('s2 a JOIN s2 b USING (x)')).toMatchObject({
      source: 'catalog',
      heavyValues: expect.arrayContaining([{ key: 'a.x', value, share: expect.closeTo(share) }]),
    })
  })
})

describe('skewed tables with more values than the sample', async () => {
  const plain = await networkOf('u', 15_000, 30_000)
  const keyed = await networkOf('k', 15_000, 30_000, { key: ['id'], copies: 2 })

  test('questions about the same join do not share their errors', async () => {
    const truth = await truthOf('u0 a JOIN u1 b USING (x)')
    let below = 0
    for (let limit = 100; limit < 116; limit++)
      if ((await plain.explain(`u0 a JOIN u1 b USING (x) WHERE a.f < ${limit}`)).rows.value < truth) below++
    expect([below > 2, below < 14]).toEqual([true, true])
  })

  test.each([
    ['u', plain],
    ['k', keyed],
  ])('estimates are close, and intervals hold (%s)', async (prefix, { explain }) => {
    const random = seededRandom(2)
    const [errors, held] = [[], []]
    for (let round = 0; round < 12; round++) {
      const from = randomJoin(prefix, 2 + (round % 3), random)
      const [{ rows }, truth] = [await explain(from), await truthOf(from)]
      errors.push(qError(rows.value, truth))
      held.push(holds(rows, truth))
    }
    expect(percentile(errors, 0.5)).toBeLessThan(1.1)
    expect(Math.max(...errors)).toBeLessThan(1.5)
    expect(held.filter(Boolean).length).toBeGreaterThanOrEqual(10)
  })

  test('no bound is below the truth, with cycles, inequalities and subqueries', async () => {
    const random = seededRandom(3)
    const extras = ['true', 't0.f < t1.f', 't0.x IN (SELECT y FROM u2)', 'NOT EXISTS (SELECT 1 FROM u1 WHERE x = t1.y)']
    for (let round = 0; round < Number(process.env.BOUND_ROUNDS ?? 8); round++) {
      const from = `${randomJoin('u', 2 + (round % 3), random, round % 2)} AND ${pick(extras, random)}`
      const [{ bound, rows }, truth] = [await plain.explain(from, { bound: true }), await truthOf(from)]
      expect(bound, from).toBeGreaterThanOrEqual(Math.max(truth, rows.high))
    }
  })

  test('counts that are estimates give no bound', async () => {
    expect(await keyed.explain('k0 JOIN k1 USING (x)', { bound: true })).toMatchObject({
      bound: null,
      warnings: [expect.stringMatching(/no bound.*key/)],
    })
  })

  test('rounds grow with the relations, not with the orders', async () => {
    plain.network.log.length = 0
    await plain.explain(randomJoin('u', 12, seededRandom(4)))
    expect(plain.network.log.length).toBeLessThanOrEqual(12 * 9)
  })

  test('partitions cover the key, and share the rows evenly', async () => {
    const { partitions } = await plain.explain('u0 a JOIN u1 b ON a.x = b.x', { partitions: 8 })
    const rows = []
    for (const [i, { from, to }] of partitions.entries())
      rows.push(await truthOf(`u0 a JOIN u1 b ON a.x = b.x WHERE a.x >= ${from} AND a.x ${i === 7 ? '<=' : '<'} ${to}`))
    const total = await truthOf('u0 a JOIN u1 b ON a.x = b.x')
    expect([rows.length, rows.reduce((sum, one) => sum + one)]).toEqual([8, total])
    expect(Math.max(...rows)).toBeLessThan((1.1 * total) / 8)
  })

  test('a live query that is refused leaves the estimate from the catalog', async () => {
    const { network, explain } = await networkOf('r', 9000, 20_000)
    network.refusesLive = true
    expect(await explain('r0 JOIN r1 USING (x)', { bound: true })).toMatchObject({ source: 'catalog', bound: null })
  })
})

test('the bound holds however few the cells are', () => {
  for (let seed = 0; seed < 300; seed++) {
    const random = seededRandom(seed)
    const cells = pick([1, 2, 5], random)
    const cellOf = (value) => (value < 2 ? -1 - value : value % cells)
    const shapes = [[0], [0, 1], [1, 2], [pick([0, 1, 2], random)], [2, 0]].slice(0, pick([2, 3, 4, 5], random))
    const tables = shapes.map((variables) =>
      Array.from({ length: 12 }, () => variables.map(() => Math.floor(8 * random() ** 1.5))),
    )
    const inputs = shapes.map((variables, i) => ({
      role: 'inner',
      rows: 12,
      variables,
      degrees: variables.map((_, at) =>
        Math.max(...[2, 3, 4, 5, 6, 7].map((value) => tables[i].filter((row) => row[at] === value).length)),
      ),
      tuples: tables[i].map((row) => ({ cells: row.map(cellOf), rows: 1 })),
    }))
    const count = (i, bound) =>
      i === shapes.length
        ? 1
        : tables[i]
            .filter((row) => row.every((value, at) => (bound[shapes[i][at]] ?? value) === value))
            .reduce(
              (sum, row) =>
                sum + count(i + 1, { ...bound, ...Object.fromEntries(row.map((value, at) => [shapes[i][at], value])) }),
              0,
            )
    expect(joinBound(inputs, 3, 2 ** shapes.length - 1), `seed ${seed}`).toBeGreaterThanOrEqual(count(0, {}))
  }
})

test('a table of counts survives its short encoding', () => {
  const random = seededRandom(5)
  const value = () => pick([null, 0, -1, 1.5, 'a', 1e15 - 1, 1 - 1e15, 1e15, Math.floor(1000 * random())], random)
  for (let round = 0; round < 100; round++) {
    const groups = new Map(
      Array.from({ length: 30 }, () => [
        JSON.stringify(Array.from({ length: 1 + (round % 3) }, value)),
        [pick([1, 2, 0.5, 2 ** 52], random)],
      ]),
    )
    const decoded = decodeSubtotal(encodeSubtotal({ ...EMPTY_SUBTOTAL, content: GroupTable.of(groups) }))
    expect(Object.fromEntries(decoded.content.groups)).toEqual(Object.fromEntries(groups))
  }
})
