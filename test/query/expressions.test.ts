import { afterAll, describe, expect, it } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { Scorecard } from '../../oracle/queries.ts'
import { FIELDS, PERIODS } from '../../src/query/functions/calendar.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { literal, OPERATORS, tryCall } from '../../src/query/logical/expression.ts'
import { encodePlan } from '../../src/query/plan/plan-codec.ts'
import { PARTS } from '../../src/query/plan/synopsis-form.ts'
import { prepare } from '../../src/query/prepare.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { storedHolders } from '../support/stored-holders.ts'

const TEXTS = [
  '',
  ' padded ',
  'Ünï/cödé ß',
  '😀a😀',
  "it's",
  'a%b_c',
  'https://www.example.org/a/b?q=1',
  '42',
  '-7.5',
  '1e3',
  'true',
  '2021-03-14 02:30:00',
  '2020-02-29',
  'a,b,,c',
  'line\nbreak',
  '"; DROP TABLE fragments; --',
]
const list = (values) =>
  `[${values.map((value) => (typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : value))}, NULL]`
const oracle = await Oracle.open()
const rows = await oracle.table(
  't',
  `SELECT ${list(TEXTS)}[1 + i % 17] AS s, ${list([0, 1, -1, 2, 3, -4, 7, 100, -250, 65536])}[1 + i % 11]::BIGINT AS n,
    ${list([0, 0.5, -0.5, 1.5, 2.5, -3.25, 1234.5678, 1e-7, 3, 1e15, -1e9, 0.1])}[1 + i % 13]::DOUBLE AS x,
    CASE WHEN i % 19 > 0 THEN TIMESTAMP '2019-12-28 00:00:00' + to_milliseconds(i * i * 7654321 % 63072000000) END AS ts,
    DATE '1969-11-30' + (i * 397 % 21000)::INT AS d, [true, false, NULL][1 + i % 3] AS b FROM range(240) r(i)`,
)
const holders = await storedHolders(oracle, 't', rows, 2)
afterAll(async () => {
  await holders.close()
  oracle.close()
})

