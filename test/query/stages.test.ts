import { join } from 'node:path'
import { afterAll, describe, expect, it } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { differenceFrom } from '../../oracle/equal.ts'
import { askHindered } from '../../oracle/hindered.ts'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'
import { scoreOuterQueries } from '../../oracle/outer-queries.ts'
import { createSmallTables, SMALL_TABLES, wholeQueries } from '../../oracle/whole-queries.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { dealTo, waitForRows } from '../support/dealt.ts'
import { load, nodeIn, nodesOf, query } from '../support/nodes.ts'
import { eventually, scratch } from '../support/processes.ts'

const oracle = await Oracle.open()
afterAll(() => oracle.close())
await createSmallTables(oracle)
await oracle.rows(`CREATE TABLE big AS SELECT i::INT AS id, (hash(i) % 30)::INT AS k, (hash(i, 1) % 40000)::INT AS user,
  (900000000000 + hash(i, 2) % 1000 * 0.01)::DECIMAL(15, 2) AS amount, 4611686018427387904 + i AS wide FROM range(60000) t(i)`)
const nodes = await nodesOf(3)
await dealTo(nodes, oracle, [...Object.keys(SMALL_TABLES), 'big'])

const ask = (sql, options) => query(nodes[0], sql, options)
const valuesOf = ({ rows }) => rows.map((row) => row.map((cell) => (cell?.exact === undefined ? cell : cell.value)))
const explain = (sql, options = { run: true }) => nodes[0].engine.ask({ kind: 'explain', sql, ...options })
const stagesOf = async (sql) => (await explain(sql)).stages.map(({ description }) => description)

async function expectSame(sql, theirs = sql) {
  expect(differenceFrom(await ask(sql), await oracle.rows(theirs), /ORDER BY[^)]*$/.test(sql)), sql).toBeUndefined()
}

/** Loads the rows of a SELECT for each node, in which $node is the node's number. */
async function loadEach(name, select, choices = {}) {
  for (const [i, node] of nodes.entries()) {
    const path = join(scratch(), 'rows.parquet')
    await oracle.rows(`COPY (${select.replaceAll('$node', i)}) TO '${path}'`)
    await load(node, name, path, choices)
  }
  await eventually(async () => expect((await ask(`SELECT COUNT(*) FROM ${name}`, { mode: 'catalog' })).nodes).toBe(3))
}

describe('generated queries', () => {
  it('equal DuckDB, whichever way wrong estimates send the planner', async () => {
    const random = seededRandom(1, 'whole')
    const next = wholeQueries(random)
    const ways = new Set()
    for (let i = 0; i < 80; i++) {
      const sql = next()
      const answer = await askHindered(nodes[i % 3], sql, { distort: () => 10 ** Math.floor(random() * 7 - 2) })
      expect(differenceFrom(answer, await oracle.rows(sql), / LIMIT \d+$/.test(sql)), sql).toBeUndefined()
      for (const { description } of answer.stages) ways.add(description.replace(/ t\d+| of .*/g, ''))
    }
    for (const way of ['Gather, filtered by the keys', 'Aggregate, joined to a copy', 'Gather, joined to a copy'])
      expect(ways).toContain(way)
  })

  it('equal DuckDB where the holders have their rows in memory', async () => {
    const fragments = []
    for (const name of Object.keys(SMALL_TABLES)) {
      const rows = await oracle.records(`SELECT * REPLACE (price::DOUBLE AS price) FROM ${name}`)
      fragments.push(...distributeRows(rows, 2, { name }))
    }
    const network = Object.assign(new LocalNetwork(fragments), {
      wire: true,
      openWorkspace: () => nodes[0].store.workspaces.open(),
    })
    const next = wholeQueries(seededRandom(2, 'whole'))
    for (let i = 0; i < 40; i++) {
      // In memory a price is a float, so only integers are sure to give equal sums.
      const sql = next().replaceAll('.price', '.id')
      expect(
        differenceFrom(await network.ask({ kind: 'query', sql }), await oracle.rows(sql), / LIMIT \d+$/.test(sql)),
        sql,
      ).toBeUndefined()
    }
  })
})

