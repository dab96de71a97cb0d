/** Damaged bytes are refused with a PeerstatError, or decode to something that can be used. Nothing else may happen. */
import { expect, test } from 'vitest'
import { parseTrace } from '../../simulator/churn/trace.ts'
import { PeerstatError } from '../../src/errors.ts'
import { decodeInvite, encodeInvite } from '../../src/network/invite.ts'
import { decodeReply, decodeRequest } from '../../src/overlay/wire/codec.ts'
import { Sketch } from '../../src/sketch/index.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { decodeSynopsis, encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { mergeSynopses } from '../../src/synopsis/synopsis.ts'
import { synopsisOfRows } from '../support/fragments.ts'
import { answer, networkOf, storeRows } from '../support/network.ts'

const SEED = Number(process.env.FUZZ_SEED ?? 1)
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 3000)

function fuzz(samples, use) {
  const random = seededRandom(SEED, 'fuzz')
  const at = (bytes) => Math.floor(random() ** 2 * bytes.length)
  const damages = [
    (bytes) => bytes.with(at(bytes), pick([0, 1, 127, 128, 255], random)),
    (bytes) => bytes.map((byte) => (random() * bytes.length < 2 ? byte ^ (1 << (random() * 8)) : byte)),
    (bytes) => bytes.slice(0, at(bytes)),
    (bytes) => Uint8Array.from([...bytes.slice(0, at(bytes)), ...pick(samples, random).slice(at(bytes))]),
  ]
  let refused = 0
  for (let round = 0; round < ROUNDS; round++) {
    try {
      use(pick(damages, random)(Uint8Array.from(pick(samples, random))))
    } catch (error) {
      if (!(error instanceof PeerstatError)) throw new Error(`FUZZ_SEED=${SEED}, round ${round}`, { cause: error })
      refused++
    }
  }
  expect(refused).toBeGreaterThan(ROUNDS / 10)
  expect(refused).toBeLessThan(ROUNDS)
}

const rows = (count, from = 0) =>
  Array.from({ length: count }, (_, i) => ({ id: from + i, x: (i % 3) - 0.5, t: `t${i % 2}` }))

test('damaged sketches are refused or usable', () => {
  const filled = (count, weighted) =>
    rows(count).reduce(
      (sketch, { id }) => sketch.add(id, weighted ? id + 1 : undefined),
      new Sketch({ bitmaps: 64, weighted }),
    )
  const samples = [filled(5, false), filled(5, true), filled(500, false), filled(500, true)]
  fuzz(
    samples.map((sketch) => sketch.encode()),
    (bytes) => {
      const sketch = Sketch.decode(bytes)
      expect(sketch.merge(sketch).estimate().value).toBeGreaterThanOrEqual(0)
    },
  )
})

test('damaged synopses and deltas are refused or usable', () => {
  const options = [{ bitmaps: 32 }, { key: ['id'], bitmaps: 32, domains: { id: { low: 0, high: 100, buckets: 2 } } }]
  for (const option of options) {
    const base = synopsisOfRows(0, rows(60), option)
    const grown = mergeSynopses([base, synopsisOfRows(1, rows(30, 60), option)])
    for (const from of [undefined, base]) {
      fuzz([encodeSynopsis(grown, from)], (bytes) => {
        const merged = mergeSynopses([decodeSynopsis(bytes, from), grown])
        expect(decodeSynopsis(encodeSynopsis(merged, base), base).parts.size).toBe(merged.parts.size)
      })
    }
  }
})

test('damaged messages are refused, or a node can act on them', async () => {
  const world = networkOf(40, { useCodec: true })
  const samples = new Map()
  world.transport.observer = (_from, _to, message) =>
    message.kind !== 'ok' && samples.set(`${message.kind} ${Boolean(message.parcel)}`, world.transport.encode(message))
  for (const machine of world.machines) storeRows(world, machine, rows(2), { bitmaps: 32 })
  world.join(world.addMachine())
  world.run(20_000)
  await answer(world, world.machines[0], { kind: 'query', sql: 'SELECT SUM(x) FROM r', mode: 'live' })
  world.drop(world.machines[1], 'r')
  world.transport.observer = undefined
  expect(samples.size).toBeGreaterThanOrEqual(10)

  const peers = { fromWire: ({ id }) => world.machines[(id[3] ?? 0) % 40] }
  const random = seededRandom(SEED)
  fuzz([...samples.values()], (bytes) => {
    if (random() < 0.3) decodeReply(bytes, peers).parcel?.open()
    else pick(world.machines, random).node.overlay.receive(world.machines[2], decodeRequest(bytes, peers), () => {})
    world.run(5)
  })
})

test('damaged invites and traces are refused or usable', () => {
  const text = (bytes) => Buffer.from(bytes).toString()
  const invite = encodeInvite({
    networkKey: new Uint8Array(32),
    contact: { peerId: '12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA', addresses: ['/ip4/127.0.0.1/tcp/1'] },
  })
  fuzz([Buffer.from(invite)], (bytes) => expect(encodeInvite(decodeInvite(text(bytes)))).toBe(invite))
  for (const [name, trace] of [
    ['t.avt', 'a 2 0 10 20 30\nb 1 5 6\n'],
    ['t.csv', 'time,node,event\n0,a,join\n1.5,b,crash\n'],
  ]) {
    fuzz([Buffer.from(trace)], (bytes) =>
      expect(parseTrace(name, text(bytes), 0).events.every(({ timeMs }) => Number.isFinite(timeMs))).toBe(true),
    )
  }
})
