/** How long a peer's word that its machine is overloaded stretches the waits for it. */
import { expect, test } from 'vitest'
import { Patience } from '../../src/libp2p/patience.ts'

const peer = { id: 'peer' }

/** The peer says for so long that it is ten times as slow. Returns the factor at a later time, counted from its last word. */
function afterClaimsFor(durationMs) {
  let nowMs = 0
  const patience = new Patience(
    () => 0,
    () => nowMs,
  )
  for (let atMs = 0; atMs <= durationMs; atMs += 250) {
    nowMs = atMs
    patience.note(peer, { kind: 'working', tickets: [], slowdown: 10 })
  }
  return (laterMs) => {
    nowMs = durationMs + laterMs
    return patience.factorFor(peer)
  }
}

test('a burst of work is soon forgotten, and a long overload is not', () => {
  expect([afterClaimsFor(500)(1500), afterClaimsFor(500)(2500)]).toEqual([10, 1])
  expect([afterClaimsFor(30_000)(25_000), afterClaimsFor(30_000)(35_000)]).toEqual([10, 1])
  expect(afterClaimsFor(600_000)(61_000)).toBe(1)
})

test('a claim lasts while the peer is waited for, but no longer than a minute', () => {
  const factorAt = afterClaimsFor(0)
  const factors = Array.from({ length: 70 }, (_, second) => factorAt(1000 * second))
  expect(factors).toEqual([...Array(60).fill(10), ...Array(10).fill(1)])
})
