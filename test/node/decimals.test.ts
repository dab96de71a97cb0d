import { expect, test } from 'vitest'
import { fileOf, scratch } from '../support/processes.ts'
import { isExact, nodes, oracle, parquetOf, relation } from '../support/spread.ts'

async function holding(...paths) {
  const t = relation()
  for (const [node, path] of paths.entries()) await t.load(node, path)
  return t
}
const csv = (text) => fileOf('rows.csv', text)

test('constants and columns compare, multiply and round as decimals', async () => {
  const t = await holding(csv('d\n0.07\n'), csv('d\n1.15\n'))
  await t.gives('SELECT COUNT(*) FROM t WHERE d <= 0.06 + 0.01', [[1]])
  await t.gives('SELECT FLOOR(d * 100), ROUND(d * 0.5, 2), d % 0.05 FROM t GROUP BY ALL ORDER BY 1', [
    [7, 0.04, 0.02],
    [115, 0.58, 0],
  ])
  await t.gives('SELECT FLOOR(MAX(d) * 100), ROUND(MAX(d), 1), (MAX(d) + 1.35)::INT, MAX(d) - MIN(d) FROM t', [
    [115, 1.2, 3, 1.08],
  ])
  await t.gives('SELECT MAX(FLOOR(d::DOUBLE * 100)), MAX(FLOOR(d * 1e2)), MAX(FLOOR(d * 100)) FROM t', [
    [114, 114, 115],
  ])
  const filter = 'd * 100 = 115'
  const { buckets } = await nodes[2].engine.ask({
    kind: 'histogram',
    relation: t.name,
    column: 'd',
    buckets: 1,
    where: filter,
  })
  const { rows } = await nodes[2].engine.ask({ kind: 'explain', sql: `SELECT * FROM ${t.name} WHERE ${filter}` })
  expect([buckets[0].count.value, rows.value]).toEqual([1, 1])
})

test('a DOUBLE stays a float until it is cast, and a mix of both says so', async () => {
  const t = await holding(await parquetOf('SELECT 1.15::DOUBLE AS d'))
  await t.gives('SELECT MAX(FLOOR(d * 100)), MAX(FLOOR(d::DECIMAL(9, 2) * 100)) FROM t', [[114, 115]])
  await t.load(1, csv('d\n0.5\n'))
  expect((await t.ask('SELECT MAX(FLOOR(d * 100)) FROM t')).warnings).toEqual([
    expect.stringMatching(/"d" is not known to be fixed-point/),
  ])
})

test('sums that cancel are zero, and HAVING and top lists see that', async () => {
  const t = await holding(csv('g,d\na,0.10\nb,0.10\n'), csv('g,d\na,0.20\nb,0.70\n'), csv('g,d\na,-0.30\nc,-0.80\n'))
  await t.gives('SELECT SUM(d), AVG(d) FROM t', [[0, 0]])
  await t.gives('SELECT SUM(d), AVG(d) FROM t WHERE d BETWEEN -0.3 AND 0.2 AND d <> 0.1', [[-0.1, -0.05]])
  await t.gives('SELECT g, SUM(d) FROM t GROUP BY g HAVING SUM(d) <> 0', [
    ['b', 0.8],
    ['c', -0.8],
  ])
  const crowd = Array.from({ length: 120_000 }, (_, i) => `n${i},0.01\n`)
  await t.load(0, csv(`g,d\n${crowd.join('')}`))
  await t.gives('SELECT g, SUM(d) FROM t GROUP BY g HAVING SUM(d) >= 0.8', [['b', 0.8]])
})

test('what needs more than 15 digits is not exact', async () => {
  const t = await holding(csv('d\n1234567890123.45\n9999999999999.99\n'))
  const answer = await t.ask('SELECT MAX(d * 1.0001), MIN(d) FROM t')
  expect([answer.rows[0].map(({ exact }) => exact), answer.warnings]).toEqual([
    [false, true],
    [expect.stringMatching(/more than 15 digits/)],
  ])
  await t.load(1, csv(`d\n${'9999999999999.99\n'.repeat(100)}`))
  const [[sum]] = (await t.ask('SELECT SUM(d) FROM t', 'catalog')).rows
  expect([sum.exact, sum.low < sum.value, sum.high / sum.value]).toEqual([false, true, expect.closeTo(1, 13)])
  expect((await t.ask('SELECT SUM(d) FROM t')).rows).toMatchObject([[{ exact: true, text: '1011234567890122.44' }]])
})

test.each([
  ['decimals', 'unnest([12345678901234567.89, 12345678901234567.88])::DECIMAL(20, 2)'],
  ['times', "unnest(['2024-05-01 10:00:00.000000001', '2024-05-01 10:00:00.000000002'])::TIMESTAMP_NS"],
])('%s that were rounded warn at the load, and are not exact', async (_, values) => {
  const t = relation()
  const path = await parquetOf(`SELECT ${values} AS x`)
  expect((await t.load(0, path)).warnings).toEqual([expect.stringMatching(/rounded/)])
  for (const mode of ['catalog', 'live']) {
    const { rows, warnings } = await t.ask('SELECT COUNT(DISTINCT x), COUNT(x) FROM t', mode)
    expect([rows[0].map(({ exact }) => exact), warnings]).toEqual([
      [false, true],
      [expect.stringMatching(/"x" were rounded/)],
    ])
  }
  expect((await nodes[1].engine.ask({ kind: 'describe', relation: t.name })).columns[0].distinct.exact).toBe(false)
  const keyed = relation()
  await keyed.load(0, path, { key: ['x'] })
  expect(isExact(await keyed.ask('SELECT COUNT(*) FROM t'))).toBe(false)
})

