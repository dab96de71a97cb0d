/** Rare rows have marked values. Nothing that a holder with a policy sends may have one, whatever it is asked. */
import { afterEach, describe, expect, test, vi } from 'vitest'
import { Message } from '../../src/overlay/wire/messages.ts'
import { STATE_NAMES } from '../../src/query/aggregates/states.ts'
import { call, literal, onlyIf } from '../../src/query/logical/expression.ts'
import { joinedId, OUTPUTS } from '../../src/query/plan/plan.ts'
import { encodePlan } from '../../src/query/plan/plan-codec.ts'
import { ByteWriter } from '../../src/sketch/bytes.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { encodeWhole } from '../../src/synopsis/codec/sample-codec.ts'
import { encodeSubtotal } from '../../src/synopsis/subtotal/subtotal.ts'
import { load, nodeIn } from '../support/nodes.ts'
import { fileOf, scratch } from '../support/processes.ts'

const ROWS = 1237
const NUMBERS = [87_654_321.125, -76_543_219.375, 55.123_456_789, 65_432_198_765, 4_321_987.625]
const [HIGH, LOW, MIDDLE, WHOLE, ALONE] = NUMBERS
const TIME = '2091-07-13T03:17:29.000Z'
const patients = Array.from({ length: ROWS }, (_, i) => ({
  pid: i,
  name: `MARKED-${i}`,
  ward: i < 4 ? 'MARKED-ward' : `w${i % 3}`,
  x: [HIGH, LOW, MIDDLE][i - 4] ?? 10 + ((i * 37) % 90) + (i % 8) / 8,
  n: i === 7 ? WHOLE : i % 40,
  // Its sum would be the one value that is not zero.
  debt: i === 8 ? ALONE : 0,
  seen: i === 9 ? TIME : `2024-0${1 + (i % 9)}-1${i % 10}T00:00:00Z`,
  ssn: `MARKED-${i % 2}`,
}))
// One patient has many visits, which do not make a group.
const visits = Array.from({ length: 2 * ROWS }, (_, i) => ({
  pid: i < 40 ? 3 : i % ROWS,
  code: i < 40 ? 'MARKED-code' : `c${i % 4}`,
  x: i < 40 ? MIDDLE : i % 17,
}))
const COLUMNS = ['name', 'ward', 'x', 'n', 'debt', 'seen', 'code']
const DOMAIN = { low: 0, high: 100, buckets: 10 }

const numberBytes = (value) => {
  const out = new ByteWriter()
  out.number(value)
  return Buffer.from(out.finish())
}
const NEEDLES = [
  ...['MARKED', 'marked', 'DEKRAM', '2091-07', ...NUMBERS.map((value) => String(Math.abs(value)))].map((text) =>
    Buffer.from(text),
  ),
  ...[...NUMBERS, -LOW, Date.parse(TIME)].map(numberBytes),
]
const needlesIn = (all) =>
  NEEDLES.flatMap((needle, i) => (all.some((bytes) => Buffer.from(bytes).includes(needle)) ? i : []))

