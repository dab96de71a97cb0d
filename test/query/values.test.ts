import { afterAll, describe, expect, it } from 'vitest'
import { awkwardQueries, awkwardTable, differencesOf } from '../../oracle/awkward.ts'
import { Oracle } from '../../oracle/duckdb.ts'
import { distributeRows, fragmentOfRows, LocalNetwork } from '../../oracle/network.ts'
import { csvLines, valueIn } from '../../src/cli/output/csv.ts'
import { formatEstimate } from '../../src/cli/output/format.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { ENGINES, storedHolders } from '../support/stored-holders.ts'

const oracle = await Oracle.open()
const opened = []
afterAll(async () => {
  await Promise.all(opened.map((holders) => holders.close()))
  oracle.close()
})

/** `asObjects` selects the rows as a program would hold them. */
async function holdersOf(name, select, count, asObjects = '*', layout = {}) {
  await oracle.table(name, select)
  opened.push(
    await storedHolders(oracle, name, await oracle.records(`SELECT ${asObjects} FROM ${name}`), count, layout),
  )
  return opened.at(-1)
}

const AS_OBJECTS = '* REPLACE (epoch_us(t) / 1000 AS t, huge::HUGEINT AS huge, money::DOUBLE AS money)'
const awkward = await holdersOf('w', awkwardTable(90), 3, AS_OBJECTS)
const figuresOf = ({ rows }) => rows.flat().filter((cell) => cell?.exact !== undefined)

