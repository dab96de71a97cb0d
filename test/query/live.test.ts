import { describe, expect, it } from 'vitest'
import { column, spread } from '../../oracle/columns.ts'
import { distributeRows, fragmentOfRows, LocalNetwork, localFragment } from '../../oracle/network.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { decodePlan, encodePlan } from '../../src/query/plan/plan-codec.ts'
import { prepare } from '../../src/query/prepare.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { MAX_TABLE_GROUPS } from '../../src/synopsis/subtotal/group-table.ts'
import { mergeSynopses, sameSynopsis } from '../../src/synopsis/synopsis.ts'

const exactly = (value) => ({ value, low: value, high: value, exact: true })
const live = (network, sql) => network.ask({ kind: 'query', sql, mode: 'live' })
const partialOf = (plan, fragment) => runPlan(plan, fragment, fragment.batches)
const people = Array.from({ length: 3000 }, (_, id) => ({
  id,
  city: ['Oslo', 'Lima', null][id % 3],
  age: 20 + ((id * 7) % 50),
  seen: new Date(Date.UTC(2020, 0, id % 400)),
}))
const BUSY = `SELECT UPPER(city), DATE_TRUNC('year', seen + INTERVAL '1 month'), SUM(age / 2), MEDIAN(age), NODES(), MIN(city),
  COUNT(DISTINCT age, city) FROM r WHERE (city LIKE '%a' OR age IN (20, 21)) AND COALESCE(city, '') <> 'x' GROUP BY 1, 2`

async function planOf(fragments, sql) {
  const network = Object.assign(new LocalNetwork(fragments), { refusesSamples: true })
  await live(network, sql)
  return network.log.at(-1).request.plan
}

describe('partial answers', () => {
  it.each([[[]], [['id']]])('merge alike in any order and any number of times, with the key %j', async (key) => {
    const fragments = distributeRows(people, 3, { key })
    const plan = await planOf(fragments, BUSY)
    const [a, b, c] = fragments.map((fragment) => partialOf(plan, fragment))
    const byTwoPaths = mergeSynopses([mergeSynopses([c, a]), mergeSynopses([partialOf(plan, fragments[0]), b])])
    expect(sameSynopsis(byTwoPaths, mergeSynopses([a, b, c]))).toBe(true)
  })

  it.each([[[]], [['id']]])('do not depend on how rows are batched, with the key %j', async (key) => {
    const whole = fragmentOfRows(0, people, { key })
    const batches = [people.slice(0, 1), people.slice(1, 1700), people.slice(1700)].map((rows) => batchOf(rows).batch)
    const plan = await planOf([whole], BUSY)
    expect(
      sameSynopsis(
        partialOf(plan, localFragment(0, whole.definition.columns, batches, { key })),
        partialOf(plan, whole),
      ),
    ).toBe(true)
  })

  it('count every holder, and apart from that, those with matching rows', async () => {
    const answer = await live(
      new LocalNetwork(distributeRows(people, 5)),
      'SELECT COUNT(DISTINCT _node), NODES() FROM r WHERE id < 2',
    )
    expect(answer).toMatchObject({ nodes: 5, complete: true, source: 'live', rows: [[exactly(2), exactly(2)]] })
  })

  it('take a column that a holder lacks as NULL there', async () => {
    const network = new LocalNetwork([fragmentOfRows(0, [{ a: 1, b: 2 }]), fragmentOfRows(1, [{ a: 1 }, { a: 2 }])])
    expect((await live(network, 'SELECT COUNT(*) FROM r WHERE b IS NULL')).rows).toEqual([[exactly(2)]])
  })

  it.each([
    ['column type', fragmentOfRows(9, [{ id: 1, age: 'old' }])],
    ['key', fragmentOfRows(9, [{ id: 1, age: 30 }], { key: ['id'] })],
  ])('leave out a holder with another %s, and say so', async (_, mismatched) => {
    const answer = await live(new LocalNetwork([mismatched, ...distributeRows(people, 2)]), 'SELECT COUNT(age) FROM r')
    expect(answer).toMatchObject({ rows: [[exactly(3000)]], nodes: 2, complete: false })
    expect(answer.warnings.join()).toMatch(/Left out: the rows of 1 node/)
  })

  it('are incomplete when a holder that the catalog knows is missing', async () => {
    const fragments = distributeRows(people, 3)
    const task = (await prepare({ kind: 'query', sql: 'SELECT COUNT(*) FROM r', mode: 'live' }))([
      fragments[0].definition,
    ])
    const fetched = (synopses) => ({ synopsis: mergeSynopses(synopses), complete: true, ageMs: 0 })
    task.next()
    const { plan } = task.next(fetched(fragments.map(({ synopsis }) => synopsis))).value
    const answer = task.next(fetched(fragments.slice(1).map((fragment) => partialOf(plan, fragment)))).value
    expect(answer).toMatchObject({ complete: false, nodes: 2 })
  })
})