describe('what users ask', () => {
  it.each([
    `SELECT 1 + 1, 'a' || 'b', DATE '2024-02-28' + 2`,
    `SELECT (SELECT COUNT(*) FROM a), (SELECT MAX(word) FROM b), (SELECT k FROM c WHERE false)`,
    `SELECT word, COUNT(*) * 100.0 / SUM(COUNT(*)) OVER () AS share FROM a GROUP BY 1 ORDER BY 1`,
    `SELECT hour, COUNT(a.id), COALESCE(SUM(price), 0) FROM generate_series(TIMESTAMP '2024-02-26', TIMESTAMP '2024-03-05', INTERVAL 6 HOUR) t(hour)
     LEFT JOIN a ON a.seen = hour GROUP BY 1 ORDER BY 1`,
    `SELECT n, n * n FROM generate_series(10, 1, -3) t(n)`,
    `SELECT COUNT(*) FROM generate_series((SELECT MIN(k) FROM a), (SELECT MAX(id) FROM b))`,
    `SELECT band, COUNT(*), AVG(price) FROM a JOIN (VALUES ('low', -100, 0.5), ('mid', 0.5, 10), ('high', 10, 100)) bands(band, least, most)
     ON price >= least AND price < most GROUP BY 1`,
    `WITH totals AS (SELECT k, SUM(price) AS total FROM a GROUP BY 1) SELECT x.k, x.total - y.total FROM totals x JOIN totals y ON x.k = y.k + 1`,
    `SELECT DISTINCT ON (k) k, id, seen FROM a ORDER BY k, seen, id`,
    `SELECT k, FIRST(id ORDER BY id DESC), LAST(word ORDER BY id) FROM a WHERE word IS NOT NULL GROUP BY 1`,
    `SELECT id, SUM(price) OVER (ORDER BY id ROWS BETWEEN 2 PRECEDING AND CURRENT ROW), LEAD(word, 2, 'none') OVER w, NTILE(4) OVER w,
     COUNT(*) OVER (ORDER BY seen RANGE BETWEEN INTERVAL 6 HOUR PRECEDING AND CURRENT ROW), COUNT(*) OVER (ORDER BY price RANGE 1.1 PRECEDING),
     PERCENT_RANK() OVER (ORDER BY j), FIRST_VALUE(id) OVER w, MEDIAN(k) OVER (PARTITION BY j) FROM c WINDOW w AS (ORDER BY id) ORDER BY id`,
    `SELECT j, word, COUNT(DISTINCT k), GROUPING(j, word) FROM a GROUP BY GROUPING SETS ((j), (word), ())`,
    `SELECT k FROM a INTERSECT SELECT j FROM b EXCEPT SELECT 4 ORDER BY 1`,
    `SELECT COUNT(*) FROM (SELECT 1 FROM a HAVING true)`,
    `SELECT price::INT, price::DOUBLE::INT FROM c`,
    `SELECT * FROM (SELECT k, id FROM a WHERE k < 5) x RIGHT JOIN (SELECT j, k FROM c) y USING (k)`,
    `SELECT COUNT_IF((a.price + b.price) * 100 % 10 = 0), CORR(a.price::DOUBLE, b.price::DOUBLE) FROM a JOIN b USING (k)`,
    `SELECT x * 100 % 10 = 0, y * 100 % 10 = 0 FROM (SELECT price AS x, price::DOUBLE AS y FROM a ORDER BY id LIMIT 200)`,
    `SELECT SUM(x * 100 % 10) OVER (ORDER BY id), x::DOUBLE FROM (SELECT id, SUM(price) AS x FROM a GROUP BY id)`,
    `SELECT 'b', COUNT(*) FROM b UNION ALL SELECT 'a', COUNT(*) FROM a`,
    `SELECT COUNT(*) FROM a WHERE k NOT IN (SELECT j FROM b)`,
    `SELECT COUNT(*) FROM a WHERE k NOT IN (SELECT j FROM b WHERE false)`,
    `SELECT COUNT(*) FROM a WHERE (k, j) IN (SELECT k, j FROM b)`,
    `SELECT id, (SELECT word FROM b WHERE b.k = c.k ORDER BY seen, id LIMIT 1), (SELECT price FROM a WHERE a.id = c.k) FROM c`,
    `SELECT COUNT(DISTINCT (a.j, b.word)), MODE(a.j), ARG_MAX(a.word, a.id * 1000 + b.id), STDDEV(a.price) FROM a JOIN b USING (k)`,
    `SELECT REGR_COUNT(a.price, b.j), REGR_AVGX(a.price, b.j), REGR_SXY(a.price, b.j), REGR_SLOPE(a.price, b.j) FROM a JOIN b USING (k)`,
    `SELECT * FROM a WHERE word = 'oak' ORDER BY seen DESC, id LIMIT 10 OFFSET 2`,
    `SELECT COUNT(*), SUM(big.id) FROM big JOIN big other ON big.user = other.user`,
    `SELECT visits, COUNT(*) FROM (SELECT user, COUNT(*) AS visits FROM big GROUP BY 1) GROUP BY 1`,
  ])('%s', (sql) => expectSame(sql))

  it('gives rows as plain values, and figures as estimates', async () => {
    const answer = await ask(
      'SELECT k, COUNT(*) AS n, RANK() OVER (ORDER BY k) FROM c WHERE k > 0 GROUP BY 1 ORDER BY 1 LIMIT 1',
    )
    expect(answer.rows[0]).toEqual([expect.any(Number), expect.objectContaining({ exact: true }), 1])
    expect(answer).toMatchObject({
      types: ['integer', 'integer', 'integer'],
      source: 'live',
      nodes: 3,
      coversAllData: true,
    })
  })

  it('keeps every digit of wide integers and of long sums', async () => {
    const sql = 'SELECT MAX(wide)::TEXT, SUM(amount)::TEXT, SUM(wide)::TEXT FROM big JOIN c USING (k)'
    const [truth] = await oracle.rows(sql)
    const [figures] = (await ask(sql.replaceAll('::TEXT', ''))).rows
    expect(figures.map(({ text, exact }) => exact && text)).toEqual(truth)
    expect((await ask('SELECT wide FROM big ORDER BY wide DESC LIMIT 1')).rows).toEqual([['4611686018427447903']])
  })

  it('does not call a sum exact that has lost digits at the asker', async () => {
    const { rows, warnings } = await ask('SELECT SUM(total) FROM (SELECT k, SUM(amount) AS total FROM big GROUP BY 1)')
    expect(rows[0][0].exact).toBe(false)
    expect(warnings).toEqual([expect.stringMatching(/digits/)])
  })

  it('takes parameters, whose texts stay values', async () => {
    const withParams = (sql, params) => nodes[0].engine.ask({ kind: 'query', sql, params })
    const sql = 'SELECT COUNT(*) FROM a JOIN b USING (k) WHERE a.word = $1 AND b.j > $2 AND a.seen < $3'
    const truth = await oracle.rows(sql.replace('$1', "'it''s'").replace('$2', 1).replace('$3', "'2024-03-01'"))
    expect(valuesOf(await withParams(sql, ["it's", '1', '2024-03-01']))).toEqual(truth)
    expect((await withParams('SELECT $1, $2 IS NULL', ["'); DROP TABLE v0; -- ?0", null])).rows).toEqual([
      ["'); DROP TABLE v0; -- ?0", true],
    ])
    await expect(withParams(sql, [1])).rejects.toThrow(/\$2 has no value/)
  })

  it('gives a column for each of a list of quantiles', async () => {
    const { rows } = await ask('SELECT QUANTILE_CONT(j, [0.25, 0.75]) FROM a')
    expect(valuesOf({ rows })).toEqual(
      await oracle.rows('SELECT QUANTILE_CONT(j, 0.25), QUANTILE_CONT(j, 0.75) FROM a'),
    )
  })
})