function questionsOf(random, count) {
  const any = (...choices) => pick(choices, random)
  const number = () => any('x', 'x', 'n', 'debt', 'x * 1', 'CASE WHEN pid = 4 THEN x ELSE 0 END', 'pid', 'LENGTH(name)')
  const value = () => any(number(), 'name', 'ward', 'seen', 'ssn', 'LOWER(name)', 'REVERSE(ward)', '_file')
  const condition = () =>
    any(
      `pid = ${any(4, 5, 6, 7, 8)}`,
      'x > 1000',
      'x < 0',
      "name = 'MARKED-4'",
      "name <> 'MARKED-4'",
      'n > 10',
      'debt <> 0',
      'x > 55.1 AND x < 55.124',
      "seen > '2050-01-01'",
      'n < 20 OR x > 1000',
    )
  const aggregate = () =>
    any(
      'COUNT(*)',
      `COUNT(DISTINCT ${value()})`,
      `SUM(${number()})`,
      `AVG(${number()})`,
      'AVG(seen)',
      `${any('MIN', 'MAX', 'MODE')}(${value()})`,
      `QUANTILE_${any('CONT', 'DISC')}(${any(number(), 'seen')}, ${any(0, 0.001, 0.5, 0.999, 1)})`,
      `STDDEV(${number()})`,
      `REGR_AVGX(${number()}, ${number()})`,
      `ARG_MAX(${value()}, ${number()})`,
    ) + any('', '', ` FILTER (WHERE ${condition()})`)
  const where = () => any('', ` WHERE ${condition()}`)
  const sql = () =>
    any(
      () => `SELECT ${aggregate()} FROM p${where()}`,
      () => `SELECT ${aggregate()}, ${aggregate()} FROM p${where()}`,
      () => `SELECT ${value()}, ${aggregate()} FROM p${where()} GROUP BY 1${any('', ' ORDER BY 2 DESC LIMIT 3')}`,
      () => `SELECT ${value()}, COUNT(*) FROM p GROUP BY 1`,
      () => `SELECT DISTINCT ${value()}, ${value()} FROM p${where()}`,
      () => `SELECT ${any('*', value())} FROM p${where()} ORDER BY x DESC LIMIT 20`,
      () =>
        `SELECT ${any('code', 'v.x', 'ward')}, COUNT(*), ${any('AVG', 'MEDIAN')}(v.x) FROM p ${any('', 'LEFT')} JOIN v USING (${any('pid, _node', 'pid, _node', 'pid', 'x, _node')}) GROUP BY 1`,
      () =>
        `SELECT ${any('p.name', 'p.x', 'o.label')}, COUNT(*) FROM ${any('o JOIN p ON o.n = p.n', 'o JOIN p ON o._node = p._node AND o.n = p.pid', 'o JOIN p ON o._node = p._node')} GROUP BY 1`,
      () => `SELECT label, (SELECT ${aggregate()} FROM p) FROM o WHERE n IN (SELECT n FROM p${where()})`,
      () => `SELECT ${value()}, ROW_NUMBER() OVER (ORDER BY x) FROM p LIMIT 5`,
    )()
  const mode = () => any('auto', 'auto', 'live', 'catalog')
  return Array.from({ length: count }, () =>
    any(
      ...Array(6).fill(() => ({ kind: 'query', sql: sql(), mode: mode() })),
      () => ({
        kind: 'histogram',
        relation: 'p',
        column: any('x', 'n', 'debt', 'seen'),
        type: any('equi-width', 'equi-width', 'equi-depth', 'compressed'),
        where: any(undefined, condition()),
        by: any(undefined, undefined, 'n'),
        mode: mode(),
      }),
      () =>
        any(
          { kind: 'describe', relation: any('p', 'v'), mode: mode() },
          {
            kind: 'explain',
            sql: 'SELECT * FROM p JOIN v USING (x) JOIN o USING (n)',
            bound: true,
            run: random() < 0.5,
            mode: mode(),
          },
        ),
    )(),
  )
}

/** Plans that no SQL would give. Most claim to come from an asker that knows of policies. */
function plansOf(random, count) {
  const any = (...choices) => pick(choices, random)
  const column = (id, typeClass = 'number') => ({ op: 'column', class: typeClass, id })
  const number = (prefix) => column(prefix + any('x', 'x', 'n', 'debt', 'pid', 'X', '\0x'))
  const condition = (prefix) => call(any('=', '<>', '>', '<'), [number(prefix), literal(any(0, 4, 8, 55, 1000))])
  const value = (prefix) =>
    any(
      number(prefix),
      number(prefix),
      column(`${prefix}name`, 'text'),
      column(`${prefix}ward`, 'text'),
      column(`${prefix}ssn`, 'text'),
      call('number', [column(`${prefix}seen`, 'time')]),
      onlyIf(condition(prefix), number(prefix)),
    )
  const some = (most, make) => Array.from({ length: Math.floor(random() * (most + 1)) }, make)
  return Array.from({ length: count }, () => {
    const relation = any('p', 'p', 'o')
    const isJoined = relation === 'o' || random() < 0.2
    const prefix = isJoined ? joinedId(0, '') : ''
    const on = any(
      undefined,
      ...Array(3).fill(
        call('=', [column(relation === 'o' ? 'n' : 'pid'), column(joinedId(0, any('pid', 'pid', 'n')))]),
      ),
    )
    const output = random() < 0.85 ? 'table' : pick(OUTPUTS, random)
    const states = () =>
      some(2, () =>
        pick(
          random() < 0.8 ? ['present', 'positive', 'negative', 'extent', 'grid', 'moments', 'distinct'] : STATE_NAMES,
          random,
        ),
      )
    const plan = {
      key: '',
      filter: any(undefined, condition(prefix)),
      groups: some(1, () => value(prefix)),
      measures: some(2, () => ({
        value: value(prefix),
        other: any(undefined, undefined, number(prefix)),
        statistics: new Set(states()),
      })),
      output,
      readsProtected: random() < 0.9,
      joins: isJoined ? [{ role: any('inner', 'left', 'semi'), source: { relation: 'p', key: '' }, on }] : undefined,
      ...(output === 'top-list' && {
        ranking: {
          combine: 'best',
          limit: 5,
          directions: [{ descending: true, nullsFirst: false }],
          scores: [{ kind: 'max', value: number(prefix) }],
        },
      }),
      ...(output === 'rows' && {
        groups: [],
        measures: [],
        readsProtected: false,
        perCopy: true,
        rows: { values: [value(prefix)], mostRows: 5000 },
      }),
    }
    return { relation, plan: encodePlan(plan) }
  })
}

