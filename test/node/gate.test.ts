/** Real nodes, whose gate gives the figures of a decoy. Anything of the true rows that still leaves has gone round it. */
import { afterEach, expect, test, vi } from 'vitest'
import { PeerstatError } from '../../src/errors.ts'
import { Gate } from '../../src/holder/gate.ts'
import { Message } from '../../src/overlay/wire/messages.ts'
import { builderFor } from '../../src/placements/placements.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { load, nodeIn, query } from '../support/nodes.ts'
import { eventually, scratch } from '../support/processes.ts'

const COUNT = 4321
const rows = Array.from({ length: COUNT }, (_, i) => ({ s: `MARKED${i % 7}`, x: 7_654_321 + (i % 50) }))
const { batch: decoy } = batchOf([{ s: 'decoy', x: 1 }])
const TRUE_VALUES = /MARKED|\b4321\b|\b76543\d\d\b/
const RELATIONS = { r: { sample: 64 }, d: { placement: 'dhs' }, z: { placement: 'rendezvous' } }
const QUESTIONS = [
  ...['auto', 'catalog', 'live'].map((mode) => ({
    kind: 'query',
    mode,
    sql: 'SELECT s, COUNT(*), MAX(x) FROM r GROUP BY s',
  })),
  { kind: 'query', sql: 'SELECT x, ARG_MAX(s, x), MODE(s) FROM r GROUP BY x + 0, x ORDER BY COUNT(*) DESC LIMIT 2' },
  { kind: 'query', sql: 'SELECT COUNT(*), SUM(x) FROM d' },
  { kind: 'describe', relation: 'r' },
  { kind: 'describe', relation: 'z' },
  { kind: 'histogram', relation: 'r', column: 'x', where: 'x > 0' },
  { kind: 'explain', sql: 'SELECT * FROM r a JOIN r b USING (s) JOIN r c ON c.x = a.x', bound: true },
]

afterEach(() => vi.restoreAllMocks())

/** Asks everything at both nodes. Returns where true values showed, and the requests that the gate saw. */
async function findLeaks(isClosed) {
  const dir = scratch()
  const first = await nodeIn(dir)
  for (const [relation, choices] of Object.entries(RELATIONS)) await load(first, relation, rows, choices)
  const { self } = first.driver.ports
  const definitions = new Map(first.store.fragments().map(({ definition }) => [definition.name, definition]))
  await first.stop()

  const release = vi.spyOn(Gate.prototype, 'release').mockImplementation((kind, value, { relation, plan }) => {
    const definition = definitions.get(relation)
    if (!isClosed) return value
    if (kind === 'answer') return runPlan(plan, { definition, node: self, version: 1 }, [decoy])
    if (kind !== 'fragment') return kind === 'rows' ? 1 : { code: 'failed', message: 'Withheld.' }
    const builder = builderFor(definition, self, relation === 'r' ? { size: 64, seed: '' } : undefined)
    builder.add(decoy)
    return { definition, synopsis: builder.finish(1) }
  })
  const sent = vi.spyOn(Message, 'encode')
  const holder = await nodeIn(dir)
  const asker = await nodeIn(scratch(), { inviter: holder })
  await load(holder, 'r', rows, { replace: true, sample: 64 })
  const seen = { answers: [], api: [] }
  for (const node of [asker, holder]) {
    for (const question of QUESTIONS) seen.answers.push(await eventually(() => node.engine.ask(question)))
    seen.answers.push((await node.engine.relations()).relations.map(({ rows: count }) => count))
    seen.answers.push(
      Buffer.from((await node.engine.snapshot({ relations: ['r'] }, async () => {})).bytes).toString('latin1'),
    )
  }
  const headers = { authorization: `Bearer ${holder.readToken}` }
  const [status, metrics] = await Promise.all(
    ['/v1/status', '/metrics'].map((path) => fetch(holder.api + path, { headers })),
  )
  seen.api.push((await status.json()).fragments, (await metrics.text()).match(/^peerstat_fragment_rows.*/gm))
  vi.spyOn(holder.store, 'evaluate').mockRejectedValue(new PeerstatError('limit', 'MARKED0 is too long.'))
  const failure = await query(asker, 'SELECT COUNT(*) FROM r', { mode: 'live' }).catch((error) => error.message)
  await Promise.all([asker.stop(), holder.stop()])

  const places = {
    bytes: sent.mock.results.map(({ value }) =>
      Buffer.from(value)
        .toString('latin1')
        .match(/MARKED/),
    ),
    members: sent.mock.calls.flatMap(([{ members = [] }]) => members.map(({ holdings }) => holdings)),
    answers: seen.answers.map((answer) => (answer.cost ? { ...answer, cost: undefined, ageMs: undefined } : answer)),
    api: seen.api,
    failure,
  }
  const leaks = Object.keys(places).filter((place) => TRUE_VALUES.test(JSON.stringify(places[place])))
  const askers = release.mock.calls.filter(([kind]) => kind === 'answer').map(([, , request]) => request.asker)
  return { leaks, askers: new Set(askers), ids: new Set([asker, holder].map(({ driver }) => driver.ports.self.id)) }
}

test('an open gate lets every kind of value out, and knows who asks', async () => {
  const { leaks, askers, ids } = await findLeaks(false)
  expect(leaks).toEqual(['bytes', 'members', 'answers', 'api', 'failure'])
  expect(askers).toEqual(ids)
})

test('nothing of the rows leaves by any other way', async () => {
  expect((await findLeaks(true)).leaks).toEqual([])
})