describe('what is moved', () => {
  it('sends a small table to the holders of a large one', async () => {
    const { stages } = await explain('SELECT c.word, SUM(big.id) FROM big JOIN c ON c.id = big.user GROUP BY 1')
    expect(stages.map(({ description }) => description)).toEqual([
      'Gather c',
      expect.stringMatching(/big, (joined to a copy|filtered by the keys) of c/),
    ])
    expect(stages[0]).toMatchObject({ estimated: { value: 25 }, actual: 25 })
    expect(stages[0].bytes + stages[1].bytes).toBeLessThan(5000)
  })

  it('takes only the first rows of each holder, and of each partition', async () => {
    for (const [sql, most] of [
      ['SELECT * FROM big ORDER BY user, id LIMIT 10', 30],
      ['SELECT k, id FROM big QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY user, id) = 1', 90],
    ]) {
      expect((await explain(sql)).stages.map(({ actual }) => actual)).toEqual([most])
    }
  })

  it('stops a step that is far larger than its estimate, and plans again', async () => {
    const sql = 'SELECT COUNT(*), SUM(big.k * b.j) FROM big JOIN b ON big.user = b.id'
    const distort = (alias) => (alias === 'big' ? 1e-4 : 1)
    const answers = [
      await askHindered(nodes[0], sql, { distort }),
      await askHindered(nodes[0], sql, { distort, keepsFirstPlan: true }),
    ]
    const [again, once] = answers.map(({ stages }) => stages.reduce((sum, { bytes }) => sum + bytes, 0))
    expect(answers.map(({ replans }) => replans)).toEqual([1, 0])
    expect(again).toBeLessThan(once / 10)
    for (const answer of answers) expect(differenceFrom(answer, await oracle.rows(sql))).toBeUndefined()
  })

  it('counts a relation whose size is in doubt only the first time', async () => {
    const sql =
      'SELECT MEDIAN(x.id + y.id + y.wide % 999983) FROM big x JOIN big y ON x.user = y.user WHERE x.id % 500 = x.k AND y.id < 6000'
    expect(await stagesOf(sql)).toContain('Count x')
    expect(await stagesOf(sql)).not.toContain('Count x')
  })
})

