import { generateKeyPair } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { expect, onTestFinished, test, vi } from 'vitest'
import { openStatements, proofOfTicket, signStatement, ticketIdOf } from '../../src/libp2p/keys.ts'
import { MAX_SKEW_MS, SignedQueries } from '../../src/libp2p/signed-queries.ts'
import { draftOf } from '../../src/membership/statement.ts'

const keys = await Promise.all([0, 1].map(() => generateKeyPair('Ed25519')))
const [asker, other] = keys.map((key) => String(peerIdFromPrivateKey(key)))
const query = { relation: 'r', plan: Uint8Array.of(1, 2, 3), asker }

function atTime(ms) {
  const now = vi.spyOn(Date, 'now').mockReturnValue(1e12 + ms)
  onTestFinished(() => now.mockRestore())
}

test('a signature is good for one asker, relation and plan', async () => {
  const signature = await new SignedQueries(keys[0]).sign(query, 1000)
  const holder = new SignedQueries(keys[1])
  for (const changed of [{ asker: other }, { relation: 's' }, { plan: Uint8Array.of(1, 2, 4) }])
    expect(await holder.check({ ...query, ...changed }, signature)).toBe('unsigned')
  for (let i = 0; i < signature.length; i++)
    expect(await holder.check(query, signature.with(i, signature[i] ^ 1))).toBe('unsigned')
  expect(await holder.check(query, undefined)).toBe('unsigned')
  expect(await holder.check(query, signature)).toBeUndefined()
})

test('a question may come by two ways while it runs, and never again', async () => {
  atTime(0)
  const signature = await new SignedQueries(keys[0]).sign(query, 1000)
  const holder = new SignedQueries(keys[1])
  const faults = []
  for (const ms of [0, 500, 60_000, 86_400_000]) {
    atTime(ms)
    faults.push(await holder.check(query, signature))
  }
  expect(faults).toEqual([undefined, undefined, 'replayed', 'replayed'])
  for (const ms of [-MAX_SKEW_MS - 1, MAX_SKEW_MS + 60_000]) {
    atTime(ms)
    expect(await new SignedQueries(keys[1]).check(query, signature)).toBe('skewed')
  }
})

test("a statement opens only with its author's signature, and an admission only with the ticket's", async () => {
  const seed = new Uint8Array(32).fill(1)
  const proof = await proofOfTicket(seed, other)
  const admit = draftOf({ kind: 'admit', author: asker, timeMs: 0, node: other, ticket: await ticketIdOf(seed), proof })
  const [right, ...wrong] = await Promise.all([
    signStatement(keys[0], admit),
    signStatement(keys[1], admit),
    signStatement(keys[0], { ...admit, node: asker }),
  ])
  const all = [...wrong.map(({ bytes }) => bytes), Uint8Array.of(1), right.bytes]
  expect(await openStatements(all, () => undefined)).toEqual([right])
})