describe('generated queries on awkward values', () => {
  async function compare(holders, table, engine, mode, count) {
    const next = awkwardQueries(table, seededRandom(1, `${engine} ${mode}`))
    const found = { wrong: [], rough: new Set(), exact: 0 }
    for (let i = 0; i < count; i++) {
      const sql = next()
      // With a key, a wide sum is an estimate, and an order goes by the estimates.
      if (table === 'k' && sql.includes('ORDER BY SUM')) continue
      holders.network.wire = i % 3 === 0
      const answer = await holders.ask(sql, engine, mode).catch((error) => {
        if (mode !== 'catalog' || !/catalog cannot answer/.test(error.message)) throw error
      })
      if (answer === undefined) continue
      for (const row of answer.rows)
        for (const [c, cell] of row.entries())
          if (cell?.exact === false) found.rough.add(answer.columns[c].split(' FILTER')[0])
      if (answer.warnings.length > 0) found.rough.add(answer.warnings[0])
      else
        found.wrong.push(
          ...differencesOf(answer, await oracle.texts(sql))
            .slice(0, 1)
            .map((how) => `${sql.replace(/(.)\1{99,}/g, '$1…')}: ${how}`),
        )
      found.exact += figuresOf(answer).filter(({ exact }) => exact).length
    }
    return found
  }

  it.each([...ENGINES.map((engine) => [engine, 'live']), ['duckdb', 'auto']])(
    'equal DuckDB, with rows in %s and the mode %s',
    async (engine, mode) => {
      const { wrong, rough, exact } = await compare(awkward, 'w', engine, mode, 150)
      expect(wrong).toEqual([])
      // A grid holds the nearest float64 of a value, and floats that cancel leave only their rounding.
      expect([...rough].filter((name) => !/^(QUANTILE_DISC\((big|huge|f),|(SUM|AVG)\(f\))/.test(name))).toEqual([])
      expect(exact).toBeGreaterThan(500)
    },
  )

  it('equal DuckDB wherever the catalog calls a figure exact', async () => {
    const { wrong, exact } = await compare(awkward, 'w', 'memory', 'catalog', 700)
    expect(wrong).toEqual([])
    expect(exact).toBeGreaterThan(300)
  })

  it('equal DuckDB wherever a figure is exact with a key and copies', async () => {
    const keyed = await holdersOf('k', awkwardTable(90), 3, AS_OBJECTS, { key: ['id'], copies: 2 })
    const { wrong, exact } = await compare(keyed, 'k', 'mixed', 'auto', 150)
    expect(wrong).toEqual([])
    expect(exact).toBeGreaterThan(300)
  })
})

describe.each(['duckdb', 'memory'])('with rows in %s', (engine) => {
  const values = async (holders, sql, mode = undefined) =>
    (await holders.ask(sql, engine, mode)).rows.map((row) => row.map(valueIn))
  const sameAsDuckdb = async (holders, sql) => {
    const answer = await holders.ask(sql, engine)
    expect([differencesOf(answer, await oracle.texts(sql)), answer.warnings], sql).toEqual([[], []])
    expect(
      figuresOf(answer).every(({ exact }) => exact),
      sql,
    ).toBe(true)
  }

  it('sums decimals to the last cent, and decides HAVING and ORDER BY by it', async () => {
    const select =
      'SELECT i % 3 AS g, (9999999999999.99 - (i = 4)::INT * 0.01 - (i = 5)::INT * 0.02)::DECIMAL(15, 2) AS x FROM range(3000) r(i)'
    const holders = await holdersOf(`cents_${engine}`, select, 2, '* REPLACE (x::DOUBLE AS x)')
    const from = `FROM cents_${engine} GROUP BY g`
    await sameAsDuckdb(holders, `SELECT g, SUM(x) ${from} ORDER BY SUM(x)`)
    await sameAsDuckdb(holders, `SELECT g, COUNT(*) ${from} HAVING SUM(x) > 9999999999999989.98 ORDER BY g`)
    const [[sum]] = (await holders.ask(`SELECT SUM(x) FROM cents_${engine}`, engine, 'auto')).rows
    expect(formatEstimate(sum)).toBe('29,999,999,999,999,969.97')
    expect(csvLines(['s'], [[sum]])[1]).toBe(`${new Array(3).fill('29999999999999969.97')},true`)
  })

  it('reads dates in a zone, casts that overflow, and a decomposed constant as DuckDB does', async () => {
    const select = `FROM (VALUES (TIMESTAMPTZ '2024-10-27 02:00:00', 300, 'é'), ('2024-10-26 23:00:00', 5, 'e'), ('2024-10-27 05:00:00', -1, 'é')) v(t, n, s)`
    const name = `odd_${engine}`
    const holders = await holdersOf(name, select, 1)
    await sameAsDuckdb(
      holders,
      `SELECT COUNT(*) FROM ${name} WHERE t >= DATE '2024-10-27' AT TIME ZONE 'America/New_York'`,
    )
    await sameAsDuckdb(
      holders,
      `SELECT COUNT(TRY_CAST(n AS TINYINT)), COUNT(TRY_CAST(n AS UTINYINT)), SUM(TRY_CAST(n AS DECIMAL(3,1))) FROM ${name}`,
    )
    expect(await values(holders, `SELECT COUNT(*) FROM ${name} WHERE s = 'e\u0301'`)).toEqual([[2]])
  })

  it('calls no sum of floats exact that has cancelled, and holds the truth in its interval', async () => {
    for (const [i, [terms, truth]] of [
      ['1e20, 1.5, -1e20', 1.5],
      ['1e15, 0.01, 0.01, -1e15', 0.02],
    ].entries()) {
      const name = `floats_${engine}_${i}`
      const holders = await holdersOf(name, `SELECT unnest([${terms}]::DOUBLE[]) AS x`, 1 + i)
      for (const mode of ['live', 'catalog']) {
        const [[{ low, high, exact }]] = (await holders.ask(`SELECT SUM(x) FROM ${name}`, engine, mode)).rows
        expect([exact, low <= truth, truth <= high]).toEqual([false, true, true])
      }
    }
  })
})

it('sums integers to 38 digits, and says where it cannot tell such values apart', async () => {
  const select = `SELECT ('2${'0'.repeat(36)}' || i)::DECIMAL(38, 0) AS x FROM range(4) r(i)`
  const holders = await holdersOf('digits', select, 2, '* REPLACE (x::HUGEINT AS x)')
  const sum = await holders.ask('SELECT SUM(x) FROM digits', 'duckdb')
  expect(sum.rows[0][0]).toMatchObject({ value: 8e37, text: `8${'0'.repeat(36)}6`, exact: true })
  for (const [sql, mode] of [['MAX(x)'], ['COUNT(DISTINCT x)'], ['COUNT(DISTINCT x)', 'auto'], ['COUNT(*)', 'live']]) {
    const answer = await holders.ask(
      `SELECT ${sql} FROM digits${sql === 'COUNT(*)' ? ' GROUP BY x' : ''}`,
      'duckdb',
      mode,
    )
    expect([answer.rows[0][0].exact, answer.warnings.length > 0], sql).toEqual([false, true])
  }
})

it('finds the best of very many groups by wide sums and long texts', async () => {
  const rows = Array.from({ length: 12_000 }, (_, g) => ({
    g,
    n: 2n ** 60n + BigInt((g * 7) % 12_000),
    s: `${'x'.repeat(260)}${(g * 11) % 12_000}`,
  }))
  const network = new LocalNetwork(distributeRows(rows, 2))
  const best = async (score) =>
    (
      await network.ask({ kind: 'query', sql: `SELECT g, ${score} FROM r GROUP BY g ORDER BY 2 DESC LIMIT 1` })
    ).rows[0].map(valueIn)
  const widest = rows.find(({ n }) => n === 2n ** 60n + 11_999n)
  expect(await best('SUM(n)')).toEqual([widest.g, String(widest.n)])
  expect(await best('MAX(n)')).toEqual([widest.g, String(widest.n)])
  expect(await best('MAX(s)')).toEqual([909, `${'x'.repeat(260)}9999`])
})

describe('in memory', () => {
  const network = new LocalNetwork([fragmentOfRows(0, [{ path: '/api/a', x: 1, s: 'e\u0301' }])])
  const ask = (sql) => network.ask({ kind: 'query', sql })

  it('warns that ~ matches the whole text, where the pattern looks like a search', async () => {
    const warningsOf = async (condition) => (await ask(`SELECT COUNT(*) FROM r WHERE ${condition}`)).warnings
    for (const condition of ["path ~ '^/api'", "path !~ 'api'", "path ~ '[.]png$'"])
      expect(await warningsOf(condition)).toEqual([expect.stringContaining('REGEXP_MATCHES')])
    for (const condition of ["path ~ '^/api.*'", "path ~ '/api/[a-z]'", "REGEXP_MATCHES(path, '^/api')"])
      expect(await warningsOf(condition)).toEqual([])
    const histogram = await network.ask({ kind: 'histogram', relation: 'r', column: 'x', where: "path ~ '^/api'" })
    expect(histogram.warnings).toEqual([expect.stringContaining('REGEXP_MATCHES')])
  })

  it('matches a decomposed constant with a text that was given so', async () => {
    expect((await ask("SELECT COUNT(*) FROM r WHERE s = 'e\u0301' AND x = 1")).rows[0][0].value).toBe(1)
  })

  it('answers many shallow sums, and names the limit that more of them meet', async () => {
    const sums = (count) => Array.from({ length: count }, (_, i) => `SUM(${'(x + 1) * 2 + '.repeat(12)}${i})`)
    expect((await ask(`SELECT ${sums(27)} FROM r`)).rows[0].at(-1).value).toBe(74)
    await expect(ask(`SELECT ${sums(60)} FROM r`)).rejects.toThrow('at most 2048 terms')
  })
})

it('prints an exact figure with all of its digits', () => {
  const exact = (value) => formatEstimate({ value, low: value, high: value, exact: true })
  expect([2962962963731.1, -12345.678901234567, 1e-7].map(exact)).toEqual([
    '2,962,962,963,731.1',
    '-12,345.678901234567',
    '1e-7',
  ])
})