describe('joins within each holder', async () => {
  await loadEach('patients', `SELECT id AS pid, j AS ward FROM b WHERE id % 3 = $node OR id % 10 = 0`, { key: ['pid'] })
  await loadEach('visits', `SELECT id, k AS pid, price FROM a WHERE k % 3 = $node`)
  await oracle.rows(
    `CREATE VIEW patients AS SELECT id AS pid, j AS ward FROM b; CREATE VIEW visits AS SELECT id, k AS pid, price FROM a WHERE k IS NOT NULL`,
  )

  it.each([
    'SELECT ward, COUNT(*), SUM(price) FROM patients JOIN visits USING (pid, _node) GROUP BY 1',
    'SELECT COUNT(*), COUNT(ward) FROM visits LEFT JOIN patients USING (pid, _node)',
    'SELECT COUNT(*) FROM patients p WHERE EXISTS (SELECT 1 FROM visits v WHERE v.pid = p.pid AND v._node = p._node)',
  ])('moves no rows for %s', async (sql) => {
    await expectSame(sql, sql.replace(', _node', '').replace(' AND v._node = p._node', ''))
    expect(await stagesOf(sql)).toEqual([expect.stringMatching(/^Aggregate \w+, joined there to \w+$/)])
  })

  it('refuses where a copy could match at one holder and not at another', async () => {
    await expect(ask('SELECT COUNT(*) FROM patients LEFT JOIN visits USING (pid, _node)')).rejects.toThrow(
      /has a key.*Join without _node/,
    )
  })

  it.each([
    'SELECT ward, COUNT(*), SUM(price) FROM patients LEFT JOIN visits USING (pid) GROUP BY 1',
    'SELECT COUNT(*), SUM(pid) FROM patients JOIN c ON c.j = ward',
    'SELECT c.word, COUNT(*) FROM patients JOIN c ON c.id = ward GROUP BY 1',
    'SELECT * FROM patients ORDER BY pid LIMIT 25',
    'SELECT ward, COUNT(*) FROM patients GROUP BY ROLLUP (ward)',
  ])('counts each key once in %s', (sql) => expectSame(sql))

  it('warns of copies that disagree, also where one fails the filter', async () => {
    await loadEach('tickets', `SELECT id, if(id < 3 AND $node = 1, 'closed', 'open') AS state FROM c`, { key: ['id'] })
    for (const where of ['true', "state = 'open'"]) {
      const { rows, warnings } = await ask(
        `SELECT COUNT(*), MAX(state || word) FROM tickets JOIN a ON a.k = tickets.id WHERE ${where}`,
      )
      expect(rows[0][0]).toMatchObject({
        value: (await oracle.rows('SELECT COUNT(*) FROM a WHERE k < 25'))[0][0],
        exact: false,
      })
      expect(warnings).toEqual([expect.stringMatching(/copies of about 3 keys disagree/)])
    }
  })

  it('warns of a copy that disagrees, and that LIMIT keeps its holder from sending', async () => {
    await loadEach('scores', 'SELECT id, if(id = 0 AND $node = 1, 1000, id) AS points FROM c', { key: ['id'] })
    for (const rest of ['ORDER BY points LIMIT 3', 'ORDER BY points + 1 LIMIT 3', 'WHERE points < 3 LIMIT 9']) {
      const { rows, warnings } = await ask(`SELECT SUM(points) FROM (SELECT points FROM scores ${rest})`)
      expect([rows[0][0].exact, warnings], rest).toEqual([false, [expect.stringMatching(/about 1 key disagree/)]])
    }
    const agreed = await ask('SELECT SUM(points) FROM (SELECT points FROM scores WHERE id > 0 ORDER BY points LIMIT 3)')
    expect(agreed).toMatchObject({ rows: [[{ value: 6, exact: true }]], warnings: [] })
    const joined = 'JOIN c USING (id) WHERE id > 0 ORDER BY LENGTH(word), points LIMIT 3'
    await expectSame(`SELECT id FROM scores ${joined}`, `SELECT id FROM (SELECT id, id AS points FROM c) ${joined}`)
  })
})