/** An expression, or a pair of it and what DuckDB must be asked to give the same. */
const EXPRESSIONS = [
  ...[
    'n + 1',
    'n * n - 3',
    'n / 4',
    'x / n',
    'n % 3',
    'x % 2',
    '-x',
    'ABS(n)',
    'SIGN(x)',
    'FLOOR(x)',
    'CEIL(x)',
    'TRUNC(x)',
  ],
  ...[
    'ROUND(x)',
    'ROUND(x, 2)',
    'ROUND(n, -1)',
    'GREATEST(n, x, 1)',
    'LEAST(n, 2)',
    "LEAST(s, 'b')",
    'NULLIF(n, 2)',
    'POWER(n, 2)',
  ],
  ...['LN', 'LOG', 'LOG10', 'LOG2', 'SQRT'].map((name) => [
    `ROUND(${name}(n), 9)`,
    `ROUND(CASE WHEN n > 0 OR n = 0 AND '${name}' = 'SQRT' THEN ${name}(n) END, 9)`,
  ]),
  ['ROUND(LOG(3, n), 9)', 'ROUND(CASE WHEN n > 0 THEN LOG(3, n) END, 9)'],
  'ROUND(EXP(n % 5), 9)',
  ...[
    'CAST(x AS BIGINT)',
    'n::DOUBLE / 3',
    'n::VARCHAR',
    'x::VARCHAR',
    'b::VARCHAR',
    'b::INT',
    'n::BOOLEAN',
    'ts::DATE',
    'd::VARCHAR',
  ],
  ...[
    'ts::VARCHAR',
    'd::TIMESTAMP',
    'TRY_CAST(s AS DOUBLE)',
    'TRY_CAST(s AS BIGINT)',
    'TRY_CAST(s AS TIMESTAMP)',
    'TRY_CAST(s AS BOOLEAN)',
  ],
  ...[
    "s || '-' || n",
    "CONCAT(s, '/', n)",
    'UPPER(s)',
    'LOWER(s)',
    'LENGTH(s)',
    'STRLEN(s)',
    'TRIM(s)',
    'LTRIM(s)',
    "RTRIM(s, 'c ')",
  ],
  ...[
    "TRIM(BOTH '😀' FROM s)",
    'SUBSTRING(s, 2, 3)',
    'SUBSTRING(s FROM 3)',
    'SUBSTR(s, n, 2)',
    'SUBSTR(s, 3, n)',
    'LEFT(s, n)',
    'RIGHT(s, n)',
  ],
  ...[
    "SPLIT_PART(s, ',', n)",
    "SPLIT_PART(s, '/', 3)",
    "REPLACE(s, 'a', '$&')",
    "LPAD(s, 5, 'xy')",
    "RPAD(s, 7, '😀')",
  ],
  ...["POSITION('a' IN s)", "STRPOS(s, 'é')", "CONTAINS(s, '%')", "STARTS_WITH(s, 'a')", "ENDS_WITH(s, 'c')"],
  ...[
    "s LIKE '%a%'",
    "s LIKE '_a_'",
    "s LIKE '%e%r%k'",
    "s LIKE 'a!%%' ESCAPE '!'",
    "s ILIKE 'ün%'",
    "s IN ('42', '')",
    'n IN (1, 2.5, 7)',
  ],
  ...["REGEXP_MATCHES(s, '^\\d+$')", "s ~ '[a-z,]+'", "s SIMILAR TO 'a.*'", "REGEXP_EXTRACT(s, '(\\w+)\\.(\\w+)', 2)"],
  ...["REGEXP_REPLACE(s, '^https?://(?:www\\.)?([^/]+)/.*$', '\\1')", "REGEXP_REPLACE(s, 'a*', '-', 'g')"],
  ...['TIME_BUCKET(INTERVAL 15 MINUTE, ts)', "TIME_BUCKET(INTERVAL '3 months', ts)", 'TIME_BUCKET(INTERVAL 1 WEEK, d)'],
  [
    "DATE_BIN('7 hours', ts, TIMESTAMP '2020-06-01 01:00:00')",
    "TIME_BUCKET(INTERVAL '7 hours', ts, TIMESTAMP '2020-06-01 01:00:00')",
  ],
  ...[
    'TO_TIMESTAMP(n * 1000.5)',
    'EPOCH(ts)',
    'EPOCH_MS(ts)',
    "STRFTIME(ts, '%a %-d %b %Y, %I:%M:%S.%g %p, week %V')",
    'DAYNAME(d)',
  ],
  ...[
    'EPOCH(ts - d)',
    "d - DATE '2000-01-01'",
    'd + 7',
    'ts + INTERVAL 1 DAY',
    "d - INTERVAL '1 month'",
    "ts - d > INTERVAL '400 days'",
  ],
  ...[
    "DATE_DIFF('month', d, ts)",
    "DATE_DIFF('hour', d, ts)",
    "DATE_TRUNC('week', ts)",
    'EXTRACT(minute FROM ts)',
    'YEAR(d)',
  ],
  ["ts AT TIME ZONE 'America/New_York'", "ts::TIMESTAMPTZ AT TIME ZONE 'America/New_York'"],
  ["ts AT TIME ZONE 'UTC' AT TIME ZONE 'Asia/Kolkata'", "ts::TIMESTAMPTZ AT TIME ZONE 'Asia/Kolkata'"],
  'CASE WHEN b THEN n WHEN x > 1 THEN x END',
]