test('nanoseconds do not change the period of a time', async () => {
  const t = await holding(csv('at\n2024-05-01T10:00:00.000000001Z\n2024-05-01T09:59:59.999999999Z\n'))
  await t.gives('SELECT hour("at"), COUNT(*) FROM t WHERE "at" >= \'2024-05-01 10:00\' GROUP BY 1', [[10, 1]])
  expect(isExact(await t.ask('SELECT COUNT(*) FROM t WHERE "at" > \'2024-05-01 10:00\''))).toBe(false)
})

test('a FLOAT is the decimal that it shows', async () => {
  const t = await holding(await parquetOf('SELECT unnest([0.1, 0.2, 0.3])::FLOAT AS x'))
  await t.gives('SELECT COUNT(*) FILTER (WHERE x = 0.1), COUNT(*) FILTER (WHERE x <= 0.3) FROM t', [[1, 3]])
})

test('the fraction of a quantile is a decimal', async () => {
  const t = await holding(await parquetOf('SELECT range AS i FROM range(1, 101)'))
  const list = Array.from({ length: 25 }, (_, i) => `QUANTILE_DISC(i, ${((4 * i + 3) / 100).toFixed(2)})`).join()
  await t.gives('SELECT QUANTILE_DISC(i, 0.55) FROM t', [[55]])
  await t.gives(`SELECT ${list} FROM t`, await oracle.rows(`SELECT ${list} FROM range(1, 101) t(i)`))
})

test.each([[[]], [['y']]])('integers past 2^53 keep their digits in arithmetic (key %j)', async (key) => {
  const t = relation()
  await t.load(0, csv('y\n9007199254740992\n9007199254740993\n-9007199254740995\n'), { key })
  await t.gives('SELECT COUNT(*) FROM t WHERE y % 2 = 1', [[1]])
  await t.gives('SELECT y + 1, abs(y * 3 - 1) % 10 FROM t GROUP BY y ORDER BY y', [
    ['-9007199254740994', 6],
    ['9007199254740993', 5],
    ['9007199254740994', 8],
  ])
  await t.gives('SELECT COUNT(*) FROM t WHERE y = 9007199254740992 + 1', [[1]])
})

const LINEITEM = `SELECT i,
  (1 + hash(i, 1) % 50)::DECIMAL(15, 2) AS l_quantity,
  (l_quantity * (90000 + hash(i, 2) % 20001)::DECIMAL(9, 0) * 0.01)::DECIMAL(15, 2) AS l_extendedprice,
  ((hash(i, 3) % 11)::INT * 0.01)::DECIMAL(15, 2) AS l_discount,
  ((hash(i, 4) % 9)::INT * 0.01)::DECIMAL(15, 2) AS l_tax,
  DATE '1992-01-02' + (hash(i, 5) % 2526)::INT AS l_shipdate,
  CASE WHEN l_shipdate > DATE '1995-06-01' THEN 'N' WHEN hash(i, 6) % 2 = 0 THEN 'R' ELSE 'A' END AS l_returnflag,
  CASE WHEN l_shipdate > DATE '1995-06-17' THEN 'O' ELSE 'F' END AS l_linestatus
  FROM range(30000) r(i)`

test.each(['parquet', 'csv'])(
  "TPC-H's queries 1 and 6, and other decimal arithmetic, give DuckDB's digits from %s",
  async (format) => {
    await oracle.rows(`CREATE OR REPLACE TABLE t AS ${LINEITEM}`)
    const t = relation()
    for (const node of [0, 1, 2])
      await t.load(node, await parquetOf(`FROM t WHERE i % 3 = ${node}`, `${scratch()}/part.${format}`))
    const net = 'l_extendedprice * (1 - l_discount)'
    for (const sql of [
      `SELECT l_returnflag, l_linestatus, SUM(l_quantity), SUM(l_extendedprice), SUM(${net}), SUM(${net} * (1 + l_tax)),
       AVG(l_quantity), AVG(l_extendedprice), AVG(l_discount), COUNT(*)
     FROM t WHERE l_shipdate <= DATE '1998-12-01' - INTERVAL '90' DAY GROUP BY 1, 2 ORDER BY 1, 2`,
      `SELECT SUM(l_extendedprice * l_discount) FROM t
     WHERE l_shipdate >= DATE '1994-01-01' AND l_shipdate < DATE '1994-01-01' + INTERVAL '1' YEAR
       AND l_discount BETWEEN 0.06 - 0.01 AND 0.06 + 0.01 AND l_quantity < 24`,
      `SELECT l_discount + l_tax, COUNT(*), SUM(ROUND(${net}, 2)), SUM(CEIL(l_extendedprice * 100)) FROM t GROUP BY 1 ORDER BY 1`,
      `SELECT SUM((l_extendedprice * 0.5)::BIGINT), SUM(l_extendedprice % 0.07), SUM(ROUND(-l_extendedprice, 1)),
       SUM(ROUND(l_extendedprice, -1)), SUM(i * 0.1) - SUM(l_tax), COUNT(DISTINCT l_tax * 3 - l_discount) FROM t`,
    ])
      await t.gives(sql, await oracle.rows(sql))
  },
)