describe('estimates below', async () => {
  await loadEach('copied', 'SELECT id, k, user FROM big WHERE hash(id, $node) % 3 > 0 OR id % 3 = $node', {
    key: ['id'],
  })
  await oracle.rows('CREATE VIEW copied AS FROM big')
  const GROUPS = '(SELECT k % 3 AS part, COUNT(*) AS n, SUM(user) AS total FROM copied GROUP BY 1)'

  it.each([
    `SELECT part, n / SUM(n) OVER (), SUM(total) OVER (ORDER BY part) FROM ${GROUPS} ORDER BY 1`,
    `SELECT SUM(n * id), MAX(n) FROM ${GROUPS} JOIN c ON c.j = part`,
    'SELECT COUNT(*) FROM big WHERE user < (SELECT AVG(user) FROM copied)',
  ])('give an interval to %s', async (sql) => {
    const [{ rows }, truth] = [await ask(sql), await oracle.rows(sql)]
    for (const [i, row] of rows.entries())
      for (const [at, { low, high, exact }] of [...row.entries()].filter(([, cell]) => typeof cell === 'object')) {
        expect(exact).toBe(false)
        expect(high - low).toBeGreaterThan(0)
        expect(high - low).toBeLessThan(0.1 * high)
        expect(Math.abs(truth[i][at] - (low + high) / 2)).toBeLessThan(high - low)
      }
  })

  it.each([
    ['A condition', (n) => `SELECT part FROM ${GROUPS} WHERE n > ${n}`],
    ['A join', (n) => `SELECT part FROM ${GROUPS} JOIN (VALUES (${n})) t(least) ON n > least`],
    [
      'A rank',
      (n) =>
        `SELECT part, RANK() OVER (ORDER BY n) FROM (SELECT part, n FROM ${GROUPS} WHERE part = 0 UNION ALL SELECT 9, ${n})`,
    ],
    [
      'LIMIT',
      (n) =>
        `SELECT part FROM (SELECT part, n FROM ${GROUPS} WHERE part = 0 UNION ALL SELECT 9, ${n}) ORDER BY n LIMIT 1`,
    ],
  ])('warn only where they leave a step in doubt: %s', async (what, sqlOf) => {
    const { value } = (await ask(`SELECT n FROM ${GROUPS} WHERE part = 0`)).rows[0][0]
    expect((await ask(sqlOf(value))).warnings).toEqual([expect.stringContaining(`${what} was decided on estimates`)])
    expect((await ask(sqlOf(value * 2))).warnings).toEqual([])
  })

  it.each([
    'SELECT COUNT(*), $ends FROM copied',
    'SELECT n, $ends FROM (SELECT COUNT(*) AS n FROM copied)',
    'SELECT n * 2, $ends FROM (SELECT COUNT(*) AS n FROM copied)',
  ])('have their ends in LOW and HIGH: %s', async (template) => {
    const figure = /SELECT (.*?), \$/.exec(template)[1]
    const [[{ low, high }, ...ends]] = (
      await ask(template.replace('$ends', `LOW(${figure}), HIGH(${figure}) - LOW(${figure})`))
    ).rows
    expect(high).toBeGreaterThan(low)
    expect(ends).toEqual([low, high - low])
  })

  it('leave intervals that hold, over seeds', async () => {
    const own = await Oracle.open()
    const scores = [...(await scoreOuterQueries(own, () => nodes[0].store.workspaces.open(), 3)).values()]
    own.close()
    const [intervals, held] = ['intervals', 'held'].map((name) => scores.reduce((sum, score) => sum + score[name], 0))
    expect(intervals).toBeGreaterThan(80)
    expect(held / intervals).toBeGreaterThanOrEqual(0.9)
  })

  it('come from the catalog if that is asked for', async () => {
    const answer = await ask('SELECT (SELECT COUNT(*) FROM a) - (SELECT COUNT(*) FROM b)', { mode: 'catalog' })
    expect(answer).toMatchObject({ source: 'catalog', rows: [[{ value: 180, exact: true }]] })
    await expect(ask('SELECT * FROM c', { mode: 'catalog' })).rejects.toThrow(
      /catalog cannot answer.*Leave out --catalog/,
    )
  })
})