describe('accuracy', () => {
  it.each([false, true])('is exact for 50 rows in 600,000, keyed: %s', async (keyed) => {
    const values = Float64Array.from({ length: 600_000 }, (_, i) => i + 0.5)
    const sql = 'SELECT COUNT(*), SUM(v), AVG(v) FROM r WHERE v BETWEEN 400000 AND 400050'
    const answer = await new LocalNetwork(spread(values, 5, keyed, 1)).ask({ kind: 'query', sql })
    expect(answer).toMatchObject({ source: 'live', rows: [[50, 50 * 400_025, 400_025].map(exactly)] })
  })

  it.each(['', 'WHERE v > 0'])('keeps a keyed, grouped AVG of years close %s', async (where) => {
    const random = seededRandom(1)
    const years = column(40_000, () => 1980 + Math.floor(40 * random()))
    const { rows } = await live(
      new LocalNetwork(spread(years, 2, true, 1)),
      `SELECT id % 4, AVG(v) FROM r ${where} GROUP BY 1`,
    )
    const deviation = 40 / Math.sqrt(12)
    expect(rows).toHaveLength(4)
    for (const [group, { value }] of rows) {
      const own = years.filter((_, i) => i % 4 === group)
      expect(Math.abs(value - own.reduce((sum, year) => sum + year) / own.length)).toBeLessThan(0.05 * deviation)
    }
  })

  it('compares and groups integers past 2^53 exactly, but not after a division', async () => {
    const network = new LocalNetwork(
      distributeRows(
        [0n, 1n, 1n].map((more) => ({ x: 2n ** 53n + more })),
        2,
      ),
    )
    const ask = async (sql) => (await network.ask({ kind: 'query', sql })).rows
    expect(await ask('SELECT COUNT(*) FROM r WHERE x = 9007199254740993')).toEqual([[exactly(2)]])
    expect(await ask('SELECT COUNT(*) FROM r WHERE x IN (1, 9007199254740992)')).toEqual([[exactly(1)]])
    expect(await ask('SELECT x, COUNT(*) FROM r GROUP BY x')).toEqual([
      ['9007199254740992', exactly(1)],
      ['9007199254740993', exactly(2)],
    ])
    expect(await ask('SELECT COUNT(*) FROM r WHERE x % 2 = 1')).toEqual([[exactly(2)]])
    expect(await ask('SELECT COUNT(*) FROM r WHERE floor(x / 2) * 2 < x')).toMatchObject([[{ exact: false }]])
  })

  it('warns when HAVING depends on an estimate', async () => {
    const network = new LocalNetwork(distributeRows(people, 2, { key: ['id'], bitmaps: 256 }))
    const { rows } = await live(network, 'SELECT COUNT(*), COUNT(*) / 10 FROM r')
    const [[count, tenth]] = rows
    expect(tenth).toMatchObject({
      low: expect.closeTo(count.low / 10),
      high: expect.closeTo(count.high / 10),
      exact: false,
    })
    expect(
      (await live(network, `SELECT COUNT(*) FROM r HAVING COUNT(*) > ${count.value - 1}`)).warnings.join(),
    ).toMatch(/HAVING/)
  })
})

describe('limits', () => {
  const ids = Float64Array.from({ length: MAX_TABLE_GROUPS + 1 }, (_, i) => i)

  it('refuses one group too many, and answers the most that it takes', async () => {
    const network = new LocalNetwork(spread(ids, 2, false, 1))
    await expect(live(network, 'SELECT v, COUNT(*) FROM r GROUP BY v')).rejects.toThrow(/at most 100,000 .* with LIMIT/)
    expect((await live(network, 'SELECT v, COUNT(*) FROM r WHERE v > 0 GROUP BY v')).rows).toHaveLength(
      MAX_TABLE_GROUPS,
    )
  })

  it('takes a key that is too long for the name of a part', async () => {
    const s = 'é'.repeat(1500)
    const network = new LocalNetwork(distributeRows([{ s }, { s }], 2))
    expect((await live(network, 'SELECT s, COUNT(*) FROM r GROUP BY s')).rows).toEqual([[s, exactly(2)]])
  })

  it('refuses a plan of too many bytes', async () => {
    const list = Array.from({ length: 2000 }, (_, i) => `${i}.5`)
    await expect(
      live(new LocalNetwork(distributeRows(people, 1)), `SELECT COUNT(*) FROM r WHERE age IN (${list})`),
    ).rejects.toThrow(/16384 bytes/)
  })
})

describe('plans', () => {
  it('survive their encoding', async () => {
    const plan = await planOf(distributeRows(people, 1), BUSY)
    expect(encodePlan(decodePlan(plan))).toEqual(plan)
  })

  it('are either run or called malformed, however they are damaged', async () => {
    const [fragment] = distributeRows(people.slice(0, 30), 1)
    const plan = await planOf([fragment], BUSY)
    const random = seededRandom(7)
    const outcomes = new Set()
    for (let trial = 0; trial < 5000; trial++) {
      const bytes = plan.slice(0, random() < 0.1 ? Math.floor(random() * plan.length) : plan.length)
      for (let edits = trial % 3; edits >= 0; edits--)
        bytes[Math.floor(random() * bytes.length)] = random() * (trial % 2 ? 40 : 256)
      try {
        partialOf(bytes, fragment)
        outcomes.add('ran')
      } catch (error) {
        outcomes.add(error.code ?? `trial ${trial}: ${error.stack}`)
      }
    }
    expect(outcomes).toEqual(new Set(['ran', 'malformed']))
  })

  it('may not nest without bound', () => {
    const not = [11, 1]
    expect(() => decodePlan(Uint8Array.from([1, 0, 1, 0, 0, ...Array(8000).fill(not).flat()]))).toThrow(
      /too many terms/,
    )
  })
})
