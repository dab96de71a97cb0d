/** What earlier releases wrote. A failure here needs a migration, never a new fixture. */
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { decodeInvite } from '../../src/network/invite.ts'
import { decodeReply, decodeRequest, encodeMessage } from '../../src/overlay/wire/codec.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { Sketch } from '../../src/sketch/index.ts'
import { Tally } from '../../src/sketch/tally.ts'
import { decodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { sameSynopsis } from '../../src/synopsis/synopsis.ts'
import { fragmentOf, synopsisOfRows } from '../support/fragments.ts'
import { load, nodeIn, query } from '../support/nodes.ts'
import { scratch, valuesOf } from '../support/processes.ts'

const FIXTURES = 'test/fixtures/v1'
const wire = JSON.parse(readFileSync(join(FIXTURES, 'wire.json'), 'utf8'))
const bytesOf = (text) => Uint8Array.from(Buffer.from(text, 'base64'))
const peers = { toWire: (peer) => peer, fromWire: (peer) => peer }

test('a data folder opens whole, and takes more rows', async () => {
  const dir = scratch()
  cpSync(join(FIXTURES, 'folder'), dir, { recursive: true })
  writeFileSync(join(dir, 'fragments.duckdb'), gunzipSync(readFileSync(join(dir, 'fragments.duckdb.gz'))))
  const node = await nodeIn(dir)
  expect([node.driver.ports.self.id, node.settings.refreshMs, decodeInvite(node.invite).networkKey]).toEqual([
    wire.peerId,
    5000,
    decodeInvite(wire.invite).networkKey,
  ])
  for (const mode of ['catalog', 'live']) {
    const sql =
      'SELECT COUNT(*), SUM(n), COUNT(DISTINCT wide), AVG(x), COUNT(flag), MAX(word), COUNT(blank), MIN(extra), MIN(day) FROM plain'
    expect(valuesOf(await query(node, sql, { mode }))).toEqual([
      3,
      7,
      2,
      -0.5,
      2,
      'é',
      0,
      'late',
      expect.stringMatching(/^2020-02-29/),
    ])
  }
  const keyed = async (mode) => valuesOf(await query(node, 'SELECT COUNT(*), SUM(v) FROM keyed', { mode }))
  const stored = await keyed('catalog')
  const [count, sum] = await keyed('live')
  expect(Math.max(Math.abs(count / 500 - 1), Math.abs(sum / 2250 - 1))).toBeLessThan(0.03)
  await load(
    node,
    'keyed',
    Array.from({ length: 500 }, (_, id) => ({ id, v: id % 10 })),
  )
  expect(await keyed('catalog'), 'the same rows set the same bits as they did then').toEqual(stored)
})

test.each(Object.keys(wire.messages))('the message %s is read, and written the same', (name) => {
  const bytes = bytesOf(wire.messages[name])
  const message = (['ok', 'refer', 'listings', 'result'].includes(name) ? decodeReply : decodeRequest)(bytes, peers)
  expect(message.kind).toBe(name.split(' ')[0])
  expect(Buffer.from(encodeMessage(message, peers))).toEqual(Buffer.from(bytes))
})

test('the plan of a live query still runs', () => {
  const { definition, node, batch } = fragmentOf(0, [
    { x: 1, t: 'a' },
    { x: 20, t: 'ab' },
    { x: 300, t: 'ab' },
    { x: 4000, t: 'b' },
  ])
  const { parts } = runPlan(
    decodeRequest(bytesOf(wire.messages.collect), peers).plan,
    { definition, node, version: 1 },
    [batch],
  )
  const sums = [...parts].filter(([name, part]) => part instanceof Tally && name.includes('positive'))
  expect(sums.map(([, tally]) => tally.read().value)).toEqual([320])
})

test('synopses and sketches decode, and hold the bits that their items set today', () => {
  const base = decodeSynopsis(bytesOf(wire.synopses.base))
  const grown = decodeSynopsis(bytesOf(wire.synopses.grown))
  expect(sameSynopsis(decodeSynopsis(bytesOf(wire.synopses.change), base), grown)).toBe(true)
  const today = synopsisOfRows(
    0,
    Array.from({ length: 400 }, (_, id) => ({ id, x: (id % 4) - 1.5, t: `t${id % 2}` })),
    { key: ['id'], bitmaps: 64 },
  )
  const ofRows = ({ parts }) => ({
    roster: [],
    truncated: false,
    parts: new Map([...parts].filter(([name]) => !/claim|nodes|extent/.test(name))),
  })
  expect([ofRows(today).parts.size, sameSynopsis(ofRows(today), ofRows(grown))]).toEqual([13, true])

  for (const [name, weighted] of [
    ['counting', false],
    ['weighted', true],
  ]) {
    const sketch = new Sketch({ bitmaps: 128, weighted })
    for (let i = 0; i < 1000; i++) sketch.add(i, weighted ? i + 0.5 : undefined)
    expect(Sketch.decode(bytesOf(wire.sketches[name])).encode()).toEqual(sketch.encode())
  }
})