describe('expressions', () => {
  it.each(['duckdb', 'memory'])('mean on %s holders what they mean in DuckDB', async (engine) => {
    const card = new Scorecard()
    for (const expression of EXPRESSIONS) {
      const [ours, theirs] = (Array.isArray(expression) ? expression : [expression, expression]).map(
        (one) => `SELECT ${one}, COUNT(*), SUM(id) FROM t GROUP BY ALL ORDER BY ALL`,
      )
      const answer = await holders.ask(ours, engine).catch((error) => void card.wrong.push(error.message))
      if (answer) card.add(ours, answer, await oracle.rows(theirs))
    }
    expect(card.wrong).toEqual([])
    expect(card.withIntervals).toBe(0)
  })

  it('have one time for NOW() and CURRENT_DATE, which the asker gives', async () => {
    const prepared = await prepare({
      kind: 'query',
      sql: 'SELECT MAX(NOW()), MIN(CURRENT_DATE), COUNT(*) FROM t WHERE ts > NOW() - INTERVAL 30 DAY',
    })
    const {
      rows: [row],
    } = holders.network.drive((relations) => prepared(relations, Date.parse('2021-06-01T12:00:00Z')))
    const [[count]] = await oracle.rows("SELECT count(*) FROM t WHERE ts > '2021-05-02 12:00:00'")
    expect(row.map(({ value }) => value)).toEqual(['2021-06-01T12:00:00.000Z', '2021-06-01T00:00:00.000Z', count])
  })

  it.each([
    ['TRIM(n, 1, 2)', /^TRIM /],
    ['LENGHT(s)', /LENGHT.*LENGTH/is],
    ["TO_CHAR(ts, 'YYYY')", /TO_CHAR.*STRFTIME/s],
    ["ts AT TIME ZONE 'Mars/Olympus'", /Mars\/Olympus/],
    ["REGEXP_MATCHES(s, '(a')", /REGEXP_MATCHES.*\(a/s],
    [`${'REPLACE('.repeat(4)}s${", 'a', 'aaaaaaaa')".repeat(4)}`, /times as long/],
  ])('are refused in the words of the query: %s', async (expression, message) => {
    await expect(
      holders.network.ask({ kind: 'query', sql: `SELECT ${expression}, COUNT(*) FROM t GROUP BY 1` }),
    ).rejects.toThrow(message)
  })
})

describe('random plans', () => {
  const column = (id, typeClass) => ({ op: 'column', id, class: typeClass })
  const LEAVES = [
    ...[
      column('s', 'text'),
      column('n', 'number'),
      column('x', 'number'),
      column('ts', 'time'),
      column('d', 'time'),
      column('b', 'boolean'),
    ].flatMap((one) => [one, one, one]),
    ...[0, 1, -2, 2.5, 1e300].map((value) => literal(value)),
    ...['', 'a'].map((text) => literal(text, 'text')),
    ...[
      literal(null),
      literal(null, 'text'),
      literal(1, 'boolean'),
      literal(1.6e12, 'time'),
      column('absent', 'number'),
    ],
  ]
  const CONSTANTS = [
    ...[
      [],
      [0, 3, 2.5],
      ['a', '42'],
      ['%a_%', ''],
      ['a', 'both'],
      [' a', 'left'],
      ['4', 'xy', 'left'],
      ['a'],
      [','],
      ['(a)|b', '1'],
      ['[a-e]', '<\\0>', 'g'],
    ],
    ...[[1, 3_600_000], [-13, 0], [0, 900_000, 60_000], [2, 0, 0], ['Europe/Oslo'], ['%Y-%m-%d %H:%M:%S %j %u %G %y']],
    ...[['$', 'text'], ['$[0]', 'json'], ['001']],
    ...[...PERIODS, ...FIELDS].map((name) => [name]),
  ]
  /** The last digit of these may differ between two libraries of mathematics. */
  const INEXACT = ['ln', 'log10', 'log2', 'exp', 'power']

  const CLASSES = ['number', 'time', 'boolean', 'text']
  const lists = (length) =>
    length === 0 ? [[]] : lists(length - 1).flatMap((head) => CLASSES.map((last) => [...head, last]))
  /** Each operator's possible calls, with NULLs for operands. */
  const CALLS = Object.keys(OPERATORS)
    .filter((op) => op !== 'draw' && op !== 'node-name')
    .map((op) =>
      [0, 1, 2, 3].flatMap(lists).flatMap((classes) =>
        CONSTANTS.flatMap(
          (constants) =>
            tryCall(
              op,
              classes.map((one) => literal(null, one)),
              constants,
            ) ?? [],
        ),
      ),
    )

  function expressionOf(random, calls, depth) {
    const operand = ({ class: wanted }) => {
      const fitting = pick(CALLS, random).filter((one) => one.class === wanted && !INEXACT.includes(one.op))
      return depth > 0 && fitting.length > 0
        ? expressionOf(random, fitting, depth - 1)
        : pick(
            LEAVES.filter((leaf) => leaf.class === wanted),
            random,
          )
    }
    const call = pick(calls, random)
    const made = { ...call, args: call.args.map(operand) }
    return INEXACT.includes(call.op) ? tryCall('>', [made, literal(1.2345)]) : made
  }

  it('give the same groups in DuckDB as in memory', async () => {
    const [fragment] = holders.fragments
    const differing = []
    let compared = 0
    for (let seed = 0; seed < Number(process.env.PLAN_SEEDS ?? 6) * CALLS.length; seed++) {
      const key = expressionOf(seededRandom(seed), CALLS[seed % CALLS.length], 3)
      const plan = encodePlan({
        key: '',
        filter: undefined,
        groups: [column('id', 'number'), key],
        measures: [],
        output: 'table',
      })
      const inMemory = runPlan(plan, fragment, fragment.batches)
      // DuckDB keeps digits that the evaluator says it has lost.
      if (inMemory.parts.has(PARTS.rounded)) continue
      const stored = await holders.inDuckdb(plan, fragment).catch((error) => ({ error: error.message }))
      const [a, b] = [inMemory, stored].map(({ subtotal }) => new Set(subtotal?.content.groups.keys()))
      const only = (one, other) => [...one].filter((name) => !other.has(name)).sort()[0]
      if (only(a, b))
        differing.push(`${JSON.stringify(key)}: ${only(a, b)} in memory, ${stored.error ?? only(b, a)} in DuckDB`)
      compared++
    }
    expect(differing).toEqual([])
    expect(compared).toBeGreaterThan(5 * CALLS.length)
  })
})