describe('bounds', () => {
  it.each([
    ['SELECT * FROM big', /more than 10,000 rows. Add a LIMIT/],
    ['SELECT id FROM big LIMIT 10001', /more than 10,000 rows/],
    ['SELECT * FROM generate_series(1, 1e9)', /A series has at most 4,000,000 values/],
    ['SELECT id, (SELECT word FROM a WHERE a.k = c.k) FROM c', /gave several rows/],
    ["SELECT * FROM read_csv('/etc/passwd')", /does not support/],
    [
      `SELECT ROW_NUMBER() OVER (ORDER BY x.id + y.id) FROM big x JOIN big y ON x._node = y._node AND x.k = y.k AND x.id < 6000 LIMIT 1 OFFSET 3999999`,
      /would move about [\d,]+ rows of x.*Filter x/,
    ],
  ])('refuse %s', (sql, message) => expect(ask(sql, { timeoutMs: 60_000 })).rejects.toThrow(message))

  it('bind expressions that multiply with each subquery in no time', async () => {
    const sql = Array.from({ length: 20 }).reduce(
      (inner) => `SELECT x + x + x + x AS x FROM (${inner})`,
      'SELECT MAX(j) AS x FROM c',
    )
    await expectSame(sql, `SELECT MAX(j) * ${2 ** 40} FROM c`)
  })

  it('end a statement at the asker when the time is up, or when it is cancelled', async () => {
    const sql = 'SELECT MAX(x * y % 1001) FROM generate_series(1, 1000000) a(x), generate_series(1, 1000000) b(y)'
    await expect(ask(sql, { timeoutMs: 200 })).rejects.toThrow(/ran out of time at the node that asks/)
    await expect(ask(sql, { signal: AbortSignal.timeout(200) })).rejects.toThrow()
    await eventually(() => expect(nodes[0].store.workspaces.sessions.size).toBe(0))
  })

  it("keep the asker's DuckDB from every file, and from the node's own tables", async () => {
    const workspace = nodes[0].store.workspaces.open()
    await expect(workspace.create('t', `FROM read_text('${import.meta.filename}')`, 0)).rejects.toThrow(/disabled/)
    expect(await workspace.create('t', 'FROM duckdb_tables() WHERE NOT temporary', 0)).toBe(0)
    await workspace.close()
  })

  it('tell a node without DuckDB what it can ask', async () => {
    const network = new LocalNetwork(distributeRows([{ v: 1 }], 1))
    await expect(network.ask({ kind: 'query', sql: 'SELECT * FROM r' })).rejects.toThrow(
      /has no DuckDB.*peerstat start/,
    )
  })
})

it('names the absent holder of a relation that only a subquery reads', async () => {
  const extra = await nodeIn(scratch(), { inviter: nodes[0], name: 'annex' })
  await load(extra, 'codes', [{ code: 1 }])
  await load(nodes[1], 'codes', [{ code: 2 }])
  await waitForRows(nodes[0], 'codes', 2)
  const sql = 'SELECT COUNT(*) FROM a WHERE k IN (SELECT code FROM codes)'
  expect((await ask(sql)).coversAllData).toBe(true)
  await extra.stop()
  expect(await ask(sql)).toMatchObject({
    coversAllData: false,
    absent: { names: ['annex'] },
    warnings: [expect.stringMatching(/of codes answered; annex/)],
  })
})
