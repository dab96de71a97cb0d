/** Nodes of the release and of today's code in one network. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { hasRelease, releaseBin } from '../../oracle/release.ts'
import { call, namesNearest } from '../support/api.ts'
import { BIN, csvOf, eventually, fileOf, LOOPBACK, scratch, startNode, valuesOf } from '../support/processes.ts'

const ROWS_PER_NODE = 500
const rowsOf = (first, count) => Array.from({ length: count }, (_, i) => ({ id: first + i, v: (first + i) % 100 }))

describe.skipIf(!hasRelease).each([
  ['release', 'today', '0.1.0'],
  ['today', 'release', '0.1.0'],
  ['release', 'today', '0.2.0'],
] as const)('founded by %s and joined by %s, where the release is %s', (founder, joiner, release) => {
  const testFirstRelease = test.runIf(release === '0.1.0')
  const nodes = []
  let funnels

  const query = (node, sql, mode) => call(node, 'POST', '/v1/query', { sql, mode })
  const load = (node, relation, rows, choices) =>
    call(node, 'POST', `/v1/fragments/${relation}`, { files: [{ path: csvOf(rows) }], ...choices })
  const everywhere = (check) => Promise.all(nodes.map((node) => eventually(() => check(node))))

  /** Only the first holder names the choices, so the other version has to adopt them from the network. */
  async function loadEverywhere(relation, first, choices = {}) {
    const [leader, ...others] = [...nodes.slice(first), ...nodes.slice(0, first)]
    await load(leader, relation, rowsOf(0, ROWS_PER_NODE), choices)
    await everywhere(async (node) => {
      const { relations } = await call(node, 'GET', '/v1/relations')
      expect(relations.map(({ name }) => name)).toContain(relation)
    })
    const { key = [], placement = 'funnel' } = choices
    for (const [i, node] of others.entries()) {
      // A release that hears nothing of the relation for three seconds, as on a busy machine, loads it its own way.
      let replace = false
      await eventually(async () => {
        await load(node, relation, rowsOf((i + 1) * ROWS_PER_NODE, ROWS_PER_NODE), { replace })
        replace = true
        const { fragments } = await call(node, 'GET', '/v1/status')
        expect(fragments).toContainEqual(expect.objectContaining({ relation, key, placement }))
      })
    }
  }

  const expectTotals = (relation, count, { modes = ['catalog', 'live'], tolerance = 0 } = {}) =>
    everywhere(async (node) => {
      for (const mode of modes) {
        const answer = await query(node, `SELECT COUNT(*), SUM(v) FROM ${relation}`, mode)
        const [rows, sum] = valuesOf(answer)
        const error = Math.max(Math.abs(rows / count - 1), Math.abs(sum / (49.5 * count) - 1))
        expect(answer.source).toBe(mode)
        expect(error, `${mode} at ${node.version}: ${rows} rows of ${relation}`).toBeLessThanOrEqual(tolerance)
      }
    })

  beforeAll(async () => {
    // Each node joins by the invite of the one before, which is of the other version.
    for (const version of [founder, joiner, founder, joiner]) {
      const join = nodes.length > 0 ? ['--join', nodes.at(-1).invite] : []
      const bin = version === 'release' ? releaseBin(release) : BIN
      nodes.push({
        version,
        ...(await startNode(scratch(), ['--listen', LOOPBACK, '--refresh', '2s', ...join], { bin })),
      })
    }
    await everywhere(async (node) => expect((await call(node, 'GET', '/v1/status')).peers).toHaveLength(3))
    funnels = namesNearest(nodes, 'funnel')
    for (const [i, relation] of funnels.entries()) await loadEverywhere(relation, i)
  })

  afterAll(() => Promise.all(nodes.map((node) => node.kill())))

  test('each version is a parent and a child of the other', async () => {
    const versionOf = (id) => nodes.find(({ peerId }) => peerId === id).version
    await everywhere(async (node) => {
      const { roles } = await call(node, 'GET', '/v1/status')
      const other = node.version === founder ? joiner : founder
      expect(roles.flatMap(({ parents }) => parents.map(versionOf))).toContain(other)
      expect(roles.flatMap(({ children }) => children.map(versionOf))).toContain(other)
    })
  })

  test('catalog and live answers are exact at every node, whichever node is the top', async () => {
    for (const relation of funnels) await expectTotals(relation, 2000)
  })

  testFirstRelease(
    'a holder of the release answers a list of few groups, and is named as absent from what it cannot compute',
    async () => {
      const old = nodes.filter(({ version }) => version === 'release').map(({ peerId }) => `node-${peerId.slice(-6)}`)
      for (const node of nodes.filter(({ version }) => version === 'today')) {
        for (const relation of funnels) {
          const list = await query(
            node,
            `SELECT v, COUNT(*) FROM ${relation} GROUP BY ALL ORDER BY 2 DESC LIMIT 1`,
            'live',
          )
          expect(list).toMatchObject({ nodes: 4, complete: true, rows: [[0, { value: 20, exact: true }]] })
          for (const beyond of ['STDDEV(v)', 'MAX(GREATEST(v, 3))']) {
            await eventually(async () => {
              const answer = await query(node, `SELECT COUNT(*), ${beyond} FROM ${relation}`)
              expect(answer).toMatchObject({ nodes: 2, complete: false, absent: { nodes: 2 } })
              expect([valuesOf(answer)[0], answer.absent.names.toSorted()]).toEqual([2 * ROWS_PER_NODE, old.toSorted()])
              expect(answer.warnings[0]).toMatch(/older release/)
            })
          }
        }
      }
    },
  )

  test('a sum and an extreme of wide integers are whole, or say that they are not', async () => {
    const values = nodes.map((_, i) => [1n, 5n].map((step) => 2n ** 62n + BigInt(i) * 10n + step))
    for (const [i, node] of nodes.entries())
      await load(
        node,
        'wide',
        values[i].map((x) => ({ x })),
      )
    const whole = [values.flat().reduce((sum, x) => sum + x), values.flat().at(-1)].map(String)
    for (const node of nodes.filter(({ version }) => version === 'today')) {
      await eventually(async () => {
        const { nodes: holders, rows, warnings } = await query(node, 'SELECT SUM(x), MAX(x) FROM wide', 'live')
        expect(holders).toBe(4)
        if (release === '0.1.0') expect([rows[0][0].exact, warnings.length > 0]).toEqual([false, true])
        else expect(rows[0].map(({ text, exact }) => exact && text)).toEqual(whole)
      })
    }
  })

  test('groups, histograms, descriptions and joins agree', async () => {
    const [a, b] = funnels
    await everywhere(async (node) => {
      const sql = `SELECT v % 2, COUNT(*), MAX(id) FROM ${a} WHERE id >= 200 GROUP BY 1 ORDER BY 1`
      expect(await query(node, sql, 'live')).toMatchObject({
        nodes: 4,
        complete: true,
        rows: [
          [0, { value: 900 }, { value: 1998 }],
          [1, { value: 900 }, { value: 1999 }],
        ],
      })
      for (const mode of ['catalog', 'live']) {
        const body = { relation: b, column: 'v', range: { low: 0, high: 100 }, buckets: 2, mode }
        const { buckets } = await call(node, 'POST', '/v1/histogram', body)
        expect(buckets.map(({ count }) => count.value)).toEqual([1000, 1000])
      }
      expect(await call(node, 'GET', `/v1/relations/${a}`)).toMatchObject({ nodes: 4, rows: { value: 2000 } })
      const plan = await call(node, 'POST', '/v1/explain', { sql: `SELECT * FROM ${a} a JOIN ${b} b ON a.v = b.v` })
      expect(plan.rows.value).toBe(40_000)
    })
  })

  testFirstRelease('a sample does not disturb the release, and does not pass for one of its rows', async () => {
    await loadEverywhere(
      'sampled',
      nodes.findIndex(({ version }) => version === 'today'),
      { sample: 1000 },
    )
    await expectTotals('sampled', 2000)
    for (const node of nodes.filter(({ version }) => version === 'today')) {
      // The catalog has no sample at all if the release is its top.
      const outcome = await query(node, 'SELECT COUNT(*) FROM sampled WHERE v < 50 AND id >= 0', 'catalog').then(
        ({ complete, rows }) => `complete: ${complete}, exact: ${rows[0][0].exact}`,
        ({ message }) => message,
      )
      expect(outcome).toMatch(/complete: false, exact: false|catalog cannot answer/)
    }
  })

  test('a keyed row that both versions hold counts once', async () => {
    await loadEverywhere('keyed', 0, { key: ['id'] })
    await expectTotals('keyed', 2000, { tolerance: 0.04 })
    const sql = 'SELECT COUNT(*), SUM(v) FROM keyed'
    const figures = await eventually(async () => {
      const answer = await query(nodes[0], sql, 'live')
      expect(answer.nodes).toBe(4)
      return valuesOf(answer)
    })
    for (const node of nodes.slice(0, 2)) await load(node, 'keyed', rowsOf(0, 2000))
    await everywhere(async (node) => {
      for (const mode of ['catalog', 'live']) expect(valuesOf(await query(node, sql, mode))).toEqual(figures)
    })
    // A node's default name ends in the end of its id.
    const old = nodes.filter(({ version }) => version === 'release').map(({ peerId }) => peerId.slice(-6))
    for (const node of nodes.filter(({ version }) => version === 'today')) {
      await eventually(async () => {
        expect(await query(node, sql, 'live')).toMatchObject({ nodes: 4, coversAllData: true })
        // Only a sample of keys gives a correlation, and the release has none.
        const { absent, coversAllData } = await query(node, 'SELECT CORR(id, v) FROM keyed', 'live')
        expect([absent.names.map((name) => name.slice(-6)).sort(), coversAllData]).toEqual([old.toSorted(), false])
      })
    }
  })

  test.each(['rendezvous', 'rendezvous-simple', 'rendezvous-proactive', 'dhs'])(
    'the placement %s answers at every node',
    async (placement) => {
      // A key makes the estimate of dhs the same in every run. The other placements are exact without one.
      const choices = placement === 'dhs' ? { placement, key: ['id'] } : { placement }
      const tolerance = placement === 'dhs' ? 0.04 : 0
      for (const [i, relation] of namesNearest(nodes, placement.replace('-', '_')).slice(0, 2).entries()) {
        await loadEverywhere(relation, i, choices)
        await expectTotals(relation, 2000, { modes: ['catalog'], tolerance })
      }
    },
  )

  test('an append, a replace and a drop by each version show everywhere', async () => {
    for (const relation of funnels.slice(0, 2)) {
      for (const node of nodes.slice(0, 2)) await load(node, relation, rowsOf(5000, 100))
      await expectTotals(relation, 2200)
      for (const node of nodes.slice(0, 2)) await load(node, relation, rowsOf(0, 100), { replace: true })
      await expectTotals(relation, 1200)
      for (const node of nodes.slice(2)) await call(node, 'DELETE', `/v1/fragments/${relation}`)
      await expectTotals(relation, 200)
    }
  })

  test('that a holder is behind, and an abandoned query, pass through the release and do not disturb it', async () => {
    const [holder, asker] = nodes.filter(({ version }) => version === 'today')
    const { name } = await call(holder, 'GET', '/v1/status')
    const relations = namesNearest(nodes, 'stalled')
    const damaged = fileOf('rows.csv.gz', Buffer.of(0x1f, 0x8b, 8, 0, 1, 2, 3, 4, 5, 6, 7, 8))
    for (const [i, relation] of relations.entries()) {
      // The holder has rows of half of the relations.
      for (const node of nodes) if (node !== holder || i % 2 === 0) await load(node, relation, rowsOf(0, 100))
      await call(holder, 'POST', `/v1/fragments/${relation}/follow`, { paths: [damaged] })
    }
    for (const [i, relation] of relations.entries()) {
      const sql = `SELECT COUNT(*) FROM ${relation} WHERE id > v`
      await eventually(async () =>
        expect((await query(asker, sql, 'live')).behind).toEqual({ nodes: 1, names: [name] }),
      )
      await call(asker, 'POST', '/v1/query', { sql, mode: 'live' }, AbortSignal.timeout(5)).catch(() => {})
      await expectTotals(relation, i % 2 === 0 ? 400 : 300)
      await everywhere(async (node) =>
        expect((await call(node, 'GET', `/v1/relations/${relation}`)).complete).toBe(true),
      )
    }
  })

  testFirstRelease(
    'holders of the release are named as absent from a query by _node, which they do not know',
    async () => {
      const asker = nodes.find(({ version }) => version === 'today')
      await eventually(async () => {
        const { rows, absent } = await query(asker, `SELECT _node, COUNT(*) FROM ${funnels[3]} GROUP BY 1`)
        expect(rows.length + absent.nodes).toBe(4)
        expect(absent.nodes).toBeGreaterThanOrEqual(2)
      })
    },
  )

  test('holders of the release are named as absent from a query for rows', async () => {
    const asker = nodes.find(({ version }) => version === 'today')
    await eventually(async () => {
      const answer = await query(asker, `SELECT id FROM ${funnels[3]} WHERE v = 7`)
      expect(answer).toMatchObject({ absent: { nodes: 2 }, coversAllData: false })
      expect(answer.rows).toHaveLength(10)
    })
  })

  test('beside a holder with a policy, the release answers what it can, and calls no answer whole that lacks it', async () => {
    const holder = nodes.find(({ version }) => version === 'today')
    const old = nodes.find(({ version }) => version === 'release')
    // Each name puts another node at the top of the relation's tree.
    const relations = namesNearest(nodes, 'guarded')
    for (const [i, relation] of relations.entries()) {
      await loadEverywhere(relation, i)
      await call(holder, 'PUT', `/v1/policies/${relation}`, { minGroup: 3 })
      const answering = release === '0.1.0' ? 2 : 4
      await eventually(async () =>
        expect(
          await query(holder, `SELECT v < 50, COUNT(*), AVG(v), MEDIAN(v) FROM ${relation} GROUP BY 1`),
        ).toMatchObject({
          protected: { nodes: 1 },
          absent: { nodes: 4 - answering },
          rows: Array(2).fill(
            expect.arrayContaining([expect.objectContaining({ value: (answering * ROWS_PER_NODE) / 2, exact: true })]),
          ),
        }),
      )
      for (const mode of ['catalog', 'live'])
        await eventually(async () =>
          expect((await query(old, `SELECT COUNT(*) FROM ${relation}`, mode)).complete).toBe(false),
        )
      await call(holder, 'DELETE', `/v1/policies/${relation}`)
    }
    for (const relation of relations) await expectTotals(relation, 4 * ROWS_PER_NODE)
  })

  test('lock names the members of the release, and does nothing', async () => {
    const admin = nodes.find(({ version }) => version === 'today')
    const listed = (await call(admin, 'GET', '/v1/nodes')).nodes
    const old = nodes.filter(({ version }) => version === 'release')
    const names = old.map((node) => listed.find(({ peerId }) => peerId === node.peerId).name)
    await expect(call(admin, 'POST', '/v1/lock')).rejects.toThrow(`${names.sort().join(', ')} run a release before`)
    expect((await call(admin, 'GET', '/v1/nodes')).locked).toBe(false)
  })

  test('a killed holder of the release is named as absent', async () => {
    const [victim] = nodes.splice(
      nodes.findIndex(({ version }) => version === 'release'),
      1,
    )
    const askers = nodes.filter(({ version }) => version === 'today')
    const { name } = await eventually(async () => {
      const lists = await Promise.all(askers.map((node) => call(node, 'GET', '/v1/nodes')))
      const listed = lists.map((list) => list.nodes.find(({ peerId }) => peerId === victim.peerId))
      for (const { relations } of listed) expect(relations).toContain(funnels[3])
      return listed[0]
    })
    await victim.kill()
    for (const node of askers)
      for (const mode of ['catalog', 'live'])
        await eventually(async () =>
          expect(await query(node, `SELECT COUNT(*) FROM ${funnels[3]}`, mode)).toMatchObject({
            rows: [[{ value: 1500 }]],
            absent: { nodes: 1, rows: ROWS_PER_NODE, names: [name] },
          }),
        )
  })

  test('no node cut off a peer or met an internal error', () => {
    for (const node of nodes) expect(node.log(), node.version).not.toMatch(/Cut off|Internal/)
  })
})

test.skipIf(!hasRelease)('the release joins by an invite with more addresses than its own can hold', async () => {
  const founder = await startNode(
    scratch(),
    Array.from({ length: 10 }, (_, i) => ['--listen', `/ip4/127.0.0.1/tcp/0${i % 2 ? '/ws' : ''}`]).flat(),
  )
  expect(founder.invite).toContain('=')
  const joiner = await startNode(scratch(), ['--listen', LOOPBACK, '--join', founder.invite], { bin: releaseBin() })
  expect((await joiner.run('status')).peers.map(({ peerId }) => peerId)).toEqual([founder.peerId])
})

test.skipIf(!hasRelease)('the release neither joins a locked network nor opens the folder of its member', async () => {
  const admin = await startNode(scratch(), ['--listen', LOOPBACK, '--locked'])
  const bin = releaseBin('0.2.0')
  await expect(startNode(scratch(), ['--listen', LOOPBACK, '--join', admin.invite], { bin })).rejects.toThrow(
    /join|invite/,
  )
  await admin.run('stop')
  await expect(startNode(admin.dir, [], { bin })).rejects.toThrow(/format/)
})