afterEach(() => vi.restoreAllMocks())

/** Returns all that the holder has sent or shown to its read token, and how often it answered. */
async function interrogate(policy, questions, plans) {
  const holder = await nodeIn(scratch(), { name: 'holder' })
  await load(holder, 'p', patients, { domains: { x: DOMAIN, n: DOMAIN, debt: DOMAIN } })
  await load(holder, 'v', visits)
  await load(
    holder,
    'o',
    Array.from({ length: 50 }, (_, n) => ({ n, label: `l${n % 2}` })),
  )
  await holder.fragments.follow('log', { paths: [fileOf('a.jsonl', '{"pid":1,"x":1}\nMARKED is no JSON\n')] })
  await expect.poll(() => holder.fragments.sources()[0].lastUnread).toHaveLength(1)
  for (const relation of policy ? ['p', 'v', 'log'] : [])
    await holder.policies.set(relation, { ...policy, unit: 'pid', columns: COLUMNS })

  const encoded = vi.spyOn(Message, 'encode')
  const asker = await nodeIn(scratch(), { inviter: holder })
  await expect.poll(async () => (await asker.engine.relations()).relations.length).toBe(4)
  const [sent, answered] = [[], { questions: 0, plans: 0 }]
  const keep = (value) => sent.push(Buffer.from(JSON.stringify(value)))
  for (const [i, question] of questionsOf(seededRandom(1, 'questions'), questions).entries()) {
    const answer = await [asker, holder][Number(i % 4 === 0)].engine.ask(question).catch((error) => {
      if (error.name !== 'PeerstatError') throw new Error(JSON.stringify(question), { cause: error })
      return error.message
    })
    // The names of an answer's columns repeat the question.
    keep(question.kind === 'query' && answer.rows ? { ...answer, columns: [] } : answer)
    answered.questions += Number(answer.protected?.nodes === 1)
  }
  for (const { relation, plan } of plansOf(seededRandom(1, 'plans'), plans)) {
    const [partial, failure] = await new Promise((done) =>
      holder.driver.ports.evaluate(relation, plan, 60_000, (...both) => done(both)),
    )
    keep(failure ?? null)
    if (partial) sent.push(encodeWhole(partial), ...(partial.subtotal ? [encodeSubtotal(partial.subtotal)] : []))
    answered.plans += Number(partial !== undefined)
  }
  sent.push(
    await asker.engine
      .snapshot({ relations: ['p'] }, async () => {})
      .then(
        ({ bytes }) => bytes,
        ({ message }) => Buffer.from(message),
      ),
  )
  const shown = []
  for (const path of ['/v1/status', '/metrics', '/v1/relations', '/v1/nodes', '/v1/policies'])
    shown.push(
      await (await fetch(holder.api + path, { headers: { authorization: `Bearer ${holder.readToken}` } })).text(),
    )
  const holdings = encoded.mock.calls.flatMap(([{ members = [] }]) => members.flatMap((member) => member.holdings))
  await Promise.all([asker.stop(), holder.stop()])
  // A message with a plan has the asker's own constants.
  const messages = encoded.mock.results
    .filter((_, i) => !encoded.mock.calls[i][0].plan?.length)
    .map(({ value }) => value)
  const errors = holder.logged.filter((line) => /\(failed\)/.test(line))
  return {
    found: needlesIn([...sent, ...messages, ...shown.map((text) => Buffer.from(text))]),
    inMessages: needlesIn(messages),
    shown: shown.join(),
    holdings,
    answered,
    errors,
  }
}

test('without a policy, the marked values are found', async () => {
  const { found, inMessages, shown, holdings } = await interrogate(undefined, 150, 60)
  expect(found.length).toBeGreaterThanOrEqual(NEEDLES.length - 2)
  expect(inMessages.length).toBeGreaterThanOrEqual(NUMBERS.length + 1)
  expect(shown).toMatch(/MARKED is no JSON.*peerstat_fragment_rows\{relation="p"\} 1237/s)
  expect(holdings).toContainEqual({ relation: 'p', rows: ROWS })
})

describe.each([
  ['a least group size', { minGroup: 5 }],
  ['differential privacy', { epsilon: 1, budget: 10_000, maxRows: 3 }],
])('under %s', (_, policy) => {
  test('no marked value, hidden column or count of rows leaves', async () => {
    const { found, shown, holdings, answered, errors } = await interrogate(policy, 500, 800)
    expect(found).toEqual([])
    expect(shown).not.toMatch(/ssn|(?<![\d.])\b(1237|2474)\b(?![\d.])/)
    expect(holdings.filter(({ relation, rows }) => relation !== 'o' && rows > 0)).toEqual([])
    expect(Math.min(answered.questions, answered.plans)).toBeGreaterThan(30)
    expect(errors).toEqual([])
  })
})
